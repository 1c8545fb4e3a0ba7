"""DOCX: the body, then its notes and comments, then its headers and footers."""

import re
from typing import Any

from docx.opc.constants import RELATIONSHIP_TYPE as RELATION
from docx.opc.part import XmlPart
from docx.package import Package
from lxml.etree import _Element as Element

from resources.reading.documents.assembly import fingerprint, page_of
from resources.reading.documents.flow import once_each
from resources.reading.documents.office_xml import OfficeXml, W, parse_xml
from resources.reading.documents.packages import as_transitional, opening
from resources.reading.page import Block, Page

# Word stores its own styles' names in English, whatever its language.
_STYLE = re.compile(r"heading ([1-6])|(title)|list (?:bullet|number)(?: \d)?", re.I)


def read_docx(data: bytes) -> Page:
    with opening(data):
        # `docx.Document` refuses templates and files with macros, whose text is no different.
        package: Any = Package.open(as_transitional(data))
        main = package.main_document_part
        kinds = _kinds_by_style(main)

        def read(*relations: str) -> list[Block]:
            parts = [part for relation in relations for part in _related(main, relation)]
            return [block for part in parts for block in OfficeXml(part).blocks(_xml(part))]

        blocks = OfficeXml(main, kinds).blocks(_xml(main))
        blocks += read(RELATION.FOOTNOTES, RELATION.ENDNOTES, RELATION.COMMENTS)
        blocks += once_each(read(RELATION.HEADER, RELATION.FOOTER))
        # Asked for properties that it lacks, the library makes some up.
        titles = [
            part.core_properties.title for part in _related(package, RELATION.CORE_PROPERTIES)
        ]
        blocks = blocks or [fingerprint(part.blob for part in _related(main, RELATION.IMAGE))]
    return page_of(blocks, "".join(titles))


def _related(source: Any, relation: str) -> list[Any]:
    found = (each for each in source.rels.values() if each.reltype == relation)
    return [each.target_part for each in found if not each.is_external]


def _xml(part: Any) -> Element:
    return part.element if isinstance(part, XmlPart) else parse_xml(part.blob)


def _kinds_by_style(main: Any) -> dict[str, str]:
    kinds = {}
    for part in _related(main, RELATION.STYLES):
        for name in _xml(part).iter(W + "name"):
            style = name.getparent()
            if style is not None and (known := _STYLE.fullmatch(name.get(W + "val", ""))):
                level = known[1] or (known[2] and "1")
                kinds[style.get(W + "styleId", "")] = f"h{level}" if level else "li"
    return kinds
