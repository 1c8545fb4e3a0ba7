"""What real servers do to crawlers. One site holds every case, and each backend crawls it once."""

import pytest

from healtharchive_assets.demo.documents import pdf
from tests.resources.crawlers.harness import crawled
from tests.support.site import DROP, Site, file, in_turn, links, page, redirect

BACKENDS = ["http", pytest.param("browser", marks=pytest.mark.slow)]
LEAFLET = file(pdf("A", ["Leaflet"]), "application/pdf")
DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"


def raw(*lines):
    def answer(request):
        body = page("Read in spite of its head").encode()
        head = "\r\n".join(lines).format(size=len(body))
        request.wfile.write(f"{head}\r\nConnection: close\r\n\r\n".encode("latin-1") + body)
        return DROP

    return answer


def in_language(request):
    return page("Bonjour" if "lang=fr" in (request.headers["Cookie"] or "") else "Hello")


def cookie_test(request):
    if "seen" in (request.headers["Cookie"] or ""):
        return page("Let in")
    return file("", "text/html", 302, Location="/s/a?test=1", Set_Cookie="seen=1; Path=/")


def routes_of(site):
    html = ("HTTP/1.1 200 OK", "Content-Type: text/html", "Content-Length: {size}")
    feed = f"<rss><channel><item><link>{site.url}/s/from-feed</link></item></channel></rss>"
    return {
        "/robots.txt": file(f"Sitemap: {site.url}/feed.rss", "text/plain"),
        "/feed.rss": file(feed, "application/rss+xml"),
        "/s/from-feed": page("Listed in a feed"),
        "/s/two/?lang=fr": file(page(links("/s/later")), "text/html", Set_Cookie="lang=fr; Path=/"),
        "/s/later": in_language,
        "/s/a": cookie_test,
        "/s/a?test=1": redirect("/s/a", 302),
        "/files/guide.pdf?v=2": LEAFLET,
        "/media/12/download": LEAFLET,
        "/files/form.docx": file(b"PK\3\4", DOCX),
        "/media/13/about": page("A page of another section"),
        "/s/x": page("Linked under the other scheme"),
        "/s/twice": raw(*html, "Content-Length: {size}"),
        "/s/spaced": raw(*html, "X Powered By: a thing"),
        "/s/busy": in_turn(file("No", "text/html", 403, Retry_After="1"), page("Let in")),
        "/s/blocked": in_turn(page("<h1>Access denied</h1>", "Access denied"), page("Let in")),
        "/s/walled": page("<h1>Just a moment...</h1><script>fetch('/sol' + 'ved')</script>"),
        "/s/latin": raw("HTTP/1.1 301 Moved", "Location: /s/sant\xe9", "Content-Length: {size}"),
        "/s/sant%E9": page("Health"),
        "/lazy.png": file("x", "image/png"),
        "/s/": page(
            links("two/?lang=fr", "a", "twice", "spaced", "busy", "blocked", "walled", "latin")
            + links("/files/guide.pdf?v=2", "/media/12/download", "/files/form.docx")
            + links("/media/13/about", site.url.replace("http:", "https:") + "/s/x")
            + '<img data-lazy-src="/lazy.png">'
        ),
    }


@pytest.fixture(scope="module", params=BACKENDS)
def visit(request, tmp_path_factory):
    with Site() as site:

        def only_for_browsers(reply):
            return lambda asked: (
                DROP
                if not asked.headers["Accept-Language"]
                else (reply(asked) if callable(reply) else reply)
            )

        site.routes = {path: only_for_browsers(r) for path, r in routes_of(site).items()}
        work = tmp_path_factory.mktemp("work")
        yield site, crawled(work, request.param, f"{site.url}/s/", headers={"X-Key": "open"})


@pytest.mark.parametrize(
    "path",
    [
        *("/files/guide.pdf?v=2", "/media/12/download", "/files/form.docx", "/s/x", "/s/twice"),
        *("/s/spaced", "/s/from-feed", "/lazy.png", "/s/sant%E9"),
    ],
)
def test_it_is_captured(visit, path):
    assert visit[1].outcomes[path] == "captured"


def test_a_page_out_of_scope_is_not_taken_for_a_file(visit):
    assert visit[1].outcomes["/media/13/about"] == "excluded: out of scope"
    assert not visit[1].of("/media/13/about")


def test_one_pages_cookie_does_not_reach_the_next(visit):
    assert "Hello" in visit[1].body("/s/later")


@pytest.mark.parametrize("path", ["/s/a", "/s/busy", "/s/blocked"])
def test_a_detour_or_a_passing_refusal_ends_in_the_page(visit, path):
    assert visit[1].outcomes[path] == "captured" and "Let in" in visit[1].body(path)


def test_it_waits_as_long_as_it_is_asked(visit):
    first, second = (at for at, path, _ in visit[0].log if path == "/s/busy")
    assert second - first > 1


def test_a_challenge_is_recorded_and_never_run(visit):
    site, found = visit
    assert found.outcomes["/s/walled"] == "failed: a block or outage page"
    assert found.of("/s/walled") and "/solved" not in site.asked


def test_every_request_names_us_and_carries_the_sources_headers(visit):
    for _, path, headers in visit[0].log:
        assert "HealthArchive/" in headers["User-Agent"] and headers["X-Key"] == "open", path
