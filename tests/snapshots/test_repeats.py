"""A version of a page is read once, and its repeats get the rows that reading would have given."""

import pytest

from healtharchive_assets.demo.documents import pdf
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.snapshots.repeats import Repeats
from healtharchive_assets.warcs.intake import take_in
from healtharchive_assets.warcs.sealing import seal
from resources.reading.html_page import read_html
from resources.reading.steady import steady_bytes
from tests.support import parts
from tests.support.chain import new_archive, rows
from tests.support.site import links, page
from tests.support.warcs import gzipped, response, revisit

URL = "https://a.ca/en/page.html"
PASSING = [
    '<script src="/cdn/{}.js"></script>',
    '<script nonce="{0}">if (a<b) window.request = "{0}";</script>',
    "<!-- served in {} ms -->",
    '<input type="hidden" name="state" value="{}">',
    '<meta name="csrf-token" content="{}">',
    '<noscript><img src="/pixel?a={}" style="visibility: hidden;" /></noscript>',
]
TELLING = [
    "<p>{} mg</p>",
    '<script>fetch("/doses-{}.json")</script>',
    '<script type="application/ld+json">{{"dose": {}}}</script>',
    '<input type="text" value="{} mg">',
    "<textarea><!-- {} mg --></textarea>",
    '<a title="<script>">{} mg</a><script></script>',
    '<a title="<!--">{} mg<!-- -->',
    "<!-- <script> -->{} mg<script></script>",
    '<base href="/x/"><script src="{}.js"></script>',
]


def steady(content):
    return steady_bytes(page(content).encode(), URL).content


@pytest.mark.parametrize("markup", PASSING)
def test_what_differs_at_each_fetch_is_left_out_and_the_reader_never_shows_it(markup):
    one, other = ("<p>Rest.</p>" + markup.format(n) for n in (10, 20))
    assert steady(one) == steady(other)
    assert read_html(page(one), URL).every_block == read_html(page(other), URL).every_block


@pytest.mark.parametrize("markup", TELLING)
def test_what_may_be_an_edit_stays_in(markup):
    assert steady(markup.format(10)) != steady(markup.format(20))


def test_real_captures_that_differ_only_in_their_cdns_scripts_are_one_version():
    for folder in (parts.samples() / "pages" / "tbs-2025").iterdir():
        bodies = {path.read_bytes() for path in folder.glob("*.html")}
        assert len({steady_bytes(body, URL).content for body in bodies}) == 1 < len(bodies)


def write_edition(path, year):
    date, leaflet = f"{year}-03-01T00:00:00Z", pdf("Leaflet", ["Wash your hands."])
    noise = "".join(markup.format(year) for markup in PASSING) + '<img src="/logo.png">'
    contents = {name: f"<p>About {name}.</p>{links(f'/{name}/more')}{noise}" for name in "abc"}
    contents["edited"] = f"<p>Give {year} mg.</p>{noise}"
    records = [response(f"http://a.ca/{n}", page(c), date=date) for n, c in contents.items()]
    store = response if year == 2024 else revisit
    records.append(store("http://a.ca/leaflet.pdf", leaflet, kind="application/pdf", date=date))
    # The later crawl goes the other way, and meets one page twice.
    path.write_bytes(gzipped(records if year == 2024 else [*records[::-1], records[0]]))
    return path


def test_copied_rows_are_those_that_reading_gives(tmp_path, monkeypatch):
    files = {year: write_edition(tmp_path / f"{year}.warc.gz", year) for year in (2024, 2025)}
    copied, copy_rows = [], Repeats._repeated_rows

    def tables(name):
        archive = new_archive(tmp_path / name, ingest_workers=1)
        for year, path in files.items():
            shard = take_in(archive, [str(path)], "site", year).shard
            seal(archive, shard)
            ingest(archive, shard)
        queries = [f"FROM {table}" for table in ("snapshots", "links", "readings")]
        queries.append("SELECT year, url, surt, sum(pages) FROM requisites GROUP BY ALL")
        return [rows(archive, f"{query} ORDER BY ALL") for query in queries]

    def noting(self, matched):
        copied.extend(url[12:] for url in matched["url"].to_pylist())
        return copy_rows(self, matched)

    monkeypatch.setattr(Repeats, "_repeated_rows", noting)
    with_copies = tables("copying")
    monkeypatch.setattr(Repeats, "known_keys", lambda _self: None)
    assert with_copies == tables("reading")
    assert sorted(copied) == ["a", "a", "b", "c", "leaflet.pdf"]
