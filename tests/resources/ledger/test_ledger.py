"""The ledger, on both of its databases."""

import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from resources import archive as archive_module
from resources.errors import BusyError, UserError
from resources.ledger import (
    capture_runs,
    claims,
    editions,
    issue_reports,
    misses,
    schema,
    serials,
    shards,
    users,
)
from resources.ledger.database import MIGRATIONS, VERSION_TABLE, Ledger
from resources.ledger.shards import NewShard
from resources.storage import state_backup
from tests.support.chain import column, load, new_archive
from tests.support.site import page
from tests.support.warcs import response

SITE = [NewShard("site", "site", {})]


@pytest.fixture
def ledger(url):
    (made := Ledger(url, lease_seconds=2)).migrate()
    yield made
    made.engine.dispose()


def test_the_migrations_give_the_declared_schema(ledger):
    with ledger.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_a_new_migration_is_applied_on_start_and_an_older_release_refuses_it(ledger, tmp_path):
    shards.add(ledger, "hc", 2026, SITE)
    folder = shutil.copytree(MIGRATIONS, tmp_path / "migrations")
    latest = max(path.name[:4] for path in (folder / "versions").glob("0*.py"))
    (folder / "versions" / "0999_note.py").write_text(
        f"import sqlalchemy as sa\nfrom alembic import op\nrevision, down_revision = '0999', '{latest}'\n"
        "def upgrade():\n    op.add_column('shards', sa.Column('note', sa.Text))\n"
    )
    ledger.migrate(folder)
    assert ledger.rows(sa.text("SELECT name, note FROM shards")) == [{"name": "site", "note": None}]
    with pytest.raises(UserError, match="newer HealthArchive"):
        ledger.migrate()


def test_writers_at_once_share_one_sequence_and_one_serial_for_each_file(ledger):
    with ThreadPoolExecutor(8) as threads:
        opened = [
            s
            for found in threads.map(lambda _: shards.add(ledger, "hc", 2026, SITE), range(8))
            for s in found
        ]
        given = list(
            threads.map(lambda shard: serials.register(ledger, shard.id, "same", 2**40), opened)
        )
    assert sorted(shard.id for shard in opened) == list(range(1001, 1009)) and {
        s.edition_id for s in opened
    } == {1000}
    assert len({shard.key for shard in opened}) == 8 and list(filter(None, given)) == [1]
    assert list(serials.totals_by_shard(ledger).values()) == [(1, 2**40)]


def test_a_claim_is_free_at_once_when_its_owner_here_is_dead(ledger, url):
    script = "import sys; from resources.ledger import claims, database\nwith claims.claim(database.Ledger(sys.argv[1]), 'x'): input('held\\n')"
    with subprocess.Popen(
        [sys.executable, "-c", script, url], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as owner:
        owner.stdout.readline()
        with pytest.raises(BusyError, match=f"Process {owner.pid}"), claims.claim(ledger, "x"):
            pass
        owner.kill()
    with claims.claim(ledger, "x"):
        assert claims.live_claims(ledger) == {"x"}


def test_across_machines_a_claim_is_a_lease_and_its_loser_is_fenced_off(ledger, monkeypatch):
    with claims.claim(ledger, "x") as first:
        monkeypatch.setattr(claims, "_machine", lambda: "elsewhere")
        time.sleep(2.5)
        assert claims.live_claims(ledger) == {"x"}
        with monkeypatch.context() as silenced:
            silenced.setattr(claims.Claim, "renew", lambda _: None)
            with claims.claim(ledger, "x", wait_seconds=10):
                silenced.undo()
                with pytest.raises(BusyError, match="took over"):
                    first.renew()


def test_a_mark_made_while_a_stage_runs_is_not_lost(ledger):
    for year in (2025, 2026):
        shards.add(ledger, "hc", year, SITE)
    first, second = editions.listing(ledger)
    editions.mark_stale(ledger, "hc", 2025)
    with editions.refreshing(ledger, first, "changes"):
        editions.mark_stale(ledger, "hc", 2025, ["changes"])
    with editions.refreshing(ledger, first, "search_index"):
        pass
    stale = editions.stale_stages(ledger)
    assert (set(stale[first.id]), set(stale[second.id])) == (
        {"changes", "replay_index", "coverage_report"},
        {"changes", "coverage_report"},
    )


def test_a_backup_restores_into_the_other_database(url, tmp_path):
    archive, other = new_archive(tmp_path / "a", database_url=url), new_archive(tmp_path / "b")
    load(archive, [response("http://a.ca/", page("x"))])
    users.add(archive.ledger, "someone", "correct horse")
    issue_reports.add(archive.ledger, {"category": "takedown", "description": "with a \0 in it"})
    for _ in range(2):
        misses.add(archive.ledger, {(1000, "http://a.ca/x"): 2})
    for source, target in ((archive, other), (other, archive)):
        state_backup.put_back(target, state_backup.parse(state_backup.take(source)[0]))
    assert shards.listing(other.ledger) == shards.listing(archive.ledger) != []
    assert (
        users.check_password(other.ledger, "someone", "correct horse")
        and misses.listing(archive.ledger, 1000)[0]["count"] == 4
    )


def test_a_new_format_is_reached_by_its_upgrade_and_refused_by_an_older_release(
    archive, monkeypatch
):
    load(archive, [response("http://a.ca/", page("kept"))])
    following = archive_module.FORMAT + 1
    with monkeypatch.context() as newer:
        newer.setitem(archive_module.UPGRADES, following - 1, lambda opened: opened.lake.expire())
        newer.setattr(archive_module, "FORMAT", following)
        upgraded = new_archive(archive.root)
    assert column(upgraded, "SELECT text FROM snapshots") == ["kept"]
    assert {part.stamp for part in upgraded.lake.current().parts.values()} == {""}
    with pytest.raises(UserError, match=f"format {following}, which is newer"):
        new_archive(archive.root)


def test_an_interrupted_capture_is_taken_up_on_the_terms_given_last(archive):
    first, again, other = (
        capture_runs.request(archive.ledger, [url], None, visibility, [], resume=True)
        for url, visibility in (
            ("http://a.ca/", "public"),
            ("http://a.ca/", "private"),
            ("http://b.ca/", "public"),
        )
    )
    assert (again.id, again.visibility) == (first.id, "private") and other.id != first.id
