"""What an element's tag, role and names suggest that it is. `content.py` has the last word."""

import re
from enum import Enum, auto

from resources.reading.memo import Memo
from resources.reading.serialised import attribute


class Mark(Enum):
    MAIN = auto()
    ARTICLE = auto()
    ALERT = auto()
    ASIDE = auto()
    SIDEBAR = auto()
    # Declared by a tag or a role, or only suggested by a name.
    MENU = auto()
    MENU_BY_NAME = auto()
    TOOLBAR = auto()
    HEADER = auto()
    FOOTER = auto()
    DIALOG = auto()
    CONSENT = auto()
    WEATHER = auto()
    WIDGET = auto()
    WIDGET_BY_NAME = auto()
    HIDDEN = auto()


def _table(names_by_mark: dict[Mark, str]) -> dict[str, Mark]:
    return {name: mark for mark, names in names_by_mark.items() for name in names.split()}


_TAGS = _table(
    {
        Mark.MAIN: "main",
        Mark.ARTICLE: "article blockquote figure",
        Mark.ASIDE: "aside",
        Mark.MENU: "nav search gcds-breadcrumbs gcds-header gcds-footer",
        Mark.HEADER: "header",
        Mark.FOOTER: "footer",
        Mark.DIALOG: "dialog",
        Mark.WIDGET: "gcds-date-modified",
    }
)
_ROLES = _table(
    {
        Mark.MAIN: "main",
        Mark.ALERT: "alert",
        Mark.ASIDE: "complementary",
        Mark.MENU: "navigation menu menubar search",
        Mark.HEADER: "banner",
        Mark.FOOTER: "contentinfo",
        Mark.DIALOG: "dialog alertdialog",
        Mark.WIDGET: "timer",
    }
)
# Whole ids, classes and labels. Most belong to the government's templates, past and present.
_NAMES = _table(
    {
        Mark.MAIN: "wb-main-in wb-main cn-centre-col-inner cn-centre-col",
        Mark.SIDEBAR: "widget-area sphinxsidebar",
        Mark.MENU: "wb-bc wb-sec wb-lng wb-srch wb-tphp wb-info wb-bnr wb-sm wb-head wb-foot wb-skip "
        "def-prefooter def-top def-footer gcweb-menu cn-head cn-foot cn-left-col cn-skip-head "
        "cn-in-pg-ftr fip cmb cmb2 navaid breadcrumb breadcrumbs skip-link",
        Mark.WIDGET: "wb-dtmd gcwu-date-mod cn-doc-dates datemod pagedetails wb-share gc-pft "
        "gc-rprt-prblm gc-pg-hlpfl wm-ipp wm-ipp-base chat-bottom-bar cookie-banner cookie-consent "
        "onetrust-consent-sdk google_translate_element skiptranslate "
        "gform_validation_container",
        Mark.HIDDEN: "hidden hide d-none",
    }
)
# Words within a name, as in "site-footer" or "mainNav". The first mark that fits wins.
_WORDS = {
    Mark.CONSENT: r"\w*cookie\w*|\w*consent\w*|gdpr|rgpd|cmp|cc|privacy|didomi|axeptio|tarteaucitron\w*",
    Mark.WIDGET_BY_NAME: r"\w*captcha|honeypot|turnstile|clock|countdown|chat|chatbot|livechat|intercom|share"
    "|sharing|sharethis|addthis|social|twitter|feedback|advert|advertisement|ads|adsbygoogle|goog",
    Mark.WEATHER: r"weather\w*|meteo",
    Mark.MENU_BY_NAME: r"\w*nav|nav(?:bar|igation|links?)|\w*menus?|menubar|breadcrumbs?|pagination"
    "|pager|skip|skiplinks?|sitemap",
    Mark.ALERT: "alerts?|alerte|emergency|announcements?|notice|notification|warning|ticker",
    Mark.FOOTER: r"(?:site|page|global)?footer|colophon|copyright",
    Mark.HEADER: "(?:site|global)?header|masthead",
    Mark.TOOLBAR: "toolbar|topbar",
    Mark.DIALOG: "modal|popup",
    Mark.SIDEBAR: r"sidebars?",
    Mark.ASIDE: "hero|jumbotron|aside",
}
_WORD_PATTERN = re.compile("|".join(f"(?P<{mark.name}>{words})" for mark, words in _WORDS.items()))
_PRIORITY = [*dict.fromkeys([Mark.MAIN, Mark.WIDGET, Mark.MENU, *_WORDS, Mark.HIDDEN])]
# "card-header" heads a card, and "has-sidebar" is what stands beside one.
_PART_NAMES = (
    "card panel accordion table post entry article section widget block box tab item modal content "
    "collapse toggle column row cell list module field view title"
)
_PARTS = frozenset(_PART_NAMES.split())
_STATES = frozenset(("has", "no", "with", "without", "is"))
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_HIDDEN = re.compile(r' hidden="|display: ?none|visibility: ?hidden')


def mark_of(name: str, tag: str) -> Mark | None:
    """`tag` is an opening tag as serialised, and `name` the element's."""
    if " " not in tag:
        return _TAGS.get(name)
    names = f"{attribute(tag, 'id')} {attribute(tag, 'class')}".split()
    if "readcrumb" in tag:
        names.append(attribute(tag, "aria-label"))
    named = min(
        filter(None, map(_MARK_OF_NAME.__getitem__, names)), key=_PRIORITY.index, default=None
    )
    declared = _ROLES.get(attribute(tag, "role")) or _TAGS.get(name)
    if ' aria-modal="true"' in tag:
        declared = Mark.DIALOG
    # An `aside` or a `header` says little, so a telling name outranks it.
    is_vague = declared in (Mark.ASIDE, Mark.HEADER, Mark.FOOTER, Mark.ARTICLE)
    if declared and not (is_vague and named in (Mark.WIDGET, Mark.MENU, Mark.ALERT)):
        return declared
    return named or (Mark.HIDDEN if name == "textarea" or is_hidden(tag) else None)


def is_hidden(tag: str) -> bool:
    return ("hidden" in tag or "none" in tag) and _HIDDEN.search(tag) is not None


def _mark_of_name(name: str) -> Mark | None:
    if known := _NAMES.get(name.lower()):
        return known
    words = [word.lower() for word in _WORD.findall(name)]
    if not _STATES.isdisjoint(words):
        return None
    marks = {Mark[str(found.lastgroup)] for found in map(_WORD_PATTERN.fullmatch, words) if found}
    if not _PARTS.isdisjoint(words):
        marks -= {Mark.HEADER, Mark.FOOTER}
    return min(marks, key=_PRIORITY.index, default=None)


_MARK_OF_NAME = Memo(_mark_of_name)
