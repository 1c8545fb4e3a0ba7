"""Who sees what."""

import re

import pytest
from fastapi.routing import APIRoute
from fastapi.testclient import TestClient

from api.app import create_app
from api.room import change_pages, pages, search_page, watch_pages
from healtharchive_assets.entries.capturing import run_capture
from resources.ledger import capture_runs, entries, schema, switches, users
from tests.support.chain import column, load, new_archive, rows
from tests.support.site import Site, file, page
from tests.support.warcs import response, revisit

PASSWORD = "correct horse"
SECRET = page("<p>Zanzibar whistleblower</p><img src=/zanzibar.png>", "Zanzibar")


def capture(archive, url, visibility, topics=()):
    run = capture_runs.request(archive.ledger, [url], "owner", visibility, topics)
    run_capture(archive, run.id)
    return entries.get(archive.ledger, capture_runs.items(archive.ledger, run)[0]["entry_id"])


class World:
    def __init__(self, root, site):
        self.archive, self.site = new_archive(root, admin_token="root"), site
        self.tokens = {"stranger": "", "admin token": "root"}
        for name in ("owner", "other", "admin"):
            users.add(self.archive.ledger, name, PASSWORD, "admin" if name == "admin" else "user")
            self.tokens[name] = users.create_token(self.archive.ledger, name, "test")[1]
        site.routes = {
            "/page": SECRET,
            "/zanzibar.png": file("png", "image/png"),
            "/link": page("Okapi", "Okapi"),
        }
        self.private = capture(self.archive, f"{site.url}/page", "private", ["/zanzibar/leaks"])
        self.unlisted = capture(self.archive, f"{site.url}/link", "unlisted")
        site.routes["/page"] = page("<p>Harmless advice</p>")
        self.public = [
            capture(self.archive, f"{site.url}/page", "public", ["Infectious Disease/measles"])
            for _ in range(2)
        ]
        # An edition with the same URL, and a revisit that asks for the private body by its digest.
        digest = column(self.archive, "SELECT payload_digest FROM captures ORDER BY capture_id")[0]
        thief = re.sub(rb"sha1:\w+", digest.encode(), revisit(f"{site.url}/thief", ""))
        load(self.archive, [response(f"{site.url}/page", page("Edition")), thief])
        self.client = TestClient(create_app(self.archive))

    def ask(self, who, path, method="GET", **more):
        headers = {"Authorization": f"Bearer {self.tokens[who]}"} if self.tokens[who] else {}
        return self.client.request(method, path, headers=headers, **more)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    with Site() as site:
        yield World(tmp_path_factory.mktemp("access") / "root", site)


def requests_for_every_route(world):
    """Each route with each value that could lead to the private entry. A new parameter must be added here."""
    private, public, url = (
        world.private,
        world.public[0].details["snapshot_id"],
        f"{world.site.url}/page",
    )
    secret, run = (
        private.details["snapshot_id"],
        capture_runs.get(world.archive.ledger, private.run_id),
    )
    in_path = {
        "snapshot_id": [secret, public],
        "entry_id": [private.id, world.public[0].id],
        "run_id": [run.id],
        "source_code": ["entries"],
        "edition_id": [1000],
        "job_id": [run.shard_id],
        "report_id": [1],
        "number": [0],
        "watch_id": [private.id],
        "kind": ["snapshot", "change"],
        "old_id": [secret],
        "document": ["configuration"],
        "collection": ["all", "job-1000", f"entry-{private.id}", f"entry-{world.public[0].id}"],
        "address": [
            f"2000/{url}",
            f"2000id_/{world.site.url}/zanzibar.png",
            f"2025/{world.site.url}/thief",
        ],
    }
    common = {
        "source": "entries",
        "jobId": 1000,
        "url": f"{world.site.url}/*",
        "name": "manifest.json",
    }
    queries = [
        {},
        {"q": "whistleblower"},
        {"q": "whistleblowr"},
        {**common, "toSnapshotId": public, "fromSnapshotId": secret},
        {"from": secret, "to": public, "url": url, "time": "2000", "toSnapshotId": secret},
    ]
    described = world.client.get("/openapi.json").json()["paths"]
    routes = [(method.upper(), path) for path, methods in described.items() for method in methods]
    for room in (pages, search_page, change_pages, watch_pages):
        own = [route for route in room.router.routes if isinstance(route, APIRoute)]
        routes += [("GET", route.path) for route in own if "GET" in route.methods]
    for method, template in routes:
        paths = [template]
        for name in re.findall(r"{(\w+)}", template):
            paths = [
                path.replace(f"{{{name}}}", str(value)) for path in paths for value in in_path[name]
            ]
        for path in paths if (method, template) != ("DELETE", "/api/sessions") else []:
            for query in queries if template.count("{") == 0 else [{}]:
                yield method, template, path, query


