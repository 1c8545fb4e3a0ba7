import json
import re

from resources.catalogue.model import CrawlOptions, Scope
from resources.crawlers.backend import Ending, Job, Progress
from resources.crawlers.browsertrix import Browsertrix
from resources.crawlers.browsertrix_options import configuration
from resources.crawlers.spec import CrawlSpec
from tests.support.site import file


def spec_for(site, **fields):
    scope = Scope(prefixes=[f"{site}/en/", f"{site}/fr/"], exclude=[r"\.mp4$"])
    options = CrawlOptions(chromium_flags=["--disable-http2"])
    return CrawlSpec(
        shard="a/2026/en", seeds=[f"{site}/en/"], scope=scope, options=options, **fields
    )


def test_the_scope_covers_a_sites_four_addresses_its_documents_and_what_pages_load():
    site = "https://www.a.example"
    config = configuration(
        spec_for(
            site, own_prefixes=[f"{site}/fr/mine/", f"{site}/en/"], other_prefixes=[f"{site}/fr/"]
        )
    )

    def matches(key, url):
        return any(re.search(pattern, url) for pattern in config[key])

    wanted = ["http://a.example/en/x", f"{site}/files/a.docx?v=2", f"{site}/fr/mine/x"]
    others = [
        f"{site}/other",
        "http://a.example/fr/x",
        f"{site}/en/a.mp4",
        "https://b.example/a.pdf",
    ]
    assert wanted == [
        url
        for url in wanted + others
        if matches("scopeIncludeRx", url) and not matches("scopeExcludeRx", url)
    ]
    assert config["blockRules"] == [{"url": r"\.mp4$"}]
    assert config["extraChromeArgs"] == ["--disable-http2"] and "final-to-warc" in config["text"]


def test_dead_pages_retried_together_are_no_outage(archive):
    backend, progress = Browsertrix(Job(1, archive.root, archive.settings)), Progress()

    def hear(message, number):
        event = {"message": message, "details": {"page": f"http://a.example/{number}"}}
        backend.read_line(json.dumps(event), progress)

    for number in range(30):
        hear("Page Load Failed: will retry", number)
        assert progress.errors == 1
        hear("Page Finished", -1)
    for number in range(30):
        hear("Page Load Failed: retry limit reached", number)
    assert progress.errors == 0


def test_it_is_not_started_while_robots_txt_fails(archive, site):
    site.routes = {"/robots.txt": file("", "text/plain", 503)}
    backend = Browsertrix(Job(1, archive.root, archive.settings))
    running = backend.start(spec_for(site.url))
    assert "robots.txt answers HTTP 503" in "".join(running.lines())
    assert backend.ending(running.stop(0), Progress()) == Ending.INTERRUPTED
