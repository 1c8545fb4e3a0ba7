"""The `browsertrix` and `zimit` backends. Zimit wraps the same crawler, with the same log."""

import asyncio
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies_environment, proxy_bypass

import yaml

from resources.crawlers.backend import Ending, Job, Progress, Running
from resources.crawlers.browsertrix_options import configuration
from resources.crawlers.containers import RunningContainer, image_obstacle
from resources.crawlers.discovery import follow, has_leads, leads_in
from resources.crawlers.frontier import DONE_STATES, Frontier, Lead, outcome_of
from resources.crawlers.spec import CrawlSpec
from resources.storage.files import write_atomically
from resources.warc import reader
from resources.warc.payload import MAX_DECODED_BYTES, parse_message
from resources.web import urls
from resources.web.fetching import Fetcher, FetchError

_ERROR_MESSAGES = re.compile(r"Page (?:Load|Crashed|Worker Timeout|possibly rate limited)")
_FAILED_EXIT = 9
_STORAGE_EXITS = (3, 16)
_CONFIGURATION_EXITS = (4, 17, 125, 126, 127)


class Browsertrix:
    name = "browsertrix"
    notice: str | None = (
        "Browsertrix ignores `max_file_mb`, `headers` and Crawl-delay, and checks no certificate."
    )
    _collection_name = "crawl"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._folder = job.work / "output" / self.name
        self._collection = self._folder / "collections" / self._collection_name
        self._image: str = getattr(job.settings, f"{self.name}_image")
        self._failed_pages: set[str] = set()

    @property
    def place(self) -> str:
        return f"Docker image {self._image}"

    def obstacle(self) -> str | None:
        return image_obstacle(self._job.settings, self._image)

    def start(self, spec: CrawlSpec) -> Running:
        if spec.options.obey_robots and (fault := asyncio.run(_robots_fault(spec))):
            return _NotStarted(fault)
        config = configuration(spec, self._collection_name)
        if state := _with_failures_queued(self._saved_state()) or self._state_from_frontier():
            config["state"] = state
        write_atomically(self._folder / "config.yaml", yaml.safe_dump(config))
        command, folder = self._command(spec), self._folder
        return RunningContainer(
            self._job, spec, self._image, command, folder, "/crawls", environment=_proxy(spec)
        )

    def _command(self, spec: CrawlSpec) -> list[str]:
        return ["crawl", "--config", "/crawls/config.yaml"]

    def read_line(self, line: str, progress: Progress) -> bool:
        event = _json_object(line)
        message, details = str(event.get("message")), event.get("details")
        if message == "Crawl statistics" and isinstance(details, dict):
            progress.done, progress.failed = details.get("crawled", 0), details.get("failed", 0)
            progress.queued = details.get("total", 0) - progress.done - progress.failed
        elif message == "Page Finished":
            progress.errors = 0
        elif _ERROR_MESSAGES.match(message):
            # It retries all failed pages together at the end, which is no outage.
            page = details.get("page") if isinstance(details, dict) else None
            progress.errors += page not in self._failed_pages
            self._failed_pages.update([page] if page else [])
        return event.get("context") != "links"

    def ending(self, exit_code: int, progress: Progress) -> Ending:
        # The counts decide: exit 0 can leave a queue, and packaging can fail after a whole crawl.
        if progress.done and progress.queued <= 0:
            return Ending.COMPLETE
        return self._fault(exit_code)

    def _fault(self, exit_code: int) -> Ending:
        if exit_code in _STORAGE_EXITS:
            return Ending.STORAGE_FAULT
        return (
            Ending.CONFIGURATION_FAULT if exit_code in _CONFIGURATION_EXITS else Ending.INTERRUPTED
        )

    def account(self, spec: CrawlSpec) -> None:
        """Only a response in a WARC counts as fetched; whatever else it met is left queued."""
        with Frontier(self._job.work) as frontier:
            for url in self._met_urls():
                follow(spec, frontier, Lead(url, "page", "link", 1))
            for path in sorted(self._folder.glob("collections/*/archive/*.warc.gz")):
                if frontier.note(f"read {path.name}") != str(path.stat().st_size):
                    _account_for_warc(path, spec, frontier)
                    frontier.set_note(f"read {path.name}", path.stat().st_size)
                    frontier.commit()

    def _met_urls(self) -> Iterator[str]:
        state = self._saved_state() or {}
        rows = [row for key in ("queued", "pending", "failed") for row in state.get(key) or []]
        for listing in self._collection.glob("pages/*.jsonl"):
            rows += listing.read_text(errors="replace").splitlines()
        found = (urls.normalise(str(_json_object(str(row)).get("url"))) for row in rows)
        return filter(None, found)

    def _saved_state(self) -> dict[str, Any] | None:
        for path in sorted(self._collection.glob("crawls/*.yaml"), reverse=True):
            try:
                saved = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            except yaml.YAMLError:
                continue
            state = saved.get("state") if isinstance(saved, dict) else None
            # `errors` is written last, so a file without it was cut off by a kill.
            if isinstance(state, dict) and "errors" in state:
                return state
        return None

    def _state_from_frontier(self) -> dict[str, Any] | None:
        """A state that skips what another backend, or an attempt that saved nothing, fetched."""
        with Frontier(self._job.work) as frontier:
            finished = [url for url, _ in frontier.pages(*DONE_STATES, "held")]
            queued = [
                json.dumps({"url": url, "seedId": 0, "depth": depth, "extraHops": 0})
                for url, depth in frontier.pages("queued")
            ]
        state = {"finished": finished, "queued": queued, "pending": [], "failed": [], "errors": []}
        return state if finished else None


