"""Archives and pages that other people wrote."""

import csv
import json

import pytest

from resources.ledger import schema
from resources.storage.files import sha256_of
from resources.warc.charsets import decode_text
from tests.support import parts
from tests.support.chain import column, load, load_files, new_archive, pairs, rows
from tests.support.warcs import response

# warcio, which made the index's counts, takes these files' broken records for whole ones.
MISCOUNTED = {"pywb/warcs/bad.arc": 1, "warcio/example-space-in-url.arc": 0}


def table(path):
    with (parts.samples() / path).open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("samples") / "root")
    load_files(archive, [parts.samples() / "archives"], year=2020)
    return archive


def captures_by_hash(archive):
    counts = pairs(archive, "SELECT capture_id // 10000000, count(*) FROM captures GROUP BY 1")
    return {
        row["sha256"]: counts.get(row["serial"], 0)
        for row in archive.ledger.rows(schema.warcs.select())
    }


def test_each_archive_gives_its_captures_or_an_account_of_its_damage(everything):
    held, checked = captures_by_hash(everything), 0
    for row in table("archives/INDEX.tsv"):
        told, path = (
            row["response_revisit_resource_records_by_warcio"],
            parts.samples() / "archives" / row["path"],
        )
        if not told or path.suffix == ".wacz":
            continue
        count = held[sha256_of(path)]
        assert count == MISCOUNTED.get(row["path"], int(told)) if told.isdecimal() else count > 0, (
            row["path"]
        )
        checked += 1
    assert checked > 60
    damaged = set(column(everything, "SELECT parse_filename(warc_path) FROM problems"))
    assert {"bad.arc", "example-space-in-url.arc", "invalid_example_1.wacz"} <= damaged
    assert not rows(
        everything,
        "FROM problems WHERE reason LIKE '%could not be read%' OR reason LIKE 'refused%'",
    )
    assert not rows(everything, "FROM snapshots WHERE url NOT LIKE 'http%'")


def test_offsets_agree_with_the_indexes_that_came_with_the_files(everything):
    ours = {
        tuple(row.values())
        for row in rows(everything, "SELECT url, warc_offset, warc_length FROM captures")
    }
    folder, checked = parts.samples() / "archives", 0
    for name in ("iana", "dupes", "example", "example-arc-test", "post-test", "url-agnost-example"):
        for line in (folder / f"pywb/cdx/{name}.cdx").read_text().splitlines():
            if not line.startswith(" CDX"):
                fields = line.split()
                assert (fields[2], int(fields[-2]), int(fields[-3])) in ours, line
                checked += 1
    assert checked > 180


def test_browsertrix_collections_agree_with_their_own_indexes(archive):
    folder = parts.samples() / "browsertrix"
    load_files(archive, [folder])
    lines = [
        json.loads(line.split(" ", 2)[2])
        for path in folder.glob("*/warc-cdx/*")
        for line in path.read_text().splitlines()
    ]
    ours = {
        tuple(row.values())
        for row in rows(
            archive, "SELECT parse_filename(warc_path), warc_offset, warc_length FROM captures"
        )
    }
    assert ours == {(line["filename"], int(line["offset"]), int(line["length"])) for line in lines}
    assert rows(
        archive,
        "SELECT status_code, record_type, capture_fidelity FROM snapshots WHERE url LIKE '%missing.html'",
    ) == [{"status_code": 404, "record_type": "revisit", "capture_fidelity": "rendered"}]


def test_charset_samples():
    folder = parts.samples() / "archives/warc2zim/encodings"
    described = [
        f
        for f in json.loads((folder / "definition.json").read_text())["files"]
        if (folder / f["filename"]).exists()
    ]
    assert described
    for file in described:
        text = decode_text(
            (folder / file["filename"]).read_bytes(),
            f"text/html; charset={file.get('http_charset') or ''}",
        )
        assert all(expected in text for expected in file["expected_strings"]), file["filename"]


def test_every_labelled_pair_gets_its_change_type_and_silent_edit(archive):
    labelled, folder = table("pages/pairs.tsv"), parts.samples() / "pages"
    for year, side in ((2024, "before"), (2025, "after")):
        records = [
            response(f"{pair['url']}?pair={n:02}", (folder / pair[side]).read_bytes())
            for n, pair in enumerate(labelled)
        ]
        load(archive, records, year=year)
    found = rows(
        archive, "SELECT change_type, silent_edit FROM changes WHERE year = 2025 ORDER BY change_id"
    )
    assert [tuple(row.values()) for row in found] == [
        (p["change_type"], p["silent_edit"] == "yes") for p in labelled
    ]
    assert not rows(
        archive, "FROM changes WHERE change_type = 'updated' AND added_text || removed_text = ''"
    )
