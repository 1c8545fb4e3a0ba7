"""Past editions, from a local archive that answers as the Wayback Machine does."""

import gzip
import time
from collections import Counter

import pytest
from fastapi.testclient import TestClient
from warcio.archiveiterator import ArchiveIterator

from api.app import create_app
from healtharchive_assets.history.opening import check_request
from healtharchive_assets.history.remote import OtherArchive, other_archive, require_askable
from healtharchive_assets.history.surveying import estimate
from resources.errors import UserError
from resources.ledger import editions, shards
from resources.settings import Settings
from resources.warc.provenance import Origin, origin_of
from resources.warc.stored import Place, read_body
from tests.support.chain import (
    COMMAND,
    column,
    environment,
    kill_tree,
    pairs,
    rows,
    run,
    started,
    wait_for,
)
from tests.support.history import SITE, archive_over, fetch, read, take
from tests.support.site import DROP, file, in_turn, links, page
from tests.support.wayback import Capture, Wayback

STYLE = '<link rel="stylesheet" href="/static/site.css">'
CSS = "body { background: url(https://cdn.example/dots.png) }"
HOME = page(
    links("dose", "never", "/files/guide.pdf", "/fr/", "/download/7", "/download/help"), head=STYLE
)


def at(name, timestamp, body=None, status=200, **more):
    return Capture(
        SITE + name,
        timestamp,
        page(f"<p>About {name}.</p>") if body is None else body,
        status,
        **more,
    )


def moved(url, timestamp, target):
    return Capture(url, timestamp, status=301, headers={"Location": target})


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    with Wayback(most_rows=7) as wayback:
        next_year = at("elsewhen", "20210101")
        wayback.captures = [
            at("", "20190105", HOME, headers={"ETag": '"home"', "Server": "Apache"}),
            at("", "20200203", HOME, is_revisit=True),
            at("?utm_source=mail", "20190101", page("Not the page's own address")),
            at("dose", "20181231", page("<p>Take 5 mg daily.</p>")),
            at("dose", "20190301120005", page("<p>Take 10 mg daily.</p>")),
            at("dose", "20190901", page("<p>Take 15 mg daily.</p>")),
            at("dose", "20200102", "Service unavailable", 503),
            moved("http://health.example/en/dose", "20200103", SITE + "dose"),
            at("dose", "20200401", gzip.compress(page("<p>Take 20 mg daily.</p>").encode()), headers={"Content-Encoding": "gzip"}),
            *(at(name, "20190601") for name in ("withdrawn", "renamed", "uncaptured", "excluded", "elsewhen", "blocked", "broken", "cut", "folder/")),
            at("withdrawn", "20200601", "<h1>Not found</h1>", 404),
            moved(SITE + "renamed", "20200601", "new-name"),
            at("new-name", "20200602", page("<p>About renamed.</p>")),
            at("excluded", "20200601", "x", fault=file("This URL has been excluded.", "text/html", 403)),
            at("elsewhen", "20200601", "y", fault=wayback.elsewhen(next_year)),
            next_year,
            at("blocked", "20200601", "z", fault=file(page("Sorry. This URL has been excluded."), "text/html")),
            at("broken", "20200601", "w", fault=file("Bad gateway", "text/html", 502)),
            at("cut", "20200601", "<html><main><p>About", headers={"Content-Length": 5000}),
            moved(SITE + "folder", "20200101", "folder/"),
            at("folder/", "20200601"),
            Capture("http://www.health.example:80/en/old-spelling", "20190601", page("Before https")),
            Capture("https://health.example/english", "20190601", page("Out of scope")),
            Capture("https://health.example/fr/", "20190601", page("Hors champ")),
            Capture(SITE + "unused.png", "20190601", "png", kind="image/png"),
            *(Capture("https://health.example/static/site.css", f"{year}06", CSS, kind="text/css") for year in (2019, 2020)),
            Capture("https://cdn.example/dots.png", "20170601", "dots", kind="image/png"),
            Capture("https://health.example/download/help", "20190601", page("Out of scope")),
            Capture("https://health.example/download/7", "20190601", "age,dose\n5,10\n", kind="text/csv"),
            Capture("https://health.example/files/guide.pdf", "20190601", page("A guide")),
        ]  # fmt: skip
        archive = archive_over(tmp_path_factory.mktemp("history") / "root", wayback)
        take(archive, 2019, 2020)
        yield archive, wayback


