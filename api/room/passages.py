"""A comparison laid out for reading: prose as lines, and rows as tables with their cells marked."""

from dataclasses import dataclass
from itertools import accumulate, groupby, zip_longest
from typing import NamedTuple

from healtharchive_assets.changes.alignment import differences
from healtharchive_assets.changes.comparison import Comparison, Line, Span, word_spans
from healtharchive_assets.changes.ranking.pages import RankedEdit, RankedPage
from healtharchive_assets.changes.rendering import Hunk, hunks, sides
from healtharchive_assets.changes.rows import column_places
from resources.reading.page import HEADER_ROW, ROW, Block

MAX_LINES = 3000
_LINES_IN_A_PASSAGE = 200
_ROW_KINDS = (ROW, HEADER_ROW)


class Marked(NamedTuple):
    """A line or a cell. A side that it lacks is empty."""

    operation: str
    before: list[Span]
    after: list[Span]


@dataclass(frozen=True)
class Row:
    operation: str
    cells: list[Marked]
    is_header: bool = False
    # Whether unchanged rows are left out below it.
    precedes_gap: bool = False


@dataclass(frozen=True)
class Table:
    rows: list[Row]

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in self.rows)


@dataclass(frozen=True)
class Passage:
    section: str
    pieces: list[Marked | Table]
    # Those of its most important edit.
    importance: int
    reasons: tuple[str, ...]


def mark(before: str | None, after: str | None) -> Marked:
    if before and after and before != after:
        return Marked("edited", *word_spans(before, after))
    old, new = ([Span(text, False)] if text else [] for text in (before, after))
    return Marked("same" if old == new else "added" if new else "removed", old, new)


def passages(comparison: Comparison, ranked: RankedPage) -> tuple[list[Passage], int]:
    """In reading order. Also gives how many were left out, of a comparison too long for one page."""
    by_line = {each.edit.line: each for each in ranked.edits}
    found: list[tuple[Hunk, RankedEdit]] = []
    for whole in hunks(comparison):
        for start in range(0, len(whole.lines), _LINES_IN_A_PASSAGE):
            lines = whole.lines[start : start + _LINES_IN_A_PASSAGE]
            if edits := [by_line[line] for line in lines if line in by_line]:
                found.append((Hunk(whole.section, lines), max(edits, key=lambda e: e.importance)))
    by_importance = sorted(range(len(found)), key=lambda n: -found[n][1].importance)
    lengths = accumulate(len(found[n][0].lines) for n in by_importance)
    shown = sorted(n for n, total in zip(by_importance, lengths, strict=True) if total <= MAX_LINES)
    tops = _table_tops(comparison.before), _table_tops(comparison.after)
    return [
        Passage(hunk.section, _pieces(comparison, hunk, tops), first.importance, first.reasons)
        for hunk, first in (found[n] for n in shown)
    ], len(found) - len(shown)


def _pieces(
    comparison: Comparison, hunk: Hunk, tops: tuple[list[int], list[int]]
) -> list[Marked | Table]:
    pieces: list[Marked | Table] = []
    for are_rows, lines in groupby(hunk.lines, lambda line: _kind(comparison, line) in _ROW_KINDS):
        if are_rows:
            pieces += _tables(comparison, list(lines), tops)
            continue
        for line in lines:
            # The passage's own heading stands above it already.
            if line.operation != "same" or comparison.texts(line)[1] != hunk.section:
                pieces.append(Marked(line.operation, *sides(comparison, line)))
    return pieces


def _kind(comparison: Comparison, line: Line) -> str:
    if line.after is not None:
        return comparison.after[line.after].kind
    return comparison.before[line.before or 0].kind


def _table_tops(blocks: list[Block]) -> list[int]:
    """For each row, where its table begins."""
    tops, top, previous = [], 0, ""
    for index, block in enumerate(blocks):
        if previous not in _ROW_KINDS or (block.kind, previous) == (HEADER_ROW, ROW):
            top = index
        tops.append(top)
        previous = block.kind
    return tops


def _tables(
    comparison: Comparison, lines: list[Line], tops: tuple[list[int], list[int]]
) -> list[Table]:
    """A run of rows. One that begins in mid-table gets that table's first row above it."""
    first, tables = lines[0], [Table([])]
    side, index = (0, first.before or 0) if first.after is None else (1, first.after)
    if (top := tops[side][index]) < index:
        heading = (comparison.before, comparison.after)[side][top]
        cells = [mark(cell, cell) for cell in heading.text.split("\t")]
        tables[0].rows.append(Row("same", cells, heading.kind == HEADER_ROW, top + 1 < index))
    for line in lines:
        is_header, rows = _kind(comparison, line) == HEADER_ROW, tables[-1].rows
        if is_header and rows and not rows[-1].is_header:
            tables.append(Table([]))
        tables[-1].rows.append(Row(line.operation, _cells(comparison, line), is_header))
    return tables


def _cells(comparison: Comparison, line: Line) -> list[Marked]:
    old, new = (text.split("\t") for text in comparison.texts(line))
    if line.operation != "edited":
        return [mark(cell, cell) for cell in (old if line.operation == "removed" else new)]
    was, now = comparison.columns_at(line)
    if was and now and was != now and len(old) <= len(was) and len(new) <= len(now):
        places = column_places(was, now, len(old), len(new))
        return [mark(_cell(old, a), _cell(new, b)) for a, b in places]
    if len(old) == len(new):
        return [*map(mark, old, new)]
    # A column came or went, and no heading says which, so cells are paired by what they hold.
    cells, done = [], 0
    for start_a, end_a, start_b, end_b in [*differences(old, new), (0, 0, len(new), len(new))]:
        cells += [mark(cell, cell) for cell in new[done:start_b]]
        cells += [mark(*pair) for pair in zip_longest(old[start_a:end_a], new[start_b:end_b])]
        done = end_b
    return cells


def _cell(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""
