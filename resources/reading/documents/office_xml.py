"""The XML of Word and PowerPoint. Their libraries' own `text` leaves out text boxes, content
controls, tracked insertions, notes and charts, where an edit can hide as well as anywhere.
"""

import re
from collections.abc import Mapping
from typing import Any

from lxml import etree
from lxml.etree import _Element as Element

from resources.reading.documents.assembly import link_target
from resources.reading.documents.flow import Dialect, Paragraph, described
from resources.reading.documents.tables import CELL, table_blocks
from resources.reading.page import Block

_SCHEMAS = "{http://schemas.openxmlformats.org/"
W, A = _SCHEMAS + "wordprocessingml/2006/main}", _SCHEMAS + "drawingml/2006/main}"
_P, _C = _SCHEMAS + "presentationml/2006/main}", _SCHEMAS + "drawingml/2006/chart}"
_R, _MATH = _SCHEMAS + "officeDocument/2006/relationships}", _SCHEMAS + "officeDocument/2006/math}"
_FALLBACK = _SCHEMAS + "markup-compatibility/2006}Fallback"
_PICTURES = (_SCHEMAS + "drawingml/2006/wordprocessingDrawing}docPr", _P + "cNvPr")
_DIAGRAM = _SCHEMAS + "drawingml/2006/diagram}relIds"
_VALUE, _RUN_STYLE, _PARAGRAPH_STYLE = W + "val", W + "rPr", W + "pPr"
_TEXTS = frozenset((W + "t", A + "t", _MATH + "t"))
_RUNS = frozenset((W + "r", A + "r"))
_CHARACTERS = {
    **dict.fromkeys((W + "tab", W + "ptab", W + "br", W + "cr", A + "br"), " "),
    W + "noBreakHyphen": "-",
}
_ANCHORED = frozenset((W + "drawing", W + "pict", W + "object"))
# The Symbol font's signs that change what a dose means.
_SYMBOLS = {"6D": "μ", "A3": "≤", "B3": "≥", "B1": "±", "B0": "°", "B4": "×", "3C": "<", "3E": ">"}
# Fields that the program fills in again whenever it opens or saves the file.
_VOLATILE = re.compile(
    r"\s*(?:PAGE|NUMPAGES|SECTIONPAGES|PAGEREF|DATE|TIME|SAVEDATE|PRINTDATE|FILENAME|FILESIZE"
    r"|REVNUM|EDITTIME|LASTSAVEDBY|slidenum|datetime\w*)\b",
    re.I,
)
_LINK_FIELD = re.compile(r'\s*HYPERLINK\s+"([^"]+)"')
_OFF = ("0", "false", "off")


def parse_xml(data: bytes) -> Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    return etree.fromstring(data, parser)


