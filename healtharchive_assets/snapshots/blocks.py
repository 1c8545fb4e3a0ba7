"""Cutting HTML into one line for each block.

The input is lexbor's own serialisation, which is regular enough for regular expressions. Working
on the whole text at once is several times faster than walking the tree from Python.
"""

import re
from collections.abc import Callable

from healtharchive_assets.snapshots.page import HEADING_KINDS, Block, visible

_CONTAINERS = (
    "div|p|ul|section|ol|dl|tbody|thead|tfoot|details|article|aside|main|nav|header|footer|form|"
    "fieldset|menu|hr|blockquote|figure|address|center|body|dialog|hgroup|search|select|optgroup|"
    "option|textarea|text|dt|dd|summary|caption|figcaption|legend"
)
_BOUNDARY_TAG = (
    rf"(?:(li)|/?(?:li|{_CONTAINERS})|(/?(?:h[1-6]|tr|table|pre|gcds-heading)))(?: [^>]*)?>\s*"
)
# A run of tags that ends a line. Its groups, for the first tag and then for the rest, say whether
# a list item opens, and which tag came last of those that end even a table row.
_BOUNDARY = re.compile(rf"<{_BOUNDARY_TAG}(?:<{_BOUNDARY_TAG})*")
_KINDS = {**{tag: tag for tag in HEADING_KINDS}, "gcds-heading": "h2", "tr": "row", "pre": "pre"}

_CELL = re.compile(r"<t[dh](?: [^>]*)?>")
_SPACING = re.compile(r"</?(?:br|label|button|iframe)\b[^>]*>")
_TAG = re.compile(r"<[^>]*>")
_IMAGE_TEXT = re.compile(r'<img [^>]*?(?<= )alt="([^"]*)"')
_INPUT = re.compile(r"<input\b[^>]*>")
_BUTTON_VALUE = re.compile(r'(?=.* type="(?:submit|button|reset)").*? value="([^"]*)"', re.S)
# Web components of the GC Design System carry their visible text in attributes.
_COMPONENT = re.compile(r"</?gcds-(?!link|heading)[^>]*>")
_COMPONENT_TEXT = re.compile(r' (?:[\w-]+-title|heading|description|label|legend|hint)="([^"]*)"')
HREF = re.compile(r'<(?:a|area|gcds-[\w-]+) [^>]*?(?<= )href="([^"]*)"')
_CELL_MARK, _LINE_MARK = "\0", "\1"

Resolve = Callable[[str], str | None]


def cut_into_blocks(html: str, resolve: Resolve) -> list[Block]:
    """`resolve` turns an `href` into the target to remember, or None to leave it out."""
    html = visible(html).replace("&nbsp;", " ").replace(_LINE_MARK, "")
    if "<gcds-" in html:
        html = _COMPONENT.sub(_component_as_text, html)
    kinds, lines = _split(html)
    blocks: list[Block] = []
    links: tuple[str, ...] = ()
    for kind, line, text in zip(kinds, lines, _texts(lines), strict=True):
        # An icon's link has no text of its own, and goes with what follows.
        if " href=" in line:
            links += tuple(filter(None, map(resolve, HREF.findall(line))))
        if kind == "row":
            text = text.removeprefix("\t").rstrip("\t")
        if text:
            blocks.append(tuple.__new__(Block, (kind, text, links)))
            links = ()
        if "<img" in line and (described := _texts([" ".join(_IMAGE_TEXT.findall(line))])[0]):
            blocks.append(Block("image", described, links))
            links = ()
    return [*blocks, Block("link", "", links)] if links else blocks


def _split(html: str) -> tuple[list[str], list[str]]:
    """The kind and the inline markup of each line."""
    pieces = _BOUNDARY.split(html)
    kinds, lines, kind = ["p"], [pieces[0]], "p"
    for item, firm, later_item, later_firm, inline in zip(
        *(pieces[n::5] for n in range(1, 6)), strict=True
    ):
        if firm := later_firm or firm:
            # A heading or table inside a row means that the outer table is only for layout.
            kind = _KINDS.get(firm, "li" if item or later_item else "p")
        elif kind == "row":
            lines[-1] += " " + inline
            continue
        elif kind != "pre":
            kind = "li" if item or later_item else "p"
        if kind == "pre":
            lines += (written := inline.split("\n"))
            kinds += [kind] * len(written)
        else:
            kinds.append(kind)
            lines.append(inline)
    return kinds, lines


def _texts(lines: list[str]) -> list[str]:
    text = _LINE_MARK.join(lines)
    if "<input" in text:
        text = _INPUT.sub(_input_as_text, text)
    text = _TAG.sub("", _SPACING.sub(" ", _CELL.sub(_CELL_MARK, text) if "<t" in text else text))
    text = " ".join(unescaped(text).split())
    for mark in (_LINE_MARK, _CELL_MARK):
        text = text.replace(f" {mark}", mark).replace(f"{mark} ", mark)
    return text.replace(_CELL_MARK, "\t").split(_LINE_MARK)


def unescaped(text: str) -> str:
    """The serialiser writes no other entities than these."""
    if "&" in text:
        for entity, character in (("&lt;", "<"), ("&gt;", ">"), ("&quot;", '"'), ("&amp;", "&")):
            text = text.replace(entity, character)
    return text


def _input_as_text(tag: re.Match[str]) -> str:
    value = _BUTTON_VALUE.match(tag[0])
    return f" {value[1]} " if value else "" if ' type="hidden"' in tag[0] else " "


def _component_as_text(tag: re.Match[str]) -> str:
    return " ".join([tag[0], *_COMPONENT_TEXT.findall(tag[0]), ""])
