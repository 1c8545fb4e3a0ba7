import asyncio
import hashlib
import io
import json
import zipfile
from types import SimpleNamespace
from urllib.parse import parse_qs, unquote, urlsplit

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.entries.capturing import run_capture
from resources.ledger import capture_runs
from resources.platforms import readers, upload
from resources.platforms.model import CaptureError, safe_path
from tests.support import parts
from tests.support.chain import column, new_archive, pairs, rows
from tests.support.site import DROP, file, in_turn, page, redirect

FILES = {"cases.csv": b"week,cases\n1,5\n", "notes.txt": b"Counted by hand"}
LANDING = {
    "ckan": "/data/en/dataset/abc-1",
    "dataverse": "/dataset.xhtml?persistentId=doi:10.5/X&version=1.0",
    "zenodo": "/records/11",
    "figshare": "/articles/dataset/Cases/11",
    "archiveorg": "/details/cases",
}


def as_json(value, status=200, **headers):
    return file(json.dumps(value), "application/json", status, **headers)


def paged(items, reply):
    """A listing that honours both platforms' paging parameters."""

    def answer(request):
        query = {name: values[0] for name, values in parse_qs(urlsplit(request.path).query).items()}
        size = int(query.get("limit") or query.get("page_size") or 10)
        start = int(query.get("offset") or (int(query.get("page", 1)) - 1) * size)
        return as_json(reply(items[start : start + size]))

    return answer


def routes(platform, url, files=FILES, **changes):
    """A platform's documented shapes, for one data set."""
    each = [
        (n, name, len(body), hashlib.md5(body).hexdigest(), f"{url}/get/{name}")
        for n, (name, body) in enumerate(files.items())
    ]
    served = {LANDING[platform].partition("?")[0]: page("Landing page")}
    for n, (name, body) in enumerate(files.items()):
        served |= dict.fromkeys(
            [f"/get/{name}", f"/api/access/datafile/{n}", f"/download/cases/{name}"],
            file(body, "text/csv"),
        )
    in_dataverse = [
        {
            "dataFile": {
                "id": n,
                "filename": name,
                "filesize": size,
                "checksum": {"type": "MD5", "value": md5},
                **changes,
            }
        }
        for n, name, size, md5, _ in each
    ]
    in_figshare = [
        {"id": n, "name": name, "size": size, "computed_md5": md5, "download_url": get}
        for n, name, size, md5, get in each
    ]
    in_zenodo = [
        {"key": name, "size": size, "checksum": f"md5:{md5}", "links": {"self": get}}
        for _, name, size, md5, get in each
    ]
    in_archive = [
        {"name": name, "size": str(size), "md5": md5, "source": "original"}
        for _, name, size, md5, _ in each
    ]
    in_ckan = [
        {"id": f"r{n}", "url": f"/get/{name}", "size": 1, "hash": "free text"}
        for n, name, *_ in each
    ]
    return served | {
        "/data/api/3/action/package_show": as_json(
            {
                "success": True,
                "result": {"id": "abc", "title": "Cases", "resources": in_ckan, **changes},
            }
        ),
        "/api/datasets/:persistentId/": as_json(
            {"data": {"latestVersion": {"versionNumber": 2, "versionMinorNumber": 0, "files": []}}}
        ),
        "/api/datasets/:persistentId/versions/1.0/files": paged(
            in_dataverse, lambda some: {"data": some, "totalCount": len(each)}
        ),
        "/api/records/11": as_json(
            {
                "id": 12,
                "conceptrecid": "11",
                "metadata": {"title": "Cases", **changes},
                "files": in_zenodo,
                "links": {"archive": f"{url}/all.zip"},
            }
        ),
        "/v2/articles/11": as_json(
            {"version": 3, "is_public": True, "files": in_figshare[:1], **changes}
        ),
        "/v2/articles/11/versions/3/files": paged(in_figshare, list),
        "/metadata/cases": as_json(
            {
                "metadata": {"title": "Cases"},
                "files": [*in_archive, {"name": "cases_meta.xml", "source": "original"}],
                **changes,
            }
        ),
    }


