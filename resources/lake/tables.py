"""The columns of each table. `source` and `year` come from the folder names. Times are UTC."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

_TEXT, _ID, _COUNT, _FLAG = pa.string(), pa.int64(), pa.int32(), pa.bool_()
_TIME = pa.timestamp("us")
_TEXTS = pa.list_(_TEXT)
BLOCK = pa.struct({"kind": _TEXT, "text": _TEXT, "links": _TEXTS})

_CAPTURED = {
    "shard": _TEXT,
    "shard_id": _ID,
    "url": _TEXT,
    "normalized_url_group": _TEXT,
    "capture_timestamp": _TIME,
    "record_type": _TEXT,
    "status_code": _COUNT,
    "mime_type": _TEXT,
    "redirect_url_group": _TEXT,
    "capture_backend": _TEXT,
    "capture_fidelity": _TEXT,
    "warc_path": _TEXT,
    "warc_offset": _ID,
    "warc_length": _ID,
    "warc_record_id": _TEXT,
}

_COLUMNS: dict[str, dict[str, Any]] = {
    "captures": {
        "capture_id": _ID,
        **_CAPTURED,
        "surt": _TEXT,
        "payload_digest": _TEXT,
        "payload_bytes": _ID,
        "refers_to_surt": _TEXT,
        "refers_to_timestamp": _TIME,
        "refers_to_record_id": _TEXT,
        "not_modified": _FLAG,
    },
    "revisits": {
        "capture_id": _ID,
        "shard_id": _ID,
        "original_id": _ID,
        "body_path": _TEXT,
        "body_offset": _ID,
        "body_length": _ID,
        "saved_bytes": _ID,
    },
    "snapshots": {
        "snapshot_id": _ID,
        **_CAPTURED,
        "page_state": _TEXT,
        "state_reason": _TEXT,
        "title": _TEXT,
        "snippet": _TEXT,
        "language": _TEXT,
        "text": _TEXT,
        "blocks": pa.list_(BLOCK),
        "content_hash": _TEXT,
        "text_hash": _TEXT,
        "blocks_hash": _TEXT,
        "date_modified": pa.date32(),
        "is_archived": _FLAG,
        "translation_url": _TEXT,
        "translation_url_group": _TEXT,
    },
    "links": {"snapshot_id": _ID, "target_url_group": _TEXT, "in_content": _FLAG},
    "requisites": {"url": _TEXT, "surt": _TEXT, "pages": _COUNT},
    "problems": {
        "shard_id": _ID,
        "warc_path": _TEXT,
        "warc_offset": _ID,
        "url": _TEXT,
        "reason": _TEXT,
    },
    "changes": {
        "change_id": _ID,
        "normalized_url_group": _TEXT,
        "from_snapshot_id": _ID,
        "to_snapshot_id": _ID,
        "from_year": _COUNT,
        "from_capture_timestamp": _TIME,
        "to_capture_timestamp": _TIME,
        "title": _TEXT,
        "change_type": _TEXT,
        "moved_from": _TEXT,
        "moved_to": _TEXT,
        "summary": _TEXT,
        "summary_fr": _TEXT,
        "content_changed": _FLAG,
        "added_text": _TEXT,
        "removed_text": _TEXT,
        "added_lines": _COUNT,
        "removed_lines": _COUNT,
        "moved_lines": _COUNT,
        "changed_links": _COUNT,
        "added_sections": _COUNT,
        "removed_sections": _COUNT,
        "changed_sections": _COUNT,
        "added_words": _TEXTS,
        "removed_words": _TEXTS,
        "change_ratio": pa.float64(),
        "high_noise": _FLAG,
        "diff_truncated": _FLAG,
        "silent_edit": _FLAG,
        "numbers_changed": _FLAG,
        "number_changes": pa.list_(pa.struct({"before": _TEXT, "after": _TEXT})),
        "newly_archived": _FLAG,
        "translation_drift": _FLAG,
        "diff_version": _TEXT,
        "normalization_version": _TEXT,
    },
    "terms": {"term": _TEXT, "pages_removed": _COUNT, "pages_added": _COUNT},
    "coverage": {
        "url": _TEXT,
        "outcome": _TEXT,
        "reason": _TEXT,
        "found_by": _TEXT,
        "section": _TEXT,
        "language": _TEXT,
        "snapshot_id": _ID,
    },
    "authority": {"normalized_url_group": _TEXT, "inbound_pages": _COUNT},
    "filesets": {
        "entry_id": _TEXT,
        "file_entry_id": _TEXT,
        "platform": _TEXT,
        "platform_id": _TEXT,
        "strategy": _TEXT,
        "path": _TEXT,
        "size": _ID,
        "md5": _TEXT,
        "sha1": _TEXT,
        "sha256": _TEXT,
        "mime_type": _TEXT,
        "status": _TEXT,
        "terminal_url": _TEXT,
        "terminal_timestamp": _TIME,
    },
}
# An excluded shard shows nowhere, but other shards' revisits may still need its bodies.
_COLUMNS["excluded_captures"] = _COLUMNS["captures"]
SCHEMAS = {name: pa.schema(columns) for name, columns in _COLUMNS.items()}

# The API reads single rows of these, and the row group is the least that can be read.
_ROW_GROUP_ROWS = {"snapshots": 1024, "captures": 2048, "revisits": 2048, "changes": 4096}
_PROSE = ("text", "blocks", "snippet", "added_text", "removed_text")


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
                use_dictionary=[*short, "blocks.list.element.kind"],
            )
        fitted = data.select(self.schema.names).cast(self.schema)
        self._writer.write_table(fitted, _ROW_GROUP_ROWS.get(self._table, 100_000))

    def write_rows(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self.write(pa.Table.from_pylist(list(rows), self.schema))

    def write_query(self, result: Any) -> None:
        """Write all that a DuckDB query returns, a batch at a time."""
        for batch in result.to_arrow_reader(50_000):
            self.write(pa.Table.from_batches([batch]))