class OfficeXml(Dialect):
    paragraph_tags = frozenset((W + "p", A + "p"))
    table_tags = frozenset((W + "tbl", A + "tbl"))
    row_tags = frozenset((W + "tr", A + "tr"))
    cell_tags = frozenset((W + "tc", A + "tc"))
    skipped_tags = frozenset(
        [
            W + name
            for name in ["del", "moveFrom", "sdtPr", "tblPr", "tblGrid", "trPr", "tcPr", "sectPr"]
        ]
        + [_FALLBACK, _RUN_STYLE, A + "rPr", A + "tcPr", A + "tblGrid", _P + "spPr", A + "lstStyle"]
    )

    def __init__(self, part: Any, kinds_by_style: Mapping[str, str] | None = None) -> None:
        """`part` is the package's part that the XML is from, through which it names others."""
        self._related, self._kinds = part.rels, kinds_by_style or {}
        # The instructions of the fields that are open; one can span paragraphs.
        self._fields: list[str] = []

    def paragraph(self, element: Element) -> Paragraph:
        paragraph = Paragraph()
        self._read(element, paragraph)
        return paragraph

    def figure(self, element: Element) -> list[Block] | None:
        if element.tag in _PICTURES:
            return described(element.get("descr"))
        if element.tag == _DIAGRAM:
            return self.blocks(self._xml_of(element.get(_R + "dm")))
        if element.tag == _C + "chart":
            chart = self._xml_of(element.get(_R + "id"))
            return [*self.blocks(chart.iter(_C + "title")), *_chart_table(chart)]
        return None

    def _xml_of(self, relation: str | None) -> Element:
        return parse_xml(self._related[relation].target_part.blob)

    def _read(self, holder: Element, paragraph: Paragraph) -> None:
        is_raised = is_struck = False
        for element in holder:
            tag = element.tag
            if tag in _RUNS:
                self._read(element, paragraph)
            elif tag in _TEXTS:
                if not (self._fields and any(map(_VOLATILE.match, self._fields))):
                    paragraph.add(element.text or "", is_raised, is_struck)
            elif tag == _RUN_STYLE:
                is_raised, is_struck = _word_effects(element)
            elif tag == A + "rPr":
                is_raised = element.get("baseline", "0")[0] not in "0-"
                is_struck = element.get("strike", "noStrike") != "noStrike"
                for link in element.iterchildren(A + "hlinkClick"):
                    self._link(link, paragraph)
            elif tag == _PARAGRAPH_STYLE:
                paragraph.kind = self._kind(element)
            elif tag not in self.skipped_tags:
                self._read_rarer(element, paragraph)

    def _read_rarer(self, element: Element, paragraph: Paragraph) -> None:
        tag = element.tag
        if tag in _CHARACTERS:
            paragraph.add(_CHARACTERS[tag])
        elif tag in _ANCHORED:
            paragraph.anchored.append(element)
        elif tag == W + "sym":
            code = element.get(W + "char", "20")[-2:].upper()
            paragraph.add(_SYMBOLS.get(code) or chr(0xF000 + int(code, 16)))
        elif tag == W + "fldChar":
            self._mark_field(element, paragraph)
        elif tag == W + "instrText" and self._fields:
            self._fields[-1] += element.text or ""
        elif not _VOLATILE.match(element.get(W + "instr") or element.get("type") or ""):
            self._link(element, paragraph)
            self._read(element, paragraph)

    def _mark_field(self, mark: Element, paragraph: Paragraph) -> None:
        stage = mark.get(W + "fldCharType")
        if stage == "begin":
            self._fields.append("")
            for box in mark.iter(W + "checkBox"):
                states = [s.get(_VALUE) for s in box.iterchildren(W + "default", W + "checked")]
                paragraph.add("☒ " if states and states[-1] not in _OFF else "☐ ")
        elif stage == "end" and self._fields:
            linked = _LINK_FIELD.match(self._fields.pop())
            paragraph.links += filter(None, [linked and link_target(linked[1])])

    def _link(self, element: Element, paragraph: Paragraph) -> None:
        relation = self._related.get(element.get(_R + "id"))
        if relation is not None and relation.is_external:
            paragraph.links += filter(None, [link_target(relation.target_ref)])

    def _kind(self, properties: Element) -> str:
        kind = "p"
        for child in properties:
            if child.tag == W + "pStyle":
                kind = self._kinds.get(child.get(_VALUE, ""), "p")
            elif child.tag == W + "numPr" and kind == "p":
                kind = "li"
        return kind


def _word_effects(properties: Element) -> tuple[bool, bool]:
    """Whether a run is raised, and whether it is struck out."""
    is_raised = is_struck = False
    for effect in properties.iterchildren(W + "vertAlign", W + "strike", W + "dstrike"):
        if effect.tag == W + "vertAlign":
            is_raised = effect.get(_VALUE) == "superscript"
        else:
            is_struck |= effect.get(_VALUE) not in _OFF
    return is_raised, is_struck


def _chart_table(chart: Element) -> list[Block]:
    """A row for each category, and a column for each series."""
    names, rows = [""], dict[str, list[str]]()
    for series in chart.iter(_C + "ser"):
        names.append(" ".join(_points(series, "tx").values()))
        categories = _points(series, "cat") or _points(series, "xVal")
        for index, value in (_points(series, "val") or _points(series, "yVal")).items():
            row = rows.setdefault(index, [categories.get(index, index)])
            row += [*[""] * (len(names) - len(row) - 1), _as_shown(value)]
    return table_blocks(map(CELL.join, [names, *rows.values()]))


def _points(series: Element, role: str) -> dict[str, str]:
    points = (p for holder in series.iterchildren(_C + role) for p in holder.iter(_C + "pt"))
    return {point.get("idx", ""): point.findtext(_C + "v") or "" for point in points}


def _as_shown(number: str) -> str:
    try:
        return f"{float(number):.15g}"
    except ValueError:
        return number
