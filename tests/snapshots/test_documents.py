"""What is not in the HTML, from imported records to changes."""

import json
import re

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.demo.documents import pdf
from healtharchive_assets.snapshots.ingest import ingest
from resources.reading.documents import media_types
from tests.resources.reading.documents import making
from tests.support import parts
from tests.support.chain import column, load, new_archive, pairs, refresh, rows
from tests.support.site import links, page
from tests.support.warcs import record, response, revisit

DATES = {2024: "2024-03-01T12:00:00Z", 2025: "2025-03-01T12:00:00Z"}
SHELL = page('<h1>Recalls</h1><p>These products are recalled.</p><div id="list"></div>')
PATH = "normalized_url_group[13:]"
LEAFLET = [
    "Adults take {} mg twice a day.",
    "Do not crush the tablets.",
    "Keep them in a dry place.",
]


def filled(dose):
    return SHELL.replace('list">', f'list"><p>Alpha, {dose} mg</p>')


def edition(year):
    dose, is_later = (20, True) if year == 2025 else (10, False)

    def served(path, body, kind="text/html", status="200 OK"):
        return response(f"http://a.ca/{path}", body, status, kind, date=DATES[year])

    def naming(path, attributes):
        return served(path, page(f"<h1>Doses</h1><p>See the table.</p><div {attributes}></div>"))

    def rendered(path, html):
        fetched = served(path, SHELL)
        refers = re.search(rb"<urn:uuid:.*?>", fetched)[0].decode()
        more = {"Content_Type": "text/html; charset=utf-8", "WARC_Refers_To": refers}
        return fetched + record(
            "conversion", f"http://a.ca/{path}", html.encode(), DATES[year], **more
        )

    text = f"Recalls\nThese products are recalled.\nAlpha, {dose} mg".encode()
    table, same = f"Drug,Dose\nAlpha,{dose} mg\nBeta,1 mg\n", "Drug,Dose\nAlpha,5 mg\n"
    return [
        served("", page(links("/chart.png", "/kit.zip", "/gone.csv"))),
        rendered("rendered", filled(dose)),
        rendered("new-browser", filled(10)) if is_later else served("new-browser", SHELL),
        served("browsertrix", SHELL),
        record(
            "resource",
            "urn:text:http://a.ca/browsertrix",
            text,
            DATES[year],
            Content_Type="text/plain",
        ),
        naming("json", """data-wb-tables='{"ajax": "/d.json"}'"""),
        served("d.json", json.dumps([{"name": "Alpha", "dose": f"{dose} mg"}]), "application/json"),
        naming("fragment", 'data-ajax-replace="/part.html"'),
        served("part.html", f"<p>Give {dose} mg.</p>"),
        naming("lost-data", 'data-json="/lost.json"'),
        *([] if is_later else [served("lost.json", '{"dose": "1 mg"}', "application/json")]),
        served("table.csv", table, "application/octet-stream"),
        served("saved-again.csv", same.replace(",", ";") if is_later else same, "text/csv"),
        served("gone.csv", "", status="404 Gone")
        if is_later
        else served("gone.csv", same, "text/csv"),
        served("note.txt", f"Give {dose} mg.", "text/plain"),
        served("form.pdf", making.filled_form(f"{dose} mg"), media_types.PDF),
        served("xfa.pdf", making.dynamic_form(f"Give {dose} mg"), media_types.PDF),
        served("chart.png", b"\x89PNG\0" + bytes(dose), "image/png"),
        served("logo.png", b"\x89PNG\0" + bytes(dose), "image/png"),
        served("kit.zip", b"PK\3\4" + bytes(dose), "application/zip"),
        served("broken.docx", b"PK\3\4 and no more", media_types.DOCX),
    ]


@pytest.fixture(scope="module")
def editions(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("documents") / "root", ingest_workers=1)
    for year in DATES:
        load(archive, b"".join(edition(year)), year=year)
    return archive


def test_each_edit_is_reported_and_none_is_invented(editions):
    found = pairs(editions, f"SELECT {PATH}, change_type FROM changes WHERE year = 2025")
    edited = "rendered browsertrix json fragment part.html table.csv note.txt form.pdf xfa.pdf"
    assert {path: kind for path, kind in found.items() if path != "broken.docx"} == {
        **dict.fromkeys([*edited.split(), "chart.png", "kit.zip"], "updated"),
        **dict.fromkeys(["", "new-browser", "lost-data", "saved-again.csv"], "unchanged"),
        "gone.csv": "removed",
    }


def test_a_snapshot_says_where_its_text_came_from(editions):
    query = f"SELECT {PATH}, text_source FROM snapshots WHERE text LIKE '%Alpha%20 mg%'"
    assert pairs(editions, query) == {
        "rendered": "rendered",
        "browsertrix": "browser_text",
        **dict.fromkeys(["json", "table.csv"], "served"),
    }


def test_a_damaged_file_is_a_problem_and_the_only_one(editions):
    problems = rows(editions, "SELECT DISTINCT url, reason[:23] AS reason FROM problems")
    assert problems == [{"url": "http://a.ca/broken.docx", "reason": "the document is damaged"}]


def test_a_page_stored_as_a_revisit_still_follows_its_data(archive):
    shell = page('<h1>Doses</h1><div data-json="/d.json"></div>')
    for year, store in ((2024, response), (2025, revisit)):
        data = response(
            "http://a.ca/d.json", f'{{"dose": {year}}}', kind="application/json", date=DATES[year]
        )
        load(archive, [store("http://a.ca/", shell, date=DATES[year]), data], year=year)
    texts = column(archive, "SELECT text FROM snapshots ORDER BY year")
    assert texts == ["Doses\ndose: 2024", "Doses\ndose: 2025"]


@pytest.mark.slow
def test_scans_wait_for_their_budget_and_a_second_scan_is_no_news(root):
    parts.program("tesseract")

    def scan(path, year, dose, **how):
        sheet = making.scanned(pdf("T", [line.format(dose) for line in LEAFLET]), **how)
        return response(f"http://a.ca/{path}", sheet, kind=media_types.PDF, date=DATES[year])

    idle, archive = new_archive(root, ocr_seconds=0), new_archive(root)
    shard = load(idle, [scan("again", 2024, 10), scan("edited", 2024, 10)], year=2024)
    assert column(idle, "SELECT text_source FROM snapshots") == ["scan", "scan"]
    assert "waits for 2 scanned files" in next((root / "reports").rglob("*.md")).read_text()
    ingest(archive, shard)
    refresh(archive)
    assert column(archive, "SELECT text_source FROM snapshots") == ["ocr", "ocr"]
    assert len(list((root / "ocr").rglob("*.json"))) == 1
    load(
        archive,
        [scan("again", 2025, 10, dots_per_inch=90, tilt=0.01), scan("edited", 2025, 20)],
        year=2025,
    )
    importance = pairs(
        archive, f"SELECT {PATH}, coalesce(importance, 0) FROM changes WHERE year = 2025"
    )
    assert importance["again"] < 20 and importance["edited"] >= 50


def test_the_raw_route_gives_a_document_as_it_was(archive):
    table = "Drug,Dose\r\nÉther,<5 mg\r\n".encode("cp1252")
    load(archive, [response("http://a.ca/doses%20list.csv", table, kind="text/csv")])
    [number] = column(archive, "SELECT snapshot_id FROM snapshots")
    raw = TestClient(create_app(archive)).get(f"/api/snapshots/raw/{number}")
    assert raw.content == table and raw.headers["content-disposition"].endswith("doses%20list.csv")
