"""Adding lake files to the search index. A version that it already holds is not read again."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import tantivy
from tantivy import Query

from healtharchive_assets.snapshots.pool import worker_count
from resources.archive import Archive, Report
from resources.lake.generation import Part
from resources.ledger.editions import Edition
from resources.search.compiling import any_of
from resources.search.index import SCHEMA
from resources.search.records import FileRecord, Version, file_records

_HEAP_BYTES_PER_THREAD = 160 * 2**20
_MAX_THREADS = 4
# All of a version but its text, in `Version`'s order.
_DESCRIPTION = ["url", "title", "snippet", "language", "mime_type"]


def update_index(
    archive: Archive,
    edition: Edition,
    index: tantivy.Index,
    new: list[tuple[Part, Path]],
    superseded: set[str],
    report: Report,
) -> int:
    """Returns how many snapshots were added."""
    threads = min(worker_count(archive.settings.ingest_workers), _MAX_THREADS)
    writer, searcher = index.writer(threads * _HEAP_BYTES_PER_THREAD, threads), index.searcher()
    added, total = 0, sum(pq.read_metadata(path).num_rows for _, path in new)
    # A reassigned shard's files are still recorded under its former edition.
    replaced = any_of(
        Query.term_set_query(SCHEMA, "file", sorted(superseded)),
        Query.term_set_query(SCHEMA, "part", sorted({part.name for part, _ in new})),
    )
    try:
        writer.delete_documents_by_query(replaced)
        versions, records = _Versions(searcher, writer), []
        for part, path in new:
            records.append(record := versions.of_file(part.source, path))
            writer.add_document(record.document(edition.id, part.name, path.stem))
            added += len(record.numbers)
            report("Indexing for search", added, total)
        if unused := _left_unused(searcher, replaced, records):
            writer.delete_documents_by_query(Query.term_set_query(SCHEMA, "id", unused))
        with archive.lake.lock():
            writer.commit()
    finally:
        writer.wait_merging_threads()
    return added


class _Versions:
    """Gives each version its number, and adds those that are new."""

    def __init__(self, searcher: tantivy.Searcher, writer: tantivy.IndexWriter) -> None:
        self._searcher, self._writer = searcher, writer
        self._added: dict[int, int] = {}
        last = searcher.search(Query.exists_query("id"), 1, count=False, order_by_field="id").hits
        self._first_free: int = last[0][0] + 1 if last else 0

    def of_file(self, source: str, path: Path) -> FileRecord:
        with pq.ParquetFile(path) as file:
            table = file.read(["snapshot_id", "text_hash", *_DESCRIPTION], use_threads=False)
            columns = (table[name].fill_null("").to_pylist() for name in table.column_names[1:])
            rows = list(zip(*columns, strict=True))
            keys = [_key([source, *row]) for row in rows]
            known, numbers, texts = self._held(keys), [], None
            for position, key in enumerate(keys):
                if key not in known and key not in self._added:
                    texts = texts or file.read(["text"], use_threads=False)["text"]
                    version = Version._make([*rows[position][1:], texts[position].as_py() or ""])
                    self._added[key] = number = self._first_free + len(self._added)
                    self._writer.add_document(version.document(source, key, number))
                numbers.append(known[key] if key in known else self._added[key])
        return FileRecord(table["snapshot_id"].to_numpy(), np.array(numbers))

    def _held(self, keys: list[int]) -> dict[int, int]:
        query = Query.term_set_query(SCHEMA, "version", keys)
        found = [address for _, address in self._searcher.search(query, len(keys), False).hits]
        held = (self._searcher.fast_field_values(name, found) for name in ("version", "id"))
        return dict(zip(*held, strict=True))


def _key(description: list[str]) -> int:
    return int.from_bytes(hashlib.blake2b(json.dumps(description).encode(), digest_size=8).digest())


def _left_unused(searcher: tantivy.Searcher, replaced: Query, new: list[FileRecord]) -> list[int]:
    freed = [record.numbers for record in file_records(searcher, replaced)]
    if not freed:
        return []
    kept = file_records(searcher, Query.exists_query("file").and_must_not_match(replaced))
    used = np.concatenate([np.zeros(0, np.int64), *(record.numbers for record in (*kept, *new))])
    return np.setdiff1d(np.concatenate(freed), used).tolist()  # type: ignore[no-any-return]
