"""Whether a capture shows the page, says that it is gone or elsewhere, or shows nothing of use."""

import re
from itertools import accumulate

from resources.reading import vocabulary
from resources.reading.page import CONTENT, EMBED, IMAGE, NOISE, Block, Page

OK, GONE, REDIRECT, ERROR = "ok", "gone", "redirect", "error"
# Reasons for an error. A browser may make something of an empty page; a block calls for patience.
BLOCKED, EMPTY = "a block or outage page", "a page with nothing to show"
NOT_FOUND = "a 'not found' page served as a success"
# A real article can be called "Access denied"; it is not this short.
_MAX_ERROR_PAGE_LENGTH = 1500
_MAX_SHELL_LINES = 8
# Fewer words than this say nothing against a title.
_MIN_OWN_WORDS = 5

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
    r"|(?:human|bot|browser|security) (?:verification|check)|one (?:more step|moment(?: please)?)"
    r"|un instant|making sure you re not a bot|access to this page has been denied|ddos guard"
    r"|client challenge|robot challenge screen|web page blocked|the request could not be satisfied"
    r"|vérification (?:de sécurité|humaine|du navigateur)|requête (?:rejetée|bloquée)"
    r"|(?:50\d )?(?:service (?:temporarily )?unavailable|internal server error|bad gateway)"
    r"|service (?:temporairement )?(?:non disponible|indisponible)|erreur interne du serveur"
    r"|(?:(?:this )?(?:web)?site (?:is )?)?(?:under|down for|en) maintenance"
    r"|(?:this )?(?:web)?site (?:is )?temporarily unavailable"
    r"|(?:database|runtime|server) error|server error in .*application"
)
_BLOCKED_TEXT = re.compile(
    r"the requested url was rejected|incapsula incident id|enable (?:javascript and cookies|js and disable)"
    r"|you don.t have permission to access|(?:encountered an|an) unexpected error"
    r"|error establishing a database connection|checking (?:your browser|if the site connection)"
    r"|(?:verify(?:ing)?|confirm|prove|make sure|making sure) (?:that )?you(?: are|.re) "
    r"(?:(?:a )?human|not a (?:ro)?bot)|(?:unusual|automated|suspicious) (?:traffic|requests|queries)"
    r"|complete the (?:security check|captcha)|your (?:request|ip(?: address)?) (?:is|was|has been) "
    r"(?:blocked|being verified)|(?:vérifi|confirm)\w+ que vous (?:êtes (?:un )?humain|n.êtes pas un robot)"
    r"|vérification de votre navigateur",
    re.I,
)
# What a server says of itself. A page about health that has an error's title says other things.
_OF_MACHINES = re.compile(
    r"\b(?:browser|navigateur|serve[u]?r|request\w*|requête|ip|url|administrat\w+|permission|reference"
    r"|référence|ray id|(?:ro)?bots?|huma[i]?n|captcha|again|réessay\w+|javascript|cookies|(?:web)?sites?"
    r"|pages?|links?|liens?|errors?|erreurs?|sorry|désolée?s?|apolog\w+|connec\w+|maintenance|blocked"
    r"|bloquée?|redirect\w*|back (?:soon|shortly)|resource|nginx|apache|cloudflare|[45]0\d)\b",
    re.I,
)
_WAITING = re.compile(
    r"(?:(?:loading|chargement)(?: (?:the|your|de|du|des|la|en cours|app\w*|pages?|content|contenu"
    r"|data|données|dashboard|map|results|in progress))*|(?:page|content|app\w*) (?:is )?loading"
    r"|please|wait|hold on|stand by|(?:one|just a) (?:moment|second)|initiali[sz]ing|veuillez"
    r"|(?:merci de )?patienter|patientez|un (?:instant|moment)|null|undefined|[\W_])++"
    r"|.{0,90}(?:(?:enable|activer?|activez|turn on|requires?|needs?|nécessite|without) (?:le )?javascript"
    r"|javascript (?:is|est|must be|doit être) (?:required|disabled|enabled|requis|(?:dés)?activé)).{0,90}",
    re.I,
)
# The scripts of challenges that show no text or title until they have run.
_CHALLENGE = re.compile(r"/_Incapsula_Resource|/cdn-cgi/challenge-platform/|\.awswaf\.com/|/TSPD/")
_NOT_FOUND_URL = re.compile(
    r"/(?:errors?/404|404\.\w+|(?:page-?)?not-?found(?:\.\w+)?)/?(?:\?|$)", re.I
)
_BLOCK_URL = re.compile(
    r"/(?:cdn-cgi/(?:challenge|l/chk)[^?]*|\.well-known/\w*captcha|(?:errors?/)(?:403|429|50[03])"
    r"|(?:captcha|blocked|access[-_]?denied)(?:\.\w+)?)/?(?:\?|$)",
    re.I,
)
_TITLE_SEPARATOR = re.compile(r" [-–—|/·] |[()|]")