@pytest.fixture
def capture(root, site, monkeypatch):
    monkeypatch.setattr(readers, "_PAGE_SIZE", 1)
    monkeypatch.setattr(readers, "_FIGSHARE_PAUSE_SECONDS", 0)

    def run(platform, path=None, options=None, **settings):
        run.archive = archive = new_archive(
            root, platform_origins=[f"{platform}={site.url}"], admin_token="t", **settings
        )
        asked = capture_runs.request(
            archive.ledger,
            [site.url + (path or LANDING[platform])],
            None,
            "public",
            [],
            **(options or {}),
        )
        run_capture(archive, asked.id)
        return capture_runs.items(archive.ledger, asked)[0]

    return run


@pytest.mark.parametrize("platform", LANDING)
def test_each_platform_gives_a_parent_with_its_files(capture, site, platform):
    site.routes = routes(platform, site.url)
    assert (item := capture(platform))["status"] == "success"
    client = TestClient(create_app(capture.archive))
    [parent] = client.get("/api/entries").json()["items"]
    assert (
        parent["id"] == item["entry_id"] and "Landing page" in client.get(parent["browseUrl"]).text
    )
    assert {
        child["title"].rpartition("/")[2]: client.get(child["contentUrl"]).content
        for child in parent["children"]
    } == FILES
    assert pairs(
        capture.archive,
        "SELECT parse_filename(path), [md5, sha1, sha256, size::TEXT, strategy] FROM filesets",
    ) == {
        name: [
            *(hashlib.new(kind, body).hexdigest() for kind in ("md5", "sha1", "sha256")),
            str(len(body)),
            "web-fileset",
        ]
        for name, body in FILES.items()
    }
    assert "cases.csv" in client.get(f"/entries/{parent['id']}").text


def test_capturing_again_skips_what_is_held_and_shows_what_changed(capture, site):
    site.routes = routes("zenodo", site.url)
    site.routes["/api/records/11"] = in_turn(
        as_json({}, 429, Retry_After="1"), site.routes["/api/records/11"]
    )
    assert [capture("zenodo")["status"] for _ in range(2)] == ["success", "success-existing"]
    site.routes = routes("zenodo", site.url, FILES | {"cases.csv": b"revised"})
    client, entry_id = TestClient(create_app(capture.archive)), capture("zenodo")["entry_id"]
    assert (site.asked.count("/get/notes.txt"), site.asked.count("/get/cases.csv")) == (1, 2)
    entry = client.get(f"/api/entries/{entry_id}").json()
    assert (
        entry["change"]["summary"] == "changed cases.csv"
        and client.get(entry["children"][1]["contentUrl"]).content == FILES["notes.txt"]
    )
    assert len({each["identity"] for each in client.get("/api/entries").json()["items"]}) == 1


@pytest.mark.parametrize(
    ("platform", "changes", "path", "settings", "status"),
    [
        ("zenodo", {"access_right": "embargoed"}, None, {}, "platform-restricted"),
        (
            "dataverse",
            {"embargo": {"dateAvailable": "2999-01-01"}},
            None,
            {},
            "platform-restricted",
        ),
        ("dataverse", {"filesize": 3}, None, {}, "checksum-mismatch"),
        (
            "dataverse",
            {"checksum": {"type": "SHA-1", "value": "0" * 40}},
            None,
            {},
            "checksum-mismatch",
        ),
        ("figshare", {"is_embargoed": True}, None, {}, "platform-restricted"),
        ("archiveorg", {"is_dark": True}, None, {}, "platform-restricted"),
        ("zenodo", {}, "/records/99", {}, "platform-404"),
        ("archiveorg", {}, "/details/cases/notes.txt", {}, "platform-scope"),
        ("figshare", {}, None, {"max_dataset_files": 1}, "too-many-files"),
        ("zenodo", {}, None, {"max_dataset_bytes": 20}, "too-large-size"),
        ("ckan", {}, None, {"max_dataset_bytes": 20}, "too-large-size"),
    ],
)
def test_what_cannot_be_captured_says_why_and_stores_nothing(
    capture, site, platform, changes, path, settings, status
):
    site.routes = routes(platform, site.url, **changes)
    item = capture(platform, path, **settings)
    assert (item["status"], item["entry_id"]) == (status, None) and item["detail"]
    assert rows(capture.archive, "FROM captures") == []


