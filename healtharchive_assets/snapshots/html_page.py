"""What an HTML page says, apart from its site's chrome."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from html import unescape

from selectolax.lexbor import LexborHTMLParser, LexborNode

from healtharchive_assets.snapshots import chrome
from healtharchive_assets.snapshots.blocks import cut_into_blocks
from healtharchive_assets.snapshots.page import Block, Page, language_code, one_line
from resources import urls
from resources.markup import REFRESH_URL, parse_html

_UNSEEN = ["script", "style", "noscript", "template", "noembed", "noframes", "datalist"]
_DATE_LABEL = (
    r"(?:date (?:last )?modified|(?:page )?last modified|date de (?:la )?(?:dernière )?modification"
    r"|dernière modification)\s*:?\s*"
)
_DATE_LINE = re.compile(_DATE_LABEL + r"(\d[\d/. -]{5,9}\d|[\w,. ]{3,14} \d{4})?\.?$", re.I)
_DATE_MARKERS = (
    '="dateModified"',
    "<gcds-date-modified",
    '="wb-dtmd"',
    '="gcwu-date-mod"',
    "Date Modified:",
    "Date de modification",
)
_ISO_DATE = re.compile(r"(\d{4})[-/‑](\d\d)[-/‑](\d\d)")
_ARCHIVED_TITLE = re.compile(r"\[archiv(?:ed|ée?)|archiv(?:ed|ée?)\s*(?:[-–—:]|\d|\()", re.I)
_ARCHIVED_NOTICE = re.compile(
    r"we have archived this page|this (?:web )?(?:page|content) has been archived"
    r"|^archived (?:content|information)$|information identified as archived"
    r"|^(?:information|contenu) archivée?(?: dans le web)?$|cette page (?:web )?a été archivée"
    r"|nous avons archivé cette page",
    re.M,
)
_ANY_TEXT = re.compile(r">\s*[^<\s]")
_PROMPT_REFRESH_SECONDS = 10


def read_html(
    html: str, url: str, ignore_selectors: Sequence[str] = (), whole_page: bool = False
) -> Page:
    tree = parse_html(html)
    page = Page(declared_language=_language(tree))
    base = _read_head(tree, url, page)
    targets = _Targets(base, url)
    tree.strip_tags(_UNSEEN)
    for tag in ("a", "area"):
        for node in tree.tags(tag):
            if target := targets.web_address(node.attrs.get("href") or ""):
                page.links[target] = False
    for node in tree.tags("img"):
        if target := targets.web_address(node.attrs.get("src") or ""):
            page.requisites.append(target)
    _read_furniture(tree, html, base, page)
    for selector in ignore_selectors:
        _remove(tree.css(selector))
    if "<gcds-" in html:
        tree.strip_tags(chrome.NOISE_TAGS)
    content = _body(tree) if whole_page else _content(tree)
    page.blocks = _without_date_lines(cut_into_blocks(content, targets.in_content), page)
    page.links.update(dict.fromkeys(targets.seen_in_content, True))
    page.title = page.title or next((b.text for b in page.blocks if b.kind == "h1"), None)
    opening = "\n".join([block.text for block in page.blocks[:12]])[:2000].lower()
    page.is_archived |= "archiv" in opening and bool(_ARCHIVED_NOTICE.search(opening))
    page.is_archived |= bool(_ARCHIVED_TITLE.match(page.title or ""))
    return page


class _Targets:
    """Resolves a page's links."""

    def __init__(self, base: str, url: str) -> None:
        self._url, self._base = url, base
        self._origin, self._folder = urls.origin_of(base), urls.folder_of(base)
        self.seen_in_content: list[str] = []

    def web_address(self, href: str) -> str | None:
        first = href[:1]
        if first in ("", "#"):
            return None
        if first == "/" or href.startswith(("http://", "https://")):
            return _resolve(href, self._origin)
        return _resolve(href, self._base if first in "? \t\n" else self._folder)

    def in_content(self, escaped: str) -> str | None:
        href = unescape(escaped) if "&" in escaped else escaped
        target = self.web_address(href)
        if target is None:
            contact = "".join(href.split())
            return contact if contact[:7].lower().startswith(("mailto:", "tel:")) else None
        self.seen_in_content.append(target)
        # Anchors within the page are often generated, and lead nowhere else.
        if target == self._url:
            return None
        fragment = "".join(href.partition("#")[2].split()) if "#" in href else ""
        return f"{target}#{fragment}" if fragment else target


@lru_cache(maxsize=2**14)
def _resolve(href: str, base: str) -> str | None:
    if urls.is_plain_path(href) and base.count("/") == 2:
        return base + href
    target = urls.normalise(href, base)
    return target and urls.without_noise(target)


def _language(tree: LexborHTMLParser) -> str | None:
    attributes = tree.root.attributes if tree.root else {}
    return language_code(attributes.get("lang") or attributes.get("xml:lang"))


