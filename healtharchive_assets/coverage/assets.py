"""The `coverage_report` asset."""

import dagster as dg

from healtharchive_assets.coverage.reporting import counts_add_up, render, write_report
from healtharchive_assets.partitions import Partitions
from resources.bindings import ArchiveParam
from resources.ledger import editions

_CHECK = dg.AssetCheckSpec(
    "counts_add_up", asset="coverage_report", description="One outcome for each URL."
)


def build_coverage_report(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(
        partitions_def=partitions.editions,
        deps=["changes"],
        group_name="edition",
        check_specs=[_CHECK],
    )
    def coverage_report(
        context: dg.AssetExecutionContext, archive: ArchiveParam
    ) -> dg.MaterializeResult:
        """What an edition meant to capture, what became of each URL, and whether it is ready."""
        edition = editions.by_key(archive.ledger, context.partition_key)
        summary = write_report(archive, edition)
        totals = counts_add_up(archive, edition)
        return dg.MaterializeResult(
            metadata={
                "status": summary["status"],
                **summary["outcomes"],
                "report": dg.MetadataValue.md(render(summary, "md")),
            },
            check_results=[
                dg.AssetCheckResult(passed=len(set(totals.values())) == 1, metadata=totals)
            ],
        )

    return coverage_report
