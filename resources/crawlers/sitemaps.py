"""The URLs that a sitemap lists, in any of the protocol's forms: XML, plain text, RSS or Atom."""

import re
from collections.abc import Iterator
from contextlib import suppress
from html import unescape

from resources.crawlers.frontier import Lead
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError, Message, decode_body
from resources.web import urls

_TEXT = r"\s*+(?:<!\[CDATA\[)?\s*+([^<\s]+?)\s*+(?:\]\]>)?\s*+</"
_LOCATION = re.compile(r"<(?:\w+:)?loc>" + _TEXT)
_FEED = re.compile(r"<(?:\w+:)?(?:rss|feed|RDF)\b")
_FEED_LINK = re.compile(
    rf"""<link>{_TEXT}"""
    r"""|<(?:\w+:)?link\b(?![^<>]*rel=["'](?!alternate|enclosure))[^<>]*?href=["']([^"'<>]+)"""
)
# XML's own only: some sitemaps leave `&section=` unescaped.
_ENTITY = re.compile(r"&(?:amp|apos|quot|lt|gt|#\d+|#x[0-9a-fA-F]+);")


def guesses(seeds: list[str]) -> list[str]:
    folders = (f for seed in seeds for f in (urls.origin_of(seed) + "/", urls.folder_of(seed)))
    return [folder + "sitemap.xml" for folder in dict.fromkeys(folders)]


def is_sitemap(message: Message, opening: bytes) -> bool:
    """Sites answer a guess at one with a page, and some serve a real one as HTML."""
    if message.mime_type != "text/html":
        return True
    with suppress(LimitError):
        decoded = decode_body(message, opening)[0]
        return re.search(rb"<(?:urlset|sitemapindex|rss|feed)\b", decoded) is not None
    return False


def sitemap_leads(lead: Lead, body: bytes) -> Iterator[Lead]:
    as_gzip = Message()
    as_gzip.add("Content-Encoding", "gzip")  # `sitemap.xml.gz` is a gzip file, not a coding.
    text = decode_text(decode_body(as_gzip, body)[0])
    is_index = "sitemapindex" in text[:2000]
    for written in _listed(text):
        if url := urls.normalise(_ENTITY.sub(lambda found: unescape(found[0]), written), lead.url):
            if is_index:
                yield Lead(url, "sitemap", "sitemap", 0, lead.hops + 1)
            else:
                yield Lead(urls.without_noise(url), "page", "sitemap", 1)


def _listed(text: str) -> list[str]:
    if "<" not in text[:200]:
        return [word for word in text.split() if word.startswith("http")]
    if not _FEED.search(text, 0, 2000):
        return _LOCATION.findall(text)
    return [in_rss or in_atom for in_rss, in_atom in _FEED_LINK.findall(text)]
