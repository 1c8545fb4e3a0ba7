"""Our crawler as a process: `python -m resources.crawlers WORK_FOLDER BACKEND [PARENT_PID]`."""

import asyncio
import os
import signal
import sqlite3
import sys
from contextlib import AsyncExitStack
from pathlib import Path

from filelock import FileLock
from pydantic import ValidationError

from resources.crawlers.engine import Crawl
from resources.crawlers.frontier import Frontier
from resources.crawlers.spec import (
    CRAWLER_LOCK,
    EXIT_CONFIGURATION,
    EXIT_INTERRUPTED,
    EXIT_STORAGE,
    SPEC_FILE,
    CrawlSpec,
)
from resources.web.addresses import beyond_the_site
from resources.web.fetching import Fetcher


async def _stop_when_orphaned(crawl: Crawl, parent: int) -> None:
    while os.getppid() == parent:
        await asyncio.sleep(0.2)
    crawl.stopping.set()


async def _crawl(spec: CrawlSpec, work: Path, backend: str, parent: int | None) -> bool:
    async with AsyncExitStack() as stack:
        frontier = stack.enter_context(Frontier(work))
        # A page must not be able to have our own network's secrets archived as its pictures.
        own, other = (
            Fetcher(spec.options.user_agent, spec.options.timeout_seconds, reach, work)
            for reach in (spec.reach, beyond_the_site(spec.reach))
        )
        fetchers = await stack.enter_async_context(own), await stack.enter_async_context(other)
        crawl = Crawl(spec, frontier, fetchers, work / "output" / backend)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, crawl.stopping.set)
        if parent:
            stack.callback(asyncio.create_task(_stop_when_orphaned(crawl, parent)).cancel)
        if backend == "browser":
            from resources.crawlers.browser import renderer

            crawl.render = await stack.enter_async_context(renderer(spec, work))
        return await crawl.run()


def main(work: Path, backend: str, parent: int | None) -> int:
    try:
        spec = CrawlSpec.model_validate_json((work / SPEC_FILE).read_bytes())
        with FileLock(work / CRAWLER_LOCK):
            return 0 if asyncio.run(_crawl(spec, work, backend, parent)) else EXIT_INTERRUPTED
    except ValidationError as error:
        print(f"The crawl's options are not valid: {error}", file=sys.stderr)
        return EXIT_CONFIGURATION
    except (OSError, sqlite3.OperationalError) as error:
        print(f"Storage fault: {error}", file=sys.stderr)
        return EXIT_STORAGE


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else None))
