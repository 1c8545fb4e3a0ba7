"""The sensors. Each turns what the ledger says is due into runs, and starts nothing twice."""

import time
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import urlsplit

import dagster as dg

from resources.archive import Archive
from resources.campaign import agenda
from resources.campaign.code_location import RELOAD_ADVICE, Shape, require_reload, shape_of
from resources.campaign.holds import is_held
from resources.campaign.notifications import send_pending
from resources.campaign.watch_agenda import round_is_due
from resources.errors import UserError
from resources.ledger import capture_runs, copies, shards
from resources.ledger.claims import live_claims
from resources.ledger.database import now
from resources.ledger.shards import Shard
from resources.storage import holdings, state_backup
from resources.storage.replicas import public_name
from sensors.runs import (
    SUBJECT_TAG,
    active_subjects,
    editions_in_backfills,
    fail_dead_runs,
    failed_lately,
    first_wait_seconds,
)

Requests = Iterator[dg.RunRequest | dg.SkipReason]
_CAPTURES_AT_ONCE = 2
_RELOAD_SECONDS = 90
_BACKUP_EVERY_SECONDS = 600


class _Sensors:
    def __init__(self, archive: Archive, loaded: Shape) -> None:
        self._archive, self._loaded = archive, loaded
        self._first_asked: float | None = None

    def load_new_partitions(self, context: dg.SensorEvaluationContext) -> Requests:
        """Reloads the code location when a shard, an edition or a source's cron has been added."""
        if shape_of(self._archive) == self._loaded:
            yield dg.SkipReason("The partitions are current.")
            return
        # A reload makes this object anew, so its still being here shows that none took effect.
        waited = time.monotonic() - self._first_asked if self._first_asked else None
        if waited is not None and waited < _RELOAD_SECONDS:
            yield dg.SkipReason("The Dagster UI has not finished reloading.")
            return
        url = require_reload(self._archive)
        if waited is not None:
            raise UserError(
                f"The Dagster UI at {url} takes requests to reload, but nothing changes. {RELOAD_ADVICE}"
            )
        self._first_asked = time.monotonic()
        yield dg.SkipReason(f"The Dagster UI at {url} is reloading.")

    def start_crawls(self, context: dg.SensorEvaluationContext) -> Requests:
        """Starts queued shards, retries failed ones when their wait is over, and resumes killed ones."""
        archive, active = self._archive, active_subjects(context.instance)
        busy = {name.removeprefix("host ") for name in live_claims(archive.ledger)}
        for shard in shards.listing(archive.ledger, statuses=["queued", "retryable", "running"]):
            busy |= self._hosts_asked(shard) if shard.key in active else set()
        for shard in agenda.crawls_due(archive):
            hosts = self._hosts_asked(shard)
            if not hosts & busy and shard.key not in active and not is_held(shard):
                busy |= hosts
                yield from self._partition(shard.key, self._loaded.shard_keys)

    def index_finished_shards(self, context: dg.SensorEvaluationContext) -> Requests:
        """Seals and indexes shards whose WARCs are there, however they came."""
        active = active_subjects(context.instance)
        for shard in agenda.indexing_due(self._archive):
            # A failure to seal is not in the ledger, so Dagster's own history paces it.
            waiting = shard.status != "index_failed" and self._backing_off(
                context, f"index {shard.key}"
            )
            if shard.key not in active and not waiting:
                yield from self._partition(shard.key, self._loaded.shard_keys, f"index {shard.key}")

    def import_dropped_files(self, context: dg.SensorEvaluationContext) -> Requests:
        """Takes in what has been dropped into `inbox/SOURCE/`."""
        if agenda.inbox_due(self._archive):
            yield from self._unless_running(context, "inbox")

    def refresh_editions(self, context: dg.SensorEvaluationContext) -> Requests:
        """Runs the edition assets that newly landed shards have made stale."""
        active = active_subjects(context.instance)
        backfilling = editions_in_backfills(context.instance)
        for edition, stale in agenda.editions_due(self._archive):
            # The backfill waits for the earlier years, without which every page would seem new.
            if edition.key in backfilling and edition.summary is None:
                continue
            if edition.key not in active and not self._backing_off(context, edition.key):
                stages = {*stale, *(["coverage_report"] if "changes" in stale else [])}
                selection = [dg.AssetKey(stage) for stage in sorted(stages)]
                yield from self._partition(
                    edition.key, self._loaded.edition_keys, asset_selection=selection
                )

    def start_captures(self, context: dg.SensorEvaluationContext) -> Requests:
        """Runs the captures that were requested over HTTP, and resumes interrupted ones."""
        ledger = self._archive.ledger
        busy = live_claims(ledger)
        for run in capture_runs.unfinished(ledger)[:_CAPTURES_AT_ONCE]:
            shard = shards.get(ledger, run.shard_id)
            if (
                not {f"capture {run.id}", agenda.launch_claim(shard)} & busy
                and (shard.retry_at or now()) <= now()
            ):
                config = {"ops": {"capture_urls": {"config": {"run_id": run.id}}}}
                yield from self._unless_running(context, shard.key, run_config=config)

    def start_watches(self, context: dg.SensorEvaluationContext) -> Requests:
        """Starts one run for all the watches that are due, and for messages still to be sent."""
        if round_is_due(self._archive):
            yield from self._unless_running(context, "watches")

    def catch_up_replicas(self, context: dg.SensorEvaluationContext) -> Requests:
        """Copies what a replica missed while it was down, and backs up the ledger when it changes."""
        archive = self._archive
        if not archive.settings.replicas:
            return
        states, lacking = copies.replica_states(archive.ledger), holdings.lacking(archive)
        # Fingerprinting reads the whole ledger, so it is not done at every tick.
        if not lacking and time.time() < float(context.cursor or 0) + _BACKUP_EVERY_SECONDS:
            return
        context.update_cursor(str(time.time()))
        fingerprint = state_backup.take(archive)[1]
        for name in map(public_name, archive.settings.replicas):
            state = states.get(name, {})
            troubled = state and (state["state"] != "up" or state["detail"])
            resting = (
                troubled
                and (now() - state["checked_at"]).total_seconds()
                < archive.settings.retry_backoff_seconds
            )
            if not resting and (name in lacking or state.get("backup") != fingerprint):
                yield from self._unless_running(context, "replicas")
                return

    def start_mending(self, context: dg.SensorEvaluationContext) -> Requests:
        """Has derived data that belongs to no partition made again, when damaged or outdated."""
        if agenda.mending_due(self._archive):
            yield from self._unless_running(context, "mending")

    def recover_dead_runs(self, context: dg.SensorEvaluationContext) -> Requests:
        """Fails runs whose heartbeat has stopped, which frees their shards for the other sensors."""
        failed = fail_dead_runs(self._archive, context.instance)
        yield dg.SkipReason(f"Failed {', '.join(failed)}." if failed else "Every run is alive.")

    def notify(self, context: dg.SensorEvaluationContext) -> Requests:
        """Tells the operator of final failures, needed reviews, finished editions and bad copies."""
        yield dg.SkipReason("Sent: " + ("; ".join(send_pending(self._archive)) or "nothing"))

    def _hosts_asked(self, shard: Shard) -> set[str]:
        if shard.kind == "history":
            return {urlsplit(self._archive.settings.history_cdx_url).netloc}
        return agenda.hosts_of(self._archive, shard)

    def _partition(
        self, key: str, loaded: tuple[str, ...], subject: str | None = None, **more: Any
    ) -> Requests:
        # One that is not loaded yet comes round again after the reload.
        if key in loaded:
            yield dg.RunRequest(partition_key=key, tags={SUBJECT_TAG: subject or key}, **more)

    def _unless_running(
        self, context: dg.SensorEvaluationContext, subject: str, **more: Any
    ) -> Requests:
        if subject not in active_subjects(context.instance) and not self._backing_off(
            context, subject
        ):
            yield dg.RunRequest(tags={SUBJECT_TAG: subject}, **more)

    def _backing_off(self, context: dg.SensorEvaluationContext, subject: str) -> bool:
        return failed_lately(context.instance, subject, first_wait_seconds(self._archive.settings))


def build_sensors(archive: Archive, loaded: Shape) -> list[dg.SensorDefinition]:
    sensors = _Sensors(archive, loaded)
    jobs: dict[Callable[[dg.SensorEvaluationContext], Requests], str | None] = {
        sensors.load_new_partitions: None,
        sensors.start_crawls: "shard_job",
        sensors.index_finished_shards: "index_job",
        sensors.import_dropped_files: "inbox_job",
        sensors.refresh_editions: "edition_job",
        sensors.start_captures: "capture_job",
        sensors.start_watches: "watch_job",
        sensors.catch_up_replicas: "replicate_job",
        sensors.start_mending: "mend_job",
        sensors.recover_dead_runs: None,
        sensors.notify: None,
    }
    return [
        dg.SensorDefinition(
            evaluate.__name__,
            evaluation_fn=evaluate,
            job_name=job,
            description=evaluate.__doc__,
            minimum_interval_seconds=archive.settings.sensor_interval_seconds,
            default_status=dg.DefaultSensorStatus.RUNNING,
        )
        for evaluate, job in jobs.items()
    ]
