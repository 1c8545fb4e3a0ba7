"""One Chromium tab, whose every request is stopped, judged and recorded on its way."""

import asyncio
import base64
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from http.client import responses
from pathlib import Path
from typing import Any

from playwright.async_api import BrowserContext, CDPSession, Error, Page

from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers.clients import Answer, Rendering, ShouldRender
from resources.crawlers.frontier import Frontier
from resources.crawlers.politeness import Hosts
from resources.crawlers.settling import Settler
from resources.crawlers.spec import PREVIEW_FOLDER, CrawlSpec
from resources.crawlers.true_heads import TrueHeads
from resources.warc.writer import RENAMED_PREFIX, Exchange
from resources.web import urls
from resources.web.addresses import beyond_the_site
from resources.web.fetching import (
    FetchError,
    RefusedAddressError,
    Request,
    TooLargeError,
    check_addresses,
    check_name,
    spooled_file,
)

# A `Fetch.requestPaused` event of the DevTools protocol.
Paused = dict[str, Any]

# The browser hands over decoded bodies, so these headers would no longer be true.
_UNTRUE_HEADERS = ("content-encoding", "transfer-encoding", "content-length")
_FILLS_THE_PAGE = ("Script", "XHR", "Fetch")
_NEVER_KEPT = ("Ping", "CSPViolationReport", "Preflight", "EventSource")
_CHROMIUMS_SCRUPLES = (
    "ERR_UNSAFE_PORT",
    "ERR_INVALID_",
    "ERR_RESPONSE_HEADERS_",
    "ERR_CONTENT_DEC",
)
_PIECE_BYTES = 2**20


@dataclass(frozen=True)
class Surroundings:
    spec: CrawlSpec
    frontier: Frontier
    hosts: Hosts
    work: Path


