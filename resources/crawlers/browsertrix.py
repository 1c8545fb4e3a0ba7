"""The `browsertrix` and `zimit` backends. Zimit wraps the same crawler, with the same log."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from resources.crawlers.backend import Ending, Job, Progress, Running
from resources.crawlers.containers import RunningContainer, image_obstacle
from resources.crawlers.discovery import follow, has_leads, leads_in
from resources.crawlers.frontier import DONE_STATES, Frontier, Lead, outcome_of
from resources.crawlers.spec import CrawlSpec
from resources.storage.files import write_atomically
from resources.warc import reader
from resources.warc.payload import MAX_DECODED_BYTES, parse_message
from resources.web import urls

_COLLECTION = "crawl"
_ERROR_MESSAGES = re.compile(r"Page (?:Load|Crashed|Worker Timeout|possibly rate limited)")
_STORAGE_EXITS = (3, 16)
_CONFIGURATION_EXITS = (4, 17, 125, 126, 127)


class Browsertrix:
    name = "browsertrix"
    notice: str | None = None

    def __init__(self, job: Job) -> None:
        self._job = job
        self._folder = job.work / "output" / self.name
        self._collection = self._folder / "collections" / _COLLECTION
        self._image: str = getattr(job.settings, f"{self.name}_image")

    def obstacle(self) -> str | None:
        return image_obstacle(self._job.settings, self._image)

    def start(self, spec: CrawlSpec) -> Running:
        config = configuration(spec)
        if state := self._saved_state() or self._state_from_frontier():
            config["state"] = state
        write_atomically(self._folder / "config.yaml", yaml.safe_dump(config))
        command = self._command(spec)
        return RunningContainer(self._job, spec, self._image, command, self._folder, "/crawls")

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
            progress.errors += 1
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

    def _command(self, spec: CrawlSpec) -> list[str]:
        seeds = ",".join(seed.replace(",", "%2C") for seed in spec.seeds)
        return [
            *("zimit", "--seeds", seeds, "--name", spec.shard.replace("/", "-")),
            *("--output", "/crawls", "--build", "/crawls", "--keep", "--overwrite"),
            *("--collection", _COLLECTION, "--config", "/crawls/config.yaml"),
            *("--workers", str(spec.options.workers)),
        ]

    def _fault(self, exit_code: int) -> Ending:
        # Zimit gives 3 for a signal and 4 for an unusable main page, so neither means a fault.
        if exit_code in (3, 4):
            return Ending.INTERRUPTED
        return Ending.CONFIGURATION_FAULT if exit_code == 2 else super()._fault(exit_code)


def configuration(spec: CrawlSpec) -> dict[str, Any]:
    options = spec.options
    documents = [f"^https?://{re.escape(host)}/[^?]*\\.pdf$" for host in sorted(spec.hosts)]
    return {
        "seeds": spec.seeds,
        "collection": _COLLECTION,
        "crawlId": spec.shard.replace("/", "-"),
        "scopeType": "custom",
        "scopeIncludeRx": [
            *(f"^{re.escape(prefix)}" for prefix in spec.scope.prefixes),
            *spec.scope.include,
            *documents,
        ],
        "scopeExcludeRx": [*spec.scope.exclude, *_other_shards(spec)],
        "workers": options.workers,
        "depth": -1 if options.max_depth is None else options.max_depth,
        "pageLimit": options.max_pages or 0,
        "useSitemap": spec.read_sitemaps,
        "useRobots": options.obey_robots,
        "robotsAgent": options.user_agent.split()[0],
        "userAgentSuffix": options.user_agent,
        # Its delay is for each worker, and ours is for the host.
        "pageExtraDelay": round(options.delay_seconds * options.workers),
        "pageLoadTimeout": round(options.timeout_seconds) or 1,
        "behaviorTimeout": 30,
        "maxPageRetries": options.attempts - 1,
        "saveState": "always",
        "saveStateInterval": 60,
        "headless": True,
    }


def _other_shards(spec: CrawlSpec) -> Iterator[str]:
    for other in spec.other_prefixes:
        own = [re.escape(prefix) for prefix in spec.own_prefixes if prefix.startswith(other)]
        yield (f"^(?!{'|'.join(own)})" if own else "^") + re.escape(other)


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
