"""Asking each host's permission, and keeping to its pace."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from protego import Protego

from resources.crawlers.clients import Client, Cookies
from resources.crawlers.discovery import follow
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.spec import CrawlSpec
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import (
    Fetcher,
    FetchError,
    Request,
    decoded_body,
    redirect_target,
    retry_after_seconds,
)

_MAX_ROBOTS_BYTES = 2 * 2**20
_MAX_ROBOTS_REDIRECTS = 5
_ROBOTS_LIFE_SECONDS = 24 * 3600


class Robots(NamedTuple):
    status: int
    rules: Protego


class RobotsUnavailableError(FetchError):
    def __init__(self, status: int, wait_seconds: float) -> None:
        super().__init__(f"robots.txt answers HTTP {status}")
        self.status, self.wait_seconds = status, wait_seconds


async def read_robots(fetcher: Fetcher, origin: str) -> Protego:
    return (await _read_rules(fetcher.send, origin)).rules


async def read_robots_with(client: Client, origin: str) -> Robots:
    cookies = Cookies()

    async def send(request: Request) -> Exchange:
        exchange = (await client.fetch(request, cookies)).exchange
        cookies.take(exchange)
        return exchange

    return await _read_rules(send, origin)


async def _read_rules(send: Callable[[Request], Awaitable[Exchange]], origin: str) -> Robots:
    """A file that is too large is obeyed as far as it is read, as RFC 9309 asks."""
    url = f"{origin}/robots.txt"
    for _ in range(_MAX_ROBOTS_REDIRECTS + 1):
        answer = await send(Request(url, _MAX_ROBOTS_BYTES, may_cut=True))
        if not (url := redirect_target(answer) or ""):
            break
    asked = retry_after_seconds(answer) if answer.status == 403 else None
    if answer.status == 429 or answer.status >= 500 or asked is not None:
        raise RobotsUnavailableError(answer.status, retry_after_seconds(answer) or 0)
    try:
        body = decoded_body(answer) if answer.status == 200 else b""
    except LimitError:
        body = b""
    if max(len(body), answer.size) >= _MAX_ROBOTS_BYTES:
        body = body[:_MAX_ROBOTS_BYTES].rpartition(b"\n")[0]
    return Robots(answer.status, Protego.parse(decode_text(body)))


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
        self.paused_until = float(frontier.note(f"pause {origin}") or 0)

    async def allows(self, url: str, client: Client) -> bool:
        """Raises FetchError while robots.txt cannot be had: RFC 9309 forbids guessing."""
        async with self._asking:
            if self._rules is None or time.time() > self._rules_expire:
                self._adopt(await self._read_robots(client))
        return not self.is_known_to_forbid(url)

    def is_known_to_forbid(self, url: str) -> bool:
        rules = self._rules if self._spec.options.obey_robots else None
        return rules is not None and not rules.can_fetch(url, self._agent)

    async def wait_turn(self) -> None:
        async with self._queue:
            while (wait := self._next_turn() - time.time()) > 0:
                await asyncio.sleep(wait)
            self._last_request = time.time()

    def pause(self, seconds: float) -> None:
        self.paused_until = max(self.paused_until, time.time() + seconds)
        self._frontier.set_note(f"pause {self._origin}", self.paused_until)

    def _next_turn(self) -> float:
        return max(self._last_request + self._delay_seconds, self.paused_until)

    async def _read_robots(self, client: Client) -> Protego:
        await self.wait_turn()
        try:
            status, rules = await read_robots_with(client, self._origin)
        except RobotsUnavailableError as error:
            self._frontier.set_note(f"robots {self._origin}", error.status)
            self.pause(error.wait_seconds)
            if self._spec.options.obey_robots:
                raise
            return Protego.parse("")
        self._frontier.set_note(f"robots {self._origin}", status)
        return rules

    def _adopt(self, rules: Protego) -> None:
        self._rules, self._rules_expire = rules, time.time() + _ROBOTS_LIFE_SECONDS
        asked = rules.crawl_delay(self._agent) if self._spec.options.obey_robots else None
        self._delay_seconds = max(self._spec.options.delay_seconds, asked or 0)
        self._frontier.set_note(f"delay {self._origin}", self._delay_seconds)
        for listed in rules.sitemaps if self._spec.read_sitemaps else ():
            if url := urls.normalise(listed, self._origin + "/"):
                follow(self._spec, self._frontier, Lead(url, "sitemap", "robots"))


class Hosts:
    def __init__(self, spec: CrawlSpec, frontier: Frontier) -> None:
        self._spec, self._frontier = spec, frontier
        self._known: dict[str, Host] = {}

    @property
    def paused_until(self) -> float:
        return max((host.paused_until for host in self._known.values()), default=0)

    def of(self, url: str) -> Host:
        origin = urls.origin_of(url)
        if origin not in self._known:
            self._known[origin] = Host(origin, self._spec, self._frontier)
        return self._known[origin]
