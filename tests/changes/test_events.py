import pytest

from healtharchive_assets.changes.computing import compute_changes
from resources.ledger import editions
from tests.support.chain import load, new_archive, pairs, rows
from tests.support.site import page
from tests.support.warcs import moved, response

BANNER = '<section id="archived">Archived</section>'
STALE_DATE = '<meta name="dcterms.modified" content="2019-01-10">'
NOTICE = "<p>We have archived this page.</p>"


def ok(text, title="A page", **more):
    return lambda url, date: response(url, page(f"<p>{text}</p>", title, **more), date=date)


def status(line):
    return lambda url, date: response(url, "<h1>Sorry</h1>", line, date=date)


def to(target):
    return lambda url, date: moved(url, target, date)


def twin(text, lang, other, code):
    return ok(text, lang=lang, head=f'<link rel="alternate" hreflang="{code}" href="/{other}">')


# What each page answered in three editions, and the events that the last two should get.
HISTORY = {
    "steady": ([ok("a"), ok("a"), ok("a")], ["unchanged", "unchanged"]),
    "edited": (
        [
            ok("Take 10 mg", modified="2020-01-01"),
            ok("Take 20 mg", modified="2020-01-01"),
            ok("Take 30 mg", modified="2024-01-01"),
        ],
        ["updated", "updated"],
    ),
    "back": ([ok("b"), status("410 Gone"), ok("b again")], ["removed", "restored"]),
    "stays-gone": ([ok("c"), status("404 No"), status("404 No")], ["removed", "unchanged"]),
    "outage": ([ok("d"), status("503 Down"), ok("d")], ["error", "unchanged"]),
    "blocked": ([ok("e"), ok("No.", "Access Denied"), ok("e")], ["error", "unchanged"]),
    "soft": ([ok("f"), ok("Sorry.", "Page not found"), status("404 No")], ["error", "removed"]),
    "skipped": ([ok("g"), None, ok("g changed")], [None, "updated"]),
    "never": ([None, status("404 No"), ok("h")], ["error", "new_page"]),
    "old-a": ([ok("Rest for 5 days"), to("/new-a"), to("/new-a")], ["moved", "unchanged"]),
    "new-a": ([None, ok("Rest for 7 days"), ok("Rest for 7 days")], ["moved", "unchanged"]),
    "old-b": ([ok("same text"), status("404 No"), None], ["moved", None]),
    "new-b": ([None, ok("same text"), None], ["moved", None]),
    "alias-1": ([ok("k 1"), to("/hop-1"), None], ["moved", None]),
    "alias-2": ([ok("k 1"), to("/far"), None], ["moved", None]),
    "hop-1": ([None, to("/hop-2"), None], ["new_page", None]),
    "hop-2": ([None, to("/far"), None], ["new_page", None]),
    "far": ([None, ok("k 2"), None], ["moved", None]),
    "old/c": (
        [ok('<a href="d">d</a> <a href="//b.ca/1">form</a>'), to("/new/c"), None],
        ["moved", None],
    ),
    "new/c": ([None, ok('<a href="d">d</a> <a href="//b.ca/2">form</a>'), None], ["moved", None]),
    "to-404": ([ok("l"), to("/errors/404.html"), to("/errors/404.html")], ["removed", "unchanged"]),
    "to-gone": ([ok("m"), to("/stays-gone"), ok("m")], ["removed", "restored"]),
    "marked": (
        [
            ok("n", modified="2020-01-01"),
            None,
            lambda url, date: response(
                url, BANNER + page("<p>n</p>", modified="2020-01-01"), date=date
            ),
        ],
        [None, "updated"],
    ),
    "late-en": (
        [twin("o", "en", "late-fr", "fr"), None, twin("p", "en", "late-fr", "fr")],
        [None, "updated"],
    ),
    "late-fr": ([twin(t, "fr", "late-en", "en") for t in "qrr"], ["updated", "unchanged"]),
    "shell": ([ok("s"), ok("Loading, one moment..."), ok("s")], ["error", "unchanged"]),
    "": ([ok("Welcome")] * 3, ["unchanged", "unchanged"]),
    "index.html": ([ok("Hello"), to("/"), None], ["moved", None]),
    "to-home": ([ok("t"), to("/"), to("/")], ["removed", "unchanged"]),
    "vanity": ([None, to("/"), None], ["new_page", None]),
    "to-soft": ([ok("u"), to("/soft"), None], ["removed", None]),
    "to-block": ([ok("v"), to("/blocked"), ok("v")], ["error", "unchanged"]),
    "to-guard": ([ok("w"), to("/guard"), ok("w")], ["error", "unchanged"]),
    "guard": ([None, ok("Verify you are human.", "Health"), None], ["error", None]),
    "new-date": (
        [
            ok(f"Rest {n} days</p><p>Updated May {n}, 2020", head=STALE_DATE) if n else None
            for n in (3, 2, 0)
        ],
        ["updated", None],
    ),
    "slow-en": (
        [twin(t, "en", "slow-fr", "fr") for t in ("x1", "x2", "x2")],
        ["updated", "unchanged"],
    ),
    "slow-fr": (
        [twin(t, "fr", "slow-en", "en") for t in ("y1", "y1", "y2")],
        ["unchanged", "updated"],
    ),
    "link-en": (
        [twin(f'<a href="/{n}">z</a>', "en", "link-fr", "fr") for n in "abb"],
        ["updated", "unchanged"],
    ),
    "link-fr": ([twin("zz", "fr", "link-en", "en")] * 3, ["unchanged", "unchanged"]),
    "copy": ([None, ok("a"), None], ["new_page", None]),
    "detour": ([ok("i"), to("/detour?utm_source=x"), ok("i")], ["unchanged", "unchanged"]),
    "shelved": ([ok("j"), ok(f"{NOTICE}j"), ok(f"{NOTICE}j")], ["updated", "unchanged"]),
    "en": (
        [twin(t, "en", "fr", "fr") for t in ("Masks are required", "Masks are optional", "Hats")],
        ["updated", "updated"],
    ),
    "fr": (
        [twin(t, "fr", "en", "en") for t in ("Masque requis", "Masque requis", "Chapeau")],
        ["unchanged", "updated"],
    ),
}
YEARS = (2022, 2023, 2024)


