"""The page that a browser gets at a replay address: the banner, above a frame that holds the site."""

import hashlib
from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from api.queries.links import replay_url, site_url, stamp
from api.replay import banner, cdx, lookup, serving, shim
from api.replay.adapting import header_url
from api.replay.addresses import address_of, path_of
from api.replay.banner import Facts
from api.replay.bodies import open_body
from api.replay.collections import collection_named
from api.replay.lookup import Capture, Collection
from api.replay.origin import hosts
from api.replay.origin.grants import ENTRANCE, Grants, Visit
from api.replay.origin.hosts import ReplayOrigin, Scope
from api.replay.rewriting import ORIGINAL
from api.service import View
from healtharchive_assets.snapshots.bodies import page_type
from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE
from resources.access.visibility import Viewer
from resources.errors import NotFoundError
from resources.web import urls

_BANNER_PATH = f"/replay/{shim.FOLDER}/banner/"
_HERE = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    auto_reload=False,
)
_SCRIPT = (_HERE / "frame.js").read_text("utf-8")
_SCRIPT_HASH = b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()


@dataclass(frozen=True)
class Shown:
    view: View
    collection: Collection
    capture: Capture
    # As they were asked for.
    moment: datetime
    url: str


def for_visitor(request: Request, token: str | None, shown: Shown) -> Response | None:
    """On the API's host: the frame or the way to it, if a browser is going to show the answer."""
    view, headers = shown.view, request.headers
    destination, origin = headers.get("sec-fetch-dest"), hosts.origin_for(view)
    is_visit = destination in ("document", "iframe") and "accept-datetime" not in headers
    if not (origin and is_visit and request.method == "GET" and _belongs_in_frame(shown)):
        return None
    grants: Grants = request.app.state.grants
    visit = _visit(grants, token, shown)
    # Browsers may deny storage to another site's frame, so a tab moves to the replay domain. The
    # frontend's frame stays, since it heeds only this host; and so does what needs a sign-in.
    label = hosts.banner_label(view)
    if label and destination == "document" and not visit.grant and _resolves(request, origin):
        path = f"/replay/{shown.collection.name}/{stamp(shown.moment)}/{shown.url}"
        return Response(None, 302, {"Location": header_url(origin.at(label) + path)})
    return _page(shown, origin, visit, grants.key_of(visit.grant), view.base_url)


def on_own_host(request: Request, grants: Grants, origin: ReplayOrigin, api_url: str) -> Response:
    """The same addresses as the API's, for public captures. Anything else is sent there."""
    path = request.scope["path"]
    if path.startswith(_BANNER_PATH):
        visit = grants.visit(Scope.read(path.removeprefix(_BANNER_PATH)), api_url)
        if visit.grant:
            raise NotFoundError("Only public captures are shown here.")
        query = request.query_params
        return banner_for(visit.view, visit, query.get("url", ""), query.get("site", ""))
    if not api_url:
        raise NotFoundError("Set HEALTHARCHIVE_PUBLIC_API_URL to use this host.")
    with suppress(NotFoundError):
        asked, view = address_of(request), grants.view_as(Viewer(), None, api_url)
        if (
            asked.time
            and not asked.modifier
            and request.headers.get("sec-fetch-dest") == "document"
        ):
            collection, moment = collection_named(view, asked.collection), cdx.moment_of(asked.time)
            capture = lookup.nearest(view, collection, asked.url, moment)
            shown = capture and Shown(view, collection, capture, moment, asked.url)
            if shown and _belongs_in_frame(shown):
                return _page(shown, origin, _visit(grants, None, shown), None, "")
    return Response(
        None, 302, {"Location": header_url(f"{api_url}/{path_of(request).lstrip('/')}")}
    )


def _resolves(request: Request, origin: ReplayOrigin) -> bool:
    """Safari may not know `*.localhost`. The frame on the API's host finds out, and falls back."""
    agent = request.headers.get("user-agent", "")
    return origin.scheme == "https" or "Chrome/" in agent or "Safari/" not in agent


