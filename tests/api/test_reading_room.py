"""What a reader is told of a year's changes: the digest, the list, diffs, citations and feeds."""

import csv
import io
import re
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
from bs4 import BeautifulSoup
from fastapi.testclient import TestClient

from api.app import create_app
from api.queries.disclosure import without_quote
from api.room import passages
from api.room.rendering import page_numbers
from healtharchive_assets.changes.comparison import compare
from healtharchive_assets.changes.ranking.pages import rank_edits
from resources.access import takedowns
from resources.archive import Archive
from resources.ledger import editions, switches
from resources.reading.page import HEADER_ROW, ROW, Block
from tests.api.ministry import OTHER_ARCHIVE, PLACES, SITE, load_ministry
from tests.support.chain import load, new_archive, rows
from tests.support.site import page
from tests.support.warcs import response

IMPORTANT = ["Measles vaccine", "Solarin", "Lunarol for children", "Le lunarol"]


class Reader:
    def __init__(self, archive):
        self.archive, self.client = archive, TestClient(create_app(archive))
        self.edition = editions.by_key(archive.ledger, "ministry/2026").id
        sql = "SELECT parse_filename(url) AS name, year, snapshot_id FROM snapshots WHERE url LIKE '%/en/%'"
        self.ids = {(row["name"], row["year"]): row["snapshot_id"] for row in rows(archive, sql)}

    def text(self, address):
        return self.client.get(address).raise_for_status().text

    def open(self, address):
        return BeautifulSoup(self.text(address), "html.parser")

    def follow(self, within, name):
        return self.open(href(within, name))

    def items(self, address):
        return [
            {child.tag: child.text for child in item}
            for item in ElementTree.fromstring(self.text(address)).iter("item")
        ]

    def table(self, address):
        return list(csv.DictReader(io.StringIO(self.text(address).removeprefix("\ufeff"))))


def said(within, selector):
    return [" ".join(each.get_text().split()) for each in within.select(selector)]


def href(within, name):
    return next(a["href"] for a in within.select("a") if " ".join(a.text.split()).startswith(name))


def titles(listing):
    return said(listing, ".results > .listing h2")


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return Reader(load_ministry(new_archive(tmp_path_factory.mktemp("room") / "root")))


def test_an_edition_opens_with_what_changed(reader):
    shown = reader.open(f"/editions/{reader.edition}")
    assert said(shown, "h2")[0] == "What changed"
    stories = {said(each, "h3")[0]: each for each in shown.select(".front .change")}
    assert [name for name in list(stories)[:5] if not name.startswith("On ")] == IMPORTANT
    assert said(stories["Measles vaccine"], "ins") == ["not"]
    assert "Advice reversed" in said(stories["Measles vaccine"], ".tag")
    assert said(stories["Solarin"], "del") == ["Warning: solarin can cause liver failure."]
    assert "stock.csv" in stories
    assert said(shown, ".withdrawals a") == ["Masks on trains"]
    assert titles(reader.follow(shown.select_one(".chips.lost"), "liver 1")) == ["Solarin"]
    drugs = shown.select_one(".by-section tbody tr")
    assert said(drugs, "th, td:not(.bars)") == ["/en/drugs/", "2", "0", "2"]
    assert len(titles(reader.follow(drugs, "/en/drugs/"))) == 4


def test_a_site_wide_edit_stands_once_with_its_pages_a_click_away(reader):
    edits = reader.open(f"/editions/{reader.edition}").select(".front .change")
    [phone] = [each for each in edits if "0199" in each.text]
    pages = reader.follow(phone, "On ")
    count = int(re.search(r"\d+", said(phone, "h3")[0])[0])
    assert count > len(PLACES) and said(pages, ".count") == [f"{count} pages"]
    assert len(titles(pages) + titles(reader.follow(pages, "Next"))) == count


