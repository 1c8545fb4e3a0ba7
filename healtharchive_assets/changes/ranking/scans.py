"""Telling what a scanner misread from what was edited."""

import re

from rapidfuzz import fuzz

from healtharchive_assets.changes.alignment import differences
from resources.news.lexicon import fold
from resources.reading.documents.misreadings import is_misreading

_LOOKALIKES = str.maketrans("oqli|!][sbz", "00111111582")
_CONFUSED_DIGITS = ("38", "56", "58", "68", "08", "06", "09", "89", "17", "14", "27")
_STILL_THERE = 80
_LONGEST_TEXT = 20_000


def without_misreadings(before: str, after: str) -> tuple[str, bool]:
    """`after`, with the old words wherever the two may be readings of the same print.

    Also whether a figure still differs only by digits or marks that are easily confused.
    """
    old, new = before.split(), after.split()
    words, position, is_doubtful = [], 0, False
    for start_a, end_a, start_b, end_b in differences(old, new):
        was, now = old[start_a:end_a], new[start_b:end_b]
        words += new[position:start_b]
        pairs = (
            zip(was, now, strict=True) if len(was) == len(now) else [(" ".join(was), " ".join(now))]
        )
        for a, b in pairs:
            is_same = is_misreading(a, b)
            words.append(a if is_same else b)
            is_doubtful |= not is_same and _may_be_confused(fold(a), fold(b))
        position = end_b
    return " ".join(filter(None, [*words, *new[position:]])), is_doubtful


def is_noise(sentence: str, other_text: str) -> bool:
    """Of a sentence that one reading lacks: whether it is a speck, or only stands in another line."""
    if is_misreading(sentence, ""):
        return True
    return fuzz.partial_ratio(sentence[:200], other_text[:_LONGEST_TEXT]) >= _STILL_THERE


def _shape(text: str) -> str:
    return re.sub(r"[\W_]", "", text.replace("rn", "m").translate(_LOOKALIKES))


def _may_be_confused(old: str, new: str) -> bool:
    was, now = _shape(old), _shape(new)
    if len(was) != len(now):
        # A word that one reading turned into marks that make no word.
        return any(re.search(r"[^\w\s.,;:%/()'’°-]|[a-z]\d+[a-z]", side) for side in (old, new))
    differing = ["".join(sorted(pair)) for pair in zip(was, now, strict=True) if pair[0] != pair[1]]
    return len(differing) <= 1 and all(
        pair in _CONFUSED_DIGITS or not pair.isdigit() for pair in differing
    )
