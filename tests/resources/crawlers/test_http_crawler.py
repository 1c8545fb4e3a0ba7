import gzip
import subprocess
import sys
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.crawl import running
from healtharchive_assets.demo.documents import pdf
from resources.errors import UserError
from resources.ledger import editions
from resources.storage.files import sha256_of
from tests.support import parts
from tests.support.chain import column, crawl, free_port, open_crawl, pairs, rows, started
from tests.support.site import DROP, file, in_turn, links, page, redirect


def outcomes(archive, site, year=2025):
    found = pairs(
        archive,
        "SELECT url, outcome || coalesce(': ' || reason, '') FROM coverage WHERE year = ?",
        year,
    )
    return {url.removeprefix(site.url): outcome for url, outcome in found.items()}


def check_with_warcio(archive):
    files = list(archive.root.glob("warcs/**/*.warc.gz"))
    done = subprocess.run(
        [Path(sys.executable).with_name("warcio"), "check", "-v", *files],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "digest pass" in done.stdout, done.stdout


def test_it_finds_pages_and_all_that_they_need(archive, site):
    head = '<link rel="stylesheet" href="/s/a.css"><script src="/s/a.js"></script>'
    body = """<img src="/i/1.png" srcset="/i/2.png 2x,/i/3,b.png 3x"><p style="background:url('/i/4.png')">x</p>
    <div data-ajax-replace="/menu.html#part"></div><img src="https://cdn.example.org/real.png">"""
    listed = f"<urlset><url><loc>{site.url}/in/orphan?a=1&amp;b=2</loc></url><url><loc>{site.url}/other</loc></url></urlset>"
    site.routes = {
        "/robots.txt": file(
            f"User-agent: *\nDisallow: /in/private\nSitemap: {site.url}/maps.xml", "text/plain"
        ),
        "/maps.xml": file(
            f"<sitemapindex><sitemap><loc>{site.url}/map.xml.gz</loc></sitemap></sitemapindex>",
            "text/xml",
        ),
        "/map.xml.gz": file(gzip.compress(listed.encode()), "application/gzip"),
        "/in/": page(
            body
            + links(
                "old",
                "private",
                "gone",
                "big",
                "/out",
                "/docs/a.pdf",
                "santé?utm_source=x",
                "https://example.org/",
            ),
            head=head,
        ),
        "/in/old": redirect("/in/new"),
        "/in/new": file(
            b"5\r\n<p>ne\r\n1\r\nw\r\n0\r\n\r\n", "text/html", Transfer_Encoding="chunked"
        ),
        "/in/sant%C3%A9": file(
            gzip.compress(page("zipped").encode()), "text/html", Content_Encoding="gzip"
        ),
        "/in/orphan": page("orphan"),
        "/in/big": file(bytes(200_000), "video/mp4"),
        "/docs/a.pdf": file(pdf("A", ["Leaflet"]), "application/pdf"),
        "/s/a.css": file('@import "b.css";', "text/css"),
        "/s/b.css": file("@font-face{src:url(f.woff)}", "text/css"),
        "/menu.html": '<img src="/i/5.png">',
    }
    needed = ["/s/a.js", "/s/f.woff", "/i/1.png", "/i/2.png", "/i/3,b.png", "/i/4.png", "/i/5.png"]
    site.routes |= dict.fromkeys(needed, file("x", "image/png"))
    # Its address does not say whether it is a file, so its type is asked for.
    methods = []
    site.routes["/out"] = lambda request: methods.append(request.command) or page("outside")
    crawl(archive, f"{site.url}/in/", max_file_mb=0.1)
    assert outcomes(archive, site) == {
        **dict.fromkeys(
            ["/in/", "/in/new", "/in/sant%C3%A9", "/in/orphan?a=1&b=2", "/docs/a.pdf"], "captured"
        ),
        "/in/old": "redirected: HTTP 301",
        "/in/gone": "gone: HTTP 404",
        "/in/private": "excluded: robots.txt",
        "/in/big": "excluded: larger than 104,857 bytes",
        "/out": "excluded: out of scope",
    }
    assert {site.url + path for path in needed} <= set(column(archive, "SELECT url FROM captures"))
    assert {"new", "zipped", "Leaflet"} <= set(column(archive, "SELECT text FROM snapshots"))
    assert not {"/in/private", "/other"} & set(site.asked) and methods == ["HEAD"]
    assert all(headers["User-Agent"].startswith("HealthArchive/") for *_, headers in site.log)
    assert editions.listing(archive.ledger)[0].summary["missing_requisites"] == 1
    check_with_warcio(archive)


def test_it_keeps_to_crawl_delay_and_retry_after(archive, site):
    site.routes = {
        "/robots.txt": file("User-agent: *\nCrawl-delay: 0.3", "text/plain"),
        "/": page(links("a", "b")),
        "/a": in_turn(file("slow down", "text/html", 429, Retry_After="2"), page("a")),
        "/b": page("b"),
    }
    shard = open_crawl(archive, site.url, workers=8)
    site.log.clear()
    running.crawl(archive, shard, print)
    gaps = [(path, later - at) for (at, path, _), (later, *_) in pairwise(site.log)]
    assert min(gap for _, gap in gaps) > 0.2
    assert next(gap for path, gap in gaps if path == "/a") > 1.9


def test_faults_are_retried_and_then_recorded(archive, site):
    site.routes = {
        "/": page(links("flaky", "dropped", "broken", "dead", "loop", "cookie")),
        "/flaky": in_turn(file("oops", "text/html", 500), page("fine")),
        "/dropped": in_turn(DROP, page("fine")),
        "/broken": file("oops", "text/html", 500),
        "/dead": DROP,
        "/loop": redirect("/loop2"),
        "/loop2": redirect("/loop"),
        "/cookie": lambda r: (
            page("in")
            if r.headers["Cookie"]
            else file("", "text/html", 302, Location="/cookie", Set_Cookie="a=b")
        ),
    }
    shard = crawl(archive, site.url)
    found = outcomes(archive, site)
    assert [
        found[path].partition(":")[0]
        for path in ("/flaky", "/dropped", "/cookie", "/broken", "/dead")
    ] == ["captured"] * 3 + ["failed"] * 2
    assert len(column(archive, "SELECT url FROM snapshots WHERE url LIKE '%flaky'")) == 1
    assert (shard.acceptance, shard.review_reason) == ("needs_review", "2 of 8 URLs failed")


@pytest.mark.parametrize(
    ("limit", "captured", "reason"),
    [({"max_pages": 3}, 3, "page limit"), ({"max_depth": 1}, 4, "depth limit")],
)
def test_limits(archive, site, limit, captured, reason):
    site.routes = {
        "*": lambda r: (
            page(links("a/", "b/", "c/")) if r.path.endswith("/") else file("", "text/plain", 404)
        )
    }
    crawl(archive, site.url, **limit)
    found = list(outcomes(archive, site).values())
    assert found.count("captured") == captured and set(found) == {"captured", f"missing: {reason}"}


def test_a_page_limit_ends_a_crawl_whose_sitemap_lists_thousands(archive, site):
    def slowly(_request):
        time.sleep(0.2)
        return page("listed")

    listed = "".join(f"<url><loc>{site.url}/{n}</loc></url>" for n in range(5000))
    site.routes = {
        "/robots.txt": file("", "text/plain"),
        "/sitemap.xml": file(f"<urlset>{listed}</urlset>", "text/xml"),
        "*": slowly,
    }
    crawl(archive, site.url, max_pages=5, stall_seconds=30, max_restarts=0, grace_seconds=1)
    assert Counter(outcomes(archive, site).values()) == {
        "captured": 5,
        "missing: page limit": 4996,
    }


def test_the_next_edition_rechecks_old_pages_and_stores_unchanged_files_once(archive, site):
    leaflet = file(pdf("A", ["Leaflet"]), "application/pdf")
    site.routes = {
        "/": page(links("kept", "dropped", "a.pdf")),
        "/kept": page("k"),
        "/dropped": page("d"),
        "/a.pdf": leaflet,
    }
    crawl(archive, site.url)
    site.routes = {"/": page("nothing is linked"), "/kept": page("k"), "/a.pdf": leaflet}
    crawl(archive, site.url, 2026)
    found = pairs(
        archive,
        "SELECT parse_filename(normalized_url_group), change_type FROM changes WHERE year = 2026",
    )
    assert (found["kept"], found["dropped"], found["a.pdf"]) == (
        "unchanged",
        "removed",
        "unchanged",
    )
    assert rows(archive, "SELECT text, year FROM snapshots WHERE record_type = 'revisit'") == [
        {"text": "Leaflet", "year": 2026}
    ]
    assert editions.listing(archive.ledger)[1].summary["deduplicated"] == {
        "revisits": 1,
        "bytes_saved": len(leaflet.body),
    }
    check_with_warcio(archive)


def test_a_sealed_shard_is_never_fetched_again(archive, site):
    site.routes = {"/": page("first")}
    shard = crawl(archive, site.url)
    sealed = {path: sha256_of(path) for path in (archive.root / shard.folder).iterdir()}
    site.log.clear()
    running.crawl(archive, shard, print)
    assert not site.log and sealed == {
        path: sha256_of(path) for path in (archive.root / shard.folder).iterdir()
    }


def test_a_seed_that_does_not_answer_creates_nothing(archive, site):
    site.routes = {"/robots.txt": file("User-agent: *\nDisallow: /no", "text/plain")}
    for url, told in (
        (f"http://127.0.0.1:{free_port()}/", "refused"),
        (f"{site.url}/x", "404"),
        (f"{site.url}/no", "robots"),
    ):
        with pytest.raises(UserError, match=told):
            open_crawl(archive, url)
    assert not editions.listing(archive.ledger) and not archive.sources_path.exists()


@pytest.mark.slow
def test_it_captures_every_page_that_wget_finds_in_pythons_manual(archive, tmp_path):
    manual = Path("/usr/share/doc/python3.11/html")
    parts.need(manual.exists(), "python3.11-doc is not installed")
    url = f"http://127.0.0.1:{(port := free_port())}/"
    server = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", manual, port]
    with started(server, url, stderr=subprocess.DEVNULL):
        subprocess.run(
            [
                parts.program("wget"),
                "-qr",
                "-l",
                "inf",
                "-nH",
                "--no-proxy",
                "-P",
                tmp_path / "wget",
                url,
            ],
            check=False,
        )
        crawl(archive, url)
    theirs = {
        url + str(path.relative_to(tmp_path / "wget"))
        for path in (tmp_path / "wget").rglob("*")
        if path.is_file()
    }
    assert len(theirs) > 500
    assert theirs <= set(column(archive, "SELECT url FROM captures WHERE status_code = 200"))
    assert rows(archive, "FROM problems") == []
    check_with_warcio(archive)


def test_a_detour_for_a_cookie_and_a_mislabelled_sitemap_lose_no_page(archive, site):
    listed = "".join(
        f"<url><loc>{site.url}/{n}</loc></url>" for n in ("caf&#233;", "x?a=1&section=2")
    )
    gate = redirect("/guarded", 302)
    gate.headers["Set-Cookie"] = "seen=1"
    site.routes = {
        "/": page(links("guarded")),
        "/guarded": lambda request: (
            page("In") if request.headers["Cookie"] else redirect("/gate", 302)
        ),
        "/gate": gate,
        "/sitemap.xml": f"<urlset>{listed}</urlset>",
        "/caf%C3%A9": page("Café"),
        "/x?a=1&section=2": page("x"),
    }
    crawl(archive, site.url)
    found = outcomes(archive, site)
    assert [found[path] for path in ("/guarded", "/caf%C3%A9", "/x?a=1&section=2")] == [
        "captured"
    ] * 3
    stamp = column(archive, "SELECT strftime(min(capture_timestamp), '%Y%m%d%H%M%S') FROM captures")
    replayed = TestClient(create_app(archive)).get(
        f"/replay/job-1000/{stamp[0]}id_/{site.url}/guarded"
    )
    assert "<main>In</main>" in replayed.text
