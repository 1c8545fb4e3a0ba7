"""The move, from a database with the tables and columns that the original's has."""

import hashlib
import json
from datetime import UTC, date, datetime

import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient
from PIL import Image

from api.app import create_app
from healtharchive_assets.cli.groups import EVERYDAY, GROUPS
from healtharchive_assets.original.counterparts import COUNTERPARTS
from healtharchive_assets.original.database import open_original
from healtharchive_assets.original.moving import move
from tests.support import parts
from tests.support.chain import load, new_archive, run
from tests.support.postgres import postgres
from tests.support.site import page
from tests.support.warcs import gzipped, response

pytestmark = pytest.mark.xdist_group("original")
HOME, APRIL, JANUARY = (
    "https://www.canada.ca/en/health-canada.html",
    "2025-04-18T10:00:00Z",
    "2026-01-01T00:05:00Z",
)
FONT, EMBED = "https://www.canada.ca/fonts/a", "https://www.youtube.com/embed"
WEBP = b"RIFF\0\0\0\0WEBP"


def _at(stamp):
    return datetime.fromisoformat(stamp)


TABLES = {
    "sources": [{"id": 1, "code": "hc"}],
    "archive_jobs": [{"id": n, "name": f"hc-{n}", "output_dir": f"/srv/hc/{n}"} for n in (1, 6, 7)],
    "snapshots": [
        {
            "id": n,
            "url": url,
            "capture_timestamp": _at(at),
            "source_id": 1,
            "job_id": job,
            "warc_path": f"/srv/hc/{job}/a.warc.gz",
        }
        for n, url, at, job in [
            (11, HOME, APRIL, 1),
            (12, HOME, JANUARY, 6),
            (13, FONT, JANUARY, 6),
            (14, HOME, "2024-01-01T00:00:00Z", 7),
        ]
    ],
    "snapshot_changes": [
        {"id": 3, "from_snapshot_id": 11, "to_snapshot_id": 12},
        {"id": 4, "from_snapshot_id": 14, "to_snapshot_id": 11},
    ],
    "issue_reports": [
        {
            **{
                "id": 1,
                "category": "takedown",
                "description": "It names my child.",
                "status": "new",
            },
            **{"snapshot_id": 12, "original_url": HOME, "reporter_email": "a@example.org"},
            **{"page_url": HOME, "internal_notes": "Ask counsel.", "created_at": _at(JANUARY)},
        }
    ],
    "usage_metrics": [
        {"id": 1, "metric_date": datetime.now(UTC).date(), "event": "search_request", "count": 40}
    ],
}


def write_original(url):
    kinds = {int: sa.Integer, str: sa.Text, datetime: sa.DateTime(timezone=True), date: sa.Date}
    engine, metadata = sa.create_engine(url), sa.MetaData()
    with engine.begin() as connection:
        for name, rows in TABLES.items():
            table = sa.Table(
                name, metadata, *(sa.Column(c, kinds[type(v)]) for c, v in rows[0].items())
            )
            table.create(connection)
            connection.execute(table.insert(), rows)
    engine.dispose()


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("move")
    archive, database = new_archive(folder / "root"), folder / "the old #1.db"
    load(archive, [response(HOME, page("<p>Take 10 mg.</p>"), date=APRIL)], "hc")
    later = [
        response(HOME, page("<p>Take 20 mg.</p>"), date=JANUARY),
        response(FONT, b"wOF2" + bytes(range(256)) * 9, kind="font/woff2", date=JANUARY),
        response(EMBED, page("<p>A video player</p>"), date=JANUARY),
    ]
    load(archive, later, "hc")
    write_original(sa.URL.create("sqlite", database=str(database)))
    (folder / "previews").mkdir()
    (folder / "previews" / "source-hc-job-6.webp").write_bytes(WEBP)
    before = hashlib.sha256(database.read_bytes()).digest(), sorted(folder.iterdir())
    for _ in range(2):
        said = run(
            archive.root, "setup", "import-database", database, "--previews", folder / "previews"
        )
    assert (hashlib.sha256(database.read_bytes()).digest(), sorted(folder.iterdir())) == before
    return archive, TestClient(create_app(archive)), said.stdout


def test_what_does_not_resolve_is_listed_with_why(moved):
    archive, _, said = moved
    assert (archive.root / "reports/original/unresolved.csv").read_text().splitlines()[1:] == [
        f"snapshot,14,{HOME},no imported WARC has it; the original read it from /srv/hc/7/a.warc.gz",
        'job,7,hc-7,"its WARCs, in /srv/hc/7, have not been imported"',
        "change,4,,snapshot 14 does not resolve",
    ]
    assert "3 do not resolve" in said and "It names my child." in said


def test_old_links_and_ids_resolve(moved):
    _, client, _ = moved
    assert "Take 10 mg" in client.get(f"/replay/job-1/20250418100000/{HOME}").text
    [event] = client.get("/api/changes?jobId=6&type=updated&source=HC").json()["results"]
    change = client.get("/api/original/change/3").json()
    assert (
        change["id"] == event["changeId"] and "20" in client.get(change["url"]).json()["diffHtml"]
    )
    assert "compare?toSnapshotId=12</guid>" in client.get("/api/changes/rss").text
    assert client.get("/api/changes/compare?toSnapshotId=12&fromSnapshotId=11").status_code == 200
    assert client.get("/api/snapshot/13").json()["originalUrl"] == FONT
    assert client.get("/api/snapshots/raw/13").content.startswith(b"wOF2")
    assert len(client.get("/api/snapshots/13/timeline").json()["snapshots"]) == 1
    assert [
        client.get(f"/api/original/{old}").status_code for old in ("job/6", "job/7", "snapshot/14")
    ] == [200, 404, 404]
    for table, column, expected in (
        ("snapshots", "legacy_snapshot_id", [11, 12, None]),
        ("changes", "legacy_change_id", [4, 3, None]),
    ):
        lines = client.get(f"/api/exports/{table}?compressed=false").text.splitlines()
        assert [json.loads(line)[column] for line in lines] == expected


