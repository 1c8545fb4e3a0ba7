"""Running the crawler without an archive, and reading what it left."""

import json
from dataclasses import dataclass

from warcio.archiveiterator import ArchiveIterator

from resources.catalogue.model import CrawlOptions, Scope
from resources.crawlers.crawling import run_crawl
from resources.crawlers.frontier import Frontier
from resources.crawlers.landings import scope_of
from resources.crawlers.spec import OUTCOMES_FILE, CrawlSpec
from resources.web import urls
from tests.support import parts

QUICK = {"delay_seconds": 0, "attempts": 2, "timeout_seconds": 60}


@dataclass
class Record:
    kind: str
    path: str
    warc: object
    http: object
    body: bytes


@dataclass
class Crawled:
    outcomes: dict
    records: list

    def of(self, path, kind="response"):
        return [r for r in self.records if (r.path, r.kind) == (path, kind)]

    def body(self, path, kind="response"):
        return self.of(path, kind)[-1].body.decode()


def crawled(work, backend, *seeds, shells=False, **options):
    work.mkdir(exist_ok=True)
    spec = CrawlSpec(
        shard="site/2025/site",
        seeds=list(seeds),
        scope=scope_of(Scope(), list(seeds), {}),
        declared_scope=Scope(),
        options=CrawlOptions(**QUICK | options),
        chromium_path=parts.program("chromium") if shells or backend == "browser" else None,
    )
    run_crawl(spec, work, backend)
    with Frontier(work) as frontier:
        frontier.write_outcomes()
    origin, outcomes, records = urls.origin_of(seeds[0]), {}, []
    for row in map(json.loads, (work / OUTCOMES_FILE).read_text().splitlines()):
        told = filter(None, [row["outcome"], row["reason"]])
        outcomes[row["url"].removeprefix(origin)] = ": ".join(told)
    for path in sorted(work.glob("output/*/*.warc.gz")):
        with path.open("rb") as file:
            for record in ArchiveIterator(file, check_digests="raise"):
                head, body = record.rec_headers, record.content_stream().read()
                url = head.get_header("WARC-Target-URI", "").removeprefix(origin)
                records.append(Record(record.rec_type, url, head, record.http_headers, body))
    return Crawled(outcomes, records)
