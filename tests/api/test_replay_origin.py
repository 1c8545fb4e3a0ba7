"""The replay origin as HTTP. What a browser makes of it is in `test_replay_in_browser.py`."""

import json
import re

import pytest
from fastapi.testclient import TestClient
from hypothesis import given, settings
from hypothesis import strategies as st

from api.app import create_app
from api.replay.origin import hosts
from resources.archive import Archive
from resources.errors import UserError
from resources.ledger import switches, users
from tests.support.chain import load, new_archive
from tests.support.site import page
from tests.support.warcs import response

PATH = "/replay/job-1000/20250301120000/https://a.ca/p"
PUBLIC = {"replay_origin": "https://r.example", "public_api_url": "https://api.example"}
TAB, FRAME = {"Sec-Fetch-Dest": "document"}, {"Sec-Fetch-Dest": "iframe"}
CONTENT = '<a href="/x">x</a><a href=y>y</a><img src="https://cdn.ca/i.png">'


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    made = new_archive(tmp_path_factory.mktemp("origin") / "root")
    load(
        made,
        [
            response("https://a.ca/p", page(CONTENT)),
            response("https://a.ca/t", "t", kind="text/csv"),
        ],
    )
    return made


def client_of(archive, address="http://127.0.0.1:8001", **changed):
    app = create_app(Archive(archive.settings.model_copy(update=changed)))
    return TestClient(app, address, follow_redirects=False)


def source_in(answer):
    return json.loads(re.search("data-told='([^']*)'", answer.text)[1])["source"]


@pytest.mark.parametrize(
    ("address", "changed", "headers", "expected"),
    [
        ("http://127.0.0.1:8001", {}, TAB, f"http://archive-ip.replay.localhost:8001{PATH}"),
        ("http://localhost:8001", {}, TAB, f"http://archive.replay.localhost:8001{PATH}"),
        ("https://api.example", PUBLIC, TAB, f"https://archive.r.example{PATH}"),
        ("https://api.example", PUBLIC, FRAME, "frame"),
        ("https://api.example", {"replay_origin": "https://r.example"}, TAB, "frame"),
        ("https://api.example", PUBLIC, {}, "sandbox"),
        (
            "https://api.example",
            PUBLIC,
            TAB | {"Accept-Datetime": "Sat, 01 Mar 2025 00:00:00 GMT"},
            "sandbox",
        ),
        ("http://archive.example", {}, TAB, "sandbox"),
        ("http://127.0.0.1:8001", {"replay_origin": "none"}, TAB, "sandbox"),
    ],
)
def test_only_a_browsers_navigation_goes_on_to_the_frame(
    archive, address, changed, headers, expected
):
    answer = client_of(archive, address, **changed).get(PATH, headers=headers)
    is_sandboxed = answer.headers["content-security-policy"].startswith("sandbox")
    assert answer.headers.get("location", "sandbox" if is_sandboxed else "frame") == expected


def test_a_site_has_its_own_host_on_which_the_api_does_not_exist(archive):
    client = client_of(archive, "https://api.example", **PUBLIC)
    source = source_in(client.get(f"https://archive.r.example{PATH}", headers=TAB))
    site = source.removesuffix("/p")
    assert re.fullmatch(r"https://\w+-j1000-s-a-ca\.r\.example", site)
    shown = client.get(source, headers=FRAME)
    assert (
        f'<a href="/x">x</a><a href=y>y</a><img src="{site.replace("a-ca", "cdn-ca")}/i.png"'
        in shown.text
    )
    assert client.get(source, headers={"Sec-Fetch-Dest": "empty"}).text == page(CONTENT)
    assert client.get(source, headers=TAB).headers["location"] == f"https://api.example{PATH}"
    assert client.get(f"{site}/t", headers={"Service-Worker": "script"}).status_code == 404
    for host in (
        site,
        "https://other.r.example",
        "https://a.b.r.example",
        "https://archive.r.example",
    ):
        for path in ("/api/health", "/api/stats", "/docs", f"{PATH.replace('0/h', '0id_/h')}"):
            assert client.get(host + path).status_code in (302, 404)


def test_a_page_cannot_make_the_banner_name_another_site(archive):
    client = client_of(archive)
    host = source_in(client.get(PATH, headers=FRAME)).split("/")[2]
    banner = f"/replay/_archive_/banner/{host.partition('-s-')[0]}?url=https://a.ca/p&site="
    assert "Archived on 2025-03-01" in client.get(banner + host).text
    for other in (host.replace("a-ca", "b-ca"), ""):
        assert client.get(banner + other).status_code == 404


def test_an_archive_for_members_replays_only_with_a_members_key(tmp_path):
    archive = new_archive(tmp_path / "root")
    load(archive, [response("https://a.ca/p", page("For members"))])
    users.add(archive.ledger, "member", "correct horse")
    token = {"Authorization": f"Bearer {users.create_token(archive.ledger, 'member', 'test')[1]}"}
    client = client_of(archive, "https://api.example", **PUBLIC)
    was_public = source_in(client.get(PATH, headers=FRAME))
    switches.turn(archive.ledger, "public_content", False)
    entrance = source_in(client.get(PATH, headers=TAB | token))
    granted = re.sub(r"/_archive_/enter/\w+", "", entrance)
    for address in (was_public, granted, granted.replace("/p", "/_archive_/enter/guess/p")):
        assert client.get(address).status_code == 404
    assert "For members" in client.get(entrance, follow_redirects=True).text


def test_an_origin_that_takes_in_the_api_is_refused(archive):
    for api in ("https://r.example", "https://api.r.example"):
        with pytest.raises(UserError, match="another domain"):
            client_of(archive, replay_origin="https://r.example", public_api_url=api)


@settings(max_examples=60)
@given(st.from_regex(r"https?://[a-z0-9][a-z0-9._-]{0,60}(:[1-9][0-9]{1,3})?", fullmatch=True))
def test_a_label_is_valid_and_names_one_site(site):
    label = hosts.label_of("spduwc-j1000", site)
    assert re.fullmatch(r"[a-z0-9-]{1,62}[a-z0-9]", label)
    scope, name = hosts.read_label(label)
    assert str(scope) == "spduwc-j1000"
    assert name.startswith("x-") or hosts.site_named(None, name) == site
