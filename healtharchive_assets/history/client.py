"""Requests to the other archive: at its pace, and again when it fails."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from healtharchive_assets.history.remote import OtherArchive
from resources.catalogue.model import CrawlOptions
from resources.settings import Settings
from resources.storage.files import write_atomically
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.addresses import reach_of_site
from resources.web.fetching import (
    MAX_RETRY_AFTER_SECONDS,
    Fetcher,
    FetchError,
    TooLargeError,
    retry_after_seconds,
)

_MAX_INDEX_BYTES = 2**27
_INDEX_TIMEOUT_SECONDS = 180
# The Wayback Machine sends no Retry-After, and blocks a client that carries on for a minute.
_THROTTLED_SECONDS = 60
_THROTTLED_TRIES = 12
_PASSING_FAULTS = (408, 413, 421, 429)


class Pace:
    """Evenly spaced turns. A long wait is kept in a file, so that the next run honours it too."""

    def __init__(self, per_minute: float, memory: Path) -> None:
        self._interval, self._memory, self._queue = 60 / per_minute, memory, asyncio.Lock()
        self._next_turn = 0.0
        with suppress(OSError, ValueError):
            self._next_turn = min(float(memory.read_text()), time.time() + MAX_RETRY_AFTER_SECONDS)

    async def wait_turn(self) -> None:
        async with self._queue:
            self._next_turn = max(self._next_turn, time.time())
            while (wait := self._next_turn - time.time()) > 0:
                await asyncio.sleep(wait)
            # A turn that was overslept is not made up for with a burst.
            taken = max(self._next_turn, time.time() - self._interval / 2)
            self._postpone(taken + self._interval)

    def pause(self, seconds: float) -> None:
        self._postpone(time.time() + seconds)

    def _postpone(self, until: float) -> None:
        self._next_turn = max(self._next_turn, until)
        if self._next_turn - time.time() > 0.5:
            write_atomically(self._memory, str(self._next_turn))


class Client:
    """Both methods raise FetchError when the archive itself keeps failing."""

    def __init__(
        self,
        remote: OtherArchive,
        settings: Settings,
        options: CrawlOptions,
        fetchers: tuple[Fetcher, Fetcher],
        say: Callable[[str], None],
    ) -> None:
        self.remote, self._options, self._say = remote, options, say
        self._index_fetcher, self._replay_fetcher = fetchers
        memory = memory_folder(settings, remote)
        self._index_pace = Pace(settings.history_index_per_minute, memory / "next-index-turn")
        self._replay_pace = Pace(settings.history_replay_per_minute, memory / "next-replay-turn")

    async def ask_index(self, query: str) -> Exchange:
        url = self.remote.cdx_url + ("&" if "?" in self.remote.cdx_url else "?") + query
        return await self._get(self._index_pace, url)

    async def ask_replay(self, timestamp: str, url: str) -> Exchange:
        return await self._get(self._replay_pace, self.remote.replay_url(timestamp, url))

    async def _get(self, pace: Pace, url: str) -> Exchange:
        failures = throttles = 0
        while True:
            await pace.wait_turn()
            try:
                answer = await self._fetch(pace, url)
            except TooLargeError:
                raise
            except FetchError as error:
                fault = str(error)
            else:
                # An error with a capture's date on it is one that the site gave back then.
                is_fault = answer.status in _PASSING_FAULTS or answer.status >= 500
                if not is_fault or answer.header("memento-datetime"):
                    return answer
                answer.body.close()
                fault = f"HTTP {answer.status}"
                if throttles < _THROTTLED_TRIES and self._slowed_down(answer):
                    throttles += 1
                    continue
            failures += 1
            if failures >= self._options.attempts:
                raise FetchError(fault)
            await asyncio.sleep(min(2.0**failures / 2, self._options.backoff_seconds))

    async def _fetch(self, pace: Pace, url: str) -> Exchange:
        if pace is self._index_pace:
            return await self._index_fetcher.get(url, _MAX_INDEX_BYTES)
        # Compressed on the way, a body would no longer be the bytes that the site sent.
        max_bytes = int(self._options.max_file_mb * 2**20)
        return await self._replay_fetcher.get(url, max_bytes, compressed=False)

    def _slowed_down(self, answer: Exchange) -> bool:
        seconds = retry_after_seconds(answer)
        if seconds is None and answer.status != 429:
            return False
        seconds = _THROTTLED_SECONDS if seconds is None else seconds
        self._index_pace.pause(seconds)
        self._replay_pace.pause(seconds)
        self._say(f"{self.remote.name} asks for a pause of {seconds:.0f} seconds.")
        return True


def memory_folder(settings: Settings, remote: OtherArchive) -> Path:
    """What is known of the archive between runs. Losing it costs only requests."""
    folder = settings.archive_root / "work" / "history" / remote.key
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@asynccontextmanager
async def connect(
    remote: OtherArchive, settings: Settings, options: CrawlOptions, say: Callable[[str], None]
) -> AsyncIterator[Client]:
    """The source's own headers and credentials are for its site, and are not sent."""
    reach = reach_of_site(urls.host_of(remote.cdx_url), urls.host_of(remote.replay_template))
    spool, patience = memory_folder(settings, remote), options.timeout_seconds
    async with (
        Fetcher(options.user_agent, max(patience, _INDEX_TIMEOUT_SECONDS), reach, spool) as index,
        Fetcher(options.user_agent, patience, reach, spool) as replay,
    ):
        yield Client(remote, settings, options, (index, replay), say)
