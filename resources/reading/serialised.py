"""HTML as lexbor writes it, which is regular enough for regular expressions.

Working on it is several times faster than walking the tree from Python.
"""

import re

HREF = re.compile(r'<(?:a|area|gcds-[\w-]+) [^>]*?(?<= )href="([^"]*)"')
_TAG = re.compile(r"(<[^>]*+>)")
_UNSEEN = re.compile(
    r"<(?:!--.*?-->|(script|style|noscript|template|noembed|noframes|datalist)[ >].*?</\1>)", re.S
)
# The serialiser writes no other entities than these.
_ENTITIES = (("&nbsp;", "\xa0"), ("&lt;", "<"), ("&gt;", ">"), ("&quot;", '"'), ("&amp;", "&"))

# Text and tags by turns, from text to text.
Pieces = list[str]


def shown_pieces(html: str) -> Pieces:
    return _TAG.split(_UNSEEN.sub("", html))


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
