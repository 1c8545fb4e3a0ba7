import json

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.coverage import decisions, gaps
from healtharchive_assets.coverage.reporting import counts_add_up
from healtharchive_assets.crawl import planning, running
from healtharchive_assets.crawl.opening import open_fill
from resources.campaign import agenda
from resources.campaign.readiness import edition_status
from resources.catalogue.model import Scope, Source
from resources.crawlers.spec import CrawlSpec
from resources.ledger import editions, shards
from tests.support.chain import (
    QUICK,
    column,
    crawl,
    finish,
    load,
    new_archive,
    pairs,
    refresh,
    rows,
)
from tests.support.site import file, links, page
from tests.support.warcs import moved, response, revisit


def status(archive, key):
    edition = editions.by_key(archive.ledger, key)
    return edition_status(
        shards.listing(archive.ledger, edition.source, edition.year), edition.summary
    )


def pages(*names, year=2025):
    return [
        response(f"http://a.ca/{name}", page(name or "Home"), date=f"{year}-01-01")
        for name in names
    ]


def test_each_intended_url_has_one_outcome_and_the_counts_add_up(archive):
    archive.sources_path.write_text(
        "[sources.site]\nseeds = ['http://a.ca/']\nscope.exclude = ['\\.zip$']"
    )
    load(archive, pages("", "forgotten", year=2024))
    home = page(
        links("old", "gone", "down", "unfetched", "a.zip", "data.csv", "http://b.ca/")
        + "<img src=lost.png>"
    )
    load(
        archive,
        [
            response("http://a.ca/", home),
            response("http://a.ca/", "", "500 Error"),
            moved("http://a.ca/old", "/"),
            response("http://a.ca/gone", "", "410 Gone"),
            response("http://a.ca/down", "", "503 <b>|"),
            response("http://a.ca/data.csv", "1,2", kind="text/csv"),
        ],
    )
    assert pairs(archive, "SELECT url[13:], outcome FROM coverage WHERE year = 2025") == {
        **{
            "": "captured",
            "data.csv": "captured",
            "old": "redirected",
            "gone": "gone",
            "down": "failed",
        },
        **{"a.zip": "excluded", "unfetched": "missing", "forgotten": "missing"},
    }
    assert not rows(archive, "FROM coverage WHERE outcome <> 'captured' AND reason IS NULL")
    assert not rows(archive, "FROM changes WHERE change_type = 'removed'")
    assert set(counts_add_up(archive, editions.by_key(archive.ledger, "site/2025")).values()) == {8}
    folder = archive.report_folder("site", 2025)
    report = json.loads((folder / "coverage-report.json").read_text())
    assert (report["intended"], report["missing_requisites"], report["previous"]) == (
        7,
        1,
        {"year": 2024, "pages": 2},
    )
    assert [
        len((folder / name).read_text().splitlines())
        for name in ("target-ledger.jsonl", "capture-manifest.jsonl")
    ] == [8, 6]
    assert "<svg" in (html := (folder / "coverage-report.html").read_text()) and "src=" not in html


def test_a_sharp_fall_needs_review_until_someone_accepts_it(archive):
    load(archive, pages(*"abcde", year=2024))
    shard = load(archive, pages("a"))
    assert [status(archive, f"site/{year}") for year in (2024, 2025)] == [
        "research_ready",
        "needs_review",
    ]
    answer = TestClient(create_app(archive)).post(
        f"/api/admin/jobs/{shard.id}/accept", json={"reason": "Site <closed>"}
    )
    assert answer.json()["acceptanceState"] == "accepted_gap"
    archive.lake.expire()
    finish(archive, shard)
    assert status(archive, "site/2025") == "research_ready"
    assert (
        "Site &lt;closed&gt;"
        in (archive.report_folder("site", 2025) / "coverage-report.html").read_text()
    )


def test_a_shard_can_be_excluded_or_reassigned_with_its_ids_intact(archive):
    mistyped = load(archive, pages("a", "b"), "sight", 2052)
    load(archive, [revisit("http://a.ca/a", page("a"), "2026-01-01")])
    client, ids = (
        TestClient(create_app(archive)),
        column(archive, "SELECT snapshot_id FROM snapshots ORDER BY 1"),
    )
    shard = finish(archive, decisions.reassign(archive, mistyped, "site", 2025))
    assert (
        column(archive, "SELECT snapshot_id FROM snapshots WHERE source = 'site' ORDER BY 1") == ids
    )
    assert column(archive, "SELECT change_type FROM changes ORDER BY change_id") == [
        "new_page",
        "new_page",
        "unchanged",
    ]
    assert client.get("/api/search?q=url:ca&source=site").json()["total"] == 3
    shard = finish(archive, decisions.exclude(archive, shard, "wrong site"))
    assert rows(archive, "SELECT text, change_type FROM snapshots, changes") == [
        {"text": "a", "change_type": "new_page"}
    ]
    assert (
        client.get("/api/search").json()["total"] == 1
        and client.get(f"/api/snapshots/raw/{ids[2]}").status_code == 200
    )
    finish(archive, decisions.include(archive, shard))
    assert column(archive, "SELECT snapshot_id FROM snapshots ORDER BY 1") == ids