def test_an_edit_to_the_alert_banner_is_told_though_it_changes_no_page(reader):
    for address in (f"/editions/{reader.edition}", "/changes"):
        [banner] = [
            each for each in reader.open(address).select(".change") if "tap water" in each.text
        ]
        assert "Alert banner" in said(banner, ".tag")
    [item] = [i for i in reader.items("/api/changes/rss") if "tap water" in i["description"]]
    assert "Do not drink" in said(reader.open(item["link"]), ".quote")[0]


def test_the_list_is_by_importance_and_folds_repeats(reader):
    shown = reader.open("/changes")
    scores = [int(text.split()[-1]) for text in said(shown, ".results > .listing .score")]
    assert scores == sorted(scores, reverse=True)
    assert set(titles(shown)[:5]) == {*IMPORTANT, "Masks on trains"}
    assert f"The same edit on {len(PLACES)} more pages" in said(shown, ".repeats")
    first = reader.follow(shown, "Show every page")
    second = reader.follow(first.select_one(".pager"), "2")
    assert said(second, ".pager [aria-current]") == ["2"]
    assert said(shown, ".count") == [f"{len(titles(first) + titles(second))} changes"]


@pytest.mark.parametrize("start", ["/changes", "/changes?section=/en/drugs/&signal=silent_edit"])
def test_every_count_is_what_its_filter_gives(reader, start):
    shown = reader.open(start)
    assert {"Reason", "Section", "Language", "Words lost"} <= set(said(shown, ".facets h2"))
    offers = [(a["href"], a.select_one(".tally").text) for a in shown.select(".facets li a:not([aria-current])")]  # fmt: skip
    offers += [
        (f"{start}{'&' if '?' in start else '?'}{menu['name']}={option['value']}", count[1])
        for menu in shown.select("select:not([name=signal])")
        for option in menu.select("option")
        if (count := re.search(r"\((\d+)\)$", option.text))
    ]
    assert len(offers) > 10
    for address, count in offers:
        assert re.search(r'class="count">(\d+)', reader.text(address))[1] == count, address


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("reason=dose", ["Lunarol for children", "Le lunarol"]),
        ("reason=dose&language=fr", ["Le lunarol"]),
        ("lost=LIVER", ["Solarin"]),
        ("lost=sleepers", ["Masks on trains"]),
        ("removed=Lîver", ["Solarin"]),
        ("removed=liver+failure", ["Solarin"]),
        ("added=20+mg", ["Le lunarol"]),
        ("added=zyzzyva", []),
        ("section=/en/travel/", ["Masks on trains"]),
        ("section=/en/travel/&type=error", ["Ticks"]),
    ],
)
def test_a_lists_feed_and_csv_keep_its_filters(reader, query, expected):
    shown = reader.open(f"/changes?{query}")
    assert titles(shown) == expected
    items = reader.items(shown.select_one("link[rel=alternate]")["href"])
    assert [item["title"].partition(" — ")[2] for item in items] == expected
    assert [row["title"] for row in reader.table(href(shown, "CSV"))] == expected


def test_the_csv_is_whole_and_holds_no_formula(reader):
    found = reader.table("/api/changes/csv?sort=importance")
    assert len(found) == reader.client.get("/api/changes").json()["total"] > len(PLACES)
    assert "is not recommended" in found[0]["quote_after"] and "not" in reader.text(
        found[0]["link"]
    )
    assert not [cell for row in found for cell in row.values() if cell.startswith("=")]
    assert any("=1+1 <script>" in row["title"] for row in found)


def test_a_feed_item_names_its_page_quotes_its_edit_and_links_here(reader):
    number, address = reader.ids["measles.html", 2026], "/api/changes/rss?reason=reversed"
    [item] = reader.items(address)
    assert "Measles vaccine" in item["title"]
    assert f"{SITE}/en/vaccines/measles.html" in item["description"]
    assert "is not recommended" in item["description"]
    assert item["guid"] == f"https://api.healtharchive.ca/api/changes/compare?toSnapshotId={number}"
    assert urlsplit(item["link"]).netloc == "testserver"
    assert said(reader.open(item["link"]), "h1") == ["Measles vaccine"]
    assert "Mise à jour" in reader.items(f"{address}&lang=fr")[0]["title"]
    settings = reader.archive.settings.model_copy(
        update={"public_site_url": "https://front.example/"}
    )
    assert Reader(Archive(settings)).items(address) == [
        item | {"link": f"https://front.example/compare?to={number}"}
    ]


