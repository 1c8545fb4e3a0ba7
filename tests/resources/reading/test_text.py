import tracemalloc
from datetime import date

import pytest

from api.replay.rewriting import Rewriter
from healtharchive_assets.demo.documents import pdf
from healtharchive_assets.snapshots.rows import read_page
from resources.reading import page_state
from resources.reading.html_page import read_html
from resources.reading.page import language_of
from resources.reading.pdf_page import read_pdf
from resources.warc.payload import LimitError
from tests.support.site import links, page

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
        ("<p>Take <del>10<i>0</i></del> 20 mg</p>", ["Take 20 mg", "100"]),
        ("<s><p>a</p><pre>b\nc</pre></s><p>d</p>", ["a", "b c", "d"]),
        ("<p>10<sup>-5</sup> per m<sup>2</sup>, 1<sup>er</sup></p>", ["10⁻⁵ per m2, 1er"]),
        (
            '<table><tr><td>A<td><td><img alt="yes"><td><i role=img aria-label=no></i></table>',
            ["A\t\tyes\tno"],
        ),
        (
            '<a class="btn">Apply</a><a class="btn">Renew</a><b class="label">New</b>',
            ["Apply Renew New"],
        ),
        ('<input value="me" placeholder="Name"><input value="10" readonly>', ["Name 10"]),
        ('<select><optgroup label="Adults"><option>A</select>', ["Adults", "A"]),
        ('<nav aria-label="Breadcrumb">Home</nav><p>COVID\u201119</p>', ["COVID-19"]),
    ],
)
def test_text_is_as_a_reader_sees_it(content, expected):
    assert lines(page(content)) == expected


def test_a_link_that_is_also_an_icon_keeps_its_target():
    [line, _] = read_html(page('<a href="/x" role="img" aria-label="PDF">Guide</a>'), URL).blocks
    assert line.links == ("https://a.ca/x",)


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


@pytest.mark.parametrize(
    "html",
    [
        "<header><h1>Site</h1></header><main><h1>Flu</h1><p>Rest.</p></main>",
        "<header><h1>Site</h1></header><main><h2>Flu</h2><p>Rest.</p></main>",
        "<div><h1>Site</h1><p>Today</p></div><main><h2>Flu</h2><p>Rest.</p></main>",
        "<header><h1>Site</h1><p>Today</p></header><h2>Flu</h2><p>Rest.</p>",
        '<div class="hero"><h1>Flu</h1></div><div>Menu</div><main><p>Rest.</p></main>',
        "<div><h1>Flu</h1><main><p>Rest.</p></main><div>Menu</div></div>",
        "<div><header><h1>Flu</h1><p>Rest.</p></header></div><div id=footer>Foot</div>",
        '<h2 id="menu">Flu</h2><div class="left">Rest.</div><div class="widget-area">Posts</div>',
        '<div id="header"><div>Flu</div><p>Rest.</p>',
    ],
)
def test_content_is_not_mistaken_for_chrome(html):
    assert lines(f"<title>Flu - Site</title>{html}") == ["Flu", "Rest."]


def test_a_script_that_closes_itself_swallows_no_xhtml():
    body = b'<html><head><title/><script src="a.js"/></head><body><p>Rest.</p></body></html>'
    assert read_page(body, "application/xhtml+xml", "", URL).blocks[0].text == "Rest."


@pytest.mark.parametrize(
    ("foot", "left"),
    [
        ("<p>Date modified: March 3, 2020</p>", []),
        ("<p>Date de modification : 3 mars 2020</p>", []),
        ("<dl><dt>Dernière mise à jour :<dd>2020-03-03</dl>", []),
        ("<table><tr><td>Last Updated: 2020-03-03<td>Top of page</table>", ["Top of page"]),
        (
            '<p>Last updated: 2019-01-01</p><p id="wb-dtmd">Mar. 3rd, 2020</p>',
            ["Last updated: 2019-01-01"],
        ),
    ],
)
def test_the_date_that_a_page_shows_outranks_its_metadata_and_is_not_content(foot, left):
    found = read_html(
        page(f"<p>Rest.</p>{foot}", head='<meta name="dcterms.modified" content="2010-01-01">'), URL
    )
    assert found.date_modified == date(2020, 3, 3)
    assert [block.text for block in found.blocks] == ["Rest.", *left]


