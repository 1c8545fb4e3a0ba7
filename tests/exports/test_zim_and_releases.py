import csv
import json
import os
import subprocess

import pytest
import yaml
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.exports.zim import export_zim
from resources.ledger import editions
from resources.storage.files import sha256_of
from tests.support import parts
from tests.support.chain import load, new_archive, run
from tests.support.site import Site, page
from tests.support.warcs import moved, response, revisit

THEN, NOW = "2025-01-01T00:00:00Z", "2026-01-01T00:00:00Z"
OLD, NEW = "who,dose\nAdult,10 mg\n", "who,dose\nAdult,20 mg\n"
READ = "import sys, libzim.reader as z; a = z.Archive(sys.argv[1]); print([bytes(a.get_entry_by_path(p).get_item().content).decode() for p in sys.argv[2:]])"


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    with Site() as live:
        archive, url = new_archive(tmp_path_factory.mktemp("exports") / "root"), live.url
        load(archive, [response(f"{url}/dose.csv", OLD, kind="text/csv", date=THEN)])
        kept = {"WARC_Refers_To_Target_URI": f"{url}/dose.csv", "WARC_Refers_To_Date": THEN}
        later = [
            response(f"{url}/", page("<p>Home</p>"), date=NOW),
            response(f"{url}/dose.csv", NEW, kind="text/csv", date=NOW),
            revisit(f"{url}/dose-2025.csv", OLD, NOW, **kept),
            response(
                f"{url}/odd", page("<p>Santé</p>"), kind="text/html; charset=utf8mb4", date=NOW
            ),
            moved(f"{url}/before", f"{url}/odd", NOW),
        ]
        load(archive, later)
        yield archive, live


@pytest.mark.slow
def test_a_zim_serves_its_own_year_and_asks_the_live_site_nothing(two_years, tmp_path, monkeypatch):
    (archive, live), tools = two_years, parts.PROJECT / ".peers" / "zim" / "bin"
    parts.need(
        (tools / "warc2zim").exists(),
        "warc2zim is not installed; run `make .peers/zim/bin/warc2zim`",
    )
    monkeypatch.setenv("PATH", f"{tools}:{os.environ['PATH']}")
    assert (
        export_zim(archive, editions.by_key(archive.ledger, "site/2026"), tmp_path / "a.zim") == 5
    )
    paths = [f"127.0.0.1/{name}" for name in ("dose.csv", "dose-2025.csv", "before")]
    said = subprocess.check_output(
        [tools / "python", "-c", READ, tmp_path / "a.zim", *paths], text=True
    )
    assert said.startswith(f"[{NEW!r}, {OLD!r}, ") and "Santé" in said and live.log == []


def test_a_release_spans_editions_and_describes_itself(two_years, tmp_path):
    run(
        two_years[0].root,
        "export",
        folder := tmp_path / "release",
        "--source",
        "site",
        "--from",
        2025,
    )
    assert (
        yaml.safe_load((folder / "CITATION.cff").read_text())["title"]
        == "site, 2025, 2026 editions"
    )
    package = json.loads((folder / "datapackage.json").read_text())
    for resource in package["resources"]:
        assert resource["hash"] == f"sha256:{sha256_of(folder / resource['path'])}"
    with (folder / "snapshots.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["year"] for row in rows} == {"2025", "2026"}
    assert [field["name"] for field in package["resources"][0]["schema"]["fields"]] == list(rows[0])


def test_what_other_tools_read(two_years):
    archive, live = two_years
    client = TestClient(create_app(archive))
    links = client.get("/api/cdx", params={"url": f"{live.url}/dose.csv", "output": "link"}).text
    assert [line.endswith(",") for line in links.splitlines()] == [True, False]
    escaped = live.url.replace("1:", "1%3A")
    assert client.get(f"/replay/all/2026id_/{escaped}/dose.csv").text == NEW
    series = client.get("/metrics").text.splitlines()
    assert {"healtharchive_snapshots 6.0", "healtharchive_snapshots_total 6.0"} <= set(series)
