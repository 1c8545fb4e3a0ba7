"""Pages to measure with: the real samples if they are at hand, and otherwise generated ones."""

import random
import re
from functools import cache
from pathlib import Path

from isal import igzip

from tests.support import parts
from tests.support.site import links, page
from tests.support.warcs import response


@cache
def templates():
    if parts.SAMPLES:
        return [
            path.read_text(errors="replace")
            for path in sorted(Path(parts.SAMPLES, "pages").rglob("*.html"))
        ]
    chance = random.Random(1)
    words = [
        "".join(chance.choices("aeioubcdlmnprst", k=chance.randint(2, 9))) for _ in range(5000)
    ]
    weights = [1 / rank for rank in range(1, 5001)]
    menu = f"<nav>{links(*(f'/topic/{word}.html' for word in words[:150]))}</nav>"

    def section():
        text = " ".join(chance.choices(words, weights, k=40))
        return f"<section><h2>{text[:20]}</h2><p>{text}</p>{links(f'/{chance.choice(words)}.html')}</section>"

    return [
        page("".join(section() for _ in range(40))).replace("<main>", f"{menu}<main>")
        for _ in range(100)
    ]


@cache
def _pieces(number):
    """A template, cut wherever a page's own number goes: after its headline, and in its content's links."""
    html = templates()[number]
    start, end = max(html.find("<main"), 0), html.rfind("</main>")
    content = re.sub(r"</h[12]>", "\\g<0><p>Reference number \0.</p>", html[start:end], count=1)
    return (html[:start] + content.replace('.html"', '-\0.html"') + html[end:]).split("\0")


def distinct_page(number):
    return str(number).join(_pieces(number % len(templates())))


def url_of(number):
    return f"https://www.bench.example/en/section-{number % 97}/topic-{number // 97}/page.html"


def write_warc(path, count):
    with path.open("wb") as file:
        for number in range(count):
            record = response(
                url_of(number), distinct_page(number), kind="text/html; charset=utf-8"
            )
            file.write(igzip.compress(record, 2))
    return path