def test_a_fill_crawls_just_the_gaps(archive, site):
    site.routes = {"/": page(links("a", "b")), "/a": page("a"), "/b": file("", "text/html", 500)}
    crawl(archive, site.url, attempts=1)
    site.routes["/b"], edition = page(links("/", "a")), editions.by_key(archive.ledger, "site/2025")
    site.log.clear()
    fill = open_fill(archive, edition, gaps.unfetched(archive, edition), QUICK)
    running.crawl(archive, fill, print)
    finish(archive, fill)
    assert site.asked == ["/robots.txt", "/b"]
    assert set(column(archive, "SELECT outcome FROM coverage")) == {"captured"}


def test_a_page_that_only_another_shard_links_to_is_not_lost(archive, site):
    site.routes = {
        "/en/": page(links("/fr/orphelin")),
        "/fr/": page("fr"),
        "/fr/orphelin": page(links("suite")),
        "/fr/suite": page("s"),
    }
    table = {lang: {"prefixes": [f"{site.url}/{lang}/"]} for lang in ("en", "fr")}
    source = archive.ensure_source(
        "site",
        {
            "name": "Site",
            "seeds": [f"{site.url}/en/", f"{site.url}/fr/"],
            "shards": table,
            "crawl": QUICK,
        },
    )
    planning.open_edition(archive, source, 2025)
    assert status(archive, "site/2025") == "planned"
    while due := agenda.crawls_due(archive):
        running.crawl(archive, due[0], print)
        finish(archive, due[0])
        assert (status(archive, "site/2025") == "in_progress") == bool(agenda.crawls_due(archive))
    refresh(archive)
    assert sorted(column(archive, "SELECT url FROM snapshots")) == sorted(
        site.url + path for path in site.routes
    )
    assert status(archive, "site/2025") == "research_ready"


@pytest.mark.parametrize("most", [40, 100])
def test_a_plan_has_no_overlap_no_gap_and_even_sizes(archive, most):
    sizes = {"en/a/x": 30, "en/a/y": 35, "en/b": 25, "en/c": 20, "en": 5, "fr/a": 20, "files": 3}
    names = [f"{folder}/{n}" for folder, size in sizes.items() for n in range(size)]
    load(archive, pages(*names))
    shard_table = {lang: {"prefixes": [f"http://a.ca/{lang}/"]} for lang in ("en", "fr")}
    source = Source(
        code="site",
        name="Site",
        seeds=["http://a.ca/en/", "http://a.ca/fr/"],
        shards=shard_table,
        pages_per_shard=most,
    )
    plans = planning.plan_shards(archive, source, 2026)
    assert plans == planning.plan_shards(archive, source, 2026)
    assert (
        sum(plan.expected_pages for plan in plans) == len(names)
        and max(p.expected_pages for p in plans) <= most * 1.3
    )
    opened = planning.open_edition(archive, source, 2026)
    specs = [
        CrawlSpec(
            shard="s",
            seeds=s.config["seeds"],
            scope=Scope(),
            options=source.crawl,
            own_prefixes=s.config["prefixes"],
            other_prefixes=s.config["other_prefixes"],
        )
        for s in opened
    ]
    assert all(
        sum(spec.owns(f"http://a.ca/{name}") for spec in specs) == 1
        for name in [*names, "new/page", "en/z"]
    )
    assert all(spec.owns(seed) for spec in specs for seed in spec.seeds)
    assert planning.open_edition(archive, source, 2026) == opened


@pytest.mark.slow
def test_more_intended_urls_than_fit_in_memory(root):
    archive, long = new_archive(root, query_memory_mb=200), "x" * 150
    linking = (links(*(f"/{long}/{n}/{link}" for link in range(2000))) for n in range(250))
    load(archive, [response(f"http://a.ca/{n}", page(html)) for n, html in enumerate(linking)])
    assert set(counts_add_up(archive, editions.by_key(archive.ledger, "site/2025")).values()) == {
        500_250
    }
