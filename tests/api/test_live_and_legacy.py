import asyncio
import gzip
import json
import socket

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from api.queries import live
from healtharchive_assets.snapshots.legacy import import_ids
from resources.errors import UserError
from resources.web.fetching import Fetcher, RefusedAddressError
from tests.support.chain import load
from tests.support.site import file, page, redirect
from tests.support.warcs import response


def test_compare_live(archive, site, monkeypatch):
    load(archive, [response(f"{site.url}/p", page("<p>Same</p><p>Take 10 mg</p><p>Gone</p>"))])
    client, path = TestClient(create_app(archive)), "/api/snapshots/10000000/compare-live"
    assert client.get(path).status_code == 400 and not site.log
    monkeypatch.setattr(live, "REACH", "loopback")
    site.routes = {"/p": redirect("/q"), "/q": page("<p>Same</p><p>Take 20 mg</p>")}
    answer = client.get(path)
    found = answer.json()
    assert (
        answer.headers["cache-control"] == "no-store"
        and found["archivedSnapshot"]["jobName"] == "site-20250301"
    )
    assert (found["liveFetch"]["finalUrl"], found["liveFetch"]["statusCode"]) == (
        f"{site.url}/q",
        200,
    )
    assert (
        found["stats"]["addedLines"],
        found["stats"]["removedLines"],
        found["textModeUsed"],
    ) == (1, 2, "main")
    assert [tuple(i.values()) for i in found["render"]["renderInstructions"][1:]] == [
        ("unchanged", None, 1),
        ("replace", 2, 2),
        ("removed", 3, None),
    ]
    assert (
        found["render"]["liveLines"][2] == "Take 20 mg"
        and "ha-diff-add" in found["diff"]["diffHtml"]
    )
    for reply, status in (
        (redirect("/p"), 502),
        (file("", "text/html", 500), 502),
        (file("{}", "application/json"), 422),
        (file(bytes(2_000_001), "text/html"), 413),
        (redirect("http://elsewhere.example/"), 400),
    ):
        site.routes = {"/p": reply}
        assert client.get(path).status_code == status


def test_the_guard_judges_the_address_that_is_dialled_and_not_the_name(site, monkeypatch):
    answer = [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", site.server_port))]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: answer)

    async def fetch(reach):
        async with Fetcher("test", 5, reach) as fetcher:
            return await fetcher.get("http://looks-public.example/", 1000)

    with pytest.raises(RefusedAddressError):
        asyncio.run(fetch("public"))
    assert not site.log
    assert asyncio.run(fetch("anywhere")).status == 404


ROW = {
    "snapshot_id": 42,
    "source_code": "site",
    "captured_url": "http://a.ca/santé",
    "capture_timestamp_utc": "2025-03-01T12:00:00+00:00",
}
CSV = ",".join(ROW) + "\n" + ",".join(map(str, ROW.values())) + "\n"


def test_old_ids_resolve_once_their_captures_are_there(archive, tmp_path):
    export, client = tmp_path / "export", TestClient(create_app(archive))
    export.write_text(CSV)
    assert (
        import_ids(archive, export) == (1, 0) and client.get("/api/snapshot/42").status_code == 404
    )
    load(
        archive,
        [
            response("http://a.ca/santé", page("x", "Later"), date="2025-06-01"),
            response("http://a.ca/santé", page("x", "Cited")),
        ],
    )
    assert (
        client.get("/api/snapshot/42").json()["title"] == "Cited"
        and client.get("/api/snapshots/raw/42").status_code == 200
    )
    for content in (
        json.dumps(ROW).encode(),
        gzip.compress(json.dumps(ROW).encode()),
        ("My export\n\n" + CSV.replace(",", ";")).replace("\n", "\r\n").encode("cp1252"),
        (CSV + CSV).replace(",", "\t").encode("utf-16"),
    ):
        export.write_bytes(content)
        assert import_ids(archive, export) == (1, 1)
    for content, told in (
        (CSV.replace("42", "x"), "line 2: snapshot_id"),
        ("a,b\n1,2\n", "lacks the columns"),
    ):
        export.write_text(content)
        with pytest.raises(UserError, match=told):
            import_ids(archive, export)
