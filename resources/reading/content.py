"""Giving each line of a page its region.

An element's mark is only a claim. Each has a rule here, which looks at the lines that the element
holds and where it stands. To add one, name a mark in `chrome.py` and put its rule in `_RULES`.
"""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, groupby

from resources.reading import dates, vocabulary
from resources.reading.blocks import Outline, Zone
from resources.reading.chrome import Mark
from resources.reading.page import (
    ALERT,
    ASIDE,
    CONTENT,
    EMBED,
    IMAGE,
    IN_CORE,
    IN_MAIN,
    IN_SIDE,
    NAVIGATION,
    NOISE,
    OUTSIDE,
    ROW,
    SET_ASIDE,
    Block,
)

_PROSE_WORDS = 8
_MENU_LENGTH = 3
_MAX_WIDGET_LENGTH = 300
# The prose that may stand above a site's header, or below its footer.
_MARGIN_LENGTH = 600
_MACHINE_DATA = re.compile(r'[\[{]\s*["{\[].*|<\w.*>|[\w+/=:.|%-]*\d[\w+/=:.|%-]{11,}', re.S)
_FIGURE = re.compile(r"\d")
_COUNT = re.compile(r"[1-9][\d,. ]{0,8}%?")
_SERVER_NAME = re.compile(r"[A-Za-z][\w.-]*\d[\w.-]*")
_DOCUMENT = re.compile(r"\.(?:pdf|docx?|xlsx?|pptx?|csv)(?:$|[?#])", re.I)
_LOGO = re.compile("logo", re.I)


def assign_regions(outline: Outline, title: str, whole_page: bool = False) -> list[int]:
    """Set each line's region and the ground of its slot. Returns where the page's own lines are."""
    layout = _Layout(outline, title, whole_page)
    settled_until = 0
    # From the outside in, so that the nearest mark has the last word.
    for zone in sorted(outline.zones, key=lambda zone: (-zone.start, zone.end))[::-1]:
        if zone.mark in (Mark.MENU, Mark.WIDGET):
            zone = layout.short_of_the_content(zone)
        # Within a menu, only an alert can be anything else.
        if zone.end <= settled_until:
            if zone.mark is Mark.ALERT:
                _alert_in_a_menu(layout, zone, outline.blocks[zone.start : zone.end])
        elif zone.start < zone.end and zone.mark in _RULES and not layout.frames_the_page(zone):
            lines = outline.blocks[zone.start : zone.end]
            _RULES[zone.mark](layout, zone, lines)
            if zone.mark is not Mark.HEADER and all(line.region in SET_ASIDE for line in lines):
                settled_until = zone.end
    if not whole_page:
        _unmarked_furniture(layout)
    return layout.finish()


