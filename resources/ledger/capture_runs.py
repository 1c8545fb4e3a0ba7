"""Requests to capture URLs, each with one item for every URL."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError, UserError
from resources.ledger import entries, shards
from resources.ledger.database import Ledger, now
from resources.ledger.schema import capture_items, capture_runs
from resources.ledger.shards import NewShard

MAX_URLS = 10_000
QUEUED = "queued"
SUCCESSES = ("success", "success-existing")


@dataclass(frozen=True)
class CaptureRun:
    id: str
    shard_id: int
    owner: str | None
    visibility: str
    topics: list[str]
    # `guarded` keeps it to public addresses; `bundle` and `upload` choose a data set's strategy.
    options: dict[str, bool]
    status: str
    created_at: datetime
    finished_at: datetime | None


def request(
    ledger: Ledger,
    urls: Sequence[str],
    owner: str | None,
    visibility: str,
    topics: Sequence[str],
    resume: bool = False,
    **options: bool,
) -> CaptureRun:
    """With `resume`, an interrupted run of the same URLs is taken up, on the terms now given."""
    wanted = list(dict.fromkeys(url.strip().replace("\0", "") for url in urls if url.strip()))
    if not 1 <= len(wanted) <= MAX_URLS:
        raise UserError(
            f"A capture takes 1 to {MAX_URLS:,} URLs, and this has {len(wanted):,}. Give some, or split the list."
        )
    terms = {
        "owner": owner,
        "visibility": entries.require_visibility(visibility),
        "topics": sorted(set(map(entries.topic_path, topics))),
    }
    if resume and (run := _interrupted(ledger, wanted, terms, options)):
        ledger.write(capture_runs.update().where(capture_runs.c.id == run.id).values(terms))
        return get(ledger, run.id)
    run_id = entries.new_id()
    row = {**terms, "id": run_id, "options": options, "status": QUEUED, "created_at": now()}
    [shard] = shards.add(ledger, ENTRIES_SOURCE, now().year, [NewShard("capture", "capture", {})])
    items = [
        {"run_id": run_id, "position": n, "url": url, "status": QUEUED}
        for n, url in enumerate(wanted)
    ]
    with ledger.writing() as connection:
        connection.execute(capture_runs.insert().values(**row, shard_id=shard.id))
        connection.execute(capture_items.insert(), items)
    return get(ledger, run_id)


def _interrupted(
    ledger: Ledger, urls: list[str], terms: dict[str, Any], options: dict[str, bool]
) -> CaptureRun | None:
    for run in unfinished(ledger):
        if run.options == options and [item["url"] for item in items(ledger, run)] == urls:
            # Once it has all been fetched, its terms are on their way into its entries.
            is_open = not shards.get(ledger, run.shard_id).has_output
            if is_open or all(getattr(run, name) == value for name, value in terms.items()):
                return run
    return None


def get(ledger: Ledger, run_id: str) -> CaptureRun:
    query = capture_runs.select().where(capture_runs.c.id == run_id)
    for row in ledger.rows(query) if re.fullmatch("[0-9a-f]{32}", run_id) else []:
        return CaptureRun(**row)
    raise NotFoundError("There is no such capture run.")


def unfinished(ledger: Ledger) -> list[CaptureRun]:
    query = capture_runs.select().where(capture_runs.c.finished_at.is_(None))
    return [CaptureRun(**row) for row in ledger.rows(query.order_by(capture_runs.c.created_at))]


def set_status(ledger: Ledger, run: CaptureRun, status: str, finished: bool = False) -> None:
    changes = {"status": status, "finished_at": now() if finished else None}
    ledger.write(capture_runs.update().where(capture_runs.c.id == run.id).values(changes))


def items(ledger: Ledger, run: CaptureRun) -> list[dict[str, Any]]:
    query = sa.select(*(column for column in capture_items.columns if column.name != "run_id"))
    return ledger.rows(
        query.where(capture_items.c.run_id == run.id).order_by(capture_items.c.position)
    )


def settle_item(ledger: Ledger, run: CaptureRun, position: int, **result: str | None) -> None:
    item = (capture_items.c.run_id == run.id) & (capture_items.c.position == position)
    ledger.write(capture_items.update().where(item).values(result))


def counts(found: list[dict[str, Any]]) -> dict[str, int]:
    statuses = Counter(item["status"] for item in found)
    completed = sum(statuses[status] for status in SUCCESSES)
    failed = len(found) - completed - statuses[QUEUED]
    return {"requested": len(found), "completed": completed, "failed": failed}
