"""Cutting HTML into one line for each block, in a single walk over its tags.

`tags.py` says what each tag means, and `table_rows.py` joins cells. Every line comes out as
content: the zones that come with them are what `content.py` decides their regions by.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from resources.reading.chrome import Mark
from resources.reading.page import STRUCK, Block
from resources.reading.serialised import Pieces, plain
from resources.reading.table_rows import Table
from resources.reading.tags import TAGS, Picture, Tag
from resources.reading.targets import Targets

_TABLE_PARTS = frozenset(("table", "tr", "td", "th"))
# A page has hundreds of lines, and `Block`'s own constructor costs twice as much.
_new_tuple = tuple.__new__


class Zone(NamedTuple):
    """The lines of a marked element."""

    mark: Mark
    start: int
    end: int


@dataclass(slots=True)
class Outline:
    blocks: list[Block] = field(default_factory=list)
    # In the order in which they end, so each comes after those within it.
    zones: list[Zone] = field(default_factory=list)
    # For each `h1`, the lines of the smallest element that holds it and more.
    headed: dict[int, range] = field(default_factory=dict)


def cut_into_blocks(pieces: Pieces, targets: Targets) -> Outline:
    cutter = _Cutter(targets)
    cutter.walk(pieces)
    return cutter.outline


class _Cutter:
    def __init__(self, targets: Targets) -> None:
        self.outline = Outline()
        self._blocks, self._targets = self.outline.blocks, targets
        # The line so far. Links and pictures add an empty word, to show that it has begun.
        self._words: list[str] = []
        self._links: list[str] = []
        self._pictures: list[Picture] = []
        self._struck: list[str] = []
        # Where it stands, and where each element around it began and stood.
        self._kind, self._label, self._slot = "p", "", ""
        self._boxes: list[tuple[int, str, str, str]] = []
        self._tables: list[Table] = []
        self._strikes = 0
        self._lone_headlines: list[int] = []

    def walk(self, pieces: Pieces) -> None:
        words, struck, opened = self._words, self._struck, []
        for tag, text in zip(map(TAGS.__getitem__, pieces[1::2]), pieces[2::2], strict=True):
            if tag.is_plain:
                opened.append(tag)
            elif not tag.closes:
                if tag.has_end:
                    opened.append(tag)
                if tag.breaks:
                    if words or struck:
                        self._end_line()
                    self._open_box(tag)
                else:
                    self._add_inline(tag)
            elif opened:
                ended = opened.pop()
                if ended.breaks:
                    if words or struck:
                        self._end_line()
                    self._close_box(ended)
                elif ended.strikes:
                    self._strikes -= 1
                    words.append(" ")
                elif tag.text:
                    words.append(tag.text)
            if text and (words or not text.isspace()):
                (struck if self._strikes else words).append(text)
        self._end_line()

    def _add_inline(self, tag: Tag) -> None:
        if tag.text:
            (self._struck if self._strikes else self._words).append(tag.text)
        if tag.href is not None and (target := self._targets.link(tag.href)):
            self._links.append(target)
            self._words.append("")
        if tag.picture:
            self._pictures.append(tag.picture)
            self._words.append("")
        if tag.strikes:
            self._strikes += 1
            self._struck.append(" ")

    def _open_box(self, tag: Tag) -> None:
        if tag.has_end:
            self._boxes.append((len(self._blocks), self._kind, self._label, self._slot))
            if tag.label:
                self._label, self._slot = tag.label, f"{self._label} {tag.label}"
            else:
                self._slot = f"{self._label} {tag.name}"
            self._kind = tag.kind or self._kind
        if tag.name == "table":
            self._tables.append(Table())
            self._kind = "p"
        elif tag.text or tag.href or tag.picture:
            self._add_inline(tag)

    def _close_box(self, tag: Tag) -> None:
        start, self._kind, self._label, self._slot = self._boxes.pop()
        end = len(self._blocks)
        if tag.mark and start < end:
            self.outline.zones.append(Zone(tag.mark, start, end))
        if tag.name in _TABLE_PARTS and self._tables:
            self._close_table_part(tag, start)
        if tag.name == "h1" and start < end:
            self._lone_headlines.append(start)
        elif self._lone_headlines and start <= self._lone_headlines[-1] < len(self._blocks) - 1:
            self.outline.headed[self._lone_headlines.pop()] = range(start, len(self._blocks))

    def _close_table_part(self, tag: Tag, start: int) -> None:
        table, zones = self._tables[-1], self.outline.zones
        if tag.name == "table":
            self._tables.pop()
            if self._tables:
                self._tables[-1].holds_table = True
        elif tag.name != "tr":
            table.add_cell(tag, self._blocks[start:])
        elif (row := table.end_row(self._slot, _marks_from(zones, start))) is not None:
            self._blocks[start:] = row
            while zones and zones[-1].start >= start:
                zones.pop()

    def _end_line(self) -> None:
        written = "".join(self._words)
        self._words.clear()
        if self._kind == "pre":
            for text in filter(None, map(plain, written.split("\n"))):
                self._add("pre", text)
        elif text := plain(written):
            self._add(self._kind, text)
        if self._pictures or self._struck:
            self._end_extras()
        # A link with nothing to show for it is an icon's, drawn by a style sheet.
        if self._links:
            self._add("link", "")

    def _end_extras(self) -> None:
        """Pictures and struck text are lines of their own, after the line that they stand in."""
        for picture in self._pictures:
            if address := self._targets.picture(picture.address):
                self._links.insert(0, address)
            if (text := plain(picture.description)) or address:
                self._add(picture.kind, text)
        if text := plain("".join(self._struck)):
            self._add(STRUCK, text)
        self._pictures.clear()
        self._struck.clear()

    def _add(self, kind: str, text: str) -> None:
        block = _new_tuple(Block, (kind, text, tuple(self._links)))
        block.slot = self._slot
        self._blocks.append(block)
        self._links.clear()


def _marks_from(zones: list[Zone], start: int) -> set[Mark]:
    marks = set()
    for zone in reversed(zones):
        if zone.start < start:
            break
        marks.add(zone.mark)
    return marks