class Tab:
    def __init__(
        self, page: Page, session: CDPSession, frame_id: str, surroundings: Surroundings
    ) -> None:
        self._page, self._session, self._frame_id = page, session, frame_id
        self._surroundings, self._spec = surroundings, surroundings.spec
        self._request: Request | None = None
        self._head: asyncio.Future[Paused | None] = asyncio.Future()
        self._rendering = Rendering()
        self._origins: set[str] = set()
        self._true_heads = TrueHeads(session)
        # Until it has shown a page or an error, it can fetch one file after another.
        self.is_spent = False

    @classmethod
    async def open(cls, context: BrowserContext, surroundings: Surroundings) -> "Tab":
        page = await context.new_page()
        session = await context.new_cdp_session(page)
        frames = await session.send("Page.getFrameTree")
        tab = cls(page, session, frames["frameTree"]["frame"]["id"], surroundings)
        session.on("Fetch.requestPaused", tab._on_paused)
        stages = [{"requestStage": stage} for stage in ("Request", "Response")]
        await session.send("Fetch.enable", {"patterns": stages})
        await tab._true_heads.start()
        return tab

    async def close(self) -> None:
        for origin in self._origins:
            stored = {"origin": origin, "storageTypes": "local_storage,indexeddb"}
            with suppress(Error):
                await self._session.send("Storage.clearDataForOrigin", stored)
        await self._page.close()

    async def load(self, request: Request, render: ShouldRender | None) -> Answer | None:
        """None if the browser will not ask for the URL as it is spelt, or read its answer."""
        self._request, self._head, self.is_spent = request, asyncio.Future(), True
        referer = None if render else self._spec.referer
        if not render:
            self._request = replace(request, headers={"Accept": "*/*"} | request.headers)
        going = asyncio.create_task(
            self._page.goto(request.url, wait_until="commit", timeout=0, referer=referer)
        )
        try:
            waits = [going, self._head]
            await self._in_time(asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED))
            if not self._head.done():
                await going
            if not self._head.done() or (paused := self._head.result()) is None:
                return None
            await self._true_heads.mend(paused)
            exchange = self._exchange(request.url, paused)
            has_body = request.wants_body(exchange) and not 300 <= exchange.status < 400
            if has_body and render and _is_page(exchange):
                request.take(exchange, await self._in_time(self._whole_body(paused)))
                if render(exchange):
                    await self._go_on(paused)
                    return Answer(exchange, await self._render(request.url, going))
            elif has_body:
                await self._stream_body(paused, request, exchange)
            with suppress(Error):
                await self._refuse(paused)
                await self._in_time(going)
            self.is_spent = False
            return Answer(exchange)
        except Error as error:
            if any(code in error.message for code in _CHROMIUMS_SCRUPLES):
                return None
            raise
        finally:
            going.cancel()
            await asyncio.gather(going, return_exceptions=True)

    async def _in_time(self, awaited: Awaitable[Any]) -> Any:
        seconds = self._spec.options.timeout_seconds
        try:
            return await asyncio.wait_for(awaited, seconds)
        except TimeoutError:
            raise FetchError(f"no answer within {seconds:g} seconds") from None

    async def _render(self, url: str, going: Awaitable[object]) -> Rendering:
        spec, rendering = self._spec, self._rendering
        settler = Settler(self._page, spec)
        # A page that hangs or crashes its tab is still kept as it was served.
        with suppress(Error, TimeoutError):
            async with asyncio.timeout(settler.longest_seconds):
                await going
                await self._true_heads.stop()
                await settler.settle()
                if spec.screenshots and url in spec.seeds:
                    path = self._surroundings.work / PREVIEW_FOLDER / f"{spec.seeds.index(url)}.jpg"
                    await self._page.screenshot(path=path, type="jpeg", quality=70)
                # Only where the page goes unbidden is a redirect.
                leaves_for = rendering.leaves_for
                rendering.html = await settler.reveal()
                rendering.leaves_for = leaves_for
        self._rendering = Rendering()
        return rendering

    async def _on_paused(self, paused: Paused) -> None:
        is_answered = "responseStatusCode" in paused or "responseErrorReason" in paused
        is_main = paused["resourceType"] == "Document" and paused["frameId"] == self._frame_id
        # The tab may be closed at any moment.
        with suppress(Error):
            if not is_answered:
                await (self._start_main(paused) if is_main else self._start_part(paused))
            elif not is_main:
                try:
                    await self._keep_part(paused)
                finally:
                    await self._go_on(paused)
            elif "responseStatusCode" in paused and not self._head.done():
                self._head.set_result(paused)
            else:
                await self._go_on(paused)

    async def _start_main(self, paused: Paused) -> None:
        """The tab never leaves its page: it is for the frontier to say what is fetched next."""
        request, self._request = self._request, None
        if request:
            # The page itself is never taken from the cache.
            fresh = {"Cache-Control": "max-age=0"} | request.headers
            await self._go_on(paused, method=request.method, **self._own_headers(paused, fresh))
            return
        if not self._head.done():
            self._head.set_result(None)
        elif paused["request"]["method"] == "GET":
            self._rendering.leaves_for = urls.normalise(paused["request"]["url"])
        await self._refuse(paused)

    async def _start_part(self, paused: Paused) -> None:
        url, spec = urls.normalise(paused["request"]["url"]), self._spec
        if url is None:
            return await self._go_on(paused)
        if spec.scope.refusal(url) not in (None, OUT_OF_SCOPE):
            return await self._refuse(paused)
        if spec.on_site(url):
            if self._surroundings.hosts.of(url).is_known_to_forbid(url):
                self._note_lacking(url, paused)
                return await self._refuse(paused)
            return await self._go_on(paused, **self._own_headers(paused, {}))
        try:
            check_name(url, beyond_the_site(spec.reach))
            await check_addresses(url, beyond_the_site(spec.reach))
        except RefusedAddressError:
            return await self._refuse(paused)
        return await self._go_on(paused)

    def _own_headers(self, paused: Paused, more: dict[str, str]) -> dict[str, Any]:
        if not (added := more | self._spec.options.headers):
            return {}
        named = {n.lower(): (n, v) for n, v in (paused["request"]["headers"] | added).items()}
        return {"headers": [{"name": name, "value": value} for name, value in named.values()]}

    async def _keep_part(self, paused: Paused) -> None:
        url, status = urls.normalise(paused["request"]["url"]), paused.get("responseStatusCode")
        if url is None or paused["resourceType"] in _NEVER_KEPT:
            return
        if paused.get("responseErrorReason") != "Aborted" and (status or 500) >= 429:
            self._note_lacking(url, paused)
        method, rendering = paused["request"]["method"], self._rendering
        is_had = method == "GET" and self._surroundings.frontier.state_of(url) == "captured"
        if status in (None, 206, 304) or method not in ("GET", "POST") or is_had:
            return
        # Chromium guesses at an icon, and a site's answer that it has none is no page of it.
        if paused["resourceType"] == "Other" and url.endswith("/favicon.ico") and status != 200:
            return
        exchange, request = self._exchange(url, paused), Request(url, self._spec.max_bytes)
        if "event-stream" in exchange.header("content-type") or paused["resourceType"] == "Media":
            return
        try:
            if request.wants_body(exchange) and not 300 <= exchange.status < 400:
                request.take(exchange, await self._whole_body(paused))
        except TooLargeError:
            return
        except FetchError:
            self._note_lacking(url, paused)
        else:
            rendering.loaded.append(exchange)

    def _note_lacking(self, url: str, paused: Paused) -> None:
        is_get = paused["request"]["method"] == "GET"
        if is_get and paused["resourceType"] in _FILLS_THE_PAGE and self._spec.on_site(url):
            self._rendering.lacking.append(url)

    def _exchange(self, url: str, paused: Paused) -> Exchange:
        sent, status = paused["request"], paused["responseStatusCode"]
        if paused["resourceType"] == "Document":
            self._origins.add(urls.origin_of(url))
        body = b"".join(
            base64.b64decode(e.get("bytes", "")) for e in sent.get("postDataEntries", [])
        )
        sized = [("Content-Length", str(len(body)))] if sent["method"] == "POST" else []
        return Exchange(
            url,
            datetime.now(UTC),
            [("Host", url.split("/")[2]), *sent["headers"].items(), *sized],
            status,
            paused.get("responseStatusText") or responses.get(status, ""),
            [
                (RENAMED_PREFIX * (h["name"].lower() in _UNTRUE_HEADERS) + h["name"], h["value"])
                for h in paused.get("responseHeaders", [])
            ],
            spooled_file(str(self._surroundings.work)),
            0,
            sent["method"],
            body,
            not self._spec.options.verify_certificates and url.startswith("https:"),
        )

    async def _whole_body(self, paused: Paused) -> bytes:
        found = await self._session.send("Fetch.getResponseBody", _named(paused))
        body = base64.b64decode(found["body"]) if found["base64Encoded"] else found["body"].encode()
        _check_length(paused, len(body))
        return bytes(body)

    async def _stream_body(self, paused: Paused, request: Request, exchange: Exchange) -> None:
        stream = await self._session.send("Fetch.takeResponseBodyAsStream", _named(paused))
        handle = {"handle": stream["stream"]}
        while True:
            read = await self._in_time(
                self._session.send("IO.read", handle | {"size": _PIECE_BYTES})
            )
            data = read["data"]
            piece = base64.b64decode(data) if read.get("base64Encoded") else data.encode()
            if not request.take(exchange, piece):
                break
            if read["eof"]:
                _check_length(paused, exchange.size)
                break
        await self._session.send("IO.close", handle)

    async def _go_on(self, paused: Paused, **changes: Any) -> None:
        await self._session.send("Fetch.continueRequest", _named(paused) | changes)

    async def _refuse(self, paused: Paused) -> None:
        await self._session.send("Fetch.failRequest", _named(paused) | {"errorReason": "Aborted"})


def _named(paused: Paused) -> dict[str, Any]:
    return {"requestId": paused["requestId"]}


def _is_page(head: Exchange) -> bool:
    is_download = "attachment" in head.header("content-disposition").lower()
    return head.status == 200 and "html" in head.header("content-type").lower() and not is_download


def _check_length(paused: Paused, size: int) -> None:
    headers = {h["name"].lower(): h["value"] for h in paused.get("responseHeaders", [])}
    declared = "" if "content-encoding" in headers else headers.get("content-length", "")
    if declared.isdecimal() and size < int(declared):
        raise FetchError("the connection failed: the body was cut short")