def test_reports_usage_and_previews_come_once(moved):
    _, client, _ = moved
    [report] = client.get("/api/admin/reports").json()["items"]
    assert (
        client.get(f"/api/admin/reports/{report['id']}").json()["internalNotes"] == "Ask counsel."
    )
    assert client.get("/api/usage").json()["totals"]["searchRequests"] == 40
    picture = client.get("/api/sources/HC/preview?jobId=6")
    assert (picture.content, picture.headers["content-type"]) == (WEBP, "image/webp")


def test_an_april_crawl_is_named_for_its_day_and_french_readers_start_at_a_home_page(moved):
    _, client, _ = moved
    assert [e["jobName"] for e in client.get("/api/sources/HC/editions").json()] == [
        "hc-20260101",
        "hc-20250418",
    ]
    assert HOME in client.get("/api/sources?lang=fr").json()[0]["entryBrowseUrl"]


@pytest.mark.slow
def test_postgresql_is_read_too(moved):
    with postgres() as url:
        write_original(sa.make_url(url).set(drivername="postgresql+psycopg2"))
        with open_original(url) as original:
            assert [row.old_id for row in move(moved[0], original, None).unresolved] == [14, 7, 4]


def test_the_timers_and_operators_commands(moved, tmp_path):
    root = moved[0].root
    assert (
        "No edition needs"
        in run(root, "compute-changes", "--since-days", 400, "--max-events", 200).stdout
    )
    (root / "blocklist.txt").write_text("https://nowhere.example/\n")
    theirs = ["--max-jobs", 1, "--collections-dir", "/srv/collections", "--lock-file", "/srv/lock"]
    assert run(root, "replay-reconcile", *theirs).stdout.startswith("Would index hc/2025")
    assert run(root, "replay-reconcile", "--apply", *theirs).stdout.startswith("Indexed hc/2025")
    assert run(root, "replay-reconcile", *theirs).stdout.startswith("Would index hc/2026")
    assert "Every one is whole" in run(root, "verify-warcs", "--job-id", 6, "--level", 1).stdout
    assert (
        "`healtharchive verify`"
        in run(root, "verify-warc-manifest", "--id", 6, succeeds=False).stderr
    )


def test_the_everyday_questions(moved):
    root = moved[0].root
    assert "Take 20 mg" in run(root, "search", "take", "20").stdout
    assert json.loads(run(root, "search", '"10 mg"', "--no-longer", "--json").stdout)["total"] == 1
    assert (
        "10 mg → 20 mg"
        in json.loads(run(root, "changes", "--json").stdout)["results"][0]["summary"]
    )
    assert "First capture" in run(root, "changes", "--source", "HC", "--year", 2025).stdout
    assert [e["year"] for e in json.loads(run(root, "status", "--json").stdout)["editions"]] == [
        2025,
        2026,
    ]
    assert run(root, "--version").stdout.startswith("healtharchive 0.")


def test_help_shows_no_old_name(root):
    shown = run(root, "--help").stdout
    assert all(f" {name} " in shown for name in (*EVERYDAY, *GROUPS)) and "job" not in shown.lower()
    assert "job" not in run(root, "shard", "--help").stdout.lower()


def test_the_guide_has_every_counterpart():
    guide = (parts.PROJECT / "docs" / "migrating.md").read_text()
    rows = [line for line in guide.splitlines() if line.startswith("|")]
    assert [
        n for n, told in COUNTERPARTS.items() if not any(f"`{n}`" in r and told in r for r in rows)
    ] == []


def test_job_folders_that_are_passed_over_are_named(root, tmp_path):
    def put(path, text):
        (target := tmp_path / "jobs" / "hc" / path).parent.mkdir(parents=True)
        target.write_bytes(
            gzipped([response(f"https://www.canada.ca/{text}", page(text), date=JANUARY)])
        )

    put("1__hc-20260101/warcs/a.warc.gz", "kept")
    put("1__hc-20260101/warcs_quarantine/x/b.warc.gz", "corrupt")
    put("2__hc-20260418/warcs/c.warc.gz", "april")
    done = run(root, "salvage-annual-edition", "--year", 2026, "--jobs-root", tmp_path / "jobs")
    assert "Passed over" in done.stderr and "2__hc-20260418" in done.stderr
    assert "set it aside" in done.stdout and "with 1 snapshot." in done.stdout


@pytest.mark.slow
def test_a_preview_is_made_from_the_archive(archive):
    parts.program("chromium")
    styled = page("<h1>Health</h1>", head='<link rel="stylesheet" href="/a.css">')
    css = response("https://www.canada.ca/a.css", "html { background: #f00 }", kind="text/css")
    load(archive, [response(HOME, styled), css], "hc")
    run(archive.root, "replay-generate-previews", "--source", "hc", "--network", "host")
    [path] = (archive.root / "previews").rglob("*.jpg")
    red, green, _ = Image.open(path).getpixel((900, 500))
    assert red > 200 > 50 > green
    assert "No archived home page lacks" in run(archive.root, "edition", "previews").stdout