def test_no_route_leaks_a_private_or_unlisted_entry(world):
    traces = (
        "zanzibar",
        "okapi",
        world.private.id,
        world.unlisted.id,
        str(world.private.details["snapshot_id"]),
    )
    showing = {who: set() for who in ("stranger", "other", "owner", "admin")}
    for method, template, path, query in requests_for_every_route(world):
        for who, found in showing.items():
            answer = world.ask(
                who, path, method, params=query, json={} if method != "GET" else None
            )
            assert answer.status_code < 500, (who, path)
            # The link to the other language repeats the address that was asked for.
            shown, asked = (
                re.sub(r'<a href="[^"]*" lang="fr">', "", answer.text).lower(),
                f"{path} {query}",
            )
            # So do the links that keep a page's filters.
            for name, value in query.items():
                shown = shown.replace(f"&amp;{name}={value}".lower(), "")
            if any(
                trace in shown and (trace not in asked or answer.status_code == 200)
                for trace in traces
            ):
                found.add(template)
    # The walk has used up the rate limits.
    world.client = TestClient(create_app(world.archive))
    assert showing["stranger"] == showing["other"] == set()
    # The walk does reach the entry, for those who may see it.
    reached = {
        "/api/search",
        "/api/cdx",
        "/api/compare",
        "/api/topics",
        "/api/exports/snapshots",
        "/replay/{collection}/{address}",
        "/entries",
    }
    assert (
        reached <= showing["owner"] < showing["admin"]
        and "/api/admin/jobs/{job_id}" in showing["admin"]
    )


def test_totals_and_timelines_count_only_what_the_caller_may_see(world):
    number = world.public[0].details["snapshot_id"]
    for who, snapshots, listed, history in (
        ("stranger", 3, 2, 2),
        ("owner", 5, 4, 3),
        ("admin token", 5, 4, 3),
    ):
        assert world.ask(who, "/api/stats").json()["snapshotsTotal"] == snapshots
        assert world.ask(who, "/api/entries").json()["total"] == listed
        assert (
            len(world.ask(who, f"/api/snapshots/{number}/timeline").json()["snapshots"]) == history
        )
    assert world.ask("stranger", f"/api/entries/{world.public[0].id}").json()["change"] is None
    assert world.ask("owner", f"/api/entries/{world.public[0].id}").json()["change"]["changed"]
    assert rows(world.archive, "SELECT source, change_type FROM changes") == [
        {"source": "site", "change_type": "new_page"}
    ]


def test_capturing_again_makes_a_new_entry_and_stores_the_bytes_once(world):
    first, second = world.public
    assert first.identity == second.identity and first.id != second.id
    assert column(
        world.archive,
        "SELECT record_type FROM snapshots WHERE text = 'Harmless advice' ORDER BY snapshot_id",
    ) == ["response", "revisit"]
    assert (
        world.ask("stranger", f"/api/entries/{second.id}").json()["change"]["summary"]
        == "no change"
    )


