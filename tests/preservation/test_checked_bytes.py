"""No record leaves the archive unchecked, whatever its size and however it is stored."""

import gzip
import hashlib
import random
import shutil

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.cli.preservation import get_record
from healtharchive_assets.exports.exporting import export_warc
from healtharchive_assets.preservation.replication import replicate
from healtharchive_assets.warcs.metadata import read_document
from resources.errors import NotFoundError
from resources.ledger import shards
from resources.warc import stored
from tests.support.chain import load_files, new_archive, rows
from tests.support.warcs import gzipped, http_head, record, response

BODIES = {
    "large": random.Random(1).randbytes(stored.STREAM_ABOVE_BYTES + 50_000),
    "small": random.Random(2).randbytes(5000),
}
SIGNED = http_head("200 OK", "image/png", None) + b"vouched for"


@pytest.fixture(scope="module", params=["a.warc.gz", "a.warc"])
def template(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bytes")
    digest = f"sha256:{hashlib.sha256(SIGNED).hexdigest()}"
    records = [
        *(response(f"http://a.ca/{n}", body, kind="video/mp4") for n, body in BODIES.items()),
        record("response", "http://a.ca/signed", SIGNED, WARC_Block_Digest=digest),
    ]
    path = folder / request.param
    path.write_bytes(gzipped(records) if path.suffix == ".gz" else b"".join(records))
    archive = new_archive(folder / "both/root", replicas=[str(folder / "both/replica")])
    load_files(archive, [path])
    replicate(archive)
    archive.ledger.engine.dispose()
    return folder / "both"


@pytest.fixture
def archive(template, tmp_path, monkeypatch):
    both = shutil.copytree(template, tmp_path / "both", symlinks=True)
    monkeypatch.setenv("HEALTHARCHIVE_ARCHIVE_ROOT", str(both / "root"))
    monkeypatch.setenv("HEALTHARCHIVE_REPLICAS", str(both / "replica"))
    return new_archive(both / "root")


def flip(path, position):
    with path.open("r+b") as file:
        file.seek(position)
        byte = file.read(1)[0]
        file.seek(position)
        file.write(bytes([byte ^ 1]))


@pytest.mark.parametrize("name", BODIES)
def test_a_flipped_record_comes_from_the_replica_or_not_at_all(archive, name, tmp_path):
    url, body, output = f"http://a.ca/{name}", BODIES[name], tmp_path / "output"
    [place] = rows(archive, "FROM captures WHERE url = ?", url)
    middle = place["warc_offset"] + place["warc_length"] // 2
    client = TestClient(create_app(archive))

    def ranged(address=url):
        return client.get(f"/replay/job-1000/2025id_/{address}", headers={"Range": "bytes=5-"})

    assert ranged().content == body[5:]
    flip(archive.root / place["warc_path"], middle)
    assert (ranged().status_code, ranged().content) == (206, body[5:])
    export_warc(archive, "true", output / "all.warc.gz")
    assert body in gzip.decompress((output / "all.warc.gz").read_bytes())
    get_record(url=url, output=output / "record")
    assert body in (output / "record").read_bytes()

    flip(archive.root.parent / "replica" / place["warc_path"], middle)
    assert ranged().status_code == 404 and "verify" in ranged().text
    assert ranged("http://a.ca/signed").content == b"ed for"
    with pytest.raises(NotFoundError, match="verify"):
        export_warc(archive, "true", output / "again.warc.gz")
    with pytest.raises(NotFoundError, match="verify"):
        get_record(url=url, output=output / "again")
    assert sorted(path.name for path in output.iterdir()) == ["all.warc.gz", "record"]


def test_a_shards_metadata_comes_from_a_whole_copy(archive):
    [shard] = shards.listing(archive.ledger)
    whole = b"".join(read_document(archive, shard, "index"))
    path = archive.root / shard.folder / "metadata.warc.gz"
    flip(path, path.stat().st_size - 40)
    assert b"".join(read_document(archive, shard, "index")) == whole != b""
