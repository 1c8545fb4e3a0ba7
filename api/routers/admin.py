"""The admin routes and `/metrics`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from api.access import AdminView
from api.queries import admin, search
from api.routers.parameters import MAX_ID, Limit, Offset, SearchRequest, SourceCode
from api.schemas.admin import (
    AcceptanceSchema,
    AdminEditionSchema,
    IssueReportDetailSchema,
    IssueReportSummarySchema,
    JobDetailSchema,
    JobSnapshotSchema,
    JobStatusCountsSchema,
    JobSummarySchema,
    Paged,
    PreservationSchema,
    SearchDebugSchema,
    SwitchesSchema,
    UserSchema,
)
from healtharchive_assets.coverage.decisions import accept_gap
from healtharchive_assets.preservation import access
from healtharchive_assets.warcs.metadata import read_document
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import issue_reports, switches, users

router = APIRouter(tags=["admin"])
_WORD = r"^[a-z_]{1,40}$"
Status = Annotated[str | None, Query(pattern=_WORD, description="Only those with this status.")]
ShardId = Annotated[int, Path(description="A shard's id.")]


def _download(pieces: Iterator[bytes]) -> Response:
    return StreamingResponse(
        pieces, media_type="application/octet-stream", headers={"Content-Disposition": "attachment"}
    )


@router.get("/api/admin/jobs")
def list_jobs(
    view: AdminView,
    source: SourceCode = None,
    status: Status = None,
    limit: Limit = 50,
    offset: Offset = 0,
) -> Paged[JobSummarySchema]:
    found = admin.visible_shards(view, source, status)
    return Paged(
        items=admin.summaries(view, found[offset : offset + limit]),
        total=len(found),
        limit=limit,
        offset=offset,
    )


@router.get("/api/admin/jobs/status-counts")
def job_status_counts(view: AdminView) -> JobStatusCountsSchema:
    return JobStatusCountsSchema(
        counts=Counter(shard.status for shard in admin.visible_shards(view))
    )


@router.get("/api/admin/jobs/{job_id}")
def job_detail(view: AdminView, job_id: ShardId) -> JobDetailSchema:
    return next(admin.details(view, [admin.find_shard(view, job_id)]))


@router.get("/api/admin/jobs/{job_id}/snapshots")
def job_snapshots(
    view: AdminView, job_id: ShardId, limit: Limit = 50, offset: Offset = 0
) -> list[JobSnapshotSchema]:
    return admin.snapshots_of(view, admin.find_shard(view, job_id), limit, offset)


@router.get("/api/admin/jobs/{job_id}/metadata/{document}", response_class=Response)
def job_metadata(
    view: AdminView,
    job_id: ShardId,
    document: Annotated[
        str, Path(description="configuration, software, statistics, log, outcomes or index.")
    ],
) -> Response:
    return _download(read_document(view.archive, admin.find_shard(view, job_id), document))


@router.post("/api/admin/jobs/{job_id}/accept")
def accept_job(view: AdminView, job_id: ShardId, acceptance: AcceptanceSchema) -> JobSummarySchema:
    """Accepts a shard with its gap. A sensor then makes the report again."""
    shard = admin.find_shard(view, job_id)
    if shard.source == ENTRIES_SOURCE:
        raise HTTPException(400, "Entries are not reviewed.")
    return admin.summaries(view, [accept_gap(view.archive, shard, acceptance.reason)])[0]


@router.get("/api/admin/editions")
def list_admin_editions(view: AdminView) -> list[AdminEditionSchema]:
    return admin.list_editions(view)


@router.get("/api/admin/reports")
def list_reports(
    view: AdminView,
    status: Status = None,
    category: Annotated[str | None, Query(pattern=_WORD, description="Only this category.")] = None,
    limit: Limit = 50,
    offset: Offset = 0,
) -> Paged[IssueReportSummarySchema]:
    total, rows = issue_reports.listing(
        view.archive.ledger, limit, offset, status=status, category=category
    )
    return Paged(
        items=[IssueReportSummarySchema(**row) for row in rows],
        total=total,
        limit=limit,
        offset=offset,
    )


@router.get("/api/admin/reports/{report_id}")
def report_detail(
    view: AdminView,
    report_id: Annotated[int, Path(ge=0, le=MAX_ID, description="A visitor's report.")],
) -> IssueReportDetailSchema:
    row = issue_reports.get(view.archive.ledger, report_id)
    return IssueReportDetailSchema(**row, updated_at=row["created_at"])


@router.get("/api/admin/search-debug")
def search_debug(view: AdminView, request: SearchRequest) -> SearchDebugSchema:
    """Search results, with the factors whose product orders them."""
    return search.explain(view, request)


@router.get("/api/admin/preservation")
def preservation(view: AdminView) -> PreservationSchema:
    return admin.preservation(view)


@router.get("/api/admin/file", response_class=Response)
def get_file(
    view: AdminView,
    name: Annotated[str, Query(max_length=4096, description="A sealed file's path or name.")],
) -> Response:
    return _download(
        access.file_pieces(
            view.archive, access.find_file(view.archive, admin.visible_shards(view), name)
        )
    )


@router.get("/api/admin/record", response_class=Response)
def get_record(
    view: AdminView,
    file: Annotated[
        str | None, Query(max_length=4096, description="A WARC's path or name.")
    ] = None,
    offset: Annotated[
        int | None, Query(ge=0, le=MAX_ID, description="Where in it the record starts.")
    ] = None,
    url: Annotated[
        str | None, Query(max_length=4096, description="The URL that was captured.")
    ] = None,
    time: Annotated[
        str | None, Query(max_length=4096, description="Take the capture nearest this time.")
    ] = None,
) -> Response:
    """One WARC record, by file and offset or by URL and time."""
    return _download(
        access.find_record(view.archive, admin.visible_shards(view), file, offset, url, time)
    )


@router.get("/api/admin/users")
def list_users(view: AdminView) -> list[UserSchema]:
    return [UserSchema(**asdict(user)) for user in users.listing(view.archive.ledger)]


@router.get("/api/admin/switches")
def get_switches(view: AdminView) -> SwitchesSchema:
    return SwitchesSchema(**switches.current(view.archive.ledger))


@router.put("/api/admin/switches")
def set_switches(view: AdminView, wanted: SwitchesSchema) -> SwitchesSchema:
    if not view.visibility.viewer.is_admin:
        raise HTTPException(403, "An admin's token is needed.")
    for name, enabled in wanted.model_dump().items():
        switches.turn(view.archive.ledger, name, enabled)
    return wanted


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(view: AdminView) -> Response:
    return PlainTextResponse(admin.metrics_text(view), media_type="text/plain; version=0.0.4")
