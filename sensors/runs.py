"""What Dagster is running already, and failing the runs whose processes have died."""

import time
from collections.abc import Sequence
from itertools import takewhile

import dagster as dg

from resources.archive import Archive
from resources.bindings import RUN_CLAIM
from resources.ledger import claims
from resources.settings import Settings

# What a run is about: a partition key, or for other jobs a name of our own.
SUBJECT_TAG = "healtharchive/subject"
_STATUS = dg.DagsterRunStatus
_UNFINISHED = [
    _STATUS.QUEUED,
    _STATUS.NOT_STARTED,
    _STATUS.STARTING,
    _STATUS.STARTED,
    _STATUS.CANCELING,
]
# Between its steps a Celery run holds no claim, however long it waits for a worker.
_CELERY_QUIET_SECONDS = 24 * 3600
_STARTING_SECONDS = 30


def partition_of(run: dg.DagsterRun) -> str | None:
    return run.tags.get("dagster/partition") or run.tags.get("dagster/asset_partition_range_start")


def active_subjects(instance: dg.DagsterInstance) -> set[str]:
    runs = instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED))
    return {name for run in runs for name in (run.tags.get(SUBJECT_TAG), partition_of(run)) if name}


def editions_in_backfills(instance: dg.DagsterInstance) -> set[str]:
    """Those that a backfill has begun on, and will itself go on to compare."""
    runs = [
        run
        for backfill in instance.get_backfills(limit=10)
        if backfill.status.value == "REQUESTED"
        and dg.AssetKey("changes") in (backfill.asset_selection or [])
        for run in instance.get_runs(dg.RunsFilter(tags={"dagster/backfill": backfill.backfill_id}))
    ]
    return {"/".join(key.split("/")[:2]) for key in map(partition_of, runs) if key}


def failed_lately(instance: dg.DagsterInstance, subject: str, backoff_seconds: float) -> bool:
    """Each failure in a row doubles the wait before the same work is tried again."""
    failures = _failures_in_a_row(_latest_runs(instance, subject))
    wait_seconds = backoff_seconds * 2 ** (len(failures) - 1)
    return bool(failures) and time.time() < (failures[0].end_time or 0) + wait_seconds


def first_wait_seconds(settings: Settings) -> float:
    """Work that asks nothing of a site is tried again sooner than a crawl."""
    return settings.retry_backoff_seconds / 10


def wait_after_failing(instance: dg.DagsterInstance, subject: str, settings: Settings) -> float:
    """How long the work will wait once the run that is doing it has failed."""
    earlier = _failures_in_a_row(_latest_runs(instance, subject)[1:])
    return first_wait_seconds(settings) * 2.0 ** len(earlier)


def _latest_runs(instance: dg.DagsterInstance, subject: str) -> Sequence[dg.RunRecord]:
    return instance.get_run_records(dg.RunsFilter(tags={SUBJECT_TAG: subject}), limit=8)


def _failures_in_a_row(records: Sequence[dg.RunRecord]) -> list[dg.RunRecord]:
    return list(takewhile(lambda record: record.dagster_run.is_failure_or_canceled, records))


def fail_dead_runs(archive: Archive, instance: dg.DagsterInstance) -> list[str]:
    """After the whole deployment is killed, Dagster leaves its runs started and their slots taken."""
    ledger, failed = archive.ledger, []
    records = instance.get_run_records(dg.RunsFilter(statuses=[_STATUS.STARTED, _STATUS.CANCELING]))
    alive, abandoned = (
        {name: name.split()[1] for name in names if name.startswith(RUN_CLAIM)}
        for names in (claims.live_claims(ledger), claims.abandoned_claims(ledger))
    )
    quiet_seconds = (
        _CELERY_QUIET_SECONDS if archive.settings.executor == "celery" else _STARTING_SECONDS
    )
    for record in records:
        run_id = record.dagster_run.run_id
        if run_id in abandoned.values() or (
            run_id not in alive.values() and _silent_for(instance, run_id) > quiet_seconds
        ):
            _fail(instance, run_id, archive.settings.executor == "celery")
            failed.append(run_id)
    for name in abandoned:
        claims.forget_if_abandoned(ledger, name)
    return failed


def _silent_for(instance: dg.DagsterInstance, run_id: str) -> float:
    latest = instance.get_records_for_run(run_id, limit=1, ascending=False).records
    return time.time() - latest[0].timestamp if latest else 0


def _fail(instance: dg.DagsterInstance, run_id: str, has_coordinator: bool) -> None:
    run = instance.get_run_by_id(run_id)
    if run is None or run.is_finished:
        return
    if has_coordinator:
        # The process that hands out its steps would wait for the dead worker for ever.
        instance.run_launcher.terminate(run_id)
    instance.report_run_failed(
        run, "The run's process has died. A sensor will take its work up again."
    )
