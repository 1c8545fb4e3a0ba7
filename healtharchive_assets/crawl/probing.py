"""A crawl of a few pages with each backend, to learn what a campaign would meet."""

import os
import statistics
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from healtharchive_assets.crawl.supervisor import make_backend
from resources.archive import Archive
from resources.catalogue.model import CrawlOptions, Source
from resources.crawlers import sitemaps
from resources.crawlers.backend import Backend, Job, Progress
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.landings import scope_of
from resources.crawlers.spec import ROBOTS, CrawlSpec
from resources.errors import UserError
from resources.reading.html_page import read_html
from resources.storage.scratch import scratch_folder
from resources.warc import reader
from resources.warc.charsets import decode_text
from resources.warc.payload import MAX_DECODED_BYTES, LimitError, decode_body, parse_message
from resources.web import urls

SECONDS = 50
_PAGES_BEYOND_SEEDS = 4
_GRACE_SECONDS = 4
_SCRIPTED_WORDS = 3


@dataclass
class Trial:
    backend: str
    place: str = ""
    obstacle: str | None = None
    ran_out_of_time: bool = False
    last_words: str = ""
    # What became of each seed, and where it led.
    seeds: dict[str, str] = field(default_factory=dict)
    landings: dict[str, str] = field(default_factory=dict)
    # By origin.
    robots_status: dict[str, int] = field(default_factory=dict)
    delay_seconds: float = 0
    forbidden: int = 0
    captured: int = 0
    refusals: dict[str, int] = field(default_factory=dict)
    sitemaps: int = 0
    unread_sitemaps: int = 0
    listed: int = 0
    known_pages: int = 0
    scripted: list[str] = field(default_factory=list)
    page_seconds: float = 0

    def seconds_for(self, pages: int, options: CrawlOptions) -> float:
        return pages * max(self.delay_seconds, self.page_seconds / options.workers)


def source_to_probe(archive: Archive, typed: str) -> Source:
    if "/" in typed or "." in typed:
        url = urls.require_url(typed)
        return Source(code="probe", name=url, seeds=[url])
    source = archive.known_source(typed)
    if not source.seeds:
        raise UserError(f"{typed} has no seeds. Add `seeds = [...]` to {archive.sources_path}.")
    return source


def probe(archive: Archive, source: Source, seconds: float = SECONDS) -> Iterator[Trial]:
    """One backend after another, so that the site sees one visitor. Nothing is kept."""
    options, deadline = source.crawl, time.monotonic() + seconds
    names = dict.fromkeys([options.backend, *options.fallbacks, "http", "browser", "browsertrix"])
    settings = archive.settings.model_copy(update={"pull_images": False})
    with scratch_folder(archive.root, archive.ledger) as scratch:
        jobs: dict[str, Job] = {name: Job(-os.getpid(), scratch / name, settings) for name in names}
        backends = [make_backend(name, job) for name, job in jobs.items()]
        obstacles = [backend.obstacle() for backend in backends]
        for number, (backend, obstacle) in enumerate(zip(backends, obstacles, strict=True)):
            if obstacle:
                yield Trial(backend.name, obstacle=obstacle)
            else:
                share = (deadline - time.monotonic()) / obstacles[number:].count(None)
                yield _try(backend, jobs[backend.name].work, _spec(source), share)


def _spec(source: Source) -> CrawlSpec:
    brief = {"workers": 1, "attempts": 2, "max_pages": len(source.seeds) + _PAGES_BEYOND_SEEDS}
    return CrawlSpec(
        shard=f"{source.code}/probe",
        seeds=source.seeds,
        scope=scope_of(source.scope, source.seeds, {}),
        declared_scope=source.scope,
        options=source.crawl.model_copy(update=brief),
        is_trial=True,
    )


def _try(backend: Backend, work: Path, spec: CrawlSpec, seconds: float) -> Trial:
    work.mkdir()
    with Frontier(work) as frontier:
        for seed in spec.seeds:
            frontier.add(Lead(seed, "page", "seed"))
        for url in sitemaps.guesses(spec.seeds):
            frontier.add(Lead(url, "sitemap", "guess"))
    began, lines = time.monotonic(), deque[str](maxlen=1)
    running = backend.start(spec)
    told = (line for line in running.lines() if backend.read_line(line, Progress()))
    listener = threading.Thread(target=lines.extend, args=(told,), daemon=True)
    listener.start()
    try:
        while running.exit_code() is None and time.monotonic() - began < seconds:
            time.sleep(0.1)
        trial = Trial(backend.name, backend.place, ran_out_of_time=running.exit_code() is None)
        spent = time.monotonic() - began
    finally:
        running.stop(_GRACE_SECONDS)
        listener.join(_GRACE_SECONDS)
    backend.account(spec)
    with Frontier(work) as frontier:
        _read_frontier(trial, frontier, spec)
    trial.page_seconds = trial.page_seconds or spent / max(trial.captured, 1)
    trial.last_words, trial.scripted = "".join(lines)[:200], _scripted_pages(work)
    return trial


def _read_frontier(trial: Trial, frontier: Frontier, spec: CrawlSpec) -> None:
    counts = frontier.counts()
    trial.seeds = {seed: frontier.describe(seed) for seed in spec.seeds}
    trial.landings, trial.captured = frontier.notes("landing"), counts["captured"]
    trial.robots_status = {origin: int(n) for origin, n in frontier.notes("robots").items()}
    delays = map(float, frontier.notes("delay").values())
    trial.delay_seconds = max(delays, default=spec.options.delay_seconds)
    trial.forbidden = frontier.reasons("page", "excluded").get(ROBOTS, 0)
    waiting = frontier.reasons("page", "queued")
    # One that passed on a second try was met all the same.
    met = Counter(frontier.notes("refused").values())
    trial.refusals = dict(met | Counter(frontier.reasons("page", "failed")))
    listed = [int(count) for count in frontier.notes("listed").values()]
    trial.sitemaps, trial.listed = len(listed), sum(listed)
    trial.unread_sitemaps = sum(frontier.reasons("sitemap", "queued").values())
    trial.known_pages = counts["pages"] + counts["limited"] + sum(waiting.values())
    if timed := [float(seconds) for seconds in frontier.notes("seconds").values()]:
        trial.page_seconds = statistics.median(timed)


def _scripted_pages(work: Path) -> list[str]:
    """Those that name data to load, or that showed words in the browser which they were not sent with."""
    served: dict[str, set[str]] = {}
    scripted: dict[str, None] = {}
    for path in sorted(work.glob("output/**/*.warc.gz")):
        with reader.mapped(path) as buffer:
            for record in reader.scan(buffer, MAX_DECODED_BYTES):
                if not isinstance(record, reader.Record) or not (html := _html_in(record)):
                    continue
                with suppress(LimitError):
                    page = read_html(html, record.url)
                    words = set(page.text.split())
                    added = words - served.setdefault(record.url, words)
                    if (
                        page.data
                        or len(added) >= _SCRIPTED_WORDS
                        or (not words and "<script" in html)
                    ):
                        scripted[record.url] = None
    return list(scripted)


def _html_in(record: reader.Record) -> str | None:
    if record.type == "conversion":
        return decode_text(record.block)
    message = parse_message(record)
    if (record.type, message.status, message.mime_type) == ("response", 200, "text/html"):
        with suppress(LimitError):
            body = decode_body(message, record.block[message.body_start :])[0]
            return decode_text(body, message.get("content-type"))
    return None
