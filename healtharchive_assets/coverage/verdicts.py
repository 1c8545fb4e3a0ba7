"""An edition's summary as the verdicts of Dagster's checks."""

from typing import Any

from healtharchive_assets.history.dates import describe_dates
from resources.campaign.readiness import caveats_of

_NEXT_STEPS = {
    "needs_review": "Launch `fill_gaps_job` for the edition, or `accept_gap_job` for the shard.",
    "search_ready": "Launch `fill_gaps_job` for the edition, or `accept_gap_job` for its shards.",
}


def readiness(summary: dict[str, Any]) -> str:
    """The status, every reason that the report gives for it, and what to do."""
    edition = f"{summary['source']}/{summary['year']}"
    reasons = [
        summary["sharp_fall"],
        *(
            f"{edition}/{shard['name']}: {shard['reason']}"
            for shard in summary["shards"]
            if shard["reason"]
        ),
    ]
    told = " ".join(filter(None, reasons))
    reasons += [each for each in caveats_of(summary) if each not in told]
    sentences = [
        f"{edition} is {summary['status']}",
        *filter(None, reasons),
        _NEXT_STEPS.get(summary["status"]),
    ]
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences if sentence)


def capture_span(summary: dict[str, Any]) -> str:
    captured = summary.get("captured")
    return describe_dates(captured, summary["year"]) if captured else "no page"
