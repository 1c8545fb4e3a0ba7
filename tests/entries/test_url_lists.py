import pytest

from healtharchive_assets.entries.url_lists import read_url_list
from resources.errors import UserError

URLS = ["https://a.ca/santé?x=1,2;3", "https://b.ca/"]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(URLS).encode(),
        ("# Mine\r\n\r\n" + " \r\n".join(URLS)).encode("utf-16"),
        f'Title,URL\nSanté,"{URLS[0]}"\n,\n"B, too",{URLS[1]}\n'.encode("utf-8-sig"),
        f'Ma liste;;\r\nSource;Lien;Note\r\nhttps://x.ca/;"{URLS[0]}";é\r\nhttps://y.ca/;{URLS[1]};\r\n'.encode(
            "cp1252"
        ),
        f"{URLS[0]}\tfirst\r{URLS[1]}\tsecond".encode(),
        f'Ref,URL\n#1,"{URLS[0]}"\nMeasles, mumps,{URLS[1]}\n'.encode(),
        f'English,French\n"{URLS[0]}",{URLS[1]}\n'.encode(),
        f"- <{URLS[0]}>\n# https://old.ca/\n{URLS[1]}  # checked\n".encode(),
        "\n".join(["# old: this,https://old.ca/", *URLS]).encode(),
        " ".join(URLS).encode(),
        f"1. {URLS[0]} - measles page\n2) {URLS[1]} (French)\n".encode(),
        f"Measles: “{URLS[0]}”, again\nSee [this]({URLS[1]}).\n".encode(),
        f'sep=;\n"{URLS[0]}";first one\n{URLS[1]};second\n'.encode(),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    assert read_url_list(tmp_path / "list") == URLS


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"PK\x03\x04abc", "not a text file"),
        (b"a,b\n1,2\n", "has no URLs"),
        (b'Title,URL\n"A,http://a.ca/\n"B",http://b.ca/\n', "line 3.*stray quote"),
    ],
)
def test_a_list_that_is_none_says_so(tmp_path, content, told):
    (tmp_path / "list").write_bytes(content)
    with pytest.raises(UserError, match=told):
        read_url_list(tmp_path / "list")


@pytest.mark.parametrize(
    "lines",
    [
        ["http://a.ca/?at=1,2", "http://a.ca/?at=3,4"],
        ["http://a.ca/Annual Report - 2020.pdf"],
        ["a.ca/no-scheme", "http://a.ca/"],
        ["a.ca", "http://a.ca/b_(c)"],
    ],
)
def test_no_line_is_cut_short_or_dropped(tmp_path, lines):
    (tmp_path / "list").write_text("\n".join(lines))
    assert read_url_list(tmp_path / "list") == lines
