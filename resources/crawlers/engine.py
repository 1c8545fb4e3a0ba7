"""Our crawler: workers that take URLs from the frontier, and decide what each answer means."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers.clients import Client, Cookies
from resources.crawlers.discovery import follow
from resources.crawlers.frontier import UNCHANGED, Frontier, Lead
from resources.crawlers.politeness import Hosts
from resources.crawlers.recording import Recorder
from resources.crawlers.spec import PAGE_LIMIT, ROBOTS, CrawlSpec
from resources.crawlers.traps import Traps
from resources.crawlers.visiting import Hop, Visitor
from resources.reading.page_state import BLOCKED
from resources.web.fetching import (
    CertificateError,
    FetchError,
    RefusedAddressError,
    TooLargeError,
    redirect_target,
    retry_after_seconds,
)

# Takes the progress, and each try that failed.
Tell = Callable[[dict[str, object]], None]

_FINISH_SECONDS = 3
# Being told to slow down says nothing against the page, so it gets more tries.
_THROTTLED_ATTEMPT_FACTOR = 4


class Crawl:
    def __init__(
        self,
        spec: CrawlSpec,
        frontier: Frontier,
        hosts: Hosts,
        clients: tuple[Client, Client | None],
        warc_folder: Path,
        tell: Tell,
    ) -> None:
        """`clients` are for everything, and for pages that prove to be empty shells."""
        self._spec, self._frontier, self._hosts = spec, frontier, hosts
        self._tell, self._traps = tell, Traps()
        self._visitor = Visitor(spec, frontier, hosts, *clients)
        self._recorder = Recorder(spec, frontier, self._traps, warc_folder)
        self._active = self._pages_in_flight = self._seeds_in_flight = self._errors = 0
        # The URLs that have failed in this run, each with the cookies that it was given.
        self._troubled: dict[str, Cookies] = {}
        self._seed_cookies, self._told_pause = Cookies(), 0.0
        self._last_good: Lead | None = None
        self._changed = asyncio.Event()
        self.stopping = asyncio.Event()
        for seed, landing in frontier.notes("landing").items():
            spec.land(seed, landing)

    async def run(self) -> bool:
        """Whether the frontier was emptied."""
        workers = asyncio.gather(*(self._work() for _ in range(self._spec.options.workers)))
        try:
            while not workers.done() and not self.stopping.is_set():
                await asyncio.wait([workers], timeout=0.25)
                self._tell_progress()
            with suppress(TimeoutError):
                await asyncio.wait_for(workers, _FINISH_SECONDS)
        finally:
            workers.cancel()
            self._recorder.close()
        self._tell_progress()
        return not self._frontier.counts()["queued"] and not self._frontier.has_queue()

    def _tell_progress(self) -> None:
        queued = self._frontier.queue_length() + self._active
        progress = {**self._recorder.counts, "queued": queued, "errors": self._errors}
        self._tell({"progress": progress})
        if (until := self._hosts.paused_until) > max(self._told_pause, time.time() + 1):
            self._told_pause = until
            self._tell({"pause_seconds": round(until - time.time())})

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
        is_page, is_seed = lead.kind in ("page", "file"), lead.via == "seed"
        # Where the seeds land decides the scope.
        while self._seeds_in_flight and not is_seed:
            await self._next_change()
        if is_page and (refusal := await self._refusal(lead, attempt)):
            return self._recorder.finish(lead, "excluded", refusal)
        self._pages_in_flight += is_page
        self._seeds_in_flight += is_seed
        try:
            await self._fetch(lead, attempt)
        except (TooLargeError, RefusedAddressError) as error:
            self._recorder.finish(lead, "excluded", str(error))
        except FetchError as error:
            allowed = 1 if isinstance(error, CertificateError) else self._spec.options.attempts
            self._errors += self._is_new_trouble(lead)
            if not self._retried(lead, attempt, str(error), allowed):
                self._recorder.finish(lead, "failed", str(error))
        self._pages_in_flight -= is_page
        self._seeds_in_flight -= is_seed
        return None

    async def _refusal(self, lead: Lead, attempt: int) -> str | None:
        options, counts = self._spec.options, self._recorder.counts
        # The scope may have narrowed since this was queued.
        is_found = lead.kind == "page" and lead.via in ("sitemap", "previous")
        if is_found and self._spec.landings and (refusal := self._spec.page_refusal(lead.url)):
            return refusal
        if options.cut_traps and attempt == 1 and (trap := self._traps.refusal(lead)):
            return trap
        while options.max_pages and counts["pages"] + self._pages_in_flight >= options.max_pages:
            if counts["pages"] >= options.max_pages:
                if self._hosts.of(lead.url).is_known_to_forbid(lead.url):
                    return ROBOTS
                return PAGE_LIMIT if lead.kind == "page" else OUT_OF_SCOPE
            # A page in flight may yet turn out to be a redirect, and give its place back.
            await self._next_change()
        return None

    async def _fetch(self, lead: Lead, attempt: int) -> None:
        if attempt > self._spec.options.attempts * _THROTTLED_ATTEMPT_FACTOR:
            raise FetchError("the crawler stopped every time that it tried this URL")
        if not await self._visitor.allows(lead.url):
            return self._recorder.finish(lead, "excluded", ROBOTS)
        cookies, began = Cookies(self._troubled.get(lead.url) or Cookies()), time.monotonic()
        is_outside = lead.kind == "file" or (
            lead.kind == "page"
            and lead.via not in ("seed", "gap")
            and self._spec.scope.refusal(self._spec.respelled(lead.url)) == OUT_OF_SCOPE
        )
        visit = self._visitor.look_for_file if is_outside else self._visitor.visit
        if not (hops := await visit(lead, cookies)):
            return self._recorder.finish(lead, "excluded", OUT_OF_SCOPE)
        if hops[0].is_unchanged:
            return self._recorder.finish(lead, UNCHANGED, None, hops[0].exchange.status)
        # A detour that came back, and the way to a file, stand or fall as one.
        is_one = is_outside or hops[-1].lead.url == lead.url
        if await self._is_put_off(lead, hops[-1 if is_one else 0], attempt, cookies):
            return None
        if lead.via == "seed":
            self._note_seed(hops, cookies)
        if self._spec.is_trial and lead.kind == "page":
            self._frontier.set_note(f"seconds {lead.url}", (time.monotonic() - began) / len(hops))
        if lead.kind == "file" and hops[-1].exchange.status >= 429 and lead.via != "previous":
            return self._recorder.finish(lead, "excluded", OUT_OF_SCOPE)
        return self._store_as_one(hops) if is_one else self._store_each(hops)

    def _store_as_one(self, hops: list[Hop]) -> None:
        first, last = hops[0], hops[-1]
        if first.lead.kind == "page":
            self._frontier.make_page(first.lead.url)
        for hop in hops[:-1]:
            written = self._recorder.write(hop.exchange)
            if hop is first and last.lead.url != first.lead.url:
                status = first.exchange.status
                self._recorder.finish(first.lead, "redirected", f"HTTP {status}", status, written)
        if last.lead.url != first.lead.url:
            self._frontier.add(last.lead)
        self._recorder.store(last)

    def _store_each(self, hops: list[Hop]) -> None:
        self._recorder.store(hops[0])
        for hop in hops[1:]:
            if hops[0].lead.via == "seed" and hop is not hops[-1]:
                self._frontier.add(hop.lead)  # Replay needs each step from the seed.
            elif hops[0].lead.via == "seed":
                follow(self._spec, self._frontier, hop.lead)
            is_sound = not self._fault(hop, 1) and not redirect_target(hop.exchange)
            # A redirect is left for its own visit, on which it may prove a detour.
            if hop.is_whole and is_sound and (waiting := self._frontier.waiting(hop.lead.url)):
                hop.lead = waiting
                self._recorder.store(hop)

    def _note_seed(self, hops: list[Hop], cookies: Cookies) -> None:
        seed, last = hops[0].lead.url, hops[-1]
        self._seed_cookies = Cookies(self._seed_cookies, cookies)
        if last.lead.url != seed and last.exchange.status == 200 and not last.is_blocked:
            self._spec.land(seed, last.lead.url)
            self._frontier.set_note(f"landing {seed}", last.lead.url)

    def _fault(self, hop: Hop, attempt: int) -> tuple[str, int] | None:
        """Why another try may do better, and how many that is worth in all."""
        status, attempts = hop.exchange.status, self._spec.options.attempts
        is_refusal = status >= 400 or status == 202 or hop.is_blocked
        asked = retry_after_seconds(hop.exchange) if is_refusal else None
        if asked is not None or status == 429 or hop.is_blocked:
            self._hosts.of(hop.lead.url).pause(
                _backoff_seconds(attempt) if asked is None else asked
            )
        if hop.is_blocked:
            return BLOCKED, attempts
        if status == 429 or (status == 503 and asked is not None):
            return f"HTTP {status}", attempts * _THROTTLED_ATTEMPT_FACTOR
        if status in (202, 408) or status >= 500 or (status == 403 and asked is not None):
            return f"HTTP {status}", attempts
        if status == 403 and hop.lead.kind != "sitemap" and hop.lead.via != "guess":
            return f"HTTP {status}", min(attempts, 2)
        return None

    async def _is_put_off(self, lead: Lead, hop: Hop, attempt: int, cookies: Cookies) -> bool:
        if not (fault := self._fault(hop, attempt)):
            if self._spec.on_site(lead.url):
                self._errors = 0
                is_page = lead.kind == "page" and hop.findings is not None
                self._last_good = hop.lead if is_page else self._last_good
            # A page shown without its data would read as one whose data was withdrawn.
            lacking = hop.rendering.lacking if hop.rendering else []
            awaited = [url for url in lacking if not self._is_hopeless(url)]
            reason = f"it loaded without {awaited[0]}" if awaited else None
            allowed = min(self._spec.options.attempts, 2)
            return reason is not None and self._retried(lead, attempt, reason, allowed)
        if self._is_new_trouble(lead):
            is_last_straw = self._errors + 1 == self._spec.options.error_threshold
            self._errors = 0 if is_last_straw and await self._site_is_up() else self._errors + 1
        # Some files are only for visitors who came by the front door.
        door = self._seed_cookies if hop.exchange.status == 403 else Cookies()
        self._troubled[lead.url] = Cookies(door, cookies)
        return self._retried(lead, attempt, *fault)

    def _is_hopeless(self, url: str) -> bool:
        return self._frontier.state_of(url) == "failed" or self._hosts.of(url).is_known_to_forbid(
            url
        )

    def _is_new_trouble(self, lead: Lead) -> bool:
        """Retries gather at the end of the queue, where a few dead pages would pass for an outage."""
        is_new = lead.url not in self._troubled
        self._troubled.setdefault(lead.url, Cookies())
        # A dead third-party host is no reason to restart the crawl.
        return is_new and self._spec.on_site(lead.url)

    async def _site_is_up(self) -> bool:
        with suppress(FetchError):
            if self._last_good:
                return not self._fault(
                    (await self._visitor.visit(self._last_good, Cookies()))[-1], 1
                )
        return False

    def _retried(self, lead: Lead, attempt: int, reason: str, allowed: int) -> bool:
        self._tell({"url": lead.url, "attempt": attempt, "error": reason})
        if self._spec.is_trial and lead.kind == "page":
            self._frontier.set_note(f"refused {lead.url}", reason)
        if attempt < allowed:
            self._frontier.postpone(lead.url, _backoff_seconds(attempt), reason)
        return attempt < allowed


def _backoff_seconds(attempt: int) -> float:
    return float(min(0.5 * 2**attempt, 60))
