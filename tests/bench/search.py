"""The API over ten editions, a fifth of each edited, against PostgreSQL's full-text search."""

import hashlib
import io
import random
import statistics
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import httpx2
import psycopg2
import pyarrow as pa

from healtharchive_assets.indexes.search_index import index_edition
from resources.search.index import FOLDER
from resources.text.words import words_in
from tests.bench import corpus, lakes
from tests.bench.measuring import Figure, percentile, seconds
from tests.support.chain import COMMAND, column, environment, free_port, load, new_archive, started
from tests.support.postgres import postgres
from tests.support.warcs import response

# Short texts keep the run within minutes. They favour PostgreSQL, which reads every match whole.
LINES_PER_PAGE = 5
YEARS = range(2015, 2025)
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


def rare_word(number):
    return "zq" + "".join(chr(ord("a") + int(digit)) for digit in str(number % 50_000)) + "x"


class Growing:
    """The same texts in our archive and in PostgreSQL."""

    def __init__(self, archive, database):
        self.archive, self.database = archive, database
        self.pages, self.serial, self.ids = 0, 100, []
        self.templates = {
            table: lakes.templates_of(archive, table) for table in ("snapshots", "captures")
        }
        english = column(archive, "SELECT text FROM snapshots WHERE language = 'en'")
        lines = {line for text in english for line in text.split("\n")}
        self.lines = sorted(
            each for each in lines if 80 < len(each) < 400 and not {"\t", "\\"} & set(each)
        )

    def text(self, page, year):
        """Each year, a fifth of the pages have a line replaced."""
        chance = random.Random(page)
        lines = chance.choices(self.lines, k=LINES_PER_PAGE)
        for edited in range(YEARS[1], year + 1):
            if (page + edited) % 5 == 0:
                lines[edited % LINES_PER_PAGE] = chance.choice(self.lines)
        return f"Notice {rare_word(page)}. " + " ".join(lines)

    def add(self, pages, years=YEARS, to_peer=True):
        """Returns the index's size after each year."""
        sizes = []
        for year in years:
            self.serial += 1
            makers = {table: self._maker(table, year, to_peer) for table in self.templates}
            index_edition(
                self.archive, lakes.add_rows(self.archive, year, self.serial, pages, makers)
            )
            sizes.append(index_bytes(self.archive))
        self.pages += pages
        return sizes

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
            texts = [self.text(n, year) for n in numbers]
            self.ids += ids.to_pylist()[::200]
            if to_peer:
                lines = zip(ids.to_pylist(), numbers, texts, strict=True)
                copied = "".join(f"{number}\t{page}\t{text}\n" for number, page, text in lines)
                self.database.copy_from(io.StringIO(copied), "incoming")
            columns = {
                "text": texts,
                "text_hash": [hashlib.sha256(text.encode()).hexdigest() for text in texts],
                "title": [text[:60] for text in texts],
                "language": ["en"] * len(texts),
                "blocks": pa.array([[]] * len(texts), rows.schema.field("blocks").type),
            }
            return lakes.with_columns(rows, snapshot_id=ids, **columns)

        return make

    def index_peer(self):
        self.database.execute("DROP INDEX IF EXISTS by_words")
        # Each distinct text is analysed once.
        self.database.execute(
            """CREATE UNLOGGED TABLE analysed AS SELECT md5(body) AS key, to_tsvector('english', body) AS words
            FROM (SELECT DISTINCT ON (md5(body)) body FROM incoming) t;
            INSERT INTO pages SELECT id, page, words FROM incoming JOIN analysed ON key = md5(body);
            DROP TABLE analysed; TRUNCATE incoming; CREATE INDEX by_words ON pages USING gin (words)"""
        )
        self.database.execute("VACUUM ANALYZE pages")

    def queries(self):
        """Rare, common, phrase and boolean."""
        words = Counter(w for line in self.lines for w in set(words_in(line)) if len(w) > 5)
        common = [word for word, _ in words.most_common(4)]
        adjacent = (pair for line in self.lines for pair in pairwise(words_in(line)))
        pairs = Counter(" ".join(pair) for pair in adjacent if min(map(len, pair)) > 4)
        return [
            *map(rare_word, (17, 4242)),
            *common[:2],
            *(f'"{pair}"' for pair, _ in pairs.most_common(2)),
            f"{common[0]} OR {common[2]}",
            f"{common[1]} {common[3]} -{common[0]}",
        ]


def index_bytes(archive):
    return sum(path.stat().st_size for path in (archive.root / FOLDER).iterdir())


def timed(client, path, **query):
    return seconds(lambda: client.get(path, params=query).raise_for_status())


def our_p95(client, growing):
    times = []
    for view in PEER_QUERIES:
        for query in growing.queries():
            # The first of each warms its caches.
            times += [timed(client, "/api/search", q=query, view=view) for _ in range(11)][1:]
    return percentile(times, 0.95)


