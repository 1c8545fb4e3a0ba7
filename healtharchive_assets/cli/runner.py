"""Running Dagster's own jobs in this process, on the instance that the UI shows."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dagster as dg

from healtharchive_assets.cli.console import note, progress_bars
from healtharchive_assets.cli.instance import dagster_home
from healtharchive_assets.definitions import build_definitions
from healtharchive_assets.preservation import mending
from healtharchive_assets.preservation.replication import UP
from resources.archive import Archive, Report
from resources.bindings import Watcher
from resources.campaign import agenda
from resources.campaign.code_location import request_reload, shape_of
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import UserError
from resources.ledger import copies, editions, shards
from resources.ledger.capture_runs import CaptureRun
from resources.ledger.claims import claim
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.upkeep.needs import Cause, find_needs, shard_needs
from sensors.runs import SUBJECT_TAG


class Runner:
    def __init__(self, archive: Archive, instance: dg.DagsterInstance, report: Report) -> None:
        self.archive, self.report, self._instance = archive, report, instance
        self._watcher = Watcher(report, self._say)
        self._shape = shape_of(archive)
        self._definitions = build_definitions(archive, self._watcher)
        # Shards that could not be read again, and are not tried twice in one command.
        self._errors: dict[int, str] = {}

    def run_chain(self, shard: Shard, index: bool = True) -> Shard:
        """Take a shard as far as it can go, and bring whatever it affects up to date."""
        with claim(self.archive.ledger, agenda.launch_claim(shard)):
            self.run_shard(shard, ["crawl", *(["warc_set", "snapshots"] if index else [])])
            if index:
                self.refresh()
                self.replicate(shard)
        for fill in agenda.crawls_due(self.archive) if index else []:
            if fill.config.get("automatic") and fill.edition_id == shard.edition_id:
                self.run_chain(fill)
        return shards.get(self.archive.ledger, shard.id)

    def run_shard(self, shard: Shard, assets: Sequence[str]) -> None:
        self.run("shard_job", shard.key, assets)

    def replicate(self, shard: Shard) -> None:
        self.run_shard(shard, ["replicas"])
        for name, replica in copies.replica_states(self.archive.ledger).items():
            if replica["detail"] and self.archive.settings.replicas:
                advice = (
                    "Run `healtharchive verify`"
                    if replica["state"] == UP
                    else "It will be caught up later"
                )
                note(f"Replica {name} is {replica['state']}: {replica['detail']}. {advice}.")

    def run_edition(self, edition: Edition, stages: Sequence[str]) -> None:
        if "changes" in stages:
            self._catch_up(*Cause)
        self.run("edition_job", edition.key, stages)

    def refresh(self) -> None:
        """Bring up to date all that is stale, damaged or made under other rules."""
        self._catch_up(*Cause)
        if agenda.mending_due(self.archive):
            mending.mend(self.archive)
        for edition, stale in agenda.editions_due(self.archive):
            following = ["coverage_report"] if "changes" in stale else []
            self.run("edition_job", edition.key, list(dict.fromkeys([*stale, *following])))

    def mend(self) -> None:
        """Make again what is lost or damaged. Nothing else can be done without it."""
        if damaged := find_needs(self.archive).damaged():
            note(f"Making again what is lost or damaged: {', '.join(damaged)}.")
            self._catch_up(Cause.DAMAGED)
            if unread := find_needs(self.archive).shards_that_are(Cause.DAMAGED):
                raise UserError(
                    f"{unread[0].key} could not be read again. Mend the cause above, or run "
                    "`healtharchive rebuild --needed` to go on without what is lost of it."
                )
            self.refresh()

    def read_again(self, wanted: Sequence[Shard]) -> dict[int, str]:
        """Read what the lake lacks of each sealed shard. Returns the errors, by shard."""
        for done, shard in enumerate(wanted):
            self.report("Shards", done, len(wanted))
            note(f"Reading {shard.key} again ({done + 1:,} of {len(wanted):,}).")
            try:
                if shard.source == ENTRIES_SOURCE:
                    mending.read_entries_again(self.archive, shard, self.report)
                else:
                    self.run_shard(shard, ["snapshots"])
            except UserError as error:
                self._errors[shard.id] = str(error)
        self.report("Shards", len(wanted), len(wanted))
        return dict(self._errors)

    def _catch_up(self, *causes: Cause) -> None:
        needs = [need for need in shard_needs(self.archive) if need.cause in causes]
        wanted = [need.shard for need in needs if need.shard.id not in self._errors]
        errors = self.read_again(wanted) if wanted else {}
        for shard in wanted:
            if shard.id in errors:
                note(f"Could not read {shard.key} again: {errors[shard.id]}")

    def capture(self, run: CaptureRun) -> None:
        shard = shards.get(self.archive.ledger, run.shard_id)
        with claim(self.archive.ledger, agenda.launch_claim(shard)):
            self.run(
                "capture_job",
                ops={"capture_urls": {"config": {"run_id": run.id}}},
                subject=shard.key,
            )

    def report_on(self, edition: Edition) -> dict[str, Any]:
        editions.mark_stale(self.archive.ledger, edition.source, edition.year, ["coverage_report"])
        self.refresh()
        return editions.get(self.archive.ledger, edition.id).summary or {}

    def run(
        self,
        job: str,
        partition_key: str | None = None,
        assets: Sequence[str] | None = None,
        ops: dict[str, Any] | None = None,
        subject: str | None = None,
    ) -> None:
        self._load_new_partitions()
        level = self.archive.settings.log_level.upper()
        # Errors are reported once, by the command; Dagster would add a traceback.
        console = {"config": {"log_level": level if level in ("DEBUG", "INFO") else "CRITICAL"}}
        try:
            self._definitions.resolve_job_def(job).execute_in_process(
                run_config={"loggers": {"console": console}, **({"ops": ops} if ops else {})},
                instance=self._instance,
                partition_key=partition_key,
                asset_selection=[dg.AssetKey(name) for name in assets] if assets else None,
                tags={"dagster/max_retries": "0", **({SUBJECT_TAG: subject} if subject else {})},
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None

    def _load_new_partitions(self) -> None:
        if (shape := shape_of(self.archive)) != self._shape:
            self._shape, self._definitions = shape, build_definitions(self.archive, self._watcher)

    @staticmethod
    def _say(message: str) -> None:
        if not message.startswith("Progress") or not sys.stderr.isatty():
            note(message)


@contextmanager
def pipeline(archive: Archive, mend_first: bool = True) -> Iterator[Runner]:
    """Damage is mended before the command's own work, and an upgrade is finished after it."""
    archive.ledger.require_writable()
    with (
        dg.DagsterInstance.from_config(str(dagster_home(archive))) as instance,
        progress_bars() as report,
    ):
        request_reload(archive)
        runner = Runner(archive, instance, report)
        if mend_first:
            runner.mend()
        yield runner
        if find_needs(archive):
            runner.refresh()
