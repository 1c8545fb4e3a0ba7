"""`kill -9` at many points of sealing, ingest and publishing."""

import random
import shutil
import subprocess
import sys

import duckdb
import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.warcs.intake import take_in
from resources.lake.tables import SCHEMAS
from resources.ledger import shards
from tests.support import parts
from tests.support.chain import finish, load, new_archive, rows
from tests.support.site import page
from tests.support.warcs import gzipped, response, revisit

# Every rename, link, removal and ledger write is a point at which the process can die.
VICTIM = """
import os, sys, threading
from resources.ledger import shards
from resources.ledger.database import Ledger
from tests.support.chain import finish, new_archive

archive, left = new_archive(sys.argv[1]), [int(sys.argv[2])]

def step():
    if threading.current_thread() is threading.main_thread():
        left[0] -= 1
        if left[0] == 0:
            os.kill(os.getpid(), 9)

writing = Ledger.writing
Ledger.writing = lambda self: (step(), writing(self))[1]
sys.addaudithook(lambda event, _: event in ("os.rename", "os.link", "os.remove") and step())
finish(archive, shards.listing(archive.ledger)[-1])
print(-left[0])
"""
KILLS = 12


def tables(archive):
    return {table: rows(archive, f"FROM {table} ORDER BY ALL") for table in SCHEMAS}


def victim(root, steps):
    return subprocess.run(
        [sys.executable, "-c", VICTIM, root, str(steps)],
        cwd=parts.PROJECT,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_a_reader_sees_old_or_new_and_the_next_run_ends_the_same(tmp_path):
    archive = new_archive(tmp_path / "template")
    load(archive, [response(f"http://a.ca/{n}", page(f"old {n}")) for n in range(2)])
    (tmp_path / "a.warc.gz").write_bytes(
        gzipped([response("http://a.ca/0", page("new"), date="2026-01-01")])
    )
    (tmp_path / "b.warc").write_bytes(revisit("http://a.ca/1", page("old 1"), "2026-01-01"))
    take_in(archive, [str(tmp_path / "*.warc*")], "site")
    archive.ledger.engine.dispose()

    def fresh(name):
        return shutil.copytree(archive.root, tmp_path / name, symlinks=True)

    steps = int(victim(undisturbed := fresh("undisturbed"), 0).stdout)
    expected, chance = tables(new_archive(undisturbed)), random.Random(3)
    for stretch in range(KILLS):
        point = chance.randint(stretch * steps // KILLS + 1, (stretch + 1) * steps // KILLS)
        root = fresh(f"killed-at-{point}")
        assert victim(root, point).returncode == -9
        with duckdb.connect(root / "catalog.duckdb", read_only=True) as catalog:
            assert catalog.sql("SELECT count(*) FROM snapshots").fetchall()[0][0] in (2, 4), point
        survivor = new_archive(root)
        client = TestClient(create_app(survivor))
        assert client.get("/api/stats").json()["snapshotsTotal"] in (2, 4), point
        assert client.get("/api/search").json()["total"] in (2, 4), point
        finish(survivor, shards.listing(survivor.ledger)[-1])
        assert tables(survivor) == expected and client.get("/api/search").json()["total"] == 4, (
            point
        )
        assert len(list(root.glob("lake/snapshots/**/*.parquet"))) == 3, point
