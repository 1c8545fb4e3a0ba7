import tracemalloc
from datetime import date

import pytest

from api.replay.rewriting import Rewriter
from healtharchive_assets.demo.documents import pdf
from healtharchive_assets.snapshots import page_state
from healtharchive_assets.snapshots.html_page import read_html
from healtharchive_assets.snapshots.page import language_of
from healtharchive_assets.snapshots.pdf_page import read_pdf
from resources.warc.payload import LimitError
from tests.support.site import page

URL = "https://a.ca/en/p.html"


def lines(html):
    return [block.text for block in read_html(html, URL).blocks]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("<p>Take <b>10</b>&nbsp;m<i>g</i>\n daily.</p>", ["Take 10 mg daily."]),
        ("<h2>Dose</h2>loose<div>inner</div>tail", ["Dose", "loose", "inner", "tail"]),
        ("<p>one<br>two</p><ul><li>a<li>b</ul>", ["one two", "a", "b"]),
        (
            "<table><tr><th>Age<td><ul><li>x<li>y</ul><td><td>z<tr><td>1<td>2</table>",
            ["Age\tx y\t\tz", "1\t2"],
        ),
        ("<table><tr><td><h1>Layout</h1><p>a</p><p>b</p></table>", ["Layout", "a", "b"]),
        ("<table><tr><td><h2>A</h2><td><td>x<tr><td><h3>B</h3><td></table>", ["A", "x", "B"]),
        ('<img class="skip-link"><p>Recall</p><h1 id="wb-cont">Flu</h1>', ["Recall", "Flu"]),
        ('<div class="breadcrumb"><a>Home</a><h1 id="wb-cont">Flu</h1>Rest.', ["Flu", "Rest."]),
        ("<p>a<iframe>1 > 0</iframe><b>b</b></p>", ["a 1 > 0 b"]),
        ("<select><selectedcontent></selectedcontent><option>1</select>", ["1"]),
        ('<pre><img alt="x\ny"><a href="/a\n">z</a></pre>', ["z", "x y"]),
        ("<details><summary>More</summary>Hidden</details>", ["More", "Hidden"]),
        (
            '<aside>Note</aside><div class="alert-banner cookie-recall">Recall</div>',
            ["Note", "Recall"],
        ),
        (
            "<form><label>Age</label><select><option>1<option>2</select><input type=submit value=Go></form>",
            ["Age", "1", "2", "Go"],
        ),
        ("<p>a<!-- <p>b --><script>c</script><style>d</style></p>", ["a"]),
        ("<p>a &lt;b&gt; &amp;lt; vac\u00adcin e\u0301</p>", ["a <b> &lt; vaccin é"]),
        ('<p>See <img alt="a chart" src="c.png">this</p>', ["See this", "a chart"]),
        ("<pre>a  b\n\nc</pre>", ["a b", "c"]),
        ('<gcds-details details-title="Risks">Few</gcds-details>', ["Risks Few"]),
        (
            '<p>Text</p><section class="pagedetails"><div><p>Share</p></div></section><p>End</p>',
            ["Text", "End"],
        ),
        ("<p>Text</p><p>Date modified: 2020-01-02</p>", ["Text"]),
    ],
)
def test_text_is_as_a_reader_sees_it(content, expected):
    assert lines(page(content)) == expected


def test_inline_markup_changes_neither_a_kind_nor_a_target():
    html = (
        '<h2><b><div>Dose</div></b></h2><li><span><p><a href="a&nbsp;b">x</a></p></span></li><p>y'
    )
    assert read_html(page(html), URL).blocks[-3:] == [
        ("h2", "Dose", ()),
        ("li", "x", ("https://a.ca/en/a%C2%A0b",)),
        ("p", "y", ()),
    ]


@pytest.mark.parametrize(
    "read", [lambda html: read_html(html, URL), lambda html: Rewriter("/r", URL).html(html, "")]
)
def test_inline_images_are_not_held_after_their_page(read):
    read(page("x"))
    tracemalloc.start()
    try:
        for number in range(20):
            read(page(f'<img src=" data:image/png;base64,{number}{"A" * 2**20}">'))
        assert tracemalloc.get_traced_memory()[0] < 2**22
    finally:
        tracemalloc.stop()


