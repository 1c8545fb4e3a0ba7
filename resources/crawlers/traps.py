"""Noticing calendars, facets and other patterns of URL that go on for ever and say nothing new.

Only what a pattern's own pages link to is ever cut: not what an index or a sitemap lists.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from urllib.parse import unquote, unquote_plus

from resources.crawlers.examining import Findings
from resources.crawlers.frontier import SERIES, TRAP, Lead
from resources.web import urls

# Pages in a row that add nothing: for a calendar, two empty years in each direction.
BARREN_PAGES = 48
# Plain numbered pages are watched once the way to them is suspiciously long.
_WATCHED_DEPTH = 20
# From here, showing its own number does not make a page new.
_ENDLESS_DEPTH = 300
_MAX_ORDERS = 2
_MAX_REMEMBERED = 100_000

_MONTH = (
    r"(?:jan|f[eé][bv]|ma[riy]|a[pv]r|ju[nli]|ao[uû]|aug|sep|oct|nov|d[eé]c)"
    r"(?:uary|ruary|vier|rier|ch|s|il|e|y|n|llet|t|ust|tember|tembre|ober|obre|ember|embre)?"
)
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|\w{3,6}di|dimanche"
_DATE_WORDS = re.compile(rf"\b(?:{_MONTH}|{_WEEKDAY}|\d\d?(?:st|nd|rd|th|er)?|\d{{4}}|\d{{8}})\b")
_DATED_URL = re.compile(
    rf"(?<!\d)(?:19|20)\d\d(?:[-/_.](?:\d\d?|w\d\d?|{_MONTH})|[01]\d[0-3]\d)(?!\w)"
    r"|[?&][\w-]*(?:year|month|week|date|day|annee|mois|jour)=|calend|agenda",
    re.I,
)
_VARYING_SEGMENT = re.compile(rf"(?<=/)(?:[^/]*\d[^/]*|{_MONTH})(?=/|$)", re.I)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
_WORD, _DIGITS = re.compile(r"\w+"), re.compile(r"\d+")


@dataclass
class _Pattern:
    name: str
    lines: set[int] = field(default_factory=set)
    # Words that its queries have held, which a search page merely says back.
    echoes: set[str] = field(default_factory=set)
    barren_run: int = 0


class Traps:
    def __init__(self) -> None:
        self._patterns: dict[str, _Pattern] = {}
        self._orders: Counter[int] = Counter()
        self._remembered = 0

    def refusal(self, lead: Lead) -> str | None:
        """Ask once for each page, as it is about to be fetched."""
        pattern = self._patterns.get(_pattern_of(lead.url)) if lead.via == SERIES else None
        if pattern and pattern.barren_run >= BARREN_PAGES:
            return TRAP + pattern.name
        if lead.via in ("link", SERIES) and (parts := _unordered(lead.url)):
            if len(self._orders) >= _MAX_REMEMBERED:
                self._orders.clear()
            self._orders[hash(parts)] += 1
            if self._orders[hash(parts)] > _MAX_ORDERS:
                section = "/".join(lead.url.split("/")[:4]) + "/*"
                return TRAP + (_name_of(lead.url) if "?" in lead.url else section)
        return None

    def observe(self, lead: Lead, findings: Findings) -> list[Lead]:
        """The page's leads, with those that continue its pattern marked."""
        url, query = lead.url, lead.url.partition("?")[2]
        is_dated = _is_dated(url)
        if not (query or is_dated or lead.depth >= _WATCHED_DEPTH):
            return findings.leads
        key = _pattern_of(url)

        def is_kin(other: str) -> bool:
            return (
                _pattern_of(other) == key
                or (is_dated and _is_dated(other) and _pattern_of(other) != other)
                or (bool(query) and unquote(query) in unquote(other))
            )

        leads = [
            each._replace(via=SERIES) if each.kind == "page" and is_kin(each.url) else each
            for each in findings.leads
        ]
        if any(each.via == SERIES for each in leads) or lead.via == SERIES:
            self._learn(key, lead, findings, [each.url for each in leads if each.via == "link"])
        return leads

    def _learn(self, key: str, lead: Lead, findings: Findings, links: list[str]) -> None:
        if self._remembered > _MAX_REMEMBERED:
            self._patterns = {k: p for k, p in self._patterns.items() if p.barren_run > 1}
            for pattern in self._patterns.values():
                pattern.lines.clear()
                pattern.echoes.clear()
            self._remembered = 0
        pattern = self._patterns.setdefault(key, _Pattern(_name_of(lead.url)))
        ignored = pattern.echoes
        if lead.depth > _ENDLESS_DEPTH:
            numbers = map(int, re.findall(r"\d{1,12}", lead.url))
            ignored = ignored | {str(number + step) for number in numbers for step in (-1, 0, 1)}
        lines = {*map(hash, links), *map(hash, _lines(findings, _is_dated(lead.url), ignored))}
        new = lines - pattern.lines
        pattern.lines |= new
        pattern.barren_run = 0 if new else pattern.barren_run + 1
        words = _WORD.findall(unquote_plus(lead.url.partition("?")[2]).lower())
        pattern.echoes.update(word for word in words if not word.isdecimal())
        self._remembered += len(new) + 1


def _lines(findings: Findings, is_dated: bool, ignored: set[str]) -> list[str]:
    tree = findings.tree
    # The links of a pager are numbered anew on each page.
    labels = _DIGITS.sub("", "\n".join(node.text() for node in tree.tags("a")))
    tree.strip_tags(["a"])
    text = _CLOCK.sub("", f"{tree.text(separator=chr(10))}\n{labels}".lower())
    lines = set((_DATE_WORDS.sub("", text) if is_dated else text).split("\n"))
    return [" ".join(sorted(set(_WORD.findall(line)) - ignored)) for line in lines]


def _is_dated(url: str) -> bool:
    return _DATED_URL.search(url, url.index("/", 8)) is not None


def _pattern_of(url: str) -> str:
    origin = urls.origin_of(url)
    return origin + _VARYING_SEGMENT.sub("*", url.partition("?")[0][len(origin) :])


def _name_of(url: str) -> str:
    return _pattern_of(url) + ("?*" if "?" in url else "")


def _unordered(url: str) -> tuple[str, ...] | None:
    """What stays the same when a URL's facets are put in another order."""
    path, _, query = url.partition("?")
    if query:
        pairs = [pair.partition("=") for pair in query.split("&")]
        # Some sites number their facets by place, as in f[0]=a&f[1]=b.
        if len({value for *_, value in pairs if not value.isdecimal()}) == len(pairs):
            pairs = [(_DIGITS.sub("", name), mark, value) for name, mark, value in pairs]
        return (path, *sorted(map("".join, pairs))) if len(pairs) >= 3 else None
    segments = path.split("/")[2:]
    if len(segments) < 5:
        return None
    return tuple(sorted(f"{n}/{s}" if s.isdecimal() else s for n, s in enumerate(segments)))
