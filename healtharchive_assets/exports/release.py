"""A citable data release: editions' tables as Parquet and CSV, explained and checksummed."""

import shutil
import uuid
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.parquet as pq

from healtharchive_assets.exports.describing import Release, describe
from resources.access import blocklist
from resources.access.redaction import redact_batch
from resources.archive import Archive
from resources.errors import UserError
from resources.lake.generation import quote
from resources.ledger.editions import Edition
from resources.storage.files import sha256_of

DICTIONARY = Path(__file__).with_name("data-dictionary.md")
_BATCH_ROWS = 8192
_FORMULA = r"^[=+\-@\t\r]"
_OF_VISIBLE_PAGES = (
    "NOT EXISTS (FROM blocked WHERE id = to_snapshot_id) AND NOT EXISTS (FROM blocked "
    "WHERE id = from_snapshot_id) AND NOT EXISTS (FROM blocked WHERE page = moved_to)"
)
_OF_VISIBLE_CHANGES = f"change_id IN (SELECT change_id FROM changes WHERE {_OF_VISIBLE_PAGES})"
# Each table, and what keeps its blocked rows out.
_TABLES = {
    "snapshots": "snapshot_id NOT IN (SELECT id FROM blocked)",
    "captures": "capture_id NOT IN (SELECT id FROM blocked)",
    "changes": _OF_VISIBLE_PAGES,
    "edits": _OF_VISIBLE_CHANGES,
    "quantities": _OF_VISIBLE_CHANGES,
    "site_edits": f"site_edit_id IN (SELECT site_edit_id FROM site_edit_pages WHERE {_OF_VISIBLE_CHANGES})",
    "site_edit_pages": _OF_VISIBLE_CHANGES,
    "coverage": "NOT EXISTS (FROM blocked WHERE page = url) AND NOT EXISTS (FROM blocked WHERE id = snapshot_id)",
}


def export_release(
    archive: Archive, edition: Edition, output: Path, earlier: Sequence[Edition] = ()
) -> int:
    """`earlier` are other editions of the same source to put in it."""
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise UserError(f"{output} exists already. Give a new or empty folder.")
    folder = output.with_name(f".{uuid.uuid4().hex}.partial")
    folder.mkdir(parents=True)
    try:
        counts = _write_tables(archive, chosen := [*earlier, edition], folder)
        shutil.copyfile(DICTIONARY, folder / DICTIONARY.name)
        release = Release(archive.source(edition.source).name, chosen, counts)
        describe(release, folder, DICTIONARY.name)
        sums = [f"{sha256_of(path)}  {path.name}\n" for path in sorted(folder.iterdir())]
        (folder / "SHA256SUMS").write_text("".join(sums))
        folder.replace(output)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return counts["snapshots"]


def _write_tables(archive: Archive, chosen: list[Edition], folder: Path) -> dict[str, int]:
    generation, counts = archive.lake.current(), {}
    takedowns = blocklist.in_force(archive)
    with generation.cursor() as cursor:
        cursor.execute(f"CREATE TEMP TABLE blocked AS {takedowns.blocked_captures_sql()}")
        for table, allowed in _TABLES.items():
            scan = generation.scan(
                table, [p for e in chosen for p in generation.select(e.source, e.year)]
            )
            parquet, csv = folder / f"{table}.parquet", quote(folder / f"{table}.csv")
            batches = cursor.sql(f"FROM {scan} WHERE {allowed}").to_arrow_reader(_BATCH_ROWS)
            with pq.ParquetWriter(parquet, batches.schema, compression="zstd") as writer:
                for batch in batches:
                    writer.write_batch(_without_blocked_urls(takedowns, batch))
            cursor.register("released", pyarrow.dataset.dataset(parquet))
            rows, counts[table] = "FROM released", pq.read_metadata(parquet).num_rows
            # A spreadsheet would run archived text that begins like a formula.
            columns = [
                f"""regexp_replace("{name}", '{_FORMULA}', '''\\0') AS "{name}" """
                if kind == "VARCHAR"
                else f'"{name}"'
                for name, kind, *_ in cursor.execute(f"DESCRIBE {rows}").fetchall()
                if not kind.endswith("[]")
            ]
            cursor.execute(f"COPY (SELECT {', '.join(columns)} {rows}) TO {csv} (HEADER)")
    return counts


def _without_blocked_urls(takedowns: blocklist.Blocklist, batch: pa.RecordBatch) -> pa.RecordBatch:
    """A row about a blocked URL that was never captured goes too; other rows only lose the URL."""
    batch = redact_batch(takedowns, batch)
    if "url" not in batch.schema.names:
        return batch
    return batch.filter(pc.fill_null(pc.not_equal(batch["url"], blocklist.REMOVED), True))
