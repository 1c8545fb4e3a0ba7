"""Replay, Memento and CDX."""

from dataclasses import dataclass
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from api.access import IndexView, Token, make_view
from api.queries.links import replay_url
from api.replay import cdx, lookup, serving, shim
from api.replay.addresses import address_of
from api.replay.collections import collection_named, entry_named
from api.replay.lookup import Collection, Wanted
from api.replay.origin import frame, hosts
from api.replay.rewriting import DATA
from api.routers.snapshots import Range
from api.service import View
from resources.errors import NotFoundError, UserError
from resources.warc.requests import request_key

router = APIRouter(tags=["replay"])
_NEWEST = datetime(9999, 1, 1)  # noqa: DTZ001


@dataclass(frozen=True)
class Opened:
    view: View
    collection: Collection
    token: str | None


def _open_collection(
    request: Request,
    token: Token,
    collection: Annotated[str, Path(description="`job-ID`, `entry-ID` or `all`.")],
) -> Opened:
    view = make_view(request, token, "content", entry_named(collection))
    return Opened(view, collection_named(view, collection), token)


async def _request_key(request: Request) -> str | None:
    if request.method in ("GET", "HEAD"):
        return None
    kind = request.headers.get("content-type", "")
    return request_key(request.method, kind, await request.body())


@router.options("/replay/{path:path}", include_in_schema=False)
async def allow_any_origin() -> Response:
    """A sandboxed page has no origin, so even its own fonts and fragments need CORS."""
    return Response(None, 204, serving.CORS)


@router.get(f"/replay/{shim.FOLDER}/shim-{{version}}.js", include_in_schema=False)
async def shim_script() -> Response:
    return shim.response()


@router.get(f"/replay/{shim.FOLDER}/banner/{{scope}}", include_in_schema=False)
def frame_banner(request: Request, token: Token, scope: str, url: str, site: str = "") -> Response:
    """For the frame's script, when the page below it has changed."""
    visit = request.app.state.grants.visit(hosts.Scope.read(scope), "")
    if visit.grant and visit.grant.token not in (None, token):
        raise NotFoundError("This view of the archive has ended. Reload the page.")
    view = make_view(request, token, "content", entry_named(visit.collection.name))
    return frame.banner_for(view, visit, url, site)


@router.post("/replay/{collection}/{address:path}", include_in_schema=False)
@router.head("/replay/{collection}/{address:path}", include_in_schema=False)
@router.get("/replay/{collection}/{address:path}", response_class=Response)
def replay(
    request: Request,
    opened: Annotated[Opened, Depends(_open_collection)],
    address: Annotated[
        str,
        Path(description="`TIMESTAMP/URL`, `TIMESTAMPid_/URL`, `timemap/link/URL` or just `URL`."),
    ],
    posted: Annotated[str | None, Depends(_request_key)],
    wanted: Range = None,
    accept_datetime: Annotated[
        str | None, Header(description="The moment that a TimeGate should come nearest to.")
    ] = None,
) -> Response:
    """The nearest capture, rewritten or as it was; a Memento TimeMap; or a TimeGate."""
    view, collection, asked = opened.view, opened.collection, address_of(request)
    url, destination = asked.url, request.headers.get("sec-fetch-dest", "")
    if asked.is_timemap:
        return Response(cdx.timemap(view, collection, url), media_type="application/link-format")
    moment = cdx.moment_of(asked.time) if asked.time else _wanted_time(accept_datetime)
    is_data = asked.modifier == DATA or destination == "empty"
    capture = lookup.nearest(view, collection, url, moment, Wanted(posted, is_data))
    if capture is None:
        return serving.missing(view, collection, url)
    if asked.time:
        shown = frame.Shown(view, collection, capture, moment, url)
        response = None if asked.modifier else frame.for_visitor(request, opened.token, shown)
        response = response or serving.replay(
            view, collection, capture, asked.modifier, wanted, url, destination
        )
        response.headers["Vary"] = "Sec-Fetch-Dest"
        return response
    location = replay_url(
        view, collection.name, capture.row["capture_timestamp"], capture.row["url"]
    )
    original, _, timemap = serving.memento_links(view, collection, url)
    headers = {
        "Location": serving.header_url(location),
        "Vary": "accept-datetime",
        "Link": f"{original}, {timemap}",
    }
    return Response(None, 302, headers | serving.contained(view))


