"""Rows of cells as blocks, the same from a workbook, a CSV file or a page's data."""

from collections.abc import Iterable
from itertools import repeat

from resources.reading.page import HEADER_ROW, ROW, Block, one_line, visible

# Parts the cells of a row until their own white space, tabs too, has been tidied.
CELL = "\x1f"
_ROW_END = "\x1e"
_UNTIDY = ("  ", f" {CELL}", f"{CELL} ", f" {_ROW_END}", f"{_ROW_END} ")
_AS_SPACE = "\t\n\r\x0b\x0c\x1c\x1d\0\x85\xa0\u2007\u2009\u2028\u2029\u202f"
_TITLE_ROWS = 10


def table_blocks(rows: Iterable[str]) -> list[Block]:
    """`rows` have `CELL` between their cells. Empty rows, and empty columns at the sides, go."""
    # A sheet has too many cells to tidy each by itself.
    text = visible(_ROW_END.join(["", *rows, ""]))
    for character in _AS_SPACE:
        text = text.replace(character, " ")
    for untidy in _UNTIDY:
        while untidy in text:
            text = text.replace(untidy, untidy.strip(" ") or " ")
    lines = list(filter(None, map(str.rstrip, text.replace(CELL, "\t").split(_ROW_END))))
    while lines and all(line[0] == "\t" for line in lines):
        lines = [line[1:] for line in lines]
    # Lines of one cell above the columns' headings are the table's title.
    header = next((n for n, line in enumerate(lines[:_TITLE_ROWS]) if "\t" in line.strip()), 0)
    above = [Block("p", one_line(line)) for line in lines[:header]]
    if lines and _names_columns(lines[header]):
        above.append(Block(HEADER_ROW, lines[header]))
    fields = zip(repeat(ROW), lines[len(above) :], repeat(()))
    return above + list(map(tuple.__new__, repeat(Block), fields))


def _names_columns(line: str) -> bool:
    """Headings are words, or years."""
    cells = [cell for cell in line.split("\t") if cell]
    is_figure = (cell[0].isdigit() and not cell.startswith(("19", "20")) for cell in cells[1:])
    return len(cells) > 1 and not all(is_figure)