def peers_p95(growing):
    def ask(view, query):
        growing.database.execute(PEER_QUERIES[view], [query])
        growing.database.fetchall()

    asked = [(view, query) for view in PEER_QUERIES for query in growing.queries()]
    return percentile([[seconds(lambda a=a: ask(*a)) for _ in range(2)][1] for a in asked], 0.95)


def other_routes(client, growing):
    ids = random.Random(1).choices(growing.ids, k=80)
    paths = {
        "detail": "snapshot/{}",
        "timeline": "snapshots/{}/timeline",
        "raw": "snapshots/raw/{}",
        "stats": "stats",
        "sources": "sources",
    }
    return {
        name: statistics.median(timed(client, "/api/" + path.format(n)) for n in ids)
        for name, path in paths.items()
    }


@contextmanager
def callers(url, count, call):
    """Each calls again and again until the block ends. Yields the list of what the calls return."""
    done, results = threading.Event(), []

    def keep_calling():
        with httpx2.Client(base_url=url, timeout=120) as client:
            while not done.wait(0.05) and len(results) < 20_000:
                results.append(call(client))

    with ThreadPoolExecutor(count) as threads:
        running = [threads.submit(keep_calling) for _ in range(count)]
        try:
            yield results
        finally:
            done.set()
    for each in running:
        each.result()


def during_a_publication(url, growing, pages):
    before = httpx2.get(f"{url}/api/stats").json()["snapshotsTotal"]

    def is_right(client):
        asked = (("/api/stats", "snapshotsTotal"), ("/api/search?includeDuplicates=true", "total"))
        return all(client.get(path).json().get(n) in (before, before + pages) for path, n in asked)

    with callers(url, 4, is_right) as answers:
        growing.add(pages, [YEARS[-1] + 1], to_peer=False)
        threading.Event().wait(4)
    return answers


def beside_broad_searches(url, client, growing):
    def narrow():
        return statistics.median(timed(client, "/api/search", q=rare_word(17)) for _ in range(30))

    alone, broadest = narrow(), growing.queries()[-2]
    with callers(url, 8, lambda other: timed(other, "/api/search", q=broadest)):
        return narrow() / alone


@contextmanager
def api(folder):
    url = f"http://127.0.0.1:{(port := free_port())}"
    serve, settings = [COMMAND, "serve", "--port", port], environment(folder, search_rate_limit=0)
    with (
        started(serve, f"{url}/api/health", env=settings) as process,
        httpx2.Client(base_url=url, timeout=300) as client,
    ):
        yield url, client, process


def run(folder, scale):
    archive = new_archive(folder)
    pages = (
        response(corpus.url_of(n), corpus.distinct_page(n)) for n in range(len(corpus.templates()))
    )
    load(archive, list(pages), "templates")
    with postgres(**PEER_SETTINGS) as dsn, api(folder) as (url, client, _):
        (connection := psycopg2.connect(dsn)).autocommit = True
        growing, timings, empty = Growing(archive, connection.cursor()), [], index_bytes(archive)
        growing.database.execute(
            "CREATE UNLOGGED TABLE incoming (id bigint, page int, body text); CREATE UNLOGGED TABLE pages (id bigint, page int, words tsvector)"
        )
        for size, target in ((int(100_000 * scale), 10), (int(1_000_000 * scale), 30)):
            sizes = growing.add(size // len(YEARS) - growing.pages)
            if not timings:
                ratio = (sizes[-1] - empty) / (sizes[0] - empty)
                yield Figure("index after ten editions, over one", ratio, at_most=3.5)
            growing.index_peer()
            ours, theirs = our_p95(client, growing), peers_p95(growing)
            timings.append(other_routes(client, growing))
            yield Figure(f"search p95 at {size:,} snapshots, ms", 1000 * ours)
            yield Figure(f"PostgreSQL's p95 at {size:,}, ms", 1000 * theirs)
            yield Figure(f"times lower at {size:,}", theirs / ours, at_least=target)
        for name, taken in timings[1].items():
            told = f"{name}: {1000 * taken:.1f} ms at the larger size, over its time at the smaller"
            yield Figure(told, taken / timings[0][name], at_most=2)
        slowing = beside_broad_searches(url, client, growing)
        yield Figure(
            "a narrow search beside eight broad ones, over its time alone", slowing, at_most=3
        )
        answers = during_a_publication(url, growing, int(20_000 * scale))
        told = f"share of {len(answers):,} callers' rounds answered rightly during a publication"
        yield Figure(told, statistics.fmean(answers), at_least=1)
    growing.add(int(200_000 * scale), to_peer=False)
    with api(folder) as (_, client, process):
        p95, _ = our_p95(client, growing), other_routes(client, growing)
        size = client.get("/api/stats").json()["snapshotsTotal"]
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        status = {name: value.split() for name, value in (line.split(":", 1) for line in lines)}
    yield Figure(f"search p95 at {size:,} snapshots, ms", 1000 * p95)
    yield Figure("peak MB of the API there", int(status["VmHWM"][0]) / 1024, at_most=1200)
    yield Figure("MB of its own at the end, without mapped files", int(status["RssAnon"][0]) / 1024)
