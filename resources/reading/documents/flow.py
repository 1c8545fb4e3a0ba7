"""Paragraphs and tables out of an office file's XML. Its dialects differ only in their tags."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field

from lxml.etree import _Element as Element

from resources.reading.page import HEADER_ROW, IMAGE, ROW, STRUCK, Block, one_line

_EXPONENT = re.compile(r"[-−–]?\d+\s*")
# What is left of "Page 2 of 9" without its fields.
_PAGE_WORDS = re.compile(r"\b(?:page|of|de|sur)\b", re.I)
_SUPERSCRIPTS = str.maketrans("0123456789-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻")


@dataclass
class Paragraph:
    kind: str = "p"
    pieces: list[str] = field(default_factory=list)
    struck: list[str] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    # Text boxes, notes and pictures that are anchored in it.
    anchored: list[Element] = field(default_factory=list)

    def add(self, text: str, is_raised: bool = False, is_struck: bool = False) -> None:
        # Ten to the fifth must not read as 105.
        if is_raised and "".join(self.pieces)[-1:].isdigit() and _EXPONENT.fullmatch(text):
            text = text.translate(_SUPERSCRIPTS)
        (self.struck if is_struck else self.pieces).append(text)


class Dialect(ABC):
    paragraph_tags: frozenset[str]
    table_tags: frozenset[str]
    row_tags: frozenset[str]
    cell_tags: frozenset[str]
    skipped_tags: frozenset[str]

    @abstractmethod
    def paragraph(self, element: Element) -> Paragraph: ...

    @abstractmethod
    def figure(self, element: Element) -> list[Block] | None:
        """What a picture or chart says; None for any other element."""

    def blocks(self, elements: Iterable[Element]) -> list[Block]:
        found: list[Block] = []
        for element in elements:
            tag = element.tag
            if tag in self.paragraph_tags:
                found += self.paragraph_blocks(element)
            elif tag in self.table_tags:
                found += self._table_blocks(element)
            elif tag in self.row_tags:
                found += self._row_blocks(element)
            elif tag not in self.skipped_tags:
                figure = self.figure(element)
                found += self.blocks(element) if figure is None else figure
        return found

    def paragraph_blocks(self, element: Element) -> list[Block]:
        paragraph = self.paragraph(element)
        text, links = one_line("".join(paragraph.pieces)), tuple(dict.fromkeys(paragraph.links))
        found = [Block(paragraph.kind, text, links)] if text else []
        if struck := paragraph.struck and one_line("".join(paragraph.struck)):
            found.append(Block(STRUCK, struck))
        return found + self.blocks(paragraph.anchored) if paragraph.anchored else found

    def _table_blocks(self, table: Element) -> list[Block]:
        found = self.blocks(table)
        if len(found) > 1 and found[0].kind == ROW and "\t" in found[0].text:
            found[0] = Block(HEADER_ROW, found[0].text, found[0].links)
        return found

    def _row_blocks(self, row: Element) -> list[Block]:
        cells = self._cells(row)
        inner = [block for cell in cells for block in cell]
        # A table that holds another is only for layout.
        if any(block.kind in (ROW, HEADER_ROW) for block in inner):
            return inner
        texts = (" ".join([b.text for b in cell if b.kind != STRUCK]) for cell in cells)
        links = tuple(link for block in inner for link in block.links)
        text, struck = "\t".join(texts).rstrip("\t"), [b for b in inner if b.kind == STRUCK]
        return [Block(ROW, text, links), *struck] if text else struck

    def _cells(self, holder: Element) -> list[list[Block]]:
        cells = []
        for child in holder:
            if child.tag in self.cell_tags:
                cells.append(self.blocks(child))
            elif child.tag not in self.skipped_tags:
                cells += self._cells(child)
        return cells


def described(alternative: str | None) -> list[Block]:
    """A picture's alternative text."""
    return [Block(IMAGE, text)] if (text := one_line(alternative or "")) else []


def once_each(blocks: Iterable[Block]) -> list[Block]:
    """Headers and footers, which programs copy for each section, and store in any order."""
    return sorted(
        {block for block in blocks if re.search(r"\w\w", _PAGE_WORDS.sub("", block.text))}
    )
