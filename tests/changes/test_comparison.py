import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from healtharchive_assets.changes.comparison import compare, version_lines
from healtharchive_assets.changes.relocation import carried_over
from healtharchive_assets.changes.rendering import diff_html, is_truncated
from healtharchive_assets.changes.summaries import measure
from resources.reading.html_page import read_html
from resources.reading.page import Block
from tests.support.site import page

HOLDERS = [
    "<p>{}</p>",
    "<h2>{}</h2>",
    "<ul><li>Item<ul><li>{}</li></ul></li></ul>",
    "<table><tr><th>Dose</th><td><ul><li>{}</li></ul></td></tr></table>",
    "<table><caption>{}</caption></table>",
    "<details><summary>More</summary><div>{}</div></details>",
    "<aside>{}</aside>",
    '<section class="alert alert-banner notification"><p>{}</p></section>',
    "<form><label>{}</label><input></form>",
    "<header><h1>{}</h1></header>",
    "<footer>{}</footer>",
    '<ul><li><a href="/step">{}</a></li></ul>',
    "<dl><dt>Term</dt><dd>{}</dd></dl>",
    "<figure><figcaption>{}</figcaption></figure>",
    "<pre>{}</pre>",
    "{}<hr>",
]
words = st.lists(
    st.sampled_from(["dose", "santé", "10", "mg", "the", "not", "safe", "R&amp;D"]),
    min_size=1,
    max_size=6,
)
contents = st.lists(st.tuples(st.sampled_from(HOLDERS), words), min_size=1, max_size=12)


def between(old, new, ignore=()):
    read = (read_html(html, "https://a.ca/p") for html in (old, new))
    return compare(*(version_lines(p.title, p.blocks, p.is_archived) for p in read), ignore)


def written(content):
    return "".join(holder.format(" ".join(text)) for holder, text in content)


@given(contents, st.sampled_from(["insert", "replace", "delete"]), st.data())
def test_one_visible_edit_anywhere_is_always_in_the_diff(content, edit, data):
    place = data.draw(st.integers(0, len(content) - 1))
    holder, text = content[place]
    at = data.draw(st.integers(0, len(text) - 1))
    edited = [*content]
    edited[place] = holder, [*text[:at], "zebra", *text[at + (edit == "replace") :]]
    versions = page(written(content)), page(written(edited))
    comparison = between(*versions[:: -1 if edit == "delete" else 1])
    assert "zebra" in measure(comparison)["removed_text" if edit == "delete" else "added_text"]
    assert re.search(
        f'ha-diff-{"del" if edit == "delete" else "add"}">.*zebra', diff_html(comparison)
    )


@given(contents, st.randoms())
def test_noise_is_never_a_change(content, random):
    def noisy(word):
        return random.choice(
            [
                "{}",
                "<b>{}</b>",
                '<span class="x">{}</span>',
                "{}<!-- c -->",
                "\t {} ",
                "{}&nbsp;",
                "{}\u200b",
            ]
        ).format(word)

    def version(body, n):
        query = ["id=1&amp;part=2", "part=2&amp;id=1"]
        link = (
            f'<p><a href="/more?{query[n - 1]}&amp;utm_campaign={n}&amp;PHPSESSID={n}">More</a></p>'
        )
        widgets = f'<script>t={n}</script><div id="gc-pft">Helpful? {n}</div><input type="hidden" value="{n}">'
        html = page(body + link + widgets, modified=f"202{n}-01-01")
        return html.replace("<main>", f"<header>Menu {n}</header><main>").replace(
            "</main>", f"</main><footer>{n}</footer>"
        )

    restyled = [(holder, [noisy(word) for word in text]) for holder, text in content]
    assert between(version(written(content), 1), version(written(restyled), 2)).changes == []


@given(
    *[st.lists(st.sampled_from(["a one", "a two", "b one", "c", "d d d", "c 2"]), max_size=14)] * 2
)
def test_the_lines_account_for_both_pages_exactly_once(old, new):
    comparison = compare(*([Block("p", text) for text in side] for side in (old, new)))
    lines = list(comparison.lines())
    assert [line.after for line in lines if line.after is not None] == list(range(len(new)))
    assert sorted(line.before for line in lines if line.before is not None) == list(range(len(old)))
    assert bool(comparison.changes) == (old != new)


