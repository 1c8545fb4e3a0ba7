"""What a PDF's form says: its fields and notes, and the XML of an XFA form."""

import ctypes
from collections.abc import Callable, Iterator
from typing import Any

from lxml import etree
from lxml.etree import _Element as Element
from pypdfium2 import raw

from resources.reading.documents.limits import UnreadableError, check_expansion
from resources.reading.page import Block, one_line

_NOTES = (raw.FPDF_ANNOT_FREETEXT, raw.FPDF_ANNOT_TEXT, raw.FPDF_ANNOT_STAMP)
_TICKED = (raw.FPDF_FORMFIELD_CHECKBOX, raw.FPDF_FORMFIELD_RADIOBUTTON)
_XFA_VALUES = ("{*}text", "{*}exData", "{*}integer", "{*}decimal", "{*}float", "{*}date")
_XFA_SHOWN = ("value", "items")


def start_forms(document: Any) -> Any:
    """The handle that fields are read through. End it with `FPDFDOC_ExitFormFillEnvironment`."""
    # The library's own `init_forms` warns of each XFA form that it cannot draw.
    document.form_settings = raw.FPDF_FORMFILLINFO(version=2)
    return raw.FPDFDOC_InitFormFillEnvironment(document, document.form_settings)


def annotation_blocks(forms: Any, sheet: Any) -> Iterator[Block]:
    for index in range(raw.FPDFPage_GetAnnotCount(sheet)):
        annotation = raw.FPDFPage_GetAnnot(sheet, index)
        kind = raw.FPDFAnnot_GetSubtype(annotation)
        if kind == raw.FPDF_ANNOT_WIDGET and forms:
            yield from _field_blocks(forms, annotation)
        elif kind in _NOTES and (
            note := _string(raw.FPDFAnnot_GetStringValue, annotation, b"Contents")
        ):
            yield Block("p", note)
        raw.FPDFPage_CloseAnnot(annotation)


def _field_blocks(forms: Any, widget: Any) -> Iterator[Block]:
    label = _string(raw.FPDFAnnot_GetFormFieldAlternateName, forms, widget)
    value = _string(raw.FPDFAnnot_GetFormFieldValue, forms, widget)
    if raw.FPDFAnnot_GetFormFieldType(forms, widget) in _TICKED:
        value = value if raw.FPDFAnnot_IsChecked(forms, widget) else ""
    count = raw.FPDFAnnot_GetOptionCount(forms, widget)
    options = [_string(raw.FPDFAnnot_GetOptionLabel, forms, widget, n) for n in range(count)]
    # No reader sees a field's own name, so an empty field without a tip says nothing.
    if value:
        label = label or _string(raw.FPDFAnnot_GetFormFieldName, forms, widget)
    if label or value:
        yield Block("p", ": ".join(filter(None, [label.rstrip(": "), value])))
    yield from (Block("li", option) for option in options if option)


def _string(get: Callable[..., int], *arguments: Any) -> str:
    size = get(*arguments, None, 0)
    if size <= 2:
        return ""
    buffer = ctypes.create_string_buffer(size)
    get(*arguments, ctypes.cast(buffer, ctypes.POINTER(ctypes.c_ushort)), size)
    return one_line(buffer.raw[:-2].decode("utf-16-le", "replace"))


def xfa_blocks(document: Any) -> list[Block]:
    """The template's captions, tips and choices, then what was filled in."""
    packets: list[bytes] = []
    for index in range(raw.FPDF_GetXFAPacketCount(document)):
        size = ctypes.c_ulong()
        raw.FPDF_GetXFAPacketContent(document, index, None, 0, size)
        check_expansion(0, sum(map(len, packets)) + size.value)
        buffer = ctypes.create_string_buffer(size.value)
        raw.FPDF_GetXFAPacketContent(document, index, buffer, size.value, size)
        packets.append(buffer.raw)
    if not packets:
        return []
    # Packets are pieces of one document, or whole ones; under one root, either parses.
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True, remove_pis=True)
    root = etree.fromstring(b"<form>" + b"".join(packets) + b"</form>", parser)
    templates = [
        each for each in root.iter("{*}template") if "xfa-template" in each.tag or len(each)
    ]
    if not templates:
        raise UnreadableError("the XFA form is damaged: it has no template")
    lines = [line for template in templates for line in _template_lines(template)]
    lines += [line for data in root.iterfind(".//{*}datasets/{*}data") for line in _filled_in(data)]
    return [Block("p", text) for text in map(one_line, lines) if text]


def _template_lines(template: Element) -> Iterator[str]:
    for element in template.iter("{*}toolTip", *_XFA_VALUES):
        parent = element.getparent()
        assert parent is not None
        is_shown = (
            etree.QName(parent).localname in _XFA_SHOWN and parent.get("presence") != "hidden"
        )
        if is_shown or element.tag.endswith("toolTip"):
            paragraphs = list(element.iter("{*}p")) or [element]
            for paragraph in paragraphs:
                for line_break in paragraph.iter("{*}br"):
                    line_break.text = " "
                yield "".join(map(str, paragraph.itertext()))


def _filled_in(data: Element) -> Iterator[str]:
    for element in data.iter("{*}*"):
        if not len(element) and (element.text or "").strip():
            yield f"{etree.QName(element).localname}: {element.text}"
