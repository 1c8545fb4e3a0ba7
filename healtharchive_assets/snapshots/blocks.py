"""Cutting HTML into one line for each block.

The input is lexbor's own serialisation, which is regular enough to split on tags: that is
several times faster than walking its tree from Python.
"""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from html import unescape

from healtharchive_assets.snapshots.chrome import NOISE_CLASSES, NOISE_IDS
from healtharchive_assets.snapshots.page import HEADING_KINDS, Block, visible

_COMMENT = re.compile(r"<!--.*?-->", re.S)
_TAG = re.compile(r"<(/?[a-zA-Z][^ >]*)([^>]*)>")
_HREF = re.compile(r' href="([^"]*)"')
_ALT = re.compile(r' alt="([^"]*)"')
_BUTTON_VALUE = re.compile(r'(?=.* type="(?:submit|button|reset)").*? value="([^"]*)"', re.S)
# Web components of the GC Design System carry their visible text in attributes.
_COMPONENT_TEXT = re.compile(r' (?:[\w-]+-title|heading|description|label|legend|hint)="([^"]*)"')

_NAMES = re.compile(r' (id|class)="([^"]*)"')
_VOID = frozenset(("img", "input", "br", "hr", "meta", "link", "source", "col", "wbr", "embed"))

_CONTAINERS = (
    "p div section article aside main nav header footer form fieldset ul ol dl menu hr blockquote "
    "figure details address center body dialog hgroup search select optgroup option textarea "
    "thead tbody tfoot text"
)
_SOFT_KINDS = {
    **dict.fromkeys(_CONTAINERS.split(), "p"),
    **{tag: tag for tag in ("li", "dt", "dd", "summary", "caption", "figcaption", "legend")},
    "gcds-heading": "h2",
}
_KINDS = {**_SOFT_KINDS, **{tag: tag for tag in HEADING_KINDS}, "tr": "row", "pre": "pre"}
# The first two end a line unless it is a table row; the next three always do.
_BREAK, _CLOSE, _HARD, _ROW, _PRE, _CELL, _LINK, _SPACE, _IMAGE, _INPUT = range(10)
_ACTIONS = {
    **dict.fromkeys(_SOFT_KINDS, _BREAK),
    **{f"/{tag}": _CLOSE for tag in _SOFT_KINDS},
    **dict.fromkeys([*HEADING_KINDS, "table"], _HARD),
    **{f"/{tag}": _HARD for tag in [*HEADING_KINDS, "table", "tr", "pre"]},
    **dict.fromkeys(("br", "label", "/label", "button", "/button", "iframe"), _SPACE),
    **dict.fromkeys(("a", "area", "gcds-link"), _LINK),
    **dict.fromkeys(("td", "th"), _CELL),
    "/gcds-link": _LINK,
    "tr": _ROW,
    "img": _IMAGE,
    "input": _INPUT,
    "pre": _PRE,
}
_CELL_MARK = "\0"  # The parser leaves no NUL in a page, so it is free to mark cells.


def _plain(text: str) -> str:
    return " ".join((unescape(text) if "&" in text else text).split())


@lru_cache(maxsize=2**12)
def _is_noise(attributes: str) -> bool:
    return any(
        not (NOISE_IDS if name == "id" else NOISE_CLASSES).isdisjoint(value.lower().split())
        for name, value in _NAMES.findall(attributes)
    )


def _skip_element(name: str, tags: Iterator[tuple[str, str, str]]) -> tuple[str, str, str]:
    """Consume the element just opened, and return the tag at which reading goes on."""
    depth, closing = 1, f"/{name}"
    for tag in tags:
        depth += (tag[0] == name) - (tag[0] == closing)
        # An unclosed tag can leave the whole content inside a piece of chrome.
        if not depth or (tag[0] == "h1" and ' id="wb-cont"' in tag[1]):
            return tag
    return closing, "", ""


def cut_into_blocks(html: str, resolve: Callable[[str], str | None]) -> list[Block]:
    """`resolve` turns an `href` into the target to remember, or None to leave it out."""
    html = visible(_COMMENT.sub("", html) if "<!--" in html else html).replace("&nbsp;", " ")
    pieces = _TAG.split(html)
    blocks: list[Block] = []
    line, kind, in_row = "", "p", False
    links: list[str] = []
    images: list[str] = []
    # The first tag is the content's own container, whatever its classes.
    tags = zip(pieces[1::3], ["", *pieces[5::3]], pieces[3::3], strict=False)
    for tag, attributes, text in tags:
        action = _ACTIONS.get(tag)
        if attributes and action != _LINK and tag not in _VOID and _is_noise(attributes):
            tag, attributes, text = _skip_element(tag, tags)
            action = _ACTIONS.get(tag)
        if action is None:
            if "gcds-" not in tag:
                line += text
                continue
            line += " ".join(["", *_COMPONENT_TEXT.findall(attributes), ""])
            action = _LINK
        if action <= _CLOSE and in_row:
            line += " "
        elif action <= _PRE:
            if images or (line and not line.isspace()):
                _add_line(blocks, kind, line, links, images)
                kind = "p"
            line = ""
            if action >= _HARD:
                # A heading or table inside a row means that the outer table is only for layout.
                in_row, kind = action == _ROW, _KINDS.get(tag, "p")
            elif action == _CLOSE or _KINDS[tag] != "p":
                kind = _KINDS.get(tag, "p")
        elif action == _LINK:
            if (href := _HREF.search(attributes)) and (target := resolve(href[1])):
                links.append(target)
        elif action == _SPACE:
            line += "\n"
        elif action == _CELL:
            line += _CELL_MARK
        elif action == _IMAGE:
            if (alt := _ALT.search(attributes)) and (described := _plain(alt[1])):
                images.append(described)
        elif ' type="hidden"' not in attributes:
            value = _BUTTON_VALUE.match(attributes)
            line += f" {value[1]} " if value else " "
        line += text
    _add_line(blocks, kind, line, links, images)
    if links:
        blocks.append(Block("link", "", tuple(links)))
    return blocks


def _add_line(
    blocks: list[Block], kind: str, line: str, links: list[str], images: list[str]
) -> None:
    """Links go with the text; those of an image or icon that stands alone go with what follows."""
    if _CELL_MARK in line:
        before, *cells = map(_plain, line.split(_CELL_MARK))
        text = "\t".join([before, *cells] if before else cells).rstrip("\t")
    elif kind == "pre":
        *earlier, text = [each for each in map(_plain, line.split("\n")) if each] or [""]
        blocks.extend(Block(kind, each) for each in earlier)
    else:
        text = _plain(line)
    if text:
        blocks.append(Block(kind, text, tuple(links)))
        links.clear()
    if images:
        blocks.append(Block("image", " ".join(images), tuple(links)))
        links.clear()
        images.clear()
