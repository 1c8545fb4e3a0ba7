import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.testclient import TestClient
from yt_dlp.jsinterp import js_number_to_string

from api.app import create_app
from healtharchive_assets.entries.capturing import run_capture
from resources.ledger import capture_runs, users
from resources.platforms.posts import x_token
from resources.reading.subtitles import transcript
from resources.web import fetching
from tests.support.chain import column, new_archive, serving
from tests.support.site import Site, file, page, redirect

FILM, POSTER = b"\0\0\0\x18ftypmp42" + bytes(range(256)) * 40, b"\x89PNG\r\n\x1a\nposter"
CUES = "WEBVTT\n\n1\n00:00.000 --> 00:02.000\n<v Nurse>Keep the thermometer\n\n00:02.000 --> 00:04.000\nunder the tongue.\n"
PLAYER = '<video poster="/poster.png"><source src="{}"><track kind="subtitles" srclang="en" src="/en.vtt"></video>'


def video_site(source="/film.mp4"):
    return {
        "/watch": page(
            "<h1>Fever</h1><p>Advice for parents.</p>" + PLAYER.format(source),
            "Taking a temperature",
        ),
        "/film.mp4": file(FILM, "video/mp4"),
        "/poster.png": file(POSTER, "image/png"),
        "/en.vtt": file(CUES, "text/vtt"),
    }


def as_json(value):
    return file(json.dumps(value), "application/json")


@pytest.fixture
def capture(root, site):
    def run(path, visibility="public", owner=None, report=lambda *_: None, **settings):
        run.archive = archive = new_archive(root, platform_origins=[f"x={site.url}"], **settings)
        asked = capture_runs.request(archive.ledger, [site.url + path], owner, visibility, [])
        run_capture(archive, asked.id, report)
        run.client = TestClient(create_app(archive))
        run.item = capture_runs.items(archive.ledger, asked)[0]
        return run.client.get(f"/api/entries/{run.item['entry_id']}").json()

    return run


def files_of(capture, entry):
    return {
        each["path"]: capture.client.get(each["contentUrl"]).content for each in entry["artifacts"]
    }


def test_a_video_is_one_entry_with_its_files_and_its_words_are_found(capture, site):
    site.routes = video_site()
    entry = capture("/watch")
    assert (entry["kind"], capture.item["status"]) == ("video", "success")
    files = files_of(capture, entry)
    assert "Taking a temperature" in json.loads(files.pop("metadata.json"))["title"]
    assert files == {"video.mp4": FILM, "thumbnail.png": POSTER, "subtitles-en.vtt": CUES.encode()}
    assert capture.client.get(entry["contentUrl"]).content == FILM
    assert site.asked.count("/film.mp4") == 1
    assert all("HealthArchive" in headers["User-Agent"] for *_, headers in site.log)
    for words in ('"thermometer under the tongue"', "parents"):
        [hit] = capture.client.get("/api/search", params={"q": words}).json()["results"]
        assert hit["originalUrl"] == site.url + "/watch"
    assert "thermometer" not in capture.client.get(entry["browseUrl"]).text


def test_capturing_again_shares_the_identity_and_the_bytes(capture, site):
    site.routes = video_site()
    first, second = capture("/watch"), capture("/watch?utm_source=mail")
    assert first["identity"] == second["identity"] and not second["change"]["changed"]
    assert column(
        capture.archive,
        "SELECT record_type FROM captures WHERE url LIKE '%.mp4' ORDER BY capture_id",
    ) == ["response", "revisit"]
    assert capture.client.get(second["contentUrl"]).content == FILM
    site.routes["/en.vtt"] = file(CUES.replace("tongue", "arm"), "text/vtt")
    assert capture("/watch")["change"]["summary"] == "changed subtitles-en.vtt"
    assert capture.client.get("/api/search", params={"q": '"under the arm"'}).json()["total"] == 1


def stream(*pieces):
    listed = "".join(f"#EXTINF:2,\n{piece}\n" for piece in pieces)
    return file(
        f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n{listed}#EXT-X-ENDLIST\n",
        "application/vnd.apple.mpegurl",
    )


def test_a_stream_is_joined_and_stored_once(capture, site):
    site.routes = video_site("/s.m3u8") | {
        "/s.m3u8": stream("/1.ts", "/2.ts"),
        "/1.ts": file(FILM, "video/mp2t"),
        "/2.ts": file(b"end", "video/mp2t"),
    }
    for _ in range(2):
        entry = capture("/watch")
        assert capture.client.get(entry["contentUrl"]).content == FILM + b"end"
    kinds = column(
        capture.archive,
        f"SELECT record_type FROM captures WHERE url = 'urn:sha256:{entry['sha256']}' ORDER BY capture_id",
    )
    assert kinds == ["resource", "revisit"]


