import gzip
import json
import random

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from api.replay.rewriting import Rewriter, rewrite_script
from healtharchive_assets.coverage.gaps import fillable_misses
from resources.ledger import editions, misses
from tests.support.chain import load, new_archive, refresh
from tests.support.posts import posted
from tests.support.site import page
from tests.support.warcs import moved, response, revisit

AT = "/replay/job-1000/20250301120000"
FILM = random.Random(1).randbytes(5 * 2**20)
HOME = page(
    """<a href="b.html?x=1&section=2#top">b</a> <a href="#here">h</a> <a href="mailto:a@b.ca">m</a>
    <img src="//cdn.example/i.png" srcset="a.png 1x, /b,c.png 2x"><p style="background:url(bg.png)">x</p>
    <div data-ajax-replace="/menu.html#part"></div><script>if (a < b) window.location.href = "/away"; var location = 1</script>""",
    head='<base href="/dir/"><link rel="stylesheet" href="s.css" integrity="sha384-x"><link rel="preconnect" href="//x.example">'
    '<meta http-equiv="refresh" content="900;url=next.html"><style>a>b{background:url("st.png")}</style>',
)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    made = new_archive(tmp_path_factory.mktemp("replay") / "root")
    chunked = b"%x\r\n%s\r\n0\r\n\r\n" % (len(FILM), FILM)
    load(
        made,
        [
            moved("http://a.ca/", "https://a.ca/"),
            response(
                "https://a.ca/",
                gzip.compress(HOME.encode()),
                headers={"Content-Encoding": "gzip", "Set-Cookie": "a=b"},
            ),
            moved("https://a.ca/dir", "/dir/"),
            response("https://a.ca/dir/", page("folder"), date="2025-03-01T12:00:09Z"),
            moved("https://a.ca/old", "/dir/?a=1"),
            response(
                "https://a.ca/dir/s.css",
                '@import "t.css"; p{background:url(../i.png)} q{background:url(data:image/png;base64,AA)}',
                kind="text/css",
            ),
            response("https://a.ca/menu.html", '<li><a href="/x">Menu</a></li>'),
            response("https://a.ca/santé", page("é").encode("latin-1"), headers={"X-Own": "first"}),
            revisit(
                "https://a.ca/santé",
                page("é").encode("latin-1"),
                "2025-09-01T00:00:00Z",
                headers={"X-Own": "second"},
            ),
            response(
                "https://a.ca/frames",
                '<frameset><frame src="menu.html"><frame src="dir/"></frameset>',
            ),
            response("https://a.ca/a.js", "go()", kind="text/plain"),
            *(
                response(f"https://a.ca/{path}", body, kind="application/json")
                for path, body in (
                    ("recalls.json?lang=en&_=1740830400123", "en"),
                    ("recalls.json?lang=fr&_=1740830400124", "fr"),
                    ("doses.json", "doses"),
                    (
                        "feed?callback=then_1",
                        "/**/ typeof then_1 === 'function' && then_1('then_1')",
                    ),
                )
            ),
            response("https://a.ca/ages.php", '{"age": "<5 & up"}'),
            *posted("https://a.ca/find", '{"q":"flu"}', "found flu"),
            *posted("https://a.ca/find", '{"q":"tb"}', "found tb"),
            moved("https://a.ca/gate", "/gate?test=1"),
            moved("https://a.ca/gate?test=1", "/gate"),
            response("https://a.ca/gate", page("let in"), date="2025-03-01T12:00:01Z"),
            moved("https://a.ca/ping", "/pong"),
            moved("https://a.ca/pong", "/ping"),
            response("https://a.ca/Case", page("upper")),
            response("https://a.ca/case", page("lower")),
            response("https://a.ca/film", FILM, kind="video/mp4"),
            response(
                "https://a.ca/film2",
                chunked,
                kind="video/mp4",
                headers={"Transfer-Encoding": "chunked"},
            ),
        ],
    )
    return made


@pytest.fixture(scope="module")
def client(archive):
    return TestClient(create_app(archive), follow_redirects=False)


