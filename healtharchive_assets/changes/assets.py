"""The `changes` asset."""

import dagster as dg

from healtharchive_assets.changes.computing import compute_changes, notable_changes
from healtharchive_assets.partitions import Partitions
from resources.bindings import ArchiveParam, WatcherParam, about_rows, check_of_each, markdown_table
from resources.ledger import editions


def build_changes(partitions: Partitions) -> dg.AssetsDefinition:
    check = check_of_each(
        partitions.editions,
        "changes",
        "one_event_for_each_snapshot",
        "No snapshot was left uncompared.",
    )

    @dg.asset(
        partitions_def=partitions.editions,
        deps=[partitions.snapshots_so_far],
        group_name="edition",
        check_specs=[check],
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
            metadata={
                **counts,
                "sample": markdown_table(notable_changes(generation, edition, 10)),
                **about_rows(archive, edition.id, sum(counts.values()), "changes"),
            },
            check_results=[dg.AssetCheckResult(passed=sum(counts.values()) == snapshots)],
        )

    return changes
