"""Which language's pages come first: the query's, or else the reader's."""

from math import log

import tantivy

from resources.search.compiling import bare_word
from resources.search.documents import Documents
from resources.search.index import LANGUAGES, tokens
from resources.search.language import Node, wanted_terms

OTHER_LANGUAGE_WEIGHT = 0.5
# A word is of a language if more of its pages have it, and are this many times likelier to.
_TELLING_ODDS = 4


def language_weights(documents: Documents, node: Node, reader: str) -> dict[str, float]:
    searcher = documents.searcher
    words = [word for term in wanted_terms(node) for word in tokens("plain", bare_word(term))]
    counts = {code: [_pages_with(documents, code, word) for word in words] for code in LANGUAGES}
    french = searcher.doc_freq("language", "fr")
    sizes = {"fr": french, "en": max(searcher.num_docs - french, 0)}
    votes = {
        code: sum(
            own > theirs and own * sizes[rival] > _TELLING_ODDS * theirs * sizes[code]
            for own, theirs in zip(counts[code], counts[rival], strict=True)
        )
        for code, rival in (LANGUAGES, LANGUAGES[::-1])
    }
    other, preferred = sorted(LANGUAGES, key=votes.__getitem__)
    if votes[preferred] == votes[other]:
        preferred, other = ("fr", "en") if reader == "fr" else ("en", "fr")
    # Each language has fields of its own, so a word seems rarer in the one with fewer pages.
    rarity = {code: _rarity(searcher, counts[code]) for code in LANGUAGES}
    fairness = min(rarity[preferred] / rarity[other], 1) if words else 1
    damping = {code: _damping(sizes[code], searcher.num_docs) for code in LANGUAGES}
    return {
        preferred: 1 / damping[preferred],
        other: OTHER_LANGUAGE_WEIGHT * fairness / max(damping.values()),
    }


def _damping(pages: int, all_pages: int) -> float:
    """What BM25 leaves of a score where most pages lack the field, and so the rest seem long.

    The figures are its own, k1 = 1.2 and b = 0.75, for a word that occurs twice.
    """
    seeming_length = (all_pages + 1) / (pages + 1)
    return (2 + 1.2) / (2 + 1.2 * (0.25 + 0.75 * seeming_length))


def _pages_with(documents: Documents, code: str, word: str) -> int:
    if documents.has_exact_fields:
        return documents.searcher.doc_freq(f"exact_body_{code}", word)
    return documents.searcher.doc_freq(f"body_{code}", "".join(tokens(code, word)))


def _rarity(searcher: tantivy.Searcher, counts: list[int]) -> float:
    return sum(log(1 + (searcher.num_docs + 0.5) / (count + 0.5)) for count in counts)
