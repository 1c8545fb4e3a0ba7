"""Snapshot ids from the original HealthArchive. Each is kept as a URL and a time, and looked up."""

import json
import re
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from healtharchive_assets.original.resolving import capture_positions
from resources.archive import Archive
from resources.errors import UserError
from resources.lake.capture_index import Captures
from resources.lake.row_index import Array
from resources.ledger.database import Ledger
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.legacy import LegacySnapshot
from resources.ledger.schema import legacy_ids
from resources.search.directory import Directory
from resources.storage.files import MAX_TEXT_BYTES, read_user_text
from resources.storage.scratch import scratch_folder
from resources.text.spreadsheets import DELIMITERS, split_rows
from resources.warc.reader import GZIP_MAGIC, parse_date
from resources.web import urls

_COLUMNS = ("snapshot_id", "captured_url", "capture_timestamp_utc")
_JOB_ID = re.compile(r"\s*([0-9]{1,9})(?:\.0)?\s*")
_SECOND = 10**6
_TIME = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:T|,?\s+)(\d\d?)(:\d\d:\d\d(?:[.,]\d+)?)"
    r"\s*(?:([ap])\.?\s?m\.?)?\s*(?:Z|UTC|GMT)?(?:([+-]\d\d)(?::?(\d\d))?)?",
    re.I,
)


def import_ids(archive: Archive, path: Path) -> tuple[int, int]:
    """How many ids were read, and how many of them name a capture that the archive has."""
    rows = {row["legacy_id"]: row for row in _rows(path, _text(archive, path))}
    if not rows:
        raise UserError(f"{path} has no rows. Give the export of /api/exports/snapshots.")
    archive.ledger.upsert(legacy_ids, list(rows.values()))
    captures = Captures(archive.lake.current())
    found = (capture_positions(captures, LegacySnapshot(**row)) for row in rows.values())
    return len(rows), sum(len(positions) > 0 for positions in found)


def legacy_positions(ledger: Ledger, directory: Directory, legacy_id: int) -> list[int]:
    """The captures that an old id may mean, best first."""
    rows = ledger.rows(legacy_ids.select().where(legacy_ids.c.legacy_id == legacy_id))
    found = [int(position) for row in rows for position in _positions(directory, row)]

    def mismatch(position: int) -> tuple[bool, bool]:
        url = urls.normalise(directory.read(position, ["url"])["url"])
        return url != rows[0]["url"], directory.source(position) != rows[0]["source"]

    return sorted(found, key=mismatch) if len(found) > 1 else found


def _positions(directory: Directory, row: dict[str, Any]) -> Array:
    groups = {urls.page_group(row["url"], drop_query) for drop_query in (False, True)}
    found = np.concatenate([directory.in_group(group) for group in sorted(groups)])
    distance = abs(
        directory.columns["captured"][found] - round(row["captured_at"].timestamp() * _SECOND)
    )
    return found[np.argsort(distance, kind="stable")][np.sort(distance) < _SECOND]


def _text(archive: Archive, path: Path) -> str:
    """The original gzips its exports unless told not to."""
    if not path.is_file() or path.open("rb").read(3) != GZIP_MAGIC:
        return read_user_text(path)
    inflater = zlib.decompressobj(31)
    with scratch_folder(archive.root, archive.ledger) as folder:
        try:
            (folder / path.name).write_bytes(inflater.decompress(path.read_bytes(), MAX_TEXT_BYTES))
        except zlib.error:
            inflater = zlib.decompressobj()
        if not inflater.eof:
            raise UserError(
                f"{path} is cut off, corrupt or too large. Download it again, in parts if need be."
            )
        return read_user_text(folder / path.name)


def _rows(path: Path, text: str) -> Iterator[dict[str, Any]]:
    is_json = re.search(r"^\s*\{", text[:10_000], re.M) and '"snapshot_id":' in text[
        :10_000
    ].replace(" ", "")
    for number, row in _json_rows(path, text) if is_json else _csv_rows(path, text):
        typed_id, typed_url, typed_time = (str(row.get(name) or "").strip() for name in _COLUMNS)
        digits = re.sub(r"\.0$|[ ,\u00a0\u202f](?=\d{3})", "", typed_id)
        url = urls.normalise(typed_url)
        moment = _moment(typed_time)
        if not (digits.isdecimal() and 0 < int(digits[:20]) < IDS_PER_WARC):
            fault = f"snapshot_id {typed_id!r} is not a number below {IDS_PER_WARC:,}"
        elif url is None:
            fault = f"captured_url {typed_url!r} is not a web address"
        elif moment is None:
            fault = (
                f"capture_timestamp_utc {typed_time!r} is not a time such as 2026-01-01T00:05:00Z"
            )
        else:
            captured_at: datetime = moment.replace(tzinfo=UTC)
            yield {
                "legacy_id": int(digits),
                "url": url,
                "captured_at": captured_at,
                "source": str(row.get("source_code")),
                "job_id": int(job[1])
                if (job := _JOB_ID.fullmatch(str(row.get("job_id"))))
                else None,
            }
            continue
        raise UserError(f"{path}, line {number}: {fault}. Correct it, or export the file again.")


def _moment(typed: str) -> datetime | None:
    """As naive UTC. Whatever follows the time must be understood, since it may shift it by hours."""
    match = _TIME.fullmatch(typed)
    if match is None:
        return None
    year, month, day, hour, rest, half, zone_hours, zone_minutes = match.groups()
    if half and not 1 <= int(hour) <= 12:
        return None
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    zone = f"{zone_hours or '+00'}:{zone_minutes or '00'}"
    return parse_date(f"{year}-{month:0>2}-{day:0>2}T{hours:02}{rest}{zone}")


def _json_rows(path: Path, text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                yield number, dict(json.loads(line))
        except (ValueError, TypeError):
            raise UserError(
                f"{path}, line {number}: not a JSON object. Export the file again."
            ) from None


def _csv_rows(path: Path, text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    header = re.search(r"^.*snapshot[_ ]id.*$", text[:100_000], re.M | re.I)
    delimiter = max(DELIMITERS, key=(header[0] if header else "").count)
    names: list[str] = []
    for number, cells in split_rows(path, text, delimiter):
        folded = [cell.lower().replace(" ", "_") for cell in cells]
        # Exports come in pages, and pages joined together repeat their header.
        if set(_COLUMNS) <= set(folded):
            names = folded
        elif names:
            yield number, dict(zip(names, cells, strict=False))
    if not names:
        raise UserError(
            f"{path} lacks the columns {', '.join(_COLUMNS)}. Give the original's snapshot export."
        )