class Zimit(Browsertrix):
    name = "zimit"
    # Its --collection reaches the crawler twice, which is refused; without it, it looks for `crawl-*`.
    _collection_name = "crawl-zimit"

    def start(self, spec: CrawlSpec) -> Running:
        # Zimit refuses to start beside a ZIM, and its --overwrite deletes the WARCs as well.
        for packaged in self._folder.glob("*.zim*"):
            packaged.unlink()
        return super().start(spec)

    def _command(self, spec: CrawlSpec) -> list[str]:
        seeds = ",".join(seed.replace(",", "%2C") for seed in spec.seeds)
        return [
            *("zimit", "--seeds", seeds, "--name", spec.shard.replace("/", "-")),
            *("--output", "/crawls", "--build", "/crawls", "--keep"),
            *("--config", "/crawls/config.yaml"),
            # Its defaults for these two outrank the file. The supervisor watches the disk.
            *("--diskUtilization", "0", f"--userAgentSuffix={spec.options.user_agent}"),
        ]

    def _fault(self, exit_code: int) -> Ending:
        # Zimit gives 3 for a signal and 4 for an unusable main page, so neither means a fault.
        if exit_code in (3, 4):
            return Ending.INTERRUPTED
        return Ending.CONFIGURATION_FAULT if exit_code == 2 else super()._fault(exit_code)


@dataclass
class _NotStarted:
    reason: str

    def lines(self) -> Iterator[str]:
        yield self.reason

    def exit_code(self) -> int | None:
        return _FAILED_EXIT

    def stop(self, grace_seconds: float) -> int:
        return _FAILED_EXIT


async def _robots_fault(spec: CrawlSpec) -> str | None:
    """Browsertrix takes a robots.txt that answers 5xx to allow everything, which RFC 9309 forbids."""
    options = spec.options
    async with Fetcher(options.user_agent, min(options.timeout_seconds, 20), spec.reach) as fetcher:
        for origin in {urls.origin_of(seed) for seed in spec.seeds}:
            # A site that refuses a plain client may still answer its browser.
            with suppress(FetchError):
                async for hop in fetcher.follow(f"{origin}/robots.txt", 2**24, 5):
                    if hop.status >= 500:
                        return (
                            f"{origin}/robots.txt answers HTTP {hop.status}, so nothing is fetched."
                        )
    return None


def _proxy(spec: CrawlSpec) -> dict[str, str]:
    """It takes one proxy for everything, so the first seed decides."""
    proxies, seed = getproxies_environment(), urlsplit(spec.seeds[0])
    proxy = proxies.get(seed.scheme) or proxies.get("all")
    return {"PROXY_SERVER": proxy} if proxy and not proxy_bypass(seed.netloc) else {}


def _with_failures_queued(state: dict[str, Any] | None) -> dict[str, Any] | None:
    """A saved state calls a page failed for good, even a seed that met a passing outage."""
    if state is None:
        return None
    again = [json.dumps(_json_object(row) | {"retry": 0}) for row in state.get("failed") or []]
    return state | {"queued": [*(state.get("queued") or []), *again], "failed": []}


def _json_object(line: str) -> dict[str, Any]:
    try:
        parsed = json.loads(line)
    except ValueError:
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _account_for_warc(path: Path, spec: CrawlSpec, frontier: Frontier) -> None:
    with reader.mapped(path) as buffer:
        for record in reader.scan(buffer, MAX_DECODED_BYTES):
            if not isinstance(record, reader.Record) or record.type not in ("response", "revisit"):
                continue
            url, message = urls.normalise(record.url), parse_message(record)
            if url is None or message.status is None:
                continue
            is_page = record.headers.get("warc-resource-type", "document") == "document"
            lead = Lead(url, "page" if is_page else "requisite", "browser", 1)
            frontier.add(lead)
            state = outcome_of(message.status)
            if state == "failed" and frontier.state_of(url) in DONE_STATES:
                continue
            reason = None if state == "captured" else f"HTTP {message.status}"
            frontier.finish(url, state, reason, message.status)
            if state == "captured" and has_leads(lead, message):
                # The browser has fetched the requisites that it needed; only pages can be left.
                for found in leads_in(lead, message, record.block[message.body_start :]):
                    if found.kind == "page" and spec.options.max_depth is None:
                        follow(spec, frontier, found)
