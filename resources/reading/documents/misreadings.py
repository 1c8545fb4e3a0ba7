"""Telling a scanner's slips from an edit."""

import re
import unicodedata
from difflib import SequenceMatcher

from rapidfuzz.distance import Levenshtein

from resources.reading.documents.hyphens import is_word

_LOOK_ALIKES = str.maketrans("1i|05", "lllos")
_WORD = re.compile(r"\d+(?:[.,]\d+)+|[\w|]+|[<>≤≥%]")
_FIGURE = re.compile(r"\d+(?:[.,]\d+)*|[<>≤≥%]")
# Short as they are, these are never specks.
_TELLING = frozenset(("g", "mg", "kg", "ug", "μg", "mcg", "ng", "ml", "dl", "iu", "ui", "no", "ne"))
_LETTERS_PER_SLIP = 4


def is_misreading(before: str, after: str) -> bool:
    """Whether two recognitions of the same printed line could differ so. Either may be empty."""
    old, new = _words(before), _words(after)
    return all(
        operation == "equal" or _is_slip(old[a:b], new[c:d], is_line=not (old and new))
        for operation, a, b, c, d in SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    )


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.lower())
    return _WORD.findall("".join(c for c in letters if not unicodedata.combining(c)))


def _is_slip(old: list[str], new: list[str], is_line: bool) -> bool:
    left, right = _shape(old), _shape(new)
    if left == right:
        return True
    telling = [[w for w in side if w in _TELLING or _FIGURE.fullmatch(w)] for side in (old, new)]
    if not (old and new):
        # A speck is read as a stray letter, or on a line of its own as a digit.
        words = old or new
        is_speck = (
            all(len(word) < 3 or not is_word(word) for word in words) and len(left + right) < 8
        )
        return is_speck and (not any(telling) or (is_line and len(left + right) == 1))
    if all(telling):
        return False
    # One real word for another is an edit, however alike they look.
    if all(len(word) > 1 and is_word(word) for word in old + new):
        return False
    return Levenshtein.distance(left, right) <= max(
        min(len(left), len(right)) // _LETTERS_PER_SLIP, 1
    )


def _shape(words: list[str]) -> str:
    return "".join(words).replace("rn", "m").replace(",", ".").translate(_LOOK_ALIKES)