@pytest.mark.parametrize(
    "content",
    [
        "<h2>Mise à jour : 5 mars 2024</h2>",
        "<p>Mise à jour du guide 2024</p>",
        "<p>Last updated: 2024-01-02</p><p>Last updated: 2023-01-02</p>",
        "<table><tr><td>Ozempic<td>Last updated 2024-01-02</table>",
    ],
)
def test_other_dated_lines_are_content(content):
    found = read_html(page(content), URL)
    assert "2024" in found.blocks[0].text and found.date_modified is None


@pytest.mark.parametrize(
    "toggle",
    [
        '<div class="cmb"><a lang="fr" href="/fr">Français</a></div>',
        '<gcds-header lang-href="/fr"></gcds-header>',
    ],
)
def test_the_twin_in_other_templates(toggle):
    assert read_html(f'<html lang="en">{toggle}<p>x', URL).translation_url == "https://a.ca/fr"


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
        (page("<p>x</p>", "Measles [Archived]"), True),
        (page("<p>x</p>", "Old reports (archived) and new ones"), False),
        (page("<h1>Flu</h1><h2>Archived Content</h2>"), True),
        (page("<h1>Reports</h1><p>a</p><p>b</p><h2>Archived content</h2>"), False),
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


def test_a_pdfs_links_and_a_scans_bytes_are_compared():
    link = b"/Annots [<< /Subtype /Link /Rect [0 0 9 9] /A << /S /URI /URI (https://a.ca/x) >> >>] /Contents"
    assert read_pdf(pdf("A", ["Form"]).replace(b"/Contents", link)).blocks[-1].links == (
        "https://a.ca/x",
    )
    assert read_pdf(pdf("A", [])).blocks != read_pdf(pdf("A", [" "])).blocks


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
        ("Erreur 404 : page non trouvée", "error"),
        ("La page demandée est introuvable", "error"),
        ("404 - Health Canada", "error"),
        ("Health Unit | 404", "error"),
        ("Flu clinic (temporarily unavailable)", "ok"),
        ("Runtime Error", "error"),
        ("Recall of Acme syrup (404)", "ok"),
        ("Access Denied", "error"),
        ("Just a moment...", "error"),
        ("Access denied: barriers to care in the North", "ok"),
        ("Listeria not found in recalled cheese", "ok"),
        ("Methadone maintenance", "ok"),
    ],
)
def test_error_pages_that_claim_success(title, state):
    assert (
        page_state.judge(200, read_html(page("<p>Short.</p>", title), URL), "Short.", None)[0]
        == state
    )


@pytest.mark.parametrize(
    "html",
    [
        page("<h2>Page not found</h2><p>Sorry.</p>"),
        page(
            "<h1>Page not found</h1>" + links(*(f"/a-popular-health-topic-{n}" for n in range(90)))
        ),
        '<script src="/_Incapsula_Resource?x=1"></script>',
        "The website encountered an unexpected error. Please try again later.",
    ],
)
def test_error_pages_with_an_ordinary_title(html):
    assert page_state.judge(200, read_html(html, URL), "\n".join(lines(html)), None)[0] == "error"


def state_of(html):
    read = read_html(html, URL)
    return page_state.judge(200, read, read.text, None)


@pytest.mark.parametrize(
    ("html", "reason"),
    [
        ("<title>Flu</title><div id=app></div>", page_state.EMPTY),
        (
            "<nav><a href=/a>Home</a></nav><main><h1>Flu</h1><p>Loading…</p></main>",
            page_state.EMPTY,
        ),
        ("<div>Chargement en cours, veuillez patienter</div>", page_state.EMPTY),
        ("<p>You need to enable JavaScript to run this app.</p>", page_state.EMPTY),
        (
            page("<h1>a.ca</h1><p>Verifying you are human. This may take a while.</p>"),
            page_state.BLOCKED,
        ),
        (
            page("<p>Your request was refused by our server.</p>", "Security check"),
            page_state.BLOCKED,
        ),
    ],
)
def test_a_shell_or_a_challenge_is_an_error(html, reason):
    assert state_of(html) == ("error", reason)


@pytest.mark.parametrize(
    "html",
    [
        page(
            "<h1>Security check</h1><p>Bring photo ID when you visit the ward.</p>",
            "Security check",
        ),
        page("<p>If you were refused care, call the ombudsman.</p>", "Access denied"),
        page("<h1>Not found</h1><p>No measles virus was in this week's samples.</p>", "Not found"),
        page("<h1>Loading dose</h1><p>Loading dose: 300 mg</p>", "Loading"),
        page('<iframe src="/dashboard">Loading…</iframe>'),
        page('<img src="/poster.png">'),
    ],
)
def test_a_short_real_page_is_no_error_whatever_its_title(html):
    assert state_of(html) == ("ok", None)
