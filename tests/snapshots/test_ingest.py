import gzip
import random
import shutil
import zipfile

import duckdb
import pytest

from healtharchive_assets.demo.documents import pdf
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.warcs.intake import take_in
from resources.errors import UserError
from resources.ledger import editions
from resources.storage.files import sha256_of
from resources.warc import stored
from resources.warc.manifest import load_manifest, save_manifest
from tests.support.chain import column, finish, load, load_files, new_archive, pairs, rows
from tests.support.site import page
from tests.support.warcs import digest, gzipped, moved, record, response, revisit

FLU, LATER = page("<p>Flu shots are free.</p>", "Flu"), "2026-02-01T00:00:00Z"
THREE = [
    response(
        f"http://a.ca/{n}", page(f"<p>Page {n}</p>" + "".join(f"<p>{i**n}</p>" for i in range(200)))
    )
    for n in range(3)
]


def test_every_odd_record_becomes_the_right_row(archive):
    load(
        archive,
        [
            response("<http://a.ca/angle>", FLU),
            response("http://a.ca/santé x", FLU, date="2025-03-01T12:00:00.123Z"),
            response("http://a.ca/zero", FLU, status="0"),
            response(
                "http://a.ca/bare",
                FLU,
                status="200",
                kind=None,
                headers={"CONTENT-type": "TEXT/HTML"},
            ),
            response(
                "http://a.ca/leaflet",
                pdf("Leaflet", ["Wash your hands."]),
                kind="application/octet-stream",
            ),
            response("http://a.ca/gone", status="404 Not Found", kind=None),
            moved("http://a.ca/old", "/new"),
            response("http://a.ca/logo.png", b"\x89PNG", kind="image/png"),
            record("response", "dns:a.ca", b"a.ca. 300 IN A 192.0.2.1", Content_Type="text/dns"),
            record("resource", "urn:text:http://a.ca/", FLU.encode(), Content_Type="text/html"),
            record("request", "http://a.ca/angle", b"GET /angle HTTP/1.1\r\n\r\n"),
        ],
    )
    found = rows(
        archive,
        "SELECT normalized_url_group[13:] AS path, status_code, page_state, text FROM snapshots",
    )
    free = "Flu shots are free."
    assert [tuple(row.values()) for row in found] == [
        ("angle", 200, "ok", free),
        ("sant%C3%A9%20x", 200, "ok", free),
        ("zero", None, "ok", free),
        ("bare", 200, "ok", free),
        ("leaflet", 200, "ok", "Wash your hands."),
        ("gone", 404, "gone", ""),
        ("old", 301, "redirect", ""),
    ]
    assert column(archive, "SELECT count(*) FROM captures") == [10]
    assert rows(archive, "FROM problems") == []
    assert [edition.key for edition in editions.listing(archive.ledger)] == ["site/2025"]


def test_containers_are_known_by_content_and_inputs_are_untouched(archive, tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "plain.dat").write_bytes(response("http://a.ca/plain", FLU))
    (folder / "whole.warc").write_bytes(gzip.compress(b"".join(THREE)))
    (folder / "notes.txt").write_text("not an archive")
    with zipfile.ZipFile(folder / "package.bin", "w") as wacz:
        wacz.writestr("archive/data.warc.gz", gzipped([response("http://a.ca/wacz", FLU)]))
    before = {path: sha256_of(path) for path in folder.iterdir()}
    shard = load_files(archive, [folder])
    assert before == {path: sha256_of(path) for path in folder.iterdir()}
    assert shard.indexed_pages == 5
    manifest = load_manifest(archive.root / shard.folder)
    [original] = manifest.with_role("original")
    assert original.sha256 == before[folder / "whole.warc"]
    assert [file.serial for file in manifest.with_role("warc") if file.name == "whole.warc.gz"] == [
        original.serial
    ]
    for row in rows(archive, "SELECT warc_path, warc_offset, warc_length, url FROM snapshots"):
        assert (
            stored.read_record(archive.settings, stored.Place(*list(row.values())[:3])).url
            == row["url"]
        )
    again = take_in(archive, [str(folder / "*")], "other")
    assert (
        again.shard is None and len(again.notes) == 3 and "already in the archive" in again.notes[0]
    )


