import hashlib
import json
from collections import Counter

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.watches import keeping
from healtharchive_assets.watches.adding import Asker, Wanted, add_watch
from healtharchive_assets.watches.checking import check_watches
from resources.access import takedowns
from resources.campaign.code_location import shape_of
from resources.campaign.watch_agenda import round_is_due
from resources.errors import UserError
from resources.ledger import users, watch_events, watches
from tests.support.chain import column, load, run
from tests.support.site import Site, file, links, page
from tests.support.warcs import response

MEASLES = "<h1>Measles</h1><p>Take {} mg of the medicine daily.</p>"


class Inbox(Site):
    def __init__(self):
        super().__init__({"*": self._take})
        self.target, self.status, self._held = f"json://127.0.0.1:{self.server_port}/", 200, []

    def _take(self, request):
        self._held += [json.loads(request.body)] * (self.status == 200)
        return file("", "text/plain", self.status)

    def taken(self):
        held, self._held = self._held, []
        return [f"{each['title']}\n{each['message']}" for each in held]


@pytest.fixture
def inbox():
    with Inbox() as served:
        yield served


def tagged(html):
    tag = f'"{hashlib.sha256(html.encode()).hexdigest()[:8]}"'
    return lambda request: (
        file("", "text/html", 304)
        if request.headers["If-None-Match"] == tag
        else file(html, "text/html", ETag=tag)
    )


def in_a_source(archive, site):
    table = {
        "name": "Site",
        "seeds": [f"{site.url}/"],
        "crawl": {"delay_seconds": 0, "attempts": 1},
    }
    archive.ensure_source("site", table)


def check(archive):
    return check_watches(archive, only_due=False)


def test_a_page_of_a_source_through_noise_an_edit_an_outage_and_withdrawal(archive, site, inbox):
    url, first = f"{site.url}/measles", page(MEASLES.format(10), "Measles")
    in_a_source(archive, site)
    load(archive, [response(url, first)])
    shape, edition_changes = shape_of(archive), column(archive, "SELECT change_id FROM changes")
    site.routes = {"/measles": tagged(first)}
    add_watch(archive, Wanted(url, notify=[inbox.target]), Asker())
    assert round_is_due(archive)
    assert (check_watches(archive)["stored"], round_is_due(archive)) == (0, False)
    assert check(archive)["pages"] == 1 and site.log[-1][2]["If-None-Match"]

    site.routes["/measles"] = tagged(first.replace("</head>", "<script>var n = 7</script></head>"))
    assert (check(archive)["stored"], inbox.taken()) == (0, [])

    site.routes["/measles"], inbox.status = tagged(page(MEASLES.format(20), "Measles")), 500
    assert [check(archive)[name] for name in ("unsent", "stored")] == [1, 0]
    inbox.status = 200
    check(archive), check(archive)
    [message], [old, new] = (
        inbox.taken(),
        column(archive, "SELECT snapshot_id FROM snapshots ORDER BY 1"),
    )
    for told in ("HealthArchive: Measles", url, "10 mg → 20 mg", f"/compare?from={old}&to={new}"):
        assert told in message

    client = TestClient(create_app(archive))
    for number in (old, new):
        timeline = client.get(f"/api/snapshots/{number}/timeline").json()["snapshots"]
        assert [(s["snapshotId"], s["changeType"]) for s in timeline] == [
            (old, "new_page"),
            (new, "updated"),
        ]
    assert "20" in client.get(f"/api/changes/compare?toSnapshotId={new}").json()["diffHtml"]
    assert "Take 20 mg" in client.get(timeline[1]["browseUrl"]).text
    for query, count in (("", 1), ("source=site", 1), (f"url={url}", 1), ("type=removed", 0)):
        assert client.get(f"/api/changes/rss?{query}").text.count(f"toSnapshotId={new}") == count
    assert (shape_of(archive), column(archive, "SELECT change_id FROM changes")) == (
        shape,
        edition_changes,
    )

    site.routes["/measles"] = file("Sorry", "text/plain", 500)
    assert [(check(archive)["failed"], len(inbox.taken())) for _ in range(3)] == [
        (1, 0),
        (1, 1),
        (1, 0),
    ]
    assert watches.listing(archive.ledger)[0].fault == "HTTP 500"
    del site.routes["/measles"]
    check(archive), check(archive)
    assert ["Page removed" in message for message in inbox.taken()] == [True]