def edition(index):
    date = f"{YEARS[index]}-06-01T00:00:00Z"
    return [
        answers[index](f"http://a.ca/{name}", date)
        for name, (answers, _) in HISTORY.items()
        if answers[index]
    ]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    made = new_archive(tmp_path_factory.mktemp("events") / "root")
    # Newest first, so that every older edition has to correct the events after it.
    for index in (2, 0, 1):
        load(made, edition(index))
    return made


def event(archive, name, year):
    [found] = rows(
        archive,
        "FROM changes WHERE normalized_url_group = ? AND year = ?",
        f"http://a.ca/{name}",
        year,
    )
    return found


@pytest.mark.parametrize("name", HISTORY)
def test_each_history_gets_its_events(archive, name):
    found = pairs(
        archive,
        "SELECT year, change_type FROM changes WHERE normalized_url_group = ?",
        f"http://a.ca/{name}",
    )
    assert [found.get(year) for year in YEARS[1:]] == HISTORY[name][1]


def test_neither_an_error_nor_a_gap_is_a_baseline(archive):
    assert [
        event(archive, name, 2024)["from_year"] for name in ("outage", "blocked", "skipped", "back")
    ] == [2022] * 4


def test_an_edit_made_during_a_move_is_not_missed(archive):
    found = event(archive, "new-a", 2023)
    assert (found["moved_from"], found["number_changes"]) == (
        "http://a.ca/old-a",
        [{"before": "5 days", "after": "7 days"}],
    )


def test_a_moved_pages_own_links_move_with_it_and_others_are_compared(archive):
    assert event(archive, "new/c", 2023)["added_text"] == "d form <http://b.ca/2>"
    assert event(archive, "far", 2023)["number_changes"] == [{"before": "1", "after": "2"}]


def test_an_edit_is_found_though_the_site_went_over_to_https_without_a_redirect(root):
    archive = new_archive(root)
    load(archive, [ok("Take 10 mg")("http://a.ca/p", "2022-01-01")])
    load(archive, [ok("Take 20 mg")("https://www.a.ca/p", "2023-01-01")])
    assert pairs(archive, "SELECT year, summary FROM changes")[2023] == (
        "Page moved: from http://a.ca/p, 1 line edited. “Take [10 mg → 20 mg]”"
    )


def test_signals(archive):
    def flagged(signal):
        return [
            tuple(r.values())
            for r in rows(
                archive,
                f"SELECT normalized_url_group[13:], year FROM changes WHERE {signal} ORDER BY 2, 1",
            )
        ]

    assert flagged("silent_edit") == [("edited", 2023)]
    assert flagged("newly_archived") == [("shelved", 2023), ("marked", 2024)]
    assert flagged("translation_drift") == [("en", 2023), ("slow-en", 2023)]
    assert (
        event(archive, "edited", 2023)["summary"]
        == "Updated: 1 line edited. “Take [10 mg → 20 mg]”"
    )


def test_terms_removed_and_added(archive):
    assert pairs(
        archive, "SELECT term, pages_removed FROM terms WHERE year = 2023 AND pages_removed > 0"
    ) == {"required": 1}


def test_recomputing_gives_the_same_rows(archive):
    before = rows(archive, "FROM changes ORDER BY change_id")
    for each in editions.listing(archive.ledger):
        compute_changes(archive, each)
    assert rows(archive, "FROM changes ORDER BY change_id") == before
    assert all(
        row["change_id"] == row["to_snapshot_id"] and row["summary_fr"] and row["diff_version"]
        for row in before
    )
