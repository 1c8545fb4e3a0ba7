"""S3 as it really behaves: passing errors, cold storage and versioning."""

import shutil
import threading
from collections import Counter

import boto3
import pytest
from moto.server import DomainDispatcherApplication, create_backend_app
from s3fs import S3FileSystem
from werkzeug.serving import make_server

from healtharchive_assets.preservation.fixity import verify
from healtharchive_assets.preservation.replication import replicate
from healtharchive_assets.preservation.restoring import restore
from resources.errors import UserError
from resources.ledger import copies, shards
from tests.support.chain import column, load, new_archive
from tests.support.site import page
from tests.support.warcs import response

pytestmark = pytest.mark.slow


class Bucket:
    """moto, behind a door that turns away the next `refusals` reads of a file."""

    def __init__(self):
        self._app = DomainDispatcherApplication(create_backend_app)
        self.refusals = Counter()

    def __call__(self, request, respond):
        name = request["PATH_INFO"].rpartition("/")[2]
        if request["REQUEST_METHOD"] != "GET" or self.refusals[name] <= 0:
            return self._app(request, respond)
        self.refusals[name] -= 1
        status, code = [("500 Error", "InternalError"), ("503 Busy", "SlowDown")][
            self.refusals[name] % 2
        ]
        respond(status, [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>Try again</Message></Error>".encode()]


@pytest.fixture(scope="module")
def bucket():
    server = make_server("127.0.0.1", 0, served := Bucket(), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    given = {
        "ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in given.items():
            patch.setenv(f"AWS_{name}", value)
        S3FileSystem.clear_instance_cache()
        served.client = boto3.client("s3")
        served.client.create_bucket(Bucket="kept")
        served.client.put_bucket_versioning(
            Bucket="kept", VersioningConfiguration={"Status": "Enabled"}
        )
        yield served
    S3FileSystem.clear_instance_cache()
    server.shutdown()


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("buckets") / "root")
    load(archive, [response("http://a.ca/", page("kept"))])
    archive.ledger.engine.dispose()
    return archive.root


@pytest.fixture
def archive(template, bucket, root, tmp_path):
    bucket.refusals.clear()
    shutil.copytree(template, root, symlinks=True)
    archive = new_archive(root, replicas=[f"s3://kept/{tmp_path.name}"])
    assert list(replicate(archive).values()) == ["up: 4 files copied"]
    [archive.warc] = column(archive, "SELECT warc_path FROM captures")
    return archive


def versions(bucket, tmp_path):
    listed = bucket.client.list_object_versions(Bucket="kept", Prefix=f"{tmp_path.name}/")
    return sorted(each["Key"] for each in listed["Versions"] + listed.get("DeleteMarkers", []))


def test_a_copy_that_cannot_be_read_just_now_is_neither_bad_nor_lost(archive, bucket, tmp_path):
    before, name = versions(bucket, tmp_path), archive.warc.rpartition("/")[2]
    bucket.refusals[name] = 3
    assert not verify(archive).findings and not bucket.refusals[name]

    bucket.refusals[name] = 10**6
    assert [finding.state for finding in verify(archive, repair=True).findings] == ["unreadable"]
    assert versions(bucket, tmp_path) == before
    empty, [location] = new_archive(tmp_path / "empty"), archive.settings.replicas
    with pytest.raises(UserError, match="Run the command again"):
        restore(empty, location)

    bucket.refusals.clear()
    assert not restore(empty, location).lost and (empty.root / archive.warc).exists()
    assert [shard.status for shard in shards.listing(empty.ledger)] == ["completed"]


def test_a_file_in_cold_storage_is_neither_corrupt_nor_sent_again(archive, bucket, tmp_path):
    bucket.client.put_object(
        Bucket="kept",
        Key=f"{tmp_path.name}/{archive.warc}",
        Body=(archive.root / archive.warc).read_bytes(),
        StorageClass="GLACIER",
    )
    before, audit = versions(bucket, tmp_path), verify(archive, repair=True)
    assert (audit.cold, audit.findings) == (1, [])
    copies.forget(archive.ledger, archive.settings.replicas[0], copies.GOOD)
    assert list(replicate(archive).values()) == ["up: 0 files copied"]
    assert versions(bucket, tmp_path) == before
    with pytest.raises(UserError, match="cold storage"):
        restore(new_archive(tmp_path / "empty"), archive.settings.replicas[0])


def test_a_versioned_bucket_holds_each_file_once_and_no_broken_upload(archive, bucket, tmp_path):
    held = versions(bucket, tmp_path)
    assert len(held) == len(set(held)) == 6
    bucket.client.create_multipart_upload(Bucket="kept", Key=f"{tmp_path.name}/warcs/killed")
    replicate(archive)
    assert not bucket.client.list_multipart_uploads(Bucket="kept").get("Uploads")
