"""PPTX: each slide under its title, with its speaker's notes."""

from collections.abc import Iterator
from typing import Any

from pptx.opc.constants import RELATIONSHIP_TYPE as RELATION
from pptx.package import Package

from resources.reading.documents.assembly import fingerprint, page_of
from resources.reading.documents.office_xml import OfficeXml
from resources.reading.documents.packages import as_transitional, opening
from resources.reading.page import Block, Page

_PLACEHOLDER = "{*}nvSpPr/{*}nvPr/{*}ph"
_TITLES, _FURNITURE = ("title", "ctrTitle"), ("sldNum", "dt", "sldImg")


def read_pptx(data: bytes) -> Page:
    with opening(data):
        # `pptx.Presentation` refuses slide shows and templates, whose text is no different.
        package: Any = Package.open(as_transitional(data))
        slides = list(package.main_document_part.presentation.slides)
        blocks = []
        for slide in slides:
            blocks += _slide_blocks(slide)
            blocks += _slide_blocks(slide.notes_slide) if slide.has_notes_slide else []
        title = package.core_properties.title
        return page_of(blocks or [fingerprint(_pictures(slides))], title)


def _slide_blocks(slide: Any) -> list[Block]:
    dialect, titles, rest = OfficeXml(slide.part), [], []
    for shape in slide.element.cSld.spTree:
        placeholder = shape.find(_PLACEHOLDER)
        role = None if placeholder is None else placeholder.get("type")
        if role in _TITLES:
            titles += [Block("h2", text, links) for _, text, links in dialect.blocks([shape])]
        elif role not in _FURNITURE:
            rest += dialect.blocks([shape])
    return titles + rest


def _pictures(slides: list[Any]) -> Iterator[bytes]:
    for slide in slides:
        for relation in slide.part.rels.values():
            if relation.reltype == RELATION.IMAGE and not relation.is_external:
                yield relation.target_part.blob
