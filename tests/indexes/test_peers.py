"""Our indexes and packages, in the hands of the tools that other archives use."""

import csv
import json
import subprocess

import httpx2
import pytest
from warcio.archiveiterator import ArchiveIterator

from healtharchive_assets.exports import exporting
from healtharchive_assets.indexes import cdxj
from healtharchive_assets.indexes.replay_index import build_collection
from resources.errors import UserError
from resources.ledger import editions
from tests.support import parts
from tests.support.chain import column, free_port, load, load_files, new_archive, run, started
from tests.support.site import page
from tests.support.warcs import DATE, response, revisit

FIRST = page("<p>Measles</p>", "=HYPERLINK(1)")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    made = new_archive(tmp_path_factory.mktemp("indexes") / "root", excessive_captures=3)
    made.blocklist_path.write_text("secret\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cdxj, "LINES_PER_BLOCK", 7)
        load(made, response("http://a.ca/first", FIRST), year=2024)
        many = [response(f"http://a.ca/many/é{n}", page(f"Number {n}")) for n in range(60)]
        load(
            made,
            [
                *many,
                revisit(
                    "http://a.ca/again",
                    FIRST,
                    WARC_Refers_To_Target_URI="http://a.ca/first",
                    WARC_Refers_To_Date=DATE,
                ),
                response("http://a.ca/secret", "s"),
                *[response("http://a.ca/trap", "t")] * 4,
            ],
        )
    return made


def test_the_collection_is_sorted_filtered_and_not_built_twice(archive):
    built = build_collection(archive, editions.by_key(archive.ledger, "site/2025"))
    assert (built["rebuilt"], built["lines"], built["excessive"]) == (
        False,
        62,
        [{"surt": "ca,a)/trap", "captures": 4}],
    )
    lines = (archive.root / "collections/job-1002/indexes/index.cdxj").read_bytes().splitlines()
    assert (
        lines == sorted(lines)
        and json.loads(lines[0].split(b" ", 2)[2])["collection"] == "job-1002"
    )


@pytest.mark.slow
def test_pywb_serves_both_layouts(archive):
    url = f"http://127.0.0.1:{(port := free_port())}"
    command = [parts.peer("wayback"), "-b", "127.0.0.1", "-p", port, "-d", archive.root]
    with started(command, url, stderr=subprocess.DEVNULL), httpx2.Client(trust_env=False) as client:
        for name in ("job-1002", "job-1002-zipnum"):
            assert "Number 41" in client.get(f"{url}/{name}/2025id_/http://a.ca/many/é41").text
            assert client.get(f"{url}/{name}/2025id_/http://a.ca/again").text == FIRST
            assert client.get(f"{url}/{name}/2025id_/http://a.ca/secret").status_code == 404
        query = {"url": "a.ca/many/*", "pageSize": 2}
        count = client.get(
            f"{url}/job-1002-zipnum/cdx", params={**query, "showNumPages": True}
        ).json()["pages"]
        found = [
            line
            for n in range(count)
            for line in client.get(
                f"{url}/job-1002-zipnum/cdx", params={**query, "page": n}
            ).text.splitlines()
        ]
        assert count > 3 and len(set(found)) == 60


@pytest.mark.slow
def test_our_lines_are_those_of_cdxj_indexer(root):
    archive, folder = new_archive(root), parts.samples() / "archives"
    files = [
        *folder.glob("pywb/warcs/*.warc.gz"),
        *folder.glob("warc2zim/*.warc.gz"),
        folder / "py-wacz/example-iana.warc",
    ]
    load_files(archive, files)
    collection = archive.root / "collections/job-1000"
    theirs = subprocess.run(
        [parts.peer("cdxj-indexer"), *collection.glob("archive/*")],
        capture_output=True,
        text=True,
        check=True,
    ).stdout

    def parsed(text):
        rows = [line.split(" ", 2) for line in text.splitlines()]
        return {
            (f["filename"], f["offset"]): (key, time, f)
            for key, time, rest in rows
            if (f := json.loads(rest))
        }

    ours, differing = parsed((collection / "indexes/index.cdxj").read_text()), []
    # It also lists metadata records, which are not captures.
    shared = {place: line for place, line in parsed(theirs).items() if place in ours}
    for place, (key, time, fields) in shared.items():
        wanted = {
            name: value
            for name, value in fields.items()
            if (name, value) not in (("status", "0"), ("mime", "unk"))
        }
        if ours[place][:2] != (key, time) or not wanted.items() <= ours[place][2].items():
            differing.append((ours[place], key, time, fields))
    assert differing == [] and len(shared) == len(ours) > 500


@pytest.mark.slow
def test_a_wacz_is_valid_and_carries_the_originals_that_it_needs(archive, tmp_path):
    run(archive.root, "export", tmp_path / "site.wacz", "--source", "site")
    done = subprocess.run(
        [parts.peer("wacz"), "validate", "-f", tmp_path / "site.wacz"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "succeeded" in done.stdout, done.stdout
    elsewhere = new_archive(tmp_path / "elsewhere")
    load_files(elsewhere, [tmp_path / "site.wacz"])
    assert column(
        elsewhere, "SELECT text FROM snapshots WHERE url LIKE '%again' OR url LIKE '%secret'"
    ) == ["Measles"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("selection", "count"),
    [(["--prefix", "a.ca/many/é1"], 11), (["--search", "measles", "--year", 2025], 2)],
)
def test_a_selection_as_warc(archive, tmp_path, selection, count):
    run(archive.root, "export", tmp_path / "some.warc.gz", *selection)
    with (tmp_path / "some.warc.gz").open("rb") as file:
        assert (
            sum(
                record.rec_type != "warcinfo"
                for record in ArchiveIterator(file, check_digests="raise")
            )
            == count
        )


def test_a_zim_needs_warc2zim(archive, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match="warc2zim is not installed"):
        exporting.export_zim(archive, editions.get(archive.ledger, 1002), tmp_path / "site.zim")


def test_arc_records_are_exported_as_warc(root, tmp_path):
    archive, body = new_archive(root), b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<p>Old"
    load(
        archive,
        b"filedesc://x 0 20080430204825 text/plain 0\n\nhttp://a.ca/ 1.2.3.4 20080430204826 text/html %d\n%s\n"
        % (len(body), body),
    )
    exporting.export_warc(archive, "true", tmp_path / "out.warc.gz")
    with (tmp_path / "out.warc.gz").open("rb") as file:
        assert [(r.format, r.content_stream().read()) for r in ArchiveIterator(file)][1:] == [
            ("warc", b"<p>Old")
        ]


@pytest.mark.slow
def test_a_data_release(archive, tmp_path):
    run(archive.root, "export", folder := tmp_path / "release", "--source", "site")
    subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=folder, check=True)
    assert (
        all("secret" not in path.read_text() for path in folder.glob("*.csv"))
        and (folder / "data-dictionary.md").exists()
    )
    with (folder / "snapshots.csv").open() as file:
        assert "'=HYPERLINK(1)" in [row["title"] for row in csv.DictReader(file)]
