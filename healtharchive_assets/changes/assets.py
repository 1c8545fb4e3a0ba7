"""The `changes` asset."""

import dagster as dg

from healtharchive_assets.changes.computing import compute_changes, notable_changes
from healtharchive_assets.partitions import Partitions
from resources.bindings import ArchiveParam, WatcherParam, markdown_table
from resources.ledger import editions

_CHECK = dg.AssetCheckSpec("one_event_for_each_snapshot", asset="changes")


def build_changes(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(
        partitions_def=partitions.editions,
        deps=[partitions.snapshots_so_far],
        group_name="edition",
        check_specs=[_CHECK],
        kinds={"duckdb"},
    )
    def changes(
        context: dg.AssetExecutionContext, archive: ArchiveParam, watcher: WatcherParam
    ) -> dg.MaterializeResult:
        """Each snapshot of an edition against the previous capture of its page."""
        edition = editions.by_key(archive.ledger, context.partition_key)
        counts, generation = (
            compute_changes(archive, edition, watcher.report),
            archive.lake.current(),
        )
        snapshots = generation.count("snapshots", edition.source, edition.year)
        return dg.MaterializeResult(
            metadata={**counts, "sample": markdown_table(notable_changes(generation, edition, 10))},
            check_results=[dg.AssetCheckResult(passed=sum(counts.values()) == snapshots)],
        )

    return changes