@pytest.mark.parametrize(
    ("old", "new", "numbers"),
    [
        ("Take 10 mg daily.", "Take 20 mg daily.", [("10 mg", "20 mg")]),
        ("Prenez 2,5 mg ou 5 %.", "Prenez 25 mg ou 6 %.", [("2,5 mg", "25 mg"), ("5 %", "6 %")]),
        ("10 mg", "10 g", [("10 mg", "10 g")]),
        ("10", "75", [("10", "75")]),
        ("About 10,000 cases were seen.", "About 10000 cases were seen.", []),
        ("Take 10 mg daily.", "Take 10 mg weekly.", []),
        ("Take 10 mg", "Adults over 65 take 20 mg", [("10 mg", "20 mg")]),
        ("Ages 1, 2 and 3", "Ages 2, 3 and 4", [("1", "2"), ("2", "3"), ("3", "4")]),
        ("Fee $10 for adults", "Fee $20 for adults", [("$10", "$20")]),
        ("At 5:50pm", "At 5:45 pm", [("5:50pm", "5:45 pm")]),
        ("Limit 10<sup>5</sup> CFU", "Limit 105 CFU", [("10⁵ CFU", "105 CFU")]),
        ("Take .5 mg", "Take 5 mg", [(".5 mg", "5 mg")]),
        ("Take 1 1/2 tablets", "Take 11/2 tablets", [("1 1/2 tablets", "11/2 tablets")]),
        ("Take ½ tablet", "Take ¼ tablet", [("½ tablet", "¼ tablet")]),
        ("Store at -20°C", "Store at 20°C", [("-20°C", "20°C")]),
        ("Store at 20°C", "Store at 20°F", [("20°C", "20°F")]),
        ("Give 10 mg/kg", "Give 10 mg/lb", [("10 mg/kg", "10 mg/lb")]),
        ("Wait 10 days", "Wait 10 to 14 days", [("10 days", "10 to 14 days")]),
        ("Get two doses", "Get 3 doses", [("two doses", "3 doses")]),
        ("Get two doses of .5 mg or 10 mcg", "Get 2 doses of 0.50 mg or 10 µg", []),
        ("Wait 14 days Footnote 1", "Wait 14 days Footnote 2", []),
        (
            "There were 10 cases here.",
            "There were 25 confirmed cases here.",
            [("10 cases", "25 confirmed")],
        ),
        (
            "Give 5 mg to infants and 10 mg to children.",
            "Give 10 mg to infants and 20 mg to older children.",
            [("5 mg", "10 mg"), ("10 mg", "20 mg")],
        ),
        ("Children &lt;5 years", "Children &gt;5 years", [("<5 years", ">5 years")]),
        ("Children &lt; 5 years", "Children under 5 years", []),
        ("Give 5 mg to 10 mg daily for $50", "Give 5 to 10 mg/day for 50 dollars", []),
        ("Wait between 2 and 4 weeks", "Wait 2 to 4 weeks", []),
    ],
)
def test_changed_numbers_come_with_both_values(old, new, numbers):
    measured = measure(between(page(f"<p>{old}</p>"), page(f"<p>{new}</p>")))
    assert [(n["before"], n["after"]) for n in measured["number_changes"]] == numbers


def test_rows_that_are_ranked_again_keep_their_number_changes():
    old, new = (
        page(
            "<table>" + "".join(f"<tr><td>{name}<td>{cases}" for name, cases in ranked) + "</table>"
        )
        for ranked in ([("Ontario", 10), ("Yukon", 8)], [("Yukon", 30), ("Ontario", 20)])
    )
    found = measure(between(old, new))["number_changes"]
    assert {(n["before"], n["after"]) for n in found} == {("10", "20"), ("8", "30")}


def test_striking_a_line_out_is_a_change():
    measured = measure(between(page("<p>Wear masks.</p>"), page("<p><del>Wear masks.</del></p>")))
    assert measured["added_text"] == "[Struck out] Wear masks."
    assert measured["removed_words"] == ["masks", "wear"]


