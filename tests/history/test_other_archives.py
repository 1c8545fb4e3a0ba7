"""The same past, taken through pywb and through our own API."""

import gzip
import subprocess
from types import SimpleNamespace

import pytest

from healtharchive_assets.history import index
from healtharchive_assets.indexes import cdxj
from resources.warc.stored import Place, read_body
from tests.support import parts
from tests.support.chain import (
    column,
    free_port,
    load,
    new_archive,
    pairs,
    rows,
    serving,
    started,
)
from tests.support.history import SITE, archive_over, take
from tests.support.site import links, page
from tests.support.warcs import moved, response, revisit

pytestmark = pytest.mark.slow
HOME = page(links("dose", "%C3%A9t%C3%A9?b=2&a=1"), head='<link rel="stylesheet" href="/site.css">')
FILLERS = [f"filler-{n}" for n in range(12)]


def on(day):
    return f"{day}T10:00:00Z"


@pytest.fixture(scope="module")
def keeper(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("keeper") / "root")
    packed = gzip.compress(page("<p>Take 20 mg.</p>").encode())
    records = [
        response(SITE, HOME, headers={"ETag": '"home"', "Server": "Apache"}, date=on("2019-01-05")),
        revisit(SITE, HOME, on("2020-01-05")),
        response("https://health.example/site.css", "p {}", kind="text/css", date=on("2019-01-06")),
        response(SITE + "dose", page("<p>Take 10 mg.</p>"), date=on("2019-02-01")),
        response(SITE + "dose", page("<p>Take 15 mg.</p>"), date=on("2019-11-01")),
        moved("http://health.example/en/dose", SITE + "dose", on("2020-01-01")),
        response(SITE + "dose", packed, headers={"Content-Encoding": "gzip", "Content-Length": len(packed)}, date=on("2020-02-01")),
        *(response(SITE + name, page(name), date=on("2019-03-01")) for name in ("gone", "renamed", "%C3%A9t%C3%A9?b=2&a=1")),
        response(SITE + "gone", "Not found", "404 Not Found", date=on("2020-03-01")),
        moved(SITE + "renamed", "/en/dose", on("2020-03-01")),
        *(response(SITE + name, page(name), date=on(f"2019-{n + 1:02}-20")) for n, name in enumerate(FILLERS)),
    ]  # fmt: skip
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cdxj, "LINES_PER_BLOCK", 7)
        load(archive, records, year=2020)
    return archive


def check(root, cdx_url, replay_url):
    settings = {
        "history_cdx_url": cdx_url,
        "history_replay_url": replay_url + "/{timestamp}id_/{url}",
        "history_index_per_minute": 60_000,
        "history_replay_per_minute": 60_000,
    }
    archive = archive_over(root, SimpleNamespace(settings=settings))
    take(archive, 2019, 2020)
    assert column(
        archive, "SELECT count(*) FROM snapshots WHERE year = 2019 AND page_state = 'ok'"
    ) == [5 + len(FILLERS)]
    assert pairs(
        archive, "SELECT normalized_url_group, change_type FROM changes WHERE year = 2020"
    ) == {
        SITE: "unchanged",
        SITE + "dose": "updated",
        SITE + "gone": "removed",
        SITE + "renamed": "moved",
    }
    assert pairs(
        archive,
        "SELECT capture_timestamp::VARCHAR, text FROM snapshots WHERE url = ?",
        SITE + "dose",
    ) == {
        "2019-02-01 10:00:00": "Take 10 mg.",
        "2020-02-01 10:00:00": "Take 20 mg.",
    }
    assert column(archive, "SELECT redirect_url_group FROM snapshots WHERE status_code = 301") == [
        SITE + "dose"
    ]
    assert column(archive, "SELECT year FROM captures WHERE mime_type = 'text/css' ORDER BY 1") == [
        2019,
        2020,
    ]
    [home] = rows(
        archive,
        "SELECT warc_path, warc_offset, warc_length FROM snapshots WHERE url = ? AND year = 2019",
        SITE,
    )
    headers = {
        name.lower(): value
        for name, value in read_body(archive.settings, Place(*home.values()))[0].headers
    }
    assert headers == {
        "content-type": "text/html",
        "etag": '"home"',
        "server": "Apache",
        "content-length": str(len(HOME)),
    }
    assert column(archive, "SELECT reason FROM problems") == []


def test_from_our_own_api(keeper, root, monkeypatch):
    monkeypatch.setattr(index, "ROWS_PER_REPLY", 10)
    with serving(keeper.root) as api:
        check(root, f"{api}/api/cdx", f"{api}/replay/all")


def test_from_pywb_with_a_flat_and_a_paged_index(keeper, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "ROWS_PER_REPLY", 10)
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [parts.peer("wayback"), "-b", "127.0.0.1", "-p", port, "-d", keeper.root]
    with started(command, url, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        # With one block to a page, what is asked for without paging is only the first block.
        for name, more in (("job-1000", ""), ("job-1000-zipnum", "?pageSize=1")):
            check(tmp_path / name, f"{url}/{name}/cdx{more}", f"{url}/{name}")