def feed(site, *names):
    items = "".join(
        f'<item><title>Episode {n}</title><enclosure url="{site.url}/{n}.mp4" type="video/mp4"/></item>'
        for n in names
    )
    return {
        "/feed": file(
            f"<rss version='2.0'><channel><title>Briefings</title>{items}</channel></rss>",
            "application/rss+xml",
        )
    } | {f"/{n}.mp4": file(FILM + n.encode(), "video/mp4") for n in names}


def test_a_playlist_is_a_parent_that_shows_progress_and_outlives_a_lost_video(capture, site):
    site.routes, heard = feed(site, "c", "b", "a"), []
    del site.routes["/b.mp4"]

    def report(task, done, _total):
        if task == "Videos":
            [run] = capture_runs.unfinished(capture.archive.ledger)
            heard.append((done, capture_runs.items(capture.archive.ledger, run)[0]["detail"]))

    parent = capture("/feed", report=report)
    assert heard[-1] == (3, "Videos: 2 of 3") and capture.item["detail"].startswith(
        "2 of 3 videos; video 2:"
    )
    assert capture.item["status"] == "media-error" and (parent["kind"], parent["title"]) == (
        "playlist",
        "Briefings",
    )
    assert [
        (c["title"], capture.client.get(c["contentUrl"]).content) for c in parent["children"]
    ] == [("Episode c", FILM + b"c"), ("Episode a", FILM + b"a")]
    assert [each["id"] for each in capture.client.get("/api/entries").json()["items"]] == [
        parent["id"]
    ]
    site.routes = feed(site, "c", "d")
    assert capture("/feed")["change"]["summary"] == "added Episode d; removed Episode a"


def test_a_page_of_videos_is_a_playlist(capture, site):
    site.routes = video_site() | {"/two.mp4": file(FILM + b"2", "video/mp4")}
    site.routes["/watch"] = page(PLAYER.format("/film.mp4") + PLAYER.format("/two.mp4"))
    children = capture("/watch")["children"]
    assert [capture.client.get(c["contentUrl"]).content for c in children] == [FILM, FILM + b"2"]
    assert len({child["identity"] for child in children}) == 2


@pytest.mark.parametrize(
    ("path", "settings", "status"),
    [
        ("/watch", {"max_dataset_bytes": 5000}, "too-large-size"),
        ("/feed", {"max_dataset_files": 2}, "too-many-files"),
    ],
)
def test_the_limits_of_captures_hold_and_the_page_is_kept(capture, site, path, settings, status):
    site.routes = video_site() | feed(site, *"abc")
    assert (
        capture(path, **settings)["kind"] in ("page", "file") and capture.item["status"] == status
    )


@pytest.mark.parametrize("way", ["file", "redirect", "stream", "piece"])
def test_yt_dlp_reaches_no_address_that_a_capture_may_not(capture, site, monkeypatch, way):
    with Site({"*": file(FILM, "video/mp4")}) as other:
        # Both servers are ours. The second has a name that the guard is made to count as outside.
        monkeypatch.setattr(fetching, "is_loopback", lambda host: host == "127.0.0.1")
        outside = other.url.replace("127.0.0.1", "localhost")
        source = {
            "file": f"{outside}/a.mp4",
            "redirect": "/away.mp4",
            "stream": f"{outside}/s.m3u8",
            "piece": "/s.m3u8",
        }[way]
        site.routes = video_site(source) | {
            "/away.mp4": redirect(f"{outside}/a.mp4"),
            "/s.m3u8": stream(f"{outside}/1.ts"),
        }
        assert capture("/watch")["kind"] == "page"
        assert capture.item["status"] == "blocked-address" and other.asked == []


def test_a_private_or_withdrawn_video_is_not_served(capture, site):
    site.routes = video_site()
    capture("/watch", "private")
    assert (
        capture.client.get(f"/api/entries/{capture.item['entry_id']}/artifacts/0").status_code
        == 404
    )
    assert capture.client.get("/api/search", params={"q": "thermometer"}).json()["total"] == 0
    address = capture("/watch")["artifacts"][0]["contentUrl"]
    assert capture.client.get(address).status_code == 200
    capture.archive.blocklist_path.write_text(f"{site.url}/watch\n")
    assert capture.client.get(address).status_code == 404
    assert capture.client.get("/api/search", params={"q": "thermometer"}).json()["total"] == 0


def oembed_site(said):
    head = '<link rel="alternate" type="application/json+oembed" href="/oembed?url=1">'
    return {
        "/@health/1": page("<p>Sign in to see more posts from this agency.</p>", head=head),
        "/oembed": said,
        "/poster.png": file(POSTER, "image/png"),
    }


