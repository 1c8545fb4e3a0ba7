"""Query parameters that several routes share."""

import re
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Annotated, Any, Literal

from fastapi import Depends, Header, Query
from fastapi.exceptions import RequestValidationError
from pydantic import AfterValidator, BeforeValidator

from api.schemas.archive import SearchSort, SearchView
from resources.reading.documents.media_types import FORMATS
from resources.search.searching import Request

MAX_ID = 2**53 - 1
SourceCode = Annotated[
    str | None,
    Query(pattern=r"^[a-zA-Z0-9-]{1,16}$", description="Only this source, such as `hc`."),
    AfterValidator(lambda code: code and code.lower()),
]
Page = Annotated[int, Query(ge=1, le=MAX_ID, description="The page of results, from 1.")]
PageSize = Annotated[
    int, Query(alias="pageSize", ge=1, le=100, description="How many results a page holds.")
]
Limit = Annotated[int, Query(ge=1, le=500, description="The most rows to give.")]
Offset = Annotated[int, Query(ge=0, le=MAX_ID, description="How many rows to pass over first.")]
Language = Annotated[
    Literal["en", "fr"] | None,
    Query(alias="lang", description="The language to answer in. English is the default."),
]
# A family of formats, or one media type.
MEDIA_TYPES = FORMATS | {kind: (kind,) for kinds in FORMATS.values() for kind in kinds}
MediaType = StrEnum("MediaType", {name: name for name in MEDIA_TYPES})  # type: ignore[misc]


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
    first: Annotated[
        Day | None, Query(alias="from", description="Captured on or after this day, in UTC.")
    ] = None,
    last: Annotated[
        Day | None, Query(alias="to", description="Captured on or before this day, in UTC.")
    ] = None,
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
    q: Annotated[
        str | None,
        Query(
            min_length=1,
            max_length=256,
            description="Words, a query or a URL. Without it, everything is listed.",
        ),
    ] = None,
    source: SourceCode = None,
    sort: Annotated[
        SearchSort, Query(description="The best match first, or the latest capture.")
    ] = SearchSort.RELEVANCE,
    view: Annotated[
        SearchView, Query(description="One result for each capture, or for each page.")
    ] = SearchView.SNAPSHOTS,
    any_status: Annotated[
        bool, Query(alias="includeNon2xx", description="Also find redirects and error pages.")
    ] = False,
    keep_duplicates: Annotated[
        bool,
        Query(
            alias="includeDuplicates",
            description="Also list a page's identical captures of the same day.",
        ),
    ] = False,
    language: Annotated[
        str | None,
        Query(pattern="^[a-z]{2,3}$", description="Only pages in this language, such as `fr`."),
    ] = None,
    media_type: Annotated[
        MediaType | None,
        Query(
            alias="mediaType",
            description="Only this media type, or this family of them. `word`, `spreadsheet` and "
            "`slides` include OpenDocument files, and `spreadsheet` CSV and TSV.",
        ),
    ] = None,
    page: Page = 1,
    page_size: PageSize = 20,
    ranking: Annotated[
        Literal["v1", "v2"] | None, Query(description="Accepted; there is one ranking.")
    ] = None,
    year: Annotated[
        int | None, Query(ge=1, le=9999, description="Only this year's editions.")
    ] = None,
    no_longer: Annotated[
        bool,
        Query(
            alias="noLonger",
            description="Only pages that have since lost the words or been withdrawn.",
        ),
    ] = False,
    lang: Language = None,
    accept_language: Annotated[str, Header(description="Stands in for `lang`.")] = "",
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
        reader_language=(lang or accept_language)[:2].lower(),
        year=year,
        no_longer=no_longer,
    )


SearchRequest = Annotated[Request, Depends(_search_request)]
