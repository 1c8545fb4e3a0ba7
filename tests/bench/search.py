"""The API at 100,000 and 1,000,000 snapshots, against PostgreSQL's full-text search."""

import io
import random
import statistics
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import httpx2
import psycopg2
import pyarrow as pa

from healtharchive_assets.changes.comparison import words_in
from healtharchive_assets.indexes.search_index import index_edition
from tests.bench import corpus, lakes
from tests.bench.measuring import Figure, percentile, seconds
from tests.support.chain import COMMAND, column, environment, free_port, load, new_archive, started
from tests.support.postgres import postgres
from tests.support.warcs import response

# Short texts keep the run within minutes. They favour PostgreSQL, which reads every match whole.
LINES_PER_PAGE = 5
PEER_SETTINGS = {
    "shared_buffers": "3GB",
    "work_mem": "256MB",
    "maintenance_work_mem": "1GB",
    "wal_level": "minimal",
    "max_wal_senders": 0,
    "max_wal_size": "8GB",
}
MATCHES = "SELECT id, page, ts_rank_cd(words, q) AS rank FROM pages, websearch_to_tsquery('english', %s) q WHERE words @@ q"
PEER_QUERIES = {
    "snapshots": f"SELECT id, count(*) OVER () FROM ({MATCHES}) m ORDER BY rank DESC LIMIT 20",
    "pages": f"SELECT max(id), count(*) OVER () FROM ({MATCHES}) m GROUP BY page ORDER BY max(rank) DESC LIMIT 20",
}


class Growing:
    """The same texts in our archive and in PostgreSQL. Each page is in two editions."""

    def __init__(self, archive, database):
        self.archive, self.database, self.pages, self.serial, self.ids = (
            archive,
            database,
            0,
            100,
            [],
        )
        self.templates = {
            table: lakes.templates_of(archive, table) for table in ("snapshots", "captures")
        }
        english = column(archive, "SELECT text FROM snapshots WHERE language = 'en'")
        self.lines = sorted(
            {
                line
                for text in english
                for line in text.split("\n")
                if 80 < len(line) < 400 and "\t" not in line and "\\" not in line
            }
        )

    def text(self, page):
        return f"Notice n{page % 50_000}x. " + " ".join(
            random.Random(page).choices(self.lines, k=LINES_PER_PAGE)
        )

    def add(self, pages, years=(2024, 2025), to_peer=True):
        for year in years:
            self.serial += 1
            makers = {table: self._maker(table, year, to_peer) for table in self.templates}
            index_edition(
                self.archive, lakes.add_rows(self.archive, year, self.serial, pages, makers)
            )
        self.pages += pages

    def _maker(self, table, year, to_peer):
        def make(ids, first, last):
            numbers = range(self.pages + first, self.pages + last)
            urls, template = [corpus.url_of(n) for n in numbers], self.templates[table]
            times = [datetime(year, 1, 1) + timedelta(seconds=n) for n in numbers]  # noqa: DTZ001
            rows = template.take([n % len(template) for n in numbers])
            rows = lakes.with_columns(
                rows, url=urls, normalized_url_group=urls, capture_timestamp=times
            )
            if table == "captures":
                return lakes.with_columns(rows, capture_id=ids, surt=urls)
            texts = [self.text(n) for n in numbers]
            self.ids += ids.to_pylist()[::200]
            if to_peer:
                lines = (
                    f"{number}\t{page}\t{text}\n"
                    for number, page, text in zip(ids.to_pylist(), numbers, texts, strict=True)
                )
                self.database.copy_from(io.StringIO("".join(lines)), "incoming")
            columns = {
                "text": texts,
                "title": [t[:60] for t in texts],
                "language": ["en"] * len(texts),
            }
            blocks = pa.array([[]] * len(texts), rows.schema.field("blocks").type)
            return lakes.with_columns(rows, snapshot_id=ids, blocks=blocks, **columns)

        return make

    def index_peer(self):
        self.database.execute("DROP INDEX IF EXISTS by_words")
        # Both editions of a page have one text, so it is analysed once.
        self.database.execute(
            """CREATE UNLOGGED TABLE analysed AS SELECT page, to_tsvector('english', body) AS words
            FROM (SELECT DISTINCT ON (page) page, body FROM incoming) t;
            INSERT INTO pages SELECT id, page, words FROM incoming JOIN analysed USING (page);
            DROP TABLE analysed; TRUNCATE incoming; CREATE INDEX by_words ON pages USING gin (words)"""
        )
        self.database.execute("VACUUM ANALYZE pages")

    def queries(self):
        """Rare, common, phrase and boolean, each with PostgreSQL's spelling of it."""
        common = [
            w
            for w, _ in Counter(
                w for line in self.lines for w in set(words_in(line)) if len(w) > 5
            ).most_common(4)
        ]
        adjacent = (pair for line in self.lines for pair in pairwise(words_in(line)))
        pairs = Counter(" ".join(pair) for pair in adjacent if min(map(len, pair)) > 4)
        rare, phrases = ["n17x", "n4242x"], [f'"{pair}"' for pair, _ in pairs.most_common(2)]
        return [
            *rare,
            *common[:2],
            *phrases,
            f"{common[0]} OR {common[2]}",
            f"{common[1]} {common[3]} -{common[0]}",
        ]


