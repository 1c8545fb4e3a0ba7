"""The files that make up a video or a post, and what a page says of them."""

import mimetypes
import re
from dataclasses import dataclass, field
from typing import IO

from selectolax.lexbor import LexborHTMLParser

from resources.reading.documents.media_types import HTML_TYPES
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError
from resources.warc.writer import Exchange
from resources.web.fetching import decoded_body, message_of

MAX_TEXT_BYTES = 32 * 2**20
_MEDIA_TYPE = re.compile(r"^(?:video|audio)/|mpegurl$|dash\+xml$")
_PLAYERS = "video, audio, meta[property^='og:video'], meta[name='twitter:player:stream']"
_ENCLOSURE = re.compile(r"""<enclosure\b[^>]*type=["'](?:video|audio)/""")


@dataclass
class Artifact:
    role: str
    extension: str
    # As a server sent it; or else `made` here, from a stream's pieces or from what yt-dlp found.
    hops: list[Exchange] = field(default_factory=list)
    made: IO[bytes] | None = None
    language: str | None = None

    @property
    def media_type(self) -> str:
        return mimetypes.guess_type(f"file.{self.extension}")[0] or "application/octet-stream"


def extension_of(exchange: Exchange) -> str:
    return (mimetypes.guess_extension(message_of(exchange).mime_type or "") or ".bin")[1:]


def text_of(exchange: Exchange) -> str:
    """Empty for one that is too large to be text."""
    try:
        body = decoded_body(exchange) if exchange.size <= MAX_TEXT_BYTES else b""
    except LimitError:
        return ""
    return decode_text(body, exchange.header("content-type"))


def markup_of(page: Exchange) -> LexborHTMLParser | None:
    return LexborHTMLParser(text_of(page)) if message_of(page).mime_type in HTML_TYPES else None


def offers_video(page: Exchange) -> bool:
    """Whether it is a video or a feed of them, or plays one itself. A frame from elsewhere is not."""
    media_type = message_of(page).mime_type or ""
    if page.status != 200:
        return False
    if markup := markup_of(page):
        data = (node.text() for node in markup.css("script[type='application/ld+json']"))
        return bool(markup.css_first(_PLAYERS)) or any('"VideoObject"' in each for each in data)
    if _MEDIA_TYPE.search(media_type):
        return True
    return media_type.endswith("xml") and bool(_ENCLOSURE.search(text_of(page)))
