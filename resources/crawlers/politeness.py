"""Asking each host's permission, and keeping to its pace."""

import asyncio
import time

from protego import Protego

from resources.crawlers.discovery import follow
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.spec import CrawlSpec
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError
from resources.web import urls
from resources.web.fetching import (
    Fetcher,
    FetchError,
    RedirectLoopError,
    TooLargeError,
    decoded_body,
    retry_after_seconds,
)

_MAX_ROBOTS_BYTES = 2 * 2**20
_ROBOTS_LIFE_SECONDS = 24 * 3600


class RobotsUnavailableError(FetchError):
    def __init__(self, status: int, wait_seconds: float) -> None:
        super().__init__(f"robots.txt answers HTTP {status}")
        self.wait_seconds = wait_seconds


async def read_robots(fetcher: Fetcher, origin: str) -> Protego:
    try:
        hops = fetcher.follow(f"{origin}/robots.txt", _MAX_ROBOTS_BYTES, 5)
        answer = [exchange async for exchange in hops][-1]
        if answer.status == 429 or answer.status >= 500:
            raise RobotsUnavailableError(answer.status, retry_after_seconds(answer) or 0)
        return Protego.parse(decode_text(decoded_body(answer)) if answer.status == 200 else "")
    except (TooLargeError, RedirectLoopError, LimitError):
        return Protego.parse("")


class Host:
    def __init__(self, origin: str, spec: CrawlSpec, frontier: Frontier) -> None:
        self._origin, self._spec, self._frontier = origin, spec, frontier
        self._agent = spec.options.robots_agent
        self._delay_seconds = spec.options.delay_seconds
        self._rules: Protego | None = None
        self._rules_expire = 0.0
        self._asking, self._queue = asyncio.Lock(), asyncio.Lock()
        self._last_request = 0.0
        # Kept on disk, so that a restart does not cut a Retry-After short.
        self._paused_until = float(frontier.note(f"pause {origin}") or 0)

    async def allows(self, url: str, fetcher: Fetcher) -> bool:
        """Raises FetchError while robots.txt cannot be had: RFC 9309 forbids guessing."""
        async with self._asking:
            if self._rules is None or time.time() > self._rules_expire:
                self._adopt(await self._read_robots(fetcher))
        assert self._rules is not None
        return not self._spec.options.obey_robots or self._rules.can_fetch(url, self._agent)

    async def wait_turn(self) -> None:
        async with self._queue:
            while (wait := self._next_turn() - time.time()) > 0:
                await asyncio.sleep(wait)
            self._last_request = time.time()

    def pause(self, seconds: float) -> None:
        self._paused_until = max(self._paused_until, time.time() + seconds)
        self._frontier.set_note(f"pause {self._origin}", self._paused_until)

    def _next_turn(self) -> float:
        return max(self._last_request + self._delay_seconds, self._paused_until)

    async def _read_robots(self, fetcher: Fetcher) -> Protego:
        await self.wait_turn()
        try:
            return await read_robots(fetcher, self._origin)
        except RobotsUnavailableError as error:
            self.pause(error.wait_seconds)
            if self._spec.options.obey_robots:
                raise
            return Protego.parse("")

    def _adopt(self, rules: Protego) -> None:
        self._rules, self._rules_expire = rules, time.time() + _ROBOTS_LIFE_SECONDS
        asked = rules.crawl_delay(self._agent) if self._spec.options.obey_robots else None
        self._delay_seconds = max(self._spec.options.delay_seconds, asked or 0)
        for listed in rules.sitemaps if self._spec.read_sitemaps else ():
            if url := urls.normalise(listed, self._origin + "/"):
                follow(self._spec, self._frontier, Lead(url, "sitemap", "robots"))
