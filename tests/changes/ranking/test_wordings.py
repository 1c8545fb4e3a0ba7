import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healtharchive_assets.changes.comparison import compare
from healtharchive_assets.changes.ranking.pages import rank_edits
from healtharchive_assets.changes.summaries import measure
from resources.news.lexicon import checked_lists
from resources.news.reasons import IMPORTANT, REASONS, ROUTINE
from resources.reading.page import Block
from tests.changes.ranking.labelled import ranked, read_edits, sides_of

EDITS = read_edits()


def measured(written):
    return measure(compare(*sides_of(written)))


def test_no_routine_edit_is_important():
    routine = [each.written for each in EDITS if each.reasons == ["routine"]]
    assert len(routine) > 100
    assert [each for each in routine if ranked(each).importance >= IMPORTANT] == []


def test_nearly_every_important_edit_is_found_and_given_its_reason():
    important = [(each, ranked(each.written)) for each in EDITS if each.reasons != ["routine"]]
    missed = [each.written for each, page in important if page.importance < IMPORTANT]
    assert len(missed) <= 0.03 * len(important), missed
    assert [
        (each.written, page.reasons)
        for each, page in important
        if each.reasons != ["important"] and page.importance >= IMPORTANT
        if page.reasons[0] not in each.reasons
    ] == []


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        ("Seen on 3 May 2020. => Seen on 9 June 2021.", "date"),
        ("There were 12 cases. => There were 19 cases.", "count"),
        ("Get the vacine. => Get the vaccine.", "typo"),
        ("Call 613-555-0100. => Call 613-555-0199.", "contact"),
        ("Ticks live in woods. => Ticks live in forests.", "rewording"),
        ("Do not drive. // Rest. // Eat. => Rest. // Eat. // Do not drive.", "moved"),
        ("{Privacy} You must not copy this. => You may copy this.", "housekeeping"),
        (
            "Overdose may be fatal to a child. // Rest. // Overdose may be fatal to a child. => Overdose may be fatal to a child. // Rest.",
            "repeated",
        ),
    ],
)
def test_upkeep_is_named(written, reason):
    page = ranked(written)
    assert page.reasons == (reason,) and page.importance < ROUTINE


@pytest.mark.parametrize(
    ("written", "summary"),
    [
        (
            "Clinic on March 3. // Take 100 mg daily. => Clinic on March 9. // Take 200 mg daily.",
            "2 lines edited. “Take [100 mg → 200 mg] daily.”",
        ),
        (
            "Flu is common. The shot is recommended for you. => Flu is common. The shot is not recommended for you.",
            "1 line edited. “The shot [is recommended → is not recommended] for you.”",
        ),
        (
            "Rest well. It can cause liver failure. => Rest well.",
            "1 line edited. Removed: “It can cause liver failure.”",
        ),
        ("{Infants} Give 5 mL. => Give 2 mL.", "1 line edited. “Infants: Give [5 mL → 2 mL].”"),
    ],
)
def test_a_summary_quotes_the_most_important_edit(written, summary):
    assert measured(written)["summary"] == summary


def test_a_figure_is_followed_into_a_rewritten_line():
    written = "Adults take 10 mg of lunarol daily. // Rest. // Eat. => Rest. // Eat. // The daily amount of lunarol for adults is 20 mg."
    assert measured(written)["number_changes"] == [{"before": "10 mg", "after": "20 mg"}]


def test_lost_words_are_those_that_the_page_has_nowhere():
    row = measured(
        "Gender and sex matter. // Sex education. => Age matters. // Sex education, at any age."
    )
    assert row["lost_words"] == ["and", "gender", "matter"] and "sex" in row["removed_words"]
    assert row["gained_words"] == ["age", "any", "at", "matters"]


def test_a_source_extends_the_word_lists():
    written = (
        "Ticks live in woods. // Lunarol makes the ears glow at night. => Ticks live in woods."
    )
    assert ranked(written).importance < IMPORTANT
    page = ranked(written, words={"harm": ["glow*"], "cause": ["makes"]})
    assert page.importance >= IMPORTANT and page.reasons[0] == "warning_removed"
    assert ranked(written, words={"watched": ["lunarol"]}).reasons[0] == "watched_word"
    recall = "News. => News. // Dietary recall is how we survey what people eat."
    assert "recall_added" in ranked(recall).reasons
    assert "recall_added" not in ranked(recall, words={"recall": ["!dietary recall"]}).reasons


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"harms": ["x"]}, "not a word list"),
        ({"opposites": ["up"]}, "two sides"),
        ({"harm": ["*"]}, "no word"),
    ],
)
def test_a_faulty_word_list_is_explained(lists, message):
    with pytest.raises(ValueError, match=message):
        checked_lists(lists)


@pytest.mark.parametrize(
    "written",
    [
        "Take 10 mg twice a day. => Take 1O rng twice a day,",
        "Do not give to children under 12 years. => Do nol give to chi1dren under l2 years.",
        "Wait 30 days after a dose. => Wait 80 days after a dose.",
        "Give 2.5 mL at night. => Give 25 mL at night.",
        "Rest. // This drug can cause liver failure. => Rest. // ' .",
    ],
)
def test_what_a_scanner_may_have_misread_is_not_important(written):
    assert ranked(written, is_scanned=True).importance < IMPORTANT


@pytest.mark.parametrize(
    "written",
    [
        "Take 10 mg twice a day. => Take 20 mg twice a dav.",
        "The shot is recommended in pregnancy. => The shot is not recomrnended in pregnancy.",
    ],
)
def test_an_edit_in_a_scan_is_still_important(written):
    assert ranked(written, is_scanned=True).importance >= IMPORTANT


_WORDS = "not must may take 10 2,5 mg % March 3 < recall: ans children . Do \t ( - http://a.ca un"
_LINES = st.lists(st.sampled_from(_WORDS.split(" ")), min_size=1, max_size=9).map(" ".join)
_PAGES = st.lists(st.builds(Block, st.sampled_from(["p", "li", "row", "h2"]), _LINES), max_size=4)


@settings(max_examples=60)
@given(_PAGES, _PAGES, st.booleans())
def test_any_edit_has_an_importance_and_known_reasons(before, after, is_scanned):
    comparison = compare(before, after)
    page = rank_edits(comparison, is_scanned=is_scanned)
    assert len(page.edits) == len(comparison.changes)
    assert all(
        0 < e.importance <= 100 and e.reasons and {*e.reasons} <= {*REASONS} for e in page.edits
    )


def test_a_dose_is_found_in_text_that_has_no_full_stop():
    filler = " ".join(f"item{n}" for n in range(20_000))
    page = ranked(f"{filler} take 10 mg daily {filler} => {filler} take 20 mg daily {filler}")
    assert page.reasons == ("dose",) and "[10 mg → 20 mg]" in page.edits[0].quote.merged
