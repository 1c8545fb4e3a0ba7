"""The `coverage_report` asset, and the jobs with which a person answers it."""

from typing import Any

import dagster as dg
from pydantic import Field

from healtharchive_assets.coverage import verdicts
from healtharchive_assets.coverage.decisions import accept_gap
from healtharchive_assets.coverage.reporting import counts_add_up, render, write_report
from healtharchive_assets.crawl.launching import open_gap_fill
from healtharchive_assets.partitions import Partitions
from resources.bindings import ArchiveParam, about_rows, announce_opened, check_of_each
from resources.errors import UserError
from resources.ledger import editions, shards

_CHECKS = {
    "counts_add_up": "One outcome for each URL.",
    "ready_for_research": "Red when the edition needs review; amber while it is unfinished or has gaps.",
    "captured_in_its_year": "Amber when pages were captured in another year than the edition's.",
}


def build_coverage_report(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(
        partitions_def=partitions.editions,
        deps=["changes"],
        group_name="edition",
        check_specs=[
            check_of_each(partitions.editions, "coverage_report", name, description)
            for name, description in _CHECKS.items()
        ],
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
                "capture_dates": verdicts.capture_span(summary),
                **summary["outcomes"],
                "report": dg.MetadataValue.md(render(summary, "md")),
                **about_rows(archive, edition.id, totals["rows"], "coverage"),
            },
            check_results=_judge(summary, totals),
        )

    return coverage_report


def _judge(summary: dict[str, Any], totals: dict[str, int]) -> list[dg.AssetCheckResult]:
    severity = dg.AssetCheckSeverity
    return [
        dg.AssetCheckResult(
            check_name="counts_add_up", passed=len(set(totals.values())) == 1, metadata=totals
        ),
        dg.AssetCheckResult(
            check_name="ready_for_research",
            passed=summary["status"] == "research_ready",
            severity=severity.ERROR if summary["status"] == "needs_review" else severity.WARN,
            description=verdicts.readiness(summary),
        ),
        dg.AssetCheckResult(
            check_name="captured_in_its_year",
            passed=not (summary.get("captured") or {}).get("other_year_pages"),
            severity=severity.WARN,
            description=f"Captured: {verdicts.capture_span(summary)}.",
        ),
    ]


class AcceptGapConfig(dg.Config):
    shard: str = Field(description="The shard's partition key, such as hc/2026/en.")
    reason: str = Field(description="Why; it goes into the report.")


@dg.op(name="accept_gap")
def record_accepted_gap(
    context: dg.OpExecutionContext, config: AcceptGapConfig, archive: ArchiveParam
) -> None:
    if not config.reason.strip():
        raise UserError("A decision needs its reason on record. Give one as `reason`.")
    shard = accept_gap(archive, shards.by_key(archive.ledger, config.shard.strip()), config.reason)
    context.log.info("%s is accepted as it is. A sensor now makes its report again.", shard.key)


@dg.job
def accept_gap_job() -> None:
    """Accepts a shard as it is, with its gap and your reason on record."""
    record_accepted_gap()


class FillGapsConfig(dg.Config):
    edition: str = Field(description="The edition's partition key, such as hc/2026.")
    live: bool = Field(
        default=False,
        description="Crawl the live site even if the edition came from another archive.",
    )


@dg.op
def fill_gaps(
    context: dg.OpExecutionContext, config: FillGapsConfig, archive: ArchiveParam
) -> None:
    edition = editions.by_key(archive.ledger, config.edition.strip())
    if opened := open_gap_fill(archive, edition, config.live):
        announce_opened(context, archive, opened)
    else:
        context.log.info("%s has no gaps to fill.", edition.key)


@dg.job
def fill_gaps_job() -> None:
    """Queues a shard for just an edition's missing and failed URLs. A sensor then runs it."""
    fill_gaps()
