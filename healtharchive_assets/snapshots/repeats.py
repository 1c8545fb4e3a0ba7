"""Reading each version of a page once.

A worker that meets a reading's key which the lake already holds only notes the repeat. The earlier
snapshot's rows are then copied under the new capture.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from healtharchive_assets.snapshots.reading_keys import REPEATS, write_keys
from resources.lake.generation import Generation, Part, quote
from resources.lake.publishing import READ_DAMAGED, Draft
from resources.lake.tables import TableFile
from resources.ledger.shards import Shard

_BATCH_BYTES = 48 * 2**20
_MATCHED = """
CREATE TEMP TABLE matched AS
SELECT r.*, e.snapshot_id AS earlier_id, e.requisites FROM ({repeats}) r
JOIN (SELECT DISTINCT ON (reading_key) * FROM {readings} ORDER BY year DESC, snapshot_id) e
USING (reading_key)
"""
_COPIES = {
    "readings": "FROM matched WHERE part = {part}",
    "links": """
        SELECT m.snapshot_id, l.target_url_group, l.in_content
        FROM {links} l JOIN matched m ON m.earlier_id = l.snapshot_id WHERE part = {part}""",
    "requisites": """
        SELECT url, surt, count(*) AS pages
        FROM (SELECT unnest(requisites) AS url FROM matched WHERE part = {part})
        JOIN (SELECT DISTINCT url, surt FROM {requisites}) USING (url) GROUP BY ALL""",
}


class Repeats:
    def __init__(self, generation: Generation, draft: Draft, shard: Shard) -> None:
        self._generation, self._draft, self._shard = generation, draft, shard
        self._earlier = _neighbours(generation, shard)
        self._noted: dict[str, list[Path]] = {}
        self._keys: Path | None = None

    def known_keys(self) -> Path | None:
        if self._earlier and not self._keys:
            self._keys = self._draft.folder / "known.keys"
            with self._generation.cursor() as cursor:
                found = cursor.execute(f"SELECT reading_key FROM {self._scan('readings')}")
                write_keys(self._keys, [key for (key,) in found.fetchall()])
        return self._keys

    def new_file(self, part: Part) -> Path:
        """Where a task notes the repeats that it meets."""
        noted = self._noted.setdefault(part.name, [])
        noted.append(self._draft.folder / f"{part.name}-{len(noted)}.repeats")
        return noted[-1]

    def copy(self) -> None:
        """Give each repeat that has been noted its rows, in its part of the draft."""
        noted = {
            name: files
            for name, paths in self._noted.items()
            if (files := ", ".join(quote(path) for path in paths if path.exists()))
        }
        self._noted = {}
        if not noted:
            return
        repeats = " UNION ALL ".join(
            f"SELECT *, {quote(name)} AS part FROM read_parquet([{files}], hive_partitioning = false)"
            for name, files in noted.items()
        )
        scans = {table: self._scan(table) for table in _COPIES}
        with self._generation.cursor() as cursor:
            cursor.execute(_MATCHED.format(repeats=repeats, **scans))
            for name in noted:
                for table, query in _COPIES.items():
                    with self._output(name, table) as file:
                        file.write_query(cursor.sql(query.format(part=quote(name), **scans)))
            self._copy_snapshots(cursor, list(noted))

    def _copy_snapshots(self, cursor: duckdb.DuckDBPyConnection, names: list[str]) -> None:
        matched = cursor.sql("SELECT * EXCLUDE (requisites) FROM matched").to_arrow_table()
        with ExitStack() as stack:
            files = {name: stack.enter_context(self._output(name, "snapshots")) for name in names}
            for batch in _batches(self._repeated_rows(matched)):
                for name in (present := batch["part"].unique().to_pylist()):
                    is_its = pc.field("part") == name
                    files[name].write(batch if len(present) == 1 else batch.filter(is_its))

    def _repeated_rows(self, matched: pa.Table) -> Iterator[pa.Table]:
        """One pass over the earlier files, in their order, whatever the order of the new crawl."""
        repeats_of: dict[int, list[int]] = {}
        for index, earlier_id in enumerate(matched["earlier_id"].to_pylist()):
            repeats_of.setdefault(earlier_id, []).append(index)
        own = matched.drop_columns(["earlier_id", "reading_key"]).combine_chunks()
        for part in self._earlier:
            for path in self._generation.paths(part, "snapshots"):
                with pq.ParquetFile(path) as file:
                    for group in range(file.num_row_groups):
                        yield from _rows_in(file, group, repeats_of, own)

    def _output(self, name: str, table: str) -> TableFile:
        return TableFile(table, self._draft.new_file(self._draft.parts[name], table))

    def _scan(self, table: str) -> str:
        return self._generation.scan(table, self._earlier)


def _neighbours(generation: Generation, shard: Shard) -> list[Part]:
    """The other shards of this edition and of the nearest one. A rebuild has unstamped its parts."""
    parts = [
        part
        for part in generation.select(shard.source)
        if part.files.get("readings")
        and part.stamp not in ("", READ_DAMAGED)
        and part.shard_id != shard.id
    ]
    others = sorted({part.year for part in parts} - {shard.year})
    nearest = min(others, key=lambda year: abs(year - shard.year), default=None)
    return [part for part in parts if part.year in (shard.year, nearest)]


def _rows_in(
    file: pq.ParquetFile, group: int, repeats_of: dict[int, list[int]], own: pa.Table
) -> Iterator[pa.Table]:
    ids = file.read_row_group(group, ["snapshot_id"], use_threads=False)[0].to_pylist()
    pairs = [(row, repeat) for row, each in enumerate(ids) for repeat in repeats_of.get(each, ())]
    if pairs:
        shared = [name for name in file.schema_arrow.names if name not in REPEATS.names]
        earlier = file.read_row_group(group, shared, use_threads=False).take([p[0] for p in pairs])
        columns = [*earlier.columns, *own.take([p[1] for p in pairs]).columns]
        yield pa.table(columns, [*earlier.column_names, *own.column_names])


def _batches(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Without this, row groups would shrink with each edition."""
    held: list[pa.Table] = []
    for table in tables:
        held.append(table)
        if sum(each.nbytes for each in held) > _BATCH_BYTES or sum(map(len, held)) >= 768:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)
