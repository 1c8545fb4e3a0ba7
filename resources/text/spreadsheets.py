"""Rows from a text file or CSV, as a spreadsheet or a person really saves it."""

import csv
import io
import re
from pathlib import Path

from resources.errors import UserError

DELIMITERS = ("\t", ";", ",", "|")


def split_rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Each row that is not blank, with its line number and its cells trimmed."""
    # Excel reads, and some tools write, a first line that names the delimiter.
    text = re.sub(r"\Asep=.$", "", text, flags=re.M)
    rows = _read(path, text, delimiter, strict=False)
    # A stray quote joins rows into one cell, which only a strict reading tells from a long note.
    if any("\n" in cell and f"{delimiter}http" in cell for _, cells in rows for cell in cells):
        _read(path, text, delimiter, strict=True)
    return [(number, cells) for number, cells in rows if any(cells)]


def _read(path: Path, text: str, delimiter: str, strict: bool) -> list[tuple[int, list[str]]]:
    lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        return [(lines.line_num, [cell.strip() for cell in row]) for row in lines]
    except csv.Error as error:
        raise UserError(
            f"{path}, line {lines.line_num}: {error}. Look for a stray quote there or above."
        ) from None
