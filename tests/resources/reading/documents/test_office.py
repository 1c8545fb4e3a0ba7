"""Files that LibreOffice wrote."""

import pytest

from resources.reading.documents import media_types
from resources.reading.documents.limits import MAX_EXPANSION_BYTES, UnreadableError
from resources.reading.documents.reading import read_document, true_type
from resources.warc.payload import LimitError
from tests.resources.reading.documents import making
from tests.resources.reading.documents.making import paragraphs, repacked, table

pytestmark = pytest.mark.slow

DOSES = [["Drug", "Dose (mg)", "Note"], ["Alpha", 10, "With food"], ["Bêta", 0.1, "Daily"]]
ROWS = [
    ("header", "Drug\tDose (mg)\tNote"),
    ("row", "Alpha\t10\tWith food"),
    ("row", "Bêta\t0.1\tDaily"),
]
LEAFLET = making.writing(
    '<text:h text:outline-level="1">Dosing</text:h>'
    + paragraphs(
        'Each vial holds 10<text:span text:style-name="up">5</text:span> units.'
        '<text:note text:note-class="footnote"><text:note-body>'
        f"{paragraphs('Not for infants.')}</text:note-body></text:note>",
        'See <text:a xlink:href="https://a.example/list">the list</text:a>.',
        '<draw:frame text:anchor-type="paragraph" svg:width="6cm"><draw:text-box>'
        f"{paragraphs('Keep it cold.')}</draw:text-box></draw:frame>",
    )
    + table(DOSES)
)
SOURCES = {
    **dict.fromkeys(("docx", "odt"), ("text.fodt", LEAFLET)),
    **dict.fromkeys(("xlsx", "ods", "xls"), ("book.fods", making.workbook(table(DOSES)))),
    **dict.fromkeys(
        ("pptx", "odp"),
        ("talk.fodp", making.slides(paragraphs("Give 10 mg."), paragraphs("Then rest."))),
    ),
}
PROSE = [
    f"Group {name} needs long-term follow-up after COVID-19 immunization, and clinics should record "
    f"every reaction that group {name} reports. Those of {name} who travel may get {n} more doses."
    for n, name in enumerate(a + b + "ville" for a in "BCDFGHKLMN" for b in "aeiou")
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("office")


@pytest.fixture(scope="module")
def saved(folder):
    return {
        extension: making.saved_as(extension, folder, dict([source])).popitem()[1]
        for extension, source in SOURCES.items()
    }


def read(data, name):
    return read_document(data, true_type(media_types.claimed_type(None, name), data))


def lines(page):
    return [(block.kind, block.text) for block in page.blocks]


@pytest.mark.parametrize("extension", ["docx", "odt"])
def test_a_text_gives_its_notes_boxes_tables_and_header_but_no_page_number(saved, extension):
    page = read(saved[extension], f"a.{extension}")
    assert sorted(block.text for block in page.blocks) == sorted(
        [
            *("Dosing", "Each vial holds 10⁵ units.", "Not for infants.", "See the list."),
            *("Keep it cold.", "Office of Public Health", *(text for _, text in ROWS)),
        ]
    )
    assert (page.title, page.links) == ("Dosing", {"https://a.example/list": True})


@pytest.mark.parametrize("extension", ["xlsx", "ods", "xls"])
def test_a_sheet_is_a_table_under_its_name(saved, extension):
    assert lines(read(saved[extension], f"a.{extension}")) == [("h2", "Doses"), *ROWS]


@pytest.mark.parametrize("extension", ["pptx", "odp"])
def test_slides_are_read_in_order(saved, extension):
    assert read(saved[extension], f"a.{extension}").text == "Give 10 mg.\nThen rest."


def test_a_file_that_was_saved_again_reads_the_same(saved, folder):
    for extension in ("docx", "xlsx", "pptx"):
        name, first = f"again.{extension}", saved[extension]
        again = making.saved_as(extension, folder, {name: first})["again"]
        assert again != first and read(again, name) == read(first, name)


def test_strict_office_xml_reads_like_the_usual_kind(saved):
    def strict(_name, content):
        for area in (b"wordprocessingml", b"presentationml", b"drawingml", b"officeDocument"):
            usual = b"http://schemas.openxmlformats.org/%s/2006/" % area
            content = content.replace(usual, b"http://purl.oclc.org/ooxml/%s/" % area)
        return content

    for name in ("docx", "pptx"):
        assert read(repacked(saved[name], strict), f"a.{name}") == read(saved[name], f"a.{name}")


def test_bytes_overrule_a_wrong_name(saved):
    assert true_type(media_types.DOCX, saved["ods"]) == media_types.ODS
    assert true_type(media_types.CSV, saved["xlsx"]) == media_types.XLSX
    assert true_type(media_types.XLS, b"Drug,Dose\nAlpha,10\n") == media_types.CSV


@pytest.mark.parametrize("extension", SOURCES)
def test_a_file_that_is_cut_short_is_called_damaged(saved, extension):
    with pytest.raises(UnreadableError, match="damaged"):
        read_document(saved[extension][:1500], media_types.claimed_type(None, f"a.{extension}"))


def test_a_locked_or_swelling_file_is_refused(saved):
    locked = media_types.COMPOUND_MAGIC + "EncryptedPackage".encode("utf-16-le")
    with pytest.raises(UnreadableError, match="encrypted"):
        read(locked, "a.docx")
    with pytest.raises(LimitError, match="expands by more than 128 MB"):
        read(repacked(saved["xlsx"], filler=bytes(MAX_EXPANSION_BYTES + 2**21)), "a.xlsx")


def test_a_pdf_with_other_margins_gives_the_same_sentences(folder):
    widths = {f"{cm}.fodt": making.writing(paragraphs(*PROSE), cm) for cm in (2, 5, 8)}
    sentences = " ".join(PROSE).replace(". ", ".\n")
    for printed in making.saved_as("pdf", folder, widths).values():
        page = read(printed, "a.pdf")
        assert page.text == sentences
        assert "Office of Public Health" in [b.text for b in page.layout if b.region == "noise"]
