"""Change feeds and comparisons."""

from typing import Annotated, Any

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
_URL_LENGTH = 2048
ToId = Annotated[int, Query(alias="toSnapshotId", ge=1, description="The later snapshot.")]


def _text(description: str, max_length: int = 256, alias: str | None = None) -> Any:
    return Query(alias=alias, max_length=max_length, description=description)


async def _feed(
    days: Days,
    source: SourceCode = None,
    job_id: Annotated[
        int | None, Query(alias="jobId", ge=1, description="Only this edition, by its id.")
    ] = None,
    latest: Annotated[
        bool,
        Query(
            description="Only each source's latest edition. That is also what you get with no "
            "source, edition, days or site edit."
        ),
    ] = False,
    include_unchanged: Annotated[
        bool,
        Query(
            alias="includeUnchanged",
            description="Also list pages that did not change, or could not be captured.",
        ),
    ] = False,
    types: Annotated[
        list[ChangeType] | None,
        Query(alias="type", description="Any of these types. `error` is listed only on request."),
    ] = None,
    signals: Annotated[
        list[Signal] | None, Query(alias="signal", description="All of these signals.")
    ] = None,
    url_prefix: Annotated[
        str | None, _text("Only pages whose URL begins with this.", _URL_LENGTH, "urlPrefix")
    ] = None,
    added: Annotated[str | None, _text("Each of these words was added to the page.")] = None,
    removed: Annotated[str | None, _text("Each of these words was removed from the page.")] = None,
    sort: Annotated[
        ChangeSort, Query(description="The latest capture first, or the most important change.")
    ] = "newest",
    reason: Annotated[str | None, _text("One of the change's `reasons`, such as `dose`.")] = None,
    section: Annotated[str | None, _text("The page's `siteSection`.", _URL_LENGTH)] = None,
    language: Annotated[str | None, _text("Only pages in this language, such as `fr`.")] = None,
    lost: Annotated[str | None, _text("A word that the page no longer has at all.")] = None,
    gained: Annotated[str | None, _text("A word that the page did not have before.")] = None,
    min_importance: Annotated[
        int | None,
        Query(alias="minImportance", ge=0, le=100, description="Only this importance, or more."),
    ] = None,
    site_edit_id: Annotated[
        int | None,
        Query(
            alias="siteEditId",
            ge=1,
            le=MAX_ID,
            description="Only the pages that have this site-wide edit.",
        ),
    ] = None,
    url: Annotated[str | None, _text("Only the page at this URL.", _URL_LENGTH)] = None,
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
    """What became of each page since its previous capture."""
    enabled = view.settings.change_tracking_enabled
    total, events = (
        changes.list_events(view, feed, (page - 1) * page_size, page_size) if enabled else (0, [])
    )
    return ChangeFeedSchema(
        enabled=enabled, total=total, page=page, page_size=page_size, results=events
    )


@router.get("/changes/rss", response_class=Response)
def changes_rss(view: IndexView, feed: Filters, written_in: Language = None) -> Response:
    """The first 50 changes of the selection, in each source's latest edition."""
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
    from_id: Annotated[
        int | None,
        Query(alias="fromSnapshotId", ge=1, description="If given, it must be that capture."),
    ] = None,
) -> ChangeCompareSchema:
    """A snapshot against the previous capture of its page."""
    return changes.compare_with_previous(view, to_id, from_id)


@router.get("/compare")
def compare_any(
    view: ContentView,
    to_id: ToId,
    from_id: Annotated[
        int, Query(alias="fromSnapshotId", ge=1, description="The earlier snapshot.")
    ],
) -> ChangeCompareSchema:
    """Any two snapshots."""
    return changes.compare_any(view, from_id, to_id)[0]
