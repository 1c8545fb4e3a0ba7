"""Search, and single snapshots."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Path, Query, Response
from fastapi.responses import HTMLResponse

from api.access import ContentView, IndexView, rate_limit
from api.queries import live, original, search, snapshots, sources
from api.replay import cdx, lookup, serving
from api.routers.parameters import MAX_ID, SearchRequest
from api.schemas.archive import (
    ReplayResolveSchema,
    SearchResponseSchema,
    SnapshotDetailSchema,
    SnapshotLatestSchema,
    SnapshotTimelineSchema,
)
from api.schemas.changes import CompareLiveSchema
from api.schemas.original import OldKind, ResolvedIdSchema
from api.schemas.search import SearchCountsSchema
from resources.errors import NotFoundError, UserError

router = APIRouter(prefix="/api", tags=["snapshots"])
SnapshotId = Annotated[
    int, Path(description="A snapshot's id, as search gives it. An imported old id works too.")
]
Range = Annotated[
    str | None, Header(alias="Range", description="A part of a file, such as `bytes=0-1023`.")
]


@router.get("/search", dependencies=[Depends(rate_limit("search_rate_limit", "search"))])
def search_snapshots(view: IndexView, request: SearchRequest) -> SearchResponseSchema:
    """Words, "phrases", AND, OR, NOT, -word, parentheses, `title:`, `snippet:`, `url:`, or a URL."""
    return search.search(view, request)


@router.get("/search/counts", dependencies=[Depends(rate_limit("search_rate_limit", "search"))])
def count_matches(view: IndexView, request: SearchRequest) -> SearchCountsSchema:
    """A search's matches by source, year, language and format, and their share of each edition."""
    return search.count(view, request)


@router.get("/snapshot/{snapshot_id}")
def snapshot_detail(view: ContentView, snapshot_id: SnapshotId) -> SnapshotDetailSchema:
    other = original.non_page(view, snapshot_id)
    found = original.detail(other) if other else snapshots.detail(view, snapshot_id)
    view.service.tallies.count_use("snapshot_detail_views")
    return found


@router.get("/snapshots/raw/{snapshot_id}", response_class=HTMLResponse)
def raw_snapshot(view: ContentView, snapshot_id: SnapshotId, wanted: Range = None) -> Response:
    """The archived page under a banner and a sandbox, its links as they were; or the document."""
    if other := original.non_page(view, snapshot_id):
        capture = lookup.capture_with_id(view, other["capture_id"])
        return serving.download(view, capture, f"snapshot-{snapshot_id}", wanted)
    return serving.raw(view, snapshot_id, wanted)


@router.get("/snapshots/{snapshot_id}/latest")
def latest_snapshot(
    view: IndexView,
    snapshot_id: SnapshotId,
    require_html: Annotated[
        bool, Query(alias="requireHtml", description="Pass over captures that are not web pages.")
    ] = True,
) -> SnapshotLatestSchema:
    """The latest capture of the same page."""
    if original.non_page(view, snapshot_id):
        return SnapshotLatestSchema(found=False)
    return snapshots.latest(view, snapshot_id, require_html)


@router.get("/snapshots/{snapshot_id}/timeline")
def snapshot_timeline(view: IndexView, snapshot_id: SnapshotId) -> SnapshotTimelineSchema:
    """Every capture of the same page, oldest first, with what changed in each."""
    other = original.non_page(view, snapshot_id)
    return original.timeline(other) if other else snapshots.timeline(view, snapshot_id)


@router.get("/snapshots/{snapshot_id}/compare-live")
async def compare_live(
    view: ContentView,
    response: Response,
    snapshot_id: SnapshotId,
    mode: Annotated[
        Literal["main", "full"],
        Query(description="Compare the page's own content, or all of its text."),
    ] = "main",
) -> CompareLiveSchema:
    """Fetches the page now, from a public address only, and compares."""
    response.headers.update(
        {"Cache-Control": "no-store", "Pragma": "no-cache", "X-Robots-Tag": "noindex, nofollow"}
    )
    return await live.compare_live(view, snapshot_id, mode)


@router.get("/original/{kind}/{old_id}")
def resolve_old_id(
    view: IndexView,
    kind: Annotated[OldKind, Path(description="What the id was given to.")],
    old_id: Annotated[
        int, Path(ge=1, le=MAX_ID, description="An id from the original HealthArchive.")
    ],
) -> ResolvedIdSchema:
    return original.resolve(view, kind, old_id)


@router.get("/replay/resolve")
def resolve_replay(
    view: ContentView,
    job_id: Annotated[int, Query(alias="jobId", ge=1, description="The edition to look in.")],
    url: Annotated[
        str, Query(min_length=1, max_length=4096, description="The page's original URL.")
    ],
    timestamp: Annotated[
        str | None,
        Query(
            pattern="^[0-9]{14}$",
            description="Prefer the capture nearest this time, as `YYYYMMDDhhmmss` in UTC.",
        ),
    ] = None,
) -> ReplayResolveSchema:
    """An edition's capture of a URL, if it has one."""
    if not url.strip():
        raise UserError("The URL is blank.")
    near, edition = cdx.moment_of(timestamp) if timestamp else None, view.edition_with_id(job_id)
    if edition is None or (edition.source, edition.year) not in sources.extents(view):
        raise NotFoundError("Job not found")
    return snapshots.resolve(view, edition, url.strip(), near)
