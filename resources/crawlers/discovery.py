"""The URLs that a fetched page, stylesheet or sitemap leads to, and which of them to follow."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from html import unescape

from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.spec import CrawlSpec
from resources.reading.markup import (
    CSS_URL,
    FRAGMENT_ATTRIBUTES,
    REFRESH_URL,
    parse_html,
    srcset_urls,
)
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError, Message, decode_body
from resources.web import urls

MAX_REDIRECTS = 20
_MAX_REQUISITE_HOPS = 30
_LOCATION = re.compile(r"<(?:\w+:)?loc>\s*(?:<!\[CDATA\[)?\s*([^<\s]+?)\s*(?:\]\]>)?\s*</")
# XML's own only: some sitemaps leave `&section=` unescaped.
_ENTITY = re.compile(r"&(?:amp|apos|quot|lt|gt|#\d+|#x[0-9a-fA-F]+);")
_EMBEDDED_RELATIONS = re.compile(r"stylesheet|icon|preload|manifest", re.I)
_REFERRERS = ", ".join(
    ["[href], [src], [srcset], [poster], [background], [data-src], object[data], style"]
    + ['[style*="url("], meta[http-equiv]']
    + [f"[{name}]" for name in FRAGMENT_ATTRIBUTES]
)

Reference = tuple[str, str]  # A kind, and a URL as it was written.


def follow(spec: CrawlSpec, frontier: Frontier, lead: Lead) -> None:
    """Put a lead in the frontier, queued or refused. Links to other sites are not recorded."""
    refusal: str | None
    if lead.kind == "page":
        refusal = spec.page_refusal(lead.url)
        if refusal and (
            not spec.on_site(lead.url) or (lead.via, refusal) == ("sitemap", OUT_OF_SCOPE)
        ):
            return
        if spec.options.max_depth is not None and lead.depth > spec.options.max_depth:
            refusal = refusal or "depth limit"
    elif lead.kind == "sitemap":
        if not spec.on_site(lead.url):
            return
        refusal = None
    else:
        rule = spec.scope.refusal(lead.url)
        refusal = None if rule == OUT_OF_SCOPE else rule
    frontier.add(lead, refusal or _trap(lead))


def _trap(lead: Lead) -> str | None:
    if lead.hops > (MAX_REDIRECTS if lead.kind == "page" else _MAX_REQUISITE_HOPS):
        return "too many redirects"
    if len(lead.url) > urls.MAX_URL_LENGTH:
        return "the URL is too long"
    if lead.url.count("/") > 8:
        segments = Counter(filter(None, lead.url.partition("?")[0].split("/")))
        if segments.most_common(1)[0][1] > 4:
            return "the path repeats itself"
    return None


def leads_in(lead: Lead, message: Message, stored: bytes) -> Iterator[Lead]:
    """Where a successful response leads. One that is past a limit leads nowhere."""
    try:
        body = decode_body(message, stored)[0]
        if lead.kind == "sitemap":
            yield from _sitemap_leads(lead, body)
        elif message.mime_type == "text/css":
            text = decode_text(body, message.get("content-type"))
            yield from _resolved(lead, lead.url, _css_references(text))
        else:
            yield from leads_in_html(lead, decode_text(body, message.get("content-type")))
    except LimitError:
        return


def is_sitemap(message: Message, opening: bytes) -> bool:
    """Sites answer a guess at one with a page, and some serve a real one as HTML."""
    if message.mime_type != "text/html":
        return True
    with suppress(LimitError):
        return (
            re.search(rb"<(?:urlset|sitemapindex)\b", decode_body(message, opening)[0]) is not None
        )
    return False


def has_leads(lead: Lead, message: Message) -> bool:
    readable = (None, "text/html", "application/xhtml+xml", "text/css")
    return lead.kind == "sitemap" or message.mime_type in readable


def leads_in_html(lead: Lead, html: str) -> Iterator[Lead]:
    tree = parse_html(html)
    declared = tree.css_first("base[href]")
    base = (declared and urls.normalise(declared.attrs.get("href") or "", lead.url)) or lead.url
    found: dict[Reference, None] = {}
    for node in tree.css(f":is({_REFERRERS})"):
        tag = node.tag or ""
        text = node.text() if tag == "style" else ""
        found.update(dict.fromkeys(_references(tag, node.attributes, text)))
    return _resolved(lead, base, iter(found))


def _references(tag: str, attributes: dict[str, str | None], text: str) -> Iterator[Reference]:
    for name, value in attributes.items():
        if not value:
            continue
        if name == "href" and tag == "link":
            relation = attributes.get("rel") or ""
            if not re.search("preconnect|dns-prefetch", relation):
                yield "requisite" if _EMBEDDED_RELATIONS.search(relation) else "page", value
        elif name == "href" and tag != "base":
            yield "requisite" if tag in ("use", "image") else "page", value
        elif name in ("src", "data-src", "poster", "background") or (name, tag) == (
            "data",
            "object",
        ):
            yield "requisite", value
        elif name in ("srcset", "data-srcset", "imagesrcset"):
            yield from (("requisite", url) for url in srcset_urls(value))
        elif name in FRAGMENT_ATTRIBUTES:
            yield "requisite", value.partition(" ")[0]
        elif name == "style":
            yield from _css_references(value)
        elif name == "content" and tag == "meta" and (refresh := REFRESH_URL.match(value)):
            yield "page", refresh["url"]
    yield from _css_references(text)


def _css_references(css: str) -> Iterator[Reference]:
    for match in CSS_URL.finditer(css) if css else ():
        yield "requisite", match[match.lastindex or 0]


def _resolved(lead: Lead, base: str, references: Iterator[Reference]) -> Iterator[Lead]:
    origin = urls.origin_of(base)
    for kind, written in references:
        if not written or written[0] == "#":
            continue
        url = origin + written if urls.is_plain_path(written) else urls.normalise(written, base)
        if url and kind == "page":
            yield Lead(urls.without_noise(url), kind, "link", lead.depth + 1)
        elif url:
            yield Lead(url, kind, "embed", lead.depth, lead.hops + 1)


def _sitemap_leads(lead: Lead, body: bytes) -> Iterator[Lead]:
    as_gzip = Message()
    as_gzip.add("Content-Encoding", "gzip")  # `sitemap.xml.gz` is a gzip file, not a coding.
    text = decode_text(decode_body(as_gzip, body)[0])
    is_index = "sitemapindex" in text[:2000]
    listed = _LOCATION.findall(text) if "<" in text[:200] else text.split()
    for written in listed:
        if url := urls.normalise(
            _ENTITY.sub(lambda entity: unescape(entity[0]), written), lead.url
        ):
            if is_index:
                yield Lead(url, "sitemap", "sitemap", 0, lead.hops + 1)
            elif "<" in text[:200] or written.startswith("http"):
                yield Lead(urls.without_noise(url), "page", "sitemap", 1)
