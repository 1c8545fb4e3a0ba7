"""Whether a capture shows the page, says that it is gone or elsewhere, or shows nothing of use."""

import re

from healtharchive_assets.snapshots.page import Page

OK, GONE, REDIRECT, ERROR = "ok", "gone", "redirect", "error"
# A real article can be called "Access denied"; it is not this short.
_MAX_ERROR_PAGE_LENGTH = 1500

_NOT_FOUND = re.compile(
    r"(?:(?:http )?(?:error|erreur) )?404(?: (?:error|erreur))?(?: (?:page |file )?not found)?"
    r"|(?:oops |sorry )?(?:the |this |that )?(?:web )?(?:page|file|document|content|resource)?"
    r"(?: you (?:requested|(?:are|were|re) looking for))? ?"
    r"(?:(?:was |is )?not found|(?:can ?not|can t|could not|couldn t) be found|does(?: not|n t) exist)"
    r"|(?:sorry )?we (?:couldn t|could not|can t|cannot) find (?:that|this|the) (?:web )?page.*"
    r"|nous ne pouvons (?:pas )?trouver cette page.*"
    r"|(?:404 )?(?:cette |la )?(?:page|fichier) (?:est )?(?:introuvable|non trouvée?|n existe pas)"
)
_BLOCKED = re.compile(
    r"(?:40[13] |429 )?(?:access denied|forbidden|request (?:rejected|blocked)|too many requests)"
    r"|accès (?:refusé|interdit)|just a moment|attention required|pardon our interruption"
    r"|(?:sorry )?you have been blocked|are you a (?:robot|human)|security check|captcha"
    r"|verify(?:ing)? (?:that )?you are (?:a )?human|checking your browser.*"
    r"|(?:50\d )?(?:service (?:temporarily )?unavailable|internal server error|bad gateway)"
    r"|service (?:temporairement )?(?:non disponible|indisponible)|erreur interne du serveur"
    r"|(?:(?:this )?(?:web)?site (?:is )?)?(?:under|down for|en) maintenance"
)
_BLOCKED_TEXT = re.compile(
    r"the requested url was rejected|incapsula incident id|enable javascript and cookies to continue"
    r"|you don.t have permission to access",
    re.I,
)
_TITLE_SEPARATOR = re.compile(r" [-–—|/·] |[()|]")


def judge(status: int | None, page: Page, text: str, redirects: bool) -> tuple[str, str | None]:
    """The page's state, and the reason for any but `ok`."""
    if status in (404, 410):
        return GONE, f"HTTP {status}"
    if status is not None and not 200 <= status < 300:
        return REDIRECT if redirects and status < 400 else ERROR, f"HTTP {status}"
    if status in (202, 206):
        return ERROR, f"HTTP {status}"
    if len(text) < _MAX_ERROR_PAGE_LENGTH:
        if redirects:
            return REDIRECT, "meta refresh"
        for headline in _headlines(page):
            if _NOT_FOUND.fullmatch(headline):
                return ERROR, "a 'not found' page served as a success"
            if _BLOCKED.fullmatch(headline):
                return ERROR, "a block or outage page"
        if _BLOCKED_TEXT.search(text[:300]):
            return ERROR, "a block or outage page"
    return OK, None


def _headlines(page: Page) -> list[str]:
    headings = [block.text for block in page.blocks[:3] if block.kind == "h1"]
    only_line = [block.text for block in page.blocks] if len(page.blocks) == 1 else []
    parts = [
        p for t in (page.title or "", *headings, *only_line) for p in _TITLE_SEPARATOR.split(t)
    ]
    return [" ".join(re.findall(r"\w+", part.lower())) for part in parts]
