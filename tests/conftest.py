import os
import ssl
import subprocess

import pytest
from hypothesis import HealthCheck, settings

from tests.support import chain, parts
from tests.support.site import Site, page

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# No test may reach the developer's own archive or image, or the Wayback Machine, pull an image, or wait for disk space.
for name in [
    n for n in os.environ if n.startswith(("HEALTHARCHIVE_", "DAGSTER_")) and "_TEST_" not in n
]:
    del os.environ[name]
os.environ.update(
    HEALTHARCHIVE_ARCHIVE_ROOT=os.devnull,
    HEALTHARCHIVE_PULL_IMAGES="false",
    HEALTHARCHIVE_CRAWLER_IMAGE="none",
    HEALTHARCHIVE_HISTORY_CDX_URL="http://127.0.0.1:9/cdx",
    HEALTHARCHIVE_HISTORY_REPLAY_URL="http://127.0.0.1:9/{timestamp}id_/{url}",
    HEALTHARCHIVE_MIN_FREE_DISK_MB="1",
)
# With this set, each of a clean install's processes would compile all of Dagster again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # A file's tests share what its fixtures build, so they stay on one worker.
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    # The slow files go first, so that the quick ones can even out the workers at the end.
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "racine été"


@pytest.fixture
def archive(root):
    return chain.new_archive(root)


@pytest.fixture
def site():
    with Site() as served:
        yield served


@pytest.fixture
def secure(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    named = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([parts.program("openssl"), *request.split(), *named], capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with Site({"/": page("Secure")}, context) as site:
        yield site, certificate


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    path = parts.program("chromium")
    with sync_playwright() as playwright:
        # Whatever a page tries, only loopback can be reached.
        only_loopback = (
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE *.localhost"
        )
        launched = playwright.chromium.launch(executable_path=path, args=[only_loopback])
        yield launched
        launched.close()
