"""Whether a capture shows the page, says that it is gone or elsewhere, or shows nothing of use."""

import re
from itertools import accumulate

from resources.reading.page import Page

OK, GONE, REDIRECT, ERROR = "ok", "gone", "redirect", "error"
# Reasons for an error. A browser may make something of an empty page; a block calls for patience.
BLOCKED, EMPTY = "a block or outage page", "a page with nothing to show"
# A real article can be called "Access denied"; it is not this short.
_MAX_ERROR_PAGE_LENGTH = 1500

_NOT_FOUND = re.compile(
    r"(?:http |error |erreur )+404|404 (?:error|erreur)"
    r"|(?:http |error |erreur |404 |oops |sorry |désolés? )*(?:"
    r"(?:the |this |that )?(?:web |requested )?(?:page|file(?: or directory)?|document|content|resource)?"
    r"(?: you (?:requested|(?:are|were|re) looking for))? ?"
    r"(?:(?:was |is )?not found|(?:can ?not|can t|could not|couldn t) be found|does(?: not|n t) exist)"
    r"|we (?:couldn t|could not|can t|cannot) find (?:that|this|the) (?:web )?page.*"
    r"|nous ne pouvons (?:pas )?trouver cette page.*"
    r"|(?:cette |la |le )?(?:page|fichier)(?: demandée?| que vous (?:cherchez|recherchez))? "
    r"(?:(?:est )?introuvable|non trouvée?|n existe (?:pas|plus)|n a pas été trouvée?))"
)
_BLOCKED = re.compile(
    r"(?:40[13] |429 )?(?:access denied|forbidden|request (?:rejected|blocked)|too many requests)"
    r"|accès (?:refusé|interdit)|just a moment|attention required|pardon our interruption"
    r"|(?:sorry )?you have been blocked|are you a (?:robot|human)|security check|captcha"
    r"|verify(?:ing)? (?:that )?you are (?:a )?human|checking your browser.*"
    r"|(?:50\d )?(?:service (?:temporarily )?unavailable|internal server error|bad gateway)"
    r"|service (?:temporairement )?(?:non disponible|indisponible)|erreur interne du serveur"
    r"|(?:(?:this )?(?:web)?site (?:is )?)?(?:under|down for|en) maintenance"
    r"|(?:this )?(?:web)?site (?:is )?temporarily unavailable"
    r"|(?:database|runtime|server) error|server error in .*application"
)
_BLOCKED_TEXT = re.compile(
    r"the requested url was rejected|incapsula incident id|enable javascript and cookies to continue"
    r"|you don.t have permission to access|the website encountered an unexpected error"
    r"|error establishing a database connection",
    re.I,
)
# The scripts of challenges that show no text or title until they have run.
_CHALLENGE = re.compile(r"/_Incapsula_Resource|/cdn-cgi/challenge-platform/|\.awswaf\.com/|/TSPD/")
_NOT_FOUND_URL = re.compile(
    r"/(?:errors?/404|404\.\w+|(?:page-?)?not-?found(?:\.\w+)?)/?(?:\?|$)", re.I
)
_TITLE_SEPARATOR = re.compile(r" [-–—|/·] |[()|]")


def judge(status: int | None, page: Page, text: str, target: str | None) -> tuple[str, str | None]:
    """The page's state, and the reason for any but `ok`. `target` is where it redirects to."""
    if status in (404, 410):
        return GONE, f"HTTP {status}"
    if status is not None and not 200 <= status < 300:
        if target and status < 400 and _NOT_FOUND_URL.search(target):
            return GONE, f"HTTP {status} to {target}"
        return REDIRECT if target and status < 400 else ERROR, f"HTTP {status}"
    if status in (202, 206):
        return ERROR, f"HTTP {status}"
    if target and len(text) < _MAX_ERROR_PAGE_LENGTH:
        return REDIRECT, "meta refresh"
    if _is_short(page):
        headlines = _headlines(page)
        if "404" in headlines or any(map(_NOT_FOUND.fullmatch, headlines)):
            return ERROR, "a 'not found' page served as a success"
        is_challenge = not (text or page.title) and any(map(_CHALLENGE.search, page.requisites))
        if (
            is_challenge
            or any(map(_BLOCKED.fullmatch, headlines))
            or _BLOCKED_TEXT.search(text[:300])
        ):
            return ERROR, BLOCKED
    return OK, None


def _is_short(page: Page) -> bool:
    """Not counting short lines with links, such as the popular pages that an error suggests."""
    lengths = (len(text) for _, text, links in page.blocks if not links or len(text) > 80)
    return all(total < _MAX_ERROR_PAGE_LENGTH for total in accumulate(lengths))


def _headlines(page: Page) -> list[str]:
    opening = page.blocks[:3]
    headings = [b for b in opening if b.kind == "h1"] or [b for b in opening[:1] if b.is_heading]
    texts = [page.title or "", *(b.text for b in (opening if len(opening) == 1 else headings))]
    # A bare number in brackets is a lot's or a form's.
    parts = [part for text in texts for part in _TITLE_SEPARATOR.split(text.replace("(404)", ""))]
    return [" ".join(re.findall(r"\w+", part.lower())) for part in parts]
