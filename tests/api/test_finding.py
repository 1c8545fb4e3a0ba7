"""Search in any script, over editions that repeat each other."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest
from fastapi.testclient import TestClient

from api import lanes
from api.app import create_app
from api.queries import search as queries
from healtharchive_assets.indexes.search_index import index_edition
from resources.ledger import editions
from resources.search.index import open_index
from resources.search.searching import Search
from tests.api.test_search import names, search
from tests.support.chain import load, new_archive
from tests.support.site import page
from tests.support.warcs import moved, response

pytestmark = pytest.mark.xdist_group("finding")

INUKTITUT = "ᐋᓐᓂᐊᖃᕐᓇᙱᑦᑐᓕᕆᔨᒃᑯᓐᓂᙶᖅᑐᖃᓚᐅᖅᓯᒪᔪᖅ"
FILLER = "<p>Filler about nothing in particular.</p>" * 30
TEXTS = {
    "zh": "请尽快接种麻疹疫苗以保护儿童。",
    "zh-apart": "大麻与皮疹",
    "th": "ควรฉีดวัคซีนป้องกันโรคหัด",
    "ko": "홍역은 전염성이 강합니다",
    "iu": f"{INUKTITUT} ᐊᒻᒪ",
    "ar": "لقاح الحَصْبَة آمن",
    "fa": "واکسن‌ها ایمن هستند",
    "folate": "Take 400 μg daily, with ﬁbre and Aspirin™.",
    "tight": "Give 250mg for H5N1.",
    "aid": "First aid helps.",
    "aids": "AIDS is treatable.",
    "spread": f"Zinc is one thing.</p>{FILLER}<p>Copper is another.</p>{FILLER}<p>Copper blocks zinc.",
}
RECALLS = 120


def _edition(year):
    def at(name, text, title="Page", lang="en", status="200 OK"):
        body = page(f"<p>{text}</p>", title, lang)
        return response(f"http://a.ca/{name}", body, status, date=f"{year}-03-01")

    later = year == 2025
    return [
        *(at(name, text) for name, text in TEXTS.items()),
        *(at(f"recalls/2024{n:03}", f"Lot {n}") for n in range(RECALLS)),
        at("en/hub", "COVID-19 guidance for travellers and for hospitals.", "COVID-19 hub"),
        at("fr/carrefour", "COVID-19 : conseils aux voyageurs.", "COVID-19", "fr"),
        at("kept", "Equity matters."),
        at("reworded", "Fairness matters." if later else "Equity matters."),
        at("gone", "Equity matters.", status="404 Not Found" if later else "200 OK"),
        at(
            "down",
            "Sorry" if later else "Equity matters.",
            status="500 Oops" if later else "200 OK",
        ),
        moved("http://a.ca/old", "http://a.ca/kept", "2025-03-01")
        if later
        else at("old", "Equity matters."),
    ]


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    archive = new_archive(tmp_path_factory.mktemp("finding") / "root")
    for year in (2024, 2025):
        load(archive, _edition(year))
    return archive


@pytest.fixture(scope="module")
def reader(repeated):
    with TestClient(create_app(repeated)) as client:
        yield client


@pytest.mark.parametrize(
    ("query", "expected", "marked"),
    [
        ("麻疹", "zh", "麻疹"),
        ("วัคซีน", "th", "วัคซีน"),
        ("홍역", "ko", "홍역"),
        (INUKTITUT, "iu", INUKTITUT),
        ("الحصبة", "ar", "الحَصْبَة"),
        ("واكسنها", "fa", "واکسن‌ها"),
        ("واکسن ها", "fa", None),
        ('"400 \u00b5g"', "folate", "400 μg"),
        ("400\u00b5g", "folate", "400 μg"),
        ("fibre", "folate", "ﬁbre"),
        ("aspirin", "folate", "Aspirin"),
        ('"250 mg"', "tight", "250mg"),
        ("h5n1", "tight", "H5N1"),
        ("covid19 hospitals", "hub", "COVID-19"),
        ('"AIDS"', "aids", "AIDS"),
        ('"first aids"', "", None),
        ("http://a.ca/aid", "aid", None),
        ("http://a.ca/recalls", "", None),
        ("www.a.ca/hub", "", None),
    ],
)
def test_what_a_query_finds_and_marks(reader, query, expected, marked):
    found = search(reader, query)
    assert (names(found), found["correctedQuery"]) == (expected.split(), None)
    if marked:
        passage = found["results"][0]["passage"]
        start, end = passage["highlights"][0]
        assert passage["text"][start:end] == marked


def test_a_url_prefix_finds_every_page(reader):
    assert search(reader, "url:recalls/2024")["total"] == RECALLS
    assert search(reader, "url:recalls/202401", view="snapshots")["total"] == 2 * 10


def test_the_querys_language_comes_first_and_then_the_readers(reader):
    assert names(search(reader, "covid")) == ["hub", "carrefour"]
    assert names(search(reader, "covid", lang="fr")) == ["carrefour", "hub"]
    asked = reader.get("/api/search?q=covid&view=pages", headers={"Accept-Language": "fr-CA"})
    assert names(asked.json()) == ["carrefour", "hub"]
    assert names(search(reader, "covid OR voyageurs OR conseils"))[0] == "carrefour"


def test_a_passage_holds_as_many_of_the_words_as_it_can(reader):
    assert search(reader, "zinc copper")["results"][0]["passage"] == {
        "text": "Copper blocks zinc.",
        "highlights": [[0, 6], [14, 18]],
    }


def test_pages_that_no_longer_match(reader):
    assert sorted(names(search(reader, "equity", noLonger=True))) == ["gone", "reworded"]
    shown = reader.get("/?q=equity&match=past").text
    assert "a.ca/reworded" in shown and "a.ca/kept" not in shown


def test_counts_and_shares(reader):
    counted = reader.get("/api/search/counts?q=equity OR covid&view=pages&language=en").json()
    assert counted["counts"] == {
        "source": {"site": 6},
        "year": {"2024": 6, "2025": 2},
        "language": {"en": 6, "fr": 1},
        "format": {"html": 6},
    }
    english = len(TEXTS) + RECALLS + 6
    assert [(e["year"], e["matchingPages"], e["pages"]) for e in counted["editions"]] == [
        (2024, 6, english),
        (2025, 2, english - 3),
    ]
    assert f"5 of {english + 1}" in reader.get("/?q=equity").text


def test_a_version_is_indexed_once_and_goes_with_its_last_snapshot(archive):
    def versions():
        return open_index(archive.root).searcher().doc_freq("source", "site")

    for year, dose in ((2023, 10), (2024, 10), (2025, 20)):
        load(archive, [response("http://a.ca/", page(f"Take {dose} mg"), date=f"{year}-01-01")])
    client = TestClient(create_app(archive))
    assert versions() == 2
    assert search(client, '"10 mg"', view="snapshots")["total"] == 2
    assert search(client, '"10 mg"', view="snapshots", to="2023-12-31")["total"] == 1

    with archive.lake.draft() as draft:
        for part in archive.lake.current().parts.values():
            if part.year != 2024 and "snapshots" in part.files:
                draft.begin(part.name, part.source, part.year)
        archive.lake.publish(draft)
    for edition in editions.listing(archive.ledger):
        index_edition(archive, edition)
    assert [search(client, f'"{n} mg"', view="snapshots")["total"] for n in (10, 20)] == [1, 0]
    assert open_index(archive.root).searcher().num_docs == 2  # One version, and one file's record.


def test_broad_searches_hold_up_no_other(reader, monkeypatch):
    release, run = threading.Event(), Search.run

    def stuck_if_broad(engine, request):
        assert request.text != "lot" or release.wait(120)
        return run(engine, request)

    monkeypatch.setattr(queries, "BROAD_DOCUMENTS", RECALLS // 2)
    monkeypatch.setattr(Search, "run", stuck_if_broad)
    with ThreadPoolExecutor(lanes.MAX_WAITING + 1) as threads:
        broad = [
            threads.submit(reader.get, "/api/search?q=lot") for _ in range(lanes.MAX_WAITING + 1)
        ]
        try:
            assert next(as_completed(broad, 60)).result().status_code == 503
            assert names(search(reader, "fibre")) == ["folate"]
        finally:
            release.set()
    assert sum(each.result().status_code == 200 for each in broad) == lanes.MAX_WAITING
