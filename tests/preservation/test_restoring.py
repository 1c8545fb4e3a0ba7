"""`restore` after the ledger alone is lost, and after it was itself killed."""

import shutil

import pytest

from healtharchive_assets.preservation.restoring import open_to_restore, restore
from resources.errors import UserError
from resources.settings import Settings
from tests.support import chain
from tests.support.chain import load, new_archive, pairs, run, sql
from tests.support.furnished import client_of
from tests.support.site import page
from tests.support.upkeep import catch_up
from tests.support.warcs import response

PAGES = {10_000_000: "shown", 10_000_001: "blocked"}


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("restoring") / "root")
    archive.ensure_source("site", {"name": "My own site"})
    load(archive, [response(f"http://a.ca/{name}", page(name)) for name in PAGES.values()])
    archive.blocklist_path.write_text("http://a.ca/blocked\n")
    archive.ledger.engine.dispose()
    return archive.root


@pytest.mark.parametrize(
    ("left", "into"), [(None, "another root"), (b"", "itself"), (b"not a database", "itself")]
)
def test_a_root_that_lost_its_ledger_keeps_ids_sources_and_takedowns(template, root, left, into):
    shutil.copytree(template, root, symlinks=True, ignore=shutil.ignore_patterns("ledger.*"))
    if left is not None:
        (root / "ledger.sqlite").write_bytes(left)
    with pytest.raises(UserError, match="healtharchive restore"):
        new_archive(root)
    target = root.with_name(into) if into != "itself" else root
    restore(open_to_restore(Settings(archive_root=target), print), str(root))
    catch_up(archive := new_archive(target))
    assert pairs(archive, "SELECT snapshot_id, text FROM snapshots") == PAGES
    client = client_of(archive)
    assert client.get("/api/snapshot/10000000").json()["sourceName"] == "My own site"
    assert client.get("/api/snapshot/10000001").status_code == 404


@pytest.mark.slow
def test_a_restore_that_is_killed_while_it_rebuilds_finishes_when_run_again(template, root):
    command = [chain.COMMAND, "restore", template]
    with chain.started(command, env=chain.environment(root)) as process:
        chain.wait_for(lambda: any(root.glob("lake/snapshots/*")), 400, "for the first rows", 0.02)
        chain.kill_tree(process)
    assert "restore has not finished" in run(root, "check-env", succeeds=False).stderr
    run(root, "restore", template)
    assert sql(root, "SELECT count(*) AS n FROM changes") == [{"n": 2}]
    assert client_of(new_archive(root)).get("/api/search?q=shown").json()["total"] == 1