def test_a_page_without_a_landmark_loses_only_its_chrome():
    html = "<body><header>Site</header><nav>Menu</nav><div id=x><p>Short.</p><aside>Tip</aside></div><div id=footer>Foot"
    assert lines(html) == ["Short.", "Tip"]


def test_older_government_templates():
    html = """<body><div id="cn-left-col">Menu</div><div id="cn-centre-col"><h1>Flu</h1><p>Rest.</p>
    <div id="cn-in-pg-ftr"><div id="cn-doc-dates">Date Modified: <span>2009-05-06</span></div></div></div>"""
    assert lines(html) == ["Flu", "Rest."]
    assert read_html(html, URL).date_modified == date(2009, 5, 6)


def test_what_a_page_says_about_itself():
    head = '<link rel="alternate" hreflang="fr" href="/fr/p.html"><meta name="dcterms.modified" content="2001-01-01">'
    html = page('<p><a href="b.html?utm_source=x#s">b</a></p>', "Flu", "en-CA", head, "2024-02-03")
    found = read_html(html.replace("<main>", '<nav><a href="/home">h</a></nav><main>'), URL)
    assert (found.title, found.declared_language, found.date_modified) == (
        "Flu",
        "en",
        date(2024, 2, 3),
    )
    assert found.translation_url == "https://a.ca/fr/p.html"
    assert found.links == {"https://a.ca/home": False, "https://a.ca/en/b.html": True}
    assert found.blocks[0].links == ("https://a.ca/en/b.html#s",)


@pytest.mark.parametrize(
    ("html", "archived"),
    [
        (page("<p>We have archived this page and will not update it.</p>"), True),
        (page("<p>x</p>", "ARCHIVÉE - Grippe"), True),
        ('<section id="archived">Information archivée</section><main>x</main>', True),
        (page("<p>Find archived content in the library.</p>", "Archives of medicine"), False),
    ],
)
def test_the_archived_banner(html, archived):
    assert read_html(html, URL).is_archived == archived


def test_language_comes_from_the_page_then_the_header_then_the_text():
    french, bare = "Le vaccin est offert dans les écoles", read_html("<p>x", URL)
    assert language_of(read_html(page("x", lang="en"), URL), "fr", french) == "en"
    assert [
        language_of(bare, *given) for given in (("en-CA", french), ("", french), ("", "42"))
    ] == ["en", "fr", "und"]


def test_a_pdf_gives_text_title_and_language():
    wrapped = [
        "Le vaccin contre la rougeole est offert à tous les enfants dès",
        "douze mois.",
        "Fin.",
    ]
    found = read_pdf(pdf("Rougeole", wrapped, "fr-CA"))
    assert (found.title, found.declared_language) == ("Rougeole", "fr")
    assert [block.text for block in found.blocks] == [" ".join(wrapped[:2]), "Fin."]


@pytest.mark.parametrize("opening", ["<div>", "<ul><li>", "<b><i>", "<table><tr><td>"])
def test_endless_nesting_is_refused(opening):
    with pytest.raises(LimitError, match="nested"):
        read_html(opening * 60_000, URL)


def test_a_long_sloppy_page_is_not_mistaken_for_a_deep_one():
    assert len(lines("<table>" + "<tr><td><font>x</td>" * 9000)) == 9000


@pytest.mark.parametrize(
    ("title", "state"),
    [
        ("We couldn't find that Web page (Error 404) - Canada.ca", "error"),
        ("Page introuvable | Santé", "error"),
        ("Access Denied", "error"),
        ("Just a moment...", "error"),
        ("Access denied: barriers to care in the North", "ok"),
        ("Listeria not found in recalled cheese", "ok"),
        ("Methadone maintenance", "ok"),
    ],
)
def test_error_pages_that_claim_success(title, state):
    assert (
        page_state.judge(200, read_html(page("<p>Short.</p>", title), URL), "Short.", False)[0]
        == state
    )
