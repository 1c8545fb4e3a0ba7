"""A table's rows, and lines that read like rows: what each is about, and which cells differ."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from rapidfuzz import fuzz

from healtharchive_assets.changes.alignment import differences
from healtharchive_assets.changes.sameness import text_key, without_figures
from resources.reading.page import HEADER_ROW, ROW, Block

# "Northam: 120 cases", "Northam - 120" or "Northam (120)".
_LISTED = re.compile(r"([^:]{0,60}?[^\W_][.)*]?) ?(?:: ?|[-–—] |\(|(?=\d[\d,]*$) )\d")
_HAS_DIGIT = re.compile(r"\d").search
_HAS_LETTER = re.compile(r"[^\W\d]").search
_DIGITS = re.compile(r"\d+")
_RANK = re.compile(r"#?\d{1,3}\.?")
_MAX_LISTED_LENGTH = 120
_SAME_LABEL = 88


class Cell(NamedTuple):
    """A cell that differs. `column` is its heading, or empty."""

    column: str
    before: str
    after: str


def is_row(block: Block) -> bool:
    return block.kind in (ROW, HEADER_ROW) or "\t" in block.text


def label_of(block: Block) -> str:
    """What a row is about: its first cell that is neither empty nor its rank."""
    if not is_row(block):
        return _listed_label(block.text) if len(block.text) <= _MAX_LISTED_LENGTH else ""
    first, second, *_ = [*filter(None, block.text.split("\t")), "", ""]
    is_rank = _RANK.fullmatch(first) and second[:1].isalpha()
    return second if is_rank else first


@lru_cache(maxsize=256)
def _listed_label(text: str) -> str:
    listed = _HAS_DIGIT(text) and _LISTED.match(text)
    return listed[1] if listed else ""


def columns_of(blocks: Sequence[Block]) -> list[tuple[str, ...]]:
    """For each line, the headings above it in its table."""
    found: list[tuple[str, ...]] = []
    headings: tuple[str, ...] = ()
    for index, block in enumerate(blocks):
        if not is_row(block):
            headings = ()
        elif _heads_columns(block, opens_table=not (index and is_row(blocks[index - 1]))):
            headings = tuple(block.text.split("\t"))
            found.append(())
            continue
        found.append(headings)
    return found


def _heads_columns(row: Block, opens_table: bool) -> bool:
    """Many tables mark no header, and have words alone in their first row."""
    is_marked = row.kind == HEADER_ROW
    return "\t" in row.text and (is_marked or (opens_table and not _HAS_DIGIT(row.text)))


def changed_cells(old: Block, new: Block, was: Sequence[str], now: Sequence[str]) -> list[Cell]:
    """`was` and `now` are the columns' headings, by which cells are matched if columns moved."""
    before, after = old.text.split("\t"), new.text.split("\t")
    places = column_places(was, now, len(before), len(after))
    cells = [Cell(_at(now, b) or _at(was, a), _at(before, a), _at(after, b)) for a, b in places]
    return [cell for cell in cells if text_key(cell.before) != text_key(cell.after)]


def _at(cells: Sequence[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""


def column_places(
    was: Sequence[str], now: Sequence[str], old_width: int, new_width: int
) -> list[tuple[int | None, int | None]]:
    if was == now or not (was and now) or old_width > len(was) or new_width > len(now):
        return [(index, index) for index in range(max(old_width, new_width))]
    if len(set(was)) == len(was) and sorted(was) == sorted(now):
        return [(was.index(name), index) for index, name in enumerate(now)]
    places: list[tuple[int | None, int | None]] = []
    a = b = 0
    for start_a, end_a, start_b, end_b in [
        *differences(was, now),
        (len(was),) * 2 + (len(now),) * 2,
    ]:
        places += zip(range(a, start_a), range(b, start_b), strict=True)
        places += zip_longest(range(start_a, end_a), range(start_b, end_b))
        a, b = end_a, end_b
    return places


class Side(NamedTuple):
    blocks: list[Block]
    sections: list[str]
    # The lines that the other version lacks.
    unmatched: list[int]


def pair_by_label(old: Side, new: Side) -> dict[int, int]:
    """For each new row, the old row with its label, wherever either stands."""
    left, right = (
        {n: label for n in s.unmatched if (label := label_of(s.blocks[n]))} for s in (old, new)
    )
    pairs: dict[int, int] = {}
    for identify in _IDENTITIES:
        if not (left and right):
            break
        was, now = _grouped(old, left, identify), _grouped(new, right, identify)
        for identity, added in now.items():
            # Rows with one label pair off in order, unless one of them came or went.
            if len(removed := was.get(identity, [])) == len(added):
                for a, b in zip(removed, added, strict=True):
                    pairs[b] = a
                    del left[a], right[b]
    return pairs


def _names(block: Block, label: str) -> tuple[str, ...]:
    """A label may take several cells, as a province and its county do."""
    cells = block.text.split("\t")
    return text_key(label), *(text_key(cell) for cell in cells if cell and not _HAS_DIGIT(cell))


_Identify = Callable[[Block, str, str], Hashable]
# From the surest to the loosest.
_IDENTITIES: tuple[_Identify, ...] = (
    lambda block, label, section: (section, _names(block, label)),
    lambda block, label, section: (section, text_key(label)),
    lambda block, label, section: (without_figures(section), _names(block, label)),
)


def _grouped(side: Side, labels: dict[int, str], identify: _Identify) -> dict[Hashable, list[int]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, label in labels.items():
        block = side.blocks[index]
        groups[is_row(block), identify(block, label, side.sections[index])].append(index)
    return groups


class Labels:
    """Keeps rows that are about different things from being paired by their likeness."""

    def __init__(self, before: list[Block], after: list[Block]) -> None:
        self._sides = before, after
        self._shapes: Counter[str] | None = None

    def conflict(self, old: Block, new: Block) -> bool:
        was, now = label_of(old).lower(), label_of(new).lower()
        if not (was and now) or was == now or is_row(old) != is_row(new):
            return False
        rests = (line.text[len(label_of(line)) :] for line in (old, new))
        if not any(map(_HAS_DIGIT, rests)) or old.text[len(was) :] == new.text[len(now) :]:
            return False
        if without_figures(was) == without_figures(now):
            # "Cases by 3 March" may be a running label. "Region 97" is one of many.
            return self._count(without_figures(was)) > 2
        is_extended = was.startswith(now) or now.startswith(was)
        is_respelt = fuzz.ratio(was, now) >= _SAME_LABEL or (
            is_extended and not _names_more(was, now)
        )
        return not is_respelt or _DIGITS.findall(was) != _DIGITS.findall(now)

    def _count(self, shape: str) -> int:
        if self._shapes is None:
            labels = (label_of(block).lower() for side in self._sides for block in side)
            self._shapes = Counter(map(without_figures, labels))
        return self._shapes[shape]


def _names_more(was: str, now: str) -> bool:
    """ "York" is not "Yorkton", though it is "York*" and "York (county)"."""
    short, long = sorted((was, now), key=len)
    return bool(_HAS_LETTER(long[len(short)]))
