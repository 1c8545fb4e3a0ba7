import re

import pyarrow.parquet as pq
import pytest

from healtharchive_assets.cli import summaries
from healtharchive_assets.coverage.reporting import write_report
from healtharchive_assets.exports.release import export_release
from resources.campaign import notifications
from resources.ledger import editions, shards
from resources.news.digest import digest
from resources.news.reasons import IMPORTANT, ROUTINE
from resources.text.words import words_in
from tests.changes.ranking import generated_site as site
from tests.support.chain import column, load, new_archive, pairs, rows
from tests.support.warcs import moved, response

YEARS, IMPORTANT_EDITS = site.editions(seed=1)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("ranking") / "root")
    for records in YEARS:
        load(archive, records)
    return archive


def latest(archive):
    return editions.listing(archive.ledger)[-1]


def change(archive, number):
    query = "FROM changes WHERE year = 2025 AND normalized_url_group = ?"
    return rows(archive, query, site.url_of(number))[0]


def test_the_edits_that_matter_come_first_and_are_named(archive):
    first = pairs(
        archive,
        "SELECT normalized_url_group, summary FROM changes WHERE year = 2025 ORDER BY importance DESC LIMIT 25",
    )
    found = IMPORTANT_EDITS.keys() & first.keys()
    assert len(IMPORTANT_EDITS) == 20 and len(found) >= 19
    for url in found:
        assert "555" not in first[url]
        if edit := IMPORTANT_EDITS[url]:
            old, new = (
                {*words_in(" ".join(b.text for b in side))} for side in (edit.before, edit.after)
            )
            assert (old ^ new) & {*words_in(first[url])}, first[url]


def test_an_edit_on_many_pages_is_one_row(archive):
    query = "SELECT after_text, struct_pack(before_text, pages) FROM site_edits"
    found = pairs(archive, query)
    assert found["1-833-555-0199"] == {
        "before_text": "1-800-555-0100",
        # One of the labelled routine edits is the same new number.
        "pages": site.PHONE_PAGES + 1,
    }
    assert found["women"] == {"before_text": "people", "pages": site.STYLE_PAGES}
    members = "SELECT bool_and(pages = (SELECT count(*) FROM site_edit_pages p WHERE p.site_edit_id = s.site_edit_id)) FROM site_edits s"
    assert column(archive, members) == [True]
    assert column(archive, "SELECT max(importance) FROM edits WHERE pages > 50")[0] < ROUTINE


def test_every_changed_line_is_an_edit(archive):
    query = """SELECT count(*) FROM changes JOIN (
        SELECT change_id, count(*) FILTER (operation IN ('added', 'edited')) AS added,
            count(*) FILTER (operation = 'moved') AS moved, max(importance) AS highest FROM edits GROUP BY ALL
    ) USING (change_id) WHERE (added, moved, highest) = (added_lines, moved_lines, importance)"""
    assert column(archive, query) == column(
        archive, "SELECT count(*) FROM changes WHERE change_type = 'updated'"
    )


def test_quantities_have_their_row_and_their_columns_unit(archive):
    query = "SELECT section, label, kind, before_value, after_value, after_unit FROM quantities WHERE label IS NOT NULL"
    assert [tuple(row.values()) for row in rows(archive, query)] == [
        ("Lunarol", "Infants", "dose", 40, 60, "mg"),
        ("Lunarol", "Adults", "count", 12, 13, None),
    ]
    assert "Infants, Dose (mg): [40 → 60]" in change(archive, site.TABLE)["summary"]


def test_a_withdrawn_page_loses_all_its_words(archive):
    row = change(archive, site.WITHDRAWN)
    [text] = column(
        archive, "SELECT text FROM snapshots WHERE snapshot_id = ?", row["from_snapshot_id"]
    )
    assert row["reasons"] == ["withdrawn"] and row["importance"] >= IMPORTANT
    assert row["lost_words"] == sorted({*words_in(text)}) and "équité" in row["lost_words"]


def test_the_report_the_notification_and_the_command_lead_with_the_same_few(archive, capsys):
    edition = latest(archive)
    first = [story.url for story in digest(archive.lake.current(), "site", 2025).stories[:5]]
    summaries.show_shard(archive, shards.listing(archive.ledger)[-1])
    folder = archive.report_folder("site", 2025)
    [message] = [body for _, title, body in notifications._news(archive) if edition.key in title]
    reports = [(folder / f"coverage-report.{kind}").read_text("utf-8") for kind in ("md", "html")]
    for text in (capsys.readouterr().out, message, *reports):
        assert re.findall(r"https://health\.test/\w+/\d+\.html", text)[:5] == first


def test_a_takedown_leaves_the_first_few_and_the_release(archive, tmp_path):
    edition = latest(archive)
    top = edition.summary["leading"][0]
    (archive.root / "blocklist.txt").write_text(top["where"] + "\n")
    try:
        assert top["change_id"] not in [
            lead["change_id"] for lead in write_report(archive, edition)["leading"]
        ]
        export_release(archive, edition, tmp_path / "release")
    finally:
        (archive.root / "blocklist.txt").write_text("")
        write_report(archive, edition)
    for table in ("edits", "quantities", "site_edit_pages"):
        released = pq.read_table(tmp_path / f"release/{table}.parquet")["change_id"].to_pylist()
        assert sorted(released) == column(
            archive,
            f"SELECT change_id FROM {table} WHERE change_id <> ? ORDER BY 1",
            top["change_id"],
        )
    assert pq.read_table(tmp_path / "release/site_edits.parquet").num_rows > 1


def test_silence_new_recalls_redirects_and_a_sources_own_words(root):
    def page(name, text, year, modified=2024):
        html = f"<title>{name}</title><main><h1>{name}</h1><p>{text}</p><p>Date modified: {modified}-01-01</p></main>"
        return response(f"https://a.test/{name.split()[0]}", html, date=f"{year}-06-01T00:00:00Z")

    root.mkdir(parents=True, exist_ok=True)
    (root / "sources.toml").write_text(
        '[sources.site]\nname = "Site"\nranking_words.watched = ["equity"]\n'
    )
    archive = new_archive(root)
    load(
        archive,
        [
            page(name, text, 2024)
            for name, text in {
                "quiet": "Take 1 mg.",
                "dated": "Take 3 mg.",
                "own": "We value equity.",
                "ticks": "Welcome.",
                "old": "Advice.",
            }.items()
        ],
    )
    load(
        archive,
        [
            page("quiet", "Take 2 mg.", 2025),
            page("dated", "Take 4 mg.", 2025, 2025),
            page("own", "We value fairness.", 2025, 2025),
            page("ticks", "Welcome.", 2025),
            moved("https://a.test/old", "https://a.test/ticks", "2025-06-01T00:00:00Z"),
            page("Spinach recalled for Listeria", "Return it.", 2025),
            page("Picnic", "Join us.", 2025),
        ],
    )
    query = "SELECT normalized_url_group[16:], reasons FROM changes WHERE year = 2025 ORDER BY importance DESC"
    assert list(pairs(archive, query).items()) == [
        ("quiet", ["dose", "silent"]),
        ("dated", ["dose"]),
        ("Spinach", ["recall_added"]),
        ("own", ["watched_word"]),
        ("old", ["redirected"]),
        ("Picnic", ["new_page"]),
        ("ticks", []),
    ]
