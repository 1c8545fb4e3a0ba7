"""What a PDF says, as paragraphs."""

import re

from healtharchive_assets.snapshots.page import Block, Page, language_code, one_line
from resources.warc.payload import LimitError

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
            blocks = []
            for sheet in document:
                blocks += _paragraphs(sheet.get_textpage().get_text_range())
                sheet.close()
            title = one_line(document.get_metadata_value("Title"))
    except pypdfium2.PdfiumError as error:
        raise UnreadableError(f"the PDF cannot be opened: {error}") from None
    if not title or _FILE_NAME_TITLE.search(title):
        title = blocks[0].text[:200] if blocks else title
    declared = _LANGUAGE.search(data)
    language = language_code(declared[1].replace(b"\0", b"").decode()) if declared else None
    return Page(title=title or None, blocks=blocks, declared_language=language)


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
