"""The reading room's routes."""

from collections.abc import Callable, Coroutine
from datetime import date
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Form, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from pydantic import BeforeValidator
from starlette.concurrency import run_in_threadpool

from api import access
from api.access import SESSION_COOKIE, SESSION_LIFE, ContentView, IndexView, RateLimitedError
from api.queries import changes, entries, search, snapshots, sources
from api.queries.selection import Feed
from api.room.rendering import language_of, render, stylesheet
from api.routers.parameters import MEDIA_TYPES, Page
from api.schemas.changes import ChangeType, Signal
from healtharchive_assets.changes.rendering import hunks, sides
from resources.errors import NotFoundError, UserError
from resources.ledger import users
from resources.search import searching

PAGE_SIZE = 20
MAX_DIFF_HUNKS = 500
# A form sends its empty fields too.
_BLANK = BeforeValidator(lambda value: value or None)
Text = Annotated[str, Query(max_length=256)]


class _WithErrorPages(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except (UserError, RequestValidationError, RateLimitedError) as error:
                status = (
                    404
                    if isinstance(error, NotFoundError)
                    else 429
                    if isinstance(error, RateLimitedError)
                    else 400
                )
                view = await run_in_threadpool(
                    access.make_view, request, request.cookies.get(SESSION_COOKIE), "index"
                )
                return render(request, view, "error.html", status, code=str(status))

        return handle_or_explain


router = APIRouter(include_in_schema=False, route_class=_WithErrorPages)


@router.get("/room.css")
def styles() -> Response:
    return Response(
        stylesheet(), media_type="text/css", headers={"Cache-Control": "public, max-age=3600"}
    )


@router.get("/", dependencies=[Depends(access.rate_limit("search_rate_limit", "search"))])
def search_page(
    request: Request,
    view: IndexView,
    q: Text = "",
    source: Text = "",
    language: Text = "",
    media: Text = "",
    sort: Text = "",
    first: Annotated[date | None, Query(alias="from"), _BLANK] = None,
    last: Annotated[date | None, Query(alias="to"), _BLANK] = None,
    page: Page = 1,
) -> Response:
    asked = searching.Request(
        text=q,
        source=source or None,
        by_relevance=sort != "newest",
        view="pages",
        first_day=first,
        last_day=last,
        language=language or None,
        media_types=MEDIA_TYPES.get(media, ()),
        offset=(page - 1) * PAGE_SIZE,
        limit=PAGE_SIZE,
    )
    filtered = any((source, language, media, first, last, sort))
    found = search.search(view, asked) if q.strip() or filtered else None
    held = sources.list_sources(view, language_of(request))
    return render(
        request,
        view,
        "search.html",
        found=found,
        filtered=filtered,
        sources=held,
        stats=sources.stats(view),
    )


@router.get("/pages/{snapshot_id}")
def timeline_page(request: Request, view: IndexView, snapshot_id: int) -> Response:
    snapshot, timeline = snapshots.detail(view, snapshot_id), snapshots.timeline(view, snapshot_id)
    return render(request, view, "timeline.html", snapshot=snapshot, timeline=timeline)


@router.get("/cite/{snapshot_id}")
def citation_page(request: Request, view: ContentView, snapshot_id: int) -> Response:
    return render(request, view, "cite.html", snapshot=snapshots.detail(view, snapshot_id))


@router.get("/compare")
def diff_page(
    request: Request,
    view: ContentView,
    before: Annotated[int, Query(alias="from")],
    after: Annotated[int, Query(alias="to")],
    layout: Literal["inline", "split"] = "inline",
) -> Response:
    answer, comparison = changes.compare_any(view, before, after)
    found = hunks(comparison)
    shown = [
        (h.section, [(line.operation, *sides(comparison, line)) for line in h.lines])
        for h in found[:MAX_DIFF_HUNKS]
    ]
    return render(
        request,
        view,
        "diff.html",
        answer=answer,
        hunks=shown,
        more=len(found) - len(shown),
        layout=layout,
    )


@router.get("/changes")
def changes_page(
    request: Request,
    view: IndexView,
    source: Text = "",
    kind: Annotated[ChangeType | None, Query(alias="type"), _BLANK] = None,
    signal: Annotated[Signal | None, _BLANK] = None,
    added: Text = "",
    removed: Text = "",
    edition: Annotated[int | None, _BLANK] = None,
    page: Page = 1,
) -> Response:
    changes.require_tracking(view)
    feed = Feed(
        source or None,
        edition,
        types=[kind] if kind else [],
        signals=[signal] if signal else [],
        added=added,
        removed=removed,
    )
    total, events = changes.list_events(view, feed, (page - 1) * PAGE_SIZE, PAGE_SIZE)
    held = sources.list_sources(view, language_of(request))
    return render(
        request,
        view,
        "changes.html",
        total=total,
        events=events,
        page=page,
        size=PAGE_SIZE,
        sources=held,
    )


@router.get("/editions")
def editions_page(request: Request, view: IndexView) -> Response:
    return render(
        request,
        view,
        "editions.html",
        editions=sources.list_editions(view, None, language_of(request)),
    )


@router.get("/editions/{edition_id}")
def edition_page(request: Request, view: IndexView, edition_id: int) -> Response:
    return render(
        request,
        view,
        "edition.html",
        edition=sources.one_edition(view, edition_id, language_of(request)),
    )


@router.get("/entries")
def entries_page(request: Request, view: IndexView, topic: Text = "", page: Page = 1) -> Response:
    total, items = entries.list_entries(view, topic or None, PAGE_SIZE, (page - 1) * PAGE_SIZE)
    topics = entries.list_topics(view)
    return render(
        request,
        view,
        "entries.html",
        total=total,
        entries=items,
        topics=topics,
        page=page,
        size=PAGE_SIZE,
    )


@router.get("/entries/{entry_id}")
def entry_page(request: Request, view: ContentView, entry_id: str) -> Response:
    return render(request, view, "entry.html", entry=entries.detail(view, entry_id))


@router.get("/sign-in")
def sign_in_page(request: Request, view: IndexView) -> Response:
    return render(request, view, "sign_in.html", failed=False)


@router.post("/sign-in")
def sign_in(
    request: Request,
    view: IndexView,
    name: Annotated[str, Form(max_length=64)],
    password: Annotated[str, Form(max_length=1000)],
) -> Response:
    from_elsewhere = request.headers.get("sec-fetch-site") == "cross-site"
    token = None if from_elsewhere else access.sign_in(request, name, password)
    if token is None:
        return render(request, view, "sign_in.html", 401, failed=True)
    response = RedirectResponse(f"{view.base_url}/entries?lang={language_of(request)}", 303)
    secure, life = view.base_url.startswith("https"), int(SESSION_LIFE.total_seconds())
    response.set_cookie(SESSION_COOKIE, token, life, httponly=True, samesite="lax", secure=secure)
    return response


@router.post("/sign-out")
def sign_out(request: Request, view: IndexView) -> Response:
    users.sign_out(view.archive.ledger, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse(f"{view.base_url}/?lang={language_of(request)}", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response