def test_a_bundle_lists_its_members(capture, site):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as bundle:
        for name, body in {**FILES, "../../escape.txt": b"x"}.items():
            bundle.writestr(name, body)
    site.routes = routes("zenodo", site.url) | {
        "/all.zip": file(packed.getvalue(), "application/zip")
    }
    assert capture("zenodo", options={"bundle": True})["status"] == "success"
    assert pairs(capture.archive, "SELECT path, strategy FROM filesets") == dict.fromkeys(
        ["bundle.zip", *FILES, "escape.txt"], "web-fileset-bundled"
    )


def test_an_upload_follows_redirects_and_waits_when_told_to(capture, site, monkeypatch):
    waits = []
    monkeypatch.setattr(upload, "time", SimpleNamespace(sleep=waits.append))
    received, slow_down = (
        {},
        in_turn(DROP, file("<Error><Code>SlowDown</Code></Error>", "text/xml", 503), None),
    )

    def store(request):
        if not request.path.startswith("/node/"):
            return slow_down(request) or redirect(f"{site.url}/node{request.path}", 307)
        assert (
            request.headers["Authorization"] == "LOW a:s"
            and request.headers["Content-MD5"] == hashlib.md5(request.body).hexdigest()
        )
        assert request.headers["x-archive-size-hint"] == str(len(request.body))
        received[unquote(request.path).rpartition("/")[2]] = request.body
        return file("", "text/plain")

    site.routes = routes("zenodo", site.url) | {"*": store}
    keys = {
        "archiveorg_access_key": "a",
        "archiveorg_secret_key": "s",
        "archiveorg_upload_url": site.url,
    }
    assert (
        capture("zenodo", options={"upload": True}, **keys)["status"] == "success"
        and received == FILES
    )
    assert set(column(capture.archive, "SELECT strategy FROM filesets")) == {"archiveorg-fileset"}
    assert waits == [0, 30]
    assert not rows(capture.archive, "FROM captures WHERE url LIKE '%/get/%'")


def manifest(capture):
    return pairs(capture.archive, "SELECT path, status FROM filesets")


@pytest.mark.parametrize(
    ("platform", "path", "reply", "status"),
    [
        ("figshare", "/get/notes.txt", file("", "text/html", 202), "blocked-wall"),
        (
            "dataverse",
            "/api/access/datafile/1",
            as_json(
                {
                    "message": "You may not download this file without the required Guestbook response"
                },
                400,
            ),
            "platform-restricted",
        ),
    ],
)
def test_a_file_that_is_held_back_is_no_success(capture, site, platform, path, reply, status):
    site.routes = routes(platform, site.url) | {path: reply}
    assert capture(platform)["status"] == status
    assert manifest(capture) == {"cases.csv": "success", "notes.txt": status}


@pytest.mark.parametrize("platform", LANDING)
def test_a_doi_leads_to_the_same_data_set(capture, site, platform):
    site.routes = routes(platform, site.url) | {"/10.5/X": redirect(LANDING[platform], 302)}
    assert capture(platform, "/10.5/X")["status"] == "success"
    capture(platform)
    first, second = TestClient(create_app(capture.archive)).get("/api/entries").json()["items"]
    assert first["identity"] == second["identity"] and len(second["children"]) == 2


