"""The URLs that a fetched page, stylesheet or script leads to, and which of them to follow."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from selectolax.lexbor import LexborHTMLParser

from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers import toolkit
from resources.crawlers.frontier import TRAP, Frontier, Lead
from resources.crawlers.linked_files import has_document_ending, may_be_file
from resources.crawlers.sitemaps import sitemap_leads
from resources.crawlers.spec import DEPTH_LIMIT, CrawlSpec
from resources.reading.markup import (
    CSS_URL,
    FRAGMENT_ATTRIBUTES,
    REFRESH_URL,
    parse_html,
    srcset_urls,
)
from resources.reading.named_data import named_data
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError, Message, decode_body
from resources.web import urls

MAX_REDIRECTS = 20
# How a script's data is found, as against a picture or a stylesheet.
DATA = "data"
HTML_TYPES = (None, "text/html", "application/xhtml+xml")
_SCRIPT_TYPES = ("text/javascript", "application/javascript")
_MAX_REQUISITE_HOPS = 30
_EMBEDDED_RELATIONS = re.compile(r"stylesheet|icon|preload|manifest", re.I)
_SOURCES = ("src", "data-src", "poster", "background")
# Each script for lazy loading has names of its own, so those are known by their shape.
_LAZY_NAME = re.compile(
    r"data-(?:[\w-]*(?:src|srcset|poster)|original|lazy(?:load)?|bg(?:set|img|-image)?"
    r"|background(?:-image)?)"
)
_LAZY_HOLDERS = ("bg", "bgset", "bgimg", "bg-image", "background", "background-image", "srcset")
_REFERRERS = ", ".join(
    ["[href], [src], [srcset], [poster], [background], [data-src], object[data], style"]
    + ['[style*="url("], meta[http-equiv], img, source, iframe, video']
    + [f"[{name}]" for name in FRAGMENT_ATTRIBUTES]
)
_LAZY_REFERRERS = ", ".join([_REFERRERS, *(f"[data-{name}]" for name in _LAZY_HOLDERS)])
_IMPORT = re.compile(r"""\b(?:from|import)\s*\(?\s*["'](\.{0,2}/[^"'\s]+\.m?js)["']""")

Reference = tuple[str, str]  # A kind, and a URL as it was written.


def follow(spec: CrawlSpec, frontier: Frontier, lead: Lead) -> None:
    """Put a lead in the frontier, queued or refused. Links to other sites are not recorded."""
    if spec.is_trial and lead.kind == "requisite":
        return
    if lead.kind in ("page", "file"):
        _follow_link(spec, frontier, lead._replace(kind="page") if lead.kind == "file" else lead)
    elif lead.kind == "requisite":
        rule = spec.scope.refusal(lead.url)
        frontier.add(lead, (None if rule == OUT_OF_SCOPE else rule) or _absurdity(lead))
    elif spec.on_site(lead.url):
        frontier.add(lead, _absurdity(lead))


def _follow_link(spec: CrawlSpec, frontier: Frontier, lead: Lead) -> None:
    # A redirect, or last year's address, is asked for as it is spelt.
    if lead.via not in ("redirect", "previous") and (url := spec.respelled(lead.url)) != lead.url:
        lead = lead._replace(url=url)
    refusal, limit = spec.page_refusal(lead.url), spec.options.max_depth
    is_too_deep = limit is not None and lead.depth > limit
    if refusal == OUT_OF_SCOPE and not is_too_deep and _may_be_own_file(spec, lead):
        lead, refusal = lead._replace(kind="file"), None
    elif refusal and (
        not spec.on_site(lead.url) or (lead.via, refusal) == ("sitemap", OUT_OF_SCOPE)
    ):
        return
    frontier.add(lead, refusal or (DEPTH_LIMIT if is_too_deep else _absurdity(lead)))


def _may_be_own_file(spec: CrawlSpec, lead: Lead) -> bool:
    if spec.is_trial:
        return False
    if spec.on_site(lead.url):
        return lead.via != "sitemap" and may_be_file(lead.url)
    # A download often redirects to a file store.
    return lead.via == "redirect" and has_document_ending(lead.url)


def _absurdity(lead: Lead) -> str | None:
    if lead.hops > (MAX_REDIRECTS if lead.kind == "page" else _MAX_REQUISITE_HOPS):
        return "too many redirects"
    if len(lead.url) > urls.MAX_URL_LENGTH:
        return "the URL is too long"
    if lead.url.count("/") > 8:
        segments = Counter(filter(None, lead.url.partition("?")[0].split("/")))
        if segments.most_common(1)[0][1] > 4:
            return f"{TRAP}{'/'.join(lead.url.split('/')[:4])}/*, whose path repeats itself"
    return None


def has_leads(lead: Lead, message: Message) -> bool:
    return lead.kind == "sitemap" or message.mime_type in (*HTML_TYPES, *_SCRIPT_TYPES, "text/css")


def leads_in(lead: Lead, message: Message, stored: bytes) -> Iterator[Lead]:
    """Where a successful response leads. One that is past a limit leads nowhere."""
    try:
        body = decode_body(message, stored)[0]
        if lead.kind == "sitemap":
            yield from sitemap_leads(lead, body)
            return
        text = decode_text(body, message.get("content-type"))
        if message.mime_type == "text/css":
            yield from _resolved(lead, lead.url, _css_references(text))
        elif message.mime_type in _SCRIPT_TYPES:
            yield from _resolved(lead, lead.url, (("requisite", u) for u in _IMPORT.findall(text)))
        else:
            yield from leads_in_html(lead, text, parse_html(text), is_western(body, text))
    except LimitError:
        return


def is_western(body: bytes, text: str) -> bool:
    """Whether the page came in Windows-1252, as a browser will then send its links' queries."""
    return len(body) == len(text) and not text.isascii() and text.encode("cp1252", "ignore") == body


def leads_in_html(lead: Lead, html: str, tree: LexborHTMLParser, western: bool) -> list[Lead]:
    declared = tree.css_first("base[href]")
    base = (declared and urls.normalise(declared.attrs.get("href") or "", lead.url)) or lead.url
    found: dict[Reference, None] = {}
    for node in tree.css(f":is({_LAZY_REFERRERS if 'data-' in html else _REFERRERS})"):
        tag = node.tag or ""
        text = node.text() if tag == "style" else ""
        found.update(dict.fromkeys(_references(tag, node.attributes, text)))
    leads = list(_resolved(lead, base, map(_with_western_query, found) if western else found))
    data = named_data(tree, base, html)
    leads[:0] = [Lead(url, "requisite", DATA, lead.depth, lead.hops + 1) for url in data]
    scripts = (each.url for each in leads if "wet-boew" in each.url)
    if core := next(filter(None, map(toolkit.CORE_SCRIPT.match, scripts)), None):
        guessed = [*toolkit.scripts_loaded(core, tree, html), *toolkit.loaded_on_demand(tree)]
        resolved = _resolved(lead, base, (("requisite", url) for url in guessed))
        leads += [each._replace(via="guess") for each in resolved]
    return leads


def _with_western_query(reference: Reference) -> Reference:
    path, mark, query = reference[1].partition("?")
    escaped = re.sub(r"[^\0-\x7f]+", lambda run: quote(run[0], "", "cp1252", "replace"), query)
    return reference[0], path + mark + escaped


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
        elif name in _SOURCES or (name, tag) == ("data", "object"):
            yield "requisite", value
        elif name in ("srcset", "imagesrcset"):
            yield from (("requisite", url) for url in srcset_urls(value))
        elif name in FRAGMENT_ATTRIBUTES:
            yield "requisite", value.partition(" ")[0]
        elif name == "style":
            yield from _css_references(value)
        elif name == "content" and tag == "meta" and (refresh := REFRESH_URL.match(value)):
            yield "page", refresh["url"]
        elif name.startswith("data-"):
            yield from _lazy_references(tag, name, value)
    yield from _css_references(text)


def _lazy_references(tag: str, name: str, value: str) -> Iterator[Reference]:
    if "url(" in value:
        yield from _css_references(value)
    elif _LAZY_NAME.fullmatch(name):
        written = srcset_urls(value) if name.endswith("set") else [value]
        yield from (("requisite", url) for url in written if re.match(r"[^{<]*[/.][^{<]*$", url))
    elif tag == "img" and " " not in value and urls.looks_like_requisite(value):
        yield "requisite", value


def _css_references(css: str) -> Iterator[Reference]:
    for match in CSS_URL.finditer(css) if css else ():
        yield "requisite", match[match.lastindex or 0]


def _resolved(lead: Lead, base: str, references: Iterable[Reference]) -> Iterator[Lead]:
    origin = urls.origin_of(base)
    for kind, written in references:
        if not written or written[0] == "#":
            continue
        url = origin + written if urls.is_plain_path(written) else urls.normalise(written, base)
        if url and kind == "page":
            yield Lead(urls.without_noise(url), kind, "link", lead.depth + 1)
        elif url:
            yield Lead(url, kind, "embed", lead.depth, lead.hops + 1)