def test_every_kind_of_reference_stays_inside(client):
    answer = client.get(f"{AT}/https://a.ca/")
    for expected in (
        f'href="{AT}/https://a.ca/dir/b.html?x=1&amp;section=2#top"',
        f'<base href="{AT}/https://a.ca/dir/">',
        f'src="{AT}/https://cdn.example/i.png"',
        f'srcset="{AT}/https://a.ca/dir/a.png 1x, {AT}/https://a.ca/b,c.png 2x"',
        f"url({AT}/https://a.ca/dir/bg.png)",
        f'a>b{{background:url("{AT}/https://a.ca/dir/st.png")}}',
        'data-ajax-replace="/menu.html#part"',
        f'content="900; url={AT}/https://a.ca/dir/next.html"',
        'if (a < b) __archive.on(window).location.href = "/away"; var location = 1',
        *(
            'href="#here"',
            'href="mailto:a@b.ca"',
            "not current health guidance",
            "Archivée le 2025-03-01",
            "/cite/",
        ),
    ):
        assert expected in answer.text
    assert "integrity" not in answer.text and "preconnect" not in answer.text
    assert not {"x-frame-options", "set-cookie", "content-encoding"} & set(answer.headers)
    assert answer.headers["access-control-allow-origin"] == "*"
    assert client.get(f"{AT}/https://a.ca/dir/s.css?v=2").text == (
        f'@import "{AT}/https://a.ca/dir/t.css"; p{{background:url({AT}/https://a.ca/i.png)}} q{{background:url(data:image/png;base64,AA)}}'
    )
    assert (
        client.get(f"{AT}if_/https://a.ca/menu.html").text
        == f'<li><a href="{AT}/https://a.ca/x">Menu</a></li>'
    )
    assert client.get(f"{AT}id_/https://a.ca/").text == HOME


@pytest.mark.parametrize(
    ("script", "leaves"),
    [
        ("if (old) location = '/new'", True),
        ("var u = f(a, location.href); setTimeout(() => location = u)", True),
        ("var location; top.location = '/new'", True),
        ("function label(c) { var name, location; location = c.city }", False),
        ("function label(location) { location = location.trim() }", False),
        ("show('see /find?location=Ottawa')", False),
        ("function slug(location) { return location.replace(' ', '_') }", False),
        (
            "say('set location.href = x'); /* top.location = 1 */ `location.href`; /location.href/",
            False,
        ),
        ("places.map(({ city: [location] }) => location.href)", False),
        ("for (const location of all) show(location)", False),
        ("try {} catch (location) { location.href }", False),
        ("import { location } from './here.js'; location.href", False),
        ("f({ location: 1, top: box.top + 2 }, clinic.location.name, map.location())", False),
        ("a?.b.location.href; new a.location.href()", False),
        ("{ let location } location.href = u", True),
        ("function f(a = location) {}", True),
    ],
)
def test_only_navigation_is_rewritten_in_a_script(script, leaves):
    assert (rewrite_script(script) != script) == leaves


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("w.location.href=u", "@on(w).location.href=u"),
        ("return(w)['location']", "return @on((w))['location']"),
        ("window.top.location=self.location", "@on(@on(window).top).location=@on(self).location"),
        ("f({location}, top!==self)", "f({location:@location}, @top!==self)"),
        ("const {location}=window", "const {location}=@on(window)"),
        ("a?.location.host", "@on(a)?.location.host"),
        ("p.postMessage('é', to)", "p.postMessage('é', @recipient(to))"),
        ("import(name); eval(text)", "import(@module(name)); eval(@code(text))"),
        (
            "import a from '/a.js'; import './b.js'",
            "import a from \"/r/https://a.ca/a.js\"; import './b.js'",
        ),
        ("export * from '//b.ca/m'", 'export * from "/r/https://b.ca/m"'),
    ],
)
def test_what_cannot_be_redefined_goes_through_the_shim(script, expected):
    assert Rewriter("/r", "https://a.ca/").script(script) == expected.replace("@", "__archive.")


@pytest.mark.parametrize(
    "markup",
    [
        "<tr><td>Adult</td><td>10 mg</td></tr>",
        "<P CLASS=a>&lt;5 &amp up <b data-src=phac>src='/a'<!-- <img src=/a> -->",
        "<textarea><img src=/a></textarea><p title='<img src=/a>'>",
    ],
)
def test_markup_without_addresses_is_served_as_it_was(markup):
    assert Rewriter(AT, "https://a.ca/").html(markup, None) == markup


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ("recalls.json?lang=en&_=1900000000000", "en"),
        ("recalls.json?_=1900000000000&lang=fr", "fr"),
        ("recalls.json?lang=fr", "fr"),
        ("recalls.json?lang=de&_=1740830400123", None),
        ("doses.json?lang=fr", None),
        ("doses.json?v=2", None),
        ("doses.json?nocache=0.123", "doses"),
        ("doses.json?any=0.7316150412345678", "doses"),
        ("doses.json?lng=0.7316150412345678", None),
        ("doses.json?asked=1740830461234", "doses"),
        ("doses.json?since=1600000001", None),
        ("doses.json?id=1740830461", None),
        ("a.js?v=3.1", "go()"),
        ("a.js?lang=fr", None),
        ("feed?callback=now_2&_=2", "/**/ typeof now_2 === 'function' && now_2('then_1')"),
        ("feed", None),
        ("menu.html", '<li><a href="/x">Menu</a></li>'),
        ("find", None),
    ],
)
def test_a_script_gets_what_was_archived_for_just_its_request(client, asked, expected):
    answer = client.get(f"{AT}da_/https://a.ca/{asked}")
    assert (answer.text if answer.status_code == 200 else None) == expected