def test_a_post_keeps_its_json_its_text_and_its_pictures(capture, site):
    said = {
        "type": "rich",
        "author_name": "Health Unit",
        "html": '<blockquote><p>Boil water &lt;b&gt;now</p><p>Ward 4</p><img src="/poster.png"></blockquote><script>x()</script>',
    }
    site.routes = oembed_site(as_json(said))
    entry = capture("/@health/1")
    assert (entry["kind"], entry["author"], entry["text"]) == (
        "post",
        "Health Unit",
        "Boil water <b>now\nWard 4",
    )
    assert files_of(capture, entry) == {
        "metadata.json": json.dumps(said).encode(),
        "picture.png": POSTER,
    }
    assert "Boil water &lt;b&gt;now" in capture.client.get(f"/entries/{entry['id']}").text
    assert capture.client.get("/api/search", params={"q": "boil"}).json()["total"] == 1


@pytest.mark.parametrize(
    "said", [as_json([1]), file("<html>", "text/html"), file("", "text/html", 404)]
)
def test_a_page_whose_oembed_is_broken_is_a_page(capture, site, said):
    site.routes = oembed_site(said)
    assert capture("/@health/1")["kind"] == "page" and capture.item["status"] == "success"


def test_a_post_on_x_needs_no_page(capture, site):
    variants = [
        {"content_type": "video/mp4", "bitrate": n, "url": f"{site.url}/{name}.mp4"}
        for n, name in enumerate(["small", "film"])
    ]
    said = {
        "text": "Measles &amp; travel",
        "user": {"name": "PHAC"},
        "mediaDetails": [
            {"media_url_https": f"{site.url}/poster.png"},
            {"video_info": {"variants": variants}},
        ],
    }
    site.routes = video_site() | {"/tweet-result": as_json(said)}
    entry = capture("/GovCanHealth/status/1790000000000000000")
    assert (entry["identity"], entry["text"]) == ("x:1790000000000000000", "Measles & travel")
    assert list(files_of(capture, entry).values())[1:] == [POSTER, FILM]
    site.routes["/tweet-result"] = as_json(said | {"text": "Measles"})
    assert capture("/i/web/status/1790000000000000000")["change"]["summary"] == "the text changed"
    site.routes["/tweet-result"] = as_json({"__typename": "TweetTombstone"})
    capture("/GovCanHealth/status/1790000000000000000")
    assert capture.item["status"] == "platform-restricted"


def test_xs_token_is_the_one_that_yt_dlp_works_out():
    for number in range(20, 2 * 10**18, 10**16 + 123456789):
        expected = js_number_to_string(number / 1e15 * 3.141592653589793, 36)
        assert x_token(str(number)) == expected.replace("0", "").replace(".", "")


def test_subrip_and_rolling_captions():
    cues = "\ufeff1\r\n00:00:01,000 --> 00:00:02,000\r\n<i>Under 5</i> mg &amp; no\r\n\r\n2\r\n00:00:02,000 --> 00:00:03,000\r\nUnder 5 mg &amp; no\r\nmore. Stop if < 2\r\n"
    assert transcript(cues) == "Under 5 mg & no more.\nStop if < 2"


RECORD = """async () => {
  const canvas = document.createElement("canvas"), recorder = new MediaRecorder(canvas.captureStream());
  setInterval(() => canvas.getContext("2d").fillRect(Math.random() * 200, 0, 50, 50), 50);
  recorder.start();
  setTimeout(() => recorder.stop(), 1500);
  const recorded = await new Promise(done => recorder.ondataavailable = done);
  return [...new Uint8Array(await recorded.data.arrayBuffer())];
}"""


@pytest.mark.slow
def test_the_reading_room_plays_a_private_video_for_its_owner(capture, site, browser, archive):
    tab = browser.new_page()
    film = file(bytes(tab.evaluate(RECORD)), "video/webm")
    site.routes = video_site("/film.webm") | {"/film.webm": film}
    users.add(archive.ledger, "reader", "a long password")
    # Playwright holds this thread's event loop.
    with ThreadPoolExecutor() as apart:
        apart.submit(capture, "/watch", "private", "reader").result()
    with serving(archive.root) as base:
        tab.goto(f"{base}/sign-in")
        tab.fill("[name=name]", "reader")
        tab.fill("[name=password]", "a long password")
        tab.press("[name=password]", "Enter")
        tab.click(".listing h2 a")
        tab.evaluate(
            "() => { const v = document.querySelector('video'); v.muted = true; return v.play() }"
        )
        tab.wait_for_function(
            "() => document.querySelector('video').textTracks[0].cues?.[1]?.text.includes('tongue') && document.querySelector('video').currentTime > 0"
        )
