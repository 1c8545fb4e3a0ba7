"""What is an edit and what is none, where there are no siblings to learn from."""

import pytest

from healtharchive_assets.changes.rows import Cell
from healtharchive_assets.changes.versions import compare_pages, compare_snapshots
from resources.reading.html_page import read_html
from tests.support.chain import load, new_archive, pairs, rows
from tests.support.warcs import response

BODY = "<h1>Wells</h1><p>Have your well tested every spring.</p>"
MAIN = f"<main>{BODY}</main>"
MENU = "".join(f'<li><a href="/{name}">{name}</a></li>' for name in ("Air", "Food", "Soil"))


def between(old, new):
    return compare_pages(*(read_html(html, "https://a.ca/p") for html in (old, new)))


def inside(html):
    return f"<main>{BODY}{html}</main>"


@pytest.mark.parametrize(
    ("frame", "old", "new"),
    [
        ('<section class="hero"><p>{} wells closed</p></section>' + MAIN, 4, 5),
        (MAIN + '<aside><a href="/r.pdf">Report: {} wells</a></aside>', 4, 5),
        ('<div role="alert">{}</div>' + MAIN, "Boil water.", "Water is safe."),
        ('<nav><div class="alert">{} cases in town</div></nav>' + MAIN, 4, 5),
        ('<div class="alertToolbar"><a href="/a">Boil water in {} towns</a></div>' + MAIN, 4, 5),
        ("<header><h2>Cases: {}</h2></header>" + BODY, 4, 5),
        ('<div class="social-distancing">Stay {} m from anyone with symptoms</div>' + MAIN, 1, 2),
        (
            '<div role="dialog">Children who have a fever should stay home for {} days</div>'
            + MAIN,
            1,
            2,
        ),
        (inside("<p>Visitors: {}</p>"), 15, 16),
        (inside("<p>Reviewed: {}</p>"), 120, 130),
        (inside("<p>Updated May 3, 2024. Masks {}</p>"), "required", "optional"),
        (inside("<p>Figures as of May {}, 2024</p>"), 3, 9),
        (inside("<p>If you came home {} days ago, call.</p>"), 3, 9),
        (inside("<p>Store at {}°C</p>"), 4, 8),
        (inside("<p hidden>Wait {} days</p>"), 4, 8),
        (inside('<img src="/charts/{}.png" alt="">'), "spring", "autumn"),
        (inside('<img src="/chart?id={}" alt="Chart">'), 1, 2),
        (inside('<iframe src="https://v.example/watch?v={}"></iframe>'), "a1", "b2"),
        (inside('<video><source src="/{}.mp4"></video>'), "wash", "rinse"),
        (inside('<a href="/rules?policy={}">Rules</a>'), "masks", "vaccines"),
        (inside('<a href="https://go.example/?url=https://b.ca/{}">Clinics</a>'), "a", "b"),
        (inside("<ul><li>Flu</li>{}</ul>") + f"<nav>{MENU}</nav>", "<li>Food</li>", ""),
    ],
)
def test_an_edit_is_found(frame, old, new):
    assert between(frame.format(old), frame.format(new)).changes


@pytest.mark.parametrize(
    ("frame", "old", "new"),
    [
        (inside("<nav>" + MENU + "{}</nav>"), "", '<li><a href="/w">Wasps</a></li>'),
        (f"<div><ul>{MENU}{{}}</ul></div>{BODY}", "", '<li><a href="/w">Wasps</a></li>'),
        ('<div role="dialog">We use {} optional cookies. Accept?</div>' + BODY, 6, 9),
        ("<div>This site uses {} cookies.</div>" + MAIN, 6, 9),
        ('<form><div><header><div class="weather">{}° and cloudy</div></header>' + BODY, 14, 17),
        ("<div>Monday, May {}, 2024</div>" + MAIN, 6, 13),
        ('<div><img src="/logo-{}.png" alt=""></div>' + MAIN, "old", "new"),
        (inside('<div class="g-captcha">Type {}</div>'), "xqz", "kwp"),
        (inside("<label>What is {} + 3?</label>"), 4, 9),
        (inside('<textarea hidden>{{"built":{}}}</textarea>'), 1700000000123, 1731000000456),
        (inside('<div class="d-none">web-{}</div>'), "01", "02"),
        (inside("<p>Last updated: {}</p>"), "2/3/2024 9:15 AM", "6/8/2025 4:40 PM"),
        (inside("<p>Published 2 May 2020 Last updated {} 2020</p>"), "3 May", "9 June"),
        (inside("<p>Posted {} days ago by the town</p>"), 3, 9),
        (inside("<p>Page generated in {} seconds</p>"), 0.31, 0.12),
        (inside("<p>{}</p>"), 'Don\'t say "safe" - yet...', "Don’t say “safe” – yet…"),
        (inside('<img src="/chart.png?{}" alt="">'), "v=1", "v=2&amp;width=600"),
        (inside('<img src="/chart.{}.png" alt="Chart">'), "3f9a8c1d", "77b0e2aa"),
        (inside('<img src="/r/{}/chart.png" alt="Chart">'), 1590701439176, 1591220415775),
        (inside('<a href="/guide.pdf?ver={}">Guide</a>'), "2020-01", "2020-02"),
        (inside('<a href="https://go.example/url?q=https://b.ca/a&amp;at={}">Clinics</a>'), 1, 2),
        ("<div><p>Advice for all</p></div><{0}>" + BODY + "</{0}>", "div", "main"),
        ("<{0}><p>Air</p><p>Food</p></{0}>" + MAIN, "div", "nav"),
    ],
)
def test_no_edit_is_invented(frame, old, new):
    assert between(frame.format(old), frame.format(new)).edits == []


