"""Cutting HTML into one line for each block.

Each tag is replaced by a mark. NUL and a code is a boundary, and `<` to `>` is a link or an image
within a line: serialised text holds none of these characters.
"""

import re
from collections.abc import Callable, Iterator

from healtharchive_assets.snapshots.memo import Memo
from healtharchive_assets.snapshots.page import Block, visible
from healtharchive_assets.snapshots.serialised import Pieces, attribute, name_of, unescaped

_CONTAINERS = (
    "div p ul section ol dl tbody thead tfoot details article aside main nav header footer form "
    "fieldset menu hr blockquote figure address center body dialog hgroup search select optgroup "
    "option textarea text dt dd summary caption figcaption legend"
)
# These end even a table row. Each opens a line of its kind, and closes with the code `E`.
_FIRM = {**{f"h{n}": str(n) for n in range(1, 7)}, "gcds-heading": "2", "tr": "R", "pre": "P"}
_KINDS = {**{str(n): f"h{n}" for n in range(1, 7)}, "R": "row", "P": "pre", "E": None}
_CELL = "\0|"
_MARKS_BY_NAME = {
    **{slash + name: "\0B" for name in _CONTAINERS.split() for slash in ("", "/")},
    **{slash + name: " " for name in ("br", "label", "button", "iframe") for slash in ("", "/")},
    **{name: f"\0{code}" for name, code in _FIRM.items()},
    **{f"/{name}": "\0E" for name in _FIRM},
    **{"table": "\0E", "/table": "\0E", "li": "\0L", "/li": "\0l", "td": _CELL, "th": _CELL},
}
_BOUNDARIES = re.compile(r"(\0[^|](?:\s*+\0[^|])*+)")
_INLINE_MARK = re.compile(r"<([^>]*+)>")
_IMAGE = '"'
# Web components of the GC Design System carry their visible text in attributes.
_COMPONENT_TEXT = re.compile(r' (?:[\w-]+-title|heading|description|label|legend|hint)="([^"]*)"')

Resolve = Callable[[str], str | None]


def cut_into_blocks(pieces: Pieces, resolve: Resolve) -> list[Block]:
    """`resolve` turns an `href` into the target to remember, or None to leave it out."""
    marked = pieces.copy()
    marked[1::2] = map(_MARKS.__getitem__, pieces[1::2])
    blocks: list[Block] = []
    # An icon's link has no text of its own, and goes with what follows.
    links: tuple[str, ...] = ()
    for kind, line in _lines("".join(marked)):
        described = ""
        if "<" in line:
            inline = _INLINE_MARK.split(line)
            line, hrefs = "".join(inline[::2]), inline[1::2]
            if images := [mark[1:] for mark in hrefs if mark[:1] == _IMAGE]:
                described = _text(" ".join(images))
                hrefs = [mark for mark in hrefs if mark[:1] != _IMAGE]
            links += tuple(filter(None, map(resolve, hrefs)))
        if text := _cells(line, kind) if "\0" in line else _text(line):
            blocks.append(tuple.__new__(Block, (kind, text, links)))
            links = ()
        if described:
            blocks.append(Block("image", described, links))
            links = ()
    return [*blocks, Block("link", "", links)] if links else blocks


def _mark(tag: str) -> str:
    name = name_of(tag)
    if name in ("a", "area", "gcds-link", "/gcds-link"):
        return _link_mark(tag)
    if name in _MARKS_BY_NAME:
        return _MARKS_BY_NAME[name]
    if name == "img":
        return f"<{_IMAGE}{attribute(tag, 'alt')}>".replace("\n", " ")
    if name == "input":
        kind = attribute(tag, "type")
        label = attribute(tag, "value") if kind in ("submit", "button", "reset") else ""
        return "" if kind == "hidden" else f" {label} "
    if name.startswith(("gcds-", "/gcds-")):
        return " ".join([_link_mark(tag), *_COMPONENT_TEXT.findall(tag), ""])
    return ""


def _link_mark(tag: str) -> str:
    href = attribute(tag, "href")
    return f"<{href}>".replace("\n", "") if href else ""


def _kinds_after(boundaries: str) -> tuple[str, bool]:
    """The kind of line that a run of boundaries opens, and whether it ends even a row."""
    firm = [code for code in boundaries if code in _KINDS]
    otherwise = "li" if boundaries.rfind("L") > boundaries.rfind("l") else "p"
    return (_KINDS[firm[-1]] or otherwise, True) if firm else (otherwise, False)


_MARKS, _KINDS_AFTER = Memo(_mark), Memo(_kinds_after)


def _lines(marked: str) -> Iterator[tuple[str, str]]:
    """The kind and the marked text of each line."""
    parts = _BOUNDARIES.split(marked)
    kind, line = "p", parts[0]
    for boundaries, inline in zip(parts[1::2], parts[2::2], strict=True):
        following, is_firm = _KINDS_AFTER[boundaries]
        # A heading or table inside a row means that the outer table is only for layout.
        if kind == "row" and not is_firm:
            line += " " + inline
            continue
        yield kind, line
        kind, line = following if is_firm or kind != "pre" else kind, inline
        if kind == "pre":
            *written, line = inline.split("\n")
            yield from ((kind, each) for each in written)
    yield kind, line


def _cells(line: str, kind: str) -> str:
    text = "\t".join(map(_text, line.split(_CELL)))
    return text.removeprefix("\t").rstrip("\t") if kind == "row" else text.strip("\t")


def _text(line: str) -> str:
    return " ".join(visible(unescaped(line)).split())
