import random

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from resources.search import bitmaps, searching
from tests.api.conftest import EN
from tests.support.chain import load
from tests.support.site import page
from tests.support.warcs import response

pytestmark = pytest.mark.xdist_group("api")


def search(client, q=None, **more):
    answer = client.get("/api/search", params={**({"q": q} if q else {}), "view": "pages", **more})
    assert answer.status_code == 200, answer.text
    return answer.json()


def names(found):
    return [
        result["originalUrl"].rpartition("/")[2].partition(".")[0] for result in found["results"]
    ]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("Saskatchewan", "long"),
        ("potable SANTE", "eau"),
        ("l'eau", "eau"),
        ("vacciné personne", "eau"),
        ("clinic treating", "long"),
        ("yellow fever", "guide"),
        ("quarantine", "measles"),
        ('"mumps and rubella"', "measles"),
        ('"rubella and mumps"', ""),
        ("measles and mumps", "measles"),
        ("mumps or Saskatchewan", ""),
        ("mumps OR Saskatchewan", "long measles"),
        ("measles NOT mumps", "health-canada long"),
        ("measles -mumps -title:long", "health-canada"),
        ("(mumps OR yellow) AND (vaccine)", "guide measles"),
        ("-url:canada", "a b"),
        ("title:measles", "measles"),
        ("snippet:saskatchewan", ""),
        ("url:a/b/lon", "long"),
        ("(mumps AND", "measles"),
        ('"mumps', "measles"),
        ("e.coli", "long"),
        ("canada.ca/en/health-canada/measles.html?utm_source=x&a=1#top", "measles"),
        (f"url:{EN.replace('https', 'http')}/guide.pdf", "guide"),
        ("zyzzyva", ""),
        ("*?!", ""),
    ],
)
def test_queries(client, query, expected):
    found = search(client, query)
    assert sorted(names(found)) == expected.split() and found["total"] == len(expected.split())


def test_spelling_says_what_it_searched_for_and_suggests_nothing_hidden(client):
    found = search(client, "saskatchwan measels")
    assert (found["correctedQuery"], names(found)) == ("saskatchewan measles", ["long"])
    assert (
        search(client, "measles")["correctedQuery"] is None
        and search(client, "zyzzyvo")["correctedQuery"] is None
    )


def test_titles_rank_first_and_archived_pages_last(client):
    assert names(search(client, "measles"))[0] == "measles"
    assert names(search(client, "rabies")) == ["b", "a"]


def test_a_passage_gives_offsets_in_characters(client):
    passage = search(client, "saskatchewan")["results"][0]["passage"]
    assert "Café" in passage["text"] and [
        passage["text"][a:b] for a, b in passage["highlights"]
    ] == ["Saskatchewan"]


def test_views_duplicates_statuses_and_filters(client):
    def total(q=None, **more):
        return search(client, q, **{"view": "snapshots", **more})["total"]

    assert [
        total(f"{EN}.html"),
        total(f"{EN}.html", includeDuplicates=True),
        total(f"{EN}.html", view="pages"),
    ] == [2, 3, 1]
    assert [total("masks"), total("masks", includeNon2xx=True)] == [1, 2]
    assert [
        r["captureDate"][:4]
        for r in search(client, "masks", view="snapshots", includeNon2xx=True, sort="newest")[
            "results"
        ]
    ] == ["2025", "2026"]
    assert [
        total("mumps", **{"from": "2026-01-02"}),
        total("mumps", to="2025-01-02"),
        total("mumps", to="2025-01-01"),
    ] == [1, 1, 0]
    assert [
        total(language="fr"),
        total(mediaType="pdf"),
        total(source="other"),
        total(source="nope"),
    ] == [4, 2, 2, 0]
    assert search(client, "quarantine")["results"][0]["captureDate"] == "2025-01-02"
    assert (
        search(client, "mumps", page=9)["results"],
        search(client, "mumps", page=9)["total"],
    ) == ([], 1)


def test_totals_are_exact_and_paging_is_stable(archive, monkeypatch):
    """Small windows and slices, so that the paths of a very large archive are taken."""
    monkeypatch.setattr(searching, "_FIRST_WINDOW", 7)
    monkeypatch.setattr(searching, "_FEW_DOCUMENTS", 20)
    monkeypatch.setattr(bitmaps, "_MAX_BUCKETS", 5)
    chance, texts = random.Random(1), {}
    for year in (2024, 2025):
        texts |= {
            (year, n): chance.choices(["red", "green", "blue", "plain"], k=chance.randint(1, 4))
            for n in range(300)
        }
        load(
            archive,
            [
                response(f"http://a.ca/{n}", page(" ".join(texts[year, n])), date=f"{year}-01-01")
                for n in range(300)
            ],
        )
    client = TestClient(create_app(archive))
    matching = [key for key, words in texts.items() if "red" in words and "blue" not in words]
    for view, expected in (("snapshots", len(matching)), ("pages", len({n for _, n in matching}))):
        walks = [
            [
                r["id"]
                for n in range(1, expected // size + 2)
                for r in search(client, "red -blue", view=view, page=n, pageSize=size)["results"]
            ]
            for size in (13, 100)
        ]
        assert (
            walks[0] == walks[1]
            and len(set(walks[0])) == expected == search(client, "red -blue", view=view)["total"]
        )


def test_a_word_finds_its_other_forms_and_a_dose_finds_its_change(archive):
    forms = [("infirmier", "infirmières"), ("élevé", "élevée"), ("child", "children")]
    load(archive, [response("http://a.ca/santé", page("Take 10 mg"), date="2024-01-01")])
    load(
        archive,
        [
            response("http://a.ca/santé", page("Take 20 mg")),
            response("http://a.ca/sant%C3%A9/2", page("x")),
            *(
                response(f"http://a.ca/{n}-{m}", page(word, lang="en" if n == 2 else "fr"))
                for n, pair in enumerate(forms)
                for m, word in enumerate(pair)
            ),
        ],
    )
    client = TestClient(create_app(archive))
    assert [search(client, word)["total"] for pair in forms for word in pair] == [2] * 6
    assert search(client, "url:santé")["total"] == 2
    assert [
        client.get(f"/api/changes?{asked}").json()["total"]
        for asked in ("removed=10 mg&added=20 mg", "added=mg", "added=10 mg")
    ] == [1, 0, 0]
