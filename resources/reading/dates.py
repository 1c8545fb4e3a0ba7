"""The stamps by which a page says when it was last changed, in English or French."""

import re
from datetime import date

from resources.reading.page import NAVIGATION, NOISE, Block

_MONTHS = [
    *("jan", "f[eé][bv]", "mar", "a[pv]r", "ma[yi]", "jun|juin"),
    *("jul|juil", "aug|ao[uû]", "sep", "oct", "nov", "d[eé]c"),
]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,6}}\.?"
_DAY = r"\d\d?(?:er|st|nd|rd|th)?"
_DATE = re.compile(
    rf"(\d{{4}})[-/‑.](\d\d)[-/‑.](\d\d)|\b({_MONTH} {_DAY}|{_DAY}(?: of)? {_MONTH}),? (\d{{4}})"
    r"|\b(\d\d?)[-/.](\d\d?)[-/.](\d{4})",
    re.I,
)
_MARKERS = (
    '="dateModified"',
    "<gcds-date-modified",
    '="wb-dtmd"',
    '="gcwu-date-mod"',
    "Date Modified:",
    "Date de modification",
)
_MONTH_NAMES = (
    r"jan(?:uary|vier)?|f[eé][bv](?:ruary|rier|r)?|mar(?:ch|s)?|a[pv]r(?:il)?|ma[yi]|june?|juin|july?"
    r"|juil(?:let|l)?|aug(?:ust)?|ao[uû]t|sep(?:t|tember|tembre)?|oct(?:ober|obre)?"
    r"|nov(?:ember|embre)?|d[eé]c(?:ember|embre)?"
)
_CALENDAR_WORDS = (
    rf"{_MONTH_NAMES}|(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche|today|yesterday|aujourd.hui|hier|noon|midi"
    r"|[ap]\.? ?m|[acekmnp]{1,2}[sd]?t|utc|gmt|bst|ha[ecp]|hn[ecp]|[htz]|st|nd|rd|th|er"
    r"|at|on|of|as|le|à|au|du"
)
_AGO = (
    r"(?:\d+|an?) (?:sec|min|hour|day|week|month|year)\w* ago"
    r"|il y a (?:\d+|une?) (?:sec|min|heure|jour|semaine|mois|an)\w*"
)
# A date, a time or both, however they are written. It holds no other word.
_MOMENT = rf"(?:{_AGO}|(?:\d++|(?:{_CALENDAR_WORDS})(?![^\W\d])|[ ,./:;@()–—+-])++)"
_LABEL = (
    r"(?P<sure>date (?:last )?modified|date de (?:la )?(?:dernière )?modification)"
    r"|(?:(?:this|the|cette) )?(?:(?:web ?)?(?:page|site|content|information|data|article|date) )?"
    r"(?:(?:was|last|a été|most recently) )*"
    r"(?:updated?|modified|reviewed|revised|edited|refreshed|generated|published|mise?s? à jour"
    r"|modifiée?|révisée?|actualisée?|publiée?)(?: (?:date|and updated|/ ?updated))?"
    r"|(?:date de (?:la )?)?(?:dernière )?(?:modification|mise à jour|révision|actualisation)"
)
_STAMP = re.compile(
    rf"(?:^|(?<=\t)|(?<=[|•·.] )|(?<= )(?=last |dernière ))[*(\[]?"
    rf"(?:{_LABEL})\b ?:?\s?(?P<value>{_MOMENT})?[*\]]?(?=$|\t|[|•·]|(?<=[.—–] ))",
    re.I,
)
_HINT = re.compile(
    r"pdate|PDATE|odifi|ODIFI|evi[es]|EVI[ES]|à jour|dited|efresh|enerated|ubli[sé]|évis|ctualis"
)
_ONLY_MOMENT = re.compile(_MOMENT, re.I)
_CLOCK = re.compile(
    rf"(?:(?:today is|today's date|current (?:date|time)|local time|nous sommes|printed)\b{_MOMENT})"
    rf"|{_AGO}|(?:recently|just) updated",
    re.I,
)
_WHEN = re.compile(r"\d{4}|\d[-/.:]\d|\d ?h|\d.*[a-zé]{3}|[a-zé]{3}.*\d|day|hier|hui", re.I)
_TIME = re.compile(r"\d\d?[:h]\d\d")
_MAX_STAMP_LENGTH = 160
_RELATIVE = re.compile(_AGO, re.I)
# "Posted 3 days ago" is a stamp. "If you arrived 3 days ago" is advice.
_BYLINE = re.compile(r"^(?:posted|publi|updated|mis)|[|•·] ?(?:\d|il y a)|ago ?[|•·]", re.I)
_YEAR = re.compile(r"\b20\d\d\b")


