"""Joining a data table's cells into rows. A table that only lays a page out is left as it is."""

from resources.reading.chrome import Mark
from resources.reading.page import EMBED, HEADER_ROW, ROW, STRUCK, Block
from resources.reading.tags import Tag

_PAGE_PARTS = frozenset(
    (Mark.MAIN, Mark.MENU, Mark.MENU_BY_NAME, Mark.HEADER, Mark.FOOTER, Mark.SIDEBAR, Mark.WEATHER)
)
_LAYOUT_KINDS = frozenset(("h1", "h2", EMBED))
_MAX_CELL_PARAGRAPHS = 2
_MAX_CELL_LENGTH = 200
_MAX_REPEATED_LENGTH = 80


# A cell's tag, and its lines.
_Cell = tuple[Tag, list[Block]]


class Table:
    def __init__(self) -> None:
        # Whether the current row has a table inside it.
        self.holds_table = False
        self._cells: list[_Cell] = []
        self._has_headings = False
        # By column: the text of a cell that spans rows, and how many are still to come.
        self._spanning: dict[int, tuple[str, int]] = {}

    def add_cell(self, tag: Tag, lines: list[Block]) -> None:
        self._cells.append((tag, lines))

    def end_row(self, slot: str, marks: set[Mark]) -> list[Block] | None:
        """What takes the place of the cells' lines, or None if they stay as paragraphs."""
        cells, self._cells = self._cells, []
        lines = [line for _, held in cells for line in held]
        headings = [tag.name == "th" for tag, held in cells if held]
        self._has_headings = self._has_headings or any(headings)
        is_layout = (
            self.holds_table or not marks.isdisjoint(_PAGE_PARTS) or self._is_layout(cells, lines)
        )
        self.holds_table = False
        if is_layout:
            self._spanning.clear()
            return None
        text = "\t".join(self._texts(cells)).rstrip("\t")
        if not text or not lines:
            return None
        links = tuple(link for line in lines for link in line.links)
        row = Block(HEADER_ROW if all(headings) else ROW, text, links, slot=slot)
        return [
            row,
            *(Block(STRUCK, line.text, slot=slot) for line in lines if line.kind == STRUCK),
        ]

    def _is_layout(self, cells: list[_Cell], every_line: list[Block]) -> bool:
        if not _LAYOUT_KINDS.isdisjoint([line.kind for line in every_line]):
            return True
        if self._has_headings:
            return False
        for _, lines in cells:
            paragraphs = [line for line in lines if line.kind not in ("li", STRUCK) and line.text]
            is_long = len(lines) > 1 and sum(len(line.text) for line in lines) > _MAX_CELL_LENGTH
            if is_long or len(paragraphs) > _MAX_CELL_PARAGRAPHS:
                return True
        # Nothing stands beside it, or only pictures do.
        has_words = any(line.kind != "image" and line.text for line in every_line)
        return not has_words or len(cells) + len(self._spanning) == 1

    def _texts(self, cells: list[_Cell]) -> list[str]:
        """One for each column, so that a cell is under its heading whatever spans beside it."""
        texts: list[str] = []
        for tag, lines in cells:
            while len(texts) in self._spanning:
                texts.append(self._spanned(len(texts)))
            text = " ".join([line.text for line in lines if line.text and line.kind != STRUCK])
            if tag.columns == tag.rows == 1:
                texts.append(text)
                continue
            for shown in [text, *[""] * (tag.columns - 1)]:
                if tag.rows > 1:
                    repeated = shown if len(shown) <= _MAX_REPEATED_LENGTH else ""
                    self._spanning[len(texts)] = repeated, tag.rows - 1
                texts.append(shown)
        while len(texts) in self._spanning:
            texts.append(self._spanned(len(texts)))
        return texts

    def _spanned(self, column: int) -> str:
        text, rows = self._spanning.pop(column)
        if rows > 1:
            self._spanning[column] = text, rows - 1
        return text
