"""Waiting until a page's scripts have done their work, and showing all that it holds back."""

import re
import time
from collections import Counter
from pathlib import Path
from typing import Any

from playwright.async_api import Page, Request

from resources.crawlers.spec import CrawlSpec

WATCHER = Path(__file__).with_name("watcher.js").read_text()
_TICK_MILLISECONDS = 100
# Counted in ticks of the page's own timers, which a loaded machine slows as it slows the page.
_QUIET_TICKS, _RESTLESS_TICKS, _WAITING_TICKS = 2, 20, 100
_MAX_SETTLE_SECONDS, _MAX_REVEAL_SECONDS = 30, 30
_THIRD_PARTY_SECONDS = 5
_ENDLESS_TYPES = ("eventsource", "websocket", "media", "ping")
_CACHE_BUSTER = re.compile(r"\d{9,}")


class Settler:
    def __init__(self, page: Page, spec: CrawlSpec) -> None:
        self._page, self._spec = page, spec
        # Each request in flight, and when it stops being worth the wait.
        self._in_flight: dict[Request, float] = {}
        self._asked: Counter[str] = Counter()
        self._requests = 0
        self._seen = (0, 0)
        self._restless = self._waited = 0
        self._patience = max(spec.options.timeout_seconds, _MAX_SETTLE_SECONDS)
        self.longest_seconds = 3 * self._patience + _MAX_REVEAL_SECONDS
        page.on("request", self._on_request)
        page.on("requestfinished", self._on_end)
        page.on("requestfailed", self._on_end)

    async def settle(self, briefly: bool = False) -> None:
        """Return once the page has loaded nothing, changed nothing and has no timer pending."""
        deadline, quiet, needed = time.monotonic() + self._patience, 0, 1
        while quiet < needed and time.monotonic() < deadline:
            state = await self._call("tick", _TICK_MILLISECONDS)
            quiet = 0 if self._is_active(state["changes"], state["waiting"]) else quiet + 1
            # A script that polls may start its next step on any round.
            needed = 1 if briefly else _QUIET_TICKS + state["period"] // _TICK_MILLISECONDS

    async def reveal(self) -> str:
        """Scroll, open every section and tab, and return the page as it then stands."""
        deadline, before = time.monotonic() + _MAX_REVEAL_SECONDS, self._requests
        while time.monotonic() < deadline and await self._call("step"):
            await self.settle(briefly=True)
        if self._requests != before:
            await self.settle()
        return str(await self._call("serialise"))

    def _is_active(self, changes: int, is_waiting: bool) -> bool:
        (old_requests, old_changes), self._seen = self._seen, (self._requests, changes)
        now = time.monotonic()
        if self._requests != old_requests or any(end > now for end in self._in_flight.values()):
            self._restless = 0
            return True
        # Clocks and carousels never stop.
        self._restless += changes != old_changes
        self._waited += is_waiting
        return (changes != old_changes and self._restless < _RESTLESS_TICKS) or (
            is_waiting and self._waited < _WAITING_TICKS
        )

    async def _call(self, name: str, argument: object = None) -> Any:
        return await self._page.evaluate(f"value => __healtharchive.{name}(value)", argument)

    def _on_request(self, request: Request) -> None:
        if request.resource_type in _ENDLESS_TYPES or not request.url.startswith("http"):
            return
        key = _CACHE_BUSTER.sub("", f"{request.url} {request.post_data_buffer!r}")
        self._asked[key] += 1
        # The third time, it is polling.
        if self._asked[key] <= 2:
            is_own = self._spec.on_site(request.url)
            seconds = _MAX_SETTLE_SECONDS if is_own else _THIRD_PARTY_SECONDS
            self._in_flight[request] = time.monotonic() + seconds
            self._requests += 1

    def _on_end(self, request: Request) -> None:
        self._requests += self._in_flight.pop(request, None) is not None
