"""An edition as two pywb collections: `job-ID` on a flat CDXJ, and `job-ID-zipnum`.

Each is a link to a folder under `collections/.store`, so replacing the link swaps all its files.
"""

import hashlib
import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import duckdb

from healtharchive_assets.indexes import cdxj
from healtharchive_assets.indexes.selection import select_captures
from resources.access import blocklist
from resources.archive import Archive
from resources.lake.generation import Generation, fetch_rows, quote
from resources.ledger import editions
from resources.ledger.editions import Edition
from resources.ledger.ids import IDS_PER_WARC
from resources.storage.checks import folder_holds, record_folder
from resources.storage.files import write_atomically

# Files from different shards can share a name, and a collection's folder is flat.
FILENAME_SQL = f"capture_id // {IDS_PER_WARC} || '-' || parse_filename(warc_path)"


def collection_name(edition: Edition) -> str:
    return f"job-{edition.id}"


def is_current(archive: Archive, edition: Edition) -> bool:
    stamp = _stamp(archive, archive.lake.current(), edition, blocklist.in_force(archive))
    return _saved_report(archive, edition, stamp) is not None


def _stamp(
    archive: Archive, generation: Generation, edition: Edition, blocked: blocklist.Blocklist
) -> str:
    files = [p.files for p in generation.select(edition.source, edition.year) if p.shard_id]
    made_from = files, blocked.patterns, archive.settings.excessive_captures
    return hashlib.sha256(repr(made_from).encode()).hexdigest()


def _saved_report(archive: Archive, edition: Edition, stamp: str) -> dict[str, Any] | None:
    folders = archive.collection_folders(edition.id)
    if not all((each / "report.json").exists() and folder_holds(each) for each in folders):
        return None
    saved: dict[str, Any] = json.loads((folders[-1] / "report.json").read_bytes())
    return saved if saved["stamp"] == stamp else None


def build_collection(archive: Archive, edition: Edition) -> dict[str, Any]:
    patterns = blocklist.in_force(archive)
    with editions.refreshing(archive.ledger, edition, "replay_index"):
        generation, folder = archive.lake.current(), archive.root / "collections"
        name, limit = collection_name(edition), archive.settings.excessive_captures
        stamp = _stamp(archive, generation, edition, patterns)
        if earlier := _saved_report(archive, edition, stamp):
            return {**earlier, "rebuilt": False}
        built = folder / ".store" / f"{name}.{uuid.uuid4().hex[:12]}"
        with generation.cursor() as cursor:
            select_captures(
                archive,
                cursor,
                generation.scan("captures", generation.select(edition.source, edition.year)),
            )
            report = {"stamp": stamp, **_write(archive, cursor, built, name, limit)}
        for layout, link in (("flat", name), ("zipnum", f"{name}-zipnum")):
            write_atomically(built / layout / "report.json", json.dumps(report, indent=1))
            record_folder(built / layout)
            scratch = folder / f".{uuid.uuid4().hex}"
            scratch.symlink_to(built.relative_to(folder) / layout)
            if (folder / link).is_dir() and not (folder / link).is_symlink():
                shutil.rmtree(folder / link)  # The root was copied with its links followed.
            scratch.replace(folder / link)
        for older in set(built.parent.glob(f"{name}.*")) - {built}:
            shutil.rmtree(older)
    return {**report, "rebuilt": True}


def _write(
    archive: Archive, cursor: duckdb.DuckDBPyConnection, built: Path, name: str, limit: int
) -> dict[str, Any]:
    excessive = (
        f"SELECT surt, count(*) AS captures FROM chosen GROUP BY ALL HAVING captures > {limit}"
    )
    dropped = fetch_rows(cursor, f"{excessive} ORDER BY captures DESC, surt")
    warcs = cursor.execute(f"SELECT DISTINCT {FILENAME_SQL}, warc_path FROM chosen").fetchall()
    for layout in ("flat", "zipnum"):
        (built / layout / "indexes").mkdir(parents=True)
        (built / layout / "archive").mkdir()
        for filename, path in warcs:
            link = built / layout / "archive" / filename
            link.symlink_to(os.path.relpath(archive.root / path, link.parent))
    line = cdxj.line_sql(cdxj.fields_sql(FILENAME_SQL, quote(name)))
    lines = (
        f"SELECT {line} AS line FROM chosen ANTI JOIN ({excessive}) USING (surt) WHERE surt <> ''"
    )
    blocks = cdxj.sorted_blocks(cursor, lines, cdxj.LINES_PER_BLOCK)
    count = cdxj.write_indexes(
        blocks, built / "flat/indexes/index.cdxj", built / "zipnum/indexes/index.idx"
    )
    return {"collection": name, "lines": count, "warcs": len(warcs), "excessive": dropped}
