import gzip
import itertools
import random
import zlib
from contextlib import suppress

import brotli
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from resources.warc import reader
from resources.warc.charsets import decode_text
from resources.warc.payload import MAX_DECODED_BYTES, LimitError, Message, decode_body, is_binary
from tests.support import warcs

PAGE = ("<html><p>Santé</p>" + "<p>filler</p>" * 40 + "</html>").encode()
RECORDS = [warcs.response(f"http://a.ca/{n}", f"<p>page {n}</p>" * 9) for n in range(3)]


def scanned(data):
    found = list(reader.scan(data, 2**20))
    return [f for f in found if isinstance(f, reader.Record)], [
        f for f in found if isinstance(f, reader.Damage)
    ]


@pytest.mark.parametrize("compressed", [False, True])
def test_a_file_cut_at_any_byte_keeps_exactly_its_whole_records(compressed):
    pieces = [gzip.compress(record) if compressed else record for record in RECORDS]
    ends, slack = list(itertools.accumulate(map(len, pieces))), 0 if compressed else 4
    blocks = [record.block for record in scanned(b"".join(pieces))[0]]
    for cut in range(1, ends[-1] + 1):
        records, damage = scanned(b"".join(pieces)[:cut])
        whole = sum(cut >= end - slack for end in ends)
        assert [record.block for record in records] == blocks[:whole], cut
        assert [d.offset for d in damage] == (
            [] if whole and cut <= ends[whole - 1] else [[0, *ends][whole]]
        ), cut


def test_a_flipped_bit_costs_only_its_own_record():
    pieces = [gzip.compress(record) for record in RECORDS]
    # The first ten bytes are the member's own header, which no checksum covers.
    for place in range(10, len(pieces[1])):
        middle = bytearray(pieces[1])
        middle[place] ^= 0x10
        with suppress(OSError, EOFError, zlib.error):
            if gzip.decompress(middle) == RECORDS[1]:
                continue  # The bit was padding, or chose another copy of the same bytes.
        records, damage = scanned(pieces[0] + bytes(middle) + pieces[2])
        assert [record.url for record in records] == ["http://a.ca/0", "http://a.ca/2"], place
        assert [d.offset for d in damage] == [len(pieces[0])], place


def test_a_record_cut_in_the_middle_of_a_file_does_not_swallow_the_next():
    for cut in range(1, len(RECORDS[1]) - 14):
        records, damage = scanned(RECORDS[0] + RECORDS[1][:cut] + RECORDS[2])
        assert [record.url for record in records] == ["http://a.ca/0", "http://a.ca/2"], cut
        assert len(damage) == 1


def test_arc_records_may_have_spaces_in_their_urls():
    body = b"HTTP/1.0 200 OK\r\n\r\nhello"
    data = b"filedesc://x.arc 0.0.0.0 20080430204825 text/plain 4\n1 0\n\n"
    data += b"http://a.ca/a b 1.2.3.4 20080430204826 text/html %d\n%s\n" % (len(body), body)
    records, damage = scanned(data)
    assert [(r.type, r.url) for r in records[1:]] == [
        ("response", "http://a.ca/a%20b")
    ] and not damage


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2014-01-26T20:06:24Z", "2014-01-26T20:06:24"),
        ("2014-01-26T20:06:24.123456789Z", "2014-01-26T20:06:24.123456"),
        ("2014-01-26T20:06Z", "2014-01-26T20:06:00"),
        ("2014-01-26T20:06:24-05:00", "2014-01-27T01:06:24"),
        ("2014-01", "2014-01-01T00:00:00"),
        ("20140126200624", "2014-01-26T20:06:24"),
    ],
)
def test_dates_of_any_precision(written, meant):
    assert reader.parse_date(written).isoformat() == meant


def message(**headers):
    made = Message(200)
    for name, value in headers.items():
        made.add(name.replace("_", "-"), value)
    return made


def chunked(body, size=50):
    chunks = (body[n : n + size] for n in range(0, len(body), size))
    return b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in chunks) + b"0\r\n\r\n"


