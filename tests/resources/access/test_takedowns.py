import threading

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.exports.release import export_release
from resources.access import blocklist, takedowns
from resources.access.blocklist import Blocklist, in_force
from resources.access.visibility import VisibilityRule
from resources.errors import UserError
from resources.ledger import editions
from tests.support.chain import load, new_archive, refresh, rows, run
from tests.support.site import page
from tests.support.warcs import moved, response

SITE = "https://clinic.example"
PATIENT = "/gone/patient.html"
PATHS = [
    *(PATIENT, "/gone/other.html", "/gone", "/gone-not", "/index.php/old", "/a(1).pdf"),
    *("/view?id=7", "/view?id=70", "/view?id=8", "/view?b=2&a=1", "/view?ids=1|2", "/list?f[0]=x"),
    *("/sant%C3%A9.html", "/Annual%20Report%202020.pdf", "/Annual-plan.pdf"),
]


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("takedowns") / "root")
    load(archive, [response(SITE + path, page(f"<p>Page {n}</p>")) for n, path in enumerate(PATHS)])
    return archive


@pytest.mark.parametrize(
    ("line", "blocked"),
    [
        *(
            (form.format(url=SITE + PATIENT, bare=SITE[8:] + PATIENT), [PATIENT])
            for form in (
                *("<{url}>", '"{url}"', "“{url}”", "({url})", "[page]({url})", "{url}.", "{url},,"),
                *("{url}\tprivacy | legal", "{url} (asked on May 2)", "{url},asked", "{url} # a(b"),
                *("1. {url}", "- {url}", "Asked by phone: {url}", "\u200e{url}\u200b\u00a0"),
                *(
                    "www.{bare}",
                    "{bare}",
                    "<{bare}>",
                    "http://WWW.{bare}#top",
                    "{url}?utm_source=x",
                ),
                "http://127.0.0.1:8001/replay/job-1000/20250101000000/{url}#ha_snapshot=1",
                "https://archive.example/web/2025id_/{bare}",
            )
        ),
        (f"{SITE}/view?id=7", ["/view?id=7", "/view?id=70"]),
        (f"{SITE}/view?id=7$", ["/view?id=7"]),
        (f"{SITE}/view?a=1&b=2", ["/view?b=2&a=1"]),
        (f"{SITE}/view?ids=1|2", ["/view?ids=1|2"]),
        (f"{SITE}/list?f[0]=x", ["/list?f[0]=x"]),
        (f"{SITE}/a(1).pdf", ["/a(1).pdf"]),
        (f"{SITE}/a(", ["/a(1).pdf"]),
        (f"{SITE}/santé.html", ["/sant%C3%A9.html"]),
        (f"{SITE}/Annual Report 2020.pdf - asked", ["/Annual%20Report%202020.pdf"]),
        (f"{SITE}/gone/", [PATIENT, "/gone/other.html", "/gone"]),
        (f"{SITE}/gone/(patient|other)", [PATIENT, "/gone/other.html"]),
        (f"{SITE}/view\\?id=[0-9]$", ["/view?id=7", "/view?id=8"]),
        ("index.php/old", ["/index.php/old"]),
        ("/patient\\.  # asked", [PATIENT]),
        ("^example,clinic\\)/gone/p", [PATIENT]),
    ],
)
def test_a_line_blocks_the_same_however_it_was_pasted(held, line, blocked):
    held.blocklist_path.write_text(f"{line}\n")
    rules = in_force(held)
    query = (
        f"SELECT url FROM captures SEMI JOIN ({rules.blocked_captures_sql()}) ON id = capture_id"
    )
    assert rules.fault is None
    assert {row["url"] for row in rows(held, query)} == {SITE + path for path in blocked}
    assert {path for path in PATHS if rules.blocks(SITE + path)} == set(blocked)


@pytest.mark.parametrize(
    "line", ["(broken", "a|", f"{SITE}/(a|b", "http://[", "http://localhost/snapshot/10000000"]
)
def test_a_line_that_can_block_nothing_is_refused_by_number(tmp_path, line):
    (tmp_path / "list").write_text(f"# mine\n{line}\n")
    with pytest.raises(UserError, match="line 2"):
        blocklist.read_patterns(tmp_path / "list")


