"""Our crawler: workers that take URLs from the frontier, fetch them and write WARCs."""

import asyncio
import json
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from resources.crawlers.discovery import follow, has_leads, is_sitemap, leads_in, leads_in_html
from resources.crawlers.frontier import DONE_STATES, Frontier, Lead, outcome_of
from resources.crawlers.politeness import Host
from resources.crawlers.spec import PAGE_LIMIT, CrawlSpec
from resources.storage.files import flush_to_disk
from resources.warc.payload import MAX_DECODED_BYTES, LimitError
from resources.warc.writer import Exchange, WarcFile, payload_digest
from resources.web import urls
from resources.web.fetching import (
    Fetcher,
    FetchError,
    RefusedAddressError,
    TooLargeError,
    message_of,
    redirect_target,
    retry_after_seconds,
)

ROLLOVER_BYTES = 10**9
_FINISH_SECONDS = 3
# Being told to slow down says nothing against the page, so it gets more tries.
_THROTTLED_ATTEMPT_FACTOR = 4


@dataclass
class Visit:
    """A fetched URL. A browser adds whatever else it loaded, and the page after its scripts ran."""

    exchange: Exchange
    loaded: list[tuple[str, Exchange]] = field(default_factory=list)
    rendered: tuple[str, str] | None = None


Render = Callable[[Lead], Awaitable[Visit | None]]