def date_in(text: str) -> date | None:
    match = _DATE.search(text)
    if match is None:
        return None
    if match[1]:
        numbers = [int(match[1]), int(match[2]), int(match[3])]
    elif match[6]:
        month, day = sorted((int(match[6]), int(match[7])))
        # 6/8/2025 is in June or in August.
        if month != day <= 12:
            return None
        numbers = [int(match[8]), month, day]
    else:
        day_of_month, *_, name = sorted(match[4].replace(" of ", " ").split())
        month = next(n for n, start in enumerate(_MONTHS, 1) if re.match(start, name, re.I))
        numbers = [int(match[5]), month, int(re.sub(r"\D", "", day_of_month))]
    try:
        return date(*numbers)
    except ValueError:
        return None


def marked_date(html: str) -> date | None:
    """The date that the page's markup singles out."""
    for marker in _MARKERS:
        # The date stands at the foot of the page, so looking from there is quickest.
        at = html.rfind(marker)
        is_shown = at >= 0 and not html.startswith("<meta", html.rfind("<", 0, at + 1))
        if is_shown and (shown := date_in(html[at : at + 200])):
            return shown
    return None


def is_stamp(text: str, preceding: str = "") -> bool:
    """Whether a line says only when the page was changed or shown. Its label may precede it."""
    if len(text) > _MAX_STAMP_LENGTH:
        return False
    if _CLOCK.fullmatch(text):
        return True
    if _ONLY_MOMENT.fullmatch(text):
        return _is_bare_label(preceding) and bool(_WHEN.search(text))
    rest = without_stamps(text)
    return rest != text and not any(map(str.isalnum, rest))


def is_moment(text: str) -> bool:
    """Whether a line is a whole date, perhaps with its time, and nothing else."""
    if len(text) > _MAX_STAMP_LENGTH or not _YEAR.search(text):
        return False
    return bool(_DATE.search(text) and _ONLY_MOMENT.fullmatch(text))


def without_stamps(text: str) -> str:
    if (" ago" in text or "l y a " in text) and _BYLINE.search(text):
        text = _RELATIVE.sub("", text)
    if not _HINT.search(text):
        return text
    return _STAMP.sub(lambda found: "" if _WHEN.search(found["value"] or "") else found[0], text)


def _is_bare_label(text: str) -> bool:
    found = _STAMP.fullmatch(text) if len(text) < _MAX_STAMP_LENGTH else None
    return found is not None and not _WHEN.search(found["value"] or "")


def take_stamps(blocks: list[Block], marked: date | None) -> tuple[date | None, str | None]:
    """The page's date, and all its stamps as one text. The page's own stamp becomes noise.

    A stamp that shares its row with other cells is cut out of it, in place.
    """
    found = []
    for index, block in enumerate(blocks):
        if len(block.text) <= _MAX_STAMP_LENGTH and _HINT.search(block.text):
            for stamp in _STAMP.finditer(block.text):
                following = blocks[index + 1].text if index + 1 < len(blocks) else ""
                if _WHEN.search(value := stamp["value"] or ""):
                    found.append((index, stamp, value))
                elif is_stamp(following, block.text):
                    found.append((index, stamp, following))
    # Several stamps with their own dates are about the things that they stand by.
    is_the_pages = len({marked, *(date_in(value) or value for _, _, value in found)} - {None}) == 1
    shown = marked
    for index, stamp, value in found:
        block = blocks[index]
        if stamp["sure"] or (is_the_pages and not stamp.start() and not block.is_heading):
            shown = date_in(value) or shown
            rest = (block.text[: stamp.start()] + block.text[stamp.end() :]).strip("\t")
            if not rest:
                for each in blocks[index : index + 1 + (value != stamp["value"])]:
                    each.region = NOISE
            elif "\t" in block.text and block.region != NAVIGATION:
                blocks[index] = Block(block.kind, rest, block.links, block.region, block.slot)
    stamps = {_spelling(value) for _, _, value in found} | (
        {marked.isoformat()} if marked else set()
    )
    return shown, "; ".join(sorted(stamps)) or None


def _spelling(value: str) -> str:
    day = date_in(value)
    return " ".join([day.isoformat(), *_TIME.findall(value)]) if day else value.strip(" .,()—–-")
