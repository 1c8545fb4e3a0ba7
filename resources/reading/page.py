"""A page as a reader sees it, whether it came as HTML or PDF."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from resources.reading.named_data import NamedData

# Raise this whenever extraction gives different blocks: stored snapshots are then made again.
NORMALIZATION_VERSION = "v3"
# Raise this whenever the same two versions would give a different diff or count.
DIFF_VERSION = "v3"
SNIPPET_LENGTH = 280
HEADING_KINDS = frozenset(("h1", "h2", "h3", "h4", "h5", "h6"))
# The kind of a block that holds the text struck out of the line before it.
STRUCK = "struck"
# A table's rows have tabs between their cells. A header row names the columns of those below it.
ROW, HEADER_ROW = "row", "header"
# The kind of a picture, frame or video. Its address is its first link.
IMAGE, EMBED = "image", "embed"
CONTENT, ALERT, ASIDE, NAVIGATION, NOISE = "content", "alert", "aside", "navigation", "noise"
# The regions that never make a page `updated`.
SET_ASIDE = frozenset((NAVIGATION, NOISE))
# A slot begins with its ground: the page's landmark, the element that its headline opens, a marked
# alert or aside, or none of these.
IN_MAIN, IN_CORE, IN_SIDE, OUTSIDE = "main", "core", "side", "page"

_INVISIBLE = ("\u00ad", "\u200b", "\u200e", "\u200f", "\u2060", "\ufeff")
_FRENCH = "le la les des du et est une pour dans que qui sur au aux vous par de"
_ENGLISH = "the and of to is for that with are you your this from be or in"
_COMMON_WORDS = frozenset(_FRENCH.split()), frozenset(_ENGLISH.split())
_LANGUAGE_TAG = re.compile(r"\s*([a-z]{2,3})(?![a-z])", re.I)
_TWO_LETTER = {"eng": "en", "fra": "fr", "fre": "fr"}


class _Line(NamedTuple):
    kind: str
    text: str
    links: tuple[str, ...] = ()


class Block(_Line):
    """One line of a page. Cells of a table row are separated by tabs.

    It unpacks and compares as what it says. Where it stands is beside that: its `region`, and its
    `slot`, the named containers around it, which is the same on the pages of one template.
    """

    region = CONTENT
    slot = ""

    def __new__(
        cls,
        kind: str,
        text: str,
        links: tuple[str, ...] = (),
        region: str = CONTENT,
        slot: str = "",
    ) -> "Block":
        block = tuple.__new__(cls, (kind, text, links))
        block.region, block.slot = region, slot
        return block

    @property
    def is_heading(self) -> bool:
        return self.kind in HEADING_KINDS

    @property
    def ground(self) -> str:
        return self.slot.partition(" ")[0] or IN_MAIN

    def with_links(self, links: tuple[str, ...]) -> "Block":
        return Block(self.kind, self.text, links, self.region, self.slot)


@dataclass(slots=True)
class Page:
    title: str | None = None
    # The page's own lines, which make its text.
    blocks: list[Block] = field(default_factory=list)
    declared_language: str | None = None
    date_modified: date | None = None
    is_archived: bool = False
    translation_url: str | None = None
    refresh_url: str | None = None
    # Each link's target, and whether it stands in the content or only in the site's chrome.
    links: dict[str, bool] = field(default_factory=dict)
    requisites: list[str] = field(default_factory=list)
    # `blocks` among the lines that surround them, if the reader found any.
    layout: list[Block] = field(default_factory=list)
    # The date stamps that a reader sees, as written.
    shown_date: str | None = None
    # The addresses of the data files that the page's scripts show.
    data: list[NamedData] = field(default_factory=list)
    text_source: str = "served"

    @property
    def every_block(self) -> list[Block]:
        return self.layout or self.blocks

    @property
    def text(self) -> str:
        return "\n".join([block.text for block in self.blocks])


def visible(text: str) -> str:
    """Text without the differences that no reader can see."""
    if text.isascii():
        return text
    for character in _INVISIBLE:
        if character in text:
            text = text.replace(character, "")
    return unicodedata.normalize("NFC", text).replace("\u2010", "-").replace("\u2011", "-")


def one_line(text: str) -> str:
    return " ".join(visible(text).split())


def language_code(tag: str | None) -> str | None:
    match = _LANGUAGE_TAG.match(tag or "")
    code = match and match[1].lower()
    return None if code in (None, "und", "mul") else _TWO_LETTER.get(str(code), code)


def language_of(page: Page, header: str, text: str) -> str:
    declared = page.declared_language or ("," not in header and language_code(header))
    if declared:
        return declared
    words = re.findall(r"\w+", text[:4000].lower())
    french, english = (sum(word in common for word in words) for common in _COMMON_WORDS)
    return "und" if french == english else "fr" if french > english else "en"


def snippet_of(page: Page) -> str | None:
    text = ""
    for block in page.blocks:
        if block.kind != "h1" or len(page.blocks) == 1:
            text += block.text.replace("\t", " ") + " "
        if len(text) > SNIPPET_LENGTH + 1:
            return text[:SNIPPET_LENGTH].rsplit(" ", 1)[0] + "…"
    return text.strip() or None
