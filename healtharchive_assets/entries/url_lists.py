"""The URLs in a text file, or in a spreadsheet's CSV with or without a header."""

import re
from collections import Counter
from pathlib import Path

from resources.errors import UserError
from resources.files import read_user_text
from resources.spreadsheets import DELIMITERS, split_rows

_URL = re.compile(r"(?:https?://|www\.)\S", re.I)
_HEADER = re.compile(r"urls?|links?|liens?|(?:web )?address|adresse(?: web)?|page", re.I)


def read_url_list(path: Path) -> list[str]:
    """A cell in the URL column that is no URL is kept too, so that it fails in plain sight."""
    lines = [line for line in read_user_text(path).split("\n") if not line.lstrip().startswith("#")]
    delimiter = _delimiter([line.strip(" ") for line in lines if line.strip()])
    rows = [cells for _, cells in split_rows(path, "\n".join(lines), delimiter or "\x1f")]
    columns = Counter(i for cells in rows for i, cell in enumerate(cells) if _URL.match(cell))
    if not columns:
        raise UserError(f"{path} has no URLs. Put one on each line, or in a column, in full.")
    first = next(n for n, cells in enumerate(rows) if any(map(_URL.match, cells)))
    named = [
        i
        for cells in rows[:first]
        for i, cell in enumerate(cells)
        if _HEADER.fullmatch(cell) and i in columns
    ]
    column = named[-1] if named else max(sorted(columns), key=columns.__getitem__)
    cells = [row[column] for row in rows[first:] if len(row) > column and row[column]]
    return [
        f"https://{cell}" if cell.lower().startswith("www.") else cell
        for cell in cells
        if not _HEADER.fullmatch(cell)
    ]


def _delimiter(lines: list[str]) -> str | None:
    """URLs hold commas and semicolons too, so one counts only if the file as a whole says so."""
    with_urls = [line for line in lines if _URL.search(line)]
    heads = lines[: lines.index(with_urls[0])] if with_urls else []
    for delimiter in DELIMITERS:
        bare = [re.sub(r'"[^"]*"', '""', line) for line in with_urls]
        having = [line for line in bare if delimiter in line]
        in_header = any(delimiter in line for line in heads[-1:])
        outside_url = any(
            " " in line or line.endswith(delimiter) or not _URL.match(line) or delimiter == "\t"
            for line in having
        )
        alike = len(having) == len(bare) > 1 and len({line.count(delimiter) for line in bare}) == 1
        if having and (in_header or alike or (outside_url and 2 * len(having) > len(bare))):
            return delimiter
    return None
