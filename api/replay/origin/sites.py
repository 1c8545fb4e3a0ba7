"""Answering a request to an archived site's host. No route of the API is reachable there."""

import hmac
import re
from dataclasses import dataclass

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.types import Receive, Send
from starlette.types import Scope as Connection

from api.access import SESSION_LIFE
from api.queries.links import replay_url
from api.replay import banner, lookup, serving, shim, tags
from api.replay.adapting import Adapter, Use, header_url
from api.replay.addresses import path_of
from api.replay.lookup import Wanted
from api.replay.origin import frame, hosts
from api.replay.origin.grants import ENTRANCE, KEY_COOKIE, Grants, Visit
from api.replay.origin.hosts import ReplayOrigin, Scope
from api.replay.origin.rewriting import DETOUR, SiteRewriter
from api.service import Service
from healtharchive_assets.snapshots.rows import PDF_TYPE
from resources.errors import BusyError, NotFoundError, UserError
from resources.warc.requests import request_key
from resources.web import urls

# No new window and no steering of the top one, since no policy reaches either.
_SANDBOX = "sandbox allow-scripts allow-same-origin allow-forms allow-modals allow-downloads"
_SANDBOX += " allow-top-navigation-to-custom-protocols"
_PAGES = ("document", "iframe", "frame", "object", "embed")
# A browser asks another host for these without cookies.
_FURNITURE = re.compile(r"\.(?:css|m?js|woff2?|ttf|otf|eot)$", re.I)
_NO_KEY = (
    "<script>parent.postMessage({archivedPage: {refused: true}}, '*')</script>"
    "<p>Open this page from the archive, signed in.</p>"
)


@dataclass(frozen=True)
class _Asking:
    request: Request
    origin: ReplayOrigin
    visit: Visit

    @property
    def scope(self) -> Scope:
        return self.visit.scope

    @property
    def destination(self) -> str:
        return self.request.headers.get("sec-fetch-dest", "")

    def rewriter(self, url: str) -> SiteRewriter:
        told = {"granted": True} if self.visit.grant else {}
        return SiteRewriter(str(self.scope), url, told, origin=self.origin)


class Sites:
    def __init__(self, service: Service, grants: Grants) -> None:
        self._settings, self._grants = service.archive.settings, grants

    async def __call__(self, connection: Connection, receive: Receive, send: Send) -> None:
        request = Request(connection, receive)
        try:
            body = b"" if request.method in ("GET", "HEAD") else await request.body()
            response = await run_in_threadpool(self._answer, request, body)
        except HTTPException as error:
            response = PlainTextResponse(error.detail, error.status_code)
        except UserError as error:
            response = PlainTextResponse(str(error), 503 if isinstance(error, BusyError) else 404)
        response.headers["X-Robots-Tag"] = "noindex"
        await response(connection, receive, send)

    def _answer(self, request: Request, body: bytes) -> Response:
        found = hosts.split_host(self._settings, request.headers["host"])
        assert found
        (label, origin), path = found, path_of(request)
        api_url = hosts.api_url(self._settings, origin, label)
        if label in hosts.BANNER_LABELS:
            return frame.on_own_host(request, self._grants, origin, api_url)
        scope, name = hosts.read_label(label)
        # It would go on answering for the site after a takedown.
        if "service-worker" in request.headers or not path.startswith("/"):
            raise NotFoundError("An archived site has no service worker.")
        if path.startswith(f"/{shim.FOLDER}/shim-"):
            return shim.response()
        asking = _Asking(request, origin, self._grants.visit(scope, api_url))
        response = self._answer_site(asking, name, path, body)
        response.headers.update(_sharing(asking))
        response.headers.setdefault("Content-Security-Policy", _policy(origin))
        if asking.visit.grant:
            response.headers["Cache-Control"] = "private, no-store"
        return response

    def _answer_site(self, asking: _Asking, name: str, path: str, body: bytes) -> Response:
        request, key = asking.request, self._grants.key_of(asking.visit.grant)
        if request.method == "OPTIONS":
            return Response(None, 204)
        if key and path.startswith(ENTRANCE):
            return _enter(asking, key, path.removeprefix(ENTRANCE))
        if path.startswith(DETOUR) and (target := urls.normalise(path.removeprefix(DETOUR))):
            return _sent_to(asking.rewriter(target).place(target), 307)
        has_key = not key or _is_same(key, request.cookies.get(KEY_COOKIE, ""))
        if not has_key and not _FURNITURE.search(path.partition("?")[0]):
            return HTMLResponse(_NO_KEY, 404)
        site = hosts.site_named(asking.visit.view, name)
        if not (url := site and urls.normalise(site + path)):
            raise NotFoundError("The archive has nothing from this site.")
        posted = None
        if request.method not in ("GET", "HEAD"):
            posted = request_key(request.method, request.headers.get("content-type", ""), body)
        return _replay(asking, url, Wanted(posted, asking.destination == "empty"))