def test_a_diff_shows_a_table_with_its_changed_cell_and_links_to_both_captures(reader):
    shown = reader.open(f"/compare?to={reader.ids['lunarol.html', 2026]}&lang=fr")
    assert said(shown, ".rows th") == ["Weight", "Dose", "Doses a day"]
    [row] = shown.select(".rows tr.edited")
    assert said(row, "td:not(.sign, .changed)") == ["35 to 39 kg", "4"]
    assert said(row, ".changed del, .changed ins") == ["350", "400"]
    assert said(shown, ".tabs [aria-current]") == ["Vue unifiée"]
    before, after = (reader.text(href(each, "Voir")) for each in shown.select(".captures > div"))
    assert "350 mg" in before and "350 mg" not in after


def table(*lines):
    return [Block(ROW if n else HEADER_ROW, line) for n, line in enumerate(lines)]


def test_cells_follow_their_columns_when_those_change_places():
    comparison = compare(
        table("Group\tDose\tDays", "Young adults\t10 mg\t5"),
        table("Group\tDays\tDose", "Young adults\t5\t20 mg"),
    )
    [passage], _ = passages.passages(comparison, rank_edits(comparison))
    row = passage.pieces[-1].rows[-1]
    assert [cell.operation for cell in row.cells] == ["same", "same", "edited"]


def test_a_new_column_is_marked_alone():
    comparison = compare(
        table("Age group\tDaily dose", "Young adults\t10 mg daily"),
        table("Age group\tForm\tDaily dose", "Young adults\tGel\t10 mg daily"),
    )
    [passage], _ = passages.passages(comparison, rank_edits(comparison))
    assert [[cell.operation for cell in row.cells] for row in passage.pieces[0].rows] == [
        ["same", "added", "same"]
    ] * 2


def test_a_diff_too_long_for_a_page_keeps_its_most_important_passage(monkeypatch):
    def version(later):
        lines = []
        for n in range(20):
            lines += [Block("h2", f"Office {n}"), Block("p", f"Call 1-800-555-01{later}{n % 10}.")]
        return [*lines, Block("h2", "Dose"), Block("p", f"Take {10 + 10 * later} mg a day.")]

    monkeypatch.setattr(passages, "MAX_LINES", 8)
    comparison = compare(version(0), version(1))
    shown, more = passages.passages(comparison, rank_edits(comparison))
    assert [each.section for each in shown] == ["Office 0", "Office 1", "Office 2", "Dose"]
    assert (more, shown[-1].reasons[0]) == (17, "dose")


def test_a_withdrawn_pages_diff_is_what_it_said(reader):
    shown = reader.follow(reader.open("/changes?type=removed"), "See what it said")
    assert "Masks are required on sleepers." in said(shown, "del") and not shown.select("ins")


@pytest.mark.parametrize(
    ("name", "word", "notice"),
    [
        ("masks.html", "sleepers", "Withdrawn: this page was gone by 2 January 2026."),
        ("solarin.html", "liver", "Superseded: this page had been edited by 2 January 2026."),
    ],
)
def test_a_page_that_no_longer_stands_says_so(reader, name, word, notice):
    number = reader.ids[name, 2025]
    for address in (f"/?q={word}", f"/pages/{number}", f"/cite/{number}"):
        assert said(reader.open(address), ".standing")[0].startswith(notice), address
    for current in (("solarin.html", 2026), ("ticks.html", 2025)):
        assert not reader.open(f"/pages/{reader.ids[current]}").select(".standing")