def _belongs_in_frame(shown: Shown) -> bool:
    """A redirect is followed first, and a file that is only saved needs no banner."""
    message, body = open_body(shown.view, shown.capture)
    if 300 <= (message.status or 200) < 400 and message.get("location"):
        return False
    opening = body[:1024] if isinstance(body, bytes) else b""
    return page_type(message, shown.capture.url, opening) in (*HTML_TYPES, PDF_TYPE)


def _visit(grants: Grants, token: str | None, shown: Shown) -> Visit:
    holdings = grants.holdings_for(shown.view, token, shown.collection, shown.capture)
    return grants.visit(Scope(shown.moment, holdings), shown.view.base_url)


def _page(shown: Shown, origin: ReplayOrigin, visit: Visit, key: str | None, home: str) -> Response:
    """`home` is what comes before `/replay/` in this page's own address."""
    view, collection, capture, scope = shown.view, shown.collection, shown.capture, visit.scope
    site = origin.at(hosts.label_of(str(scope), hosts.site_of(capture.url)))
    # The page's scripts may read a query that made no difference to the server.
    path = capture.url[capture.url.index("/", 8) :].partition("?")[0]
    path += "".join(shown.url.partition("?")[1:])
    root = urlsplit(home).path
    told = {
        "source": site + (ENTRANCE + key if key else "") + path,
        "probe": f"{site}/{shim.FOLDER}/{shim.NAME}",
        "sites": origin.at(f"{scope}-*").split("*"),
        "banner": f"{root}{_BANNER_PATH}{scope}",
        "prefix": f"{root}/replay/{collection.name}/{stamp(shown.moment)}",
        "sandboxed": serving.SANDBOXED,
        "collection": collection.name,
        "url": capture.url,
        "frontends": [site_url(view), *view.settings.cors_origins],
        "hasKey": bool(key),
    }
    html = _TEMPLATES.get_template("frame.html").render(
        told=told, script=_SCRIPT, url=capture.url, banner=_banner(view, collection, capture, "")
    )
    # A frame's every navigation is judged by its parent's `frame-src`, so no script can leave.
    policy = (
        f"default-src 'none'; script-src 'sha256-{_SCRIPT_HASH}'; style-src 'unsafe-inline'; "
        f"frame-src {origin.any_site} blob: mailto: tel:; connect-src 'self' {origin.any_site}; "
        "base-uri 'none'; form-action 'none'"
    )
    if visit.grant:
        policy += f"; frame-ancestors {' '.join(view.settings.cors_origins)}"
    headers = serving.memento_headers(view, collection, capture)
    headers |= {"Content-Security-Policy": policy, "X-Robots-Tag": "noindex"}
    status = capture.row["status_code"] or 200
    return HTMLResponse(html, status if 400 <= status < 600 else 200, headers)


def banner_for(view: View, visit: Visit, reported: str, site: str) -> Response:
    """For where the frame has gone. An archived script reported that, so it is checked.

    `site` is the host that the report came from, or empty for a file, which can make none.
    """
    scope, url = visit.scope, urls.normalise(reported)
    if url is None:
        raise NotFoundError("That is not a web address")
    if site and not site.startswith(hosts.label_of(str(scope), hosts.site_of(url)) + "."):
        raise NotFoundError("That address is not of the site that reported it.")
    found = lookup.nearest(visit.view, visit.collection, url, scope.moment)
    capture = found and lookup.followed(visit.view, visit.collection, found)
    if capture and not site and capture.row["mime_type"] in HTML_TYPES:
        raise NotFoundError("A page reports its own address.")
    return HTMLResponse(_banner(view, visit.collection, capture, url))


def _banner(view: View, collection: Collection, capture: Capture | None, url: str) -> str:
    facts = banner.facts_of(view, capture) if capture else Facts(url)
    earlier, later = banner.calendar(view, facts.snapshot_id)
    original = None
    if capture and capture.is_pdf:
        prefix = replay_url(view, collection.name, capture.moment, "").removesuffix("/")
        original = f"{prefix}{ORIGINAL}/{capture.url}"
    return _TEMPLATES.get_template("frame_banner.html").render(
        facts=facts,
        timestamp=stamp(facts.moment) if facts.moment else "",
        earlier=earlier,
        later=later,
        original=original,
        base=view.base_url,
        site=site_url(view),
    )
