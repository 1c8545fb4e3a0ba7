"""Workers that take an edition's URLs from the frontier and settle each from the other archive."""

import asyncio
import time
from collections.abc import Iterable

from healtharchive_assets.history.choosing import Chooser, NotWantedError
from healtharchive_assets.history.mementos import UnavailableError
from healtharchive_assets.history.store import Written
from healtharchive_assets.history.territory import Territory
from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers.backend import Progress
from resources.crawlers.discovery import follow, has_leads, leads_in
from resources.crawlers.frontier import Frontier, Lead, outcome_of
from resources.crawlers.linked_files import is_likely_file
from resources.crawlers.spec import PAGE_LIMIT
from resources.warc.payload import MAX_DECODED_BYTES
from resources.web.fetching import FetchError, TooLargeError, message_of, redirect_target

# Enough to keep to 8 requests a second when each takes 2.
_WORKERS = 16
_FAILURES_IN_A_ROW = 2 * _WORKERS
_OTHER_SPELLING = "held under another spelling of its address"


def queue_leads(territory: Territory, frontier: Frontier, leads: Iterable[Lead]) -> None:
    """Each page is queued once, however its address is spelt."""
    for lead in leads:
        own = (
            territory.identity(lead.url)
            if lead.kind == "page"
            else territory.own_spelling(lead.url)
        )
        follow(territory.spec, frontier, lead._replace(url=own))
        if lead.via == "previous" and own != lead.url:
            frontier.add(lead, _OTHER_SPELLING)


class Gathering:
    def __init__(
        self,
        chooser: Chooser,
        territory: Territory,
        frontier: Frontier,
        progress: Progress,
        pages_held: int,
    ) -> None:
        self._chooser, self._territory, self._frontier = chooser, territory, frontier
        counts = frontier.counts()
        self._progress, self._next_count = progress, 0.0
        progress.done, progress.failed, progress.queued = (
            counts["done"],
            counts["failed"],
            counts["queued"],
        )
        self._pages, self._pages_in_flight = pages_held + counts["pages"], 0
        self._active, self._settled = 0, asyncio.Event()
        self.last_fault = ""
        self.unanswered = 0
        self._is_first, self._last_refusal = not pages_held, ""

    async def run(self) -> None:
        """Empty the frontier. Raises FetchError if the archive has stopped answering."""
        workers = [asyncio.create_task(self._work()) for _ in range(_WORKERS)]
        try:
            await asyncio.gather(*workers)
        finally:
            for worker in workers:
                worker.cancel()
            await asyncio.gather(*workers, return_exceptions=True)
        self._progress.queued = 0
        if self.unanswered and not self._progress.done:
            raise FetchError(self.last_fault)
        # A wrong address for replay would otherwise be sealed as a year of gaps.
        if self._last_refusal and self._is_first and not self._pages and not self._progress.done:
            raise FetchError(self._last_refusal)

    async def _work(self) -> None:
        while (taken := self._frontier.take()) or self._active:
            if taken is None:
                await self._until_another_settles()
                continue
            self._active += 1
            await self._settle(taken[0])
            self._frontier.commit()
            self._active -= 1
            if time.monotonic() > self._next_count:
                self._next_count = time.monotonic() + 1
                self._progress.queued = self._frontier.queue_length() + self._active
            self._settled.set()
            # A run of gaps and revisits would otherwise never let the others go on.
            await asyncio.sleep(0)

    async def _until_another_settles(self) -> None:
        self._settled.clear()
        await self._settled.wait()

    async def _settle(self, lead: Lead) -> None:
        limit = self._territory.spec.options.max_pages
        # An earlier edition found it to be a file, so that its loss is a gap or a removal.
        if (lead.kind, lead.via) == ("file", "previous") and is_likely_file(lead.url):
            lead = self._as_page(lead)
        is_page = lead.kind in ("page", "file")
        is_counted = bool(limit) and is_page and not self._chooser.is_known_gap(lead)
        # A page in flight may yet turn out to be a redirect or a gap, and give its place back.
        while is_counted and limit and self._pages + self._pages_in_flight >= limit:
            if not self._pages_in_flight:
                reason = PAGE_LIMIT if lead.kind == "page" else OUT_OF_SCOPE
                return self._frontier.finish(lead.url, "excluded", reason)
            await self._until_another_settles()
        self._pages_in_flight += is_counted
        try:
            self._record(lead, await self._chooser.take(lead))
        except (NotWantedError, TooLargeError) as error:
            self._frontier.finish(lead.url, "excluded", str(error))
        except UnavailableError as error:
            self._frontier.finish(lead.url, "missing", str(error))
            if not self._chooser.is_known_gap(lead):
                self._last_refusal = str(error)
        except FetchError as error:
            self._note_fault(lead, str(error))
        self._pages_in_flight -= is_counted
        return None

    def _as_page(self, lead: Lead) -> Lead:
        self._frontier.make_page(lead.url)
        return lead._replace(kind="page")

    def _note_fault(self, lead: Lead, fault: str) -> None:
        self._frontier.finish(lead.url, "missing", f"the other archive failed: {fault}")
        self.last_fault, self.unanswered = fault, self.unanswered + 1
        self._progress.errors += 1
        if self._progress.errors >= _FAILURES_IN_A_ROW:
            raise FetchError(fault)

    def _record(self, lead: Lead, written: Written) -> None:
        exchange, frontier = written.exchange, self._frontier
        if lead.kind == "file":
            lead = self._as_page(lead)
        state, found = outcome_of(exchange.status), lead._replace(url=exchange.url)
        if exchange.url != lead.url:
            # With the record's end, so that it is taken again if a crash cuts the record off.
            frontier.finish(lead.url, "excluded", _OTHER_SPELLING, None, written.end)
            frontier.add(found, _OTHER_SPELLING)
        reason = None if state == "captured" else f"HTTP {exchange.status}"
        frontier.finish(found.url, state, reason, exchange.status, written.end)
        self._progress.done += state != "failed"
        self._progress.failed += state == "failed"
        self._progress.errors = 0
        self._pages += lead.kind == "page" and state != "redirected"
        with exchange.body:
            if state == "captured" and has_leads(found, message := message_of(exchange)):
                exchange.body.seek(0)
                queue_leads(
                    self._territory,
                    frontier,
                    leads_in(found, message, exchange.body.read(MAX_DECODED_BYTES)),
                )
        if target := redirect_target(exchange):
            via = "redirect" if lead.kind == "page" else lead.via
            queue_leads(
                self._territory,
                frontier,
                [lead._replace(url=target, via=via, hops=lead.hops + 1)],
            )
