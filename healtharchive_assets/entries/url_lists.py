"""The URLs in a text file, or in a spreadsheet's CSV with or without a header."""

import re
from collections import Counter
from pathlib import Path

from resources.errors import UserError
from resources.storage.files import read_user_text
from resources.text.spreadsheets import DELIMITERS, split_rows
from resources.text.typed_urls import has_scheme, urls_in_line

_URL = re.compile(r"(?:https?://|www\.)\S", re.I)
_HEADER = re.compile(r"urls?|links?|liens?|(?:web )?address|adresse(?: web)?|page", re.I)
_COMMENT = re.compile(r"\s*#(?!\d)")


def read_url_list(path: Path) -> list[str]:
    """Every URL, unless a header names their column.

    A cell that should be a URL and is none is kept too, so that it fails in plain sight.
    """
    lines = read_user_text(path).split("\n")
    delimiter = _delimiter([x.strip(" ") for x in lines if x.strip() and not _COMMENT.match(x)])
    # In a table, a row may have a title such as "# of cases".
    is_row = re.compile(rf'[^\s#]{re.escape(delimiter or chr(0))}"?https?://', re.I).search
    lines = [line for line in lines if not _COMMENT.match(line) or is_row(line)]
    rows = [cells for _, cells in split_rows(path, "\n".join(lines), delimiter or "\x1f")]
    columns = Counter(i for cells in rows for i, cell in enumerate(cells) if _urls_in(cell))
    columns = columns or Counter(i for row in rows for i, x in enumerate(row) if urls_in_line(x))
    if not columns:
        raise UserError(f"{path} has no URLs. Put one on each line, or in a column, in full.")
    start, named = _header(rows, columns)
    column, found = named[0] if named else columns.most_common(1)[0][0], []
    for row in rows[start:]:
        chosen = [url for i in named if i < len(row) for url in _urls_in(row[i])]
        cell = row[column] if column < len(row) else ""
        # A comma or a quote too many puts the URL in another cell.
        is_left_blank = bool(named) and column < len(row) and not cell
        if urls := chosen or [url for c in row if not is_left_blank for url in _urls_in(c)]:
            found += urls
        elif cell and not _HEADER.fullmatch(cell) and (found or named or urls_in_line(cell)):
            found += urls_in_line(cell) or [cell]
    return found


def _header(rows: list[list[str]], with_urls: Counter[int]) -> tuple[int, list[int]]:
    """The first row under the header, and the columns that it names as holding URLs."""
    for number, cells in enumerate(rows):
        if any(map(_URL.match, cells)):
            break
        if named := [
            i for i in sorted(with_urls) if i < len(cells) and _HEADER.fullmatch(cells[i])
        ]:
            return number + 1, named
    return 0, []


def _urls_in(cell: str) -> list[str]:
    found = urls_in_line(cell)
    with_www = (f"https://{url}" if url.lower().startswith("www.") else url for url in found)
    return [url for url in with_www if has_scheme(url)]


def _delimiter(lines: list[str]) -> str | None:
    """URLs hold commas and semicolons too, so one counts only if the file as a whole says so."""
    with_urls = [line for line in lines if _URL.search(line)]
    heads = lines[: lines.index(with_urls[0])] if with_urls else []
    for delimiter in DELIMITERS:
        bare = [re.sub(r'"[^"]*"', '""', line) for line in with_urls]
        having = [line for line in bare if delimiter in line]
        in_header = any(delimiter in line for line in heads[-1:]) and (
            2 * len(having) > len(bare) or any(map(_HEADER.fullmatch, heads[-1].split(delimiter)))
        )
        outside_url = any(
            re.search(" (?!https?://)", line)
            or line.endswith(delimiter)
            or not _URL.match(line)
            or delimiter == "\t"
            for line in having
        )
        alike = len(having) == len(bare) > 1 and len({line.count(delimiter) for line in bare}) == 1
        # As in `?at=1,2` and `;jsessionid=3`.
        if all(re.search(rf"\?.*{re.escape(delimiter)}[-\d.]+$|;\w+=", line) for line in having):
            alike = False
        if having and (in_header or alike or (outside_url and 2 * len(having) > len(bare))):
            return delimiter
    return None
