"""The job that checks the watches. They come too often to be partitions, and share one run."""

import dagster as dg

from healtharchive_assets.watches.checking import check_watches
from resources.bindings import ArchiveParam, WatcherParam


@dg.op
def check_due_watches(
    context: dg.OpExecutionContext, archive: ArchiveParam, watcher: WatcherParam
) -> None:
    context.add_output_metadata(check_watches(archive, report=watcher.report))


@dg.job
def watch_job() -> None:
    """Fetches the watched pages that are due, stores new versions, and sends their messages."""
    check_due_watches()
