"""The media type that each kind of file is stored under, and how a response is recognised as one."""

import posixpath
import re
from urllib.parse import unquote

_OFFICE = "application/vnd.openxmlformats-officedocument."
_OPEN = "application/vnd.oasis.opendocument."
HTML_TYPES = ("text/html", "application/xhtml+xml")
PDF = "application/pdf"
DOCX, ODT = f"{_OFFICE}wordprocessingml.document", f"{_OPEN}text"
XLSX, ODS, XLS = f"{_OFFICE}spreadsheetml.sheet", f"{_OPEN}spreadsheet", "application/vnd.ms-excel"
PPTX, ODP = f"{_OFFICE}presentationml.presentation", f"{_OPEN}presentation"
CSV, TSV, TEXT = "text/csv", "text/tab-separated-values", "text/plain"
BYTES = "application/octet-stream"

# The values of the API's `mediaType`.
FORMATS = {
    "html": HTML_TYPES,
    "pdf": (PDF,),
    "word": (DOCX, ODT),
    "spreadsheet": (XLSX, ODS, XLS, CSV, TSV),
    "slides": (PPTX, ODP),
    "text": (TEXT,),
}
DOCUMENT_TYPES = frozenset(kind for kinds in FORMATS.values() for kind in kinds) - {*HTML_TYPES}
VAGUE_TYPES = (None, BYTES, "binary/octet-stream", "no-type", "unknown", "unk")

ZIP_MAGIC, COMPOUND_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BY_EXTENSION = {
    **dict.fromkeys((".docx", ".docm", ".dotx"), DOCX),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xltx"), XLSX),
    **dict.fromkeys((".pptx", ".pptm", ".ppsx"), PPTX),
    **{".odt": ODT, ".ods": ODS, ".odp": ODP, ".xls": XLS, ".pdf": PDF},
    **{".csv": CSV, ".tsv": TSV, ".tab": TSV, ".txt": TEXT, ".md": TEXT},
}
_OTHER_NAMES = {
    **dict.fromkeys(("application/csv", "text/x-csv", "text/comma-separated-values"), CSV),
    **{"text/tsv": TSV, "text/markdown": TEXT, "application/x-pdf": PDF},
}
_FILE_NAME = re.compile(r"""filename\*?\s*=\s*(?:[\w-]+'[\w-]*')?"?([^";]+)""", re.I)
# What pages are drawn with, and what only programs read.
_SUPPORTING_TYPE = re.compile(
    r"^(?:image|font|audio|video)/|css|(?:java|ecma)script|json|[/+]xml$|font|wasm|manifest"
    r"|event-stream|protobuf|mpegurl|vtt$|^application/(?:warc|http)|^text/dns"
)
_SUPPORTING_NAME = re.compile(
    r"/(?:robots\.txt|[^/]*sitemap[^/]*\.(?:txt|xml)|[^/]*\.xml\.gz)$", re.I
)


def claimed_type(declared: str | None, url: str, disposition: str = "") -> str | None:
    """The kind of document that a response's labels say it is. Servers often know only its name."""
    named = _FILE_NAME.search(disposition)
    name = named[1].strip() if named else url.partition("?")[0]
    by_name = _BY_EXTENSION.get(posixpath.splitext(unquote(name))[1].lower())
    by_header = _OTHER_NAMES.get(declared or "", declared)
    # Windows servers call a CSV file a workbook, and others call it plain text.
    if by_header in DOCUMENT_TYPES and not (by_name and by_header in (TEXT, XLS)):
        return by_header
    return by_name


def is_supporting(declared: str | None, url: str) -> bool:
    """Whether the file is of a kind that counts as a document only where a page links to it."""
    return bool(_SUPPORTING_TYPE.search(declared or "") or _SUPPORTING_NAME.search(url))
