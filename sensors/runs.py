"""What Dagster is running already, and failing the runs whose processes have died."""

import time

import dagster as dg

from resources.archive import Archive
from resources.bindings import RUN_CLAIM
from resources.ledger import claims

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


def active_subjects(instance: dg.DagsterInstance) -> set[str]:
    runs = instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED))
    tags = (SUBJECT_TAG, "dagster/partition", "dagster/asset_partition_range_start")
    return {run.tags[tag] for run in runs for tag in tags if tag in run.tags}


def failed_lately(instance: dg.DagsterInstance, subject: str, backoff_seconds: float) -> bool:
    """Each failure in a row doubles the wait before the same work is tried again."""
    records = instance.get_run_records(dg.RunsFilter(tags={SUBJECT_TAG: subject}), limit=8)
    failures = next(
        (n for n, record in enumerate(records) if not record.dagster_run.is_failure_or_canceled),
        len(records),
    )
    return bool(failures) and time.time() < (records[0].end_time or 0) + backoff_seconds * 2 ** (
        failures - 1
    )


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
