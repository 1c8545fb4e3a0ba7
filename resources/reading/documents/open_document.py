"""ODT and ODP, whose text is all in one XML file."""

import re
import zipfile

from lxml.etree import _Element as Element

from resources.reading.documents.assembly import fingerprint, link_target, page_of
from resources.reading.documents.flow import Dialect, Paragraph, described, once_each
from resources.reading.documents.office_xml import parse_xml
from resources.reading.documents.packages import opening
from resources.reading.page import Block, Page, one_line

_OFFICE, _TEXT, _TABLE, _DRAW, _STYLE, _SVG, _SLIDES = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ["office", "text", "table", "drawing", "style", "svg-compatible", "presentation"]
)
_HREF = "{http://www.w3.org/1999/xlink}href"
_STYLE_NAME, _ROLE = _TEXT + "style-name", _SLIDES + "class"
_HEADING, _LIST_ITEM = _TEXT + "h", _TEXT + "list-item"
# Styles are often most of a file, and matter only if they hold one of these.
_TELLING_STYLES = (
    b":header>",
    b":footer>",
    b":header-first>",
    b":footer-first>",
    b'position="s',
    b'through-style="s',
)
_FIGURES = frozenset((_SVG + "title", _SVG + "desc", _DRAW + "object", _DRAW + "g"))
_RAISED = re.compile("super|[1-9]")
_SPACES = frozenset((_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"))
_ANCHORED = frozenset((_TEXT + "note", _OFFICE + "annotation"))
# Fields that the program fills in again whenever it opens or saves the file.
_VOLATILE_NAMES = (
    "page-number page-count date time modification-date modification-time print-date print-time "
    "file-name editing-cycles editing-duration creator"
)
_VOLATILE = frozenset(_TEXT + name for name in _VOLATILE_NAMES.split())
_MARGINS = [
    _STYLE + part + side for part in ("header", "footer") for side in ("", "-left", "-first")
]


def read_open_document(data: bytes) -> Page:
    with opening(data) as package:
        if package is None:
            raise ValueError("it is no OpenDocument file")
        names = package.namelist()
        content = parse_xml(package.read("content.xml"))
        written = package.read("styles.xml") if "styles.xml" in names else b""
        styles = [parse_xml(written)] if any(mark in written for mark in _TELLING_STYLES) else []
        dialect = _OpenDocument(package, [*styles, content])
        blocks = dialect.blocks(content.iterchildren(_OFFICE + "body"))
        blocks += once_each(dialect.blocks(m for each in styles for m in each.iter(*_MARGINS)))
        about = [parse_xml(package.read(name)) for name in names if name == "meta.xml"]
        pictures = (package.read(name) for name in sorted(names) if name.startswith("Pictures/"))
        blocks = blocks or [fingerprint(pictures)]
    return page_of(blocks, about[0].findtext("{*}meta/{*}title") if about else None)


class _OpenDocument(Dialect):
    paragraph_tags = frozenset((_TEXT + "p", _TEXT + "h"))
    table_tags = frozenset((_TABLE + "table",))
    row_tags = frozenset((_TABLE + "table-row",))
    cell_tags = frozenset((_TABLE + "table-cell",))
    skipped_tags = frozenset(
        (_TEXT + "tracked-changes", _TEXT + "note-citation", _TABLE + "covered-table-cell")
    )

    def __init__(self, package: zipfile.ZipFile, styled: list[Element]) -> None:
        self._package = package
        # For each style, whether its text is raised, and whether it is struck out.
        self._effects: dict[str | None, tuple[bool, bool]] = {}
        for properties in (p for root in styled for p in root.iter(_STYLE + "text-properties")):
            is_raised = bool(_RAISED.match(properties.get(_STYLE + "text-position", "")))
            is_struck = properties.get(_STYLE + "text-line-through-style", "none") != "none"
            if (is_raised or is_struck) and (style := properties.getparent()) is not None:
                self._effects[style.get(_STYLE + "name", "")] = is_raised, is_struck

    def paragraph_blocks(self, element: Element) -> list[Block]:
        if len(element) or (self._effects and element.get(_STYLE_NAME) in self._effects):
            return super().paragraph_blocks(element)
        text = one_line(element.text or "")
        return [tuple.__new__(Block, (_kind(element), text, ()))] if text else []

    def paragraph(self, element: Element) -> Paragraph:
        paragraph = Paragraph(_kind(element))
        self._read(element, paragraph, (False, False))
        return paragraph

    def figure(self, element: Element) -> list[Block] | None:
        tag, role = element.tag, element.get(_ROLE)
        if role in ("page-number", "date-time"):
            return []
        if role == "title":
            return [Block("h2", text, links) for _, text, links in self.blocks(element)]
        if tag not in _FIGURES:
            return None
        if tag in (_SVG + "title", _SVG + "desc"):
            return described(element.text)
        if tag == _DRAW + "object":
            # A chart is a document of its own, which holds its figures as a table.
            name = element.get(_HREF, "").removeprefix("./").rstrip("/") + "/content.xml"
            if name in self._package.namelist():
                chart = parse_xml(self._package.read(name))
                return self.blocks(chart.iterfind("{*}body/{*}chart"))
        if tag == _DRAW + "g" and element.find(_SVG + "desc") is not None and len(element) == 1:
            return []  # A chart's cell notes here where its figure came from.
        return None

    def _read(self, holder: Element, paragraph: Paragraph, effects: tuple[bool, bool]) -> None:
        effects = self._effects.get(holder.get(_STYLE_NAME), effects)
        if holder.text:
            paragraph.add(holder.text, *effects)
        for element in holder:
            tag = element.tag
            if tag in _SPACES:
                paragraph.add(" ")
            elif tag in _ANCHORED or str(tag).startswith(_DRAW):
                paragraph.anchored.append(element)
            elif tag not in _VOLATILE or element.get(_TEXT + "fixed") == "true":
                if tag == _TEXT + "a":
                    paragraph.links += filter(None, [link_target(element.get(_HREF))])
                self._read(element, paragraph, effects)
            if element.tail:
                paragraph.add(element.tail, *effects)


def _kind(paragraph: Element) -> str:
    if paragraph.tag == _HEADING:
        return "h" + min(paragraph.get(_TEXT + "outline-level", "1")[:1], "6")
    if paragraph.get(_STYLE_NAME) == "Title":
        return "h1"
    parent = paragraph.getparent()
    return "li" if parent is not None and parent.tag == _LIST_ITEM else "p"