def by_name(archive, sql):
    return {url.removeprefix(SITE): value for url, value in pairs(archive, sql).items()}


def test_each_page_is_its_earliest_good_capture_of_the_year_with_its_true_time(two_years):
    archive, _ = two_years
    found = rows(
        archive,
        "SELECT year, capture_timestamp::VARCHAR AS time, text FROM snapshots WHERE url = ? ORDER BY 1",
        SITE + "dose",
    )
    assert [tuple(row.values()) for row in found] == [
        (2019, "2019-03-01 12:00:05", "Take 10 mg daily."),
        (2020, "2020-04-01 00:00:00", "Take 20 mg daily."),
    ]
    assert set(by_name(archive, "SELECT url, 1 FROM snapshots WHERE year = 2019")) == {
        *(
            "",
            "dose",
            "withdrawn",
            "renamed",
            "uncaptured",
            "excluded",
            "elsewhen",
            "blocked",
            "broken",
            "cut",
            "folder/",
        ),
        *("http://www.health.example/en/old-spelling", "https://health.example/files/guide.pdf"),
        "https://health.example/download/7",
    }


def test_only_what_the_site_did_is_a_change(two_years):
    archive, _ = two_years
    assert by_name(
        archive, "SELECT normalized_url_group, change_type FROM changes WHERE year = 2020"
    ) == {
        "": "unchanged",
        "folder/": "unchanged",
        "dose": "updated",
        "withdrawn": "removed",
        "renamed": "moved",
        "new-name": "moved",
        "cut": "error",
    }


def test_what_the_archive_lacks_or_withholds_is_a_gap_with_its_reason(two_years):
    archive, _ = two_years
    none = "the other archive has no capture from 2020"
    assert by_name(
        archive, "SELECT url, reason FROM coverage WHERE year = 2020 AND outcome = 'missing'"
    ) == {
        "uncaptured": none,
        "never": none,
        "old-spelling": none,
        "https://health.example/files/guide.pdf": none,
        "https://health.example/download/7": none,
        "excluded": "the other archive excludes it",
        "elsewhen": "the other archive cannot replay its capture from 2020",
        "blocked": "the other archive answers HTTP 200 with no Memento-Datetime",
        "broken": "the other archive failed: HTTP 502",
    }
    assert column(
        archive, "SELECT url FROM coverage WHERE year = 2019 AND outcome = 'missing'"
    ) == [SITE + "never"]


def test_each_edition_holds_what_its_pages_need_and_a_body_is_fetched_once(two_years):
    archive, wayback = two_years
    needed = rows(
        archive,
        "SELECT year, url, record_type FROM captures WHERE mime_type IN ('text/css', 'image/png') ORDER BY ALL",
    )
    assert [tuple(row.values()) for row in needed] == [
        (year, url, kind)
        for year, kind in ((2019, "response"), (2020, "revisit"))
        for url in ("https://cdn.example/dots.png", "https://health.example/static/site.css")
    ]
    asked = Counter(wayback.replayed)
    assert [
        asked[url] for url in (SITE, SITE + "new-name", "https://health.example/static/site.css")
    ] == [1, 0, 1]
    assert column(archive, "SELECT url FROM problems") == [SITE + "cut"]


def test_records_have_the_sites_own_headers_and_say_where_they_came_from(two_years):
    archive, wayback = two_years
    query = "SELECT warc_path, warc_offset, warc_length FROM snapshots WHERE url = ? ORDER BY year"
    first, second = (Place(*row.values()) for row in rows(archive, query, SITE))
    assert {
        name.lower(): value for name, value in read_body(archive.settings, first)[0].headers
    } == {
        "content-type": "text/html",
        "date": "Sat, 05 Jan 2019 00:00:00 GMT",
        "content-length": str(len(HOME)),
        "etag": '"home"',
        "server": "Apache",
    }
    name = wayback.url.removeprefix("http://")
    assert origin_of(archive.settings, second) == Origin(
        name, f"{wayback.url}/web/20200203000000id_/{SITE}"
    )
    assert column(
        archive, "SELECT DISTINCT redirect_url_group FROM captures WHERE status_code = 301"
    ) == [SITE + "new-name"]
    assert editions.by_key(archive.ledger, "site/2020").summary["captured"] == {
        "first": "2020-02-03",
        "last": "2020-06-02",
        "other_year_pages": 0,
        "archives": [name],
    }
    with (archive.root / first.path).open("rb") as warc:
        for record in ArchiveIterator(warc, check_digests="raise"):
            record.raw_stream.read()


