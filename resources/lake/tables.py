"""The columns of each table. `source` and `year` come from the folder names. Times are UTC."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from resources.lake import change_tables
from resources.lake.column_types import COUNT, FLAG, ID, TEXT, TEXTS, TIME

BLOCK = pa.struct({"kind": TEXT, "text": TEXT, "links": TEXTS})
PLACED_BLOCK = pa.struct([*BLOCK, ("region", TEXT), ("slot", TEXT)])

_CAPTURED = {
    "shard": TEXT,
    "shard_id": ID,
    "url": TEXT,
    "normalized_url_group": TEXT,
    "capture_timestamp": TIME,
    "record_type": TEXT,
    "status_code": COUNT,
    "mime_type": TEXT,
    "redirect_url_group": TEXT,
    "capture_backend": TEXT,
    "capture_fidelity": TEXT,
    "warc_path": TEXT,
    "warc_offset": ID,
    "warc_length": ID,
    "warc_record_id": TEXT,
}

_COLUMNS: dict[str, dict[str, Any]] = {
    "captures": {
        "capture_id": ID,
        **_CAPTURED,
        "surt": TEXT,
        "payload_digest": TEXT,
        "payload_bytes": ID,
        "refers_to_surt": TEXT,
        "refers_to_timestamp": TIME,
        "refers_to_record_id": TEXT,
        "not_modified": FLAG,
        "request_key": TEXT,
    },
    "revisits": {
        "capture_id": ID,
        "shard_id": ID,
        "original_id": ID,
        "body_path": TEXT,
        "body_offset": ID,
        "body_length": ID,
        "saved_bytes": ID,
    },
    "snapshots": {
        "snapshot_id": ID,
        **_CAPTURED,
        "page_state": TEXT,
        "state_reason": TEXT,
        "title": TEXT,
        "snippet": TEXT,
        "language": TEXT,
        "text": TEXT,
        "blocks": pa.list_(PLACED_BLOCK),
        "content_hash": TEXT,
        "text_hash": TEXT,
        "blocks_hash": TEXT,
        "date_modified": pa.date32(),
        "is_archived": FLAG,
        "translation_url": TEXT,
        "translation_url_group": TEXT,
        "shown_date": TEXT,
        "navigation_hash": TEXT,
        "embeds": TEXTS,
        "text_source": TEXT,
        "served_title": TEXT,
        "served_blocks": pa.list_(PLACED_BLOCK),
    },
    "readings": {"snapshot_id": ID, "reading_key": TEXT, "requisites": TEXTS},
    "deferred": {"capture_id": ID, "shard_id": ID, "rendered_offset": ID, "rendered_length": ID},
    "links": {"snapshot_id": ID, "target_url_group": TEXT, "in_content": FLAG},
    "requisites": {"url": TEXT, "surt": TEXT, "pages": COUNT},
    "problems": {
        "shard_id": ID,
        "warc_path": TEXT,
        "warc_offset": ID,
        "url": TEXT,
        "reason": TEXT,
    },
    **change_tables.COLUMNS,
    "templates": {"host": TEXT, "finding": TEXT, "value": TEXT},
    "coverage": {
        "url": TEXT,
        "outcome": TEXT,
        "reason": TEXT,
        "found_by": TEXT,
        "section": TEXT,
        "language": TEXT,
        "snapshot_id": ID,
    },
    "authority": {"normalized_url_group": TEXT, "inbound_pages": COUNT},
    "filesets": {
        "entry_id": TEXT,
        "file_entry_id": TEXT,
        "platform": TEXT,
        "platform_id": TEXT,
        "strategy": TEXT,
        "path": TEXT,
        "size": ID,
        "md5": TEXT,
        "sha1": TEXT,
        "sha256": TEXT,
        "mime_type": TEXT,
        "status": TEXT,
        "terminal_url": TEXT,
        "terminal_timestamp": TIME,
    },
}
# An excluded shard shows nowhere, but other shards' revisits may still need its bodies.
_COLUMNS["excluded_captures"] = _COLUMNS["captures"]
SCHEMAS = {name: pa.schema(columns) for name, columns in _COLUMNS.items()}

# The API reads single rows of these, and the row group is the least that can be read.
_ROW_GROUP_ROWS = {"snapshots": 1024, "captures": 2048, "revisits": 2048, "changes": 4096}
_PROSE = ("text", "blocks", "served_blocks", "snippet", "added_text", "removed_text")
_REPEATED_IN_BLOCKS = [f"blocks.list.element.{name}" for name in ("kind", "region", "slot")]


class TableFile:
    """One Parquet file of a table. It exists only once it has a row."""

    def __init__(self, table: str, path: Path) -> None:
        self._table, self._path, self.schema = table, path, SCHEMAS[table]
        self._writer: pq.ParquetWriter | None = None

    def __enter__(self) -> "TableFile":
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer is not None:
            self._writer.close()

    def write(self, data: pa.Table) -> None:
        if not data.num_rows:
            return
        if self._writer is None:
            short = [name for name in self.schema.names if name not in _PROSE]
            self._writer = pq.ParquetWriter(
                self._path,
                self.schema,
                compression="zstd",
                write_statistics=short,
                use_dictionary=[*short, *_REPEATED_IN_BLOCKS],
            )
        fitted = data.select(self.schema.names).cast(self.schema)
        self._writer.write_table(fitted, _ROW_GROUP_ROWS.get(self._table, 100_000))

    def write_rows(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self.write(pa.Table.from_pylist(list(rows), self.schema))

    def write_query(self, result: Any) -> None:
        """Write all that a DuckDB query returns, a batch at a time."""
        for batch in result.to_arrow_reader(50_000):
            self.write(pa.Table.from_batches([batch]))