def test_a_missing_list_lifts_nothing(held):
    held.blocklist_path.write_text(f"{SITE}{PATIENT}\n")
    in_force(held)
    held.blocklist_path.unlink()
    assert TestClient(create_app(held)).get("/api/snapshot/10000000").status_code == 404
    assert "is missing" in in_force(held).fault
    takedowns.add(held, ["/view"])
    assert in_force(held) == Blocklist((SITE + PATIENT, "/view"))


def test_the_commands_count_what_each_line_matches(held):
    held.blocklist_path.write_text("# Mine\n")

    def told(*arguments):
        lines = run(held.root, "takedown", *arguments).stdout.splitlines()[2:]
        return [(int(line.split()[0]), int(line.split()[-1])) for line in lines]

    assert told("add", f"<{SITE}/gone/>", "/view", "--reason", "asked") == [(2, 3), (3, 5)]
    assert [each.line for each in takedowns.add(held, ["www.clinic.example/gone/"])] == [2]
    assert told("remove", f"{SITE}/gone/") == [(2, 3)]
    assert told("list") == [(2, 5)]
    assert held.blocklist_path.read_text() == "# Mine\n/view\tasked\n"
    for change, typed in ((takedowns.add, "(broken"), (takedowns.remove, "1")):
        with pytest.raises(UserError):
            change(held, [typed])


def test_a_long_list_is_read_once_for_many_requests(held, monkeypatch):
    lines = [f"{SITE}/{n}/x.html" if n % 2 else f"/{n}/y\\.html" for n in range(9999)]
    held.blocklist_path.write_text("\n".join([*lines, SITE + PATIENT]))
    readings, read = [], blocklist.read_patterns
    monkeypatch.setattr(blocklist, "read_patterns", lambda path: readings.append(1) or read(path))
    rule = VisibilityRule(held)
    callers = [threading.Thread(target=rule.blocklist) for _ in range(6)]
    [caller.start() for caller in callers]
    [caller.join() for caller in callers]
    assert len(readings) == 1
    assert rows(held, rule.blocklist().blocked_captures_sql()) == [
        {"id": 10000000, "page": SITE + PATIENT}
    ]


def test_a_blocked_url_is_struck_out_even_when_it_is_cut_short():
    text = f"See ({SITE}{PATIENT}), {SITE}/open, www.{SITE[8:]}{PATIENT} or {SITE}/gone/pati…"
    assert Blocklist((SITE + PATIENT,)).redact(text) == (
        f"See ([removed]), {SITE}/open, [removed] or [removed]…"
    )


def test_a_blocked_url_is_named_nowhere(archive, tmp_path):
    secret, unfetched = f"{SITE}/whistle/blower.html", f"{SITE}/whistle/second.html"
    links = (
        f'<p>Read <a href="{secret}">this</a> and <a href="{unfetched}">that</a>, at {secret}.</p>'
    )
    for year, body in ((2025, "<p>Read this.</p>"), (2026, links)):
        records = [
            response(f"{SITE}/open.html", page(body), date=f"{year}-01-01T00:00:00Z"),
            response(secret, page(f"<p>Take {year} mg.</p>"), date=f"{year}-01-01T00:00:00Z"),
            moved(f"{SITE}/old.html", secret, date=f"{year}-01-01T00:00:00Z"),
        ]
        load(archive, records)
    client, edition = TestClient(create_app(archive)), editions.by_key(archive.ledger, "site/2026")
    paths = [
        *("/api/changes", "/api/changes/rss", "/api/exports/changes", "/api/exports/snapshots"),
        *("/api/changes/compare?toSnapshotId=20000000", "/changes", f"/editions/{edition.id}"),
    ]

    def naming(release):
        export_release(archive, edition, release)
        files = [*archive.root.glob("reports/*/*/*"), *release.glob("*.csv")]
        texts = {path.name: path.read_text() for path in files}
        texts |= {
            path.name: str(rows(archive, "FROM read_parquet(?)", str(path)))
            for path in release.glob("*.parquet")
        }
        texts |= {path: client.get(path).raise_for_status().text for path in paths}
        return [name for name, text in texts.items() if "whistle/" in text]

    assert len(naming(tmp_path / "before")) > 12
    takedowns.add(archive, [f"{SITE}/whistle/"])
    refresh(archive)
    assert naming(tmp_path / "after") == []