def test_a_citation_names_the_archive_and_the_edition_shows_its_dates(two_years):
    archive, wayback = two_years
    [snapshot] = column(archive, "SELECT snapshot_id FROM snapshots WHERE text LIKE '%20 mg%'")
    room = TestClient(create_app(archive))
    cited = room.get(f"/cite/{snapshot}").text
    assert f"{wayback.url}/web/20200401000000id_/{SITE}dose" in cited
    edition = room.get(f"/editions/{editions.by_key(archive.ledger, 'site/2020').id}").text
    assert wayback.url.removeprefix("http://") in edition


def test_a_page_limit_keeps_the_same_pages_and_a_higher_one_takes_only_the_rest(root):
    names = [f"page-{n}" for n in range(6)]
    captures = [at(name, "2019") for name in names] + [moved(SITE + "a", "2019", "page-0")]
    with Wayback(
        [*captures, *(at(name, "2020", page(f"New {name}")) for name in ["b", *names])]
    ) as wayback:
        archive = archive_over(root, wayback)
        assert read(archive, 2019, 2020, max_pages=2).stop_reason == "page limit"
        assert (
            column(archive, "SELECT url FROM snapshots ORDER BY year, url")
            == [SITE + name for name in names[:2]] * 2
        )
        assert fetch(archive, 2020, max_pages=2).name == "history"
        assert read(archive, 2020, max_pages=5).name == "history-2"
        assert column(
            archive, "SELECT [count(*), count(DISTINCT url)] FROM snapshots WHERE year = 2020"
        ) == [[5, 5]]


def test_an_outage_seals_nothing_and_what_failed_is_asked_for_again(root):
    down = file("Down", "text/html", 503)
    with Wayback([at("", "2019", fault=down), at("a", "2019", fault=DROP)]) as wayback:
        archive = archive_over(root, wayback)
        with pytest.raises(UserError, match="is not replaying what it lists"):
            fetch(archive, 2019)
        assert [shard.status for shard in shards.listing(archive.ledger)] == ["retryable"]
        wayback.captures[0].fault = None
        assert read(archive, 2019).progress["unanswered"] == 1
        wayback.captures[1].fault = None
        take(archive, 2019)
        assert by_name(archive, "SELECT url, outcome FROM coverage") == {
            "": "captured",
            "a": "captured",
        }
        assert fetch(archive, 2019).name == "history-2" and wayback.replayed[-1] == SITE + "a"


def test_a_wrong_replay_address_is_not_sealed_as_a_year_of_gaps(root):
    with Wayback([at("?a=1&b=2", "2019")]) as wayback:
        wayback.routes["*"] = file("No such route", "text/html", 404)
        archive = archive_over(root, wayback)
        with pytest.raises(UserError, match="Check HEALTHARCHIVE_HISTORY_REPLAY_URL"):
            fetch(archive, 2019)
        wayback.routes["*"] = wayback.replay
        assert shards.get(archive.ledger, fetch(archive, 2019).id).progress["captured"] == 1


@pytest.mark.parametrize(
    "host", ["127.0.0.1:8000", "10.1.2.3", "[::1]", "localhost", "intranet", "wiki.corp"]
)
def test_the_wayback_machine_is_told_of_no_private_address_and_ones_own_archive_is(host):
    # Neither is asked anything here.
    defaults = (Settings.model_fields[f"history_{kind}_url"].default for kind in ("cdx", "replay"))
    with pytest.raises(UserError, match="private address"):
        require_askable(OtherArchive(*defaults), f"http://{host}/")
    require_askable(other_archive(Settings()), f"http://{host}/")