def _replay(asking: _Asking, url: str, wanted: Wanted) -> Response:
    view, collection, moment = asking.visit.view, asking.visit.collection, asking.scope.moment
    capture = lookup.nearest(view, collection, url, moment, wanted)
    is_alone = asking.destination == "document"
    if is_alone and view.base_url and not wanted.request_key:
        # Opened in a tab of its own, it goes back under the banner.
        name = collection.name
        if capture and collection.serial and name == "all":
            name = f"job-{view.editions[capture.row['source'], capture.row['year']].id}"
        return _sent_to(replay_url(view, name, moment, url), 302)
    if capture is None:
        return _missing(asking, url)
    rewriter = asking.rewriter(capture.url)
    # A page's relative links need the spelling that was captured, such as its last slash.
    is_page = asking.destination in _PAGES and not wanted.request_key
    if is_page and _without_query(capture.url) != _without_query(url):
        return _sent_to(rewriter.place(capture.url), 302)
    notice = banner.notice(capture) if is_alone else ""
    adapter = Adapter(rewriter, Use.of(asking.destination), url, lambda: notice)
    headers = {
        "Memento-Datetime": serving.http_date(capture.moment),
        "X-DNS-Prefetch-Control": "off",
    }
    response = adapter.respond(view, capture, headers, asking.request.headers.get("range"))
    if _shows_a_pdf(asking, response, rewriter):
        response.headers["Content-Security-Policy"] = _policy(asking.origin, is_sandboxed=False)
    disposition = response.headers.get("x-archive-orig-content-disposition", "")
    if disposition.lower().startswith("attachment") and not _is_pdf(response):
        response.headers["Content-Disposition"] = disposition
    return response


def _missing(asking: _Asking, url: str) -> Response:
    view = asking.visit.view
    response = serving.missing(view, asking.visit.collection, url)
    if not view.base_url:
        return PlainTextResponse(f"Not in this edition / Absente de cette édition: {url}", 404)
    # Its links lead to the API's host, which the banner's frame would refuse to show.
    page = tags.before_all_scripts(bytes(response.body).decode(), '<base target="_top">')
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    return HTMLResponse(page, 404, {"Content-Security-Policy": policy})


def _policy(origin: ReplayOrigin, is_sandboxed: bool = True) -> str:
    inside = origin.any_site
    return (
        f"{_SANDBOX}; "
        * is_sandboxed
        + f"default-src {inside} 'unsafe-inline' 'unsafe-eval' data: blob:; "
        f"form-action {inside}; base-uri {inside}"
    )


def _is_pdf(response: Response) -> bool:
    return response.headers.get("content-type", "").lower().startswith(PDF_TYPE)


def _shows_a_pdf(asking: _Asking, response: Response, rewriter: SiteRewriter) -> bool:
    """Browsers open their viewer in no sandbox, whatever it allows."""
    if _is_pdf(response) or rewriter.scripts_name_a_pdf:
        return True
    view, collection = asking.visit.view, asking.visit.collection
    embedded = (
        lookup.nearest(view, collection, url, asking.scope.moment) for url in rewriter.embedded[:20]
    )
    ends = (lookup.followed(view, collection, each) for each in embedded if each)
    return any(each and each.is_pdf for each in ends)


def _sharing(asking: _Asking) -> dict[str, str]:
    """The sites of one scope read each other's files, as a page and its CDN did."""
    headers = asking.request.headers
    caller, origin = headers.get("origin", ""), asking.origin
    own = rf"{origin.scheme}://{asking.scope}-[a-z0-9-]+\.{re.escape(origin.domain)}"
    # A request that was redirected between two hosts has no origin.
    if not re.fullmatch(own, caller):
        return {"Access-Control-Allow-Origin": "*", "Vary": "Origin"}
    return {
        "Access-Control-Allow-Origin": caller,
        "Access-Control-Allow-Credentials": "true",
        "Access-Control-Allow-Headers": headers.get("access-control-request-headers", ""),
        "Access-Control-Allow-Methods": headers.get("access-control-request-method", ""),
        "Access-Control-Expose-Headers": "*",
        "Vary": "Origin",
    }


def _enter(asking: _Asking, key: str, rest: str) -> Response:
    given, _, path = rest.partition("/")
    if not _is_same(key, given):
        return HTMLResponse(_NO_KEY, 404)
    label = asking.request.headers["host"].partition(".")[0]
    response = _sent_to(f"{asking.origin.at(label)}/{path}", 303)
    response.headers["Set-Cookie"] = (
        f"{KEY_COOKIE}={key}; Domain={asking.origin.domain.partition(':')[0]}; Path=/; "
        f"Max-Age={SESSION_LIFE.total_seconds():.0f}; HttpOnly; Secure; SameSite=None; Partitioned"
    )
    return response


def _is_same(key: str, given: str) -> bool:
    return hmac.compare_digest(key.encode(), given.encode(errors="replace"))


def _sent_to(address: str, status: int) -> Response:
    return Response(None, status, {"Location": header_url(address)})


def _without_query(url: str) -> str:
    return hosts.site_of(url) + url[url.index("/", 8) :].partition("?")[0]
