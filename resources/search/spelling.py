"""A second try for a search that found nothing, with each unknown word respelt."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

from rapidfuzz import process
from rapidfuzz.distance import OSA
from tantivy import Query

from resources.search import language
from resources.search.compiling import any_of, bare_word
from resources.search.index import LANGUAGES, SCHEMA, tokens

_MIN_LENGTH, _MAX_WORDS = 4, 8
_PAGES_CONSULTED, _MAX_TEXT_LENGTH = 12, 200_000


def correct(
    text: str,
    has_match: Callable[[str], bool],
    texts_matching: Callable[[Query, int], Iterator[str]],
) -> str | None:
    words = [
        bare_word(term)
        for term in language.wanted_terms(language.parse(text))
        if not term.is_phrase
    ]
    corrected = text
    for word in words[:_MAX_WORDS]:
        is_one_word = word.isalpha() and len(tokens("plain", word)) == 1
        if is_one_word and len(word) >= _MIN_LENGTH and not has_match(word):
            better = _respell(word, texts_matching) or word
            corrected = re.sub(rf"\b{word}\b", better, corrected)
    return corrected if corrected != text else None


def _respell(word: str, texts_matching: Callable[[Query, int], Iterator[str]]) -> str | None:
    """The index holds stems, so the real word is taken from pages that have a near one."""
    allowed = 1 if len(word) < 7 else 2
    folded = "".join(tokens("plain", word))
    for distance in range(1, allowed + 1):
        near = [
            Query.fuzzy_term_query(SCHEMA, f"{field}_{code}", form, distance)
            for code in LANGUAGES
            for field in ("title", "body")
            # A slip in the ending hides it from the stemmer, so shorter forms are tried too.
            for form in {
                *tokens(code, word),
                *(folded[:n] for n in range(max(len(folded) - 5, 5), len(folded) + 1)),
            }
        ]
        seen: Counter[str] = Counter()
        for text in texts_matching(any_of(*near), _PAGES_CONSULTED):
            seen.update(re.findall(r"[^\W\d_]{3,}", text[:_MAX_TEXT_LENGTH].lower()))
        choices = {found: "".join(tokens("plain", found)) for found, _ in seen.most_common()}
        if best := process.extractOne(folded, choices, scorer=OSA.distance, score_cutoff=allowed):
            return str(best[2])
    return None