def _read_head(tree: LexborHTMLParser, url: str, page: Page) -> str:
    """Fill in what the page declares about itself, and return the base of its links."""
    base = next((node.attrs.get("href") for node in tree.tags("base")), None)
    base = (base and urls.normalise(base, url)) or url
    title = next((n for n in tree.tags("title") if n.parent and n.parent.tag != "svg"), None)
    page.title = (title and one_line(title.text())) or None
    for node in tree.tags("meta"):
        meta = node.attributes
        name = (meta.get("name") or meta.get("http-equiv") or meta.get("property") or "").lower()
        content = meta.get("content") or ""
        if name in ("dcterms.modified", "dc.date.modified", "article:modified_time"):
            page.date_modified = _date(content)
        elif name in ("dcterms.language", "dc.language", "content-language"):
            page.declared_language = page.declared_language or language_code(content)
        elif name == "refresh" and (refresh := REFRESH_URL.match(content)):
            inert = node.parent is not None and node.parent.tag == "noscript"
            if not inert and int(refresh["seconds"]) <= _PROMPT_REFRESH_SECONDS:
                page.refresh_url = urls.normalise(refresh["url"], base)
    wanted = {"en": "fr", "fr": "en"}.get(page.declared_language or "")
    for node in tree.tags("link"):
        link = node.attributes
        relation, href = (link.get("rel") or "").lower(), link.get("href")
        if href and "stylesheet" in relation and (target := _resolve(href, base)):
            page.requisites.append(target)
        elif href and relation == "alternate" and language_code(link.get("hreflang")) == wanted:
            page.translation_url = _resolve(href, base) if wanted else None
    for node in tree.tags("script"):
        if (src := node.attrs.get("src")) and (target := _resolve(src, base)):
            page.requisites.append(target)
    return base


def _read_furniture(tree: LexborHTMLParser, html: str, base: str, page: Page) -> None:
    """Take the date, archive banner and language toggle before they are removed as chrome."""
    for marker in _DATE_MARKERS:
        # The date stands at the foot of the page, so looking from there is quickest.
        if (at := html.rfind(marker)) >= 0 and (shown := _date(html[at : at + 200])):
            page.date_modified = shown
            break
    if "gc-archv" in html or 'id="archived"' in html:
        banner = tree.css_first(".gc-archv, section#archived, div#archived")
        page.is_archived = banner is not None and "archiv" in banner.text().lower()
    if page.translation_url is None and page.declared_language in ("en", "fr"):
        toggle = tree.css_first("#wb-lng a[href], #gcwu-gcnb-lang a[href], #cn-cmb1 a[href]")
        page.translation_url = _resolve(toggle.attrs.get("href") or "", base) if toggle else None


def _date(text: str) -> date | None:
    match = _ISO_DATE.search(text)
    try:
        return date(int(match[1]), int(match[2]), int(match[3])) if match else None
    except ValueError:
        return None


def _content(tree: LexborHTMLParser) -> str:
    for landmark in ("main", "[role=main]", chrome.OLDER_CONTENT):
        found = tree.tags("main") if landmark == "main" else tree.css(landmark)
        html = "".join([root.html or "" for root in _outermost(found)])
        if _ANY_TEXT.search(html):
            return html
    _remove(tree.css(chrome.OUTER_CHROME))
    return _body(tree)


def _body(tree: LexborHTMLParser) -> str:
    return (tree.body and tree.body.html) or ""


def _outermost(nodes: list[LexborNode]) -> list[LexborNode]:
    if len(nodes) < 2:
        return nodes
    by_id = {node.mem_id: node for node in nodes}

    def nested(node: LexborNode | None) -> bool:
        while node is not None and (node := node.parent) is not None:
            if node.mem_id in by_id:
                return True
        return False

    return [node for node in by_id.values() if not nested(node)]


def _remove(nodes: list[LexborNode]) -> None:
    for node in _outermost(nodes):
        if node.tag not in ("html", "body"):
            node.decompose()


def _without_date_lines(blocks: list[Block], page: Page) -> list[Block]:
    """Drop a "Date modified" line that no markup singles out."""
    ends = (
        range(len(blocks))
        if len(blocks) < 16
        else [*range(4), *range(len(blocks) - 12, len(blocks))]
    )
    dropped = set()
    for index in ends:
        text = blocks[index].text
        if len(text) < 60 and (line := _DATE_LINE.match(text.replace("\t", " "))):
            following = blocks[index + 1].text if index + 1 < len(blocks) else ""
            if not line[1] and _ISO_DATE.fullmatch(following):
                dropped |= {index, index + 1}
                text = following
            elif line[1]:
                dropped.add(index)
            page.date_modified = _date(text) or page.date_modified
    return (
        [block for index, block in enumerate(blocks) if index not in dropped] if dropped else blocks
    )
