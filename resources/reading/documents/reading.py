"""Which reader a file needs."""

from resources.reading.documents import media_types as types
from resources.reading.documents.assembly import fingerprint
from resources.reading.documents.delimited import read_delimited, read_text
from resources.reading.documents.packages import is_locked_package, package_type
from resources.reading.page import Page
from resources.reading.pdf_page import read_pdf
from resources.warc.payload import is_binary

BY_BYTES = "bytes"
_TEXT_TYPES = (types.CSV, types.TSV, types.TEXT)


def true_type(labelled: str, data: bytes) -> str:
    """What a file is, now that all its bytes can be asked."""
    is_read = labelled in types.DOCUMENT_TYPES
    if data.startswith(types.ZIP_MAGIC):
        return package_type(data) or ("application/zip" if labelled in _TEXT_TYPES else labelled)
    if data.startswith(types.COMPOUND_MAGIC) and is_read and not is_locked_package(data):
        is_workbook = (
            "Workbook".encode("utf-16-le") in data and labelled not in types.FORMATS["word"]
        )
        return types.XLS if is_workbook else types.BYTES
    if labelled == types.XLS and not data.startswith(types.COMPOUND_MAGIC) and not is_binary(data):
        return types.CSV
    # A server that does not know a file's type may call it plain text.
    return types.BYTES if labelled == types.TEXT and is_binary(data) else labelled


def read_document(data: bytes, media_type: str, content_type: str = "") -> Page:
    """A file of a kind that has no reader gives a page that changes whenever its bytes do."""
    match media_type:
        case types.PDF:
            return read_pdf(data)
        case types.CSV | types.TSV:
            return read_delimited(data, content_type)
        case types.TEXT:
            return read_text(data, content_type)
        case types.DOCX:
            from resources.reading.documents.word import read_docx

            return read_docx(data)
        case types.PPTX:
            from resources.reading.documents.slides import read_pptx

            return read_pptx(data)
        case types.XLSX | types.ODS | types.XLS:
            from resources.reading.documents.workbooks import read_workbook

            return read_workbook(data)
        case types.ODT | types.ODP:
            from resources.reading.documents.open_document import read_open_document

            return read_open_document(data)
    return Page(blocks=[fingerprint([data])], text_source=BY_BYTES)
