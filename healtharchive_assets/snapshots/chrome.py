"""What counts as a site's furniture and not as a page's content."""

import re
from functools import lru_cache
from itertools import chain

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
_NOISE = {"id": frozenset(_IDS.split()), "class": frozenset(_CLASSES.split())}
NOISE_TAGS = ["gcds-date-modified", "gcds-breadcrumbs", "gcds-header", "gcds-footer"]
# Removed only from a page that does not mark its content.
OUTER_CHROME = ", ".join(
    [
        "nav, body > header, body > footer, body > div > header, body > div > footer",
        "[role=banner], [role=navigation], [role=contentinfo], [role=search]",
        "#cn-head, #cn-foot, #cn-left-col, #cn-skip-head, #wb-head, #wb-foot, #wb-skip",
        "div.fip, div.cmb, div.cmb2, div.left, div.navaid, div.core > div.banner, div.sphinxsidebar",
        "#header, #footer, #nav, #navigation, #menu, #navbar, #breadcrumb, #breadcrumbs, #masthead",
        "div.footer, div.site-header, div.site-footer, div.navbar",
    ]
)

# Led by `=`, which is rare, and not by a space: that makes the search several times faster.
_NAMES = re.compile(r'="(?:(?<= class=")|(?<= id="))([^"]*)"')
_OPENING = re.compile(r"<([\w-]+)[^<>]*$")
_UNSEEN = re.compile(
    r"<(?:!--.*?-->|(script|style|noscript|template|noembed|noframes|datalist)[ >].*?</\1>)", re.S
)


@lru_cache(maxsize=2**12)
def _noisy_attributes(value: str) -> list[str]:
    names = value.lower().split()
    return [f' {kind}="{value}"' for kind, noise in _NOISE.items() if not noise.isdisjoint(names)]


def without_noise(html: str) -> tuple[str, str]:
    """Serialised content without what is never shown and without its widgets; and the widgets."""
    html, removed = _UNSEEN.sub("", html), ""
    for attribute in sorted(chain.from_iterable(map(_noisy_attributes, set(_NAMES.findall(html))))):
        # The first tag is the content's own container, whatever its classes.
        kept, position, at = "", 0, html.find(">")
        while (at := html.find(attribute, at + 1)) >= 0:
            start = html.rfind("<", 0, at)
            if opening := _OPENING.match(html, start, at):
                at = _element_end(html, opening[1], at)
                kept, removed, position = kept + html[position:start], removed + html[start:at], at
        html = kept + html[position:]
    return html, removed


def _element_end(html: str, tag: str, inside_opening: int) -> int:
    depth = 1
    # An unclosed tag can leave the whole content inside a piece of chrome.
    for found in re.compile(rf'<(/?){tag}(?: [^>]*)?>|<h1 [^>]*id="wb-cont"').finditer(
        html, inside_opening
    ):
        if found[1] is None:
            return found.start()
        depth += -1 if found[1] else 1
        if not depth:
            return found.end()
    return html.index(">", inside_opening) + 1
