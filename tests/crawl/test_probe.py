import pytest

from healtharchive_assets.crawl import probe_report, probing
from resources.ledger import editions
from tests.support.chain import new_archive, run
from tests.support.site import file, links, page, redirect


def test_it_says_what_a_campaign_would_meet_and_keeps_nothing(root, site):
    archive = new_archive(root, chromium_path="no-chromium")
    listed = "".join(f"<url><loc>{site.url}/clinic/{n}</loc></url>" for n in range(900))
    site.routes = {
        "/robots.txt": file(
            "User-agent: *\nDisallow: /clinic/staff\nCrawl-delay: 0.6", "text/plain"
        ),
        "/sitemap.xml": file(f"<urlset>{listed}</urlset>", "text/xml"),
        "/": redirect("/clinic/"),
        "/clinic/": page(links("staff", "walled") + '<div data-ajax-replace="hours.html"></div>'),
        "/clinic/walled": file("No", "text/html", 403),
        "*": page("A page"),
    }
    source = probing.source_to_probe(archive, site.url)
    trials = list(probing.probe(archive, source, seconds=200))
    lines = [line for trial in trials for line in probe_report.describe_trial(trial)]
    told = "\n".join([*lines, *probe_report.describe_site(source, trials)])
    for expected in (
        "browser: cannot run here: no Chromium was found",
        "HTTP 403 (1 page)",
        "forbids 1 of the pages met, and asks for 0.6 s between requests",
        f"so only {site.url}/clinic/ is crawled",
        "900 pages in scope, in 1 sitemap",
        f"pages tried, such as {site.url}/clinic/\n",
        "minutes by http, for the 902 pages known",
    ):
        assert expected in told
    assert len(site.log) < 15 and not editions.listing(archive.ledger)
    assert not list((root / "work").iterdir())


@pytest.mark.slow
def test_a_site_that_refuses_every_backend_fails_the_command(root, site):
    site.routes = {"*": file("No", "text/html", 403)}
    done = run(root, "probe", site.url, succeeds=False, chromium_path="no-chromium")
    assert "No backend fetched a page" in done.stderr
