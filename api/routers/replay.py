"""Replay, Memento and CDX."""

import re
from dataclasses import dataclass
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from api.access import IndexView, Token, make_view
from api.queries.links import replay_url
from api.replay import cdx, lookup, serving, shim
from api.replay.collections import collection_named, entry_named
from api.replay.lookup import Collection, Wanted
from api.replay.rewriting import DATA
from api.routers.snapshots import Range
from api.service import View
from resources.errors import NotFoundError, UserError
from resources.warc.reader import header_text
from resources.warc.requests import request_key
from resources.web import urls

router = APIRouter(tags=["replay"])
_ADDRESS = re.compile(
    r"/replay/[^/]+/(?:(?P<timemap>timemap/link/)|(?P<time>\d{1,14})(?P<modifier>[a-z]{2}_)?/)?(?P<url>.*)",
    re.S,
)
_NEWEST = datetime(9999, 1, 1)  # noqa: DTZ001


@dataclass(frozen=True)
class Opened:
    view: View
    collection: Collection


def _open_collection(
    request: Request,
    token: Token,
    collection: Annotated[str, Path(description="`job-ID`, `entry-ID` or `all`.")],
) -> Opened:
    view = make_view(request, token, "content", entry_named(collection))
    return Opened(view, collection_named(view, collection))


async def _request_key(request: Request) -> str | None:
    if request.method in ("GET", "HEAD"):
        return None
    kind = request.headers.get("content-type", "")
    return request_key(request.method, kind, await request.body())


def _requested_url(request: Request, written: str) -> str:
    # Proxies fold the two slashes after the scheme into one.
    whole = re.sub(r"^(https?)(?::|%3A)(?:/|%2F)*", r"\1://", written, flags=re.I)
    query = header_text(request.scope["query_string"])
    url = urls.normalise(
        (whole if "://" in whole[:8] else f"http://{whole}") + "?" * bool(query) + query
    )
    # Without a scheme, a host with no dot is a mistyped timestamp or route.
    if url is None or ("://" not in whole[:8] and "." not in urls.host_of(url)):
        raise NotFoundError("That is not a web address")
    return url


@router.options("/replay/{path:path}", include_in_schema=False)
async def allow_any_origin() -> Response:
    """A sandboxed page has no origin, so even its own fonts and fragments need CORS."""
    return Response(None, 204, serving.CORS)


@router.get(f"/replay/{shim.FOLDER}/{{name}}", include_in_schema=False)
async def own_file(name: str) -> Response:
    return shim.response()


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
    accept_datetime: Annotated[str | None, Header()] = None,
) -> Response:
    """The nearest capture, rewritten or as it was; a Memento TimeMap; or a TimeGate."""
    view, collection = opened.view, opened.collection
    # The raw path, since decoding would change the archived URL's own escapes.
    asked = _ADDRESS.search(header_text(request.scope["raw_path"]))
    url = _requested_url(request, asked["url"] if asked else address)
    if asked and asked["timemap"]:
        return Response(cdx.timemap(view, collection, url), media_type="application/link-format")
    moment = (
        cdx.moment_of(asked["time"]) if asked and asked["time"] else _wanted_time(accept_datetime)
    )
    modifier = (asked and asked["modifier"]) or ""
    destination = request.headers.get("sec-fetch-dest", "")
    is_data = modifier == DATA or destination == "empty"
    capture = lookup.nearest(view, collection, url, moment, Wanted(posted, is_data))
    if capture is None:
        return serving.missing(view, collection, url)
    if asked and asked["time"]:
        return serving.replay(view, collection, capture, modifier, wanted, url, destination)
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
    url: Annotated[str, Query(min_length=1, max_length=4096)],
    match_type: Annotated[
        Literal["exact", "prefix", "host", "domain"] | None, Query(alias="matchType")
    ] = None,
    first: Annotated[str | None, Query(alias="from", pattern="^[0-9]{1,14}$")] = None,
    last: Annotated[str | None, Query(alias="to", pattern="^[0-9]{1,14}$")] = None,
    closest: Annotated[str | None, Query(pattern="^[0-9]{4,14}$")] = None,
    sort: Literal["reverse", "closest"] | None = None,
    reverse: bool = False,
    filters: Annotated[list[str] | None, Query(alias="filter", max_length=20)] = None,
    collapse: Annotated[int | None, Query(alias="collapseTime", ge=1, le=14)] = None,
    output: Literal["cdxj", "json", "text", "link"] = "cdxj",
    fields: str | None = None,
    fl: str | None = None,
    limit: Annotated[int, Query(ge=1, le=cdx.MAX_ROWS)] = cdx.MAX_ROWS,
    page: Annotated[int | None, Query(ge=0, le=10**6)] = None,
    page_size: Annotated[
        int, Query(alias="pageSize", ge=1, le=30, description="In blocks of 3,000 lines.")
    ] = 10,
    show_pages: Annotated[bool, Query(alias="showNumPages")] = False,
    job_id: Annotated[int | None, Query(alias="jobId", ge=1)] = None,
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
