"""The reading room's first page: search."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from api import access
from api.access import IndexView
from api.queries import news, search, snapshots, sources
from api.queries.standing import standing
from api.room.error_pages import WithErrorPages
from api.room.filters import BLANK, Text
from api.room.rendering import language_of, render
from api.routers.parameters import MEDIA_TYPES, Page
from resources.search import searching

PAGE_SIZE = 20

router = APIRouter(route_class=WithErrorPages)


@router.get("/", dependencies=[Depends(access.rate_limit("search_rate_limit", "search"))])
def search_page(
    request: Request,
    view: IndexView,
    q: Text = "",
    source: Text = "",
    language: Text = "",
    media: Text = "",
    sort: Text = "",
    first: Annotated[date | None, Query(alias="from"), BLANK] = None,
    last: Annotated[date | None, Query(alias="to"), BLANK] = None,
    page: Page = 1,
    year: Annotated[int | None, BLANK] = None,
    match: Text = "",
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
        reader_language=language_of(request),
        year=year,
        no_longer=match == "past",
    )
    filtered = any((source, language, media, first, last, sort, year, match))
    found, tally = search.search_and_count(view, asked) if q.strip() or filtered else (None, None)
    hits = found.results if found else []
    return render(
        request,
        view,
        "search.html",
        found=found,
        tally=tally,
        standings={hit.id: standing(view, hit.id) for hit in hits},
        read_by_ocr={hit.id for hit in hits if snapshots.is_ocr(view, hit.id)},
        leading=[] if found else news.leading(view),
        filtered=any((first, last, sort)),
        sources=sources.list_sources(view, language_of(request)),
        stats=sources.stats(view),
    )
