"""Fetching with Chromium, so that the site meets a real browser and its scripts run."""

import asyncio
import tempfile
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from playwright.async_api import Browser, BrowserContext, Error, async_playwright

from resources.crawlers import chromium
from resources.crawlers.clients import Answer, BrowserGoneError, Client, Cookies, ShouldRender
from resources.crawlers.settling import WATCHER
from resources.crawlers.tab import Surroundings, Tab
from resources.web import urls
from resources.web.fetching import ACCEPT_LANGUAGE, CertificateError, FetchError, Request

# A context's cache and leaks grow with every page.
_PAGES_PER_CONTEXT = 200


@dataclass
class _Seat:
    """One worker's browsing. It keeps its cache and connections from page to page, and no more."""

    context: BrowserContext
    tab: Tab | None = None
    pages: int = 0


class BrowserClient(AsyncExitStack):
    """Chromium starts when it is first needed."""

    def __init__(self, surroundings: Surroundings, plain: Client) -> None:
        super().__init__()
        self._surroundings, self._spec, self._plain = surroundings, surroundings.spec, plain
        self._browser: Browser | None = None
        self._starting = asyncio.Lock()
        self._free: list[_Seat] = []
        self._fault: str | None = None

    async def fetch(
        self, request: Request, cookies: Cookies, render: ShouldRender | None = None
    ) -> Answer:
        # The plain client's guard on other hosts' addresses is the stricter.
        is_own = self._spec.on_site(request.url)
        answer = await self._fetch(request, cookies, render) if is_own else None
        return answer or await self._plain.fetch(request, cookies, render)

    async def _fetch(
        self, request: Request, cookies: Cookies, render: ShouldRender | None
    ) -> Answer | None:
        browser, seat = await self._started(), None
        try:
            seat = self._free.pop() if self._free else _Seat(await self._new_context(browser))
            await seat.context.clear_cookies()
            origin = urls.origin_of(request.url)
            if carried := cookies.for_url(request.url):
                await seat.context.add_cookies(
                    [{"name": n, "value": v, "url": origin} for n, v in carried.items()]
                )
            seat.tab = seat.tab or await Tab.open(seat.context, self._surroundings)
            return await seat.tab.load(request, render)
        except Error as error:
            if not browser.is_connected():
                raise BrowserGoneError("Chromium has died") from None
            raise _explained(request.url, error) from None
        finally:
            if seat:
                await self._tidy(seat)

    async def _tidy(self, seat: _Seat) -> None:
        with suppress(Error):
            if seat.tab and seat.tab.is_spent:
                await seat.tab.close()
                seat.tab, seat.pages = None, seat.pages + 1
            if seat.pages < _PAGES_PER_CONTEXT:
                self._free.append(seat)
            else:
                await seat.context.close()

    async def _started(self) -> Browser:
        async with self._starting:
            if self._browser is None and self._fault is None:
                home = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="chromium-")))
                try:
                    playwright = await self.enter_async_context(async_playwright())
                    self._browser = await chromium.launch(playwright, self._spec, home)
                    self.push_async_callback(self._browser.close)
                except Error as error:
                    self._fault = f"Chromium did not start: {error.message.splitlines()[0]}"
        if self._browser is None:
            raise BrowserGoneError(self._fault)
        return self._browser

    async def _new_context(self, browser: Browser) -> BrowserContext:
        context = await browser.new_context(
            user_agent=chromium.user_agent(browser, self._spec),
            locale=ACCEPT_LANGUAGE.partition(",")[0],
            viewport={"width": 1440, "height": 900},
            service_workers="block",
            accept_downloads=False,
            ignore_https_errors=not self._spec.options.verify_certificates,
        )
        await context.add_init_script(WATCHER)
        return context


def _explained(url: str, error: Error) -> FetchError:
    words = error.message.splitlines()[0]
    code = words.partition("net::")[2].partition(" ")[0]
    if code.startswith("ERR_CERT_"):
        return CertificateError(urls.host_of(url), code)
    return FetchError(f"the browser failed: {code or words}")
