"""Whether a hyphen at the end of a line belongs to the word, or only to the typesetter."""

import re
from collections.abc import Container
from functools import cache
from itertools import pairwise

from resources.reading.page import IN_MAIN

# Stands for such a hyphen in text whose lines have been joined. PDFium uses the same character.
LINE_END_HYPHEN = "\ufffe"
# The slot of a line in which such a hyphen may have been judged wrongly.
PRINTED = f"{IN_MAIN} printed"
_WITHIN_A_WORD = re.compile(r"-(?<=[^\W\d]-)(?=[^\W\d])")
_FIRST_HALF, _SECOND_HALF = re.compile(r"(-?)(\w*)$"), re.compile(r"\w*")
_LONGEST_WORD = 40
_HYPHENATED_PREFIXES = frozenset(("non", "self", "cross", "quasi", "demi"))
# Suspended, as in "short- and long-term".
_CONJUNCTIONS = frozenset(("and", "or", "et", "ou"))


def mend_words(text: str) -> str:
    if LINE_END_HYPHEN not in text:
        return text
    pieces, lowered = text.split(LINE_END_HYPHEN), text.lower()
    joints: dict[tuple[str, str], str] = {}
    mended = [pieces[0]]
    for before, after in pairwise(pieces):
        first = _FIRST_HALF.search(before[-_LONGEST_WORD:])
        second = _SECOND_HALF.match(after)
        assert first and second
        halves = first[2], second[0]
        if halves not in joints:
            joints[halves] = _joint(*halves, lowered)
        mended += [joints[halves], after]
    return "".join(mended)


def _joint(first: str, second: str, document: str) -> str:
    is_name = second[:1].isupper() and not (first.isupper() and second.isupper())
    if not (first.isalpha() and second[:1].isalpha()) or is_name or len(first) == 1:
        return "-"
    first, second = first.lower(), second.lower()
    is_whole = is_word(first + second)
    if not is_whole and second in _CONJUNCTIONS:
        return "- "
    are_words = is_word(first) and is_word(second)
    if is_whole and not are_words:
        return ""
    # Where the word lists cannot tell, the document's own spelling can.
    if f"{first}-{second}" in document:
        return "-"
    if first + second in document:
        return ""
    if first in _HYPHENATED_PREFIXES or (are_words and second == "up"):
        return "-"
    is_combining_form = len(first) > 4 and first.endswith(("o", "oxy", "yl"))
    return "-" if are_words and not (is_whole or is_combining_form) else ""


def without_hyphens(text: str) -> str:
    """For comparing printed lines: "pre-existing" at a line's end may be read as "preexisting"."""
    return _WITHIN_A_WORD.sub("", text)


def is_word(text: str) -> bool:
    return any(text in words for words in _word_lists())


@cache
def _word_lists() -> list[Container[str]]:
    from spellchecker import SpellChecker

    return [SpellChecker(language).word_frequency.dictionary for language in ("en", "fr")]
