"""An edition's digest and the list of changes, at 25,000 and at 250,000 changes."""

import time
from statistics import median

import pyarrow as pa
from fastapi.testclient import TestClient

from api.app import create_app
from resources.lake.tables import TableFile
from resources.ledger.ids import IDS_PER_WARC
from resources.news.reasons import REASONS
from tests.bench import lakes
from tests.bench.measuring import Figure
from tests.support.chain import load, new_archive
from tests.support.site import page
from tests.support.warcs import response

ROUNDS = 15
SERIALS = {2024: 100, 2025: 101}
# `{n}` is the round, so that those with it are never asked for twice.
ROUTES = {
    "the digest": "/editions/{edition}",
    "the list": "/changes?edition={edition}",
    "a later page of it": "/changes?edition={edition}&page={n}",
    "by section and language": "/changes?edition={edition}&section=/topic{n}&language=fr",
    "by a word lost": "/changes?edition={edition}&lost=word{n}",
    "by a word removed": "/changes?edition={edition}&removed=word{n}",
    "the API by importance": "/api/changes?jobId={edition}&sort=importance&page={n}",
    "the feed": "/api/changes/rss?jobId={edition}&sort=importance",
}
# Three pages in five have only one of 40 site edits. The rest have their own, whose importance and
# words are spread evenly through the file, and one in a hundred is withdrawn.
_MACROS = """
CREATE TEMP MACRO pick(n, salt, choices) AS (hash(n, salt) % choices)::INT;
CREATE TEMP MACRO words(n, salt, many) AS
    ['word' || floor(pow(50000, pick(n, salt || k, 1000000) / 1e6))::INT FOR k IN range(many)];
CREATE TEMP MACRO line(n, salt) AS 'Adults take ' || array_to_string(words(n, salt, 16), ' ');
"""
_PLAN = """
CREATE TEMP TABLE plan AS SELECT n, $first + n AS id, reasons[1 + pick(n, 'why', len(reasons))] AS own,
    CASE WHEN n % 5 < 3 THEN 1 + pick(n, 'shared', 40) END AS shared, n % 100 = 99 AS is_gone,
    CASE WHEN shared IS NULL THEN own['weight'] + pick(n, 'more', 10) ELSE 8 END AS score,
    CASE WHEN shared IS NULL THEN [own['code']] ELSE ['contact', 'site_wide'] END AS why
FROM range($count) numbers(n), (SELECT $reasons AS reasons)
"""
_TABLES = {
    "changes": f"""
        SELECT template.* REPLACE (
            id AS change_id, id AS to_snapshot_id, id - {IDS_PER_WARC} AS from_snapshot_id,
            'https://health.example/' || n AS normalized_url_group, 'Page ' || n AS title,
            to_capture_timestamp + to_seconds(n) AS to_capture_timestamp,
            CASE WHEN is_gone THEN 'removed' ELSE 'updated' END AS change_type,
            score AS importance, why AS reasons, shared AS site_edit_id, n % 7 = 0 AS silent_edit,
            '/topic' || pick(n, 'section', 30) AS site_section, ['en', 'fr'][1 + n % 2] AS language,
            line(n, 'old') AS quote_before, line(n, 'new') AS quote_after,
            line(n, 'old') AS removed_text, line(n, 'new') AS added_text,
            words(n, 'old', 8) AS removed_words, words(n, 'new', 8) AS added_words,
            words(n, 'old', CASE WHEN is_gone THEN 200 ELSE 3 END) AS lost_words,
            words(n, 'new', 3) AS gained_words)
        FROM plan, (FROM changes WHERE change_type = 'updated') template ORDER BY n""",
    "edits": """
        SELECT id AS change_id, 0 AS position, 'edited' AS operation, line(n, 'old') AS before_text,
            line(n, 'new') AS after_text, shared AS site_edit_id, score AS importance, why AS reasons
        FROM plan WHERE NOT is_gone ORDER BY n""",
    "site_edits": """
        SELECT shared AS site_edit_id, 'health.example' AS host, 'content' AS region, false AS in_template,
            'Call ' || shared AS before_text, 'Dial ' || shared AS after_text, count(*) AS pages,
            min(id) AS example_change_id, score AS importance, why AS reasons
        FROM plan WHERE shared IS NOT NULL GROUP BY shared, score, why""",
    "site_edit_pages": "SELECT shared AS site_edit_id, id AS change_id FROM plan WHERE shared > 0",
}


def made_archive(folder, count):
    """Two editions of `count` pages, every one of which changed. Also gives the later one."""
    archive = new_archive(folder)
    for year, dose in zip(SERIALS, (10, 20), strict=True):
        html, date = page(f"<p>Take {dose} mg.</p>"), f"{year}-01-02T03:04:05Z"
        load(archive, [response("https://health.example/", html, date=date)], "templates")
    templates = lakes.templates_of(archive, "snapshots").sort_by("capture_timestamp")
    for number, (year, serial) in enumerate(SERIALS.items()):

        def snapshots(ids, first, last, number=number):
            urls = [f"https://health.example/{n}" for n in range(first, last)]
            rows = templates.take([number] * len(urls))
            return lakes.with_columns(rows, snapshot_id=ids, url=urls, normalized_url_group=urls)

        edition = lakes.add_rows(archive, year, serial, count, {"snapshots": snapshots})
    reasons = [{"code": code, "weight": r.weight} for code, r in REASONS.items() if r.weight]
    with archive.lake.draft() as draft, archive.lake.current().cursor() as cursor:
        part = draft.begin(f"changes-{edition.id}", edition.source, edition.year)
        cursor.execute(_MACROS)
        cursor.execute(_PLAN, {"first": serial * IDS_PER_WARC, "count": count, "reasons": reasons})
        for table, sql in _TABLES.items():
            rows = cursor.sql(sql).to_arrow_table()
            with TableFile(table, draft.new_file(part, table)) as file:
                file.write(_whole(rows, file.schema))
        archive.lake.publish(draft)
    return archive, edition


def _whole(rows, schema):
    """With nulls in the columns that the room does not read."""
    for field in schema:
        if field.name not in rows.column_names:
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return rows


def _asker(folder, count):
    archive, edition = made_archive(folder, count)
    client = TestClient(create_app(archive))

    def cpu_seconds(route, n):
        began = time.process_time()
        answer = client.get(route.format(edition=edition.id, n=n))
        taken = time.process_time() - began
        assert answer.status_code == 200 and "health.example/" in answer.text, answer.url
        return taken

    assert client.get("/api/stats").json()["sourcesTotal"] == 2
    return cpu_seconds


def run(folder, scale):
    sizes = int(25_000 * scale), int(250_000 * scale)
    askers = [_asker(folder / str(size), size) for size in sizes]
    for name, route in ROUTES.items():
        # The sizes take turns, so that a machine's drift falls on both.
        first, *later = ([ask(route, n) for ask in askers] for n in range(1, ROUNDS + 1))
        small, large = map(median, zip(*later, strict=True))
        yield Figure(f"{name}, first request at {sizes[1]:,} changes, CPU ms", 1000 * first[1])
        yield Figure(
            f"{name}: {1000 * large:.0f} ms from then on, over its time at {sizes[0]:,}",
            large / small,
            at_most=2,
        )
