import time

import pytest

from healtharchive_assets.changes.versions import compare_pages
from healtharchive_assets.demo.documents import pdf
from resources.reading.documents import ocr
from resources.reading.documents.limits import UnreadableError
from resources.reading.documents.misreadings import is_misreading
from resources.reading.documents.typeset import typeset_blocks
from resources.reading.pdf_page import read_pdf
from tests.resources.reading.documents import making
from tests.support import parts


@pytest.mark.parametrize(
    ("first", "second", "word"),
    [
        ("COVID-", "19", "COVID-19"),
        ("long-", "term", "long-term"),
        ("immuni-", "zation", "immunization"),
        ("vacci-", "nées", "vaccinées"),
        ("SARS-", "CoV-2", "SARS-CoV-2"),
        ("follow-", "up", "follow-up"),
        ("short-", "and long-term", "short- and long-term"),
        ("5-", "10", "5-10"),
        ("hydroxy-", "chloroquine", "hydroxychloroquine"),
    ],
)
def test_a_hyphen_at_a_lines_end_stays_only_if_it_is_the_words_own(first, second, word):
    opening = "This line is long enough to have been wrapped at"
    page = read_pdf(pdf("T", [f"{opening} {first}", f"{second} care."]))
    assert page.text == f"{opening} {word} care."


@pytest.mark.parametrize("word", ["pre-existing", "anti-viral", "health-care"])
def test_rewrapping_at_a_hyphen_that_could_go_either_way_is_no_edit(word):
    opening, (first, second) = "This line is long enough to have been wrapped at", word.split("-")
    broken = read_pdf(pdf("T", [f"{opening} {first}-", f"{second} care."]))
    whole = read_pdf(pdf("T", [opening, f"{word} care."]))
    assert not compare_pages(broken, whole).changes_wording


def test_running_lines_are_noise_unless_they_hold_a_dose():
    bodies = ["Wash your hands.", "Stay at home.", "Call a nurse."]
    sheets = [f"Flu guide\n{b}\nAt most 4 g a day\nPage {n + 1} of 3" for n, b in enumerate(bodies)]
    blocks, noise = typeset_blocks(sheets)
    assert [block.text for block in blocks] == [*bodies, "At most 4 g a day"]
    assert [block.text for block in noise] == ["Flu guide", *(f"Page {n} of 3" for n in (1, 2, 3))]


def test_forms_are_read():
    assert read_pdf(making.filled_form("10 mg")).text == "Order form\nDaily dose: 10 mg"
    assert read_pdf(making.dynamic_form("Report within 14 days")).text == "Report within 14 days"


def test_a_locked_pdf_and_a_damaged_one_say_which_they_are():
    keys = f"/O <{'11' * 32}> /U <{'22' * 32}>"
    lock = f"<< /Filter /Standard /V 1 /R 2 /P -4 {keys} >>"
    with pytest.raises(UnreadableError, match="encrypted"):
        read_pdf(making.one_sheet("", lock, trailer="/Encrypt 5 0 R /ID [<00> <00>]"))
    with pytest.raises(UnreadableError, match="damaged"):
        read_pdf(b"%PDF-1.4\nnothing more")


def test_a_scan_waits_is_recognised_once_and_then_needs_no_budget(tmp_path):
    parts.program("tesseract")
    lines = ["Give 10 mg twice a day.", "Gardez le médicament au réfrigérateur."]
    scan, sheets = making.scanned(pdf("T", lines)), []
    spent = ocr.Recogniser(tmp_path, 0)
    waiting = read_pdf(scan, spent)
    assert (waiting.text_source, waiting.text.strip()) == ("scan", "")
    assert waiting.blocks != read_pdf(making.scanned(pdf("T", lines[:1]))).blocks
    willing = ocr.Recogniser(tmp_path, time.time() + 600, lambda: sheets.append(1))
    for recogniser in (willing, willing, spent):
        page = read_pdf(scan, recogniser)
        assert (page.text_source, page.text.splitlines()) == ("ocr", lines)
    assert sheets == [1]


@pytest.mark.parametrize(
    ("before", "after", "is_slip"),
    [
        ("Give 10 mg daily.", "Give 1O mg daily,", True),
        ("Call the clinic", "Ca1l the clinlc", True),
        ("", "|", True),
        ("Give 10 mg daily.", "Give 20 mg daily.", False),
        ("Give 10 mg daily.", "Give 10 g daily.", False),
        ("Give 1.5 mg", "Give 15 mg", False),
        ("Do not crush it", "Do crush it", False),
        ("It is now safe", "It is not safe", False),
    ],
)
def test_a_scanners_slip_is_told_from_an_edit(before, after, is_slip):
    assert is_misreading(before, after) == is_slip
