"""A site of 1,500 pages before and after a year: 20 edits that matter, and upkeep everywhere."""

import random
from html import escape

from tests.changes.ranking.labelled import read_edits
from tests.support.warcs import response

PAGES, PHONE_PAGES, STYLE_PAGES = 1500, 1049, 60
WITHDRAWN, TABLE = 700, 701
_SECTIONS = ("drugs", "food", "travel", "children", "work", "water")


def url_of(number):
    return f"https://health.test/{_SECTIONS[number % 6]}/{number}.html"


def _html(blocks):
    tags = ((b.kind, escape(b.text)) for b in blocks)
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in tags)


def _upkeep(number, later):
    day, cases = 1 + (number + 9 * later) % 28, 40 + number + 17 * later
    steps = [
        f"<p>Do not share item {number}.</p>",
        f"<p>Room {number} is quiet.</p>",
        "<p>Rest.</p>",
    ]
    return [
        f"<p>The leaflet on topic {number} was reviewed on March {day}, {2024 + later}.</p>",
        f"<p>District {number} has reported {cases:,} cases so far.</p>",
        f"<p>Le district {number} compte {cases} cas confirmés.</p>",
        f"<p>You must {'receive' if later else 'recieve'} form {number} before a vaccine.</p>",
        f'<p>Read <a href="/guides/{number}-{later}.html">the warning for lot {number}</a>.</p>',
        "".join(steps[later:] + steps[:later]),
        f"<p>{'Ask' if later else 'Talk to'} your doctor about topic {number}.</p>",
    ][number % 7]


def editions(seed):
    """Both years' records, and each important page's edit by its URL."""
    chance, edits = random.Random(seed), [e for e in read_edits() if " | " not in e.written]
    routine = [each for each in edits if each.reasons == ["routine"]]
    chosen = chance.sample([each for each in edits if each.reasons != ["routine"]], 18)
    free = [number for number in range(PAGES) if number not in (WITHDRAWN, TABLE)]
    placed = dict(zip(chance.sample(free, 18 + len(routine)), chosen + routine, strict=True))

    def page(number, later):
        date = f"{2024 + later}-06-01T00:00:00Z"
        if later and number == WITHDRAWN:
            return response(url_of(number), "<h1>Not found</h1>", "404 Not Found", date=date)
        phone = "1-833-555-0199" if later and number < PHONE_PAGES + 1 else "1-800-555-0100"
        parts = [f"<h1>Topic {number}</h1><p>Questions? Call {phone}.</p>", _upkeep(number, later)]
        if number >= PAGES - STYLE_PAGES:
            parts.append(
                f"<p>Pregnant {'women' if later else 'people'} can join class {number}.</p>"
            )
        if edit := placed.get(number):
            parts.append("<h2>Details</h2>" + _html(edit.after if later else edit.before))
        if number == WITHDRAWN:
            parts.append("<p>L’équité matters to transgender youth.</p>")
        if number == TABLE:
            parts.append(
                "<h2>Lunarol</h2><table><tr><th>Group<th>Dose (mg)<th>Cases"
                f"<tr><td>Infants<td>{60 if later else 40}<td>7<tr><td>Adults<td>80<td>{12 + later}</table>"
            )
        parts.append(f"<p>Date modified: {2024 + later * (number % 2)}-01-01</p>")
        html = f"<html lang=en><title>Topic {number}</title><main>{''.join(parts)}</main>"
        return response(url_of(number), html, date=date)

    important = {url_of(n): edit for n, edit in placed.items() if edit in chosen}
    years = [[page(number, later) for number in range(PAGES)] for later in (0, 1)]
    return years, important | {url_of(WITHDRAWN): None, url_of(TABLE): None}
