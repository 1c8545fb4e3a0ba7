"""What an HTML page says, apart from its site's chrome."""

import re
from collections import defaultdict
from collections.abc import Sequence

from selectolax.lexbor import LexborHTMLParser, LexborNode

from resources.reading import chrome
from resources.reading.blocks import cut_into_blocks
from resources.reading.content import take_body, take_content, take_out
from resources.reading.dates import date_in, marked_date, without_date_lines
from resources.reading.markup import REFRESH_URL, parse_html
from resources.reading.page import Page, language_code, one_line
from resources.reading.serialised import HREF, unescaped
from resources.web import urls

_ARCHIVED_TITLE = re.compile(
    r"^\[archiv(?:ed|ée?)|^archiv(?:ed|ée?)\s*(?:[-–—:]|\d|\()|[\[(]archiv(?:ed|ée?)[\])](?! \w)",
    re.I,
)
_ARCHIVED_NOTICE = re.compile(
    r"we have archived this page|this (?:web )?(?:page|content) has been archived"
    r"|information identified as archived|^(?:information|contenu) archivée? dans le web$"
    r"|cette page (?:web )?a été archivée"
    r"|nous avons archivé cette page",
    re.M,
)
_ARCHIVED_HEADINGS = frozenset(
    ("archived content", "archived information", "information archivée", "contenu archivé")
)
_LANGUAGE_TOGGLE = (
    "#wb-lng a[href], #gcwu-gcnb-lang a[href], #cn-cmb1 a[href], div.cmb a[href][lang], "
    "gcds-header[lang-href]"
)
_PLAIN_RELATIVE = re.compile(r"((?:\.\./)*)((?:[\w-][\w.-]*+/?)++)(?:#.*)?", re.ASCII).fullmatch
_WAYBACK_PREFIX = re.compile(
    r"(?:(?:https?:)?//web\.archive\.org)?/web/\d{14}(?:[a-z]{2}_)?/(?=https?:|mailto:)"
)
# Cloudflare scrambles an address into this link's fragment, differently each time.
_SCRAMBLED_EMAIL = "/cdn-cgi/l/email-protection"
_PROMPT_REFRESH_SECONDS = 10


def read_html(
    html: str, url: str, ignore_selectors: Sequence[str] = (), whole_page: bool = False
) -> Page:
    # A copy saved from the Wayback Machine has the time of its capture in every link.
    if "FILE ARCHIVED ON" in html[-3000:]:
        html = _WAYBACK_PREFIX.sub("", html)
    tree = parse_html(html)
    page = Page(declared_language=_language(tree))
    base = _read_head(tree, url, page)
    targets = _Targets(base, url)
    _read_furniture(tree, html, base, page)
    sources = (node.attrs.get("src") or "" for node in tree.css("img[src], script[src]"))
    page.requisites += filter(None, map(targets.web_address, sources))
    if "<gcds-" in html:
        tree.strip_tags(chrome.NOISE_TAGS)
    set_aside = [take_out(tree.css(selector)) for selector in ignore_selectors]
    content = (
        take_body(tree, set_aside)
        if whole_page
        else take_content(tree, page.title or "", set_aside)
    )
    blocks = cut_into_blocks(content, targets.in_content)
    page.blocks, shown = without_date_lines(blocks, marked_date(html))
    page.date_modified = shown or page.date_modified
    _read_links(tree, "".join(set_aside), targets, page)
    page.title = page.title or next((b.text for b in page.blocks if b.kind == "h1"), None)
    page.is_archived = page.is_archived or _says_it_is_archived(page)
    return page


def _says_it_is_archived(page: Page) -> bool:
    opening = "\n".join([block.text for block in page.blocks[:12]])[:2000].lower()
    # Further down, a heading such as "Archived content" stands over a list of other pages.
    in_content = "archiv" in opening and (
        _ARCHIVED_NOTICE.search(opening) or _ARCHIVED_HEADINGS & {*opening.split("\n")[:3]}
    )
    return bool(in_content or _ARCHIVED_TITLE.search(page.title or ""))


