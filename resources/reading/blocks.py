"""Cutting HTML into one line for each block.

Each tag is replaced by a mark. NUL and a code is a boundary, and `<` to `>` is a link, an image or
struck text within a line: serialised text holds none of these characters.
"""

import re
from collections.abc import Callable, Iterator

from resources.reading.memo import Memo
from resources.reading.page import STRUCK, Block, visible
from resources.reading.serialised import Pieces, attribute, name_of, unescaped

_CONTAINERS = (
    "div p ul section ol dl tbody thead tfoot details article aside main nav header footer form "
    "fieldset menu hr blockquote figure address center body dialog hgroup search select optgroup "
    "option textarea text dt dd summary caption figcaption legend"
)
# These end even a table row. Each opens a line of its kind, and closes with the code `E`.
_FIRM = {**{f"h{n}": str(n) for n in range(1, 7)}, "gcds-heading": "2", "tr": "R", "pre": "P"}
_KINDS = {**{str(n): f"h{n}" for n in range(1, 7)}, "R": "row", "P": "pre", "E": None}
_CELL, _RAISED, _STRIKE, _UNSTRIKE = "\0|", "\0^", "\0(", "\0)"
_SPACED = "br label button iframe title desc mn"
_MARKS_BY_NAME = {
    **{slash + name: "\0B" for name in _CONTAINERS.split() for slash in ("", "/")},
    **{slash + name: " " for name in _SPACED.split() for slash in ("", "/")},
    **{name: f"\0{code}" for name, code in _FIRM.items()},
    **{f"/{name}": "\0E" for name in _FIRM},
    **{"table": "\0E", "/table": "\0E", "li": "\0L", "/li": "\0l", "td": _CELL, "th": _CELL},
    **{"sup": _RAISED, "/sup": _RAISED},
    **dict.fromkeys(("del", "s", "strike"), _STRIKE),
    **dict.fromkeys(("/del", "/s", "/strike"), _UNSTRIKE),
}
_BOUNDARIES = re.compile(r"(\0[^|](?:\s*+\0[^|])*+)")
_INLINE_MARK = re.compile(r"<([^>]*+)>")
# What an inline mark opens with, when it is not a link's target.
_IMAGE, _STRUCK = '"', "\n"
_SET_APART = {_IMAGE: "image", _STRUCK: STRUCK}
_IMAGE_MARK = re.compile(r'<"([^>]*+)>')
_LINE_END = re.compile(r"(?<!<)\n")
_EXPONENT = re.compile(r"\0\^(?<=\d\0\^)((?:<[^>]*+>)?)([-−–]?\d+)\0\^")
_SUPERSCRIPTS = str.maketrans("0123456789-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻")
_STRUCK_STRETCH = re.compile(r"\0\((.*?)(?:\0\)|\Z)", re.S)
_ANY_MARK = re.compile(r"(\0.|<[^>]*+>)")
# Inline elements that style sheets show apart from the word before them.
_STANDS_APART = re.compile(r' class="(?:[^"]* )?(?:btn|label|badge|fn-lnk)[ "]|display: ?block')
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
    for kind, line in _lines(_with_strikes(_with_exponents("".join(marked)))):
        apart: list[str] = []
        if "<" in line:
            # In a table, an image's meaning depends on the cell that it is in.
            inline = _INLINE_MARK.split(_IMAGE_MARK.sub(r" \1 ", line) if kind == "row" else line)
            line, hrefs = "".join(inline[::2]), inline[1::2]
            if apart := [mark for mark in hrefs if mark[:1] in _SET_APART]:
                hrefs = [mark for mark in hrefs if mark[:1] not in _SET_APART]
            links += tuple(filter(None, map(resolve, hrefs)))
        if text := _cells(line, kind) if "\0" in line else _text(line):
            blocks.append(tuple.__new__(Block, (kind, text, links)))
            links = ()
        for code, its_kind in _SET_APART.items() if apart else ():
            if text := _text(" ".join(mark[1:] for mark in apart if mark[0] == code)):
                blocks.append(Block(its_kind, text, links))
                links = ()
    return [*blocks, Block("link", "", links)] if links else blocks


def _with_exponents(marked: str) -> str:
    """Ten to the fifth must not read as 105."""
    if _RAISED not in marked:
        return marked
    raised = _EXPONENT.sub(lambda found: found[1] + found[2].translate(_SUPERSCRIPTS), marked)
    return raised.replace(_RAISED, "")


def _with_strikes(marked: str) -> str:
    def struck(stretch: re.Match[str]) -> str:
        parts = _ANY_MARK.split(stretch[1])
        parts[::2] = (
            f"<{_STRUCK}{' '.join(text.split())}> " if text.strip() else text for text in parts[::2]
        )
        return "".join(parts)

    if _STRIKE in marked:
        marked = _STRUCK_STRETCH.sub(struck, marked).replace(_STRIKE, "")
    return marked.replace(_UNSTRIKE, "")


def _mark(tag: str) -> str:
    name = name_of(tag)
    if name == "optgroup":
        return f"\0B{attribute(tag, 'label')}\0B"
    if name in _MARKS_BY_NAME:
        return _MARKS_BY_NAME[name]
    if name == "img" or ' role="img"' in tag:
        described = attribute(tag, "alt") or attribute(tag, "aria-label")
        return _link_mark(tag) + f"<{_IMAGE}{described}>".replace("\n", " ")
    if name == "input":
        return _input_mark(tag)
    if name.startswith(("gcds-", "/gcds-")) and not name.endswith("gcds-link"):
        return " ".join([_link_mark(tag), *_COMPONENT_TEXT.findall(tag), ""])
    space = " " if _STANDS_APART.search(tag) else ""
    return space + _link_mark(tag) if name in ("a", "area", "gcds-link") else space


def _input_mark(tag: str) -> str:
    kind = attribute(tag, "type").lower()
    # What can be typed over is often filled in for the visitor.
    is_fixed = kind in ("submit", "button", "reset") or ' readonly="' in tag
    shown = attribute(tag, "value" if is_fixed else "placeholder")
    return "" if kind == "hidden" else f" {shown} "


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
            *written, line = _LINE_END.split(inline)
            yield from ((kind, each) for each in written)
    yield kind, line


def _cells(line: str, kind: str) -> str:
    text = "\t".join(map(_text, line.split(_CELL)))
    return text.removeprefix("\t").rstrip("\t") if kind == "row" else text.strip("\t")


def _text(line: str) -> str:
    return " ".join(visible(unescaped(line)).split())
