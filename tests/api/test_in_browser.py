"""Replay and the reading room, in Chromium, against the real server."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe

from resources.archive import Archive
from resources.ledger import editions, users
from resources.settings import Settings
from tests.support import parts
from tests.support.chain import load, load_files, run, serving
from tests.support.site import Site, page
from tests.support.warcs import response

pytestmark = pytest.mark.slow
SPILLING_FIELDS = """[...document.querySelectorAll(".filters label > *")]
    .filter(e => e.getBoundingClientRect().right > e.parentElement.getBoundingClientRect().right + 1)
    .map(e => e.name)"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    root = tmp_path_factory.mktemp("browser") / "demo"
    run(root.parent / "real", "demo", "--root", root)
    with serving(root) as url:
        yield Archive(Settings(archive_root=root)), url


def watched(browser, **options):
    tab, requests = browser.new_page(**options), []
    tab.on("request", lambda request: requests.append(request.url))
    return tab, requests


def edition_id(archive, source):
    return editions.listing(archive.ledger, source)[-1].id


def style(tab, selector, name):
    return tab.eval_on_selector(selector, f"e => getComputedStyle(e).{name}")


def test_the_demo_site_replays_styled_and_can_be_clicked_through(demo, browser):
    (_, url), (tab, requests) = demo, watched(browser)
    tab.goto(url)
    tab.get_by_role("link", name="View as it was").click()
    tab.get_by_role("link", name="Moon fever").click()
    tab.wait_for_load_state("networkidle")
    assert (
        "20 mg" in tab.inner_text("main")
        and style(tab, "header", "backgroundColor") == "rgb(60, 40, 120)"
    )
    assert tab.eval_on_selector("header img", "e => e.naturalWidth") > 0
    tab.get_by_role("link", name="Changes / Modifications").click()
    assert tab.locator("ins").first.inner_text() == "20"
    assert all(request.startswith(url) for request in requests)


def test_the_banners_links_work_inside_the_frontends_frame(demo, browser, site):
    archive, _ = demo
    with serving(archive.root, cors_origins=site.url) as url:
        tab = browser.new_page()
        address = tab.request.get(f"{url}/api/search?q=fever&mediaType=text/html").json()[
            "results"
        ][0]["browseUrl"]
        site.routes = {
            "/": f'<iframe sandbox="allow-same-origin allow-scripts allow-forms" src="{address}"></iframe>'
        }
        tab.goto(site.url)
        tab.frame_locator("iframe").get_by_role("link", name="Cite / Citer").click()
        tab.frame_locator("iframe").get_by_text("SHA-256").first.wait_for()


def test_the_iana_sample_replays_styled(demo, browser):
    (archive, url), (tab, requests) = demo, watched(browser)
    load_files(archive, [parts.samples() / "archives/pywb/warcs/iana.warc.gz"], "iana")
    tab.goto(f"{url}/replay/job-{edition_id(archive, 'iana')}/2014/http://www.iana.org/")
    tab.click("a[href$='/domains']")
    tab.wait_for_load_state("networkidle")
    assert "Domain Name Services" in tab.inner_text("h1") and "Open Sans" in style(
        tab, "body", "fontFamily"
    )
    assert tab.evaluate(
        "document.fonts.ready.then(fonts => [...fonts].some(font => font.status === 'loaded'))"
    )
    assert all(request.startswith(f"{url}/replay/") for request in requests)


