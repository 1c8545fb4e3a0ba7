"""An archive that the first release made opens whole, and upgrades itself."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile

import pytest

from healtharchive_assets.changes.computing import compute_changes
from healtharchive_assets.snapshots.ingest import ingest
from resources.archive import FORMAT
from resources.campaign import agenda
from resources.errors import BusyError
from resources.lake.tables import SCHEMAS
from resources.ledger import editions, users
from resources.upkeep.needs import find_needs
from tests.support import furnished, parts
from tests.support.chain import load, new_archive, pairs, rows, run
from tests.support.furnished import LATER_DOSE, LATER_STEADY, answers, client_of
from tests.support.site import page
from tests.support.upkeep import catch_up
from tests.support.warcs import response

RELEASE = "ee451738dae3d3ead542a880fb5e62cf8c83c3ca"
# What says which thing is meant, or how many there are. Wording and readings may improve.
FACTS = (
    *("id", "Id", "total", "Total", "Count", "title", "sourceName", "Code", "url", "Timestamp"),
    *("changeType", "contentHash", "visibility", "owner", "detail"),
)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The folder of a root and its replica, a token, and the answers that the release gave."""
    git = parts.program("git")
    packed = subprocess.run([git, "archive", RELEASE], cwd=parts.PROJECT, capture_output=True)
    parts.need(packed.returncode == 0, f"this checkout's history lacks {RELEASE[:7]}")
    code, folder = tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("format-1")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
        files.extractall(code, filter="data")
    # Only the release's test helpers import it.
    (code / "httpx.py").write_text("")
    made = subprocess.run(
        [sys.executable, "-P", furnished.__file__, folder],
        env={**os.environ, "PYTHONPATH": str(code)},
        capture_output=True,
        text=True,
    )
    assert made.returncode == 0, made.stderr
    assert (folder / "root/FORMAT").read_text() == "1\n"
    return {"folder": folder, **json.loads(made.stdout)}


@pytest.fixture
def root(released, tmp_path):
    return shutil.copytree(released["folder"] / "root", tmp_path / "root", symlinks=True)


def facts(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {fact for key, item in items for fact in facts(item, f"{path}/{key}")}
    return {(path, value)} if path.endswith(FACTS) else set()


def assert_whole(archive, released, client=None):
    found = answers(client or client_of(archive), released["token"])
    for asked, (status, text) in released["answers"].items():
        assert found[asked][0] == status, (asked, found[asked])
        if "/raw/" in asked or "/replay/" in asked:
            assert text.partition("<main>")[2] == found[asked][1].partition("<main>")[2]
        elif "/cdx" in asked:
            assert found[asked][1] == text
        else:
            old, new = ([*map(json.loads, t.splitlines())] for t in (text, found[asked][1]))
            assert facts(old) - facts(new) == set(), asked
    assert users.check_password(archive.ledger, "owner", furnished.PASSWORD)
    assert pairs(archive, "SELECT to_snapshot_id, change_type FROM changes WHERE year = 2026") == {
        LATER_DOSE: "updated",
        LATER_STEADY: "unchanged",
    }


def tables(archive):
    return {table: rows(archive, f"FROM {table} ORDER BY ALL") for table in SCHEMAS}


def test_it_answers_at_once_and_at_each_step_of_the_upgrade_and_invents_no_change(released, root):
    sealed = {path: path.read_bytes() for path in root.glob("warcs/*/*/*/*")}
    archive = new_archive(root)
    client = client_of(archive)

    def health():
        return client.get("/api/health").json()

    assert (root / "FORMAT").read_text() == f"{FORMAT}\n"
    assert_whole(archive, released, client)
    assert health()["status"] == "ok" and health()["checks"]["upgrade"]["shardsLeft"] == 3
    for address in ("/", "/editions/1002", "/changes", f"/pages/{LATER_DOSE}"):
        assert client.get(address).status_code == 200, address

    # The later edition first, so that one page of each pair is read under today's rules.
    ingest(archive, agenda.indexing_due(archive)[-1])
    assert health()["checks"]["upgrade"]["shardsLeft"] == 2
    assert_whole(archive, released, client)
    assert not any("changes" in stages for _, stages in agenda.editions_due(archive))
    with pytest.raises(BusyError, match="today's rules"):
        compute_changes(archive, editions.get(archive.ledger, 1002))

    catch_up(archive := new_archive(root))
    assert health() == {"status": "ok", "checks": {"db": "ok"}}
    assert_whole(archive, released, client)
    assert {path: path.read_bytes() for path in sealed} == sealed

    upgraded = tables(archive)
    shutil.rmtree(root / "lake")
    catch_up(archive)
    assert tables(archive) == upgraded
    added = load(archive, [response("http://a.ca/new", page("new"))])
    assert pairs(archive, "SELECT snapshot_id, shard_id FROM snapshots")[40_000_000] == added.id


def test_the_next_command_that_writes_upgrades_it(released, root):
    assert "3 of 3 shards to be read again" in run(root, "check-env").stdout
    done = run(root, "compute-changes", "--source", "site", "--year", 2026)
    assert "again (3 of 3)" in done.stderr
    assert not find_needs(new_archive(root), thorough=True)
    assert_whole(new_archive(root), released)


def test_it_is_restored_whole_from_its_replica(released, tmp_path):
    run(tmp_path / "root", "restore", released["folder"] / "replica")
    archive = new_archive(tmp_path / "root")
    assert not find_needs(archive)
    assert_whole(archive, released)
