"""Snapshots and changes as JSONL or CSV, in order of id."""

import csv
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from api.queries.links import site_url
from api.schemas import timestamp
from api.service import View
from resources.ledger import legacy
from resources.text.plain_text import csv_cell

Row = dict[str, Any]
SNAPSHOT_COLUMNS = (
    *("snapshot_id", "source_code", "source_name", "captured_url", "normalized_url_group"),
    *(
        "capture_timestamp_utc",
        "language",
        "status_code",
        "mime_type",
        "title",
        "job_id",
        "job_name",
    ),
    "snapshot_url",
    "legacy_snapshot_id",
)
CHANGE_COLUMNS = (
    *(
        "change_id",
        "source_code",
        "source_name",
        "normalized_url_group",
        "from_snapshot_id",
        "to_snapshot_id",
    ),
    *(
        "from_capture_timestamp_utc",
        "to_capture_timestamp_utc",
        "from_job_id",
        "to_job_id",
        "change_type",
    ),
    *(
        "summary",
        "added_sections",
        "removed_sections",
        "changed_sections",
        "added_lines",
        "removed_lines",
    ),
    *("change_ratio", "high_noise", "diff_truncated", "diff_version", "normalization_version"),
    *("computed_at_utc", "compare_url", "legacy_change_id"),
)


@dataclass(frozen=True)
class Selection:
    source: str | None
    first_day: date | None
    last_day: date | None
    after_id: int
    limit: int


def _select(
    view: View, table: str, columns: str, key: str, time: str, visible: str, selection: Selection
) -> list[Row]:
    if selection.source:
        view.require_source(selection.source)
    scan = view.generation.scan(table, view.generation.select(selection.source))
    return view.rows(
        f"SELECT source AS source_code, year, {columns} FROM {scan} WHERE {visible} AND {key} > ? "
        f"AND {time}::DATE BETWEEN ? AND ? ORDER BY {key} LIMIT {selection.limit}",
        [selection.after_id, selection.first_day or date.min, selection.last_day or date.max],
    )


def _finish(
    view: View, rows: list[Row], columns: tuple[str, ...], more: Callable[[Row], Row]
) -> list[Row]:
    names = {code: view.service.source(code).name for code in {row["source_code"] for row in rows}}
    finished = []
    for row in rows:
        row |= {**more(row), "source_name": names[row["source_code"]]}
        finished.append(
            {c: timestamp(row[c]) if isinstance(row[c], datetime) else row[c] for c in columns}
        )
    return finished


def snapshots(view: View, selection: Selection) -> list[Row]:
    def more(row: Row) -> Row:
        edition = view.editions[row["source_code"], row["year"]]
        link = site_url(view, f"/snapshot/{row['snapshot_id']}")
        return {
            "title": row["title"] and view.visibility.blocklist.redact(row["title"]),
            "job_id": edition.id,
            "job_name": edition.job_name,
            "snapshot_url": link,
        }

    columns = (
        "snapshot_id, url AS captured_url, normalized_url_group, language, status_code, mime_type, "
        "title, capture_timestamp AS capture_timestamp_utc"
    )
    visible = view.visibility.sql("snapshot_id")
    rows = _select(
        view, "snapshots", columns, "snapshot_id", "capture_timestamp", visible, selection
    )
    captures = [(row["captured_url"], row["capture_timestamp_utc"]) for row in rows]
    for row, old in zip(rows, legacy.old_ids(view.archive.ledger, captures), strict=True):
        row["legacy_snapshot_id"] = old and old.snapshot_id
    return _finish(view, rows, SNAPSHOT_COLUMNS, more)


def changes(view: View, selection: Selection) -> list[Row]:
    generation = view.generation
    # It is not a column, so that the same WARCs always give the same table.
    computed = {
        (part.source, part.year): datetime.fromtimestamp(int(path.stat().st_mtime), UTC)
        for part in generation.parts.values()
        for path in generation.paths(part, "changes")
    }

    def more(row: Row) -> Row:
        earlier = view.editions.get((row["source_code"], row["from_year"]))
        origin = f"from={row['from_snapshot_id']}&" if row["from_snapshot_id"] else ""
        quoted = view.visibility.shows_content and row["summary"]
        return {
            "summary": view.visibility.blocklist.redact(quoted) if quoted else None,
            "from_job_id": earlier and earlier.id,
            "to_job_id": view.editions[row["source_code"], row["year"]].id,
            "computed_at_utc": computed[row["source_code"], row["year"]],
            "compare_url": site_url(view, f"/compare?{origin}to={row['to_snapshot_id']}"),
        }

    stored = [
        name
        for name in CHANGE_COLUMNS
        if not name.endswith(("_code", "_name", "_utc", "_job_id", "_url", "_change_id"))
    ]
    times = [f"{side}_capture_timestamp AS {side}_capture_timestamp_utc" for side in ("from", "to")]
    columns, visible = ", ".join([*stored, *times, "from_year"]), view.visibility.changes_sql()
    rows = _select(
        view, "changes", columns, "change_id", "to_capture_timestamp", visible, selection
    )
    captures = [(row["normalized_url_group"], row["to_capture_timestamp_utc"]) for row in rows]
    for row, old in zip(rows, legacy.old_ids(view.archive.ledger, captures), strict=True):
        row["legacy_change_id"] = old and old.change_id
    return _finish(view, rows, CHANGE_COLUMNS, more)


def serialise(rows: list[Row], columns: tuple[str, ...], as_csv: bool) -> bytes:
    if not as_csv:
        return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows).encode()
    text = io.StringIO()
    csv.writer(text).writerows([columns, *(map(csv_cell, row.values()) for row in rows)])
    return text.getvalue().encode()
