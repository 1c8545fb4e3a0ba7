"""Writing what was fetched to the WARC, and what became of each URL to the frontier."""

import hashlib
import uuid
from pathlib import Path

from resources.crawlers.clients import Rendering
from resources.crawlers.discovery import DATA, follow, has_leads, leads_in
from resources.crawlers.frontier import DONE_STATES, Frontier, Lead, outcome_of
from resources.crawlers.sitemaps import is_sitemap
from resources.crawlers.spec import CrawlSpec
from resources.crawlers.traps import Traps
from resources.crawlers.visiting import Hop
from resources.reading.page_state import BLOCKED
from resources.storage.files import flush_to_disk
from resources.warc.payload import MAX_DECODED_BYTES
from resources.warc.writer import Exchange, WarcFile, payload_digest
from resources.web.fetching import message_of, redirect_target

ROLLOVER_BYTES = 10**9


class Recorder:
    """Nothing here awaits, so a URL's records and its row are committed together."""

    def __init__(self, spec: CrawlSpec, frontier: Frontier, traps: Traps, folder: Path) -> None:
        self._spec, self._frontier, self._traps, self._folder = spec, frontier, traps, folder
        self._warc: WarcFile | None = None
        frontier.recover(folder)
        self.counts = frontier.counts()

    def store(self, hop: Hop) -> None:
        lead, exchange = hop.lead, hop.exchange
        state = "failed" if hop.is_blocked else outcome_of(exchange.status)
        if self._was_a_wrong_guess(hop, state):
            # Its error page is no page of the site.
            self.finish(lead, "gone", None, exchange.status)
        else:
            rendering = hop.rendering or Rendering()
            self._write_posts(rendering)
            reason = BLOCKED if hop.is_blocked else f"HTTP {exchange.status}"
            written = self.write(exchange, rendering.html)
            self.finish(
                lead, state, None if state == "captured" else reason, exchange.status, written
            )
            self._store_loaded(lead, rendering)
            for found in self._leads(hop) if state == "captured" else ():
                follow(self._spec, self._frontier, found)
        if target := redirect_target(exchange):
            via = "guess" if lead.via == "guess" else "redirect"
            follow(
                self._spec, self._frontier, lead._replace(url=target, via=via, hops=lead.hops + 1)
            )
        exchange.body.close()

    def finish(
        self,
        lead: Lead,
        state: str,
        reason: str | None,
        status: int | None = None,
        written: tuple[str, int] | tuple[None, None] = (None, None),
    ) -> None:
        self._frontier.finish(lead.url, state, reason, status, written)
        self.counts["done"] += state in DONE_STATES and lead.kind != "sitemap"
        self.counts["failed"] += state == "failed" and lead.kind != "sitemap"
        self.counts["pages"] += lead.kind == "page" and state in ("captured", "gone", "failed")
        self.counts["captured"] += lead.kind == "page" and state == "captured"

    def write(self, exchange: Exchange, rendered: str | None = None) -> tuple[str, int]:
        if self._warc is None or self._warc.size > ROLLOVER_BYTES:
            self.close()
            number = len(list(self._folder.glob("*.warc.gz"))) + 1
            shard = self._spec.shard.replace("/", "-")
            name = f"{shard}-{number:05}-{uuid.uuid4().hex[:6]}.warc.gz"
            self._warc = WarcFile(self._folder / name, f"Crawl of {self._spec.shard}")
        digest = payload_digest(exchange.body)
        shareable = (exchange.status, exchange.method) == (200, "GET") and exchange.size
        is_file = "html" not in exchange.header("content-type")
        original = self._frontier.original_of(digest) if shareable and is_file else None
        self._warc.write_exchange(exchange, digest, original, rendered)
        return self._warc.path.name, self._warc.size

    def close(self) -> None:
        if self._warc is not None:
            self._warc.close()
            flush_to_disk(self._warc.path)
            self._warc = None

    def _was_a_wrong_guess(self, hop: Hop, state: str) -> bool:
        if hop.lead.kind == "sitemap":
            hop.exchange.body.seek(0)
            opening = hop.exchange.body.read(2**14)
            return state != "captured" or not is_sitemap(message_of(hop.exchange), opening)
        is_stand_in = hop.findings is not None and hop.lead.url.endswith(".js")
        return hop.lead.via == "guess" and (state in ("gone", "failed") or is_stand_in)

    def _leads(self, hop: Hop) -> list[Lead]:
        if hop.findings and hop.lead.kind == "page":
            return self._traps.observe(hop.lead, hop.findings)
        if hop.findings:
            return hop.findings.leads
        if not has_leads(hop.lead, message := message_of(hop.exchange)):
            return []
        hop.exchange.body.seek(0)
        leads = list(leads_in(hop.lead, message, hop.exchange.body.read(MAX_DECODED_BYTES)))
        if self._spec.is_trial and hop.lead.kind == "sitemap":
            own = sum(e.kind == "page" and not self._spec.page_refusal(e.url) for e in leads)
            self._frontier.set_note(f"listed {hop.lead.url}", own)
        return leads

    def _write_posts(self, rendering: Rendering) -> None:
        for exchange in rendering.loaded:
            if exchange.method != "GET" and exchange.status < 429:
                asked = f"{exchange.method} {exchange.url} ".encode() + exchange.request_body
                if self._frontier.add_post(hashlib.sha256(asked).hexdigest()):
                    self.write(exchange)

    def _store_loaded(self, page: Lead, rendering: Rendering) -> None:
        for exchange in rendering.loaded:
            if exchange.method == "GET":
                loaded = Lead(exchange.url, "requisite", "browser", page.depth)
                follow(self._spec, self._frontier, loaded)
                # One that is also a page, or that failed, gets a visit of its own.
                waiting = self._frontier.waiting(exchange.url)
                if waiting and waiting.kind == "requisite" and exchange.status < 429:
                    self.store(Hop(loaded, exchange))
        for url in rendering.lacking:
            follow(self._spec, self._frontier, Lead(url, "requisite", DATA, page.depth))
        if rendering.leaves_for:
            onward = Lead(rendering.leaves_for, "page", "link", page.depth + 1)
            follow(self._spec, self._frontier, onward)
