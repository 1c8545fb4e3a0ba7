"""HTML as lexbor writes it, which is regular enough for regular expressions.

Every element is closed, and text holds no `<`. Working on it is several times faster than walking
the tree from Python.
"""

import re

from resources.reading.page import visible

HREF = re.compile(r'<(?:a|area|gcds-[\w-]+) [^>]*?(?<= )href="([^"]*)"')
_TAG = re.compile(r"(<[^>]*+>)")
_UNSEEN = re.compile(
    r"<(?:!--[^-]*+(?:-(?!->)[^-]*+)*+-->"
    r"|(script|style|noscript|template|noembed|noframes|datalist)[ >][^<]*+(?:<(?!/\1>)[^<]*+)*+</\1>)"
)
# What these hold is written as it came, tags and all.
_RAW = re.compile(r"(<(iframe|xmp|plaintext)(?: [^>]*+)?>)(.*?)(?=</\2>)", re.S)
_BLANK_LINE = re.compile(r"<br>(?:\s|&nbsp;)*+<br>")
_EXPONENT = re.compile(
    r"<sup(?<=\d<sup)(?: [^>]*+)?>((?:<[^>]*+>)*+)([-−–]?\d+)(?=(?:</\w+>)*</sup>)"
)
_SUPERSCRIPTS = str.maketrans("0123456789-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻")
# The serialiser writes no other entities than these.
_ENTITIES = (("&nbsp;", "\xa0"), ("&lt;", "<"), ("&gt;", ">"), ("&quot;", '"'), ("&amp;", "&"))

# Text and tags by turns, from text to text.
Pieces = list[str]


def shown_pieces(html: str) -> Pieces:
    html = _UNSEEN.sub("", html)
    html = _RAW.sub(_without_markup, html)
    # Two breaks are how many pages end a paragraph.
    html = _BLANK_LINE.sub("<hr>", html)
    # Ten to the fifth must not read as 105.
    html = _EXPONENT.sub(lambda found: f"<sup>{found[1]}{found[2].translate(_SUPERSCRIPTS)}", html)
    return _TAG.split(html)


def _without_markup(raw: re.Match[str]) -> str:
    is_fallback = raw[2] == "iframe" and "<" in raw[3]
    return raw[1] + ("" if is_fallback else raw[3].replace("<", "&lt;"))


def name_of(tag: str) -> str:
    """A closing tag's name keeps its slash."""
    return tag[1:-1].partition(" ")[0]


def attribute(tag: str, name: str) -> str:
    """Its value, still escaped; empty if the tag has none."""
    return tag.partition(f' {name}="')[2].partition('"')[0]


def unescaped(text: str) -> str:
    if "&" in text:
        for entity, character in _ENTITIES:
            text = text.replace(entity, character)
    return text


def plain(text: str) -> str:
    """Serialised text as one line of what a reader sees."""
    if "&" in text or not text.isascii():
        text = visible(unescaped(text))
    return " ".join(text.split())
