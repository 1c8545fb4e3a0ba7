"""Pages that scripts fill, and a small imitation of Canada.ca's toolkit."""

import pytest

from tests.resources.crawlers.harness import crawled
from tests.support.site import Site, file, links, page


def script(code):
    return file(code, "text/javascript")


def shows(request, into="main"):
    add = f"document.querySelector('{into}').insertAdjacentHTML('beforeend', t)"
    return f"fetch({request}).then(r => r.text()).then(t => {add})"


# Like the real one, it names no file in full, and starts each step on a timer.
CORE = f"""
const load = (name, then) => setTimeout(() => document.head.append(Object.assign(
    document.createElement('script'), {{src: '/wet-boew/js/' + name + '.min.js', onload: then}})), 500);
load('i18n/' + document.documentElement.lang, () => load('deps/jquery.' + 'dataTables', () =>
    {shows("JSON.parse(document.querySelector('table').dataset.wbTables).ajax")}));
"""
TOOLKIT = {
    "/table": page(
        """<h1>Recalls</h1><table class="wb-tables" data-wb-tables='{"ajax": "/recalls.json"}'></table>"""
        '<script src="/wet-boew/js/wet-boew.min.js"></script>'
    ),
    "/wet-boew/js/wet-boew.min.js": script(CORE),
    "/wet-boew/js/i18n/en.min.js": script("1"),
    "/wet-boew/js/deps/jquery.dataTables.min.js": script("2"),
    "/recalls.json": file('{"data": [["Lot 41"]]}', "application/json"),
}
SHELL = page(f"""<script>{shows("'/fil' + 'ling'")}</script>""", title="")
HELD_BACK = f"""
<button role="tab" aria-selected="true">One</button>
<button role="tab" onclick="{shows("'/part?' + 'tab'")}">Two</button>
<details ontoggle="{shows("'/part?' + 'section'")}"><summary>More</summary></details>
<div style="height: 4000px"></div><p id="end">End</p><img src="http://real.example/x.png">
<script>
new IntersectionObserver((seen) => seen[0].isIntersecting && {shows("'/part?' + 'scroll'")}).observe(end);
{shows("'/ask', {method: 'POST', body: 'dose=1'}")};
setInterval(() => end.textContent = Date.now(), 200);
</script>"""


@pytest.fixture(scope="module")
def in_browser(tmp_path_factory):
    routes = {
        **TOOLKIT,
        "/": page(HELD_BACK + links("table", "leaves")),
        "/part": lambda request: file(f"<p>Shown by {request.path[6:]}</p>", "text/plain"),
        "/ask": lambda request: file(f"<p>Asked {request.body.decode()}</p>", "text/plain"),
        "/leaves": page("<script>location = '/arri' + 'ved'</script>"),
        "/arrived": page("Arrived"),
    }
    with Site(routes) as site:
        yield crawled(tmp_path_factory.mktemp("work"), "browser", site.url + "/", workers=2)


@pytest.mark.slow
def test_the_rendered_page_follows_its_response_and_holds_all_that_a_reader_can_open(in_browser):
    [response], [rendered] = in_browser.of("/"), in_browser.of("/", "conversion")
    assert rendered.warc["WARC-Refers-To"] == response.warc["WARC-Record-ID"]
    for text in (b"Shown by tab", b"Shown by section", b"Shown by scroll", b"Asked dose=1"):
        assert text in rendered.body and text not in response.body
    assert in_browser.outcomes["/arrived"] == "captured"


@pytest.mark.slow
def test_a_post_is_recorded_with_its_body(in_browser):
    [request] = in_browser.of("/ask", "request")
    assert (request.http.protocol, request.body) == ("POST", b"dose=1")
    assert "Asked dose=1" in in_browser.body("/ask")


@pytest.mark.slow
def test_the_browser_waits_for_steps_that_start_on_timers(in_browser):
    assert "Lot 41" in in_browser.body("/table", "conversion")
    assert {in_browser.outcomes[path] for path in TOOLKIT} == {"captured"}


def test_http_knows_what_the_toolkit_loads(site, tmp_path):
    site.routes = TOOLKIT
    assert crawled(tmp_path, "http", f"{site.url}/table").outcomes == dict.fromkeys(
        TOOLKIT, "captured"
    )


@pytest.mark.slow
def test_http_hands_only_empty_shells_to_the_browser(site, tmp_path):
    site.routes = {
        "/": page(links("shell")),
        "/shell": SHELL,
        "/filling": file("Take 10 mg" + links("/beyond"), "text/plain"),
        "/beyond": page("Beyond"),
    }
    found = crawled(tmp_path, "http", site.url + "/", shells=True)
    assert [r.path for r in found.records if r.kind == "conversion"] == ["/shell"]
    assert "Take 10 mg" in found.body("/shell", "conversion") and found.of("/beyond")
