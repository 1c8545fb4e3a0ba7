import pytest

from resources.reading.documents.delimited import read_delimited, read_text
from resources.reading.documents.json_data import json_blocks
from resources.reading.documents.limits import MAX_LINES, UnreadableError
from resources.warc.payload import LimitError

CLEAN = 'Drug,Dose,Note\nBêta,10 mg,"With food, daily"\nAlpha,5 mg,None\n'
TABS = "Drug\tDose\tNote\nBêta\t10 mg\tWith food, daily\nAlpha\t5 mg\tNone"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        TABS.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", ",,\n,,,,\n").encode(),
        CLEAN.replace("food, ", "food,\n").encode(),
        CLEAN.replace("ê", "e\u0302").replace("10 mg", "10\xa0mg").encode(),
        TABS.replace("\t", ";").encode(),
        TABS.replace("\t", " | ").encode(),
        ("sep=;\n" + TABS.replace("\t", ";")).encode(),
    ],
)
def test_a_csv_file_reads_the_same_however_it_was_saved(saved):
    page = read_delimited(saved)
    assert page.text == TABS
    assert [block.kind for block in page.blocks] == ["header", "row", "row"]


def test_a_title_stands_above_the_header_and_a_stray_quote_costs_no_row():
    page = read_delimited(b'Doses for 2025,\nDrug,Dose\nAlpha,"5 mg\nGamma,7 mg\n')
    assert page.title == "Doses for 2025"
    assert page.text.splitlines()[1:] == ["Drug\tDose", 'Alpha\t"5 mg', "Gamma\t7 mg"]


def test_text_past_the_limit_or_not_text_at_all_is_refused():
    with pytest.raises(LimitError, match="500,000 lines"):
        read_text(b"a\n" * (MAX_LINES + 1))
    with pytest.raises(UnreadableError, match="damaged"):
        read_delimited(bytes(range(256)) * 4)


def test_json_records_are_a_table_whatever_their_members_order_and_the_requests_time():
    one = '{"generated_at": "09:00", "data": [{"dose": 10, "name": "<b>Alpha</b>"}]}'
    other = '{"data": [{"name": "<b>Alpha</b>", "dose": 10.0}], "generated_at": "09:01"}'
    assert [block.text for block in json_blocks(one)] == ["name\tdose", "Alpha\t10"]
    assert json_blocks(other) == json_blocks(one)
