"""Running our crawler over a work folder, in this process."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib.util import find_spec
from pathlib import Path

from resources.crawlers.clients import Client, PlainClient
from resources.crawlers.engine import Crawl, Tell
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.politeness import Hosts
from resources.crawlers.spec import CrawlSpec


def run_crawl(spec: CrawlSpec, work: Path, backend: str) -> None:
    """Fetch the seeds, and whatever the frontier in `work` holds, with `http` or `browser`.

    The WARCs are left in `work/output/BACKEND`, and each URL's outcome in the frontier.
    """

    async def run() -> None:
        async with open_crawl(spec, work, backend, lambda _event: None) as crawl:
            await crawl.run()

    with Frontier(work) as frontier:
        for seed in spec.seeds:
            frontier.add(Lead(seed, "page", "seed"))
    asyncio.run(run())


@asynccontextmanager
async def open_crawl(spec: CrawlSpec, work: Path, backend: str, tell: Tell) -> AsyncIterator[Crawl]:
    async with AsyncExitStack() as stack:
        frontier = stack.enter_context(Frontier(work))
        hosts = Hosts(spec, frontier)
        plain = await stack.enter_async_context(PlainClient(spec, work))
        clients: tuple[Client, Client | None] = plain, None
        if backend == "browser" or (spec.chromium_path and find_spec("playwright")):
            from resources.crawlers.browser import BrowserClient
            from resources.crawlers.tab import Surroundings

            browser = BrowserClient(Surroundings(spec, frontier, hosts, work), plain)
            await stack.enter_async_context(browser)
            clients = (browser, None) if backend == "browser" else (plain, browser)
        yield Crawl(spec, frontier, hosts, clients, work / "output" / backend, tell)
