"""Rows of cells as blocks, the same from a workbook, a CSV file or a page's data."""

from collections.abc import Iterable
from itertools import repeat

import numpy as np

from resources.reading.page import HEADER_ROW, ROW, Block, one_line, visible

# Parts the cells of a row until their own white space, tabs too, has been tidied.
CELL = "\x1f"
_ROW_END = "\x1e"
_BLANKS = b"\t\n\r\x0b\x0c\x1c\x1d\0"
_BLANKS_AS_SPACES = bytes.maketrans(_BLANKS + CELL.encode(), b" " * len(_BLANKS) + b"\t")
_WIDE_BLANKS = "\x85\xa0\u2007\u2009\u2028\u2029\u202f"
_TITLE_ROWS = 10


def table_blocks(rows: Iterable[str]) -> list[Block]:
    """`rows` have `CELL` between their cells. Empty rows, and empty columns at the sides, go."""
    text = _tidied(_ROW_END.join(["", *rows, ""]))
    lines = list(filter(None, map(str.rstrip, text.split(_ROW_END))))
    while lines and all(line[0] == "\t" for line in lines):
        lines = [line[1:] for line in lines]
    # Lines of one cell above the columns' headings are the table's title.
    header = next((n for n, line in enumerate(lines[:_TITLE_ROWS]) if "\t" in line.strip()), 0)
    above = [Block("p", one_line(line)) for line in lines[:header]]
    if lines and _names_columns(lines[header]):
        above.append(Block(HEADER_ROW, lines[header]))
    fields = zip(repeat(ROW), lines[len(above) :], repeat(()))
    return above + list(map(tuple.__new__, repeat(Block), fields))


def _tidied(text: str) -> str:
    """Each cell as `one_line` gives it, with tabs between. There are too many to call it on each."""
    text = visible(text)
    for blank in _WIDE_BLANKS:
        text = text.replace(blank, " ")
    codes = np.frombuffer(text.encode(errors="replace").translate(_BLANKS_AS_SPACES), np.uint8)
    space = ord(" ")
    # The separators are the only codes below a space. The text opens and closes with one.
    codes = codes[np.insert((codes[1:] != space) | (codes[:-1] > space), 0, True)]
    codes = codes[np.append((codes[:-1] != space) | (codes[1:] > space), True)]
    return str(codes.tobytes(), "utf-8")


def _names_columns(line: str) -> bool:
    """Headings are words, or years."""
    cells = [cell for cell in line.split("\t") if cell]
    is_figure = (cell[0].isdigit() and not cell.startswith(("19", "20")) for cell in cells[1:])
    return len(cells) > 1 and not all(is_figure)
