import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.demo.documents import pdf
from resources.archive import Archive
from tests.support.chain import load, new_archive
from tests.support.site import page
from tests.support.warcs import moved, response, revisit

EN, FR = "https://www.canada.ca/en/health-canada", "https://www.canada.ca/fr/sante-canada"
OLD, NEW = "2025-01-02T03:04:05Z", "2026-01-02T03:04:05Z"
HOSTILE = "=1+1 &lt;script&gt;alert(1)&lt;/script&gt;"
FILLER = "<p>Filler about nothing in particular.</p>" * 300
WATER = page(
    "<p>L’eau potable est essentielle à la santé. Les personnes vaccinées vont mieux.</p>",
    "Eau",
    "fr",
)


def _edition(date, later):
    measles = f"<h1>Measles</h1><p>Take {20 if later else 10} mg.</p><p>Measles, mumps and rubella vaccines.</p>"
    return [
        response(
            f"{EN}.html",
            page(f'<p><a href="{EN}/measles.html">Measles</a></p>', "Health Canada"),
            date=date,
        ),
        response(f"{FR}.html", page("<p>Accueil</p>", "Santé Canada", "fr"), date=date),
        response(
            f"{EN}/measles.html",
            page(
                measles + "<p>Quarantine applies.</p>" * (not later),
                "Measles",
                modified="2020-01-01",
            ),
            date=date,
        ),
        response(
            f"{EN}/a/b/long.html",
            page(f"{FILLER}<p>Café clinics in Saskatchewan treat measles and E. coli.</p>", "Long"),
            date=date,
        ),
        response(f"{EN}/hostile.html", page(f"<p>{HOSTILE * (1 + later)}</p>", HOSTILE), date=date),
        response(
            f"{EN}/guide.pdf",
            pdf("Travel guide", ["Yellow fever vaccine"]),
            kind="application/pdf",
            date=date,
        ),
        revisit(f"{FR}/eau.html", WATER, date)
        if later
        else response(f"{FR}/eau.html", WATER, date=date),
        response(
            f"{EN}/masks.html",
            page("<p>Masks</p>", "Masks"),
            "404 Not Found" if later else "200 OK",
            date=date,
        ),
    ]


@pytest.fixture(scope="session")
def holdings(tmp_path_factory):
    """Two editions of `hc`, one of another source, and one of the hidden `test`. Nothing writes to it."""
    archive = new_archive(tmp_path_factory.mktemp("api") / "root")
    load(archive, _edition(OLD, False), "hc")
    again = _edition("2026-01-02T09:00:00Z", True)[0]
    load(archive, [*_edition(NEW, True), again, moved(f"{EN}/old.html", f"{EN}.html", NEW)], "hc")
    twins = [
        response(f"http://other.example/{name}", page("<p>Rabies advice.</p>", title))
        for name, title in (("a", "Archived - Rabies"), ("b", "Current - Rabies"))
    ]
    load(archive, twins, "other")
    load(archive, [response("http://test.example/", page("<p>Measles zyzzyva</p>"))], "test")
    return archive


@pytest.fixture
def client_with(holdings):
    def make(exposed=False, **settings):
        return TestClient(
            create_app(Archive(holdings.settings.model_copy(update=settings)), exposed)
        )

    return make


@pytest.fixture(scope="session")
def client(holdings):
    with TestClient(create_app(holdings)) as made:
        yield made


@pytest.fixture(scope="session")
def ids(holdings):
    """Snapshot ids by file name and year."""
    rows = holdings.lake.current().rows(
        "SELECT parse_filename(url) AS name, year, snapshot_id FROM snapshots"
    )
    return {(row["name"], row["year"]): row["snapshot_id"] for row in rows}
