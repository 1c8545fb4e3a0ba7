"""What a PDF says: its sentences, its form, and what was recognised on its scanned sheets."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from resources.reading.documents import ocr
from resources.reading.documents.assembly import fingerprint, link_target, page_of
from resources.reading.documents.limits import UnreadableError
from resources.reading.documents.typeset import typeset_blocks
from resources.reading.page import NOISE, Block, Page
from resources.warc.payload import LimitError
from resources.web import urls

MAX_PDF_PAGES = 5000
_LANGUAGE = re.compile(rb"/Lang\s*\((?:\xfe\xff)?([A-Za-z\0-]{2,20})\)")
# A scanner or a publisher may stamp a line of real text on the picture of a sheet.
_STAMP_LENGTH = 80
_THUMBNAIL_PIXELS = 600


def read_pdf(data: bytes, recogniser: ocr.Recogniser | None = None) -> Page:
    # Most runs meet no PDF, and the library takes a while to load.
    import pypdfium2

    try:
        with pypdfium2.PdfDocument(data) as document:
            if len(document) > MAX_PDF_PAGES:
                raise LimitError(f"the PDF has more than {MAX_PDF_PAGES:,} pages")
            return _read(data, document, recogniser)
    except pypdfium2.PdfiumError as error:
        is_locked = error.err_code in (
            pypdfium2.raw.FPDF_ERR_PASSWORD,
            pypdfium2.raw.FPDF_ERR_SECURITY,
        )
        cause = "it is encrypted" if is_locked else f"it is damaged ({error})"
        raise UnreadableError(f"the PDF cannot be opened: {cause}") from None


def _read(data: bytes, document: Any, recogniser: ocr.Recogniser | None) -> Page:
    from pypdfium2 import raw

    from resources.reading.documents import pdf_forms

    texts: list[str] = []
    fields: list[Block] = []
    links: list[str] = []
    scans: list[int] = []
    with ExitStack() as stack:
        forms = document.get_formtype() and pdf_forms.start_forms(document)
        if forms:
            stack.callback(raw.FPDFDOC_ExitFormFillEnvironment, forms)
        for index, sheet in enumerate(document):
            texts.append(sheet.get_textpage().get_text_range())
            if raw.FPDFPage_GetAnnotCount(sheet):
                links += _link_targets(document, sheet)
                fields += pdf_forms.annotation_blocks(forms, sheet)
            if len(texts[-1]) < _STAMP_LENGTH and _is_scan(sheet, texts[-1]):
                scans.append(index)
            sheet.close()
    recognised = recogniser.read(data, document, scans) if recogniser and scans else None
    read = {index: text for index, text in (recognised or {}).items() if text.strip()}
    blocks, noise = typeset_blocks([read.get(index, text) for index, text in enumerate(texts)])
    if form := forms and pdf_forms.xfa_blocks(document):
        if document.get_formtype() == raw.FORMTYPE_XFA_FULL:
            # The sheets of a dynamic form only ask for another viewer.
            blocks, noise = [], [Block(*block, region=NOISE) for block in blocks]
        shown = "".join("".join(block.text for block in blocks + fields).split())
        fields += [b for b in form if len(b.text) < 12 or "".join(b.text.split()) not in shown]
    blocks += fields
    # Only its bytes can tell that a sheet without text has changed.
    if unread := [index for index in scans if index not in read]:
        links += fingerprint(
            piece for index in unread for piece in _pictures(document[index])
        ).links
    elif not blocks:
        links += fingerprint([data]).links
    # Links come last and once each, because rewrapping moves them between lines and sheets.
    blocks += [Block("link", "", tuple(dict.fromkeys(links)))] if links else []
    declared = _LANGUAGE.search(data)
    language = declared and declared[1].replace(b"\0", b"").decode()
    page = page_of(blocks, document.get_metadata_value("Title"), language)
    page.layout = blocks + noise if noise else []
    if scans and (read or recognised is None):
        page.text_source = ocr.RECOGNISED if read else ocr.WAITING
    return page


def _is_scan(sheet: Any, text: str) -> bool:
    """Whether the sheet shows what it has no text for: a picture of a page, or drawn letters."""
    from pypdfium2 import raw

    if not text.strip():
        return any(each.type != raw.FPDF_PAGEOBJ_TEXT for each in sheet.get_objects())
    width, height = sheet.get_size()
    for picture in sheet.get_objects([raw.FPDF_PAGEOBJ_IMAGE]):
        left, bottom, right, top = picture.get_bounds()
        if (right - left) * (top - bottom) > width * height / 2:
            return True
    return False


def _pictures(sheet: Any) -> list[bytes]:
    """What a sheet shows, as bytes that saving the file again leaves alone."""
    from pypdfium2 import raw

    objects = [each for each in sheet.get_objects() if each.type != raw.FPDF_PAGEOBJ_FORM]
    pieces = [
        bytes(o.get_data(decode_simple=True)) for o in objects if o.type == raw.FPDF_PAGEOBJ_IMAGE
    ]
    if any(each.type == raw.FPDF_PAGEOBJ_PATH for each in objects):
        scale = _THUMBNAIL_PIXELS / max(sheet.get_size())
        pieces.append(bytes(sheet.render(scale=scale, grayscale=True).buffer))
    sheet.close()
    return pieces


def _link_targets(document: Any, sheet: Any) -> Iterator[str]:
    from pypdfium2 import raw

    position, link = ctypes.c_int(0), raw.FPDF_LINK()
    while raw.FPDFLink_Enumerate(sheet, position, link):
        action, uri = raw.FPDFLink_GetAction(link), ctypes.create_string_buffer(urls.MAX_URL_LENGTH)
        raw.FPDFAction_GetURIPath(document, action, uri, len(uri))
        if target := link_target(uri.value.decode(errors="replace")):
            yield target