def test_a_hostile_page_reaches_neither_the_live_web_nor_the_api(demo, browser, site):
    archive, url = demo
    script = f"""<div id=menu data-ajax-replace="/menu"></div><script>
    const attempt = (f) => Promise.resolve().then(f).then(() => "reached", () => "blocked");
    const frame = document.createElement("iframe"); document.body.append(frame);
    document.body.insertAdjacentHTML("beforeend", '<img src="{site.url}/img"><iframe src="{site.url}/frame"></iframe>');
    new Image().src = "{site.url}/image"; fetch("{site.url}/fetch"); navigator.sendBeacon("{site.url}/beacon");
    window.open("{site.url}/popup"); localStorage.setItem("a", 1);
    const request = new XMLHttpRequest(); request.open("GET", menu.dataset.ajaxReplace);
    request.setRequestHeader("X-Requested-With", "XMLHttpRequest");
    request.onload = () => menu.innerHTML = request.responseText; request.send();
    document.addEventListener("securitypolicyviolation", (e) => (self.refused ??= []).push(e.blockedURI));
    navigator.sendBeacon("{url}/api/stats");
    </script><button onclick="window.location.href = '{site.url}/away'">Leave</button>"""
    load(
        archive,
        [
            response("http://evil.example/", page(script)),
            response("http://evil.example/menu", "<b>Loaded</b>"),
        ],
        "evil",
    )
    replay = f"{url}/replay/job-{edition_id(archive, 'evil')}/2025/http://evil.example/"
    # As the frontend does it: framed from another origin.
    with Site(
        {
            "/": f'<iframe sandbox="allow-same-origin allow-scripts allow-forms" src="{replay}"></iframe>'
        }
    ) as frontend:
        tab = browser.new_page()
        for address in (frontend.url, replay):
            tab.goto(address)
            frame = tab.main_frame if address == replay else tab.main_frame.child_frames[0]
            frame.wait_for_selector("#menu b")
            assert frame.evaluate("origin") == "null" and f"{url}/api/stats" in frame.evaluate(
                "refused"
            )
            frame.click("button")
            frame.wait_for_selector("text=Not in this edition")
    assert site.log == []


@pytest.mark.parametrize(
    ("language", "width", "scheme"), [("en", 1360, "light"), ("fr", 360, "dark")]
)
def test_the_reading_rooms_main_path_by_keyboard_and_without_serious_axe_findings(
    demo, browser, language, width, scheme
):
    (_, url), (tab, requests) = (
        demo,
        watched(
            browser, viewport={"width": width, "height": 800}, color_scheme=scheme, bypass_csp=True
        ),
    )

    def check():
        tab.wait_for_load_state()
        found = Axe().run(tab).response["violations"]
        assert [
            (v["id"], v["nodes"][0]["html"])
            for v in found
            if v["impact"] in ("serious", "critical")
        ] == [], tab.url
        assert tab.evaluate("document.documentElement.scrollWidth") <= width, tab.url
        assert tab.get_attribute("html", "lang") == language
        assert tab.evaluate(SPILLING_FIELDS) == [], tab.url

    def follow(selector):
        with tab.expect_navigation():
            tab.locator(selector).first.press("Enter")
        check()

    tab.goto(f"{url}/?lang={language}")
    tab.locator("summary").first.press("Enter")
    check()
    is_dark = int(re.findall(r"\d+", style(tab, "body", "backgroundColor"))[0]) < 128
    assert is_dark == (scheme == "dark")
    tab.fill("#q", "pregnant booster")
    follow("#q")
    assert tab.locator("mark").all_inner_texts() == ["Pregnant", "booster"]
    follow("main a[href*='/pages/']")
    follow("main form button")
    assert tab.locator("del").first.inner_text() == "10"
    follow("a[href*='layout=split']")
    assert tab.locator(".pair ins").first.inner_text() == "20"
    follow("a[href*='/cite/']")
    assert "SHA-256" in tab.inner_text("blockquote")
    follow("header a[href*='/changes']")
    tab.select_option("[name=signal]", "silent_edit")
    follow("main form button")
    assert tab.locator(".listing > li").count() == 1
    follow("header a[href*='/editions']")
    follow("main h2 a:has-text('Exempl'), main h2 a:has-text('Exampl')")
    assert tab.locator("svg rect.captured").count() > 1
    follow("header a[href*='/entries']")
    assert all(request.startswith(url) for request in requests)


def test_signing_in_and_the_api_reference(demo, browser):
    (archive, url), (tab, requests) = demo, watched(browser)
    users.add(archive.ledger, "reader", "correct horse")
    tab.goto(f"{url}/sign-in")
    tab.fill("[name=name]", "reader")
    tab.fill("[name=password]", "correct horse")
    tab.click("main button")
    tab.get_by_role("button", name="Sign out (reader)").click()
    tab.get_by_role("link", name="API").click()
    tab.wait_for_selector("[data-path='/api/search']")
    assert all(request.startswith(url) for request in requests)
