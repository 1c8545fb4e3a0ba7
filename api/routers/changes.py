"""Change feeds and comparisons."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from api.access import ContentView, IndexView, rate_limit
from api.queries import changes, feeds
from api.queries.change_csv import csv_pieces
from api.queries.selection import Feed
from api.routers.parameters import MAX_ID, Days, Language, Page, PageSize, SourceCode
from api.schemas.changes import (
    ChangeCompareSchema,
    ChangeFeedSchema,
    ChangeSort,
    ChangeType,
    Signal,
)

router = APIRouter(prefix="/api", tags=["changes"])
Words = Annotated[
    str | None, Query(max_length=256, description="The page gained, or lost, each of these words.")
]
Word = Annotated[
    str | None,
    Query(max_length=256, description="A word that the page no longer has, or never had, at all."),
]
Value = Annotated[str | None, Query(max_length=2048)]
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
    sort: ChangeSort = "newest",
    reason: Value = None,
    section: Value = None,
    language: Value = None,
    lost: Word = None,
    gained: Word = None,
    min_importance: Annotated[int | None, Query(alias="minImportance", ge=0, le=100)] = None,
    site_edit_id: Annotated[int | None, Query(alias="siteEditId", ge=1, le=MAX_ID)] = None,
    url: Value = None,
) -> Feed:
    return Feed(
        source=source,
        edition_id=job_id,
        latest=latest,
        include_unchanged=include_unchanged,
        first_day=days.first,
        last_day=days.last,
        types=[*(types or [])],
        signals=[*(signals or [])],
        url_prefix=url_prefix,
        added=added,
        removed=removed,
        sort=sort,
        reason=reason,
        section=section,
        language=language,
        lost=lost,
        gained=gained,
        min_importance=min_importance,
        site_edit_id=site_edit_id,
        url=url,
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
def changes_rss(view: IndexView, feed: Filters, written_in: Language = None) -> Response:
    return Response(feeds.rss(view, feed, written_in or "en"), media_type="application/rss+xml")


@router.get(
    "/changes/csv",
    response_class=Response,
    dependencies=[Depends(rate_limit("export_rate_limit", "changes"))],
)
def changes_csv(view: IndexView, feed: Filters, written_in: Language = None) -> Response:
    """Every change of the selection, with its most important edit."""
    if not (view.settings.exports_enabled and view.settings.change_tracking_enabled):
        raise HTTPException(403, "This export is switched off.")
    return StreamingResponse(
        csv_pieces(view, feed, written_in),
        media_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": 'attachment; filename="healtharchive-selection.csv"'},
    )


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
