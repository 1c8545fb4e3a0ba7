"""Replay in Chromium, against the real server: what a page does, and what it cannot."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from healtharchive_assets.entries.capturing import run_capture
from resources.ledger import capture_runs, editions, entries, users
from tests.support import parts, techniques
from tests.support.chain import load, load_files, new_archive, serving
from tests.support.site import Site, file, page
from tests.support.warcs import response

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)
PASSWORD = "correct horse"
ADVICE = "https://advice.example"
# Those that need no origin.
IN_THE_SANDBOX = (
    "inner markup,link as written,link by selector,label in data-src,words like code,own address,"
    "date,fixed menu,cache buster,callback,fetched fragment,posted form data,assigned address,"
    "top address,module,new window,link to the top"
)
HOSTILE = """<p>Ready</p><button>Leave</button><script>
const away = "AWAY", frame = document.body.appendChild(document.createElement("iframe"));
const attempt = (work) => Promise.resolve().then(work).catch(() => "refused");
// A new frame has the browser's own functions, with no shim around them.
const bare = attempt(() => frames[0].fetch.bind(frames[0]));
async function read(url) {
  const get = await bare;
  return attempt(async () => (await (get.call ? get : fetch)(url, {credentials: "include"})).text());
}
document.body.insertAdjacentHTML("beforeend", `<img src="${away}/img"><iframe src="${away}/frame"></iframe>`);
read(`${away}/fetch`); navigator.sendBeacon(`${away}/beacon`);
document.querySelector("button").onclick = async () => {
  await attempt(() => frames[0].open(`${away}/popup`));
  await attempt(() => self["t" + "op"]["loc" + "ation"] = `${away}/top`);
  location.href = `${away}/self`;
};
</script>"""


class World:
    def __init__(self, root, site):
        self.archive, self.site = new_archive(root), site
        for year, dose in ((2024, 10), (2025, 20), (2026, None)):
            date = f"{year}-03-01T12:00:00Z"
            text = f'<p style="height:2000px">Take {dose} mg. <a href=more#part>More</a></p>'
            records = [
                response(f"{ADVICE}/", page(text), "200 OK" if dose else "404 Gone", date=date),
                response(f"{ADVICE}/more", page("<a href=gone>Gone</a>", "More"), date=date),
            ]
            load(self.archive, records, "advice")
        hostile = response("http://hostile.example/", page(HOSTILE.replace("AWAY", site.url)))
        load(self.archive, [*techniques.records(), hostile])
        users.add(self.archive.ledger, "owner", PASSWORD)
        site.routes = {
            "/notes": page("Private notes", head='<link rel="stylesheet" href="/notes.css">'),
            "/notes.css": file("main { color: red }", "text/css"),
            "/diary": page("Private diary" + HOSTILE.replace("AWAY", site.url)),
        }
        self.notes, self.diary = self.capture("/notes"), self.capture("/diary")

    def capture(self, path):
        ledger = self.archive.ledger
        run = capture_runs.request(ledger, [self.site.url + path], "owner", "private", ())
        run_capture(self.archive, run.id)
        return entries.get(ledger, capture_runs.items(ledger, run)[0]["entry_id"])


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    with Site() as site, Site() as frontend:
        made = World(tmp_path_factory.mktemp("replay") / "root", site)
        origins = {"cors_origins": frontend.url, "public_site_url": frontend.url}
        with serving(made.archive.root, **origins) as made.url:
            made.frontend, made.all = frontend, f"{made.url}/replay/all"
            yield made


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield techniques.launch(playwright)


@pytest.fixture
def tab(browser, world):
    world.site.log.clear()
    with browser.new_context() as context:
        yield context.new_page()


def archived(frame):
    expect(frame.frame_locator("iframe").locator("main")).to_be_visible()
    return frame.child_frames[0]


def test_every_technique_replays(world, browser):
    assert techniques.failures(browser, f"{world.all}/{techniques.STAMP}/") == {}


def test_the_sandbox_does_not_alter_what_a_page_said(world, browser):
    prefix = f"{world.all}/{techniques.STAMP}sb_/"
    assert techniques.failures(browser, prefix, IN_THE_SANDBOX.split(",")) == {}


def test_the_banner_follows_the_reader(world, tab):
    tab.goto(f"{world.all}/2025/{ADVICE}/#ha_snapshot=1&ha_return=%2Farchive%3Fq%3Ddose")
    banner = tab.locator("#ha-replay-banner")
    expect(banner).to_contain_text("Archived on 2025-03-01")
    expect(banner).to_contain_text("Withdrawn: this page was gone by")
    assert archived(tab.main_frame).evaluate("location.hash") == ""
    assert tab.locator("iframe").bounding_box()["width"] == tab.viewport_size["width"]
    tab.get_by_text("Calendar").click()
    assert banner.locator(".calendar p > b:first-child").all_inner_texts() == [
        "2024",
        "2025",
        "2026",
    ]
    faults = Axe().run(tab, "header").response["violations"]
    assert [fault["id"] for fault in faults] == []

    tab.get_by_role("link", name="Previous").click()
    expect(tab.frame_locator("iframe").locator("main")).to_contain_text("10 mg")
    results = tab.get_by_role("link", name="Back to results")
    expect(results).to_have_attribute("href", f"{world.frontend.url}/archive?q=dose")
    tab.frame_locator("iframe").get_by_role("link", name="More").click()
    expect(banner).to_contain_text(f"{ADVICE}/more")
    tab.wait_for_url(f"**/20240301120000/{ADVICE}/more#part&ha_return=*")
    tab.reload()
    tab.frame_locator("iframe").get_by_role("link", name="Gone").click()
    expect(banner).to_contain_text("Not archived")
    tab.go_back(wait_until="commit")
    tab.get_by_role("link", name="Cite / Citer").click()
    expect(tab.locator("main")).to_contain_text(f"{ADVICE}/more")

    tab.goto(f"{world.all}/2025/{ADVICE}/#ha_return=//elsewhere.example/")
    expect(results).to_be_hidden()


def test_the_frontend_is_told_the_page_and_its_height(world, tab):
    job = f"job-{editions.listing(world.archive.ledger, 'advice')[1].id}"
    prefix = f"{world.url}/replay/{job}/20250301120000"
    world.frontend.routes["/"] = f"""<script>told = [];
    onmessage = (e) => e.origin === "{world.url}" && e.source === frames[0] && told.push(e.data)</script>
    <iframe sandbox="allow-same-origin allow-scripts allow-forms" width=900 height=600 src="{prefix}/{ADVICE}/"></iframe>"""
    tab.goto(world.frontend.url)
    tab.wait_for_function(
        "told.some((news) => news.type === 'haReplayHeight' && news.height > 2000)"
    )
    archived(tab.main_frame.child_frames[0]).get_by_role("link", name="More").click()
    told = tab.wait_for_function("told.find((news) => news.url?.endsWith('/more'))").json_value()
    assert told == {
        "type": "haReplayNavigation",
        "coll": job,
        "url": f"{ADVICE}/more",
        "timestamp": "20250301120000",
        "topUrl": f"{prefix}/{ADVICE}/more#part",
    }


def sign_in(world, tab):
    tab.goto(f"{world.url}/sign-in")
    tab.fill("[name=name]", "owner")
    tab.fill("[name=password]", PASSWORD)
    tab.click("main button")
    tab.wait_for_url("**/entries*")


def test_a_private_entry_has_its_styles_and_no_archived_script_reads_it(world, tab, browser):
    sign_in(world, tab)
    private = f"{world.url}/replay/entry-{world.notes.id}/2025/{world.site.url}/notes"
    tab.goto(private)
    notes = archived(tab.main_frame)
    expect(notes.locator("main")).to_have_css("color", "rgb(255, 0, 0)")
    granted = notes.url
    with browser.new_context() as stranger:
        for address in (private, granted):
            assert "Private" not in stranger.new_page().goto(address).text()

    # A public page, and another private one that was opened through the whole archive.
    for hostile in ("http://hostile.example/", f"{world.site.url}/diary"):
        tab.goto(f"{world.all}/2025/{hostile}")
        frame = archived(tab.main_frame)
        scope = frame.url.split("-h")[0]
        for address in (
            private,
            f"{world.url}/api/entries",
            "/api/entries",
            "/api/health",
            f"{scope}-h{granted.split('-h', 1)[1]}",
        ):
            said = frame.evaluate("read", address)
            assert said == "refused" or "Not in this edition" in said, address
        assert frame.evaluate("document.cookie") == ""
        assert frame.evaluate("attempt(() => top.document.cookie)") == "refused"

    tab.goto(f"{world.url}/entries")
    tab.get_by_role("button", name="Sign out").click()
    tab.get_by_role("link", name="Sign in").wait_for()
    assert tab.goto(granted).status == 404
    assert world.site.log == []


@pytest.mark.parametrize("modifier", ["", "sb_"])
def test_a_hostile_page_does_not_reach_the_live_web(world, tab, modifier):
    tab.goto(f"{world.all}/2025{modifier}/http://hostile.example/")
    frame = tab.main_frame if modifier else archived(tab.main_frame)
    if modifier:
        # With no frame above it, nothing keeps a disguised navigation of its own tab in.
        frame.evaluate("void (document.querySelector('button').onclick = () => open(away))")
        assert "Not in this edition" in frame.evaluate("read", f"{world.url}/api/health")
    frame.click("button")
    frame.wait_for_selector("text=Not in this edition")
    assert world.site.log == [] and len(tab.context.pages) == 1


def test_the_raw_route_runs_no_script(world, tab):
    found = tab.request.get(f"{world.url}/api/search?q=url:hostile.example").json()["results"]
    tab.goto(world.url + found[0]["rawSnapshotUrl"], wait_until="networkidle")
    tab.click("button")
    assert tab.locator("iframe").count() == 0 and world.site.log == []


def test_a_browser_that_cannot_reach_the_replay_origin_gets_the_sandbox(world, browser):
    with browser.new_context(user_agent="Version/17.0 Safari/605.1.15") as context:
        context.route(lambda url: ".localhost" in url, lambda route: route.abort())
        (tab := context.new_page()).goto(f"{world.all}/2025/{ADVICE}/", wait_until="commit")
        expect(tab.locator("main")).to_contain_text("20 mg")
        assert "sb_/" in tab.url


def test_the_iana_sample_replays_styled(world, tab):
    load_files(world.archive, [parts.samples() / "archives/pywb/warcs/iana.warc.gz"], "iana")
    tab.goto(f"{world.all}/2014/http://www.iana.org/")
    inside = tab.frame_locator("iframe")
    inside.locator("a[href$='/domains']").first.click()
    expect(inside.locator("h1")).to_contain_text("Domain Name Services")
    tab.main_frame.child_frames[0].wait_for_function(
        "[...document.fonts].some((font) => font.family.includes('Open Sans') && font.status === 'loaded')"
    )
