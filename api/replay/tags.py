"""Finding tags and attributes in a page's source, so that the rest of it is served as it was."""

import re
from dataclasses import dataclass
from functools import lru_cache
from html import unescape
from html.entities import html5

_INSIDE_TAG = r"""(?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+')?)*+(?:>|\Z)"""
# A comment; an element that holds text, with that text; or a tag that has attributes.
TOKEN = re.compile(
    r"<(?:!--(?:-?>|.*?(?:--!?>|\Z))"
    rf"|(?P<opening>(?P<name>(?ai:script|style|textarea|xmp))(?=[\s/>]){_INSIDE_TAG})"
    r"(?P<text>(?:[^<]++|<(?!/(?i:(?P=name))[\s/>]))*+)"
    rf"|(?P<tag>[a-zA-Z][^\s/<>]*+[\s/]{_INSIDE_TAG}))",
    re.S,
)
_NAME = re.compile(r"[^\s/>]+")
_ATTRIBUTE = re.compile(r"""([^\s/>=]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|([^\s>]*+)))?""")
_REFERENCE = re.compile(r"&(?:#[0-9]{1,8};?|#[xX][0-9a-fA-F]{1,8};?|(\w+;|[a-zA-Z]+(?![=\w])))")
_OPENING = re.compile(
    r"(?:\s++|<!--.*?-->|<[!?][^>]*+>)*+"
    rf"(?:<html(?=[\s>]){_INSIDE_TAG}(?:\s++|<!--.*?-->)*+)?(?:<head(?=[\s>]){_INSIDE_TAG})?",
    re.I | re.S,
)
_BODY = re.compile(
    rf"<(?:!--.*?(?:-->|\Z)|(script|style)\b.*?(?:</\1|\Z)|(body|frameset)(?=[\s>]){_INSIDE_TAG})",
    re.I | re.S,
)


@dataclass(frozen=True)
class Attribute:
    name: str
    value: str
    start: int
    end: int


@dataclass(frozen=True)
class Tag:
    name: str
    attributes: tuple[Attribute, ...]

    def get(self, name: str) -> str:
        return next((each.value for each in self.attributes if each.name == name), "")


def read_tag(source: str) -> Tag:
    """`source` is what follows the `<`."""
    return (_read_short_tag if len(source) < 1000 else _read_tag)(source)


def _read_tag(source: str) -> Tag:
    name = _NAME.match(source)
    assert name
    return Tag(
        name[0].lower(),
        tuple(
            Attribute(
                each[1].lower(), _unescaped(each[2] or each[3] or each[4] or ""), *each.span()
            )
            for each in _ATTRIBUTE.finditer(source, name.end())
        ),
    )


_read_short_tag = lru_cache(maxsize=2**14)(_read_tag)


def _unescaped(value: str) -> str:
    """In an attribute, unlike in text, `&section=2` is not `§ion=2`."""
    if "&" not in value:
        return value
    return _REFERENCE.sub(lambda m: html5.get(m[1], m[0]) if m[1] else unescape(m[0]), value)


def quoted(value: str) -> str:
    return '"' + value.replace("&", "&amp;").replace('"', "&quot;") + '"'


def before_all_scripts(html: str, addition: str) -> str:
    opening = _OPENING.match(html)
    at = opening.end() if opening else 0
    return html[:at] + addition + html[at:]


def at_top_of_body(html: str, addition: str) -> str:
    """A frameset has no body, and gets nothing."""
    for found in _BODY.finditer(html):
        if found[2]:
            is_body = found[2].lower() == "body"
            return html[: found.end()] + addition * is_body + html[found.end() :]
    if head_end := re.search("</head>|</title>", html, re.I):
        return html[: head_end.end()] + addition + html[head_end.end() :]
    return before_all_scripts(html, addition)
