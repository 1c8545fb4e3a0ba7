"""Everything that can happen to a shard once it is open. Nothing else writes to its row.

docs/architecture.md has the diagram.
"""

from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from resources.errors import UserError
from resources.ledger import editions, schema, shards
from resources.ledger.database import Ledger, now
from resources.ledger.shards import Shard
from resources.warc.manifest import Manifest


def reconfigure(ledger: Ledger, shard: Shard, **config: Any) -> Shard:
    return _write(ledger, shard, config=shard.config | config)


def start_crawl(ledger: Ledger, shard: Shard) -> Shard:
    started = shard.started_at or now()
    return _write(ledger, shard, status="running", started_at=started, retry_at=None)


def start_capture(ledger: Ledger, shard: Shard) -> Shard:
    """A capture stays `queued`, because its run, and no crawl sensor, resumes it."""
    return _write(ledger, shard, started_at=now(), backend="http")


def note_backend(ledger: Ledger, shard: Shard, backend: str) -> Shard:
    return _write(ledger, shard, backend=backend)


def note_progress(ledger: Ledger, shard: Shard, progress: dict[str, Any]) -> Shard:
    return _write(ledger, shard, progress=progress)


def note_exit(ledger: Ledger, shard: Shard, exit_code: int | None) -> Shard:
    return _write(ledger, shard, exit_code=exit_code)


def postpone(ledger: Ledger, shard: Shard, error: str, wait_seconds: float) -> Shard:
    """For a fault of the machine, which costs the shard none of its tries."""
    return _write(ledger, shard, status="retryable", error=error, retry_at=_after(wait_seconds))


def interrupt(ledger: Ledger, shard: Shard, wait_seconds: float) -> Shard:
    later = _after(wait_seconds)
    return _write(ledger, shard, status="retryable", stop_reason="interrupted", retry_at=later)


def record_failure(
    ledger: Ledger,
    shard: Shard,
    error: str,
    retry_limit: int,
    backoff_seconds: float,
    stop_reason: str | None = None,
) -> Shard:
    """Schedule the next try with a doubled wait, or give up at the limit."""
    shard = shards.get(ledger, shard.id)
    spent = shard.retry_count >= retry_limit
    return _write(
        ledger,
        shard,
        status="index_failed" if shard.has_output else "failed" if spent else "retryable",
        error=error,
        stop_reason=stop_reason or shard.stop_reason,
        retry_count=shard.retry_count + (not spent),
        retry_at=None if spent else _after(backoff_seconds * 2**shard.retry_count),
    )


def retry(ledger: Ledger, shard: Shard) -> Shard:
    following = {"failed": "retryable", "retryable": "retryable", "index_failed": "completed"}
    if shard.status not in following:
        raise UserError(f"Shard {shard.id} is {shard.status}. Only a failed shard can be retried.")
    return _write(ledger, shard, status=following[shard.status], retry_count=0, retry_at=None)


def complete(ledger: Ledger, shard: Shard, stop_reason: str) -> Shard:
    """All of its output is in the work folder, ready to be sealed."""
    return _write(
        ledger,
        shard,
        status="completed",
        finished_at=now(),
        stop_reason=stop_reason,
        retry_at=None,
        error=None,
    )


def note_sealed(ledger: Ledger, shard: Shard, sealed_at: datetime) -> Shard:
    return _write(ledger, shard, sealed_at=sealed_at)


def note_cleaned(ledger: Ledger, shard: Shard) -> Shard:
    return _write(ledger, shard, cleaned_at=now())


def start_indexing(ledger: Ledger, shard: Shard) -> Shard:
    return _write(ledger, shard, status="indexing")


def finish_indexing(ledger: Ledger, shard: Shard, pages: int) -> Shard:
    return _write(ledger, shard, status="indexed", indexed_pages=pages, error=None, retry_at=None)


def note_pages(ledger: Ledger, shard: Shard, pages: int) -> Shard:
    return _write(ledger, shard, indexed_pages=pages)


def review(ledger: Ledger, shard: Shard, verdict: str, reason: str | None) -> Shard:
    return _write(ledger, shard, review=verdict, review_reason=reason)


def decide(ledger: Ledger, shard: Shard, decision: str | None, reason: str | None) -> Shard:
    # Its rows must leave the lake, or come back, so it is read again.
    if shard.sealed_at and shard.is_excluded != (decision == "excluded"):
        return _write(ledger, shard, decision=decision, decision_reason=reason, status="completed")
    return _write(ledger, shard, decision=decision, decision_reason=reason)


def read_again(ledger: Ledger, shard: Shard) -> Shard:
    return _write(ledger, shard, status="completed")


def move(ledger: Ledger, shard: Shard, source: str, year: int) -> Shard:
    with ledger.writing() as connection:
        edition_id = editions.ensure(connection, source, year)
        name = shards.free_name(connection, edition_id, f"warcs/{source}/{year}/", shard.name)
        connection.execute(_update(shard.id, edition_id=edition_id, name=name))
    return shards.get(ledger, shard.id)


def lose(ledger: Ledger, shard: Shard, reason: str) -> Shard:
    """It keeps its serials, and is never crawled again into an edition that has passed."""
    return _write(
        ledger,
        shard,
        status="failed",
        sealed_at=None,
        finished_at=None,
        decision="excluded",
        decision_reason=reason,
    )


def recover(connection: sa.Connection, folder: str, manifest: Manifest) -> None:
    """Make the row say what a sealed manifest says, whether or not the ledger knew the shard."""
    sealed_at = sa.literal(manifest.sealed_at, schema.UtcTime)
    told = {
        "edition_id": manifest.edition_id,
        "name": manifest.shard,
        "status": "completed",
        "config": manifest.config,
        "backend": manifest.backend,
        "stop_reason": manifest.stop_reason,
        "sealed_at": manifest.sealed_at,
    }
    finished_at = sa.func.coalesce(schema.shards.c.finished_at, sealed_at)
    if not connection.execute(_update(manifest.shard_id, finished_at=finished_at, **told)).rowcount:
        times = dict.fromkeys(("created_at", "updated_at", "finished_at"), manifest.sealed_at)
        identity = {"id": manifest.shard_id, "kind": manifest.kind, "folder": folder}
        connection.execute(schema.shards.insert().values(told | times | identity))


def _after(seconds: float) -> datetime:
    return now() + timedelta(seconds=seconds)


def _update(shard_id: int, **changes: object) -> sa.Update:
    row = schema.shards.update().where(schema.shards.c.id == shard_id)
    return row.values(updated_at=now(), **changes)


def _write(ledger: Ledger, shard: Shard, **changes: object) -> Shard:
    ledger.write(_update(shard.id, **changes))
    return shards.get(ledger, shard.id)
