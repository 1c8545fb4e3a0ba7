"""What each tag means to a reader. A site repeats its tags, so each is worked out once."""

import hashlib
import re
from dataclasses import dataclass

from resources.reading.chrome import Mark, is_hidden, mark_of
from resources.reading.markup import srcset_urls
from resources.reading.memo import Memo
from resources.reading.page import EMBED, IMAGE
from resources.reading.serialised import attribute, name_of, unescaped


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


# The kind of the lines within an element.
_KINDS = {**{f"h{n}": f"h{n}" for n in range(1, 7)}, "gcds-heading": "h2", "li": "li", "pre": "pre"}
_BREAKS = _names(
    "div p ul section ol dl tbody thead tfoot details article aside main nav header footer form "
    "fieldset menu hr blockquote figure address center dialog hgroup search select optgroup option "
    "textarea text dt dd summary caption figcaption legend table tr td th"
).union(_KINDS)
_VOID = _names(
    "area base basefont bgsound br col embed frame hr img input keygen link meta param source track wbr"
)
_SPACED = _names("br label button iframe title desc mn")
_EMBEDS = _names("iframe frame embed object video audio source")
_STRIKES = _names("del s strike")
# Scripts fill these in, and the address that a picture starts with is then a placeholder.
_SOURCES = ("data-src", "data-lazy-src", "data-original", "src", "data")
# Inline elements that style sheets show apart from the word before them.
_STANDS_APART = re.compile(r' class="(?:[^"]* )?(?:btn|label|badge|fn-lnk)[ "]|display: ?block')
# Web components of the GC Design System carry their visible text in attributes.
_COMPONENT_TEXT = re.compile(r' (?:[\w-]+-title|heading|description|label|legend|hint)="([^"]*)"')
_ICON_SIZE = re.compile(
    r'(?: (?:width|height)="|[" ;](?:width|height): ?)(?:[12]?\d|3[0-2])(?:px|")'
)
_TRAPPINGS = re.compile(
    r"captcha|/(?:plugins|widgets|ads?|pagead)/(?![^?]*\.(?:png|jpe?g))|[/_.-](?:spacer|spinner"
    r"|loader|loading|beacon|pixel|blank|transparent|placeholder)s?(?:[/?]|\.\w+$|$)|^(?:blob|about|javascript):",
    re.I,
)
_GENERATED = re.compile(r"\d")
_MIN_INLINE_PICTURE = 2000
_MAX_SPAN = 50


@dataclass(frozen=True, slots=True)
class Picture:
    """An image, frame or player."""

    kind: str
    # Both still escaped. The address is empty for an icon, a tracker or a placeholder.
    description: str
    address: str


@dataclass(slots=True)
class Tag:
    name: str
    closes: bool = False
    has_end: bool = True
    # Whether it starts a new line, and ends one.
    breaks: bool = False
    kind: str = ""
    mark: Mark | None = None
    # Its first id or class that a person chose.
    label: str = ""
    # What it adds to the line: a space, or text that is held in attributes.
    text: str = ""
    href: str | None = None
    picture: Picture | None = None
    strikes: bool = False
    columns: int = 1
    rows: int = 1
    # Whether it only styles its text, as most inline elements do.
    is_plain: bool = False


def _read_tag(written: str) -> Tag:
    # Most tags that are new are bare links.
    if written.startswith('<a href="') and written.count('"') == 2:
        return Tag("a", href=written[9:-2])
    name = name_of(written)
    if name[0] == "/":
        spaced = name[1:] in _SPACED or _is_component(name[1:])
        return Tag(name, closes=name[1:] not in _VOID, has_end=False, text=" " * spaced)
    tag = Tag(name, has_end=name not in _VOID, breaks=name in _BREAKS, kind=_KINDS.get(name, ""))
    tag.strikes, tag.text = name in _STRIKES, _text_of(name, written)
    if name == "img" or name in _EMBEDS or ' role="img"' in written:
        tag.picture = _picture_of(name, written)
    if (name in ("a", "area") or name.startswith("gcds-")) and ' href="' in written:
        tag.href = attribute(written, "href")
    if tag.has_end and name != "body":
        tag.mark = _mark_of(tag, written)
        tag.breaks = tag.breaks or tag.mark is not None
    if tag.breaks:
        tag.label = _label_of(name, written)
        tag.columns, tag.rows = _span(written, "colspan"), _span(written, "rowspan")
    has_effect = tag.breaks or tag.text or tag.picture or tag.strikes or tag.href is not None
    tag.is_plain = tag.has_end and not has_effect
    return tag


def _mark_of(tag: Tag, written: str) -> Mark | None:
    """A mark sets its element's lines apart, so within a line only the surest ones are heeded."""
    mark = mark_of(tag.name, written)
    if tag.kind.startswith("h") or tag.name in ("tr", "th", "option"):
        return mark if mark is Mark.WIDGET else None
    is_box = tag.breaks or "-" in tag.name
    return mark if is_box or mark in (Mark.MAIN, Mark.MENU, Mark.WIDGET, Mark.WEATHER) else None


def _label_of(name: str, written: str) -> str:
    if name in ("main", "header", "footer", "nav", "aside"):
        return name
    for sign, kind in ("#", "id"), (".", "class"):
        for each in attribute(written, kind).split():
            if not _GENERATED.search(each):
                return sign + each[:40]
    return ""


def _span(written: str, name: str) -> int:
    value = attribute(written, name)
    return min(max(int(value[:9]), 1), _MAX_SPAN) if value.isdecimal() else 1


def _is_component(name: str) -> bool:
    return name.startswith("gcds-") and name not in ("gcds-link", "gcds-heading")


def _text_of(name: str, written: str) -> str:
    if name == "optgroup":
        return attribute(written, "label")
    if name == "input":
        kind = attribute(written, "type").lower()
        # What can be typed over is often filled in for the visitor.
        is_fixed = kind in ("submit", "button", "reset") or ' readonly="' in written
        shown = attribute(written, "value" if is_fixed else "placeholder")
        return "" if kind == "hidden" else f" {shown} "
    if _is_component(name):
        return " ".join(["", *_COMPONENT_TEXT.findall(written), ""])
    return " " if name in _SPACED or _STANDS_APART.search(written) else ""


def _picture_of(name: str, written: str) -> Picture | None:
    is_embed = name in _EMBEDS
    description = "" if is_embed else attribute(written, "alt") or attribute(written, "aria-label")
    address = next(filter(None, (attribute(written, each).strip() for each in _SOURCES)), "")
    if name == "img" and not address:
        address = "".join(srcset_urls(attribute(written, "srcset"))[:1])
    if address.startswith("data:"):
        digest = hashlib.sha1(address.encode(errors="replace")).hexdigest()
        address = f"data:{digest}" if len(address) > _MIN_INLINE_PICTURE else ""
    if is_hidden(written) or _ICON_SIZE.search(written) or _TRAPPINGS.search(unescaped(address)):
        address = ""
    return (
        Picture(EMBED if is_embed else IMAGE, description, address)
        if description or address
        else None
    )


TAGS = Memo(_read_tag)