def _wanted_time(accept_datetime: str | None) -> datetime:
    try:
        return parsedate_to_datetime(accept_datetime) if accept_datetime else _NEWEST
    except (ValueError, OverflowError):
        raise UserError(
            "Accept-Datetime is not an HTTP date, such as Thu, 01 Jan 2026 00:00:00 GMT."
        ) from None


@router.get("/api/cdx", response_class=PlainTextResponse)
def query_cdx(
    view: IndexView,
    url: Annotated[
        str,
        Query(min_length=1, max_length=4096, description="It may begin with `*.` or end with `*`."),
    ],
    match_type: Annotated[
        Literal["exact", "prefix", "host", "domain"] | None,
        Query(alias="matchType", description="How much of a URL must match."),
    ] = None,
    first: Annotated[
        str | None,
        Query(
            alias="from",
            pattern="^[0-9]{1,14}$",
            description="The earliest timestamp, or its start.",
        ),
    ] = None,
    last: Annotated[
        str | None,
        Query(
            alias="to", pattern="^[0-9]{1,14}$", description="The latest timestamp, or its start."
        ),
    ] = None,
    closest: Annotated[
        str | None,
        Query(pattern="^[0-9]{4,14}$", description="Order by distance from this timestamp."),
    ] = None,
    sort: Annotated[
        Literal["reverse", "closest"] | None,
        Query(description="Another order than by URL and time."),
    ] = None,
    reverse: Annotated[bool, Query(description="The same as `sort=reverse`.")] = False,
    filters: Annotated[
        list[str] | None,
        Query(alias="filter", max_length=20, description="Such as `=status:200` or `!mime:image`."),
    ] = None,
    collapse: Annotated[
        int | None,
        Query(
            alias="collapseTime",
            ge=1,
            le=14,
            description="One capture for each timestamp of this many digits.",
        ),
    ] = None,
    output: Annotated[
        Literal["cdxj", "json", "text", "link"], Query(description="The form of each line.")
    ] = "cdxj",
    fields: Annotated[
        str | None, Query(description="The fields to give, with commas between.")
    ] = None,
    fl: Annotated[str | None, Query(description="The same as `fields`.")] = None,
    limit: Annotated[
        int, Query(ge=1, le=cdx.MAX_ROWS, description="The most lines to give.")
    ] = cdx.MAX_ROWS,
    page: Annotated[
        int | None, Query(ge=0, le=10**6, description="The page of lines, from 0.")
    ] = None,
    page_size: Annotated[
        int, Query(alias="pageSize", ge=1, le=30, description="In blocks of 3,000 lines.")
    ] = 10,
    show_pages: Annotated[
        bool, Query(alias="showNumPages", description="Give only the number of pages.")
    ] = False,
    job_id: Annotated[
        int | None, Query(alias="jobId", ge=1, description="Only the edition with this id.")
    ] = None,
) -> Response:
    """Captures by URL, with pywb's parameters."""
    collection = lookup.edition_collection(view, job_id) if job_id else Collection("all")
    query = cdx.CdxQuery(
        url,
        match_type,
        first,
        last,
        closest,
        reverse or sort == "reverse",
        filters or [],
        collapse,
        collection,
    )
    if show_pages:
        return JSONResponse(cdx.count_pages(view, query, page_size))
    per_page = cdx.MAX_ROWS if page is None else page_size * cdx.ROWS_PER_BLOCK
    lines = cdx.lines(
        view, query, output, fields or fl, min(limit, per_page), (page or 0) * per_page
    )
    kind = {"cdxj": "text/x-cdxj", "json": "text/x-ndjson", "link": "application/link-format"}.get(
        output
    )
    return PlainTextResponse("".join(f"{line}\n" for line in lines), media_type=kind)