def test_json_labelled_as_a_page_is_not_furnished(client):
    assert client.get(f"{AT}/https://a.ca/ages.php").text == '{"age": "<5 & up"}'


def test_a_post_is_answered_by_its_body(client):
    answers = [client.post(f"{AT}da_/https://a.ca/find", json={"q": q}) for q in ("flu", "tb", "x")]
    assert [answer.text for answer in answers[:2]] == ["found flu", "found tb"]
    assert answers[2].status_code == 404


def test_a_circle_of_redirects_ends_at_the_content(client):
    for path in ("gate", "gate?test=1"):
        assert "let in" in client.get(f"{AT}/https://a.ca/{path}", follow_redirects=True).text
    assert client.get(f"{AT}/https://a.ca/ping").status_code == 404


def test_no_script_runs_on_the_raw_route(client):
    policy = client.get("/api/snapshots/raw/10000001").headers["content-security-policy"]
    assert policy.startswith("sandbox ") and "script" not in policy and "connect-src" not in policy


def test_old_pages_get_a_banner_their_scripts_and_no_way_out(client):
    assert f'src="{AT}fr_/https://a.ca/dir/"' in client.get(f"{AT}/https://a.ca/frames").text
    assert 'target="_top"' in client.get(f"{AT}fr_/https://a.ca/dir/").text
    assert "javascript" in client.get(f"{AT}/https://a.ca/a.js").headers["content-type"]
    assert "__archive.location" in Rewriter(AT, "https://a.ca/").html(
        "<p onmousedown=\"location='/'\">", None
    )
    assert "not a web address" in client.get("/replay/job-1000/*/https://a.ca/").text


def test_redirects_stay_inside_and_do_not_loop(client):
    assert client.get(f"{AT}/https://a.ca/old").headers["location"] == f"{AT}/https://a.ca/dir/?a=1"
    assert [
        client.get(f"{AT}/{url}").status_code
        for url in ("http://a.ca/", "https://a.ca/dir", "https:/www.a.ca/dir/")
    ] == [200] * 3
    assert (
        "upper" in client.get(f"{AT}/https://a.ca/Case").text
        and "lower" in client.get(f"{AT}/https://a.ca/case").text
    )


def test_a_revisit_has_its_own_headers_in_either_spelling(client):
    first, second = (
        client.get(f"{AT}/https://a.ca/santé"),
        client.get("/replay/job-1000/202508/https://a.ca/sant%c3%a9"),
    )
    assert [answer.headers["x-archive-orig-x-own"] for answer in (first, second)] == [
        "first",
        "second",
    ]
    assert (
        "<main>é" in second.text
        and second.headers["memento-datetime"] == "Mon, 01 Sep 2025 00:00:00 GMT"
    )


@pytest.mark.parametrize("name", ["film", "film2"])
def test_large_bodies_honour_range(client, name):
    url = f"{AT}/https://a.ca/{name}"
    assert client.get(url).content == FILM
    part = client.get(url, headers={"Range": "bytes=3000000-3300000"})
    assert (part.status_code, part.content, part.headers["content-range"]) == (
        206,
        FILM[3000000:3300001],
        f"bytes 3000000-3300000/{len(FILM)}",
    )
    assert client.get(url, headers={"Range": "bytes=-5"}).content == FILM[-5:]
    assert client.get(url, headers={"Range": "bytes=99999999-"}).status_code == 416


def test_a_miss_is_explained_and_recorded_within_bounds(archive, monkeypatch):
    client = TestClient(create_app(archive))
    monkeypatch.setattr(misses, "MAX_PER_EDITION", 2)
    for url in ("https://a.ca/<b>", "https://a.ca/<b>", "http://10.0.0.1/", "https://a.ca/third"):
        answer = client.get(f"{AT}/{url}")
        assert (
            answer.status_code == 404
            and "Not in this edition" in answer.text
            and "<b>" not in answer.text
        )
    client.app.state.service.tallies.flush()
    assert [row["count"] for row in misses.listing(archive.ledger, 1000)] == [2, 1]
    assert fillable_misses(archive, editions.get(archive.ledger, 1000)) == ["https://a.ca/%3Cb%3E"]