def test_citations_name_the_archive_that_made_the_capture(reader):
    old, new = (reader.ids["measles.html", year] for year in (2025, 2026))
    shown = reader.follow(reader.open(f"/compare?to={new}"), "Cite this change")
    hashes = said(shown, ".facts code")
    assert len(set(hashes)) == 2
    for form in ("Text", "BibTeX", "RIS"):
        written = reader.text(href(shown, form)).replace("\\_", "_")
        assert "Captured by Internet Archive Wayback Machine on 2 January 2025" in written
        for part in (OTHER_ARCHIVE, f"/compare?from={old}&to={new}", "Measles vaccine", *hashes):
            assert part in written
    assert "Wayback" in reader.text(f"/cite/{old}?format=text")
    assert "Wayback" not in reader.text(f"/cite/{new}?format=text")


def test_a_title_stays_text_in_bibtex_and_ris(reader):
    address = f"/cite/{reader.ids['hostile.html', 2026]}?format="
    assert r"title = {{=1+1 <script>\textbraceleft{}50\%\textbraceright{}\&\_}}," in reader.text(f"{address}bibtex")  # fmt: skip
    lines = reader.text(f"{address}ris").splitlines()
    assert all(re.match(r"[A-Z][A-Z0-9]  - ", line) for line in lines)
    assert (lines[0], lines[-1]) == ("TY  - ELEC", "ER  - ")


def test_readers_see_dates_and_not_job_names(reader):
    number = reader.ids["measles.html", 2026]
    for path in ("/editions", f"/editions/{reader.edition}", f"/pages/{number}", f"/compare?to={number}"):  # fmt: skip
        text = reader.open(path).get_text()
        assert "2 January 2026" in text and "ministry-20" not in text


def test_an_edition_says_when_it_was_captured_in_another_year(archive):
    load(
        archive, [response(SITE, page("<p>Hi</p>"), date="2026-03-01T00:00:00Z")], "ministry", 2026
    )
    load(
        archive, [response(SITE, page("<p>Hi</p>"), date="2026-04-05T00:00:00Z")], "ministry", 2019
    )
    shown = Reader(archive).open(f"/editions/{editions.by_key(archive.ledger, 'ministry/2019').id}")
    assert "Captured 5 April 2026" in shown.text
    assert "is named 2019, but holds 1 page captured in another year" in shown.text


def test_the_format_filter_knows_every_kind_of_document(reader):
    def found(kind):
        answer = reader.client.get("/api/search", params={"view": "pages", "mediaType": kind})
        return [hit["originalUrl"] for hit in answer.raise_for_status().json()["results"]]

    assert found("spreadsheet") == found("text/csv") == [f"{SITE}/en/drugs/stock.csv"]
    assert found("word") == found("slides") == found("text") == []
    shown = reader.open("/?media=spreadsheet")
    assert len(shown.select(".listing > li")) == 1 and "Spreadsheet" in said(shown, ".listing")[0]


def test_with_public_content_off_nothing_is_quoted(reader):
    def quoting():
        site_edit = rows(reader.archive, "FROM site_edits ORDER BY in_template")[0]["site_edit_id"]
        addresses = [
            *("/", "/changes", "/changes?lang=fr", f"/changes?site_edit={site_edit}"),
            *(f"/editions/{reader.edition}", f"/editions/{reader.edition}/site-edits"),
            *("/api/changes?sort=importance", "/api/changes/csv", "/api/changes/rss?lang=fr"),
            *("/api/changes/rss?sort=importance", "/api/exports/changes?compressed=false"),
            f"/api/snapshots/{reader.ids['solarin.html', 2026]}/timeline",
            f"/pages/{reader.ids['solarin.html', 2026]}",
        ]
        quoted = re.compile(r"\bliver|recommended|0199|tap water|350 mg|Pregnancy")
        return [bool(quoted.search(reader.text(address))) for address in addresses]

    assert all(quoting())
    switches.turn(reader.archive.ledger, "public_content", False)
    try:
        assert not any(quoting())
        assert "Measles vaccine" in titles(reader.open("/changes"))
    finally:
        switches.turn(reader.archive.ledger, "public_content", True)