def test_an_old_job_folder_is_read_whole_and_once(archive, tmp_path):
    job = tmp_path / "20250101T000500Z__hc-20250101"
    temporary = job / ".tmpab12" / "collections" / "crawl-1" / "archive"
    for folder in (job / "warcs", temporary):
        folder.mkdir(parents=True)
    (temporary / "rec-0.warc.gz").write_bytes(gzipped(THREE[:2]))
    (temporary / "rec-1.warc.gz").write_bytes(gzipped(THREE[2:]))
    shutil.copy(temporary / "rec-0.warc.gz", job / "warcs" / "warc-000001.warc.gz")
    load_files(archive, [job])
    assert pairs(
        archive, "SELECT parse_filename(warc_path), count(*) FROM snapshots GROUP BY 1"
    ) == {
        "warc-000001.warc.gz": 2,
        "rec-1.warc.gz": 1,
    }


def test_damage_is_accounted_for_and_stops_nothing_else(archive, tmp_path):
    whole = gzip.compress(b"".join(THREE))
    files = {
        "cut.warc.gz": gzipped(THREE)[:-30],
        "whole-cut.warc.gz": whole[:-200],
        "junk.warc": b"junk",
        "empty.warc": b"",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    shard = load_files(archive, [tmp_path / name for name in files])
    assert (
        sorted(column(archive, "SELECT url FROM snapshots"))
        == ["http://a.ca/0"] * 2 + ["http://a.ca/1"] * 2
    )
    told = pairs(archive, "SELECT parse_filename(warc_path), warc_offset FROM problems")
    assert told["cut.warc.gz"] == len(gzipped(THREE[:2]))
    assert told.keys() == {*files, "whole-cut.warc.gz.original"}
    assert shard.acceptance == "needs_review"


def test_an_import_with_nothing_readable_leaves_nothing(archive, tmp_path):
    (tmp_path / "junk.warc").write_bytes(b"junk")
    with pytest.raises(UserError, match=r"Nothing could be imported \(junk.warc"):
        take_in(archive, [str(tmp_path / "junk.warc")], "site")
    assert not editions.listing(archive.ledger) and "site" not in archive.sources()


def test_part_of_a_page_is_never_taken_for_the_page(archive):
    load(
        archive,
        [
            response("http://a.ca/marked", FLU[:90], WARC_Truncated="length"),
            response("http://a.ca/short", FLU[:90], headers={"Content-Length": len(FLU)}),
            response("http://a.ca/pdf", b"%PDF-1.4 nonsense", kind="application/pdf"),
        ],
    )
    assert column(archive, "SELECT page_state FROM snapshots") == ["error"] * 3
    assert len(rows(archive, "FROM problems")) == 3


def test_a_record_past_a_limit_is_refused_and_the_rest_are_read(root):
    archive = new_archive(root, record_cpu_seconds=0.25)
    slow = "<main>" + "<p>a <a href=/x>b</a></p>" * 200_000
    bomb = response(
        "http://a.ca/bomb", gzip.compress(bytes(2**27 + 9), 1), headers={"Content-Encoding": "gzip"}
    )
    load(
        archive,
        [
            THREE[0],
            response("http://a.ca/slow", slow),
            response("http://a.ca/deep", "<div>" * 50_000),
            bomb,
            THREE[1],
        ],
    )
    assert column(archive, "SELECT url FROM snapshots") == ["http://a.ca/0", "http://a.ca/1"]
    reasons = pairs(archive, "SELECT url[13:], reason FROM problems")
    assert (
        "seconds" in reasons["slow"]
        and "nested" in reasons["deep"]
        and reasons["bomb"].startswith("refused")
    )
    assert column(archive, "SELECT count(*) FROM captures") == [5]


def test_a_revisit_finds_an_original_that_arrives_later_under_another_url(archive):
    french = {"Content-Language": "fr"}
    bare = "<p><a href=x.html>Grippe</a></p>"
    load(archive, [revisit("http://a.ca/fr/copy", bare, LATER, headers=french)])
    assert (
        rows(archive, "FROM snapshots") == []
        and "original" in column(archive, "SELECT reason FROM problems")[0]
    )
    load(archive, [response("http://b.ca/first", bare)], "other")
    [found] = rows(archive, "FROM snapshots WHERE source = 'site'")
    assert (found["text"], found["language"], found["capture_timestamp"].year) == (
        "Grippe",
        "fr",
        2026,
    )
    assert found["blocks"][0]["links"] == ["http://a.ca/fr/x.html"]
    assert rows(archive, "FROM problems") == []
    assert column(archive, "SELECT change_type FROM changes WHERE source = 'site'") == ["new_page"]


def test_revisits_by_reference_and_by_not_modified(archive):
    unchanged = "http://netpreserve.org/warc/1.0/revisit/server-not-modified"
    referring = {
        "WARC_Refers_To_Target_URI": "http://a.ca/flu",
        "WARC_Refers_To_Date": "2025-03-01T12:00:00Z",
    }
    load(
        archive,
        [
            response("http://a.ca/flu", FLU),
            revisit(
                "http://a.ca/flu",
                "",
                LATER,
                None,
                status="304 Not Modified",
                WARC_Profile=unchanged,
            ),
            record("revisit", "http://a.ca/alias", b"", LATER, **referring),
            record("revisit", "http://a.ca/headless", b"", LATER, WARC_Payload_Digest=digest(FLU)),
        ],
    )
    assert rows(
        archive, "SELECT DISTINCT status_code, title, count(*) AS n FROM snapshots GROUP BY ALL"
    ) == [{"status_code": 200, "title": "Flu", "n": 4}]


def test_only_new_files_are_read_and_ids_never_move(archive):
    shard = load(archive, THREE)
    ids = pairs(archive, "SELECT url, snapshot_id FROM snapshots")
    assert list(ids.values()) == [10_000_000, 10_000_001, 10_000_002]
    assert ingest(archive, shard)["files_read"] == 0
    archive.lake.expire()
    assert ingest(archive, shard)["files_read"] == 1
    assert pairs(archive, "SELECT url, snapshot_id FROM snapshots") == ids


def test_a_record_that_a_better_reader_finds_takes_the_next_free_ordinal(archive):
    shard = load(archive, THREE)
    folder = archive.root / shard.folder
    [listing] = folder.glob("*.ordinals")
    listing.write_text("".join(listing.read_text().splitlines(keepends=True)[1:]))
    manifest = load_manifest(folder)
    manifest.files[0].reader_version = 0
    save_manifest(folder, manifest)
    for _ in range(2):
        archive.lake.expire()
        ingest(archive, shard)
        assert pairs(archive, "SELECT url[13:], snapshot_id % 10 FROM snapshots") == {
            "1": 0,
            "2": 1,
            "0": 2,
        }


def test_an_analyst_blocks_nothing_and_a_glob_gives_each_row_once(archive):
    shard = load(archive, THREE)
    with duckdb.connect(archive.lake.catalog) as held:
        archive.lake.expire()
        ingest(archive, shard)
        load(archive, [response("http://a.ca/more", FLU)])
        assert held.sql("SELECT count(*) FROM snapshots").fetchall() == [(3,)]
    with duckdb.connect(archive.lake.catalog, read_only=True) as reopened:
        assert reopened.sql(
            "SELECT count(*), min(source), min(year) FROM snapshots"
        ).fetchall() == [(4, "site", 2025)]
    everything = str(archive.root / "lake/snapshots/**/*.parquet")
    assert duckdb.execute("SELECT count(*) FROM read_parquet(?)", [everything]).fetchall() == [(4,)]


def test_a_segment_or_a_body_of_junk_is_a_problem_and_no_page(archive):
    segment = response("http://a.ca/half", "<p>First half").replace(
        b"WARC-Type", b"WARC-Segment-Number: 1\r\nWARC-Type"
    )
    load(archive, [segment, response("http://a.ca/junk", random.Random(1).randbytes(900))])
    assert column(archive, "SELECT page_state FROM snapshots") == ["error"] * 2
    assert len(column(archive, "FROM problems")) == 2


def test_a_wacz_of_waczs_is_read_whole_and_a_wrong_year_is_pointed_out(archive, tmp_path):
    with zipfile.ZipFile(tmp_path / "inner.wacz", "w") as inner:
        inner.writestr("archive/a.warc", response("http://a.ca/", page("x")))
    with zipfile.ZipFile(tmp_path / "outer.wacz", "w") as outer:
        outer.write(tmp_path / "inner.wacz", "inner.wacz")
    intake = take_in(archive, [str(tmp_path / "outer.wacz")], "site", 2052)
    assert finish(archive, intake.shard).indexed_pages == 1 and not column(archive, "FROM problems")
    assert "from 2025, not 2052" in intake.notes[0]
