"""Change feeds and comparisons."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from api.access import ContentView, IndexView
from api.queries import changes, feeds
from api.queries.changes import Feed
from api.routers.parameters import Days, Page, PageSize, SourceCode
from api.schemas.changes import ChangeCompareSchema, ChangeFeedSchema, ChangeType, Signal

router = APIRouter(prefix="/api", tags=["changes"])
Words = Annotated[
    str | None, Query(max_length=256, description="The page gained, or lost, each of these words.")
]
ToId = Annotated[int, Query(alias="toSnapshotId", ge=1)]


async def _feed(
    days: Days,
    source: SourceCode = None,
    job_id: Annotated[int | None, Query(alias="jobId", ge=1)] = None,
    latest: bool = False,
    include_unchanged: Annotated[bool, Query(alias="includeUnchanged")] = False,
    types: Annotated[list[ChangeType] | None, Query(alias="type")] = None,
    signals: Annotated[list[Signal] | None, Query(alias="signal")] = None,
    url_prefix: Annotated[str | None, Query(alias="urlPrefix", max_length=2048)] = None,
    added: Words = None,
    removed: Words = None,
) -> Feed:
    return Feed(
        source,
        job_id,
        latest,
        include_unchanged,
        days.first,
        days.last,
        [*(types or [])],
        [*(signals or [])],
        url_prefix,
        added,
        removed,
    )


Filters = Annotated[Feed, Depends(_feed)]


@router.get("/changes")
def list_changes(
    view: IndexView, feed: Filters, page: Page = 1, page_size: PageSize = 20
) -> ChangeFeedSchema:
    enabled = view.settings.change_tracking_enabled
    total, events = (
        changes.list_events(view, feed, (page - 1) * page_size, page_size) if enabled else (0, [])
    )
    return ChangeFeedSchema(
        enabled=enabled, total=total, page=page, page_size=page_size, results=events
    )


@router.get("/changes/rss", response_class=Response)
def changes_rss(view: IndexView, feed: Filters) -> Response:
    return Response(feeds.rss(view, feed), media_type="application/rss+xml")


@router.get("/changes/compare")
def compare_with_previous(
    view: ContentView,
    to_id: ToId,
    from_id: Annotated[int | None, Query(alias="fromSnapshotId", ge=1)] = None,
) -> ChangeCompareSchema:
    """A snapshot against the previous capture of its page."""
    return changes.compare_with_previous(view, to_id, from_id)


@router.get("/compare")
def compare_any(
    view: ContentView, to_id: ToId, from_id: Annotated[int, Query(alias="fromSnapshotId", ge=1)]
) -> ChangeCompareSchema:
    """Any two snapshots."""
    return changes.compare_any(view, from_id, to_id)[0]