class _Layout:
    """Where a page's landmark and headline are."""

    def __init__(self, outline: Outline, title: str, whole_page: bool) -> None:
        self.blocks, self.whole_page = outline.blocks, whole_page
        count = len(self.blocks)
        self._articles = [zone for zone in outline.zones if zone.mark is Mark.ARTICLE]
        self._zones = outline.zones
        mains = [zone for zone in outline.zones if zone.mark is Mark.MAIN]
        self._mains = [zone for zone in mains if _has_text(self.blocks[zone.start : zone.end])]
        self.has_main = bool(self._mains) and not whole_page
        self.grounds = [OUTSIDE] * count
        for _, start, end in self._mains:
            self.grounds[start:end] = [IN_MAIN] * (end - start)
        self.headline = _headline(self.blocks, title, self.grounds)
        self.sidebars: set[int] = set()
        if self.headline is not None:
            self._find_core(self.headline, outline.headed.get(self.headline, range(count)))
        if self.has_main:
            for block, ground in zip(self.blocks, self.grounds, strict=True):
                if ground == OUTSIDE:
                    block.region = ASIDE

    def _find_core(self, headline: int, around: range) -> None:
        """The headline and what goes with it are the page's own, inside a landmark or not."""
        if self.grounds[headline] == IN_MAIN:
            return
        end = around.stop
        if IN_MAIN in self.grounds[headline:end]:
            end = headline + 1
        elif len(around) == len(self.blocks):
            # Nothing but the page holds it, so the next box ends what goes with it.
            boxes = (n for n in range(headline + 2, end) if not _is_paragraph(self.blocks[n]))
            end = next(boxes, end)
        self.grounds[headline:end] = [IN_CORE] * (end - headline)

    def frames_the_page(self, zone: Zone) -> bool:
        """Whatever its name, what holds the content is not a part beside it."""
        if self.holds_main(zone):
            return zone.mark is not Mark.WIDGET or zone.end - zone.start > 1
        if zone.mark in (Mark.WIDGET, Mark.CONSENT, Mark.HIDDEN):
            return False
        if self.has_main:
            return zone.mark in (Mark.SIDEBAR, Mark.ASIDE) and self.holds_most(zone)
        if self.holds_headline(zone) and self.prose_in(zone.start, zone.end):
            return zone.mark not in (Mark.ALERT, Mark.ASIDE) or self.holds_most(zone)
        may_be_long = zone.mark in (Mark.DIALOG, Mark.FOOTER)
        return self.holds_most(zone) and not (may_be_long and self.prose_in(0, zone.start))

    def holds_main(self, zone: Zone) -> bool:
        return any(zone.start <= start and end <= zone.end for _, start, end in self._mains)

    def holds_headline(self, zone: Zone) -> bool:
        return self.headline is not None and zone.start <= self.headline < zone.end

    def short_of_the_content(self, zone: Zone) -> Zone:
        """An unclosed tag can leave the whole content inside a piece of chrome."""
        starts = [main.start for main in self._mains if zone.start < main.start < zone.end]
        if self.headline is not None and self.holds_headline(zone):
            starts.append(self.headline)
        return zone._replace(end=min(starts, default=zone.end))

    def holds_most(self, zone: Zone) -> bool:
        held = self.prose_in(zone.start, zone.end)
        return held > _MARGIN_LENGTH and held > 0.7 * self._prose[-1]

    def prose_in(self, start: int, end: int | None = None) -> int:
        return self._prose[-1 if end is None else end] - self._prose[start]

    @cached_property
    def _prose(self) -> list[int]:
        return [0, *accumulate(0 if links else len(text) for _, text, links in self.blocks)]

    def is_in_article(self, zone: Zone) -> bool:
        return any(start <= zone.start and zone.end <= end for _, start, end in self._articles)

    def is_beside_main(self, zone: Zone) -> bool:
        return self.has_main and self.grounds[zone.start] != IN_MAIN

    def surroundings(self) -> list[Block]:
        """The unmarked lines beside `main`; or with none, those above the headline and any text."""
        end = len(self.blocks) if self.has_main else self.headline or 0
        lines, prose = [], 0
        for block, ground in zip(self.blocks[:end], self.grounds, strict=False):
            if ground == OUTSIDE and block.region not in SET_ASIDE:
                prose += 0 if block.links or self.has_main else len(block.text)
                if prose > _MARGIN_LENGTH:
                    break
                lines.append(block)
        return lines

    def set_beside(self, zone: Zone) -> None:
        for index in range(zone.start, zone.end):
            if self.grounds[index] != IN_MAIN and index != self.headline:
                self.grounds[index] = IN_SIDE

    def finish(self) -> list[int]:
        if self.headline is not None:
            self.blocks[self.headline].region = CONTENT
        if not any(block.region == CONTENT and block.text for block in self.blocks):
            self._keep_what_there_is()
        own = []
        for index, (block, ground) in enumerate(zip(self.blocks, self.grounds, strict=True)):
            block.slot = f"{ground} {block.slot}"
            is_inside = (
                ground in (IN_MAIN, IN_CORE) if self.has_main else index not in self.sidebars
            )
            if is_inside and block.region not in SET_ASIDE:
                own.append(index)
        return own

    def _keep_what_there_is(self) -> None:
        """A page may be all menu, or all within a header that is never closed."""
        kept = [b for b, ground in zip(self.blocks, self.grounds, strict=True) if ground == IN_MAIN]
        is_one_header = Zone(Mark.HEADER, 0, len(self.blocks)) in self._zones
        if not kept and is_one_header and not _is_mostly_links(self.blocks):
            kept = self.blocks
            self.sidebars.clear()
        _set([block for block in kept if block.region == NAVIGATION], CONTENT)


