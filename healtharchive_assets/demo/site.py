"""The Ministry of Health of Exampleland, before and after a year of edits."""

import uuid
from typing import NamedTuple

from healtharchive_assets.demo import documents


class Reply(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes = b""


_WORDS = {
    "en": (
        "Ministry of Health of Exampleland",
        "Français",
        "Date modified:",
        "A fictional site. Nothing here is medical advice.",
    ),
    "fr": (
        "Ministère de la Santé d’Exemplie",
        "English",
        "Date de modification :",
        "Site fictif. Rien ici n’est un avis médical.",
    ),
}


def _page(path: str, twin: str, title: str, modified: str, content: str) -> tuple[str, Reply]:
    language, other = ("fr", "en") if path.startswith("/fr/") else ("en", "fr")
    ministry, toggle, dated, disclaimer = _WORDS[language]
    # The script differs in every response, as a CDN's does: it must not count as a change.
    html = f"""<!doctype html>
<html lang="{language}"><head><meta charset="utf-8"><title>{title} - {ministry}</title>
<link rel="stylesheet" href="/static/site.css"><link rel="alternate" hreflang="{other}" href="{twin}">
<script>var visit = "{uuid.uuid4()}";</script></head>
<body><header><a href="/{language}/"><img src="/static/moon.svg" alt="">{ministry}</a>
<a href="{twin}" lang="{other}">{toggle}</a></header>
<main><h1>{title}</h1>{content}
<dl id="wb-dtmd"><dt>{dated}</dt><dd><time property="dateModified">{modified}</time></dd></dl></main>
<footer>{disclaimer}</footer></body></html>"""
    return path, Reply(200, {"Content-Type": "text/html; charset=utf-8"}, html.encode())


def _links(*pairs: tuple[str, str]) -> str:
    return (
        "<ul>" + "".join(f'<li><a href="{href}">{text}</a></li>' for href, text in pairs) + "</ul>"
    )


def _english(later: bool, old: str, new: str) -> list[tuple[str, Reply]]:
    water = "/en/safe-water.html" if later else "/en/water.html"
    featured = (
        ("/en/heat.html", "Dragon-season heat")
        if later
        else ("/en/masks.html", "Masks on airships")
    )
    home = _links(
        ("/en/moon-fever.html", "Moon fever"),
        (water, "Well water"),
        ("/en/clinics.html", "Clinics"),
        featured,
    )
    fever = f"""<p>Moon fever is an imaginary illness that makes the ears glow faintly at night.</p>
<h2>Treatment</h2><p>Adults take {20 if later else 10} mg of lunarol once a day, with food.</p>
<table><tr><th>Age</th><th>Days of rest</th></tr><tr><td>Children</td><td>5</td></tr>
<tr><td>Adults</td><td>3</td></tr></table>
<h2>Prevention</h2><p>The vaccine is {"available to" if later else "recommended for"} everyone over 12.</p>
{"" if later else "<p>Pregnant people should ask for an early booster.</p>"}
<p><a href="/files/leaflet.pdf">Print the leaflet (PDF)</a></p>"""
    notice = (
        '<section class="alert"><p>We have archived this page and will not update it.</p></section>'
    )
    contact = f"<p>Questions? Call 555-{'0199' if later else '0100'}.</p>"
    heat = "<p>Stay indoors while dragons migrate, and drink cool water.</p>"
    masks = "<p>Masks are required on all airships and in their waiting rooms.</p>"
    return [
        _page("/en/", "/fr/", "Health topics", new, home + contact),
        _page("/en/moon-fever.html", "/fr/fievre-lunaire.html", "Moon fever", old, fever + contact),
        _page(
            water,
            "/fr/eau.html",
            "Well water",
            old,
            "<p>Boil wishing-well water for one minute.</p>",
        ),
        _page(
            "/en/clinics.html",
            "/fr/",
            "Clinics",
            new,
            notice * later + "<p>Clinics open at dusk in every village.</p>" + contact,
        ),
        _page(featured[0], "/fr/", featured[1], new, heat if later else masks),
    ]


def _french(old: str) -> list[tuple[str, Reply]]:
    home = _links(("/fr/fievre-lunaire.html", "Fièvre lunaire"), ("/fr/eau.html", "L’eau de puits"))
    fever = """<p>La fièvre lunaire est une maladie imaginaire qui fait luire les oreilles la nuit.</p>
<h2>Traitement</h2><p>Les adultes prennent 10 mg de lunarol une fois par jour, en mangeant.</p>
<h2>Prévention</h2><p>Le vaccin est recommandé à toutes les personnes de plus de 12 ans.</p>"""
    return [
        _page("/fr/", "/en/", "Sujets de santé", old, home),
        _page("/fr/fievre-lunaire.html", "/en/moon-fever.html", "Fièvre lunaire", old, fever),
        _page(
            "/fr/eau.html",
            "/en/water.html",
            "L’eau de puits",
            old,
            "<p>Faites bouillir l’eau du puits à souhaits une minute.</p>",
        ),
    ]


def replies(first_year: int, later: bool) -> dict[str, Reply]:
    old, new = f"{first_year}-01-15", f"{first_year + later}-01-15"
    leaflet = [
        "Moon fever: a fictional leaflet.",
        f"Stay home for {3 if later else 7} days after your ears stop glowing.",
    ]
    files = {
        "/static/site.css": ("text/css", documents.STYLESHEET.encode()),
        "/static/colours.css": ("text/css", documents.COLOURS.encode()),
        "/static/moon.svg": ("image/svg+xml", documents.LOGO.encode()),
        "/files/leaflet.pdf": ("application/pdf", documents.pdf("Moon fever leaflet", leaflet)),
    }
    return {
        "/en/water.html": Reply(301, {"Location": "/en/safe-water.html"}),
        **dict(_english(later, old, new) + _french(old)),
        **{path: Reply(200, {"Content-Type": kind}, body) for path, (kind, body) in files.items()},
    }