def measure(client, growing):
    def get(path, **query):
        return seconds(lambda: client.get(path, params=query).raise_for_status())

    def peer(view, query):
        return seconds(
            lambda: (
                growing.database.execute(PEER_QUERIES[view], [query]),
                growing.database.fetchall(),
            )
        )

    ours, theirs = [], []
    for view in PEER_QUERIES:
        for query in growing.queries():
            # The first of each warms its caches.
            ours += [get("/api/search", q=query, view=view) for _ in range(11)][1:]
            theirs += [peer(view, query) for _ in range(2)][1:]
    ids = random.Random(1).choices(growing.ids, k=80)
    paths = {
        "detail": "snapshot/{}",
        "timeline": "snapshots/{}/timeline",
        "raw": "snapshots/raw/{}",
        "stats": "stats",
        "sources": "sources",
    }
    routes = {
        name: statistics.median(get("/api/" + path.format(n)) for n in ids)
        for name, path in paths.items()
    }
    return percentile(ours, 0.95), percentile(theirs, 0.95), routes


def under_load(url, growing, pages):
    """Four callers, while another edition is published. Counts requests, and wrong answers among them."""
    before, published = httpx2.get(f"{url}/api/stats").json()["snapshotsTotal"], threading.Event()

    def call():
        wrong = []
        with httpx2.Client(base_url=url, timeout=30) as client:
            while not published.wait(0.05) and len(wrong) < 5000:
                for path, total in (
                    ("/api/stats", "snapshotsTotal"),
                    ("/api/search?includeDuplicates=true", "total"),
                ):
                    answer = client.get(path)
                    wrong.append(
                        answer.status_code != 200
                        or answer.json()[total] not in (before, before + pages)
                    )
        return wrong

    with ThreadPoolExecutor(4) as threads:
        callers = [threads.submit(call) for _ in range(4)]
        try:
            growing.add(pages, [2026], to_peer=False)
            published.wait(4)
        finally:
            published.set()
        return [wrong for caller in callers for wrong in caller.result()]


def run(folder, scale):
    archive, url = new_archive(folder), f"http://127.0.0.1:{(port := free_port())}"
    load(
        archive,
        [
            response(corpus.url_of(n), corpus.distinct_page(n))
            for n in range(len(corpus.templates()))
        ],
        "templates",
    )
    serve, settings = [COMMAND, "serve", "--port", port], environment(folder, search_rate_limit=0)
    with (
        postgres(**PEER_SETTINGS) as dsn,
        started(serve, f"{url}/api/health", env=settings) as api,
        httpx2.Client(base_url=url, timeout=120) as client,
    ):
        (connection := psycopg2.connect(dsn)).autocommit = True
        growing, timings = Growing(archive, connection.cursor()), []
        growing.database.execute(
            "CREATE UNLOGGED TABLE incoming (id bigint, page int, body text); CREATE UNLOGGED TABLE pages (id bigint, page int, words tsvector)"
        )
        for size in (int(100_000 * scale), int(1_000_000 * scale)):
            growing.add(size // 2 - growing.pages)
            growing.index_peer()
            ours, theirs, routes = measure(client, growing)
            timings.append(routes)
            yield Figure(f"search p95 at {size:,} snapshots, ms", 1000 * ours)
            yield Figure(f"PostgreSQL's p95 at {size:,}, ms", 1000 * theirs)
            yield Figure(f"times lower at {size:,}", theirs / ours, at_least=10)
        for name, taken in timings[1].items():
            yield Figure(
                f"{name}: {1000 * taken:.1f} ms at the larger size, over its time at the smaller",
                taken / timings[0][name],
                at_most=2,
            )
        wrong = under_load(url, growing, int(20_000 * scale))
        yield Figure(
            f"share of {len(wrong):,} requests answered rightly during a publication",
            1 - sum(wrong) / len(wrong),
            at_least=1,
        )
        status = dict(
            line.split(":", 1) for line in Path(f"/proc/{api.pid}/status").read_text().splitlines()
        )
        yield Figure("peak MB of the API", int(status["VmHWM"].split()[0]) / 1024, at_most=2048)
