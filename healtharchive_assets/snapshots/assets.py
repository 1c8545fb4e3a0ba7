"""The `snapshots` asset."""

import dagster as dg

from healtharchive_assets.partitions import Partitions
from healtharchive_assets.snapshots.ingest import ingest, list_problems, sample_pages
from resources.bindings import ArchiveParam, WatcherParam, about_rows, check_of_each, markdown_table
from resources.ledger import shards


def build_snapshots(partitions: Partitions) -> dg.AssetsDefinition:
    spec = check_of_each(
        partitions.shards, "snapshots", "every_record_was_read", "No `problems` rows."
    )

    @dg.asset(
        partitions_def=partitions.shards,
        deps=["warc_set"],
        group_name="shard",
        check_specs=[spec],
        kinds={"parquet"},
    )
    def snapshots(
        context: dg.AssetExecutionContext, archive: ArchiveParam, watcher: WatcherParam
    ) -> dg.MaterializeResult:
        """Every capture of a shard, and the text and links of its pages, as Parquet."""
        shard = shards.by_key(archive.ledger, context.partition_key)
        counts = ingest(archive, shard, watcher.report)
        check = dg.AssetCheckResult(
            passed=not counts["problems"],
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"problems": markdown_table(list_problems(archive, shard, 20))},
        )
        sample = markdown_table(sample_pages(archive, shard))
        about = about_rows(archive, shard.edition_id, counts["snapshots"], "snapshots")
        return dg.MaterializeResult(
            metadata={**counts, "sample": sample, **about}, check_results=[check]
        )

    return snapshots
