"""Every route of the frontend's contract, and each field that the frontend reads."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api.conftest import EN, FR

pytestmark = pytest.mark.xdist_group("api")
TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00")
SUMMARY = "id title sourceCode sourceName language captureDate captureTimestamp jobId originalUrl snippet browseUrl"
EVENT = (
    "changeId changeType summary highNoise diffAvailable sourceCode sourceName normalizedUrlGroup fromSnapshotId "
    "toSnapshotId fromCaptureTimestamp toCaptureTimestamp fromJobId toJobId addedSections removedSections "
    "changedSections addedLines removedLines changeRatio"
)
COMPARED = "snapshotId title captureDate captureTimestamp originalUrl jobId jobName"
REPORT = {
    "category": "takedown",
    "description": "This page names me; please remove it.",
    "snapshotId": None,
    "website": None,
}


def get(client, path, **query):
    answer = client.get(path, params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def filled(found, names):
    assert [name for name in names.split() if found[name] is None] == []
    assert all(
        TIMESTAMP.fullmatch(found[name]) for name in names.split() if name.endswith("Timestamp")
    )
    return found


def test_health_and_stats(client):
    assert get(client, "/api/health") == {"status": "ok", "checks": {"db": "ok"}}
    assert client.head("/api/health").status_code == 200
    assert get(client, "/api/health", details=True)["checks"] == {
        "db": "ok",
        "jobs": {"indexed": 3},
        "snapshots": {"total": 20},
    }
    stats = client.get("/api/stats")
    assert stats.headers["cache-control"] == "public, max-age=60, s-maxage=300"
    assert (
        list(stats.json().values())[:4] == [20, 11, 2, "2026-01-02"]
        and stats.json()["latestCaptureAgeDays"] >= 0
    )


def test_sources_and_editions(client, ids):
    hc, other = get(client, "/api/sources")
    filled(
        hc,
        "sourceCode sourceName baseUrl description firstCapture lastCapture latestRecordId entryBrowseUrl",
    )
    assert (hc["recordCount"], hc["entryRecordId"], hc["entryPreviewUrl"]) == (
        18,
        ids["health-canada.html", 2026],
        None,
    )
    assert other["entryRecordId"]
    french = get(client, "/api/sources", lang="fr")[0]
    assert (french["sourceName"], french["baseUrl"], french["entryRecordId"]) == (
        "Santé Canada",
        f"{FR}.html",
        ids["sante-canada.html", 2026],
    )
    editions = get(client, "/api/sources/hc/editions")
    assert [
        filled(e, "jobId recordCount firstCapture lastCapture entryBrowseUrl")["jobName"]
        for e in editions
    ] == ["hc-20260101", "hc-20250101"]
    assert get(client, f"/api/editions/{editions[0]['jobId']}")["coverage"]["outcomes"]["gone"] == 1
    assert (
        len(get(client, "/api/editions")) == 3 and get(client, "/api/sources/phac/editions") == []
    )
    assert (
        client.get("/api/sources/hc/preview", params={"jobId": editions[0]["jobId"]}).status_code
        == 404
    )


def test_snapshot_latest_timeline_and_resolve(client, ids):
    old, new = ids["measles.html", 2025], ids["measles.html", 2026]
    detail = filled(get(client, f"/api/snapshot/{old}"), f"{SUMMARY} mimeType statusCode")
    assert detail["rawSnapshotUrl"] == f"/api/snapshots/raw/{old}"
    assert (
        detail["browseUrl"]
        == f"http://testserver/replay/job-{detail['jobId']}/20250102030405/{EN}/measles.html#ha_snapshot={old}"
    )
    assert (
        filled(get(client, f"/api/snapshots/{old}/latest"), "found captureTimestamp mimeType")[
            "snapshotId"
        ]
        == new
    )
    assert not get(client, f"/api/snapshots/{ids['guide.pdf', 2025]}/latest")["found"]
    assert get(client, f"/api/snapshots/{ids['guide.pdf', 2025]}/latest", requireHtml=0)["found"]
    timeline = filled(
        get(client, f"/api/snapshots/{new}/timeline"), "sourceCode sourceName normalizedUrlGroup"
    )["snapshots"]
    assert [(each["snapshotId"], each["compareFromSnapshotId"]) for each in timeline] == [
        (old, None),
        (new, old),
    ]
    filled(timeline[1], "captureDate captureTimestamp jobId jobName title statusCode browseUrl")
    variant = "http://canada.ca/en/health-canada/measles.html/?x=1#top"
    assert (
        filled(
            get(client, "/api/replay/resolve", jobId=detail["jobId"], url=variant),
            "resolvedUrl browseUrl",
        )["snapshotId"]
        == old
    )
    assert (
        get(client, "/api/replay/resolve", jobId=detail["jobId"], url="http://nowhere.example/")[
            "found"
        ]
        is False
    )


def test_search_results_have_their_fields(client):
    found = get(client, "/api/search", q="mumps", view="pages")
    assert (found["total"], found["page"], found["pageSize"]) == (1, 1, 20)
    assert filled(found["results"][0], f"{SUMMARY} rawSnapshotUrl")["pageSnapshotsCount"] == 2


def test_raw_pages_are_sandboxed_and_can_be_framed(client, ids):
    raw = client.get(f"/api/snapshots/raw/{ids['eau.html', 2026]}")
    assert raw.text.startswith(
        "<!doctype html>"
    ) and '<body><div id="ha-replay-banner"' in raw.text.replace("\n", "")
    assert "L’eau potable" in raw.text and "x-frame-options" not in raw.headers
    assert (
        raw.headers["content-security-policy"].startswith("sandbox")
        and "allow-same-origin" not in raw.headers["content-security-policy"]
    )
    assert client.get(f"/api/snapshots/raw/{ids['masks.html', 2026]}").status_code == 200
    assert client.get(f"/api/snapshots/raw/{ids['guide.pdf', 2026]}").content.startswith(b"%PDF")


def test_changes_and_compare(client, ids):
    old, new = ids["measles.html", 2025], ids["measles.html", 2026]
    feed = get(client, "/api/changes", pageSize=5)
    assert (feed["enabled"], feed["total"], feed["pageSize"], len(feed["results"])) == (
        True,
        6,
        5,
        5,
    )
    assert get(client, "/api/changes", source="hc", includeUnchanged=True)["total"] == 18
    assert get(client, "/api/changes", jobId=1000, latest=True)["total"] == 8
    compared = get(client, "/api/changes/compare", toSnapshotId=new, fromSnapshotId=old)
    assert filled(compared["event"], EVENT)["numberChanges"] == [
        {"before": "10 mg", "after": "20 mg"}
    ]
    assert [
        filled(compared[side], COMPARED)["snapshotId"] for side in ("fromSnapshot", "toSnapshot")
    ] == [old, new]
    assert (compared["diffFormat"], compared["diffTruncated"]) == ("html", False)
    assert all(
        re.fullmatch(r'<div class="ha-diff-line ha-diff-\w+"><code>.*</code></div>', x)
        for x in compared["diffHtml"].split("\n")
    )
    assert get(client, "/api/changes/compare", toSnapshotId=old)["fromSnapshot"] is None
    assert (
        "+Quarantine applies."
        in get(client, "/api/compare", fromSnapshotId=new, toSnapshotId=old)["diffHtml"]
    )
    assert (
        client.get(
            "/api/changes/compare", params={"toSnapshotId": new, "fromSnapshotId": new}
        ).status_code
        == 400
    )


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ({"type": "removed"}, "masks"),
        ({"signal": "silent_edit"}, "measles"),
        ({"removed": "QUARANTINE"}, "measles"),
        ({"added": "20"}, "measles"),
        ({"urlPrefix": "canada.ca/en/health-canada/hos"}, "hostile"),
    ],
)
def test_change_filters_apply_to_the_feed_too(client, query, name):
    assert [
        event["normalizedUrlGroup"] for event in get(client, "/api/changes", **query)["results"]
    ] == [f"{EN}/{name}.html"]
    assert client.get("/api/changes/rss", params=query).text.count("<item>") == 1


def test_rss(client, ids):
    answer = client.get("/api/changes/rss", params={"source": "hc", "signal": "silent_edit"})
    assert answer.headers["content-type"].startswith("application/rss+xml")
    item, number = (
        {e.tag: e.text for e in ElementTree.fromstring(answer.content).find("channel/item")},
        ids["measles.html", 2026],
    )
    assert (
        item["title"].startswith("Health Canada: Updated")
        and item["pubDate"] == "Fri, 02 Jan 2026 03:04:05 +0000"
    )
    assert item["link"] == f"https://healtharchive.ca/compare?to={number}"
    assert item["guid"] == f"https://api.healtharchive.ca/api/changes/compare?toSnapshotId={number}"


def test_exports(client):
    assert (
        filled(get(client, "/api/exports"), "enabled formats dataDictionaryUrl snapshots changes")[
            "maxLimit"
        ]
        == 10_000
    )
    answer = client.get("/api/exports/snapshots")
    assert (answer.headers["content-encoding"], answer.headers["content-type"]) == (
        "gzip",
        "application/x-ndjson",
    )
    assert (
        "healtharchive-snapshots.jsonl.gz" in answer.headers["content-disposition"]
        and "Santé" in answer.text
    )
    rows = [json.loads(line) for line in answer.text.splitlines()]
    assert len(rows) == 20 and list(rows[0]) == [
        "snapshot_id",
        "source_code",
        "source_name",
        "captured_url",
        "normalized_url_group",
        "capture_timestamp_utc",
        "language",
        "status_code",
        "mime_type",
        "title",
        "job_id",
        "job_name",
        "snapshot_url",
        "legacy_snapshot_id",
    ]
    later = client.get(
        "/api/exports/snapshots", params={"afterId": rows[2]["snapshot_id"], "limit": 2}
    ).text
    assert [json.loads(line) for line in later.splitlines()] == rows[3:5]
    text = client.get(
        "/api/exports/changes", params={"format": "CSV", "compressed": False, "from": "2026-01-01"}
    ).text
    table = list(csv.DictReader(io.StringIO(text)))
    assert (
        text.count("\r\n") == 11
        and len(table[0]) == 25
        and table[0]["high_noise"] == "False"
        and table[0]["added_lines"] == ""
    )
    assert (
        client.head("/api/exports/changes", params={"format": "csv"}).headers["content-type"]
        == "text/csv; charset=utf-8"
    )


def test_archived_text_stays_text(client, ids):
    old, new = ids["hostile.html", 2025], ids["hostile.html", 2026]
    assert "<script" not in get(client, "/api/changes/compare", toSnapshotId=new)["diffHtml"]
    for path in (
        f"/api/snapshots/raw/{new}",
        f"/compare?from={old}&to={new}",
        "/?q=alert",
        "/changes",
        f"/cite/{new}",
        f"/pages/{new}",
    ):
        assert "alert" in (text := client.get(path).text) and "<script" not in text, path
    assert ",'=1+1 " in client.get("/api/exports/snapshots", params={"format": "csv"}).text


def test_reports_and_usage(client):
    before = get(client, "/api/usage")["totals"]
    receipt = client.post("/api/reports", json=REPORT)
    assert (
        receipt.status_code == 201
        and filled(receipt.json(), "reportId receivedAt")["status"] == "new"
    )
    assert client.post("/api/reports", json=REPORT | {"website": "spam"}).json()["reportId"] is None
    assert (
        client.post("/api/reports", json=REPORT | {"description": "short" + " " * 30}).status_code
        == 400
    )
    assert (
        get(client, f"/api/admin/reports/{receipt.json()['reportId']}")["description"]
        == REPORT["description"]
    )
    assert (
        get(client, "/api/admin/reports", category="takedown", status="new")["items"][0]["id"]
        == receipt.json()["reportId"]
    )
    get(client, "/api/search")
    client.app.state.service.tallies.flush()
    usage = get(client, "/api/usage")
    assert {name: n - before[name] for name, n in usage["totals"].items()} == {
        "searchRequests": 1,
        "snapshotDetailViews": 0,
        "rawSnapshotViews": 0,
        "reportSubmissions": 1,
    }
    assert (usage["enabled"], usage["windowDays"], len(usage["daily"])) == (
        True,
        30,
        30,
    ) and "date" in usage["daily"][0]


def test_admin_routes_and_metrics(client):
    jobs = get(client, "/api/admin/jobs", source="hc", limit=1)
    assert (jobs["total"], jobs["limit"], jobs["offset"]) == (2, 1, 0)
    job = filled(
        jobs["items"][0],
        "id sourceCode sourceName name status retryCount createdAt warcBytesTotal cleanupStatus",
    )
    assert get(client, "/api/admin/jobs/status-counts") == {"counts": {"indexed": 4}}
    assert (
        filled(
            get(client, f"/api/admin/jobs/{job['id']}"),
            "outputDir config pagesCrawled tmpBytesTotal",
        )["indexedPageCount"]
        == 10
    )
    assert len(get(client, f"/api/admin/jobs/{job['id']}/snapshots", offset=7)) == 3
    assert get(client, "/api/admin/search-debug", q="measles")["results"][0]["scores"].keys() == {
        "text",
        "authority",
        "depth",
        "archived",
    }
    assert get(client, "/api/admin/editions")[0]["shards"][0]["acceptanceState"]
    assert get(client, f"/api/admin/jobs/{job['id']}/metadata/statistics")["warc_files"] == 1
    assert (
        client.get(
            "/api/admin/record", params={"url": f"{EN}/measles.html", "time": "2025"}
        ).text.count("Take 10 mg")
        == 1
    )
    samples = {
        (s.name, *s.labels.values()): s.value
        for f in text_string_to_metric_families(client.get("/metrics").text)
        for s in f.samples
    }
    assert (
        samples["healtharchive_snapshots_total",] == 20
        and samples["healtharchive_pages_total", "hc"] == 9
    )
    assert (
        samples["healtharchive_jobs_total", "indexed"] == 4
        and ("healtharchive_search_duration_seconds_bucket", "0.3") in samples
    )


@pytest.mark.parametrize(
    ("settings", "headers", "status"),
    [
        ({}, {}, 200),
        ({}, {"X-Forwarded-For": "203.0.113.9"}, 403),
        *(({}, {name: "x"}, 403) for name in ("X-Real-IP", "Via", "CF-Ray", "X-Forwarded-Proto")),
        *(
            ({}, {"Host": host}, 403)
            for host in ("archive.example", "127.0.0.1.example:80", "a.localhost")
        ),
        *(({}, {"Host": host}, 200) for host in ("localhost:8001", "127.0.0.1", "[::1]:8001")),
        *(({"env": name}, {}, 500) for name in ("prod", "Staging ", "live")),
        ({"exposed": True}, {}, 403),
        ({"env": "production"}, {}, 500),
        ({"admin_token": "s3cret"}, {}, 403),
        ({"admin_token": "s3cret"}, {"X-Admin-Token": "sécret".encode()}, 403),
        ({"admin_token": "s3cret", "exposed": True}, {"X-Admin-Token": "s3cret"}, 200),
        ({"admin_token": "s3cret"}, {"Authorization": "Bearer s3cret"}, 200),
    ],
)
def test_admin_token_rules(client_with, settings, headers, status):
    client = client_with(**settings)
    assert [
        client.get(path, headers=headers).status_code for path in ("/metrics", "/api/admin/jobs")
    ] == [status] * 2


@pytest.mark.parametrize(
    ("path", "status"),
    [
        *(
            (f"/api/{p}", 404)
            for p in (
                "snapshot/1",
                "snapshot/" + "9" * 30,
                "snapshots/raw/5",
                "snapshots/5/timeline",
                "changes?source=nope",
            )
        ),
        *(
            (f"/api/{p}", 404)
            for p in (
                "sources/test/editions",
                "exports/changes?source=test",
                "changes/rss?source=phac",
                "replay/resolve?jobId=7&url=x",
            )
        ),
        *(
            (f"/api/search?{q}", 422)
            for q in (
                "q=",
                "pageSize=101",
                "page=0",
                "source=a_b",
                "from=2026-01-02&to=2026-01-01",
                "from=1",
            )
        ),
        ("/api/exports/snapshots?limit=10001", 422),
        ("/api/replay/resolve?jobId=1000&url=x&timestamp=20261340000000", 400),
        ("/api/search?x=" + "a" * 8200, 414),
    ],
)
def test_errors(client, path, status):
    answer = client.get(path)
    assert (
        answer.status_code == status
        and answer.json()["detail"]
        and answer.headers["x-api-version"] == "1"
    )
    assert status != 422 or answer.json()["detail"][0].keys() == {"loc", "msg", "type"}


def test_standard_headers_limits_and_cors(client, client_with):
    headers = client.get(
        "/api/stats", headers={"X-Request-Id": "abc", "Origin": "http://localhost:3000"}
    ).headers
    assert (
        headers["x-request-id"],
        headers["x-frame-options"],
        headers["x-content-type-options"],
    ) == ("abc", "SAMEORIGIN", "nosniff")
    assert headers["content-security-policy"] == "default-src 'none'; frame-ancestors 'none'"
    assert (
        headers["access-control-allow-origin"] == "http://localhost:3000"
        and "max-age" in headers["strict-transport-security"]
    )
    assert (
        "access-control-allow-origin"
        not in client.get("/api/stats", headers={"Origin": "null"}).headers
    )
    assert client.post("/api/reports", content=bytes(2**20 + 1)).status_code == 413
    limited = client_with(search_rate_limit=2)
    assert [limited.get("/api/search").status_code for _ in range(3)] == [200, 200, 429]


def test_features_can_be_switched_off(client_with, ids):
    client = client_with(
        change_tracking_enabled=False,
        usage_metrics_enabled=False,
        replay_base_url="https://pywb.example/",
    )
    assert get(client, "/api/changes") == {
        "enabled": False,
        "total": 0,
        "page": 1,
        "pageSize": 20,
        "results": [],
    }
    assert [
        client.get(f"/api/{p}").status_code
        for p in ("changes/rss", "exports/changes", "exports/snapshots")
    ] == [404, 403, 200]
    assert get(client, "/api/usage")["daily"] == []
    assert get(client, f"/api/snapshot/{ids['measles.html', 2025]}")["browseUrl"].startswith(
        "https://pywb.example/job-1000/2025"
    )