def table(*lines):
    cells = ("".join(f"<td>{cell}</td>" for cell in line) for line in lines)
    return inside("<table>" + "".join(f"<tr>{each}</tr>" for each in cells) + "</table>")


def edited(comparison):
    return {(e.before, e.after) for e in comparison.edits if e.operation == "edited"}


def test_rows_are_paired_by_label_however_they_are_sorted():
    old = table([1, "Ashby", 120], [2, "Ashton", 30], [3, "Ashley", 4], [4, "Ashwell", 2])
    new = table([1, "Ashcroft", 900], [2, "Ashley", 200], [3, "Ashby", 131], [4, "Ashton", 30])
    found = between(old, new)
    assert edited(found) == {
        ("1\tAshby\t120", "3\tAshby\t131"),
        ("2\tAshton\t30", "4\tAshton\t30"),
        ("3\tAshley\t4", "2\tAshley\t200"),
    }
    assert (found.count("added"), found.count("removed")) == (1, 1)


def test_a_long_table_with_rows_inserted_keeps_each_row_with_its_own():
    old = table(*([f"Region {n}", f"{7 * n} cases"] for n in range(0, 400, 2)))
    new = table(*([f"Region {n}", f"{7 * n + 3} cases"] for n in range(399, -1, -1)))
    found = between(old, new)
    assert (len(edited(found)), found.count("added"), len(found.changes)) == (200, 200, 400)
    assert all(was.split("\t")[0] == now.split("\t")[0] for was, now in edited(found))


@pytest.mark.parametrize("line", ["<p>{}: {}</p>", "<table><tr><td>{}<td>{}</table>"])
@pytest.mark.parametrize("names", [("Northam", "Southam"), ("York", "Yorkton")])
def test_one_places_figure_never_becomes_anothers(line, names):
    old, new = (inside(line.format(*each)) for each in zip(names, (120, 5), strict=True))
    assert not edited(between(old, new))


def test_cells_are_matched_by_their_heading_when_a_column_is_inserted():
    found = between(
        table(["Town", "Cases", "Deaths"], ["Ashby", 120, 3]),
        table(["Town", "Tests", "Cases", "Deaths"], ["Ashby", 900, 131, 3]),
    )
    row = found.edits[-1]
    assert (row.row_label, row.columns) == ("Ashby", ("Town", "Tests", "Cases", "Deaths"))
    assert found.cells(row.line) == [Cell("Tests", "", "900"), Cell("Cases", "120", "131")]


def test_a_layout_table_is_read_as_paragraphs():
    cell = "<p>Wear sleeves.</p><p>Keep to paths.</p><p>Shower within {} hours.</p><p>Wash.</p>"
    old, new = (f'<table><tr><td><a href="/">Home</a><td>{cell.format(n)}</table>' for n in (2, 4))
    assert between(old, new).side_text(1) == "Shower within 4 hours."


ADVICE = "".join(
    f"<p>Have your well tested for {name} every spring, and again after any flood or repair.</p>"
    for name in ("bacteria", "nitrates", "arsenic", "lead", "uranium")
)
BANNER = '<p><a href="/{0}"><img src="/{0}.png" alt="{0}"></a></p>'
# By host, for each year: the page, and the bytes of its picture.
STAGED = {
    "replaced": [(inside('<img src="/c.png">'), "/c.png", body) for body in (b"a", b"b")],
    "busted-and-replaced": [
        (inside(f'<img src="/c.png?v={n}">'), f"/c.png?v={n}", b"a" * n) for n in (1, 2)
    ],
    "renamed": [(inside(f'<img src="/{n}.png">'), f"/{n}.png", b"a") for n in "cd"],
    "banner": [(f"<div>{BANNER.format(n)}</div><div>{ADVICE}</div>", None, None) for n in "cd"],
    "figure": [
        (f"<div>{ADVICE}{BANNER.format(n)}{ADVICE.replace('well', 'tap')}</div>", None, None)
        for n in "cd"
    ],
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    made = new_archive(tmp_path_factory.mktemp("lone") / "root")
    for index in (0, 1):
        records = []
        for host, versions in STAGED.items():
            html, path, body = versions[index]
            records.append(response(f"https://{host}.example/p", html))
            if path:
                records.append(response(f"https://{host}.example{path}", body, kind="image/png"))
        load(made, records, year=2024 + index)
    return made


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        ("replaced", "updated"),
        ("busted-and-replaced", "updated"),
        ("renamed", "unchanged"),
        ("banner", "unchanged"),
        ("figure", "updated"),
    ],
)
def test_captured_bytes_and_a_second_opinion_settle_pictures(archive, host, expected):
    url = f"https://{host}.example/p"
    query = "SELECT year, change_type FROM changes WHERE normalized_url_group = ?"
    assert pairs(archive, query, url)[2025] == expected
    old, new = rows(archive, "FROM snapshots WHERE url = ? ORDER BY year", url)
    assert bool(compare_snapshots(archive.lake.current(), old, new).changes) == (
        expected == "updated"
    )
