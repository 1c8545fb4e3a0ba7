"""Replay and the reading room, in Chromium, against the real server."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe

from resources.archive import Archive
from resources.ledger import users
from resources.settings import Settings
from tests.support.chain import run, serving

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
    tab.set_default_timeout(120_000)
    tab.on("request", lambda request: requests.append(request.url))
    return tab, requests


def style(tab, selector, name):
    return tab.eval_on_selector(selector, f"e => getComputedStyle(e).{name}")


def test_the_demo_site_replays_styled_and_can_be_clicked_through(demo, browser):
    (_, url), (tab, requests) = demo, watched(browser)
    tab.goto(url)
    tab.get_by_role("link", name="View as it was").click()
    tab.frame_locator("iframe").get_by_role("link", name="Moon fever").click()
    tab.wait_for_url("**/moon-fever.html")
    (frame,) = tab.main_frame.child_frames
    frame.wait_for_load_state()
    assert (
        "20 mg" in frame.inner_text("main")
        and style(frame, "header", "backgroundColor") == "rgb(60, 40, 120)"
    )
    assert frame.eval_on_selector("header img", "e => e.naturalWidth") > 0
    tab.get_by_role("link", name="Changes / Modifications").click()
    assert tab.locator("ins").first.inner_text() == "20"
    assert all(request.startswith(url) or ".replay.localhost:" in request for request in requests)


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
