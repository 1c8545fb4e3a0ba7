"""Everything that Dagster loads. The command line runs these same definitions."""

import dagster as dg

from healtharchive_assets.changes.assets import build_changes
from healtharchive_assets.coverage.assets import (
    accept_gap_job,
    build_coverage_report,
    fill_gaps_job,
)
from healtharchive_assets.crawl.assets import build_crawl, extra_crawl_job, open_edition_job
from healtharchive_assets.entries.assets import capture_job
from healtharchive_assets.indexes.assets import build_replay_index, build_search_index
from healtharchive_assets.partitions import build_partitions
from healtharchive_assets.preservation.assets import (
    audit_job,
    build_replicas,
    mend_job,
    replicate_job,
)
from healtharchive_assets.snapshots.assets import build_snapshots
from healtharchive_assets.warcs.assets import build_warc_set, inbox_job
from healtharchive_assets.watches.assets import watch_job
from resources.archive import Archive
from resources.bindings import Watcher, archive_resource, column_schema
from resources.campaign.code_location import shape_of
from resources.errors import UserError
from resources.ledger.editions import STAGES
from resources.settings import Settings
from sensors.retries import say_when_it_is_retried
from sensors.schedules import build_schedules
from sensors.watching import build_sensors

_ASSETS = (
    build_crawl,
    build_warc_set,
    build_snapshots,
    build_replicas,
    build_changes,
    build_search_index,
    build_replay_index,
    build_coverage_report,
)
_INDEXING = ["warc_set", "snapshots", "replicas"]
_TABLES = {"snapshots": "snapshots", "changes": "changes", "coverage_report": "coverage"}
_ON_FAILURE = {say_when_it_is_retried}


def build_definitions(archive: Archive, watcher: Watcher | None = None) -> dg.Definitions:
    """With a watcher, runs stay in this process whichever executor is configured."""
    shape = shape_of(archive)
    partitions = build_partitions(shape)
    return dg.Definitions(
        assets=[
            build(partitions).map_asset_specs(_with_columns).with_hooks(_ON_FAILURE)
            for build in _ASSETS
        ],
        jobs=[
            dg.define_asset_job(
                "shard_job", ["crawl", *_INDEXING], description="Crawls and indexes a shard."
            ),
            dg.define_asset_job(
                "index_job", _INDEXING, description="Indexes a shard that has its WARCs."
            ),
            dg.define_asset_job(
                "edition_job", list(STAGES), description="Compares, indexes and reports."
            ),
            open_edition_job,
            extra_crawl_job,
            accept_gap_job,
            fill_gaps_job,
            *(job.with_hooks(_ON_FAILURE) for job in (inbox_job, capture_job, replicate_job)),
            audit_job,
            mend_job,
            watch_job,
        ],
        sensors=build_sensors(archive, shape),
        schedules=build_schedules(shape),
        resources={
            "archive": archive_resource(archive),
            "watcher": dg.ResourceDefinition.hardcoded_resource(watcher or Watcher()),
        },
        executor=dg.in_process_executor if watcher else _executor(archive.settings),
    )


def _with_columns(spec: dg.AssetSpec) -> dg.AssetSpec:
    table = _TABLES.get(spec.key.to_user_string())
    return spec.merge_attributes(metadata=column_schema(table)) if table else spec


def _executor(settings: Settings) -> dg.ExecutorDefinition:
    if settings.executor == "in-process":
        return dg.in_process_executor
    if not settings.celery_broker_url:
        raise UserError("The Celery executor needs a broker. Set HEALTHARCHIVE_CELERY_BROKER_URL.")
    from dagster_celery import celery_executor

    # By name, since a run's configuration is shown in the UI and the URL may hold a password.
    broker = {"env": "HEALTHARCHIVE_CELERY_BROKER_URL"}
    executor: dg.ExecutorDefinition = celery_executor.configured(
        {"broker": broker, "backend": broker}, "celery"
    )
    return executor


@dg.definitions
def defs() -> dg.Definitions:
    return build_definitions(Archive())
