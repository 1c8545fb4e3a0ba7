"""Query parameters that several routes share."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

from fastapi import Depends, Query
from fastapi.exceptions import RequestValidationError
from pydantic import BeforeValidator

from api.schemas.archive import SearchSort, SearchView
from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE
from resources.search.searching import Request

MAX_ID = 2**53 - 1
SourceCode = Annotated[str | None, Query(pattern=r"^[a-z0-9-]{1,16}$")]
Page = Annotated[int, Query(ge=1, le=MAX_ID)]
PageSize = Annotated[int, Query(alias="pageSize", ge=1, le=100)]
Limit = Annotated[int, Query(ge=1, le=500)]
Offset = Annotated[int, Query(ge=0, le=MAX_ID)]
Language = Annotated[Literal["en", "fr"] | None, Query(alias="lang")]
MEDIA_TYPES = {
    "html": HTML_TYPES,
    "pdf": (PDF_TYPE,),
    **{kind: (kind,) for kind in (*HTML_TYPES, PDF_TYPE)},
}


def _plain_date(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


Day = Annotated[date, BeforeValidator(_plain_date)]


@dataclass(frozen=True)
class DayRange:
    first: date | None = None
    last: date | None = None


async def _day_range(
    first: Annotated[Day | None, Query(alias="from")] = None,
    last: Annotated[Day | None, Query(alias="to")] = None,
) -> DayRange:
    if first and last and first > last:
        fault = {
            "loc": ("query", "from"),
            "msg": "`from` must not be after `to`.",
            "type": "value_error",
        }
        raise RequestValidationError([fault])
    return DayRange(first, last)


Days = Annotated[DayRange, Depends(_day_range)]


async def _search_request(
    days: Days,
    q: Annotated[str | None, Query(min_length=1, max_length=256)] = None,
    source: SourceCode = None,
    sort: SearchSort = SearchSort.RELEVANCE,
    view: SearchView = SearchView.SNAPSHOTS,
    any_status: Annotated[bool, Query(alias="includeNon2xx")] = False,
    keep_duplicates: Annotated[bool, Query(alias="includeDuplicates")] = False,
    language: Annotated[str | None, Query(pattern="^[a-z]{2,3}$")] = None,
    media_type: Annotated[
        Literal["html", "pdf", "text/html", "application/xhtml+xml", "application/pdf"] | None,
        Query(alias="mediaType"),
    ] = None,
    page: Page = 1,
    page_size: PageSize = 20,
    ranking: Annotated[
        Literal["v1", "v2"] | None, Query(description="Accepted; there is one ranking.")
    ] = None,
) -> Request:
    return Request(
        text=q or "",
        source=source,
        by_relevance=sort == SearchSort.RELEVANCE,
        view="pages" if view == SearchView.PAGES else "snapshots",
        any_status=any_status,
        keep_duplicates=keep_duplicates,
        first_day=days.first,
        last_day=days.last,
        language=language,
        media_types=MEDIA_TYPES.get(media_type or "", ()),
        offset=(page - 1) * page_size,
        limit=page_size,
    )


SearchRequest = Annotated[Request, Depends(_search_request)]
