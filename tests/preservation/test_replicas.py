import errno
import gzip
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import s3fs
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.coverage.decisions import accept_gap, reassign
from healtharchive_assets.preservation import access
from healtharchive_assets.preservation.batch import run_batch
from healtharchive_assets.preservation.fixity import verify
from healtharchive_assets.preservation.replication import adopt, replicate
from healtharchive_assets.preservation.restoring import restore
from healtharchive_assets.snapshots.ingest import ingest
from resources.errors import NotFoundError, UserError
from resources.ledger import copies, shards
from resources.storage import holdings, replicas
from resources.storage.replicas import MARKER, Replica
from tests.support.chain import column, finish, free_port, load, new_archive, run, started
from tests.support.site import page
from tests.support.warcs import response, revisit

PAGE = page("<p>Measles vaccine</p>")
RECORDS = [
    response("http://a.ca/", PAGE),
    revisit("http://a.ca/again", PAGE),
    response("http://a.ca/x.png", b"png", kind="image/png"),
]


@pytest.fixture(scope="module")
def s3():
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [Path(sys.executable).with_name("moto_server"), "-H", "127.0.0.1", "-p", port]
    with started(command, url, stderr=subprocess.DEVNULL), pytest.MonkeyPatch.context() as patch:
        given = {
            "ENDPOINT_URL": url,
            "ACCESS_KEY_ID": "test",
            "SECRET_ACCESS_KEY": "test",
            "EC2_METADATA_DISABLED": "true",
        }
        for name, value in given.items():
            patch.setenv(f"AWS_{name}", value)
        (system := s3fs.S3FileSystem()).mkdir("copies")
        yield system


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("template") / "root")
    load(archive, RECORDS)
    archive.ledger.engine.dispose()
    return archive.root


@pytest.fixture(params=["folder", "s3"])
def location(request, tmp_path):
    if request.param == "s3":
        request.getfixturevalue("s3")
    return (
        str(tmp_path / "copie é") if request.param == "folder" else f"s3://copies/{tmp_path.name}"
    )


@pytest.fixture
def archive(template, root, location):
    shutil.copytree(template, root, symlinks=True)
    return new_archive(root, replicas=[location])


def warc_of(archive):
    return column(archive, "SELECT warc_path FROM captures")[0]


def spoil(location, path, fault):
    held = Replica(location)
    content = held.read(path)
    held.remove(path)
    if fault != "deleted":
        spoilt = (
            content[:-9]
            if fault == "truncated"
            else content[:99] + bytes([content[99] ^ 1]) + content[100:]
        )
        held.put(path, io.BytesIO(spoilt))


def findings(archive, **options):
    return [(f.location, f.path, f.state) for f in verify(archive, **options).outstanding]


@pytest.mark.parametrize("fault", ["flipped", "truncated", "deleted"])
def test_a_bad_copy_is_found_and_mended_from_a_good_one(archive, location, fault):
    assert holdings.lacking(archive) == [location]
    assert replicate(archive) == {location: "up: 4 files copied"} and findings(
        archive
    ) == [] == holdings.lacking(archive)
    manifest, state = (
        f"{shards.listing(archive.ledger)[0].folder}/manifest.json",
        "missing" if fault == "deleted" else "corrupt",
    )
    for name, where, path in (
        (location, location, warc_of(archive)),
        (copies.LOCAL, str(archive.root), warc_of(archive)),
        (copies.LOCAL, str(archive.root), manifest),
    ):
        spoil(where, path, fault)
        assert findings(archive) == [(name, path, state)]
        assert findings(archive, repair=True) == [] == findings(archive)
        assert any(path in aside for aside in Replica(where).listing("quarantine")) == (
            fault != "deleted"
        )


def test_when_every_copy_is_bad_nothing_is_touched_and_everyone_is_told(archive, location):
    replicate(archive)
    path, places = warc_of(archive), [str(archive.root), location]
    for where in places:
        spoil(where, path, "flipped")
    before = [Replica(where).read(path) for where in places]
    assert [f.remedy for f in verify(archive, repair=True).outstanding] == [
        "no good copy exists"
    ] * 2
    assert [Replica(where).read(path) for where in places] == before
    client = TestClient(create_app(archive))
    assert len(client.get("/api/admin/preservation").json()["faults"]) == 2
    assert 'stored_files{location="the root",state="corrupt"} 1' in client.get("/metrics").text


