"""Health, totals, usage and visitors' reports."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from sqlalchemy.exc import SQLAlchemyError

from api.access import IndexView, Token, make_view, rate_limit, service_of
from api.queries import sources, status
from api.schemas.archive import (
    ArchiveStatsSchema,
    HealthSchema,
    IssueReportCreateSchema,
    IssueReportReceiptSchema,
    UsageMetricsSchema,
)
from resources.storage.checks import DamagedError

router = APIRouter(prefix="/api", tags=["status"])


@router.head("/health", include_in_schema=False)
@router.get("/health")
def health(
    request: Request,
    response: Response,
    token: Token,
    details: Annotated[bool, Query(description="Also count shards and snapshots.")] = False,
) -> HealthSchema:
    try:
        upkeep = service_of(request).upkeep.checks()
        checks = {"db": "ok", **upkeep}
        with suppress(DamagedError):
            view = make_view(request, token, "index")
            checks |= status.health_details(view) if details else {}
        # Not a 500: a balancer must keep a server that still answers what is whole.
        return HealthSchema(status="error" if "damaged" in upkeep else "ok", checks=checks)
    except (SQLAlchemyError, OSError):
        response.status_code = 500
        return HealthSchema(status="error", checks={"db": "error"})


@router.get("/stats")
def stats(view: IndexView, response: Response) -> ArchiveStatsSchema:
    response.headers["Cache-Control"] = "public, max-age=60, s-maxage=300"
    return sources.stats(view)


@router.get("/usage")
def usage(view: IndexView) -> UsageMetricsSchema:
    return status.usage(view)


@router.post(
    "/reports", status_code=201, dependencies=[Depends(rate_limit("report_rate_limit", "reports"))]
)
def submit_report(view: IndexView, report: IssueReportCreateSchema) -> IssueReportReceiptSchema:
    return status.submit_report(view, report)
