"""An edition that falls short of its site says so, and is not called ready."""

import gzip
import re

import pytest

from healtharchive_assets.coverage import gaps
from healtharchive_assets.coverage.decisions import accept_gap
from healtharchive_assets.coverage.reporting import write_report
from healtharchive_assets.crawl import running
from healtharchive_assets.crawl.opening import open_fill
from resources.campaign.readiness import caveats_of
from resources.ledger import editions
from tests.support.chain import QUICK, column, crawl, finish, load, pairs
from tests.support.site import file, in_turn, links, page, redirect
from tests.support.warcs import response


def edition_of(archive):
    return editions.by_key(archive.ledger, "site/2025")


def verdict(archive):
    summary = edition_of(archive).summary
    return summary["status"], " ".join(caveats_of(summary))


def report(archive):
    return (archive.report_folder("site", 2025) / "coverage-report.html").read_text()


def fill(archive):
    edition = edition_of(archive)
    shard = open_fill(archive, edition, gaps.unfetched(archive, edition), QUICK)
    running.crawl(archive, shard, print)
    finish(archive, shard)


def test_a_capped_crawl_counts_what_it_left_until_that_is_fetched(archive, site):
    site.routes = {f"/{n}": page(f"Page {n}") for n in range(25)}
    site.routes["/"], said = page(links(*site.routes)), []
    shard = crawl(archive, site.url, said=said, max_pages=10)
    status, told = verdict(archive)
    assert status == "needs_review" and "10 of 26 intended URLs" in report(archive)
    assert (
        f"16 known URLs unfetched. Crawl it whole with `healtharchive archive {site.url}/" in told
    )
    assert "Crawling with the http backend, in a local process." in said
    assert shard.progress["ran_in"] == "a local process" and "a local process" in report(archive)
    fill(archive)
    assert verdict(archive) == ("research_ready", "")


def test_a_trap_is_named_until_someone_accepts_it(archive, site):
    def month(request):
        number = int(re.search(r"-?\d+$", request.path)[0])
        return page("No events" + links(f"?month={number - 1}", f"?month={number + 1}"))

    site.routes = {"/": page(links("calendar?month=0")), "/calendar": month}
    shard = crawl(archive, site.url)
    status, told = verdict(archive)
    assert (status, shard.stop_reason) == ("needs_review", "trap")
    assert f"trap: {site.url}/calendar?*." in told and f"--job-id {shard.id}" in told
    assert f"{site.url}/calendar?*" in report(archive)
    accept_gap(archive, shard, "trap")
    assert write_report(archive, edition_of(archive))["status"] == "research_ready"


def test_an_edition_with_no_page_is_not_ready(archive):
    load(archive, [response("http://a.ca/logo.png", "x", kind="image/png")])
    status, told = verdict(archive)
    assert status == "needs_review" and told.startswith("no page was captured")


@pytest.mark.parametrize(
    ("markup", "path"),
    [
        ('<script src="/app.js"></script>', "/app.js"),
        ("<script>fetch('/api/recalls')</script>", "/api/recalls"),
    ],
)
def test_pages_that_lack_what_they_load_say_so_until_it_is_fetched(archive, site, markup, path):
    down = file("", "text/plain", 500)
    site.routes = {f"/{n}": page(f"Page {n}{markup}") for n in range(4)}
    site.routes |= {"/": page(links(*site.routes) + markup)}
    site.routes[path] = in_turn(down, file("{}", "application/json"))
    crawl(archive, site.url, attempts=1)
    status, told = verdict(archive)
    assert status == "needs_review" and site.url + path in told and "fill-gaps site/2025" in told
    fill(archive)
    assert verdict(archive)[1] == ""


def test_a_script_that_the_live_page_lacks_too_is_no_gap(archive):
    html = page('Hello<script src="/gone.js"></script><script src="http://b.ca/count.js"></script>')
    load(archive, [response("http://a.ca/", html), response("http://a.ca/gone.js", "", "404 No")])
    assert verdict(archive) == ("research_ready", "")


def test_an_import_without_its_pages_data_says_so(archive):
    load(archive, [response("http://a.ca/", page('Recalls<p data-json="/recalls.json"></p>'))])
    status, told = verdict(archive)
    assert status == "needs_review" and "http://a.ca/recalls.json" in told


def test_an_import_whose_toolkit_cannot_start_says_so(archive):
    core = response("http://a.ca/js/wet-boew.min.js", "1", kind="text/javascript")
    html = page('Wash your hands.<script src="/js/wet-boew.min.js"></script>')
    load(archive, [response("http://a.ca/", html), core])
    status, told = verdict(archive)
    assert status == "needs_review" and "http://a.ca/js/i18n/en.min.js" in told


def test_imported_sitemaps_count_under_either_scheme(archive):
    listed = ("https://a.ca/", "http://www.a.ca/", "http://a.ca/unfetched", "https://b.ca/other")
    urlset = "<urlset>" + "".join(f"<url><loc>{url}</loc></url>" for url in listed) + "</urlset>"
    index = "<sitemapindex><sitemap><loc>https://a.ca/1.xml.gz</loc></sitemap></sitemapindex>"
    load(
        archive,
        [
            response("https://a.ca/", page("Home" + links("http://a.ca/"))),
            response("https://a.ca/robots.txt", "Sitemap: https://a.ca/map", kind="text/plain"),
            response("https://a.ca/map", index, kind="text/xml"),
            response(
                "https://a.ca/1.xml.gz", gzip.compress(urlset.encode()), kind="application/gzip"
            ),
        ],
    )
    assert pairs(archive, "SELECT url, outcome FROM coverage") == {
        "https://a.ca/": "captured",
        "https://a.ca/unfetched": "missing",
    }
    assert verdict(archive)[0] != "research_ready"


@pytest.mark.parametrize(
    ("seed", "door", "home"),
    [
        ("/", redirect("/clinic", 302), "/clinic"),
        (
            "/health/",
            page("", head='<meta http-equiv="refresh" content="0;url=/en/health/">'),
            "/en/health/",
        ),
    ],
)
def test_a_seed_that_leads_elsewhere_is_crawled_there_and_no_wider(archive, site, seed, door, home):
    inner, said = home.rstrip("/") + "/hours", []
    site.routes = {seed: door, home: page(links(inner, "/portal/", "/en/")), inner: page("9 to 5")}
    site.routes |= {"/portal/": page("Other"), "/en/": page("Other")}
    crawl(archive, site.url + seed, said=said)
    found = column(archive, "SELECT url FROM coverage WHERE outcome = 'captured' ORDER BY 1")
    assert found == [site.url + home, site.url + inner] and "/portal/" not in site.asked
    status, told = verdict(archive)
    assert status == "research_ready" and f"so only {site.url}{home} is crawled" in told
    assert any(f"so only {site.url}{home} is crawled" in line for line in said)