class _Targets:
    """Resolves a page's links."""

    def __init__(self, base: str, url: str) -> None:
        self._url, self._base = url, base
        self._origin, folder = urls.origin_of(base), urls.without_noise(urls.folder_of(base))
        self._ancestors = [
            folder.rsplit("/", up + 1)[0] + "/" for up in range(folder.count("/") - 2)
        ]
        self.seen_in_content: list[str] = []

    def web_address(self, href: str) -> str | None:
        first = href[:1]
        if first in ("", "#") or href.startswith("data:"):
            return None
        if first == "/" or href.startswith(("http://", "https://")):
            return _resolve(href, self._origin)
        # Most relative links only climb a few folders and then go straight down.
        if plain := _PLAIN_RELATIVE(href):
            return self._ancestors[min(len(plain[1]) // 3, len(self._ancestors) - 1)] + plain[2]
        return _resolve(href, self._base)

    def in_content(self, escaped: str) -> str | None:
        href = unescaped(escaped)
        target = self.web_address(href)
        if target is None:
            contact = "".join(href.split())
            return contact if contact[:7].lower().startswith(("mailto:", "tel:", "ftp:")) else None
        self.seen_in_content.append(target)
        # Anchors within the page are often generated, and lead nowhere else.
        if target == self._url or target.endswith(_SCRAMBLED_EMAIL):
            return None
        target = urls.page_group(target) if "?" in target else target
        fragment = "".join(href.partition("#")[2].split()) if "#" in href else ""
        return f"{target}#{fragment}" if fragment else target


@urls.remembering
def _resolve(href: str, base: str) -> str | None:
    if urls.is_plain_path(href) and base.count("/") == 2:
        return base + href
    target = urls.normalise(href, base)
    return target and urls.without_noise(target)


def _read_links(tree: LexborHTMLParser, set_aside: str, targets: _Targets, page: Page) -> None:
    """By now the tree holds only what was neither content nor set aside."""
    hrefs = [*map(unescaped, HREF.findall(set_aside))]
    hrefs += [node.attrs.get("href") or "" for node in tree.tags("a")]
    hrefs += [node.attrs.get("src") or "" for node in tree.tags("frame")]
    page.links = dict.fromkeys(filter(None, map(targets.web_address, hrefs)), False)
    page.links.update(dict.fromkeys(targets.seen_in_content, True))


def _language(tree: LexborHTMLParser) -> str | None:
    attributes = tree.root.attributes if tree.root else {}
    return language_code(attributes.get("lang") or attributes.get("xml:lang"))


def _read_head(tree: LexborHTMLParser, url: str, page: Page) -> str:
    """Fill in what the page declares about itself, and return the base of its links."""
    found: dict[str | None, list[LexborNode]] = defaultdict(list)
    for node in tree.head.iter() if tree.head else ():
        found[node.tag].append(node)
    # A stray element ends the head early, and what was meant for it lands in the body.
    if not found["title"] or not found["link"]:
        found.update({tag: tree.tags(tag) for tag in ("base", "title", "meta", "link")})
    base = next((node.attrs.get("href") for node in found["base"]), None)
    base = (base and urls.normalise(base, url)) or url
    title = next((n for n in found["title"] if n.parent and n.parent.tag != "svg"), None)
    page.title = (title and one_line(title.text())) or None
    for node in found["meta"]:
        meta = node.attributes
        name = (meta.get("name") or meta.get("http-equiv") or meta.get("property") or "").lower()
        content = meta.get("content") or ""
        if name in ("dcterms.modified", "dc.date.modified", "article:modified_time"):
            page.date_modified = date_in(content)
        elif name in ("dcterms.language", "dc.language", "content-language"):
            page.declared_language = page.declared_language or language_code(content)
        elif name == "refresh" and (refresh := REFRESH_URL.match(content)):
            inert = node.parent is not None and node.parent.tag == "noscript"
            if not inert and int(refresh["seconds"]) <= _PROMPT_REFRESH_SECONDS:
                page.refresh_url = urls.normalise(refresh["url"], base)
    wanted = {"en": "fr", "fr": "en"}.get(page.declared_language or "")
    for node in found["link"]:
        link = node.attributes
        relation, href = (link.get("rel") or "").lower(), link.get("href")
        if href and "stylesheet" in relation and (target := _resolve(href, base)):
            page.requisites.append(target)
        elif href and relation == "alternate" and language_code(link.get("hreflang")) == wanted:
            page.translation_url = _resolve(href, base) if wanted else None
    return base


def _read_furniture(tree: LexborHTMLParser, html: str, base: str, page: Page) -> None:
    """Take the archive banner and language toggle before they are removed as chrome."""
    if "gc-archv" in html or 'id="archived"' in html:
        banner = tree.css_first(".gc-archv, section#archived, div#archived")
        page.is_archived = banner is not None and "archiv" in banner.text().lower()
    if page.translation_url is None and page.declared_language in ("en", "fr"):
        toggle = tree.css_first(_LANGUAGE_TOGGLE)
        href = toggle and (toggle.attrs.get("href") or toggle.attrs.get("lang-href"))
        page.translation_url = _resolve(href, base) if href else None