def _headline(blocks: list[Block], title: str, grounds: list[str]) -> int | None:
    """An `h1` may also be the site's name. The page's own is in `main`, or begins the title."""
    found = [index for index, block in enumerate(blocks) if block[0] == "h1"][:5]
    in_main = (index for index in found if grounds[index] == IN_MAIN)
    in_title = (index for index in found if title.startswith(blocks[index].text))
    if (index := next(in_main, next(in_title, None))) is not None:
        return index
    unnamed = [index for index in found if "header" not in blocks[index].slot.lower()]
    return unnamed[0] if len(unnamed) == 1 and IN_MAIN not in grounds else None


def _has_text(lines: list[Block]) -> bool:
    return any(line.text for line in lines)


def _is_mostly_links(lines: list[Block]) -> bool:
    return 2 * sum(bool(line.links) for line in lines) >= len(lines)


def _text_of(lines: list[Block]) -> str:
    return " ".join([line.text for line in lines])


def _is_paragraph(line: Block) -> bool:
    return line.kind != "p" or line.slot.endswith((" p", " dd", " dt"))


def _is_prose(line: Block) -> bool:
    return line.text.count(" ") >= (3 * _PROSE_WORDS if line.links else _PROSE_WORDS) - 1


def _tells_something(line: Block) -> bool:
    """A sentence or a count, which no menu item is."""
    if line.links or _is_prose(line):
        return _is_prose(line)
    if not _FIGURE.search(line.text):
        return False
    return (
        line.kind == ROW or bool(_COUNT.fullmatch(line.text)) or vocabulary.states_a_fact(line.text)
    )


def _leads_to_a_document(line: Block) -> bool:
    return any(map(_DOCUMENT.search, line.links))


def _set(lines: list[Block], region: str) -> None:
    for line in lines:
        line.region = region