def test_a_corrupt_original_never_counts_as_copied(archive, location):
    spoil(str(archive.root), warc_of(archive), "flipped")
    assert (
        replicate(archive)[location].startswith("incomplete")
        and Replica(location).listing("warcs") == []
    )


def test_a_replica_that_vanishes_in_mid_copy_is_unmounted_and_left_alone(
    archive, location, monkeypatch, tmp_path
):
    archive = new_archive(archive.root, replicas=[location, str(tmp_path / "second")])
    move = Replica.move

    def move_then_vanish(self, path, target):
        move(self, path, target)
        if self.name == location:
            for each in (MARKER, target):
                self.remove(each)

    with monkeypatch.context() as patch:
        patch.setattr(Replica, "move", move_then_vanish)
        results = replicate(archive)
    assert [result.partition(":")[0] for result in results.values()] == ["unmounted", "up"]
    assert findings(archive, repair=True) == [(location, "", "unmounted")]
    assert (
        replicate(archive)[location].startswith("unmounted") and Replica(location).listing("") == []
    )
    adopt(archive, location)
    assert replicate(archive)[location] == "up: 4 files copied" and findings(archive) == []


def test_a_full_disk_leaves_no_half_copy_and_is_caught_up_later(archive, location, monkeypatch):
    copy = shutil.copyfileobj

    def fill_up(source, target, size):
        if hasattr(source, "name"):
            target.write(source.read(50))
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        copy(source, target, size)

    with monkeypatch.context() as patch:
        patch.setattr(replicas.shutil, "copyfileobj", fill_up)
        assert "No space left" in replicate(archive)[location]
    assert Replica(location).listing("") == [MARKER] and holdings.lacking(archive) == [location]
    assert replicate(archive)[location] == "up: 4 files copied"


def test_replay_falls_back_to_a_replica(archive):
    replicate(archive)
    (archive.root / warc_of(archive)).unlink()
    assert (
        "Measles vaccine"
        in TestClient(create_app(archive)).get("/replay/job-1000/2025/http://a.ca/again").text
    )


def test_a_damaged_file_or_record_is_handed_out_from_a_replica_or_not_at_all(archive, location):
    replicate(archive)
    path, everything = warc_of(archive), shards.listing(archive.ledger)
    whole = (archive.root / path).read_bytes()
    spoil(str(archive.root), path, "flipped")
    assert b"".join(access.file_pieces(archive, path)) == whole
    assert PAGE.encode() in b"".join(access.find_record(archive, everything, path, 0, None, None))
    spoil(location, path, "flipped")
    with pytest.raises(NotFoundError, match="verify"):
        access.file_pieces(archive, path)


@pytest.mark.parametrize("location", ["folder"], indirect=True)
def test_a_replica_is_known_under_any_spelling_and_is_never_the_root(archive, location):
    replicate(archive)
    shutil.rmtree(location)
    misnamed = new_archive(
        archive.root, replicas=[f"{location}/", str(archive.root), f"{location}2:/b"]
    )
    assert [result.partition(":")[0] for result in replicate(misnamed).values()] == [
        "unmounted",
        "down",
        "down",
    ]
    assert not Path(location).exists()


@pytest.mark.parametrize("location", ["folder"], indirect=True)
def test_restore_takes_the_newest_of_every_replica(archive, location, tmp_path):
    both = [location, str(tmp_path / "second")]
    replicate(new_archive(archive.root, replicas=both))
    archive.blocklist_path.write_text("newer\n")
    later = load(archive, [response("http://a.ca/", PAGE, date="2026-01-01")])
    replicate(new_archive(archive.root, replicas=both[1:]))
    empty = new_archive(tmp_path / "empty", replicas=[*both, str(tmp_path / "away")])
    empty.blocklist_path.write_text("mine\n")
    restored = restore(empty, location)
    assert shards.get(empty.ledger, later.id).key == later.key and not restored.lost
    assert [path.read_text() for path in sorted(empty.root.glob("blocklist.txt*"))] == [
        "newer\n",
        "mine\n",
    ]
    assert "away is away" in restored.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("location", ["folder"], indirect=True)
