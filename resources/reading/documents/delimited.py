"""CSV and TSV as people save them, and plain text."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from resources.reading.documents.assembly import page_of
from resources.reading.documents.limits import UnreadableError, check_lines
from resources.reading.documents.tables import CELL, table_blocks
from resources.reading.page import ROW, Block, Page, one_line
from resources.text.spreadsheets import DELIMITERS
from resources.warc.charsets import decode_text
from resources.warc.payload import MAX_DECODED_BYTES, is_binary

# Excel reads, and some tools write, a first line that names the delimiter.
_NAMED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.I)
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 2**15, 100


def read_delimited(data: bytes, content_type: str = "") -> Page:
    text = _text_of(data, content_type)
    if named := _NAMED_DELIMITER.match(text):
        text, delimiter = text[named.end() :], named[1]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    return page_of(table_blocks(_rows(text, delimiter)))


def read_text(data: bytes, content_type: str = "") -> Page:
    return page_of(text_blocks(_text_of(data, content_type)))


def text_blocks(text: str) -> list[Block]:
    """A block for each line. The comparison sees for itself when lines are only wrapped anew."""
    blocks = []
    for line in text.splitlines():
        if "\t" in line and "\t" in line.strip():
            blocks.append(Block(ROW, "\t".join(map(one_line, line.strip().split("\t")))))
        elif shown := one_line(line):
            blocks.append(tuple.__new__(Block, ("p", shown, ())))
    return blocks


def _text_of(data: bytes, content_type: str) -> str:
    if is_binary(data):
        raise UnreadableError("the file is damaged: it is labelled as text, and is not")
    check_lines(data.count(b"\n") or data.count(b"\r"))
    return decode_text(data, content_type).lstrip("\ufeff").rstrip("\x1a").replace("\0", "")


def _fit(sample: str, delimiter: str) -> tuple[int, bool]:
    """How many rows the delimiter cuts to one width. Commas also stand in numbers, so lose ties."""
    if delimiter not in sample:
        return 0, False
    rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    widths = Counter(len(row) for row in islice(rows, _SAMPLE_ROWS) if len(row) > 1)
    return max(widths.values(), default=0), delimiter != ","


def _rows(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.replace(delimiter, CELL).replace("\r", "\n").split("\n")
    csv.field_size_limit(MAX_DECODED_BYTES)
    lines = io.StringIO(text, newline="")
    try:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        return list(map(CELL.join, rows))
    except csv.Error:
        return _rows_despite_stray_quotes(text, delimiter)


def _rows_despite_stray_quotes(text: str, delimiter: str) -> list[str]:
    """A quote that is never closed costs its own row, where a lenient reader would lose the rest."""
    lines, rows, start = io.StringIO(text, newline="").readlines(), [], 0
    while start < len(lines):
        ahead = lines[start : start + _SAMPLE_ROWS]
        reader = csv.reader(ahead, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
            start += reader.line_num
        except csv.Error:
            alone = csv.reader(ahead[:1], delimiter=delimiter, skipinitialspace=True)
            cells = ahead[0].split(delimiter) if ahead[0].count('"') % 2 else next(alone)
            start += 1
        rows.append(CELL.join(cells))
    return rows