CODINGS = [
    ("gzip", gzip.compress),
    ("x-gzip", gzip.compress),
    ("deflate", zlib.compress),
    ("deflate", lambda body: zlib.compress(body, wbits=-15)),
    ("deflate", gzip.compress),
    ("br", brotli.compress),
    ("zstd", zstandard.compress),
    ("gzip, br", lambda body: brotli.compress(gzip.compress(body))),
    ("", bytes),
]


@given(
    st.text(max_size=300),
    st.sampled_from(CODINGS),
    st.booleans(),
    st.booleans(),
    st.integers(1, 400),
)
def test_a_body_reads_the_same_whatever_its_headers_claim(
    text, coding, truly_coded, truly_chunked, size
):
    body = b"<!doctype html><p>" + "".join(filter(str.isprintable, text)).encode()
    stored = coding[1](body) if truly_coded else body
    stored = chunked(stored, size) if truly_chunked else stored
    assert decode_body(
        message(Content_Encoding=coding[0], Transfer_Encoding="Chunked"), stored
    ) == (body, False)


@pytest.mark.parametrize("claimed", ["", "gzip", "br"])
@pytest.mark.parametrize("coding", [*CODINGS[:7], ("", bytes)])
def test_a_page_reads_the_same_though_its_headers_name_another_coding_or_none(coding, claimed):
    head = message(Content_Type="text/html", Content_Encoding=claimed)
    for stored in (coding[1](PAGE), chunked(coding[1](PAGE))):
        assert decode_body(head, stored) == (PAGE, False)


def test_junk_is_not_text_and_a_stray_control_character_is():
    assert is_binary(random.Random(1).randbytes(2000))
    assert not any(map(is_binary, [PAGE + b"\x1a", "Здоровье".encode("utf-16") * 9]))


def test_one_stray_byte_does_not_unmake_utf_8():
    assert decode_text("Santé ".encode() + b"\xa9") == "Santé ©"


def test_a_body_that_ends_early_is_known_to():
    assert decode_body(message(Content_Encoding="gzip"), gzip.compress(PAGE)[:-12])[1]
    assert decode_body(message(Transfer_Encoding="chunked"), chunked(PAGE)[:130])[1]


@pytest.mark.parametrize(
    ("coding", "compress"),
    [
        ("gzip", lambda b: gzip.compress(b, 1)),
        ("br", lambda b: brotli.compress(b, quality=1)),
        ("zstd", zstandard.compress),
    ],
)
def test_a_bomb_is_refused(coding, compress):
    with pytest.raises(LimitError):
        decode_body(message(Content_Encoding=coding), compress(bytes(MAX_DECODED_BYTES + 2**20)))


@pytest.mark.parametrize(
    ("encoding", "header", "meta"),
    [
        ("utf-8", "iso-8859-1", ""),
        ("utf-8", "", ""),
        ("utf-8-sig", "windows-1252", ""),
        ("utf-16", "", ""),
        ("latin-1", "iso-8559-1", ""),
        ("latin-1", "utf-8", ""),
        ("latin-1", "", ""),
        ("mac-roman", "", "macintosh"),
    ],
)
def test_sante_comes_out_right(encoding, header, meta):
    html = f'<meta charset="{meta}"><p>Santé</p>'
    assert decode_text(html.encode(encoding), f"text/html; charset={header}") == html


@given(
    st.text("abc déèàçœ€’É", min_size=1), st.sampled_from(["", "utf-8", "iso-8859-1", "nonsense"])
)
def test_utf8_survives_any_label(text, label):
    assert decode_text(text.encode(), f"text/html; charset={label}") == text


def test_other_scripts_are_read_by_label_or_detected():
    text = (
        "<p>Министерство здравоохранения рекомендует сделать прививку от кори всем детям.</p>" * 5
    )
    assert decode_text(text.encode("koi8-r"), "text/html; charset=koi8-r") == text
    assert decode_text(text.encode("cp1251")) == text
