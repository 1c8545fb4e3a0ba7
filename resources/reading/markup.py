"""Parsing HTML within limits, and the places in HTML and CSS where URLs stand."""

import re

from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser

from resources.warc.payload import LimitError

MAX_HTML_CHARACTERS = 32 * 2**20
MAX_TAGS = 1_000_000
MAX_NESTING = 20_000

# The Canada.ca theme loads menus and alerts from the URLs in these.
FRAGMENT_ATTRIBUTES = tuple(
    f"data-ajax-{place}" for place in ("replace", "append", "prepend", "before", "after")
)
# The URL is whichever group matched last.
CSS_URL = re.compile(
    r"""url\(\s*(?:"([^"\n]*)"|'([^'\n]*)'|([^()'"\s]+))\s*\)|@import\s*(?:"([^"\n]*)"|'([^'\n]*)')""",
    re.I,
)
REFRESH_URL = re.compile(
    r"""\s*(?P<seconds>\d{1,9})[\d.]*\s*[;,]\s*(?:url\s*=\s*)?["']?(?P<url>[^"']+)""", re.I
)
SRCSET_CANDIDATE = re.compile(r"([^\s,]\S*)(?:(?<=,)|[^,]*)")

_TAG = re.compile(r"<(/?)([a-zA-Z][\w-]*)")
# These close themselves, or each other, so they cannot pile up.
_FLAT_NAMES = (
    "area base br col embed hr img input link meta param source track wbr p li dt dd option tr td "
    "th a path circle rect line polygon polyline ellipse use stop"
)
_FLAT = frozenset(_FLAT_NAMES.split())


def parse_html(html: str) -> LexborHTMLParser:
    if len(html) > MAX_HTML_CHARACTERS:
        raise LimitError(f"the page has more than {MAX_HTML_CHARACTERS >> 20} MB of markup")
    if len(html) > 3 * MAX_NESTING and (tags := html.count("<")) > MAX_NESTING:
        if tags > MAX_TAGS:
            raise LimitError(f"the page has more than {MAX_TAGS:,} tags")
        _check_nesting(html)
    return LexborHTMLParser(html, options=LexborDocumentOptions.WO_EVENTS)


def _check_nesting(html: str) -> None:
    """The parser's time grows with the square of the depth, so depth is judged beforehand."""
    open_tags: list[str] = []
    counts: dict[str, int] = {}
    for closing, name in _TAG.findall(html):
        name = name.lower()
        if name in _FLAT and not (closing and name in ("td", "li", "p")):
            continue
        if not closing:
            open_tags.append(name)
            counts[name] = counts.get(name, 0) + 1
            if len(open_tags) > MAX_NESTING:
                raise LimitError(f"the markup is nested more than {MAX_NESTING:,} deep")
        elif name in _FLAT:
            # Old pages leave a `font` open in every cell; the cell's end closes it.
            while open_tags and open_tags[-1] in ("font", "span", "b", "i", "strong", "em"):
                counts[open_tags.pop()] -= 1
        else:
            while counts.get(name):
                closed = open_tags.pop()
                counts[closed] -= 1
                if closed == name:
                    break


def srcset_urls(srcset: str) -> list[str]:
    return [match[1].rstrip(",") for match in SRCSET_CANDIDATE.finditer(srcset)]