class Crawl:
    def __init__(
        self,
        spec: CrawlSpec,
        frontier: Frontier,
        fetchers: tuple[Fetcher, Fetcher],
        warc_folder: Path,
    ) -> None:
        """`fetchers` are for the site's own hosts, and for all others."""
        self._spec, self._frontier, self._fetchers = spec, frontier, fetchers
        self._warc_folder = warc_folder
        self._warc: WarcFile | None = None
        self._hosts: dict[str, Host] = {}
        self._active = self._pages_in_flight = self._errors = 0
        self._changed = asyncio.Event()
        self.stopping = asyncio.Event()
        self.render: Render | None = None
        frontier.recover(warc_folder)
        self._counts = frontier.counts()

    async def run(self) -> bool:
        """Whether the frontier was emptied."""
        workers = asyncio.gather(*(self._work() for _ in range(self._spec.options.workers)))
        try:
            while not workers.done() and not self.stopping.is_set():
                await asyncio.wait([workers], timeout=0.25)
                self._print_progress()
            with suppress(TimeoutError):
                await asyncio.wait_for(workers, _FINISH_SECONDS)
        finally:
            workers.cancel()
            self._close_warc()
        self._print_progress()
        return not self._frontier.counts()["queued"]

    def _print_progress(self) -> None:
        queued = self._counts["queued"] + self._frontier.added
        progress = {**self._counts, "queued": max(queued, 0), "errors": self._errors}
        print(json.dumps({"progress": progress}), flush=True)

    async def _work(self) -> None:
        while not self.stopping.is_set():
            taken = self._frontier.take()
            if taken is None:
                if not self._active and not self._frontier.has_queue():
                    return
                await self._next_change()
                continue
            self._active += 1
            await self._handle(*taken)
            self._frontier.commit()
            self._active -= 1
            self._changed.set()
            # A refusal awaits nothing, and thousands in a row must not starve the other workers.
            await asyncio.sleep(0)

    async def _next_change(self) -> None:
        self._changed.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._changed.wait(), 0.2)

    async def _handle(self, lead: Lead, attempt: int) -> None:
        limit, is_page = self._spec.options.max_pages, lead.kind == "page"
        while is_page and limit and self._counts["pages"] + self._pages_in_flight >= limit:
            if self._counts["pages"] >= limit:
                return self._finish(lead, "excluded", PAGE_LIMIT)
            # A page in flight may yet turn out to be a redirect, and give its place back.
            await self._next_change()
        self._pages_in_flight += is_page
        try:
            await self._fetch(lead, attempt)
        except (TooLargeError, RefusedAddressError) as error:
            self._finish(lead, "excluded", str(error))
        except FetchError as error:
            if not self._retried(lead, attempt, str(error), self._spec.options.attempts):
                self._finish(lead, "failed", str(error))
        self._pages_in_flight -= is_page
        return None

    async def _fetch(self, lead: Lead, attempt: int) -> None:
        options, host = self._spec.options, self._host(lead.url)
        fetcher = self._fetchers[not self._spec.on_site(lead.url)]
        if attempt > options.attempts * _THROTTLED_ATTEMPT_FACTOR:
            raise FetchError("the crawler stopped every time that it tried this URL")
        if not await host.allows(lead.url, fetcher):
            self._finish(lead, "excluded", "robots.txt")
            return
        await host.wait_turn()
        visit = await self.render(lead) if self.render and lead.kind == "page" else None
        visit = visit or Visit(await fetcher.get(lead.url, int(options.max_file_mb * 2**20)))
        exchange = visit.exchange
        asked = retry_after_seconds(exchange) if exchange.status in (429, 503) else None
        throttled = exchange.status == 429 or asked is not None
        if throttled:
            host.pause(_backoff_seconds(attempt) if asked is None else asked)
        # A redirect to the same URL sets a cookie, which the next try will carry.
        if (
            exchange.status in (408, 429)
            or exchange.status >= 500
            or redirect_target(exchange) == lead.url
        ):
            allowed = options.attempts * (_THROTTLED_ATTEMPT_FACTOR if throttled else 1)
            if self._retried(lead, attempt, f"HTTP {exchange.status}", allowed):
                return
        elif self._spec.on_site(lead.url):
            self._errors = 0
        self._store(lead, exchange)
        self._store_loaded(lead, visit)

    def _retried(self, lead: Lead, attempt: int, reason: str, allowed: int) -> bool:
        # A dead third-party host is no reason to restart the crawl.
        self._errors += self._spec.on_site(lead.url)
        print(json.dumps({"url": lead.url, "attempt": attempt, "error": reason}), flush=True)
        if attempt < allowed:
            self._frontier.postpone(lead.url, _backoff_seconds(attempt), reason)
        return attempt < allowed

    def _store(self, lead: Lead, exchange: Exchange) -> None:
        message, state = message_of(exchange), outcome_of(exchange.status)
        target = redirect_target(exchange)
        with exchange.body:
            exchange.body.seek(0)
            if lead.kind == "sitemap" and not (
                state == "captured" and is_sitemap(message, exchange.body.read(2**14))
            ):
                # Most were only guesses, and their error pages are not pages of the site.
                self._finish(lead, "gone", None, exchange.status)
            else:
                reason = None if state == "captured" else f"HTTP {exchange.status}"
                self._finish(lead, state, reason, exchange.status, self._write(exchange))
                if state == "captured" and has_leads(lead, message):
                    exchange.body.seek(0)
                    for found in leads_in(lead, message, exchange.body.read(MAX_DECODED_BYTES)):
                        follow(self._spec, self._frontier, found)
        if target:
            onward = lead._replace(url=target, via="redirect", hops=lead.hops + 1)
            follow(self._spec, self._frontier, onward)
            # A page that sent us here for a cookie will answer once we bring it.
            if exchange.header("set-cookie") and self._frontier.ask_again_if_redirected(target):
                self._counts["queued"] += 1
                self._counts["done"] -= lead.kind != "sitemap"

    def _store_loaded(self, lead: Lead, visit: Visit) -> None:
        for kind, exchange in visit.loaded:
            loaded = Lead(exchange.url, kind, "browser", lead.depth)
            follow(self._spec, self._frontier, loaded)
            if self._frontier.state_of(exchange.url) == "queued" and exchange.status < 429:
                self._store(loaded, exchange)
        if visit.rendered and self._frontier.state_of(visit.rendered[0]) in DONE_STATES:
            with suppress(LimitError):
                for found in leads_in_html(lead._replace(url=visit.rendered[0]), visit.rendered[1]):
                    follow(self._spec, self._frontier, found)

    def _write(self, exchange: Exchange) -> tuple[str, int]:
        if self._warc is None or self._warc.size > ROLLOVER_BYTES:
            self._close_warc()
            number = len(list(self._warc_folder.glob("*.warc.gz"))) + 1
            name = (
                f"{self._spec.shard.replace('/', '-')}-{number:05}-{uuid.uuid4().hex[:6]}.warc.gz"
            )
            self._warc = WarcFile(self._warc_folder / name, f"Crawl of {self._spec.shard}")
        digest = payload_digest(exchange.body)
        shareable = exchange.status == 200 and "html" not in exchange.header("content-type")
        original = self._frontier.original_of(digest) if shareable and exchange.size else None
        self._warc.write_exchange(exchange, digest, original)
        return self._warc.path.name, self._warc.size

    def _close_warc(self) -> None:
        if self._warc is not None:
            self._warc.close()
            flush_to_disk(self._warc.path)
            self._warc = None

    def _finish(
        self,
        lead: Lead,
        state: str,
        reason: str | None,
        status: int | None = None,
        written: tuple[str, int] | tuple[None, None] = (None, None),
    ) -> None:
        self._frontier.finish(lead.url, state, reason, status, written)
        self._counts["queued"] -= 1
        self._counts["done"] += state in DONE_STATES and lead.kind != "sitemap"
        self._counts["failed"] += state == "failed" and lead.kind != "sitemap"
        self._counts["pages"] += lead.kind == "page" and state in ("captured", "gone", "failed")
        self._counts["captured"] += lead.kind == "page" and state == "captured"

    def _host(self, url: str) -> Host:
        origin = urls.origin_of(url)
        if origin not in self._hosts:
            self._hosts[origin] = Host(origin, self._spec, self._frontier)
        return self._hosts[origin]


def _backoff_seconds(attempt: int) -> float:
    return float(min(0.5 * 2**attempt, 60))
