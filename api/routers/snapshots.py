"""Search, and single snapshots."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Query, Response
from fastapi.responses import HTMLResponse

from api.access import ContentView, IndexView, rate_limit
from api.queries import live, search, snapshots, sources
from api.replay import cdx, serving
from api.routers.parameters import SearchRequest
from api.schemas.archive import (
    ReplayResolveSchema,
    SearchResponseSchema,
    SnapshotDetailSchema,
    SnapshotLatestSchema,
    SnapshotTimelineSchema,
)
from api.schemas.changes import CompareLiveSchema
from resources.errors import NotFoundError, UserError

router = APIRouter(prefix="/api", tags=["snapshots"])
Range = Annotated[str | None, Header(alias="Range")]


@router.get("/search", dependencies=[Depends(rate_limit("search_rate_limit", "search"))])
def search_snapshots(view: IndexView, request: SearchRequest) -> SearchResponseSchema:
    """Words, "phrases", AND, OR, NOT, -word, parentheses, `title:`, `snippet:`, `url:`, or a URL."""
    return search.search(view, request)


@router.get("/snapshot/{snapshot_id}")
def snapshot_detail(view: ContentView, snapshot_id: int) -> SnapshotDetailSchema:
    found = snapshots.detail(view, snapshot_id)
    view.service.tallies.count_use("snapshot_detail_views")
    return found


@router.get("/snapshots/raw/{snapshot_id}", response_class=HTMLResponse)
def raw_snapshot(view: ContentView, snapshot_id: int, wanted: Range = None) -> Response:
    """The archived page under a banner and a sandbox, its links as they were; or the PDF."""
    return serving.raw(view, snapshot_id, wanted)


@router.get("/snapshots/{snapshot_id}/latest")
def latest_snapshot(
    view: IndexView,
    snapshot_id: int,
    require_html: Annotated[bool, Query(alias="requireHtml")] = True,
) -> SnapshotLatestSchema:
    return snapshots.latest(view, snapshot_id, require_html)


@router.get("/snapshots/{snapshot_id}/timeline")
def snapshot_timeline(view: IndexView, snapshot_id: int) -> SnapshotTimelineSchema:
    return snapshots.timeline(view, snapshot_id)


@router.get("/snapshots/{snapshot_id}/compare-live")
async def compare_live(
    view: ContentView, response: Response, snapshot_id: int, mode: Literal["main", "full"] = "main"
) -> CompareLiveSchema:
    """Fetches the page now, from a public address only, and compares."""
    response.headers.update(
        {"Cache-Control": "no-store", "Pragma": "no-cache", "X-Robots-Tag": "noindex, nofollow"}
    )
    return await live.compare_live(view, snapshot_id, mode)


@router.get("/replay/resolve")
def resolve_replay(
    view: ContentView,
    job_id: Annotated[int, Query(alias="jobId", ge=1)],
    url: Annotated[str, Query(min_length=1, max_length=4096)],
    timestamp: Annotated[str | None, Query(pattern="^[0-9]{14}$")] = None,
) -> ReplayResolveSchema:
    if not url.strip():
        raise UserError("The URL is blank.")
    near, edition = cdx.moment_of(timestamp) if timestamp else None, view.edition_with_id(job_id)
    if edition is None or (edition.source, edition.year) not in sources.extents(view):
        raise NotFoundError("Job not found")
    return snapshots.resolve(view, edition, url.strip(), near)
