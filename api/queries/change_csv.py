"""A whole selection of changes as CSV, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator

from api.queries.disclosure import disclosed
from api.queries.links import change_url
from api.queries.selection import ORDERS, Feed, chosen_editions, conditions
from api.service import View
from resources.text.plain_text import csv_cell, printable

# Each heading, and its value in SQL. The last heading is `link`.
_COLUMNS = {
    "change_id": "change_id",
    "source": "source",
    "edition": "year",
    "change_type": "change_type",
    "importance": "importance",
    "reasons": "array_to_string(reasons, ' ')",
    "title": "title",
    "url": "normalized_url_group",
    "site_section": "site_section",
    "language": "language",
    "summary": "{summary}",
    "quote_section": "quote_section",
    "quote_before": "quote_before",
    "quote_after": "quote_after",
    "silent_edit": "silent_edit",
    "site_edit_id": "site_edit_id",
    "from_snapshot_id": "from_snapshot_id",
    "from_capture_timestamp_utc": "strftime(from_capture_timestamp, '%Y-%m-%d %H:%M:%S')",
    "to_capture_timestamp_utc": "strftime(to_capture_timestamp, '%Y-%m-%d %H:%M:%S')",
}
_BATCH_ROWS = 2000


def csv_pieces(view: View, feed: Feed, language: str | None) -> Iterator[bytes]:
    """The selection is checked at once; its rows are read as they are sent."""
    parts = [part for key in chosen_editions(view, feed) for part in view.generation.select(*key)]
    wanted, summary = conditions(view, feed), "summary_fr" if language == "fr" else "summary"
    columns = ", ".join(f'{sql} AS "{name}"' for name, sql in _COLUMNS.items())
    sql = (
        f"SELECT {columns.format(summary=summary)} FROM {view.generation.scan('changes', parts)} "
        f"WHERE {' AND '.join(each.sql for each in wanted)} ORDER BY {ORDERS[feed.sort]}"
    )
    return _pieces(view, sql, [value for each in wanted for value in each.values])


def _pieces(view: View, sql: str, values: list[object]) -> Iterator[bytes]:
    # Without the mark, Excel misreads every accent.
    yield b"\xef\xbb\xbf" + _lines([[*_COLUMNS, "link"]])
    with view.generation.cursor() as cursor:
        result = cursor.execute(sql, values)
        while batch := result.fetchmany(_BATCH_ROWS):
            rows = (disclosed(view, dict(zip(_COLUMNS, row, strict=True))) for row in batch)
            yield _lines(
                [*row.values(), change_url(view, row["from_snapshot_id"], row["change_id"])]
                for row in rows
            )


def _lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [csv_cell(printable(cell)) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode()
