"""The reading room's routes. Search and changes have modules of their own."""

from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from api import access
from api.access import SESSION_COOKIE, SESSION_LIFE, ContentView, IndexView
from api.queries import entries, snapshots
from api.queries.selection import Feed
from api.queries.standing import standing
from api.room import change_pages, citations, search_page, watch_pages
from api.room.error_pages import WithErrorPages
from api.room.filters import Text, feed_query
from api.room.rendering import language_of, render, stylesheet
from api.routers.parameters import Page
from resources.ledger import users

PAGE_SIZE = 20

router = APIRouter(include_in_schema=False, route_class=WithErrorPages)
router.include_router(search_page.router)
router.include_router(change_pages.router)
router.include_router(watch_pages.router)


@router.get("/room.css")
def styles() -> Response:
    return Response(
        stylesheet(), media_type="text/css", headers={"Cache-Control": "public, max-age=3600"}
    )


@router.get("/pages/{snapshot_id}")
def timeline_page(request: Request, view: IndexView, snapshot_id: int) -> Response:
    snapshot, timeline = snapshots.detail(view, snapshot_id), snapshots.timeline(view, snapshot_id)
    followed = Feed(snapshot.source_code, url=timeline.normalized_url_group)
    return render(
        request,
        view,
        "timeline.html",
        snapshot=snapshot,
        timeline=timeline,
        standing=standing(view, snapshot.id),
        feed_query=view.settings.change_tracking_enabled and feed_query(followed),
    )


@router.get("/cite/{snapshot_id}")
def citation_page(
    request: Request,
    view: ContentView,
    snapshot_id: int,
    before: Annotated[int | None, Query(alias="from")] = None,
    form: Annotated[citations.Format | None, Query(alias="format")] = None,
) -> Response:
    """With `from`, it is the change between the two captures that is cited."""
    captures = [snapshots.detail(view, n) for n in (before, snapshot_id) if n is not None]
    if before is None:
        citation = citations.of_capture(view, language_of(request), *captures)
    else:
        citation = citations.of_change(view, language_of(request), *captures)
    if form is None:
        now = standing(view, captures[-1].id)
        return render(
            request, view, "cite.html", citation=citation, captures=captures, standing=now
        )
    media_type, extension = citations.FILE_TYPES[form]
    return Response(
        citation.written(form),
        media_type=f"{media_type}; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{citation.key}.{extension}"'},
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
