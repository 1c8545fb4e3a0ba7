"""Whichever stored file is damaged, each answer is the right one or an error with a remedy."""

import os
import random
import re
import shutil

import pytest

from healtharchive_assets.coverage.reporting import write_report
from healtharchive_assets.preservation.fixity import verify
from healtharchive_assets.preservation.restoring import open_to_restore, restore
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.warcs.intake import take_in
from healtharchive_assets.warcs.sealing import seal
from resources.errors import UserError
from resources.ledger import editions
from resources.settings import Settings
from resources.upkeep.needs import find_needs
from tests.support.chain import new_archive, run, sql
from tests.support.furnished import answers, client_of, furnish
from tests.support.site import page
from tests.support.upkeep import catch_up
from tests.support.warcs import response

# HEALTHARCHIVE_TEST_TRIALS=1000 tries every file in every way.
TRIALS = int(os.environ.get("HEALTHARCHIVE_TEST_TRIALS", 12))
WAYS = ("deleted", "emptied", "cut", "flipped", "zeroed")
REMEDY = re.compile(r"`healtharchive (rebuild|verify|restore)|Restore it")
# People edit these, so a change to one cannot be told from damage.
TYPED = ("sources.toml", "blocklist.txt", "blocklist.in-force.txt")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage") / "in use"
    archive, token = furnish(folder / "root", folder / "replica")
    right = answers(client_of(archive), token)
    archive.ledger.engine.dispose()
    return folder, folder.rename(folder.with_name("kept")), token, right


class Trial:
    """A fresh copy of the archive, in the place where it was made."""

    def __init__(self, folder, kept, token, right):
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(kept, folder, symlinks=True)
        self.root, self.replica = folder / "root", str(folder / "replica")
        self._token, self._right = token, right

    def open(self):
        return new_archive(self.root, replicas=[self.replica])

    def refusals(self, client):
        """Fails on a wrong answer."""
        found = answers(client, self._token)
        other = {asked: answer for asked, answer in found.items() if answer != self._right[asked]}
        for asked, (status, text) in other.items():
            assert status >= 400 and REMEDY.search(text), (asked, text, self._right[asked])
        return other


def spoil(path, way, chance):
    content = bytearray(path.read_bytes())
    middle = chance.randrange(len(content))
    if way == "deleted":
        path.unlink()
        return
    if way == "flipped":
        content[middle] ^= 1 << chance.randrange(7)
    elif way == "zeroed":
        content = bytes(len(content))
    else:
        content = content[: middle if way == "cut" else 0]
    path.write_bytes(content)


def choose(root, number):
    """Every kind of file has its turn before any has a second, however many there are of it."""
    kinds = {}
    for path in sorted(root.rglob("*"), key=lambda p: re.sub("[0-9a-f]{12,}", "", str(p))):
        if path.is_file() and path.stat().st_size and path.name not in TYPED:
            name = path.relative_to(root)
            kinds.setdefault((name.parts[0], path.suffix), []).append(name)
    chance, turns = random.Random(14), []
    for names in kinds.values():
        # SQLite keeps no checksums, so it cannot know of a flipped bit inside a value.
        cases = [(n, w) for n in names for w in WAYS if (n.suffix, w) != (".sqlite", "flipped")]
        chance.shuffle(cases)
        turns += [(turn, chance.random(), case) for turn, case in enumerate(cases)]
    if number >= len(turns):
        pytest.skip("every file has been damaged in every way")
    return sorted(turns)[number][2]


@pytest.mark.parametrize("number", range(TRIALS))
def test_no_answer_is_wrong_and_the_remedy_brings_every_one_back(made, number):
    trial = Trial(*made)
    name, way = choose(trial.root, number)
    print(name, way)
    # Every other time, a server is running already.
    client = client_of(trial.open()) if number % 2 and name.suffix != ".sqlite" else None
    if client:
        client.get("/api/search?q=measles")
    spoil(trial.root / name, way, random.Random(number))
    try:
        archive = trial.open()
        if trial.refusals(client or client_of(archive)) and name.parts[0] != "warcs":
            assert client_of(archive).get("/api/health").json()["status"] != "ok"
        archive.ledger.check_integrity()
    except UserError as error:
        assert REMEDY.search(str(error))
        if name.name == "FORMAT":
            (trial.root / name).write_text("2\n")
        else:
            settings = Settings(archive_root=trial.root, replicas=[trial.replica])
            restore(open_to_restore(settings, print), trial.replica)
        archive = trial.open()
    assert not verify(archive, repair=True).outstanding
    catch_up(archive)
    assert not find_needs(archive, thorough=True)
    assert not trial.refusals(client or client_of(archive))


@pytest.mark.slow
def test_damage_shows_in_every_check_and_the_next_command_mends_it(made):
    trial = Trial(*made)
    client = client_of(trial.open())
    shutil.rmtree(trial.root / "search")
    spoil(next(trial.root.glob("lake/.store/snapshots/*site/*2025/*")), "cut", random.Random(1))
    health = client.get("/api/health").json()
    assert health["status"] == "error"
    assert {"search_index", "snapshots"} <= set(health["checks"]["damaged"])
    assert "search_index" in run(trial.root, "verify", succeeds=False).stdout
    assert "rebuild --needed" in run(trial.root, "check-env", succeeds=False).stderr
    assert sql(trial.root, "SELECT count(*) AS n FROM snapshots") == [{"n": 6}]
    assert not trial.refusals(client) and client.get("/api/health").json()["status"] == "ok"


def test_the_audit_finds_rot_that_left_a_files_time_alone(made):
    trial = Trial(*made)
    archive, path = trial.open(), next(trial.root.glob("lake/.store/changes/*site/*2026/*"))
    before = path.stat()
    spoil(path, "flipped", random.Random(1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert verify(archive, budget_bytes=1).damaged == ["changes"]
    catch_up(trial.open())
    assert not verify(archive).damaged and not trial.refusals(client_of(archive))


def test_a_report_that_is_made_before_the_changes_is_no_sign_of_damage(archive, tmp_path):
    (tmp_path / "a.warc").write_bytes(response("http://a.ca/", page("new")))
    shard = take_in(archive, [str(tmp_path / "a.warc")], "site").shard
    seal(archive, shard)
    ingest(archive, shard)
    write_report(archive, editions.get(archive.ledger, shard.edition_id))
    assert not find_needs(new_archive(archive.root)).damaged()
