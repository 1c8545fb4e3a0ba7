"""Taking over all that the original's database holds and its WARCs do not. It can be repeated."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from healtharchive_assets.original.database import Original
from healtharchive_assets.original.resolving import capture_positions, edition_of_job
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.lake.capture_index import Captures
from resources.ledger import schema
from resources.ledger.database import Ledger, next_number
from resources.ledger.editions import FIRST_JOB_ID
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.legacy import LegacySnapshot
from resources.storage.files import replacing, write_atomically
from resources.text.plain_text import csv_cell
from resources.web import urls

UNRESOLVED = "reports/original/unresolved.csv"
_EVENTS = {
    "search_request": "search_requests",
    "snapshot_detail": "snapshot_detail_views",
    "snapshot_raw": "raw_snapshot_views",
    "report_submitted": "report_submissions",
}
_REPORT = (
    *("category", "description", "snapshot_id", "original_url", "reporter_email", "page_url"),
    *("status", "internal_notes", "created_at"),
)
_CLOSED = ("resolved", "closed", "rejected", "dismissed", "done")
_PREVIEW = re.compile(
    r"source-(?P<source>.+)-job-(?P<job>\d+)(?:-(?P<language>en|fr))?\.(?:webp|jpe?g|png)"
)


class Unresolved(NamedTuple):
    kind: str
    old_id: int | str
    about: str
    reason: str


@dataclass
class Moved:
    taken: Counter[str] = field(default_factory=Counter)
    unresolved: list[Unresolved] = field(default_factory=list)
    open_takedowns: list[dict[str, Any]] = field(default_factory=list)


def move(
    archive: Archive, original: Original, previews: Path | None, report: Report = no_report
) -> Moved:
    if previews and not previews.is_dir():
        raise UserError(f"{previews} is not a folder. Give the original's preview folder, or none.")
    moved, captures = Moved(), Captures(archive.lake.current())
    jobs = {job["id"]: job for job in original.rows("archive_jobs", "id", "name", "output_dir")}
    lost, used_jobs = _take_snapshots(archive, original, captures, jobs, moved, report)
    years = {number: edition_of_job(archive.ledger, captures, number) for number in used_jobs}
    for number, job in jobs.items():
        moved.taken["jobs"] += 1
        if reason := _job_fault(number, job, years):
            moved.unresolved.append(Unresolved("job", number, job["name"], reason))
    _take_changes(archive.ledger, original, lost, moved)
    _take_reports(archive.ledger, original, moved)
    _take_usage(archive.ledger, original, moved)
    for picture in sorted(previews.iterdir(), key=lambda path: len(path.stem)) if previews else ():
        if named := _PREVIEW.fullmatch(picture.name):
            moved.taken["previews"] += 1
            if edition := years.get(int(named["job"])):
                target = archive.preview_path(*edition, named["language"] or "en")
                write_atomically(target, picture.read_bytes())
            else:
                reason = f"job {named['job']} does not resolve"
                moved.unresolved.append(Unresolved("preview", picture.name, "", reason))
    (archive.root / UNRESOLVED).parent.mkdir(parents=True, exist_ok=True)
    with replacing(archive.root / UNRESOLVED) as scratch, scratch.open("w", newline="") as file:
        rows = [Unresolved._fields, *moved.unresolved]
        csv.writer(file).writerows(map(csv_cell, row) for row in rows)
    return moved


def _take_snapshots(
    archive: Archive,
    original: Original,
    captures: Captures,
    jobs: dict[int, dict[str, Any]],
    moved: Moved,
    report: Report,
) -> tuple[set[int], set[int]]:
    """Returns the ids that do not resolve, and the jobs that have any snapshot."""
    sources = {row["id"]: row["code"] for row in original.rows("sources", "id", "code")}
    lost, used_jobs = set(), set()
    columns = "id", "url", "capture_timestamp", "source_id", "job_id", "warc_path"
    for rows in original.batches("snapshots", *columns):
        kept = []
        for row in rows:
            url, reason = urls.normalise(row["url"]), None
            if url is None:
                reason = "it is not a web address"
            elif row["id"] >= IDS_PER_WARC:
                reason = f"ids from {IDS_PER_WARC:,} are this archive's own"
            else:
                moment, source = _utc(row["capture_timestamp"]), sources.get(row["source_id"])
                kept.append(old := LegacySnapshot(row["id"], url, moment, source, row["job_id"]))
                if not len(capture_positions(captures, old)):
                    reason = (
                        f"no imported WARC has it; the original read it from {row['warc_path']}"
                    )
            if reason:
                lost.add(row["id"])
                moved.unresolved.append(Unresolved("snapshot", row["id"], row["url"], reason))
            used_jobs.add(row["job_id"])
        archive.ledger.upsert(schema.legacy_ids, [vars(old) for old in kept])
        moved.taken["snapshots"] += len(rows)
        report("Snapshot ids", moved.taken["snapshots"], None)
    return lost, used_jobs & jobs.keys()


def _job_fault(number: int, job: dict[str, Any], years: dict[int, Any]) -> str | None:
    if number not in years:
        return "the original has no snapshot from it"
    if number >= FIRST_JOB_ID:
        return f"ids from {FIRST_JOB_ID:,} are this archive's own"
    return None if years[number] else f"its WARCs, in {job['output_dir']}, have not been imported"


def _take_changes(ledger: Ledger, original: Original, lost: set[int], moved: Moved) -> None:
    for rows in original.batches("snapshot_changes", "id", "from_snapshot_id", "to_snapshot_id"):
        names = "change_id", "from_legacy_id", "to_legacy_id"
        ledger.upsert(
            schema.legacy_changes, [dict(zip(names, r.values(), strict=True)) for r in rows]
        )
        moved.taken["changes"] += len(rows)
        for row in rows:
            if missing := lost & {row["from_snapshot_id"], row["to_snapshot_id"]}:
                reason = f"snapshot {min(missing)} does not resolve"
                moved.unresolved.append(Unresolved("change", row["id"], "", reason))


def _take_reports(ledger: Ledger, original: Original, moved: Moved) -> None:
    reports = schema.issue_reports
    with ledger.writing() as connection:
        for row in original.rows("issue_reports", *_REPORT):
            row["created_at"] = _utc(row["created_at"])
            same = sa.and_(
                *(reports.c[name] == row[name] for name in ("created_at", "description"))
            )
            if number := connection.scalar(sa.select(reports.c.id).where(same)):
                connection.execute(reports.update().where(reports.c.id == number).values(row))
            else:
                number = next_number(connection, "reports")
                connection.execute(reports.insert().values(id=number, **row))
            moved.taken["reports"] += 1
            if row["category"] == "takedown" and row["status"] not in _CLOSED:
                moved.open_takedowns.append({"id": number, **row})


def _take_usage(ledger: Ledger, original: Original, moved: Moved) -> None:
    """They are kept apart from our own counts, so that taking them again adds nothing twice."""
    rows = [
        {
            "day": row["metric_date"],
            "event": _EVENTS.get(row["event"], row["event"]),
            "count": row["count"],
        }
        for row in original.rows("usage_metrics", "metric_date", "event", "count")
    ]
    ledger.upsert(schema.legacy_usage, rows)
    moved.taken["usage counts"] = len(rows)


def _utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
