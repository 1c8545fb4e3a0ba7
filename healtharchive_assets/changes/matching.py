"""Which line of one version became which line of the other."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple

from rapidfuzz import fuzz

from healtharchive_assets.changes.alignment import Gap, differences
from healtharchive_assets.changes.rows import Labels, Side, is_row, pair_by_label
from healtharchive_assets.changes.sameness import have_same_links, link_keys, text_key
from resources.reading.page import EMBED, HEADING_KINDS, IMAGE, Block

_PAIRING_WINDOW = 12
_PAIRING_SCORE = 55
# When one line takes another's place, less likeness is enough.
_REPLACING_SCORE = 35
_DIGITS = re.compile("[0-9]+")
_LETTER = re.compile(r"[^\W\d]")

Operation = Literal["same", "added", "removed", "edited", "moved"]


class Line(NamedTuple):
    operation: Operation
    before: int | None
    after: int | None


class Stretch(NamedTuple):
    """Where the two versions do not pair off line for line, and what happened there."""

    gap: Gap
    lines: list[Line]


class Version(NamedTuple):
    blocks: list[Block]
    keys: list[str]


def headings_of(blocks: list[Block]) -> list[str]:
    heading = ""
    return [(heading := text if kind in HEADING_KINDS else heading) for kind, text, _ in blocks]


def match_lines(old: Version, new: Version) -> list[Stretch]:
    before, after = old.blocks, new.blocks
    gaps = list(differences(old.keys, new.keys))
    # The same words cut into other lines are a change of markup.
    rewrapped = {gap for gap in gaps if _is_rewrapped(gap, old, new)}
    matcher = _Matcher(old, new, [gap for gap in gaps if gap not in rewrapped])
    stretches: list[Stretch] = []
    a = b = 0
    for gap in [*gaps, (len(before), len(before), len(after), len(after))]:
        if before[a : gap[0]] != after[b : gap[2]]:
            for i, j in zip(range(a, gap[0]), range(b, gap[2]), strict=True):
                if not have_same_links(before[i], after[j]):
                    stretches.append(Stretch((i, i + 1, j, j + 1), [Line("edited", i, j)]))
        if gap in rewrapped:
            stretches.append(Stretch(gap, [Line("same", None, j) for j in range(gap[2], gap[3])]))
        else:
            stretches.append(Stretch(gap, list(matcher.lines_in(gap))))
        a, b = gap[1], gap[3]
    return stretches


def _is_rewrapped(gap: Gap, old: Version, new: Version) -> bool:
    left, right = slice(*gap[:2]), slice(*gap[2:])
    if text_key(" ".join(old.keys[left])) != text_key(" ".join(new.keys[right])):
        return False
    was, now = (
        list(dict.fromkeys(chain.from_iterable(map(link_keys, blocks))))
        for blocks in (old.blocks[left], new.blocks[right])
    )
    return was == now


class _Matcher:
    """Lines are matched first by what they say, then by label or wording, and last by likeness."""

    def __init__(self, old: Version, new: Version, gaps: list[Gap]) -> None:
        self._old, self._new = old, new
        self._before, self._after = old.blocks, new.blocks
        self._labels = Labels(old.blocks, new.blocks)
        self._removed = [index for start, end, _, _ in gaps for index in range(start, end)]
        self._added = [index for _, _, start, end in gaps for index in range(start, end)]
        # For an added line, the removed line that it was, however far away.
        self._origins: dict[int, int] = {}
        self._departed: set[int] = set()
        for find in (self._moves, self._same_labels, self._same_wordings):
            if self._removed and self._added and (found := find()):
                self._origins.update(found)
                self._departed.update(found.values())
                self._removed = [index for index in self._removed if index not in self._departed]
                self._added = [index for index in self._added if index not in found]

    def _moves(self) -> dict[int, int]:
        removed: dict[str, deque[int]] = {}
        for index in self._removed:
            removed.setdefault(self._old.keys[index], deque()).append(index)
        keys = self._new.keys
        return {n: origins.popleft() for n in self._added if (origins := removed.get(keys[n]))}

    def _same_labels(self) -> dict[int, int]:
        return pair_by_label(
            Side(self._before, headings_of(self._before), self._removed),
            Side(self._after, headings_of(self._after), self._added),
        )

    def _same_wordings(self) -> dict[int, int]:
        """Lines that got new figures, unless other lines of the page are worded so."""
        was, now = _by_wording(self._before, self._removed), _by_wording(self._after, self._added)
        if not (shared := was.keys() & now.keys()):
            return {}
        openings = {wording[:1] for wording in shared} | set("0123456789")
        texts = (b.text for b in chain(self._before, self._after) if b.text[:1] in openings)
        counts = Counter(_DIGITS.sub("0", text) for text in texts)
        return {now[wording]: was[wording] for wording in shared if counts[wording] == 2}

    def lines_in(self, gap: Gap) -> Iterator[Line]:
        """Match each added line with the removed line, just ahead, that it is an edit of."""
        removed = [i for i in range(gap[0], gap[1]) if i not in self._departed]
        fresh = [j for j in range(gap[2], gap[3]) if j not in self._origins]
        cutoff = _REPLACING_SCORE if len(removed) == len(fresh) == 1 else _PAIRING_SCORE
        position = seen = 0
        for j in range(gap[2], gap[3]):
            if j in self._origins:
                yield self._from_afar(self._origins[j], j)
                continue
            seen += 1
            window = removed[position : position + _PAIRING_WINDOW]
            scores = [self._likeness(i, j, cutoff) for i in window]
            best = max(scores, default=0)
            skip = scores.index(best) if best else 0
            rivals = fresh[seen : seen + _PAIRING_WINDOW] if best else []
            if best and all(self._likeness(window[skip], each, cutoff) <= best for each in rivals):
                yield from (Line("removed", i, None) for i in window[:skip])
                yield Line("edited", window[skip], j)
                position += skip + 1
                continue
            if not best and window and len(removed) - position > len(fresh) - seen:
                yield Line("removed", window[0], None)
                position += 1
            yield Line("added", None, j)
        yield from (Line("removed", i, None) for i in removed[position:])

    def _from_afar(self, i: int, j: int) -> Line:
        is_same = self._old.keys[i] == self._new.keys[j]
        is_moved = is_same and have_same_links(self._before[i], self._after[j])
        return Line("moved" if is_moved else "edited", i, j)

    def _likeness(self, i: int, j: int, cutoff: int) -> float:
        old, new = self._before[i], self._after[j]
        if old.kind == new.kind and old.kind in (IMAGE, EMBED, "link"):
            return max(cutoff, fuzz.ratio(old.text, new.text))
        was, now = old.text[:1000], new.text[:1000]
        # A line whose every figure has changed is still the same line.
        masked = fuzz.ratio(_masked(was), _masked(now))
        likeness = (fuzz.ratio(was, now) + masked) / 2
        return 0 if likeness < cutoff or self._labels.conflict(old, new) else likeness


@lru_cache(maxsize=256)
def _masked(text: str) -> str:
    return _DIGITS.sub("0", text)


def _by_wording(blocks: list[Block], chosen: list[int]) -> dict[str, int]:
    return {
        masked: index
        for index in chosen
        if (masked := _DIGITS.sub("0", text := blocks[index].text)) != text
        and (_LETTER.search(text) or is_row(blocks[index]))
    }
