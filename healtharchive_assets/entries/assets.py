"""The job that captures URLs on request. Entries come too often to be partitions."""

import dagster as dg

from healtharchive_assets.entries.capturing import run_capture
from resources.bindings import ArchiveParam, WatcherParam


class CaptureConfig(dg.Config):
    run_id: str


@dg.op
def capture_urls(
    context: dg.OpExecutionContext,
    config: CaptureConfig,
    archive: ArchiveParam,
    watcher: WatcherParam,
) -> None:
    context.add_output_metadata(run_capture(archive, config.run_id, watcher.report))


@dg.job
def capture_job() -> None:
    """Captures the pages and data sets of one request, then seals and indexes them."""
    capture_urls()
