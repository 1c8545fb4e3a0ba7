"""What an HTML page says: every line that it shows, and what it declares about itself."""

import re
from collections import defaultdict
from collections.abc import Sequence

from selectolax.lexbor import LexborHTMLParser, LexborNode

from resources.reading.blocks import cut_into_blocks
from resources.reading.content import assign_regions
from resources.reading.dates import date_in, marked_date, take_stamps
from resources.reading.markup import REFRESH_URL, parse_html
from resources.reading.named_data import own_data
from resources.reading.page import NOISE, Page, language_code, one_line
from resources.reading.serialised import HREF, shown_pieces, unescaped
from resources.reading.targets import Targets, resolve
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
_WAYBACK_PREFIX = re.compile(
    r"(?:(?:https?:)?//web\.archive\.org)?/web/\d{14}(?:[a-z]{2}_)?/(?=https?:|mailto:)"
)
_PROMPT_REFRESH_SECONDS = 10


def read_html(
    html: str,
    url: str,
    ignore_selectors: Sequence[str] = (),
    whole_page: bool = False,
    stop_at_data: bool = False,
) -> Page:
    """With `stop_at_data`, a page that names data files comes back without its lines."""
    # A copy saved from the Wayback Machine has the time of its capture in every link.
    if "FILE ARCHIVED ON" in html[-3000:]:
        html = _WAYBACK_PREFIX.sub("", html)
    tree = parse_html(html)
    page = Page(declared_language=_language(tree))
    base = _read_head(tree, url, page)
    targets = Targets(base, url)
    _read_furniture(tree, html, base, page)
    page.data = own_data(tree, base, html)
    if page.data and stop_at_data:
        return page
    sources = (node.attrs.get("src") or "" for node in tree.css("img[src], script[src]"))
    page.requisites += filter(None, map(targets.web_address, sources))
    page.requisites += [data.url for data in page.data]
    followed = [node.attrs.get("src") or "" for node in tree.tags("frame")] if not tree.body else []
    followed += _take_out(tree, ignore_selectors)
    shown = tree.body or tree.css_first("frameset")
    outline = cut_into_blocks(shown_pieces((shown and shown.html) or ""), targets)
    own = assign_regions(outline, page.title or "", whole_page)
    page.layout = outline.blocks
    day, page.shown_date = take_stamps(page.layout, marked_date(html))
    page.date_modified = day or page.date_modified
    lines = [line for line in map(page.layout.__getitem__, own) if line.region != NOISE]
    page.blocks = [line for line in lines if line.text]
    addresses = targets.addresses
    page.links = dict.fromkeys(
        [*filter(None, map(targets.web_address, followed)), *addresses.values()], False
    )
    page.links.update(
        (addresses[link], True) for line in lines for link in line.links if link in addresses
    )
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


def _take_out(tree: LexborHTMLParser, selectors: Sequence[str]) -> list[str]:
    """Remove what a source asks to ignore. Returns its links, which are still the page's."""
    hrefs: list[str] = []
    for selector in selectors:
        # From the last, so that each goes before any that holds it.
        for node in reversed({node.mem_id: node for node in tree.css(selector)}.values()):
            if node.tag not in ("html", "body"):
                hrefs += map(unescaped, HREF.findall(node.html or ""))
                node.decompose(recursive=False)
    return hrefs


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
    if title:
        # No browser shows it in the page, even if it landed in the body.
        title.decompose()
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
        if href and "stylesheet" in relation and (target := resolve(href, base)):
            page.requisites.append(target)
        elif href and relation == "alternate" and language_code(link.get("hreflang")) == wanted:
            page.translation_url = resolve(href, base) if wanted else None
    return base


def _read_furniture(tree: LexborHTMLParser, html: str, base: str, page: Page) -> None:
    """The archive banner and the language toggle."""
    if "gc-archv" in html or 'id="archived"' in html:
        banner = tree.css_first(".gc-archv, section#archived, div#archived")
        page.is_archived = banner is not None and "archiv" in banner.text().lower()
    if page.translation_url is None and page.declared_language in ("en", "fr"):
        toggle = tree.css_first(_LANGUAGE_TOGGLE)
        href = toggle and (toggle.attrs.get("href") or toggle.attrs.get("lang-href"))
        page.translation_url = resolve(href, base) if href else None