def test_a_flipped_bit_costs_a_rebuild_no_page_and_repair_reads_what_was_lost(archive, location):
    replicate(archive)
    spoil(str(archive.root), warc_of(archive), "flipped")
    archive.lake.expire()
    with pytest.raises(UserError, match="damaged"):
        ingest(archive, shards.listing(archive.ledger)[0])
    assert len(column(archive, "FROM snapshots")) == 2
    shutil.rmtree(archive.root / "lake")
    assert "verify --repair" in run(archive.root, "rebuild", succeeds=False).stderr
    assert len(column(archive, "FROM captures")) == 2
    assert "with 2 snapshots" in run(archive.root, "verify", "--repair", replicas=location).stdout
    run(archive.root, "switch", "public_content", "off", replicas=location)
    backups = Replica(location)
    assert b"public_content" in gzip.decompress(backups.read(backups.listing("backups")[-1]))


def test_a_batch_that_selects_nothing_writes_an_empty_table(template, tmp_path):
    run_batch(new_archive(template), "builtins:vars", "year = 1999", tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet").num_rows == 0


def test_an_audit_takes_the_longest_unchecked_within_its_budget_and_notices_strays(archive):
    replicate(archive)
    assert [verify(archive, budget_bytes=1).files for _ in range(4)] == [1] * 4
    assert copies.tally(archive.ledger)[copies.LOCAL] == {"good": 4}
    (archive.root / "warcs" / "stray.warc").write_text("?")
    assert findings(archive, repair=True) == [(copies.LOCAL, "warcs/stray.warc", "unexpected")]


def test_another_archive_does_not_write_over_a_replica(archive, location, tmp_path):
    replicate(archive)
    assert (
        "another archive"
        in replicate(new_archive(tmp_path / "other", replicas=[location]))[location]
    )


@pytest.mark.slow
def test_after_the_root_is_deleted_restore_gives_the_same_answers(archive, location):
    archive.blocklist_path.write_text("x\\.png\n")
    finish(archive, accept_gap(archive, shards.listing(archive.ledger)[0], "Reviewed"))
    replicate(archive)
    backups = set(Replica(location).listing("backups"))
    later = load(
        archive,
        [response("http://a.ca/", page("<p>Measles shot</p>"), date="2026-01-01")],
        year=2062,
    )
    replicate(archive)
    finish(archive, reassign(archive, later, None, 2026))
    replicate(archive)
    # The ledger's backup is now older than the newest shard.
    for newer in set(Replica(location).listing("backups")) - backups:
        Replica(location).remove(newer)

    def answers():
        client = TestClient(create_app(new_archive(archive.root)))
        paths = "stats sources search?q=measles changes?source=site snapshots/raw/10000001 cdx?url=a.ca/* exports/snapshots"
        decisions = [
            (j["id"], j["acceptanceState"]) for j in client.get("/api/admin/jobs").json()["items"]
        ]
        return [client.get(f"/api/{path}").text for path in paths.split()], decisions

    before = answers()
    assert (
        "holds an archive already" in run(archive.root, "restore", location, succeeds=False).stderr
    )
    shutil.rmtree(archive.root)
    run(archive.root, "restore", location)
    assert answers() == before
    run(archive.root, "verify", replicas=location)
    restored = new_archive(archive.root)
    assert (
        load(restored, [response("http://a.ca/new", PAGE)]).id
        > shards.get(restored.ledger, later.id).edition_id
    )
    assert column(restored, "SELECT snapshot_id FROM snapshots WHERE url LIKE '%new'") == [
        30_000_000
    ]


@pytest.mark.slow
def test_files_records_metadata_and_batches_from_the_command_line(template, root, tmp_path):
    shutil.copytree(template, root, symlinks=True)
    path = warc_of(new_archive(root))
    run(root, "get-file", Path(path).name, "-o", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == (root / path).read_bytes()
    by_place = run(root, "get-record", "--file", path, "--offset", 0).stdout
    assert (
        by_place == run(root, "get-record", "--url", "http://a.ca/", "--time", "2025").stdout
        and PAGE in by_place
    )
    assert "http://a.ca/again" in run(root, "get-metadata", "--id", 1001, "index").stdout
    (tmp_path / "mine.py").write_text(
        "def count(record):\n    return {'share': 1 / record.text.count('Measles')}\n"
    )
    run(
        root,
        "batch",
        f"{tmp_path}/mine.py:count",
        "-o",
        tmp_path / "out.parquet",
        "--where",
        "status_code = 200",
    )
    found = pq.read_table(tmp_path / "out.parquet").to_pylist()
    assert [(row["share"], bool(row["error"])) for row in found] == [
        (1, False),
        (1, False),
        (None, True),
    ]
    spoil(str(root), path, "flipped")
    assert "corrupt" in run(root, "verify", succeeds=False).stdout