def judge(status: int | None, page: Page, text: str, target: str | None) -> tuple[str, str | None]:
    """The page's state, and the reason for any but `ok`. `target` is where it redirects to."""
    if status in (404, 410):
        return GONE, f"HTTP {status}"
    if status is not None and not 200 <= status < 300:
        if target and status < 400 and _NOT_FOUND_URL.search(target):
            return GONE, f"HTTP {status} to {target}"
        if target and status < 400 and _BLOCK_URL.search(target):
            return ERROR, f"HTTP {status} to {BLOCKED}"
        return REDIRECT if target and status < 400 else ERROR, f"HTTP {status}"
    if status in (202, 206):
        return ERROR, f"HTTP {status}"
    if target and len(text) < _MAX_ERROR_PAGE_LENGTH:
        return REDIRECT, "meta refresh"
    reason = _fault_of(page, text) if _is_short(page) else None
    return (ERROR, reason) if reason else (OK, None)


def _fault_of(page: Page, text: str) -> str | None:
    headlines = _headlines(page)
    is_missing = "404" in headlines or any(map(_NOT_FOUND.fullmatch, headlines))
    is_refusal = any(map(_BLOCKED.fullmatch, headlines)) or _BLOCKED_TEXT.search(text[:300])
    if (is_missing or is_refusal) and not _has_its_own_subject(page):
        return NOT_FOUND if is_missing else BLOCKED
    if not _shows_nothing(page):
        return None
    set_aside = " ".join([block.text for block in page.every_block[:40] if block.region == NOISE])
    is_challenge = not page.title and any(map(_CHALLENGE.search, page.requisites))
    return BLOCKED if is_challenge or _BLOCKED_TEXT.search(set_aside) else EMPTY


def _has_its_own_subject(page: Page) -> bool:
    said = " ".join([b.text for b in page.blocks if not b.is_heading and not _is_suggestion(b)])
    if len(said.split()) < _MIN_OWN_WORDS:
        return False
    of_machines = len(_OF_MACHINES.findall(said))
    return not of_machines or vocabulary.health_words(said) > of_machines


def _shows_nothing(page: Page) -> bool:
    """No text, or only a heading and the words that stand in until a script has run."""
    if len(page.blocks) > _MAX_SHELL_LINES:
        return False
    content = [block for block in page.every_block if block.region == CONTENT]
    if any(block.kind == EMBED for block in content):
        return False
    if not page.blocks:
        # A picture that is a link is a logo or a button.
        return not any(block.kind == IMAGE and len(block.links) == 1 for block in content)
    waiting = [b for b in page.blocks if _WAITING.fullmatch(b.text) and re.search(r"\w\w", b.text)]
    rest = [block for block in page.blocks if block not in waiting and block.kind != IMAGE]
    return bool(waiting) and len(rest) <= 1 and all(block.is_heading for block in rest)


def _is_suggestion(line: Block) -> bool:
    """A short line with a link, such as the popular pages that an error suggests."""
    return bool(line.links) and len(line.text) <= 80


def _is_short(page: Page) -> bool:
    lengths = (len(block.text) for block in page.blocks if not _is_suggestion(block))
    return all(total < _MAX_ERROR_PAGE_LENGTH for total in accumulate(lengths))


def _headlines(page: Page) -> list[str]:
    opening = page.blocks[:3]
    headings = [b for b in opening if b.kind == "h1"] or [b for b in opening[:1] if b.is_heading]
    texts = [page.title or "", *(b.text for b in (opening if len(opening) == 1 else headings))]
    # A bare number in brackets is a lot's or a form's.
    parts = [part for text in texts for part in _TITLE_SEPARATOR.split(text.replace("(404)", ""))]
    return [" ".join(re.findall(r"\w+", part.lower())) for part in parts]
