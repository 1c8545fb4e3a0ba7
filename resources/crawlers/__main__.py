"""Our crawler as a process: `python -m resources.crawlers WORK_FOLDER BACKEND [PARENT_PID]`."""

import asyncio
import json
import os
import signal
import sqlite3
import sys
from pathlib import Path

from filelock import FileLock
from pydantic import ValidationError

from resources.crawlers.clients import BrowserGoneError
from resources.crawlers.crawling import open_crawl
from resources.crawlers.engine import Crawl
from resources.crawlers.spec import (
    CRAWLER_LOCK,
    EXIT_CONFIGURATION,
    EXIT_INTERRUPTED,
    EXIT_STORAGE,
    SPEC_FILE,
    CrawlSpec,
)


def _print_event(event: dict[str, object]) -> None:
    print(json.dumps(event), flush=True)


async def _stop_when_orphaned(crawl: Crawl, parent: int) -> None:
    while os.getppid() == parent:
        await asyncio.sleep(0.2)
    crawl.stopping.set()


async def _crawl(spec: CrawlSpec, work: Path, backend: str, parent: int | None) -> bool:
    async with open_crawl(spec, work, backend, _print_event) as crawl:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, crawl.stopping.set)
        watching = asyncio.create_task(_stop_when_orphaned(crawl, parent)) if parent else None
        try:
            return await crawl.run()
        finally:
            if watching:
                watching.cancel()


def main(work: Path, backend: str, parent: int | None) -> int:
    try:
        spec = CrawlSpec.model_validate_json((work / SPEC_FILE).read_bytes())
        with FileLock(work / CRAWLER_LOCK):
            return 0 if asyncio.run(_crawl(spec, work, backend, parent)) else EXIT_INTERRUPTED
    except ValidationError as error:
        print(f"The crawl's options are not valid: {error}", file=sys.stderr)
        return EXIT_CONFIGURATION
    except BrowserGoneError as error:
        print(error, file=sys.stderr)
        return EXIT_INTERRUPTED
    except (OSError, sqlite3.OperationalError) as error:
        print(f"Storage fault: {error}", file=sys.stderr)
        return EXIT_STORAGE


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else None))
