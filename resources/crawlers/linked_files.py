"""Telling the files that a site keeps outside its scope from its other pages.

Only the answer's type decides. The address says whether, and how, it is worth asking.
"""

import re

from resources.warc.writer import Exchange

DOCUMENT_ENDINGS = r"pdf|docx?|xlsx?|pptx?|od[tsp]|rtf|[ct]sv|txt"
_DOCUMENT = re.compile(rf"[^?]*\.(?:{DOCUMENT_ENDINGS})(?:[?;]|$)", re.I)
_PAGE_ENDING = re.compile(r"[^?]*(?:/|\.[sx]?html?)(?:\?|$)", re.I)
_OTHER_ENDING = re.compile(r"[^?]*\.(?!php|aspx?|jsp|cfm|cgi|do\b)[a-z]\w{1,4}(?:\?|$)", re.I)
_FILE_WORD = re.compile(
    r"download|t(?:e|%C3%A9)l(?:e|%C3%A9)charg|attachment|bitstream|getfile"
    rf"|(?<![a-z])(?:files?|fichiers?|media|documents?|assets?|uploads?|{DOCUMENT_ENDINGS})(?![a-z])",
    re.I,
)
_PAGE_OR_FEED = re.compile(r"html|[/+](?:xml|json)\b")


def _path(url: str) -> str:
    return url[url.index("/", 8) :]


def has_document_ending(url: str) -> bool:
    return _DOCUMENT.match(_path(url)) is not None


def may_be_file(url: str) -> bool:
    path = _path(url)
    if not _PAGE_ENDING.match(path):
        return True
    # As in /download/guide/ and /?attachment=3.
    return ".htm" not in path.partition("?")[0] and _FILE_WORD.search(path) is not None


def is_likely_file(url: str) -> bool:
    path = _path(url)
    return may_be_file(url) and bool(_OTHER_ENDING.match(path) or _FILE_WORD.search(path))


def names_a_record(url: str) -> bool:
    return re.search(r"[\d?]", _path(url)) is not None


def is_file(head: Exchange) -> bool:
    """Feeds and API replies, which sites offer for every page, count only under a file's name."""
    kind = head.header("content-type").lower()
    if head.status != 200:
        return False
    if "attachment" in head.header("content-disposition").lower():
        return True
    if not kind or _PAGE_OR_FEED.search(kind):
        return "html" not in kind and _OTHER_ENDING.match(_path(head.url)) is not None
    return True
