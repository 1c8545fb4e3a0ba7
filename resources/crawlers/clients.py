"""What the crawl needs from a way of fetching, and the plain one."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import aiohttp
from yarl import URL

from resources.crawlers.spec import CrawlSpec
from resources.warc.writer import Exchange
from resources.web.addresses import beyond_the_site
from resources.web.fetching import Fetcher, Request

_ACCEPT_PAGE = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"


class BrowserGoneError(Exception):
    """Chromium could not be started, or has died. No URL is to blame."""


class Cookies:
    """Those of one visit. No other URL sees them, so each is fetched as a newcomer gets it."""

    def __init__(self, *earlier: "Cookies") -> None:
        self._set: list[tuple[str, str]] = [pair for each in earlier for pair in each._set]

    def __bool__(self) -> bool:
        return bool(self._set)

    def take(self, exchange: Exchange) -> None:
        self._set += [(exchange.url, v) for n, v in exchange.headers if n.lower() == "set-cookie"]

    def for_url(self, url: str) -> dict[str, str]:
        if not self._set:
            return {}
        jar = aiohttp.CookieJar(unsafe=True, quote_cookie=False)
        for setter, header in self._set:
            jar.update_cookies_from_headers([header], URL(setter, encoded=True))
        found = jar.filter_cookies(URL(url, encoded=True))
        return {name: morsel.coded_value for name, morsel in found.items()}


@dataclass
class Rendering:
    """What a browser adds to a page's own response."""

    # The page after its scripts ran, unless they never let go.
    html: str | None = None
    loaded: list[Exchange] = field(default_factory=list)
    # Scripts and data that it asked for and did not get.
    lacking: list[str] = field(default_factory=list)
    # Where it tried to send the reader.
    leaves_for: str | None = None


@dataclass
class Answer:
    exchange: Exchange
    rendering: Rendering | None = None


# Given a page's response, whether its scripts should run.
ShouldRender = Callable[[Exchange], bool]


class Client(Protocol):
    async def fetch(
        self, request: Request, cookies: Cookies, render: ShouldRender | None = None
    ) -> Answer:
        """One request; a redirect is returned, not followed. `render` is given for pages."""


class PlainClient(AsyncExitStack):
    def __init__(self, spec: CrawlSpec, spool_folder: Path | None = None) -> None:
        super().__init__()
        self._spec, options = spec, spec.options
        # A page must not be able to have our own network's secrets archived as its pictures.
        self._own, self._other = (
            Fetcher(
                options.user_agent,
                options.timeout_seconds,
                reach,
                spool_folder,
                keep_cookies=False,
                verify_certificates=options.verify_certificates,
            )
            for reach in (spec.reach, beyond_the_site(spec.reach))
        )
        self.push_async_exit(self._own.__aexit__)
        self.push_async_exit(self._other.__aexit__)

    async def fetch(
        self, request: Request, cookies: Cookies, render: ShouldRender | None = None
    ) -> Answer:
        is_own = self._spec.on_site(request.url)
        if render:
            headers = {"accept": _ACCEPT_PAGE, "upgrade-insecure-requests": "1"}
        else:
            headers = {"referer": self._spec.referer}
        headers |= {name.lower(): value for name, value in request.headers.items()}
        if is_own:
            headers |= {name.lower(): v for name, v in self._spec.options.headers.items()}
        if carried := [f"{name}={value}" for name, value in cookies.for_url(request.url).items()]:
            headers["cookie"] = "; ".join(filter(None, [headers.get("cookie"), *carried]))
        sent = replace(request, headers={name.title(): value for name, value in headers.items()})
        return Answer(await (self._own if is_own else self._other).send(sent))
