"""The JSON, CSV and HTML fragments that a page names, for its scripts to fill it from."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from selectolax.lexbor import LexborHTMLParser, LexborNode

from resources.reading.markup import FRAGMENT_ATTRIBUTES
from resources.web import urls

MAX_NAMED_DATA = 50

_PLACES = ("replace", "replacewith", "append", "prepend", "before", "after")
# Whatever these name is loaded into the page.
_LOADERS = (
    *FRAGMENT_ATTRIBUTES,
    *(f"data-json-{place}" for place in _PLACES),
    *("data-ajax", "data-ajax-url", "data-json", "data-csv", "data-include", "w3-include-html"),
    "hx-get",
)
# These hold settings, or any sort of address.
_SETTINGS = (
    *("data-wb-json", "data-wb-jsonmanager", "data-wb-tables", "data-wb-ajax"),
    *("data-src", "data-source", "data-url", "data-file", "data-config", "data-config-url"),
)
_DATA_ATTRIBUTE = re.compile(r"data-(?:ajax|json|csv|include|wb-|s|url|file|config)[\w-]*")
_OTHER_ATTRIBUTES = [name for name in _LOADERS if not name.startswith("data-")]
_ADDRESS = r"""[^\s"'`<>{}()|]+"""
DATA_FILE = re.compile(r"\.(?:(?:geo)?json|[ct]sv)(?:[?#]|$)", re.I)
# `_LITERAL` is slow to try at every place, so it is tried only around these.
_AFTER_A_DOT = re.compile(
    r"""\.(?:(?i:(?:geo)?json|[ct]sv)[?#"'`]|(?:getJSON|json|[ct]sv|get|load)\(\s*["'`]"""
    r"""|open\(\s*["']GET)"""
)
_HINTS = (_AFTER_A_DOT, re.compile(r"fetch\("), re.compile(r"""jax(?:\(|(?:Source)?["']?\s*:)"""))
_REACH = 1000
_MAX_REMEMBERED = 2**17
# A literal that is joined to something else is only part of an address.
_LITERAL = re.compile(
    r"""(?:(?P<call>\bfetch\(|\.getJSON\(|\bd3\.(?:json|csv|tsv)\(|(?:\$|jQuery|axios)\.get\("""
    r"""|\)\.load\(|\.open\(\s*["']GET["']\s*,|\.ajax\(\s*(?:\{\s*url\s*:)?"""
    r"""|(?:\bajax|[aA]jaxSource)["']?\s*:(?:\s*\{\s*["']?url["']?\s*:)?)|[=:(,\[])\s*"""
    rf"""(?P<quote>["'`])(?P<url>{_ADDRESS})(?P<selector> [#.][\w-]+)?(?P=quote)(?!\s*\+)"""
    r"""(?!\s*,\s*\{?[^{}]{0,200}(?:method|type)["']?\s*:\s*["'](?i:POST|PUT|DELETE))"""
)
_FURNITURE_TAGS = frozenset(("nav", "header", "footer", "dialog"))
_FURNITURE_ROLES = frozenset(("navigation", "menu", "banner", "contentinfo", "dialog"))
_FURNITURE_NAMES = frozenset(("pagedetails", "gc-pft", "gc-rprt-prblm", "wb-sec", "wb-sm"))
_CONTENT = "main, [role=main]"


class NamedData(NamedTuple):
    url: str
    # Picks the part of a fragment that the page shows.
    selector: str = ""


def named_data(tree: LexborHTMLParser, base: str, html: str | None = None) -> list[str]:
    """The URL of all the data that a page names, its menus' too."""
    found = (data.url for node in _namers(tree, html) for data in _named_by(node, base))
    return list(dict.fromkeys(found))


def own_data(tree: LexborHTMLParser, base: str, html: str | None = None) -> list[NamedData]:
    """The data that fills the page's content, and not its site's menus and widgets."""
    found: dict[NamedData, None] = {}
    for node in _namers(tree, html):
        named = list(_named_by(node, base))
        if named and (node.tag in ("script", "link") or _is_in_content(node, tree)):
            found.update(dict.fromkeys(named))
    return list(found)[:MAX_NAMED_DATA]


def names_data(code: str) -> bool:
    """Whether a script may name a data file."""
    return bool(_in_script(code))


def _namers(tree: LexborHTMLParser, html: str | None) -> list[LexborNode]:
    """A selector costs a walk of the tree, so only attributes that `html` spells are sought."""
    html = html or tree.html or ""
    present = {*_DATA_ATTRIBUTE.findall(html), *(n for n in _OTHER_ATTRIBUTES if n in html)}
    selectors = [f"[{name}]" for name in _LOADERS + _SETTINGS if name in present]
    selectors += ["link[as=fetch]"] if "fetch" in html and "preload" in html else []
    marked = tree.css(f":is({', '.join(selectors)})") if selectors else []
    return marked + tree.tags("script")


def _named_by(node: LexborNode, base: str) -> Iterator[NamedData]:
    for written in _references(node):
        address, _, selector = written.partition(" ")
        address, _, anchor = address.partition("#")
        if address and (url := urls.normalise(address, base)) and url != base:
            is_data = DATA_FILE.search(url)
            if is_data or not urls.looks_like_requisite(url):
                selector = selector.strip() or (f"#{anchor}" if anchor else "")
                yield NamedData(url, "" if is_data else selector)


def _references(node: LexborNode) -> Iterator[str]:
    if node.tag == "script":
        kind = (node.attrs.get("type") or "module").lower()
        if kind == "module" or "javascript" in kind:
            yield from _in_script(node.text())
        return
    attributes = node.attributes
    if node.tag == "link":
        yield attributes.get("href") or ""
    for name, value in attributes.items():
        if not value or not (name in _LOADERS or name in _SETTINGS):
            continue
        if value.lstrip().startswith(("{", "[")):
            yield from _in_code(value, is_settings=name.startswith("data-wb-"))
        elif DATA_FILE.search(value) or (name in _LOADERS and re.search("[/.]", value)):
            yield value


@lru_cache(maxsize=256)
def _remembered(code: str) -> tuple[str, ...]:
    return tuple(_in_code(code))


def _in_script(code: str) -> tuple[str, ...]:
    """A site puts the same scripts on every page."""
    return _remembered(code) if len(code) < _MAX_REMEMBERED else tuple(_in_code(code))


def _in_code(code: str, is_settings: bool = False) -> Iterator[str]:
    code = code.replace("\\/", "/")
    spans = [[0, len(code)]] if is_settings else _hinted_spans(code)
    for found in (each for span in spans for each in _LITERAL.finditer(code, *span)):
        is_url_setting = is_settings and code.endswith('"url"', 0, found.start())
        is_file = DATA_FILE.search(found["url"], 1)
        if found["call"] or is_url_setting or is_file:
            yield found["url"] + (found["selector"] or "")


def _hinted_spans(code: str) -> list[list[int]]:
    spans: list[list[int]] = []
    for at in sorted(found.start() for hint in _HINTS for found in hint.finditer(code)):
        if spans and at - _REACH <= spans[-1][1]:
            spans[-1][1] = at + _REACH
        else:
            spans.append([max(at - _REACH, 0), at + _REACH])
    return spans


def _is_in_content(node: LexborNode, tree: LexborHTMLParser) -> bool:
    ancestor: LexborNode | None = node
    while ancestor is not None and ancestor.is_element_node:
        attributes = ancestor.attributes
        if ancestor.tag == "main" or attributes.get("role") == "main":
            return True
        names = f"{attributes.get('id')} {attributes.get('class')}".split()
        if (
            ancestor.tag in _FURNITURE_TAGS
            or attributes.get("role") in _FURNITURE_ROLES
            or not _FURNITURE_NAMES.isdisjoint(names)
        ):
            return False
        ancestor = ancestor.parent
    return tree.css_first(_CONTENT) is None