def test_requests_keep_to_the_pace_and_all_wait_when_the_archive_asks(root):
    throttled = []

    def once(_request):
        throttled.append(time.monotonic())
        return file("Slow down", "text/html", 429, Retry_After="1") if len(throttled) == 1 else None

    with Wayback(
        [at("", "2019", fault=once), *(at(f"p{n}", "2019") for n in range(5))], most_rows=2
    ) as wayback:
        began, said = time.monotonic(), []
        archive = archive_over(
            root, wayback, history_index_per_minute=300, history_replay_per_minute=600
        )
        fetch(archive, 2019, said=said)
    index, replay = (
        [when for when, path, _ in wayback.log if path.startswith(start)]
        for start in ("/cdx", "/web")
    )
    # A request may be heard late, but never before its turn.
    assert len(index) == 3 and all(when >= began + 0.2 * n for n, when in enumerate(index))
    assert len(replay) == 7 and all(when >= index[-1] + 0.1 * n for n, when in enumerate(replay))
    assert throttled[1] - throttled[0] >= 1 and any("a pause of 1 seconds" in line for line in said)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (file("<html>Sign in</html>", "text/html"), "not a CDX listing"),
        (file('[["urlkey","timestamp"],["a', "application/json"), "not a CDX listing"),
        (file("No such route", "text/html", 404), "HTTP 404"),
        (
            file("org.archive.RobotAccessControlException", "text/plain", 403),
            "excludes https://health.example/en",
        ),
    ],
)
def test_an_index_that_gives_no_listing_is_not_taken_for_an_empty_year(root, answer, message):
    with Wayback() as wayback, pytest.raises(UserError, match=message):
        wayback.routes["/cdx/search/cdx"] = answer
        fetch(archive_over(root, wayback), 2019)


def test_an_interrupted_listing_goes_on_from_its_last_reply(root):
    with Wayback([at(f"p{n}", "2019") for n in range(6)], most_rows=2) as wayback:
        archive, faults = archive_over(root, wayback), in_turn(None, DROP, DROP, DROP, DROP, None)
        wayback.routes["/cdx/search/cdx"] = lambda request: (
            faults(request) or wayback.index(request)
        )
        for _ in range(2):
            try:
                fetch(archive, 2019)
            except UserError as error:
                assert "Could not list 2019" in str(error)
        assert len(wayback.replayed) == 6
        assert sum("/cdx" in path and "resumeKey=" not in path for path in wayback.asked) == 1


def test_a_dry_run_counts_each_body_once_and_fetches_nothing(root):
    with Wayback(
        [at(name, year) for name in "ab" for year in ("2019", "201906", "2020")] + [at("c", "2020")]
    ) as wayback:
        archive = archive_over(root, wayback)
        found = estimate(
            archive, check_request(archive, SITE, "new", None).territory, range(2019, 2022), print
        )
    size = len(at("a", "2019").body) + 400
    assert [(each.captures, each.pages, each.new_bodies, each.size_bytes) for each in found] == [
        (4, 2, 2, 2 * size),
        (3, 3, 1, size),
        (0, 0, 0, 0),
    ]
    assert (
        not wayback.replayed
        and not shards.listing(archive.ledger)
        and "new" not in archive.sources()
    )


@pytest.mark.slow
def test_the_command_resumes_after_a_kill_and_ends_with_what_changed(root):
    captures = [at(f"p{n:02}", year) for n in range(40) for year in ("2019", "2021")]
    captures += [
        at("dose", year, page(f"<p>Take {mg} mg.</p>")) for year, mg in (("2019", 10), ("2021", 20))
    ]
    with Wayback(captures) as wayback:
        command = ["history", SITE, "--source", "site", "--from", 2019, "--to", 2021]
        slowly = environment(root, **wayback.settings | {"history_replay_per_minute": 300})
        with started([COMMAND, *command], env=slowly) as process:
            wait_for(lambda: len(wayback.replayed) >= 10, 300)
            kill_tree(process)
        said = run(root, *command, **wayback.settings).stdout
        archive = archive_over(root, wayback)
    assert (
        "no page from 2020" in said
        and "What changed in site/2021" in said
        and "10 mg → 20 mg" in said
    )
    assert pairs(archive, "SELECT year, count(*) FROM captures GROUP BY 1") == {2019: 41, 2021: 41}
    # Only what was in flight is asked for twice.
    assert len(set(wayback.replayed)) == 41 and len(wayback.replayed) < 50
    assert column(archive, "SELECT count(*) FROM problems") == [0]
