"""The pages that say what changed: an edition, the list of changes, and one comparison."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from api.access import ContentView, IndexView
from api.queries import changes, listing, news, snapshots, sources
from api.queries.selection import Feed
from api.room.error_pages import WithErrorPages
from api.room.filters import BLANK, LongText, Text, feed_query, offered
from api.room.passages import passages
from api.room.rendering import language_of, render
from api.routers.parameters import MAX_ID, Page
from api.schemas.changes import ChangeSort, ChangeType, Signal
from healtharchive_assets.changes.ranking.pages import rank_edits

PAGE_SIZE = 25
MAX_TEMPLATE_EDITS = 500

router = APIRouter(include_in_schema=False, route_class=WithErrorPages)


async def _feed(
    source: Text = "",
    edition: Annotated[int | None, BLANK] = None,
    kind: Annotated[ChangeType | None, Query(alias="type"), BLANK] = None,
    signal: Annotated[Signal | None, BLANK] = None,
    added: Text = "",
    removed: Text = "",
    reason: Text = "",
    section: LongText = "",
    language: Text = "",
    lost: Text = "",
    gained: Text = "",
    site_edit: Annotated[int, Query(ge=0, le=MAX_ID)] = 0,
    sort: ChangeSort = "importance",
) -> Feed:
    return Feed(
        source=source or None,
        edition_id=edition,
        types=[kind] if kind else [],
        signals=[signal] if signal else [],
        added=added.strip() or None,
        removed=removed.strip() or None,
        sort=sort,
        reason=reason or None,
        section=section or None,
        language=language or None,
        lost=lost or None,
        gained=gained or None,
        site_edit_id=site_edit or None,
    )


@router.get("/changes")
def changes_page(
    request: Request,
    view: IndexView,
    feed: Annotated[Feed, Depends(_feed)],
    unfold: bool = False,
    page: Page = 1,
) -> Response:
    changes.require_tracking(view)
    fold = not (unfold or feed.site_edit_id)
    found = listing.list_page(view, feed, (page - 1) * PAGE_SIZE, PAGE_SIZE, fold)
    return render(
        request,
        view,
        "changes.html",
        listing=found,
        events=changes.events_with_ids(view, found.change_ids),
        site_edit=feed.site_edit_id and news.site_edit(view, feed.site_edit_id),
        template_edits=news.template_edits(view, feed) if page == 1 else [],
        offered=offered(view, feed, language_of(request)),
        feed_query=feed_query(feed),
        page=page,
        size=PAGE_SIZE,
    )


@router.get("/compare")
def diff_page(
    request: Request,
    view: ContentView,
    after: Annotated[int, Query(alias="to")],
    before: Annotated[int | None, Query(alias="from")] = None,
    layout: Literal["inline", "split"] = "inline",
) -> Response:
    event, comparison = changes.told_with_diff(view, before, after)
    captures = [snapshots.detail(view, n) for n in (event.from_snapshot_id or after, after)]
    is_scanned = any(each.text_source == "ocr" for each in captures)
    words = view.service.source(event.source_code).ranking_words
    shown, more = passages(comparison, rank_edits(comparison, words, is_scanned))
    return render(
        request,
        view,
        "diff.html",
        event=event,
        captures=captures,
        is_scanned=is_scanned,
        passages=shown,
        more=more,
        template_edits=comparison.template_edits[:MAX_TEMPLATE_EDITS],
        layout=layout,
    )


@router.get("/editions")
def editions_page(request: Request, view: IndexView) -> Response:
    editions = sources.list_editions(view, None, language_of(request))
    return render(request, view, "editions.html", editions=editions)


@router.get("/editions/{edition_id}")
def edition_page(request: Request, view: IndexView, edition_id: int) -> Response:
    edition = sources.one_edition(view, edition_id, language_of(request))
    is_tracked = view.settings.change_tracking_enabled
    return render(
        request,
        view,
        "edition.html",
        edition=edition,
        news=news.front_page(view, edition.source_code, edition.year) if is_tracked else None,
        feed_query=is_tracked and feed_query(Feed(edition_id=edition_id, sort="importance")),
    )


@router.get("/editions/{edition_id}/site-edits")
def site_edits_page(request: Request, view: IndexView, edition_id: int) -> Response:
    changes.require_tracking(view)
    edition = sources.one_edition(view, edition_id, language_of(request))
    digest = news.digest_of(view, edition.source_code, edition.year, news.MAX_SITE_EDITS)
    return render(request, view, "site_edits.html", edition=edition, digest=digest)
