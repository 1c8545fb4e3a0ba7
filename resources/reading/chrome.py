"""What counts as a site's furniture and not as a page's content."""

from itertools import compress

from resources.reading.memo import Memo
from resources.reading.serialised import Pieces, attribute, name_of, shown_pieces

# Content containers of the government's templates from before `main` existed.
OLDER_CONTENT = "#wb-main-in, #wb-main, #cn-centre-col-inner, #cn-centre-col"
# Whole ids and class names only: "alert-banner" is content although "banner" is not.
_IDS = (
    "wb-dtmd gcwu-date-mod cn-doc-dates gc-pft gc-rprt-prblm wb-bc wb-sec wb-lng wb-srch wb-tphp "
    "wb-info wb-bnr wb-sm def-prefooter def-top def-footer wm-ipp wm-ipp-base chat-bottom-bar "
    "onetrust-consent-sdk cookie-banner cookie-consent cn-in-pg-ftr"
)
_CLASSES = (
    "pagedetails wb-share gc-rprt-prblm gc-pft gc-pg-hlpfl gcweb-menu breadcrumb breadcrumbs "
    "datemod cookie-banner cookie-consent skip-link"
)
_NOISE = {
    "id": frozenset(_IDS.split()),
    "class": frozenset(_CLASSES.split()),
    "aria-label": frozenset(("breadcrumb", "breadcrumbs")),
}
NOISE_TAGS = ["gcds-date-modified", "gcds-breadcrumbs", "gcds-header", "gcds-footer"]
# Removed only from a page that does not mark its content.
OUTER_CHROME = ", ".join(
    [
        "nav, body > header, body > footer, body > div > header, body > div > footer",
        "[role=banner], [role=navigation], [role=contentinfo], [role=search]",
        "#cn-head, #cn-foot, #cn-left-col, #cn-skip-head, #wb-head, #wb-foot, #wb-skip",
        "div.fip, div.cmb, div.cmb2, div.navaid, div.core > div.banner",
        "div.core > div.left, div.colLayout > div.left",
        "#header, #footer, #nav, #navigation, #menu, #navbar, #breadcrumb, #breadcrumbs, #masthead",
        "div.footer, .site-header, .site-footer, div.navbar",
        "#sidebar-first, #sidebar-second, .widget-area, div.sphinxsidebar",
    ]
)

_VOID = "area base basefont bgsound br col embed frame hr img input keygen link meta param source track wbr"
_HAS_NO_END = frozenset(_VOID.split())


def _is_widget(tag: str) -> bool:
    return any(
        not names.isdisjoint(attribute(tag, kind).lower().split())
        for kind, names in _NOISE.items()
        if kind in tag
    )


_IS_WIDGET = Memo(_is_widget)


def without_noise(html: str) -> tuple[Pieces, str]:
    """Serialised content without what is never shown and without its widgets; and the widgets."""
    pieces, position = shown_pieces(html), 0
    kept: Pieces = []
    removed: Pieces = []
    # The first tag is the content's own container, whatever its classes.
    for start in compress(range(3, len(pieces), 2), map(_IS_WIDGET.__getitem__, pieces[3::2])):
        if start > position:
            end = _element_end(pieces, start)
            kept += [*pieces[position:start], ""]
            removed += pieces[start:end]
            position = end
    return kept + pieces[position:], "".join(removed)


def _element_end(pieces: Pieces, start: int) -> int:
    """The place of the first text after the element."""
    name, depth = name_of(pieces[start]), 0
    openings, closing = (f"<{name} ", f"<{name}>"), f"</{name}>"
    for at in () if name in _HAS_NO_END else range(start, len(pieces), 2):
        depth += pieces[at].startswith(openings) - (pieces[at] == closing)
        if not depth:
            return at + 1
        # An unclosed tag can leave the whole content inside a piece of chrome.
        if at > start and 'id="wb-cont"' in pieces[at] and name_of(pieces[at]) == "h1":
            return at - 1
    return start + 1
