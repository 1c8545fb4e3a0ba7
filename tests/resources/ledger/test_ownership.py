"""A ledger that is not the root's own and current one never gives a serial, on either database."""

import random

import pytest
import sqlalchemy as sa

from healtharchive_assets.entries.capturing import run_capture
from healtharchive_assets.preservation.restoring import open_to_restore, restore
from resources.errors import UserError
from resources.ledger import capture_runs, claims, entries, misses, shards
from resources.ledger.database import Ledger
from resources.storage import state_backup
from tests.support.chain import load, new_archive, pairs, wait_for
from tests.support.site import page
from tests.support.upkeep import catch_up
from tests.support.warcs import response

only_postgresql = pytest.mark.parametrize(
    "url", [pytest.param("postgresql", marks=pytest.mark.slow)], indirect=True
)


def add(archive, name):
    return load(archive, [response(f"http://a.ca/{name}", page(name))])


def state_of(archive):
    return state_backup.parse(state_backup.take(archive)[0]) | {"files": {}}


def test_an_empty_older_or_foreign_ledger_is_refused_and_restore_mends_it(url, root, tmp_path):
    archive = new_archive(root, database_url=url)
    empty = state_of(archive)
    add(archive, "first")
    older = state_of(archive)
    add(archive, "second")
    add(other := new_archive(tmp_path / "other"), "unrelated")
    for state, complaint in ((state_of(other), "another archive's"), (empty, "is empty")):
        state_backup.put_back(archive, state)
        with pytest.raises(UserError, match=f"{complaint}.*healtharchive restore"):
            new_archive(root, database_url=url)
    state_backup.put_back(archive, older)
    with pytest.raises(UserError, match="older than the WARCs"):
        new_archive(root, database_url=url)

    restore(open_to_restore(archive.settings, print), str(root))
    catch_up(archive := new_archive(root, database_url=url))
    add(archive, "third")
    assert pairs(archive, "SELECT snapshot_id, text FROM snapshots") == {
        10_000_000: "first",
        20_000_000: "second",
        30_000_000: "third",
    }


def test_a_ledger_swapped_under_a_running_process_seals_nothing(archive):
    empty = state_of(archive)
    add(archive, "first")
    state_backup.put_back(archive, empty)
    with pytest.raises(UserError, match="healtharchive restore"):
        add(archive, "second")
    assert pairs(archive, "SELECT snapshot_id, text FROM snapshots") == {10_000_000: "first"}


def test_the_originals_database_is_refused_and_left_as_it_is(url, root):
    theirs = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg2:"))
    with theirs.begin() as connection:
        for table in ("archive_jobs", "snapshots", "sources", "issue_reports"):
            connection.execute(sa.text(f"CREATE TABLE {table} (id integer)"))
    before = {path: path.read_bytes() for path in root.parent.glob("ledger.sqlite*")}
    with pytest.raises(UserError, match="original HealthArchive's database"):
        new_archive(root, database_url=url)
    assert len(sa.inspect(theirs).get_table_names()) == 4
    assert {path: path.read_bytes() for path in root.parent.glob("ledger.sqlite*")} == before
    theirs.dispose()


@only_postgresql
def test_a_url_longer_than_an_index_row_is_kept(url, root, site):
    site.routes["*"] = page("long")
    # Random, or PostgreSQL would compress it until it fits.
    address = f"{site.url}/{random.Random(1).randbytes(1900).hex()}"
    archive = new_archive(root, database_url=url)
    run = capture_runs.request(archive.ledger, [address], None, "public", [])
    run_capture(archive, run.id)
    misses.add(archive.ledger, {(1000, address): 1})
    archive.lake.expire()
    catch_up(archive)
    assert [entry.url for entry in entries.listing(archive.ledger)] == [address]
    assert [shard.status for shard in shards.listing(archive.ledger)] == ["indexed"]


@only_postgresql
def test_a_claim_that_ends_during_an_outage_is_freed_after_it(url, server):
    (ledger := Ledger(url)).migrate()
    name = url.rpartition("/")[2]
    with Ledger(server).engine.connect().execution_options(isolation_level="AUTOCOMMIT") as admin:
        with claims.claim(ledger, "host a.ca"):
            admin.execute(sa.text(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false"))
            ledger.engine.dispose()
        admin.execute(sa.text(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true"))
    wait_for(lambda: not claims.live_claims(ledger), what="for the claim to be freed")
