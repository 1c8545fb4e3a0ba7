"""A small archive with one of everything that users store.

Only names that format 1 had are used, so that its release can run this file too.
"""

import json
import sys
from pathlib import Path

from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.entries.capturing import run_capture
from healtharchive_assets.preservation.replication import replicate
from resources.ledger import capture_runs, users
from tests.support.chain import load, new_archive
from tests.support.site import Site, page
from tests.support.warcs import response, revisit

PASSWORD = "correct horse"
LATER = "2026-03-01T12:00:00Z"
DOSE, STEADY, BLOCKED, SECRET = 10_000_000, 10_000_001, 10_000_002, 30_000_000
LATER_DOSE, LATER_STEADY = 20_000_000, 20_000_001
# Releases read this page differently, though it never changes.
_STEADY = page(
    "<nav><a href=/dose>All about doses</a></nav><p>Wash your hands ﬁrst.</p>"
    "<table><tr><th>Age<th>Times<tr><td>Adult<td>5</table><img src=/x.png alt='Soap'>"
).replace("<body>", "<body><aside>Flu season has begun.</aside>")


def furnish(root, replica):
    """Returns the archive, and its user's token."""
    archive = new_archive(root, replicas=[str(replica)])
    archive.blocklist_path.write_text("http://a.ca/blocked\n")
    archive.ensure_source("site", {"name": "My own site", "seeds": ["http://a.ca/"]})
    first = [
        response("http://a.ca/dose", page("<p>The measles dose is 10 mg.</p>")),
        response("http://a.ca/steady", _STEADY),
        response("http://a.ca/blocked", page("<p>A measles patient's name</p>")),
        response("http://a.ca/x.png", b"png", kind="image/png"),
    ]
    second = [
        response("http://a.ca/dose", page("<p>The measles dose is 20 mg.</p>"), date=LATER),
        revisit("http://a.ca/steady", _STEADY, LATER),
    ]
    load(archive, first)
    load(archive, second)
    users.add(archive.ledger, "owner", PASSWORD)
    _, token = users.create_token(archive.ledger, "owner", "laptop")
    with Site({"/secret": page("<p>Zanzibar measles</p>")}) as site:
        asked = capture_runs.request(archive.ledger, [f"{site.url}/secret"], "owner", "private", [])
        run_capture(archive, asked.id)
    replicate(archive)
    return archive, token


PUBLIC = (
    "/api/stats",
    "/api/sources",
    "/api/search?q=measles&sort=newest",
    "/api/search?q=zanzibar",
    "/api/changes?source=site&latest=true",
    f"/api/changes/compare?toSnapshotId={LATER_DOSE}",
    f"/api/compare?fromSnapshotId={STEADY}&toSnapshotId={LATER_STEADY}",
    *(f"/api/snapshot/{n}" for n in (DOSE, STEADY, BLOCKED, LATER_DOSE, LATER_STEADY, SECRET)),
    *(f"/api/snapshots/raw/{n}" for n in (DOSE, BLOCKED, LATER_STEADY, SECRET)),
    f"/api/snapshots/{DOSE}/timeline",
    "/api/editions",
    "/api/editions/1002",
    "/api/entries",
    "/api/cdx?url=a.ca/*",
    "/api/exports/snapshots?compressed=false",
    "/replay/job-1002/2026id_/http://a.ca/steady",
)
SIGNED_IN = ("/api/entries", "/api/search?q=zanzibar", f"/api/snapshots/raw/{SECRET}")


def answers(client, token):
    """The status and text of each answer, by who asked what."""
    signed = {"Authorization": f"Bearer {token}"}
    replies = {path: client.get(path) for path in PUBLIC}
    replies |= {f"owner {path}": client.get(path, headers=signed) for path in SIGNED_IN}
    return {asked: [reply.status_code, reply.text] for asked, reply in replies.items()}


def client_of(archive):
    return TestClient(create_app(archive))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    made, secret = furnish(folder / "root", folder / "replica")
    json.dump({"token": secret, "answers": answers(client_of(made), secret)}, sys.stdout)
