"""Saying, on a failed run, when the sensors will try its work again."""

from datetime import datetime, timedelta

import dagster as dg

from resources.archive import Archive
from resources.ledger import editions, shards
from resources.ledger.database import now
from resources.ledger.shards import Shard
from sensors.runs import SUBJECT_TAG, partition_of, wait_after_failing

NEXT_TRY_TAG = "healtharchive/next_try"
_BY_HAND = "It will not be tried again by itself. Mend the cause, and materialize it again."


def shard_outlook(archive: Archive, shard: Shard) -> str | None:
    """What the ledger has in store for a shard whose crawl or indexing has failed."""
    if shard.status not in ("retryable", "failed", "index_failed") or shard.is_excluded:
        return None
    if shard.retry_at is None:
        return None if shard.status == "retryable" else _BY_HAND
    tries = (
        f" (retry {shard.retry_count} of {archive.settings.retry_limit})"
        if shard.retry_count
        else ""
    )
    return f"It will be tried again at {_clock(shard.retry_at)}{tries}."


@dg.failure_hook(required_resource_keys={"archive"})
def say_when_it_is_retried(context: dg.HookContext) -> None:
    run = context.instance.get_run_by_id(context.run_id)
    if run and (
        outlook := _outlook(context.resources.archive, context.instance, run, context.op.name)
    ):
        context.log.warning(outlook)
        context.instance.add_run_tags(run.run_id, {NEXT_TRY_TAG: outlook})


def _outlook(
    archive: Archive, instance: dg.DagsterInstance, run: dg.DagsterRun, stage: str
) -> str | None:
    key = partition_of(run)
    if key and stage in editions.STAGES:
        is_due = editions.by_key(archive.ledger, key).id in editions.stale_stages(archive.ledger)
    elif key:
        shard = shards.by_key(archive.ledger, key)
        if outlook := shard_outlook(archive, shard):
            return outlook
        is_due = shard.status in ("completed", "indexing")
    else:
        is_due = "dagster/sensor_name" in run.tags
    if not is_due:
        return None
    subject = run.tags.get(SUBJECT_TAG)
    wait = wait_after_failing(instance, subject, archive.settings) if subject else 0
    moment = now() + timedelta(seconds=max(wait, archive.settings.sensor_interval_seconds))
    return f"It will be tried again at about {_clock(moment)}."


def _clock(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"