def test_a_folder_a_term_and_a_least_importance(archive, site, inbox, monkeypatch):
    in_a_source(archive, site)
    data = '<table data-wb-json="/doses.json"></table><script>fetch("/doses.json")</script>'
    site.routes = {
        "/f/": tagged(page(links("/f/a", "/f/b", "/f/table", "/f/dead", "/elsewhere"))),
        "/elsewhere": page("<p>Not watched</p>"),
        "/f/a": tagged(page(MEASLES.format(10), "A")),
        "/f/b": tagged(page("<p>Folic acid is fond in greens.</p>", "B")),
        "/f/table": tagged(page(f"<h1>Doses for adults and children</h1>{data}", "Table")),
        "/doses.json": file('[{"who": "Adult", "dose": "5 mg"}]', "application/json"),
    }
    add_watch(
        archive, Wanted(f"{site.url}/f/", least_importance=60, notify=[inbox.target]), Asker()
    )
    add_watch(archive, Wanted(term="folic acids", notify=[inbox.target]), Asker())
    assert (check(archive)["stored"], inbox.taken()) == (4, [])

    site.routes["/f/a"] = tagged(page(MEASLES.format(20), "A"))
    site.routes["/f/b"] = tagged(page("<p>Folic acid is found in greens.</p>", "B"))
    site.routes["/doses.json"] = file('[{"who": "Adult", "dose": "50 mg"}]', "application/json")
    with monkeypatch.context() as patch:
        patch.setattr(keeping.watch_events, "record", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            check(archive)
    assert check(archive)["stored"] == 0
    titles = sorted(message.partition("\n")[0] for message in inbox.taken())
    assert titles == ["HealthArchive (folic acids): B", "HealthArchive: A", "HealthArchive: Table"]

    for year, amount in ((2024, "400"), (2025, "800")):
        lines = f"<p>Take {amount} µg of folic acid.</p><p>Take {amount} mg of iron.</p>"
        load(
            archive,
            [response("http://b.ca/", page(lines, "Pregnancy"), date=f"{year}-01-01")],
            "other",
        )
    assert round_is_due(archive)
    check_watches(archive), check_watches(archive)
    [message] = inbox.taken()
    assert "800 µg of folic acid" in message and "iron" not in message


def test_a_watch_outside_every_source_is_private(archive, site, inbox):
    url, tokens = f"{site.url}/secret", {}
    for name in ("ann", "bob"):
        users.add(archive.ledger, name, "a long password")
        tokens[name] = {
            "Authorization": f"Bearer {users.create_token(archive.ledger, name, 'test')[1]}"
        }
    site.routes = {"/secret": page(MEASLES.format(10))}
    watch = add_watch(archive, Wanted(url, notify=[inbox.target]), Asker("ann"))
    nosy = add_watch(archive, Wanted(term="medicine"), Asker("bob", is_admin=False))
    check(archive)
    site.routes["/secret"], inbox.status = page(MEASLES.format(20)), 500
    check(archive)
    client, [event] = TestClient(create_app(archive)), watch_events.latest(archive.ledger, 9)
    compared = (
        f"/api/compare?fromSnapshotId={event.from_snapshot_id}&toSnapshotId={event.to_snapshot_id}"
    )
    paths = [
        f"/api/watches/{watch.id}",
        f"/api/watches/{watch.id}/rss",
        f"/watches/{watch.id}",
        compared,
    ]
    for who, status in ((None, 404), ("bob", 404), ("ann", 200)):
        assert [client.get(p, headers=tokens.get(who)).status_code for p in paths] == [status] * 4
    assert client.get("/api/changes/rss").status_code == 404
    assert client.get(f"/api/watches/{nosy.id}", headers=tokens["bob"]).json()["events"] == []
    assert client.delete(paths[0], headers=tokens["bob"]).status_code == 404

    takedowns.add(archive, [url], None)
    inbox.status = 200
    assert (check(archive)["messages"], inbox.taken()) == (0, [])
    assert "secret" not in client.get(paths[1], headers=tokens["ann"]).text


def test_users_add_and_remove_their_own_under_the_guards(archive, site):
    users.add(archive.ledger, "ann", "a long password")
    client = TestClient(create_app(archive))
    assert client.post("/api/watches", json={"term": "x"}).status_code == 403
    client.post("/sign-in", data={"name": "ann", "password": "a long password"})
    refused = [
        ({"url": f"{site.url}/a"}, 400),
        ({"url": "http://10.0.0.1/"}, 400),
        ({"url": "https://a.example/x", "every": "5m"}, 400),
        ({"term": "measles", "notify": "json://a.example/"}, 403),
    ]
    assert [client.post("/watches", data=form).status_code for form, _ in refused] == [
        s for _, s in refused
    ]
    forged = client.post("/watches", data={"term": "x"}, headers={"Sec-Fetch-Site": "same-site"})
    assert (forged.status_code, watches.listing(archive.ledger)) == (403, [])
    for _ in range(2):
        assert (
            "&lt;b&gt;measles" in client.post("/watches?lang=fr", data={"term": "<b>measles"}).text
        )
    [watch] = watches.listing(archive.ledger)
    assert "measles" not in client.post(f"/watches/{watch.id}/remove").text


def test_a_guarded_watch_fetches_no_private_address(archive, site):
    added = add_watch(archive, Wanted(f"{site.url}/a"), Asker())
    watches.add(archive.ledger, watches.Watch(**vars(added) | {"is_guarded": True}))
    check(archive)
    assert site.log == [] and "public" in watches.listing(archive.ledger)[0].fault


@pytest.mark.parametrize(
    "wanted",
    [
        Wanted(),
        Wanted("ftp://a.ca/"),
        Wanted(term="!?"),
        Wanted(term="x", every="soon"),
        Wanted(term="x", notify=["nonsense"]),
    ],
)
def test_a_watch_that_makes_no_sense_is_refused(archive, wanted):
    with pytest.raises(UserError):
        add_watch(archive, wanted, Asker())


def test_daily_watches_share_one_round(archive, site):
    in_a_source(archive, site)
    for number in range(20):
        add_watch(archive, Wanted(f"{site.url}/{number}"), Asker())
    assert check_watches(archive)["watches"] == 20
    assert len({watch.due_at for watch in watches.listing(archive.ledger)}) == 1
    assert set(Counter(site.asked).values()) == {1}


def test_the_commands(root, site, inbox):
    site.routes = {"/a": page(MEASLES.format(10), "Measles")}
    run(root, "watch", "add", f"{site.url}/a", "--every", "6h", "--notify", inbox.target)
    assert "Versions stored: 1." in run(root, "watch", "check").stdout
    site.routes["/a"] = page(MEASLES.format(20), "Measles")
    assert "10 mg → 20 mg" in run(root, "watch", "check").stdout and len(inbox.taken()) == 1
    listed = run(root, "watch", "list").stdout
    assert "6h" in listed and inbox.target not in listed
    run(root, "watch", "remove", f"{site.url}/a")
    assert "Nothing is watched" in run(root, "watch", "list").stdout
