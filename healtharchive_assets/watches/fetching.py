"""Having the crawler look at watched pages. Its WARCs are only candidates for the archive."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from resources.archive import Archive
from resources.catalogue.model import CrawlOptions, Scope, Source
from resources.crawlers.crawling import run_crawl
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.own_backends import browser_obstacle, find_chromium
from resources.crawlers.spec import OUTCOMES_FILE, CrawlSpec
from resources.ledger.watches import Watch, WatchedPage
from resources.warc import reader
from resources.warc.payload import parse_message
from resources.web import urls
from resources.web.addresses import Reach

MAX_FOLDER_PAGES, MAX_GUARDED_FOLDER_PAGES = 5000, 100
# A page that fails is asked for again at its next turn anyway.
_ATTEMPTS = 2
_HEAD_BYTES = 2**16
_OF_A_CAPTURE = ("response", "revisit")


class _GuardedSpec(CrawlSpec):
    @property
    def reach(self) -> Reach:
        return "public"


@dataclass(frozen=True)
class Answer:
    """What a page's URL gave, other than "not modified"."""

    status: int
    digest: str
    etag: str | None
    last_modified: str | None
    redirects_to: str | None


@dataclass
class Look:
    backend: str
    warcs: list[Path] = field(default_factory=list)
    answers: dict[str, Answer] = field(default_factory=dict)
    unchanged: set[str] = field(default_factory=set)
    # Why each of these pages was not had.
    failed: dict[str, str] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)


def look_at(
    archive: Archive,
    group: Sequence[Watch],
    known: Mapping[str, WatchedPage],
    held_payloads: Iterable[tuple[str, str, str]],
    work: Path,
) -> Look:
    """`group` is one folder, or pages that have one audience and one reach."""
    first = group[0]
    source = archive.source(first.source) if first.source else None
    spec, backend = _spec(archive, group, source)
    work.mkdir()
    with Frontier(work) as frontier:
        for seed in spec.seeds:
            frontier.add(Lead(seed, "page", "seed"))
        for page in known.values():
            if page.etag or page.last_modified:
                frontier.add_validators(page.url, page.etag, page.last_modified)
            elif page.digest and page.digest.startswith("200 "):
                frontier.add_known_body(page.url, page.digest.removeprefix("200 "))
            # A page that has not changed sends no links.
            if first.kind == "folder" and first.covers(page.url):
                frontier.add(Lead(page.url, "page", "previous", 1))
        frontier.add_payloads(held_payloads)
    run_crawl(spec, work, backend)
    look = Look(backend, sorted(work.glob("output/*/*.warc.gz")))
    _read_outcomes(look, work)
    return look


def _spec(archive: Archive, group: Sequence[Watch], source: Source | None) -> tuple[CrawlSpec, str]:
    first, seeds = group[0], list(dict.fromkeys(watch.subject for watch in group))
    options = source.crawl if source else CrawlOptions()
    if first.kind == "folder":
        most = MAX_FOLDER_PAGES if first.is_operators else MAX_GUARDED_FOLDER_PAGES
        limits, prefixes = {"max_pages": most, "max_depth": None}, seeds
    else:
        limits = {"max_pages": None, "max_depth": 0}
        prefixes = list(dict.fromkeys(f"{urls.origin_of(seed)}/" for seed in seeds))
    # As with a capture, a stranger's page runs no script here.
    has_browser = (source or not first.is_guarded) and not browser_obstacle(archive.settings)
    spec = (_GuardedSpec if first.is_guarded else CrawlSpec)(
        shard="watches",
        seeds=seeds,
        scope=Scope(prefixes=prefixes, exclude=source.scope.exclude if source else []),
        options=options.model_copy(update={**limits, "attempts": min(options.attempts, _ATTEMPTS)}),
        read_sitemaps=False,
        chromium_path=find_chromium(archive.settings) if has_browser else None,
    )
    # Browsertrix and zimit cannot ask conditionally, so our own browser stands in for them.
    return spec, "browser" if has_browser and options.backend != "http" else "http"


def _read_outcomes(look: Look, work: Path) -> None:
    with Frontier(work) as frontier:
        frontier.write_outcomes()
    answered = set()
    for row in map(json.loads, (work / OUTCOMES_FILE).read_text().splitlines()):
        if row["kind"] != "page":
            continue
        if row["outcome"] == "unchanged":
            look.unchanged.add(row["url"])
        elif row["outcome"] in ("captured", "gone", "redirected"):
            answered.add(row["url"])
        else:
            faults = look.refused if row["outcome"] == "excluded" else look.failed
            faults[row["url"]] = row["reason"] or row["outcome"]
    for _, record in records_in(look.warcs):
        if record.type in _OF_A_CAPTURE and record.url in answered:
            message = parse_message(record)
            status, location = message.status or 200, message.get("location")
            target = urls.normalise(location, record.url) if 300 <= status < 400 else None
            look.answers[record.url] = Answer(
                status,
                f"{status} {target or record.headers['warc-payload-digest']}",
                message.get("etag") or None,
                message.get("last-modified") or None,
                target,
            )


def records_in(paths: Iterable[Path]) -> Iterator[tuple[reader.Buffer, reader.Record]]:
    for path in paths:
        with reader.mapped(path) as buffer:
            for record in reader.scan(buffer, _HEAD_BYTES):
                if isinstance(record, reader.Record):
                    yield buffer, record


def copy_pages(look: Look, pages: set[str], target: Path) -> None:
    """Write these pages' records, and those of the files that pages load, as they were written."""
    left_out = (look.answers.keys() | look.failed.keys()) - pages
    target.parent.mkdir(parents=True)
    with target.open("xb") as file:
        for buffer, record in records_in(look.warcs):
            if record.url not in left_out:
                file.write(buffer[record.offset : record.offset + record.length])
