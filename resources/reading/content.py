"""Giving each line of a page its region.

An element's mark is only a claim. Each has a rule here, which looks at the lines that the element
holds and where it stands. To add one, name a mark in `chrome.py` and put its rule in `_RULES`.
"""

import re
from collections.abc import Callable
from itertools import groupby

from resources.reading import dates, vocabulary
from resources.reading.blocks import Outline, Zone
from resources.reading.chrome import Mark
from resources.reading.layout import MARGIN_LENGTH, Layout, has_text, is_mostly_links, set_region
from resources.reading.page import (
    ALERT,
    ASIDE,
    CONTENT,
    EMBED,
    IMAGE,
    IN_CORE,
    IN_MAIN,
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
_MACHINE_DATA = re.compile(r'[\[{]\s*["{\[].*|<\w.*>|[\w+/=:.|%-]*\d[\w+/=:.|%-]{11,}', re.S)
_FIGURE = re.compile(r"\d")
_COUNT = re.compile(r"[1-9][\d,. ]{0,8}%?")
_SERVER_NAME = re.compile(r"[A-Za-z][\w.-]*\d[\w.-]*")
_DOCUMENT = re.compile(r"\.(?:pdf|docx?|xlsx?|pptx?|csv)(?:$|[?#])", re.I)
_LOGO = re.compile("logo", re.I)


def assign_regions(outline: Outline, title: str, whole_page: bool = False) -> list[int]:
    """Set each line's region and the ground of its slot. Returns where the page's own lines are."""
    layout = Layout(outline, title, whole_page)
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


def _text_of(lines: list[Block]) -> str:
    return " ".join([line.text for line in lines])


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


def _menu(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    if not layout.whole_page:
        is_inside = not layout.is_beside_main(zone)
        set_region([line for line in lines if not (is_inside and _is_prose(line))], NAVIGATION)


def _menu_by_name(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    """A canteen has a menu too, so it must be mostly links."""
    if not layout.whole_page and is_mostly_links(lines):
        items = [line for line in lines if line.kind != EMBED and not _tells_something(line)]
        if layout.grounds[zone.start] != OUTSIDE:
            items = [line for line in items if not _leads_to_a_document(line)]
        set_region(items, NAVIGATION)


def _header(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    """The site's, and not that of an article or a section."""
    if layout.whole_page or layout.is_in_article(zone):
        return
    if not layout.is_beside_main(zone):
        follows_headline = layout.headline is not None and layout.headline < zone.start
        is_late = follows_headline or layout.prose_in(0, zone.start) > MARGIN_LENGTH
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


def _footer(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    """The site's, and not the notes under an article or a table."""
    if layout.whole_page or layout.is_in_article(zone):
        return
    if layout.is_beside_main(zone):
        set_region(lines, NAVIGATION)
    elif layout.prose_in(zone.end) <= max(MARGIN_LENGTH, layout.prose_in(0, zone.start) // 4):
        if not layout.has_main:
            set_region(lines, NAVIGATION)
        elif _has_links(lines):
            set_region(
                [line for line in lines if not vocabulary.health_words(line.text)], NAVIGATION
            )


def _alert(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    if vocabulary.asks_consent(_text_of(lines)) and not layout.holds_headline(zone):
        set_region(lines, NOISE)
    # A header may have an "Alerts" link as well as an alert.
    elif lines[0].region != NAVIGATION or any(line.text.count(" ") > 2 for line in lines):
        set_region(lines, ALERT)
        layout.set_beside(zone)


def _alert_in_a_menu(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    if lines[0].region == NAVIGATION and any(map(_tells_something, lines)):
        _alert(layout, zone, lines)


def _aside(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    is_hero = zone.mark is Mark.ASIDE
    set_region(
        [line for line in lines if line.region == CONTENT or (is_hero and not line.links)], ASIDE
    )
    if not layout.holds_headline(zone):
        layout.set_beside(zone)
    if zone.mark is Mark.SIDEBAR:
        layout.sidebars.update(range(zone.start, zone.end))


def _dialog(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    """Guidance is sometimes put in one."""
    text = _text_of(lines)
    said = [line for line in lines if _tells_something(line) or _leads_to_a_document(line)]
    is_guidance = bool(said) and vocabulary.health_words(
        text if len(lines) < 30 else _text_of(said)
    )
    if vocabulary.asks_consent(text) or not (is_guidance or layout.holds_headline(zone)):
        set_region(lines, NOISE)
    else:
        set_region([line for line in lines if line.region == CONTENT], ASIDE)


def _consent(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    """A privacy policy speaks of cookies too, in the midst of its page."""
    is_at_edge = min(layout.prose_in(0, zone.start), layout.prose_in(zone.end)) <= MARGIN_LENGTH
    is_apart = layout.is_beside_main(zone) or (is_at_edge and layout.grounds[zone.start] != IN_CORE)
    if is_apart and not layout.holds_headline(zone) and vocabulary.asks_consent(_text_of(lines)):
        set_region(lines, NOISE)


def _weather(_layout: Layout, _zone: Zone, lines: list[Block]) -> None:
    """A heat warning is about the weather too."""
    text = _text_of(lines)
    if vocabulary.has_temperature(text) and not any(map(_tells_something, lines)):
        set_region(lines, NOISE)


def _widget(_layout: Layout, _zone: Zone, lines: list[Block]) -> None:
    set_region(lines, NOISE)


def _widget_by_name(layout: Layout, zone: Zone, lines: list[Block]) -> None:
    """ "social-distancing" is no row of buttons."""
    text = _text_of(lines)
    is_feed = any("twitter" in line.slot for line in lines)
    is_small = len(text) < _MAX_WIDGET_LENGTH and not vocabulary.health_words(text)
    is_apart = layout.is_beside_main(zone) and not any(
        _tells_something(line) and vocabulary.health_words(line.text) for line in lines
    )
    if is_feed or is_apart or (is_small and not any(map(_is_prose, lines))):
        set_region([line for line in lines if line.region != ALERT], NOISE)


def _hidden(_layout: Layout, _zone: Zone, lines: list[Block]) -> None:
    """Hidden text is often guidance, folded away. Hidden settings and trackers are not."""
    set_region([line for line in lines if _MACHINE_DATA.fullmatch(line.text)], NOISE)
    if len(lines) == 1 and (
        _SERVER_NAME.fullmatch(lines[0].text) or dates.is_moment(lines[0].text)
    ):
        set_region(lines, NOISE)
    if not has_text(lines):
        set_region(lines, NOISE)


_RULES: dict[Mark, Callable[[Layout, Zone, list[Block]], None]] = {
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


def _unmarked_furniture(layout: Layout) -> None:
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
            set_region(lines, NAVIGATION)


def _is_menu_item(line: Block) -> bool:
    is_short_link = bool(line.links) and line.text.count(" ") < 5 and line.kind != EMBED
    is_bare_picture = line.kind == IMAGE and len(line.links) == 1
    if not is_short_link or is_bare_picture or _leads_to_a_document(line):
        return False
    return not vocabulary.states_a_fact(line.text)
