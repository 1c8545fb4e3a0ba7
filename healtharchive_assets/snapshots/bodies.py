"""Whether a response is a page or a document, and what its body says."""

import re

from resources.reading.documents import media_types
from resources.reading.documents.limits import UnreadableError
from resources.reading.documents.media_types import HTML_TYPES, PDF, VAGUE_TYPES, ZIP_MAGIC
from resources.reading.documents.reading import read_document
from resources.reading.html_page import read_html
from resources.reading.page import Page
from resources.warc.charsets import decode_text
from resources.warc.payload import Message, is_binary
from resources.warc.reader import Record
from resources.web import urls

_HTML_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*<(?:!doctype|!--|html|head|body|title|meta|p|h1|div|table"
    rb"|\?xml[^>]*>\s*<(?:!doctype )?html)",
    re.I,
)
# In XHTML these are whole elements; to an HTML parser each would swallow the rest of the page.
_SELF_CLOSED = re.compile(r"(<(script|style|title|textarea|iframe)(?:\s[^<>]*)?)/>")


def page_type(message: Message, url: str, opening: bytes) -> str | None:
    """The media type to read the response as, or None if it only supports a page."""
    declared, status = message.mime_type, message.status or 200
    if status == 304:
        return None
    if opening.startswith(b"%PDF-") or declared in (PDF, "application/x-pdf"):
        return "text/html" if _HTML_OPENING.match(opening) else PDF
    if declared in HTML_TYPES:
        return (status < 300 and _mislabelled_type(message, url, opening)) or declared
    if status >= 300:
        return None if urls.looks_like_requisite(url) else declared or "text/html"
    if declared in VAGUE_TYPES and _HTML_OPENING.match(opening):
        return "text/html"
    if status != 200 or media_types.is_supporting(declared, url):
        return None
    named = media_types.claimed_type(None, url, message.get("content-disposition"))
    if not named and urls.looks_like_requisite(url):
        return None
    claimed = media_types.claimed_type(declared, url, message.get("content-disposition"))
    if claimed and claimed != media_types.TEXT and _HTML_OPENING.match(opening):
        return "text/html"
    return claimed or (media_types.BYTES if declared in VAGUE_TYPES else declared)


def _mislabelled_type(message: Message, url: str, opening: bytes) -> str | None:
    """A script that hands out files often leaves its server's default label on them."""
    if opening.startswith(ZIP_MAGIC):
        return "application/zip"
    if opening and b"<" not in opening:
        return media_types.claimed_type(None, url, message.get("content-disposition"))
    return None


def is_script_traffic(message: Message, url: str, media_type: str) -> bool:
    """Whether a file that a browser fetched may well be a beacon's or a script's answer."""
    is_named = media_types.claimed_type(None, url, message.get("content-disposition"))
    return media_type in (media_types.TEXT, media_types.BYTES) and not is_named


def read_page(
    body: bytes,
    media_type: str,
    content_type: str,
    url: str,
    selectors: tuple[str, ...] = (),
    stop_at_data: bool = False,
) -> Page:
    if not body:
        return Page()
    if media_type not in HTML_TYPES:
        return read_document(body, media_type, content_type)
    if is_binary(body):
        raise UnreadableError("the body is not text, in any known compression")
    html = decode_text(body, content_type)
    html = _SELF_CLOSED.sub(r"\1></\2>", html) if "xhtml" in media_type else html
    return read_html(html, url, selectors, stop_at_data=stop_at_data)


def shortfall(record: Record, message: Message, body: bytes, cut_short: bool) -> str | None:
    """Why the body is only part of the page, if it is."""
    ending = body[-2048:].lower()
    if b"</html>" in ending or b"%%eof" in ending:
        return None
    if "warc-segment-number" in record.headers:
        return "the body continues in other records, which are not joined"
    if "warc-truncated" in record.headers:
        return f"the crawler kept only part of the body ({record.headers['warc-truncated']})"
    declared = message.get("content-length")
    stored = record.block_size - message.body_start
    if cut_short or (declared.isdecimal() and 0 < stored == len(body) < int(declared[:18]) - 2):
        return "the body is cut short"
    return None
