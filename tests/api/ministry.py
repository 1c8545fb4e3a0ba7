"""Two editions of a site: a few edits that matter, among routine ones and one on every page."""

from tests.support.chain import load
from tests.support.warcs import moved, response

SITE = "https://health.example"
OTHER_ARCHIVE = "https://web.archive.org/web/20250102030405id_/"
PLACES = [f"{a}{b}" for a in ("Ash", "Birch", "Cedar", "Elm", "Fir", "Oak") for b in ("ford", "ton", "wick", "dale", "by")]  # fmt: skip
HOSTILE = "=1+1 &lt;script&gt;{50%}&amp;_"


def _page(later, path, title, content, status="200 OK", modified="2024-05-01", **record):
    language, date = path.split("/")[1], f"{2025 + later}-01-02T03:04:05Z"
    phone = "1-833-555-0199" if later else "1-800-555-0100"
    contact = (
        f"<p>{'Questions? Call' if language == 'en' else 'Des questions? Composez le'} {phone}.</p>"
    )
    advice = "Do not drink" if later else "You can drink"
    html = f"""<!doctype html><html lang="{language}"><head><title>{title}</title></head><body>
<header><nav><a href="/en/">Home</a></nav></header>
<div class="alert" role="alert"><p>{advice} the tap water in the river valley.</p></div>
<main><h1>{title}</h1>{content}{contact * (status == "200 OK")}
<dl id="wb-dtmd"><dt>Date modified:</dt><dd><time property="dateModified">{modified}</time></dd></dl>
</main></body></html>"""
    return response(SITE + path, html, status, date=date, **record)


def _doses(later):
    weights = [(f"{kg} to {kg + 4} kg", 10 * kg + 50 * (later and kg == 35), 4) for kg in range(5, 50, 5)]  # fmt: skip
    rows = "".join(f"<tr><td>{w}</td><td>{mg} mg</td><td>{n}</td></tr>" for w, mg, n in weights)
    return f"<h2>Children</h2><table><tr><th>Weight</th><th>Dose</th><th>Doses a day</th></tr>{rows}</table>"


def _edition(later):
    def either(old, new):
        return new if later else old

    def page(*arguments, **more):
        return _page(later, *arguments, **more)

    date, vaccine = f"{2025 + later}-01-02T03:04:05Z", "/en/vaccines/measles.html"
    origin = {} if later else {"WARC_Source_URI": f"{OTHER_ARCHIVE}{SITE}{vaccine}"}
    water = "Well water", "<p>Boil well water for one minute before you drink it.</p>"
    yield page("/en/", "Ministry of Health", "<p>Advice for everyone who lives here.</p>")
    yield page(
        vaccine,
        "Measles vaccine",
        f"<h2>Pregnancy</h2><p>The vaccine is {either('', 'not ')}recommended during pregnancy.</p>",
        **origin,
    )
    yield page("/en/drugs/lunarol.html", "Lunarol for children", _doses(later))
    yield page(
        "/en/drugs/solarin.html",
        "Solarin",
        "<h2>Safety</h2><p>Take solarin with food, and keep it away from light.</p>"
        + either("<p>Warning: solarin can cause liver failure.</p>", ""),
    )
    yield page(
        "/fr/medicaments/lunarol.html",
        "Le lunarol",
        f"<h2>Posologie</h2><p>Les adultes prennent {either(10, 20)} mg par jour, en mangeant.</p>",
        modified=either("2024-05-01", "2025-11-20"),
    )
    yield page(
        "/en/drugs/hostile.html", HOSTILE, f"<p>{HOSTILE} is {either('odd', 'strange')}.</p>"
    )
    yield either(
        page("/en/travel/masks.html", "Masks on trains", "<p>Masks are required on sleepers.</p>"),
        page("/en/travel/masks.html", "Not found", "", "404 Not Found"),
    )
    yield page("/en/travel/never.html", "Not found", "", "404 Not Found")
    yield page("/en/travel/ticks.html", "Ticks", "<p>Check for ticks.</p>", either("200 OK", "503 Busy"))  # fmt: skip
    yield page(either("/en/home/water.html", "/en/home/wells.html"), *water)
    if later:
        yield moved(f"{SITE}/en/home/water.html", f"{SITE}/en/home/wells.html", date)
    stock = f"Product,Lots\r\nLunarol,{either(12, 14)}\r\nSolarin,7\r\n"
    yield response(f"{SITE}/en/drugs/stock.csv", stock, kind="text/csv", date=date)
    for place in PLACES:
        yield page(
            f"/en/clinics/{place.lower()}.html",
            f"{place} clinic",
            f"<p>The {place} clinic is beside the {place} town hall.</p>",
            modified=either("2024-05-01", "2025-11-20"),
        )


def load_ministry(archive):
    for later in (False, True):
        load(archive, list(_edition(later)), "ministry")
    return archive