@pytest.mark.parametrize(
    ("access", "status"), [("public", "success"), ("restricted", "platform-restricted")]
)
def test_an_institutions_invenio_record(capture, site, access, status):
    listed = {
        name: {"key": name, "size": len(body), "checksum": f"md5:{hashlib.md5(body).hexdigest()}"}
        for name, body in FILES.items()
    }
    record = {
        "id": "abcde-fg123",
        "parent": {"id": "zzzzz-00000"},
        "access": {"files": access},
        "metadata": {"title": "Cases"},
        "links": {},
        "files": {"entries": listed},
    }
    site.routes = {
        "/records/abcde-fg123": page("Landing"),
        "/api/records/abcde-fg123": as_json(record),
    }
    site.routes |= {
        f"/api/records/abcde-fg123/files/{name}/content": file(body, "text/csv")
        for name, body in FILES.items()
    }
    # The host is declared as another platform, so this one has to be recognised.
    assert capture("figshare", "/records/abcde-fg123")["status"] == status
    assert manifest(capture) == (dict.fromkeys(FILES, "success") if access == "public" else {})


def test_ckan_resources_as_people_enter_them(capture, site):
    resources = [
        {"id": "a", "url": "http://[see notes]/"},
        {"id": "b", "url": ""},
        {"id": "c", "url": None, "datastore_active": True},
        {"id": "d", "url": "/get/cases.csv"},
    ]
    download = "/data/dataset/abc-1/resource/d/download/cases.csv"
    site.routes = routes("ckan", site.url, resources=resources)
    site.routes |= dict.fromkeys(["/data/datastore/dump/c", download], file("a,b\n", "text/csv"))
    assert capture("ckan", "/data/en/info/abc-1")["status"] == "invalid-url"
    assert manifest(capture) == {
        "a/index": "invalid-url",
        "b/index": "invalid-url",
        "c/table.csv": "success",
        "d/cases.csv": "success",
    }
    assert capture("ckan", download)["status"] == "success"


def test_figshare_keeps_its_folders(capture, site):
    site.routes = routes("figshare", site.url, folder_structure={"0": "data/2026"})
    capture("figshare")
    assert manifest(capture) == {"data/2026/cases.csv": "success", "notes.txt": "success"}


def test_a_bundle_that_zenodo_would_not_make_is_refused(capture, site, monkeypatch):
    monkeypatch.setattr(readers, "_ZENODO_BUNDLE_BYTES", 20)
    site.routes = routes("zenodo", site.url)
    item = capture("zenodo", options={"bundle": True})
    assert item["status"] == "too-large-size" and "without --bundle" in item["detail"]


class Recorded:
    """Answers every request with one recorded reply."""

    max_files = 200

    def __init__(self, name, reshape=lambda reply: reply):
        self.reply = reshape(
            json.loads((parts.samples() / "platform-replies" / f"{name}.json").read_text())
        )

    async def json(self, _url):
        return self.reply


def test_recorded_replies():
    def listed(platform, *recorded):
        return asyncio.run(
            readers.READERS[platform](
                Recorded(*recorded), "http://127.0.0.1" + LANDING[platform].partition("&")[0]
            )
        )

    for platform, name, count in (
        ("dataverse", "dataverse-dataset-2022", 8),
        ("zenodo", "zenodo-record-current", 3),
        ("zenodo", "zenodo-record-old", 1),
    ):
        listing = listed(platform, name)
        assert (
            len(listing.files) == count
            and listing.title
            and all(f.checksum and f.size for f in listing.files)
        )
    assert len({f.path for f in listed("ckan", "ckan-package-show-envidat").files}) == 3
    restricted = listed(
        "dataverse",
        "dataverse-export-restricted",
        lambda reply: {"data": {"latestVersion": reply["datasetVersion"]}},
    )
    assert [f.withheld for f in restricted.files] == [False, False, True]
    for platform, name, status in (
        ("figshare", "figshare-article-private", "platform-restricted"),
        ("archiveorg", "archiveorg-metadata-nasa", "platform-scope"),
    ):
        with pytest.raises(CaptureError) as refused:
            listed(platform, name)
        assert refused.value.status == status


@pytest.mark.parametrize(
    "name", ["../../etc/passwd", "/etc/passwd", "..\\..\\x", "C:\\x", "a/./../b", "..", "a\0b"]
)
def test_a_file_name_never_escapes_its_folder(tmp_path, name):
    assert tmp_path in (tmp_path / safe_path(name)).resolve().parents and not set("\\:") & set(
        safe_path(name)
    )
