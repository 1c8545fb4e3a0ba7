"""What the Web Experience Toolkit of Canada.ca loads by script, which no markup names."""

import re
from collections.abc import Iterator

from selectolax.lexbor import LexborHTMLParser

CORE_SCRIPT = re.compile(r"(?P<folder>[^?]*/)wet-boew(?P<mode>\.min)?\.js(?:\?|$)")
# All are fetched, since a fragment that arrives later can start any plug-in.
_LIBRARIES = (
    *("jquery.dataTables", "jquery.magnific-popup", "jquery.validate", "additional-methods"),
    *("jquery.flot", "jquery.flot.pie", "jquery.flot.canvas", "jquery.flot.orderBars"),
    *("tableparser", "jsonpointer", "json-patch", "prettify", "template", "unorm"),
)
_MAP_LIBRARIES = ("proj4", "ol", "geomap-lib")
_CONFIGURED = "[data-wb-fieldflow], [data-wb-doaction], [data-wb-urlmapping], [data-wb-geomap]"
_SETTING = re.compile(r'"url"\s*:\s*"([^"{}#\s]+\.(?:html?|(?:geo)?json|kml))[^"{}]*"')


def scripts_loaded(core: re.Match[str], tree: LexborHTMLParser, html: str) -> Iterator[str]:
    folder, ending = core["folder"], f"{core['mode'] or ''}.js"
    language = (tree.root.attrs.get("lang") if tree.root else None) or "en"
    yield f"{folder}i18n/{language}{ending}"
    names = [*_LIBRARIES, *(_MAP_LIBRARIES if "wb-geomap" in html else ())]
    for node in tree.css(".wb-prettify") if "wb-prettify" in html else ():
        names += re.findall(r"\blang-\w+", node.attrs.get("class") or "")
    yield from (f"{folder}deps/{name}{ending}" for name in names)
    if "wb-mltmd" in html:
        yield f"{folder}../assets/mediacontrols.html"


def loaded_on_demand(tree: LexborHTMLParser) -> Iterator[str]:
    """What a calendar, a reader's choice in a form, or a click brings into the page."""
    for node in tree.css(_CONFIGURED):
        for name, value in node.attributes.items():
            if name.startswith("data-wb-"):
                yield from _SETTING.findall(value or "")
    for node in tree.css("[data-calevt]"):
        yield from (node.attrs.get("data-calevt") or "").split()
    for node in tree.css("[data-wb-suggest], [data-wb-chtwzrd-src]"):
        yield node.attrs.get("data-wb-suggest") or node.attrs.get("data-wb-chtwzrd-src") or ""
