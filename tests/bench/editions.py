"""Editions of a site made from the sample pages, in which no two pages share a sentence."""

import random
import re
from functools import cache

from isal import igzip

from tests.bench import corpus
from tests.support.warcs import response

FIRST_YEAR, EDITED_SHARE = 2024, 0.2
# The first word of a run of text that is longer than a label.
_OPENING_WORD = re.compile(r"(?<=>)(\s*)[^\W\d]+(?= [^<>]{20})")
# What canada.ca's CDN adds to each response, differently each time.
_CDN = '<script src="/public/{0:040x}"></script><script>window.BOOMR={{"ak.rid":"{1:x}"}};</script>'


@cache
def _vocabulary():
    return re.findall(r"(?<= )[a-z]{4,}(?= )", re.sub(r"<[^>]*>", "", " ".join(corpus.templates())))


@cache
def _pieces(number):
    """A template, cut where each of its content's sentences begins, and \\1 in each link."""
    html = corpus.templates()[number]
    start, end = max(html.find("<main"), 0), html.rfind("</main>")
    content = _OPENING_WORD.sub("\\1\0", html[start:end]).replace('.html"', '-\1.html"')
    content = re.sub(r"</h[12]>", "\\g<0><p>Adults take \2 mg a day.</p>", content, count=1)
    head = html[:start].replace("</title>", " \1</title>", 1)
    return (head + content + html[end:]).split("\0")


def page_in(year, number):
    pieces, chance = _pieces(number % len(corpus.templates())), random.Random(number)
    words = chance.choices(_vocabulary(), k=2 * len(pieces))
    openings = [f"{first} {second}" for first, second in zip(words[::2], words[1::2], strict=True)]
    dose = 10 + number % 500
    for _ in range(FIRST_YEAR, year):
        if chance.random() < EDITED_SHARE:
            dose += 5
            openings[chance.randrange(len(openings))] = chance.choice(_vocabulary())
    html = pieces[0] + "".join(map(str.__add__, openings, pieces[1:]))
    fetch = random.Random(f"{year} {number}")
    added = _CDN.format(fetch.getrandbits(160), fetch.getrandbits(32))
    html = html.replace("\1", str(number)).replace("\2", str(dose))
    return html.replace("</head>", f"{added}</head>", 1) if "</head>" in html else html + added


def write_edition(path, count, year=FIRST_YEAR):
    # No two crawls meet the pages in the same order.
    numbers = random.Random(year).sample(range(count), count)
    with path.open("wb") as file:
        for number in numbers:
            labels = {"kind": "text/html; charset=utf-8", "date": f"{year}-03-01T12:00:00Z"}
            record = response(corpus.url_of(number), page_in(year, number), **labels)
            file.write(igzip.compress(record, 2))
    return path
