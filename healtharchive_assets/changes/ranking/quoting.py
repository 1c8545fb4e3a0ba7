"""An edit in few enough words for a list, and with enough to be understood."""

from typing import NamedTuple

from healtharchive_assets.changes.alignment import Gap
from healtharchive_assets.changes.ranking.sentences import Place, Revision

_LENGTH = 220
# A sentence of fewer words is quoted after its heading.
_STANDS_ALONE = 4


class Quote(NamedTuple):
    before: str = ""
    after: str = ""
    # Both versions as one, as in "Take [10 mg → 20 mg] a day"; empty if they differ too much.
    merged: str = ""


def excerpt(text: str, around: int = 0, length: int = _LENGTH) -> str:
    """Cut between words, so that no address or figure is ever shown in part."""
    text = text.replace("\t", " | ")
    if len(text) <= length:
        return text
    start = max(min(around - length // 3, len(text) - length), 0)
    words = text[start : start + length].split(" ")
    is_cut = start > 0, start + length < len(text)
    return "…" * is_cut[0] + " ".join(words[is_cut[0] : len(words) - is_cut[1]]) + "…" * is_cut[1]


def _introduction(place: Place, words: int) -> str:
    if place.column or words < _STANDS_ALONE:
        names = [place.lead or place.section * (not place.column), place.column]
        if heading := ", ".join(excerpt(name.rstrip(": "), length=80) for name in names if name):
            return f"{heading}: "
    return ""


def quote_sentence(text: str, side: int, place: Place, around: int) -> Quote:
    is_itself = text == place.section
    quoted = ("" if is_itself else _introduction(place, text.count(" ") + 1)) + excerpt(
        text, around
    )
    return Quote("", quoted) if side else Quote(quoted, "")


def quote_revision(revision: Revision, gap: int) -> Quote:
    """`gap` is the one that must be shown."""
    old, new = revision.old.tokens, revision.new.tokens
    is_itself = new.text == revision.new.place.section
    opening = "" if is_itself else _introduction(revision.new.place, len(new.keys))
    if not (revision.gaps and old.keys and new.keys):
        return Quote(opening + excerpt(old.text), opening + excerpt(new.text))
    start_a, _, start_b, _ = revision.gaps[gap]
    before = excerpt(old.text, old.spans[min(start_a, len(old.spans) - 1)][0])
    after = excerpt(new.text, new.spans[min(start_b, len(new.spans) - 1)][0])
    widened = _widened(revision)
    changed = sum(end - start for _, _, start, end in widened)
    if (len(widened) > 3 and changed > len(new.keys) / 4) or changed > max(len(new.keys) / 2, 6):
        return Quote(opening + before, opening + after)
    merged, position, focus = "", 0, 0
    for first_a, last_a, first_b, last_b in widened:
        merged += new.text[position : new.spans[first_b][0]]
        if first_b <= start_b:
            focus = len(merged)
        merged += f"[{old.written(first_a, last_a)} → {new.written(first_b, last_b)}]"
        position = new.spans[last_b - 1][1]
    merged = excerpt(merged + new.text[position:], focus)
    is_whole = "→" in merged and merged.count("[") == merged.count("]")
    return Quote(opening + before, opening + after, (opening + merged) * is_whole)


def _widened(revision: Revision) -> list[Gap]:
    """The gaps, with a word on each side of any that one version leaves empty."""
    sizes = len(revision.old.keys), len(revision.new.keys)
    widened: list[Gap] = []
    for start_a, end_a, start_b, end_b in revision.gaps:
        if start_a == end_a or start_b == end_b:
            left, right = int(start_a > 0), int(end_a < sizes[0] and end_b < sizes[1])
            start_a, end_a, start_b, end_b = (
                start_a - left,
                end_a + right,
                start_b - left,
                end_b + right,
            )
        if widened and start_b <= widened[-1][3]:
            start_a, _, start_b, _ = widened.pop()
        widened.append((start_a, end_a, start_b, end_b))
    return widened
