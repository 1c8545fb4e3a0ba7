"""Health, usage, and visitors' reports."""

from collections import Counter
from datetime import timedelta
from typing import Any

from api.queries.admin import visible_shards
from api.queries.sources import stats
from api.schemas.archive import (
    IssueReportCreateSchema,
    IssueReportReceiptSchema,
    UsageCountsSchema,
    UsageDaySchema,
    UsageMetricsSchema,
)
from api.service import View
from resources.errors import UserError
from resources.ledger import issue_reports
from resources.ledger.database import now

WINDOW_DAYS = 30
MIN_DESCRIPTION_LENGTH = 20


def health_details(view: View) -> dict[str, Any]:
    counted = (
        shard.status
        for shard in visible_shards(view)
        if view.visibility.allows_source(shard.source)
    )
    return {"jobs": dict(Counter(counted)), "snapshots": {"total": stats(view).snapshots_total}}


def usage(view: View) -> UsageMetricsSchema:
    enabled, today = view.settings.usage_metrics_enabled, now().date()
    days = [today - timedelta(days=back) for back in range(WINDOW_DAYS)][::-1] if enabled else []
    counts, events = (
        view.service.tallies.usage_since(today - timedelta(WINDOW_DAYS)),
        UsageCountsSchema.model_fields,
    )
    return UsageMetricsSchema(
        enabled=enabled,
        window_days=WINDOW_DAYS,
        totals=UsageCountsSchema(
            **{event: sum(counts[day, event] for day in days) for event in events}
        ),
        daily=[
            UsageDaySchema(day=day, **{event: counts[day, event] for event in events})
            for day in days
        ],
    )


def submit_report(view: View, report: IssueReportCreateSchema) -> IssueReportReceiptSchema:
    if report.website:
        return IssueReportReceiptSchema(report_id=None, status="received", received_at=now())
    if len(report.description.strip()) < MIN_DESCRIPTION_LENGTH:
        raise UserError(f"The description needs at least {MIN_DESCRIPTION_LENGTH} characters.")
    number = issue_reports.add(view.archive.ledger, report.model_dump(exclude={"website"}))
    view.service.tallies.count_use("report_submissions")
    return IssueReportReceiptSchema(report_id=number, status=issue_reports.NEW, received_at=now())
