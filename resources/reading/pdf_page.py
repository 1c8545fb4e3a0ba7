"""What a PDF says, as paragraphs."""

import ctypes
import hashlib
import re
from collections.abc import Iterator
from typing import Any

from resources.reading.page import Block, Page, language_code, one_line
from resources.warc.payload import LimitError
from resources.web import urls

MAX_PDF_PAGES = 5000
_LANGUAGE = re.compile(rb"/Lang\s*\((?:\xfe\xff)?([A-Za-z\0-]{2,20})\)")
_FILE_NAME_TITLE = re.compile(r"^Microsoft \w+ - |\.(?:docx?|pdf|indd|qxd|pptx?)$|^untitled$", re.I)
_LIGATURES = str.maketrans({"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl", "ﬃ": "ffi", "ﬄ": "ffl"})
_LINE_END_HYPHENS = str.maketrans("", "", "\ufffe\x02\0")


class UnreadableError(Exception):
    """The document cannot be opened."""


def read_pdf(data: bytes) -> Page:
    # Most runs meet no PDF, and the library takes a while to load.
    import pypdfium2

    try:
        with pypdfium2.PdfDocument(data) as document:
            if len(document) > MAX_PDF_PAGES:
                raise LimitError(f"the PDF has more than {MAX_PDF_PAGES:,} pages")
            blocks: list[Block] = []
            links: list[str] = []
            for sheet in document:
                blocks += _paragraphs(sheet.get_textpage().get_text_range())
                links += _link_targets(document, sheet)
                sheet.close()
            title = one_line(document.get_metadata_value("Title"))
    except pypdfium2.PdfiumError as error:
        raise UnreadableError(f"the PDF cannot be opened: {error}") from None
    if not title or _FILE_NAME_TITLE.search(title):
        title = blocks[0].text[:200] if blocks else title
    # Only its bytes can tell that a scan has changed.
    links += [] if blocks else [f"sha256:{hashlib.sha256(data).hexdigest()}"]
    # Links come last and once each, because rewrapping moves them between lines and sheets.
    blocks += [Block("link", "", tuple(dict.fromkeys(links)))] if links else []
    declared = _LANGUAGE.search(data)
    language = language_code(declared[1].replace(b"\0", b"").decode()) if declared else None
    return Page(title=title or None, blocks=blocks, declared_language=language)


def _link_targets(document: Any, sheet: Any) -> Iterator[str]:
    from pypdfium2 import raw

    position, link = ctypes.c_int(0), raw.FPDF_LINK()
    while raw.FPDFLink_Enumerate(sheet, position, link):
        action, uri = raw.FPDFLink_GetAction(link), ctypes.create_string_buffer(urls.MAX_URL_LENGTH)
        raw.FPDFAction_GetURIPath(document, action, uri, len(uri))
        if target := urls.normalise(uri.value.decode(errors="replace")):
            yield urls.page_group(target)


def _paragraphs(text: str) -> list[Block]:
    """Join the lines that were only wrapped, so that one edit does not change all that follow."""
    text = text.encode(errors="replace").decode().translate(_LIGATURES | _LINE_END_HYPHENS)
    lines = [line for line in map(one_line, text.splitlines()) if line]
    full_width = 0.7 * max(map(len, lines), default=0)
    paragraphs: list[list[str]] = []
    wrapped = False
    for line in lines:
        if wrapped and line[0] not in "•▪◦–":
            paragraphs[-1].append(line)
        else:
            paragraphs.append([line])
        wrapped = len(line) >= max(full_width, 40) and line[-1] not in ".!?:"
    return [Block("p", " ".join(paragraph)) for paragraph in paragraphs]
