"""The reading room's pages for watches."""

from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from api.access import SESSION_COOKIE, IndexView, make_view, rate_limit
from api.queries import watches
from api.room.error_pages import WithErrorPages
from api.room.filters import BLANK
from api.room.rendering import language_of, render
from api.schemas.entries import EntryVisibility
from api.schemas.watches import WatchRequestSchema
from api.service import View
from resources.errors import UserError

router = APIRouter(prefix="/watches", route_class=WithErrorPages)


def _view_of_our_form(request: Request) -> View:
    """The sign-in cookie authorises a change only if the browser says that our own page asked."""
    view = make_view(request, request.cookies.get(SESSION_COOKIE), "index")
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    is_ours = (
        site == "same-origin"
        if site
        else not origin or f"{view.base_url}/".startswith(f"{origin}/")
    )
    if not is_ours:
        raise HTTPException(403, "This form can be sent only from the reading room.")
    return view


FormView = Annotated[View, Depends(_view_of_our_form)]


@router.get("")
def watches_page(request: Request, view: IndexView) -> Response:
    return _listing(request, view)


@router.post("", dependencies=[Depends(rate_limit("report_rate_limit", "captures"))])
def add_watch(
    request: Request,
    view: FormView,
    url: Annotated[str, Form(max_length=4096)] = "",
    term: Annotated[str, Form(max_length=1000)] = "",
    every: Annotated[str, Form(max_length=40)] = "1d",
    importance: Annotated[int, Form(ge=0, le=100)] = 0,
    visibility: Annotated[EntryVisibility | None, Form(), BLANK] = None,
    notify: Annotated[str, Form(max_length=2000)] = "",
) -> Response:
    asked = WatchRequestSchema(
        url=url.strip(),
        term=term.strip(),
        every=every,
        least_importance=importance,
        visibility=visibility,
        notify=notify.split()[:10],
    )
    try:
        watches.add(view, asked)
    except UserError as error:
        return _listing(request, view, str(error))
    return _back(request, view)


@router.get("/{watch_id}")
def watch_page(request: Request, view: IndexView, watch_id: str) -> Response:
    return render(request, view, "watch.html", watch=watches.detail(view, watch_id))


@router.post("/{watch_id}/remove")
def remove_watch(request: Request, view: FormView, watch_id: str) -> Response:
    watches.remove(view, watch_id)
    return _back(request, view)


def _listing(request: Request, view: View, fault: str | None = None) -> Response:
    own = None if view.visibility.viewer.is_anonymous else watches.list_watches(view)
    return render(request, view, "watches.html", 400 if fault else 200, watches=own, fault=fault)


def _back(request: Request, view: View) -> Response:
    return RedirectResponse(f"{view.base_url}/watches?lang={language_of(request)}", 303)
