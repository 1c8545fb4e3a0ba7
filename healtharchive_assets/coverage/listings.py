"""The lists of URLs and captures beside a coverage report. They name no URL that is taken down."""

from pathlib import Path

import duckdb
import pyarrow as pa

from resources.access.blocklist import REMOVED, Blocklist
from resources.access.redaction import redact_batch
from resources.lake.generation import Generation, quote
from resources.ledger.editions import Edition
from resources.storage.files import replacing


def withhold_blocked(takedowns: Blocklist, cursor: duckdb.DuckDBPyConnection) -> None:
    """Blocked rows stay in the table `outcomes`, nameless, so that its counts still add up."""
    cursor.execute(f"CREATE TEMP TABLE blocked AS {takedowns.blocked_captures_sql()}")
    if not takedowns.patterns:
        return
    batches = cursor.sql("FROM outcomes").to_arrow_reader(50_000)
    redacted = [redact_batch(takedowns, batch) for batch in batches]
    cursor.register("redacted", pa.Table.from_batches(redacted, batches.schema))
    cursor.execute("CREATE OR REPLACE TEMP TABLE outcomes AS FROM redacted")
    cursor.execute(
        "UPDATE outcomes SET url = $removed, section = $removed "
        "WHERE url = $removed OR snapshot_id IN (SELECT id FROM blocked)",
        {"removed": REMOVED},
    )


def write_listings(
    edition: Edition, generation: Generation, cursor: duckdb.DuckDBPyConnection, folder: Path
) -> None:
    """To follow `withhold_blocked`."""
    captures = generation.scan("captures", generation.select(edition.source, edition.year))
    for name, query in {
        "target-ledger.jsonl": "FROM outcomes",
        "capture-manifest.jsonl": "SELECT capture_id, url, capture_timestamp, record_type, status_code, "
        "mime_type, payload_digest, capture_backend, capture_fidelity, shard, warc_path, warc_offset "
        f"FROM {captures} ANTI JOIN blocked ON id = capture_id ORDER BY capture_id",
    }.items():
        with replacing(folder / name) as scratch:
            cursor.execute(f"COPY ({query}) TO {quote(scratch)} (FORMAT json)")