def test_a_takedown_leaves_the_digest_the_counts_and_the_words_at_once(reader):
    addresses = [f"/editions/{reader.edition}", "/changes", "/api/changes/rss", "/api/changes/csv"]

    def naming():
        return [bool(re.search(r"(?i)solarin\.html|\bliver", reader.text(a))) for a in addresses]

    assert all(naming())
    takedowns.add(reader.archive, [f"{SITE}/en/drugs/solarin.html"])
    try:
        assert not any(naming())
        assert titles(reader.open("/changes?removed=liver")) == []
    finally:
        takedowns.remove(reader.archive, [f"{SITE}/en/drugs/solarin.html"])


def test_the_list_follows_an_edition_that_is_compared_again(archive):
    def add(name, year, dose):
        html, date = page(f"<p>Take {dose} mg of {name}.</p>", name), f"{year}-01-02T00:00:00Z"
        load(archive, [response(f"{SITE}/{name}", html, date=date)], "ministry")

    add("lunarol", 2025, 10)
    add("lunarol", 2026, 20)
    reader = Reader(archive)
    assert titles(reader.open("/changes?added=20")) == ["lunarol"]
    add("lunarol", 2025, 20)
    assert titles(reader.open("/changes?added=20")) == []
    assert "lunarol" not in reader.open(f"/editions/{reader.edition}").text


@pytest.mark.parametrize(
    ("summary", "counts"),
    [
        ("Updated: 2 lines edited, 1 line added. “Take [1 → 2] mg”", "Updated: 2 lines edited, 1 line added"),
        ("Updated: 1 line removed. Removed: “Ask, 3 lines added”", "Updated: 1 line removed"),
        ("Mise à jour : 1 ligne modifiée, liens modifiés dans 1. « a »", "Mise à jour : 1 ligne modifiée, liens modifiés dans 1"),
        ("Updated: 1 line edited, 1,000 mg → 2,000 mg…", "Updated: 1 line edited"),
        ("Page removed: HTTP 404", "Page removed: HTTP 404"),
    ],
)  # fmt: skip
def test_a_summary_without_its_quote(summary, counts):
    assert without_quote(summary) == counts


def test_page_numbers():
    assert page_numbers(1, 2) == [1, 2]
    assert page_numbers(9, 40) == [1, None, 7, 8, 9, 10, 11, None, 40]


def test_a_blocked_url_is_not_named_in_the_room(archive):
    secret = f"{SITE}/whistle/blower.html"
    for year, target in ((2025, f"{SITE}/whistle/old.html"), (2026, secret)):
        content = f"""<p>You must read {target} first.</p><p><a href="{target}">More</a></p>
            <table><tr><th>Form</th><th>At</th></tr><tr><td>Consent</td><td>{target}</td></tr></table>"""
        load(
            archive,
            [response(f"{SITE}/en/a", page(content), date=f"{year}-01-02T00:00:00Z")],
            "ministry",
        )
    reader = Reader(archive)
    old, new = reader.ids["a", 2025], reader.ids["a", 2026]
    addresses = [
        *(f"/compare?to={new}", f"/compare?from={new}&to={old}&layout=split", f"/pages/{new}"),
        *(f"/api/compare?fromSnapshotId={old}&toSnapshotId={new}", "/changes", "/api/changes/csv"),
    ]

    def naming():
        return ["blower" in re.sub("<[^>]*>", "", reader.text(each)) for each in addresses]

    assert all(naming())
    takedowns.add(archive, [secret])
    assert naming() == [False] * len(addresses)


def test_every_parameter_of_search_snapshots_and_changes_is_described(reader):
    paths = reader.client.get("/openapi.json").json()["paths"]
    parameters = [
        (path, each)
        for path, methods in paths.items()
        for operation in methods.values()
        if {"snapshots", "changes"} & set(operation["tags"])
        for each in operation["parameters"]
    ]
    assert len(parameters) > 80
    assert [(path, each["name"]) for path, each in parameters if not each.get("description")] == []
