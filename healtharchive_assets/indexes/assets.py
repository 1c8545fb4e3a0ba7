"""The `search_index` and `replay_index` assets."""

import dagster as dg

from healtharchive_assets.indexes.replay_index import build_collection
from healtharchive_assets.indexes.search_index import index_edition
from healtharchive_assets.partitions import Partitions
from resources.access import blocklist
from resources.bindings import ArchiveParam, WatcherParam, about_rows, check_of_each, markdown_table
from resources.ledger import editions


def build_search_index(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(
        partitions_def=partitions.editions,
        deps=[partitions.own_snapshots],
        group_name="edition",
        check_specs=[
            check_of_each(
                partitions.editions,
                "search_index",
                "every_snapshot_is_searchable",
                "One document for each.",
            )
        ],
    )
    def search_index(
        context: dg.AssetExecutionContext, archive: ArchiveParam, watcher: WatcherParam
    ) -> dg.MaterializeResult:
        """The whole text of an edition's pages and PDFs, in English and French."""
        edition = editions.by_key(archive.ledger, context.partition_key)
        counts = index_edition(archive, edition, watcher.report)
        snapshots = archive.lake.current().count("snapshots", edition.source, edition.year)
        check = dg.AssetCheckResult(passed=counts["documents"] == snapshots)
        about = about_rows(archive, edition.id, counts["documents"])
        return dg.MaterializeResult(metadata=counts | about, check_results=[check])

    return search_index


def build_replay_index(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(
        partitions_def=partitions.editions,
        deps=[partitions.own_snapshots],
        group_name="edition",
        check_specs=[dg.AssetCheckSpec("blocklist_is_valid", asset="replay_index")],
    )
    def replay_index(
        context: dg.AssetExecutionContext, archive: ArchiveParam
    ) -> dg.MaterializeResult:
        """An edition as a pywb collection, in CDXJ and ZipNum, less blocked and excessive URLs."""
        edition = editions.by_key(archive.ledger, context.partition_key)
        built = build_collection(archive, edition)
        fault = blocklist.in_force(archive).fault
        return dg.MaterializeResult(
            metadata={
                **built,
                "excessive": markdown_table(built["excessive"][:20]),
                **about_rows(archive, edition.id, built["lines"]),
            },
            check_results=[dg.AssetCheckResult(passed=not fault, description=fault)],
        )

    return replay_index