def test_memento(client):
    gate = client.get(
        "/replay/all/https://a.ca/santé",
        headers={"Accept-Datetime": "Sat, 01 Mar 2025 00:00:00 GMT"},
    )
    assert (gate.status_code, gate.headers["vary"]) == (
        302,
        "accept-datetime",
    ) and "memento-datetime" not in gate.headers
    memento = client.get(gate.headers["location"])
    assert memento.headers["memento-datetime"] == "Sat, 01 Mar 2025 12:00:00 GMT"
    assert {"original", "timegate", "timemap", "memento"} == set(memento.links)
    timemap = client.get(memento.links["timemap"]["url"])
    assert (
        timemap.headers["content-type"] == "application/link-format"
        and timemap.text.count('rel="memento"') == 2
    )


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("url=a.ca/santé&fl=timestamp", ["20250301120000", "20250901000000"]),
        ("url=a.ca/santé&fl=timestamp&sort=reverse&limit=1", ["20250901000000"]),
        ("url=a.ca/santé&fl=timestamp&closest=202508&limit=1", ["20250901000000"]),
        ("url=a.ca/santé&fl=mime&from=202504&to=2025", ["warc/revisit"]),
        ("url=a.ca/santé&fl=timestamp&collapseTime=4", ["20250301120000"]),
        ("url=a.ca/dir/*&fl=url", ["https://a.ca/dir/s.css"]),
        (
            "url=*.a.ca&filter==status:301&filter=!~url:.*(old|gate|p.ng)&fl=urlkey,status",
            ["ca,a)/ 301", "ca,a)/dir 301"],
        ),
        ("url=a.ca&matchType=host&filter=~mime:vid.o&fl=urlkey", ["ca,a)/film", "ca,a)/film2"]),
    ],
)
def test_cdx_queries(client, query, expected):
    assert client.get(f"/api/cdx?{query}").text.splitlines() == expected


def test_cdx_formats(client):
    assert client.get("/api/cdx?url=a.ca/old").text.startswith(
        'ca,a)/old 20250301120000 {"url": "https://a.ca/old"'
    )
    assert json.loads(client.get("/api/cdx?url=a.ca/old&output=json").text)["status"] == "301"
    assert client.get("/api/cdx?url=a.ca/*&showNumPages=true").json() == {
        "pages": 1,
        "pageSize": 10,
        "blocks": 1,
    }
    assert client.get("/api/cdx?url=a.ca/&filter=~url:(").status_code == 400


def test_a_blocked_url_leaves_everything_at_once_and_a_broken_list_changes_nothing(tmp_path):
    archive = new_archive(tmp_path / "root")
    secret = page("<p>Whistleblower</p>", "Secret")
    load(
        archive,
        [
            response("http://a.ca/secret?id=1", secret),
            revisit("http://a.ca/copy", secret),
            response("http://a.ca/open", page("open")),
        ],
    )
    client, warcs = (
        TestClient(create_app(archive)),
        {p: p.read_bytes() for p in archive.root.glob("warcs/**/*.gz")},
    )
    paths = [
        *(
            "/api/search?q=whistleblower",
            "/api/search?q=whistleblowr",
            "/api/changes",
            "/api/exports/snapshots",
            "/api/exports/changes",
        ),
        *(
            "/api/cdx?url=a.ca/*",
            "/api/snapshot/10000000",
            "/api/snapshots/raw/10000000",
            f"{AT}/http://a.ca/copy",
            "/changes",
        ),
    ]

    def showing():
        index = (archive.root / "collections/job-1000/indexes/index.cdxj").read_text()
        return [path for path in paths if "secret" in client.get(path).text.lower()] + ["index"] * (
            "secret" in index
        )

    assert showing() == [*paths, "index"]
    for content in (
        "\ufeff# asked\r\n\r\n^ca,a\\)/secret\r\n",
        "http://a.ca/secret?id=1\n",
        "https://www.a.ca/secret?id=1$\n",
        "https://www.a.ca/secr\n",
        "ok\n(broken\n",
        "secret|\n",
    ):
        archive.blocklist_path.write_text(content)
        assert client.get("/api/stats").json()["snapshotsTotal"] == 1
        refresh(archive)
        assert showing() == []
    assert "line 1" in client.app.state.service.rule.blocklist().fault
    assert TestClient(create_app(archive)).get("/api/changes/rss").text.count("<item>") == 1
    archive.blocklist_path.write_text("")
    refresh(archive)
    assert showing() == [*paths, "index"] and warcs == {p: p.read_bytes() for p in warcs}