def test_a_reordered_block_is_moved_and_not_added_or_removed():
    measured = measure(
        between(page("<p>one</p><p>two</p><p>three</p>"), page("<p>two</p><p>three</p><p>one</p>"))
    )
    assert (measured["moved_lines"], measured["added_lines"], measured["removed_lines"]) == (
        1,
        0,
        0,
    )
    assert measured["summary_fr"] == "1 ligne déplacée"


def test_a_changed_link_target_or_title_is_a_change():
    linked = measure(
        between(page('<p><a href="/a">Guide</a></p>'), page('<p><a href="/b">Guide</a></p>'))
    )
    assert (linked["removed_text"], linked["added_text"]) == (
        "Guide <https://a.ca/a>",
        "Guide <https://a.ca/b>",
    )
    assert measure(between(page("x", "Flu"), page("x", "Influenza")))["added_text"] == "Influenza"


def test_links_that_differ_in_every_copy_are_not_a_change():
    def copy(n, saved_by="<!-- FILE ARCHIVED ON some day -->"):
        wayback = f'<a href="/web/2020010100000{n}/https://a.ca/x">x</a>'
        return (
            page(f'<p>{wayback} <a href="/cdn-cgi/l/email-protection#{n}f">mail</a></p>') + saved_by
        )

    assert not between(copy(1), copy(2)).changes and between(copy(1, ""), copy(2, "")).changes


def test_a_value_that_moves_to_another_column_is_a_change():
    assert between(
        page("<table><tr><td>A<td>5<td></table>"), page("<table><tr><td>A<td><td>5</table>")
    ).changes


@pytest.mark.parametrize(
    ("old", "new"),
    [("613 555 1234", "6135551234"), ("2019<sup>1</sup>", '2019<sup><a href="#f">1</a></sup>')],
)
def test_spaces_and_markup_around_figures_are_not_a_change(old, new):
    assert not between(page(old), page(new)).changes


def test_relative_links_move_with_their_page():
    body = page(
        '<a href="?page=2">a</a><a href="../x">b</a><a href="/y">c</a><a href="//cdn.ca/z">d</a>'
    )
    places = "http://a.ca/old/one/a.html", "https://b.ca/new/b.html"
    before, after = (read_html(body, place).blocks for place in places)
    assert carried_over(before, after, *places) == after


def test_a_paragraph_that_is_only_split_is_not_a_change():
    assert not between(page("<p>One. Two.</p>"), page("<p>One.</p><p>Two.</p>")).changes


def test_a_source_can_add_its_own_noise():
    old, new = (page(f"<p>Visitors today: {n}</p><p>Advice</p>") for n in (1, 2))
    assert between(old, new).changes and not between(old, new, [re.compile(r"today: \d+")]).changes
    assert read_html(
        page('<p class="tick">1</p><p>Advice</p>'), "https://a.ca/", [".tick"]
    ).blocks == [Block("p", "Advice")]


def test_the_diff_marks_words_under_their_heading_and_escapes_them():
    html = diff_html(
        between(
            page("<h2>A &lt;b&gt;</h2><p>Take ten now</p>"),
            page("<h2>A &lt;b&gt;</h2><p>Take &lt;i&gt; now</p>"),
        )
    )
    assert "@@ -2,2 +2,2 @@ A &lt;b&gt;" in html
    assert '+Take <span class="ha-diff-word-added">&lt;i&gt;</span> now' in html


@pytest.mark.parametrize("line", ["Row {} of the table", "The same row"])
def test_a_very_long_page_is_counted_in_full_though_its_diff_is_cut(line):
    old = [Block("p", line.format(n)) for n in range(20_000)]
    comparison = compare(
        old,
        [*old[:5000], *(Block("p", f"{b.text} changed") for b in old[5000:15_000]), *old[15_000:]],
    )
    assert measure(comparison)["added_lines"] == measure(comparison)["removed_lines"] == 10_000
    assert is_truncated(comparison) and diff_html(comparison).count("\n") == 399