def test_an_unlisted_entry_opens_only_by_its_id(world):
    found = world.ask("stranger", f"/api/entries/{world.unlisted.id}").json()
    assert "Okapi" in world.ask("stranger", found["browseUrl"]).text and found["owner"] is None
    assert world.ask("stranger", f"/api/snapshot/{found['snapshotId']}").status_code == 404


def test_an_entry_is_found_from_every_ancestor_of_its_topic(world):
    totals = [
        world.ask("stranger", "/api/entries", params={"topic": t}).json()["total"]
        for t in ("/infectious-disease", "/infectious-disease/measles/", "/infectious", "/zanzibar")
    ]
    assert totals == [2, 2, 0, 0]


def test_only_the_owner_changes_visibility_and_it_applies_at_once(world):
    path = f"/api/entries/{world.public[1].id}"
    assert world.ask("other", path, "PATCH", json={"visibility": "private"}).status_code == 403
    for visibility, status in (("private", 404), ("public", 200)):
        world.ask("owner", path, "PATCH", json={"visibility": visibility}).raise_for_status()
        assert world.ask("stranger", path).status_code == status


@pytest.mark.parametrize(
    ("switch", "closed"),
    [
        ("public_index", "/api/sources/site/editions"),
        ("public_content", "/replay/all/2025/{}/page"),
    ],
)
def test_the_switches_close_the_archive_to_strangers_only(world, switch, closed):
    wanted = {
        "publicIndex": switch != "public_index",
        "publicContent": switch != "public_content",
        "publicSubmission": False,
    }
    assert [
        world.ask(who, "/api/admin/switches", "PUT", json=wanted).status_code
        for who in ("other", "admin")
    ] == [403, 200]
    try:
        for path in (closed.format(world.site.url), f"/api/entries/{world.public[0].id}"):
            assert [world.ask(who, path).status_code for who in ("stranger", "other")] == [404, 200]
    finally:
        switches.turn(world.archive.ledger, switch, True)


def test_urls_submitted_over_http_pass_the_guard_and_one_failure_stops_nothing(world):
    asked = {"urls": [f"{world.site.url}/page", "nonsense"]}
    assert world.ask("stranger", "/api/captures", "POST", json=asked).status_code == 403
    run = world.ask("other", "/api/captures", "POST", json=asked).json()
    assert (run["status"], run["visibility"], run["requested"]) == ("queued", "private", 2)
    world.site.log.clear()
    run_capture(world.archive, run["id"])
    run = world.ask("other", f"/api/captures/{run['id']}").json()
    assert [item["status"] for item in run["items"]] == ["blocked-address", "invalid-url"] and run[
        "failed"
    ] == 2
    assert world.site.log == []


def test_sign_in_tokens_and_throttling(world):
    def sign_in(password):
        return world.client.post("/api/sessions", json={"username": "owner", "password": password})

    world.tokens["session"] = token = sign_in(PASSWORD).json()["token"]
    assert world.ask("session", "/api/entries").json()["total"] == 4
    world.ask("session", "/api/sessions", "DELETE")
    assert world.ask("session", "/api/entries").json()["total"] == 2
    assert [sign_in("wrong").status_code for _ in range(5)] + [sign_in(PASSWORD).status_code] == [
        401
    ] * 5 + [429]
    stored = repr(
        [world.archive.ledger.rows(table.select()) for table in (schema.users, schema.tokens)]
    )
    assert "$argon2" in stored and not any(
        secret in stored for secret in (PASSWORD, token, world.tokens["owner"])
    )


def test_admin_routes_that_are_open_still_hide_entries(world):
    client = TestClient(create_app(new_archive(world.archive.root)))
    assert [job["sourceCode"] for job in client.get("/api/admin/jobs").json()["items"]] == ["site"]
    path = f"/api/admin/record?url={world.site.url}/zanzibar.png"
    assert (client.get(path).status_code, world.ask("admin", path).status_code) == (404, 200)
