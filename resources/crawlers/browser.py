"""Fetching pages with Chromium, so that what their scripts load is captured too."""

import asyncio
import io
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from playwright.async_api import BrowserContext, Error, Page, Response, async_playwright

from resources.crawlers.engine import Render, Visit
from resources.crawlers.frontier import Lead
from resources.crawlers.spec import PREVIEW_FOLDER, CrawlSpec
from resources.warc.writer import RENAMED_PREFIX, Exchange
from resources.web import urls
from resources.web.fetching import FetchError, TooLargeError

# The browser hands over decoded bodies, so these headers would no longer be true.
_UNTRUE_HEADERS = ("content-encoding", "transfer-encoding", "content-length")
_SETTLE_SECONDS = 5
_LOOPBACK_ONLY = (
    "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.*, EXCLUDE ::1"
)


@asynccontextmanager
async def renderer(spec: CrawlSpec, work: Path) -> AsyncIterator[Render]:
    # canada.ca keeps breaking HTTP/2 connections.
    flags = ["--disable-http2", "--disable-background-networking"]
    if spec.reach == "loopback":
        flags.append(f"--host-resolver-rules={_LOOPBACK_ONLY}")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=spec.chromium_path, args=flags, handle_sigterm=False
        )
        agent = (
            f"Mozilla/5.0 (X11; Linux x86_64) Chrome/{browser.version} {spec.options.user_agent}"
        )
        context = await browser.new_context(
            user_agent=agent,
            locale="en-CA",
            viewport={"width": 1440, "height": 900},
            service_workers="block",
            accept_downloads=False,
        )
        try:
            yield lambda lead: _visit(context, spec, lead, work)
        finally:
            await browser.close()


async def _visit(context: BrowserContext, spec: CrawlSpec, lead: Lead, work: Path) -> Visit | None:
    """None for what is not a web page: a plain request fetches that more faithfully."""
    if lead.url.lower().endswith(".pdf") or urls.looks_like_requisite(lead.url):
        return None
    page = await context.new_page()
    reading: list[asyncio.Task[tuple[str, Exchange] | None]] = []
    page.on("response", lambda response: reading.append(asyncio.create_task(_read(page, response))))
    try:
        async with asyncio.timeout(spec.options.timeout_seconds + 4 * _SETTLE_SECONDS):
            await page.goto(lead.url, timeout=spec.options.timeout_seconds * 1000)
            with suppress(Error):
                await page.wait_for_load_state("networkidle", timeout=_SETTLE_SECONDS * 1000)
            done, _ = await asyncio.wait(reading, timeout=_SETTLE_SECONDS) if reading else ((), ())
            loaded = [found for task in reading if task in done and (found := task.result())]
            html = await page.content()
            if spec.screenshots and lead.url in spec.seeds:
                path = work / PREVIEW_FOLDER / f"{spec.seeds.index(lead.url)}.jpg"
                await page.screenshot(path=path, type="jpeg", quality=70)
    except (Error, TimeoutError) as error:
        # Downloads and error statuses without a body fail as navigations.
        if any(cause in str(error) for cause in ("Download", "ERR_ABORTED", "ERR_HTTP_RESPONSE")):
            return None
        raise FetchError(f"the browser failed: {str(error).partition(chr(10))[0]}") from None
    finally:
        final_url = urls.normalise(page.url)
        for task in reading:
            task.cancel()
        await page.close()
    return _assemble(spec, lead, loaded, (final_url, html) if final_url else None)


def _assemble(
    spec: CrawlSpec,
    lead: Lead,
    loaded: list[tuple[str, Exchange]],
    rendered: tuple[str, str] | None,
) -> Visit | None:
    main = next((exchange for _, exchange in loaded if exchange.url == lead.url), None)
    if main is None or (main.status == 200 and "html" not in main.header("content-type")):
        return None
    limit = spec.options.max_file_mb * 2**20
    if main.size > limit:
        raise TooLargeError(f"larger than {int(limit):,} bytes")
    others = [(kind, each) for kind, each in loaded if each is not main and each.size <= limit]
    return Visit(main, others, rendered)


async def _read(page: Page, response: Response) -> tuple[str, Exchange] | None:
    request, url = response.request, urls.normalise(response.url)
    if url is None or request.method != "GET" or response.status in (206, 304):
        return None
    try:
        body = b"" if 300 <= response.status < 400 else await response.body()
        received = [(h["name"], h["value"]) for h in await response.headers_array()]
        sent = [(h["name"], h["value"]) for h in await request.headers_array()]
    except Error:
        return None
    is_page = request.is_navigation_request() and request.frame == page.main_frame
    headers = [(RENAMED_PREFIX * (n.lower() in _UNTRUE_HEADERS) + n, v) for n, v in received]
    exchange = Exchange(
        url,
        datetime.now(UTC),
        sent,
        response.status,
        response.status_text,
        headers,
        io.BytesIO(body),
        len(body),
    )
    return "page" if is_page else "requisite", exchange