def _menu(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    if not layout.whole_page:
        is_inside = not layout.is_beside_main(zone)
        _set([line for line in lines if not (is_inside and _is_prose(line))], NAVIGATION)


def _menu_by_name(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    """A canteen has a menu too, so it must be mostly links."""
    if not layout.whole_page and _is_mostly_links(lines):
        items = [line for line in lines if line.kind != EMBED and not _tells_something(line)]
        if layout.grounds[zone.start] != OUTSIDE:
            items = [line for line in items if not _leads_to_a_document(line)]
        _set(items, NAVIGATION)


def _header(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    """The site's, and not that of an article or a section."""
    if layout.whole_page or layout.is_in_article(zone):
        return
    if not layout.is_beside_main(zone):
        follows_headline = layout.headline is not None and layout.headline < zone.start
        is_late = follows_headline or layout.prose_in(0, zone.start) > _MARGIN_LENGTH
        is_title = layout.grounds[zone.start] == IN_MAIN or (zone.start and not _has_links(lines))
        if is_late or (is_title and any(line.is_heading for line in lines)):
            return
        if layout.has_main and not _has_links(lines):
            return
    for index, line in enumerate(lines, zone.start):
        if line.region not in SET_ASIDE and layout.grounds[index] != IN_CORE:
            line.region = ASIDE if _tells_something(line) else NAVIGATION
            layout.sidebars.add(index)


def _has_links(lines: list[Block]) -> bool:
    return any(line.links for line in lines)


def _footer(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    """The site's, and not the notes under an article or a table."""
    if layout.whole_page or layout.is_in_article(zone):
        return
    if layout.is_beside_main(zone):
        _set(lines, NAVIGATION)
    elif layout.prose_in(zone.end) <= max(_MARGIN_LENGTH, layout.prose_in(0, zone.start) // 4):
        if not layout.has_main:
            _set(lines, NAVIGATION)
        elif _has_links(lines):
            _set([line for line in lines if not vocabulary.health_words(line.text)], NAVIGATION)


def _alert(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    if vocabulary.asks_consent(_text_of(lines)) and not layout.holds_headline(zone):
        _set(lines, NOISE)
    # A header may have an "Alerts" link as well as an alert.
    elif lines[0].region != NAVIGATION or any(line.text.count(" ") > 2 for line in lines):
        _set(lines, ALERT)
        layout.set_beside(zone)


def _alert_in_a_menu(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    if lines[0].region == NAVIGATION and any(map(_tells_something, lines)):
        _alert(layout, zone, lines)


def _aside(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    is_hero = zone.mark is Mark.ASIDE
    _set([line for line in lines if line.region == CONTENT or (is_hero and not line.links)], ASIDE)
    if not layout.holds_headline(zone):
        layout.set_beside(zone)
    if zone.mark is Mark.SIDEBAR:
        layout.sidebars.update(range(zone.start, zone.end))


def _dialog(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    """Guidance is sometimes put in one."""
    text = _text_of(lines)
    said = [line for line in lines if _tells_something(line) or _leads_to_a_document(line)]
    is_guidance = bool(said) and vocabulary.health_words(
        text if len(lines) < 30 else _text_of(said)
    )
    if vocabulary.asks_consent(text) or not (is_guidance or layout.holds_headline(zone)):
        _set(lines, NOISE)
    else:
        _set([line for line in lines if line.region == CONTENT], ASIDE)


def _consent(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    """A privacy policy speaks of cookies too, in the midst of its page."""
    is_at_edge = min(layout.prose_in(0, zone.start), layout.prose_in(zone.end)) <= _MARGIN_LENGTH
    is_apart = layout.is_beside_main(zone) or (is_at_edge and layout.grounds[zone.start] != IN_CORE)
    if is_apart and not layout.holds_headline(zone) and vocabulary.asks_consent(_text_of(lines)):
        _set(lines, NOISE)


def _weather(_layout: _Layout, _zone: Zone, lines: list[Block]) -> None:
    """A heat warning is about the weather too."""
    text = _text_of(lines)
    if vocabulary.has_temperature(text) and not any(map(_tells_something, lines)):
        _set(lines, NOISE)


def _widget(_layout: _Layout, _zone: Zone, lines: list[Block]) -> None:
    _set(lines, NOISE)


def _widget_by_name(layout: _Layout, zone: Zone, lines: list[Block]) -> None:
    """ "social-distancing" is no row of buttons."""
    text = _text_of(lines)
    is_feed = any("twitter" in line.slot for line in lines)
    is_small = len(text) < _MAX_WIDGET_LENGTH and not vocabulary.health_words(text)
    is_apart = layout.is_beside_main(zone) and not any(
        _tells_something(line) and vocabulary.health_words(line.text) for line in lines
    )
    if is_feed or is_apart or (is_small and not any(map(_is_prose, lines))):
        _set([line for line in lines if line.region != ALERT], NOISE)


def _hidden(_layout: _Layout, _zone: Zone, lines: list[Block]) -> None:
    """Hidden text is often guidance, folded away. Hidden settings and trackers are not."""
    _set([line for line in lines if _MACHINE_DATA.fullmatch(line.text)], NOISE)
    if len(lines) == 1 and (
        _SERVER_NAME.fullmatch(lines[0].text) or dates.is_moment(lines[0].text)
    ):
        _set(lines, NOISE)
    if not _has_text(lines):
        _set(lines, NOISE)


_RULES: dict[Mark, Callable[[_Layout, Zone, list[Block]], None]] = {
    Mark.MENU: _menu,
    Mark.MENU_BY_NAME: _menu_by_name,
    Mark.TOOLBAR: _menu_by_name,
    Mark.HEADER: _header,
    Mark.FOOTER: _footer,
    Mark.ALERT: _alert,
    Mark.ASIDE: _aside,
    Mark.SIDEBAR: _aside,
    Mark.DIALOG: _dialog,
    Mark.CONSENT: _consent,
    Mark.WEATHER: _weather,
    Mark.WIDGET: _widget,
    Mark.WIDGET_BY_NAME: _widget_by_name,
    Mark.HIDDEN: _hidden,
}


def _unmarked_furniture(layout: _Layout) -> None:
    """Menus, logos, clocks and cookie notices that nothing marks, around the content."""
    around = layout.surroundings()
    for line in around:
        if line.kind == IMAGE and _LOGO.search(" ".join([line.text, *line.links[:1]])):
            line.region = NAVIGATION
        elif dates.is_moment(line.text) or vocabulary.asks_consent(line.text):
            line.region = NOISE
    for is_run, members in groupby(around, _is_menu_item):
        lines = list(members) if is_run else []
        if len(lines) >= _MENU_LENGTH or any(len(line.links) >= _MENU_LENGTH for line in lines):
            _set(lines, NAVIGATION)


def _is_menu_item(line: Block) -> bool:
    is_short_link = bool(line.links) and line.text.count(" ") < 5 and line.kind != EMBED
    is_bare_picture = line.kind == IMAGE and len(line.links) == 1
    if not is_short_link or is_bare_picture or _leads_to_a_document(line):
        return False
    return not vocabulary.states_a_fact(line.text)
