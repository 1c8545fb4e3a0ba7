"""Words that tell guidance from the machinery around it, in English and French."""

import re

_HEALTH = re.compile(
    r"\b(?:cases?|cas|deaths?|died|décès|doses?|m[cg]|mcg|ml|tests?|tested|testing|dépistages?"
    r"|patients?|beds?|lits?|wait\w*|attente|risks?|risques?|recalls?|rappels?|positi[fv]\w*"
    r"|n[eé]gati[fv]\w*|confirm[eé]\w*|recover(?:ed|ies)|guéri\w*|outbreaks?|éclosions?|masks?"
    r"|masques?|vaccin\w*|h[oô]s?pita\w*|infect\w*|sympt[oô]m\w*|covid\w*|\w*virus|flu|grippe"
    r"|clini\w+|nurses?|infirmi\w+|doctors?|m[eé]d[ie]c\w+|drugs?|diseases?|maladies?|illness\w*"
    r"|treatments?|traitements?|pregnan\w+|enceintes?|child\w*|enfants?|quarant\w+|isol\w+|boil"
    r"|bouillir|fever|fièvre|overdoses?|surdoses?|wards?|emergenc\w+|urgences?|reported|signalés?"
    r"|admi(?:ssions?|tted)|icu|rates?|taux|tablets?|comprimés?|appointments?|rendez-vous|samples?)\b",
    re.I,
)
_VALUE = re.compile(r"(?<![\w-])\d|: \w+(?: \w+)?\.?$")
_DIGIT = re.compile(r"\d")
_COOKIES = re.compile(r"\b(?:cookies?|témoins|traceurs|trackers|tracking technolog\w+)\b", re.I)
_CONSENTING = re.compile(
    r"\b(?:accept|agree|consent|pr[eé]f[eé]rence|setting|param[eè]tr|browser|naviga|privacy"
    r"|confidentialit|experience|expérience|analyti|(?:web)?site|we use|utilis|optional|necessary)",
    re.I,
)
_TEMPERATURE = re.compile(r"\d ?(?:[°º]|degrees\b|degrés\b)")
_SKY = re.compile(
    r"\b(?:weather|sunny|cloud[sy]|overcast|clear|fair|rain[y]?|showers|drizzle|snow[y]?|fog(?:gy)?"
    r"|wind[y]?|haz[ey]|mist[y]?|thunder\w*|storm[sy]|météo|ensoleillé|nuageux|nuages|couvert|dégagé"
    r"|pluie|averses|neige|brouillard|orages?)\b",
    re.I,
)
_ADVICE = re.compile(
    r"\b(?:warning|alert\w*|advisory|avertissement|avis|stor(?:e|age)|keep|cook|conserv\w+|cuire"
    r"|avoid|stay|above|below|until|closed)\b",
    re.I,
)
_SERVER = re.compile(
    r"\b(?:page ?views?|(?:viewed|read) \d[\d,]* times|consultée? \d[\d ]* fois|you are visitor"
    r"|(?:request|session|trace|ray) id|(?:generated|rendered|loaded|served|générée?) (?:in|en) \d)"
    # The sum that a form asks, to tell people from robots.
    r"|^(?:(?:what is|math question|combien font)\W+)?\d\d? ?[+×] ?\d\d? ?[=?]\W*$",
    re.I,
)
_COUNTER = re.compile(
    r"\b(?:visit(?:or|eur)s? (?:count|number|no|n|today|online|since|depuis)|visitor #?\d+|views|viewed"
    r"|visits|visites|(?:site|total) visitors|hits|vues|likes|followers|online now|build|commit|served by"
    r"|(?:users?|people|readers?|guests?) (?:are )?(?:online|reading|viewing)|server|serveur)\b",
    re.I,
)
_VERSION = re.compile(r"(?:version |v ?)?\d+(?:\.\d+){3}|(?:version |v ?)\d+\.\d+\.\d+", re.I)
_COPYRIGHT = re.compile(r"©|\(c\) ?\d{4}|copyright \d{4}", re.I)
_MAX_READING_WORDS = 8


def health_words(text: str) -> int:
    return len(_HEALTH.findall(text))


def states_a_fact(text: str) -> bool:
    """As "Risk level: high" and "41 cases" do, and a slogan does not."""
    return bool(_VALUE.search(text) and _HEALTH.search(text))


def asks_consent(text: str) -> bool:
    """Cookies are also recalled, and patients also consent, so it takes both."""
    return bool(_COOKIES.search(text) and _CONSENTING.search(text))


def has_temperature(text: str) -> bool:
    return bool(_TEMPERATURE.search(text))


def is_weather(text: str) -> bool:
    """As "14 °C" or "Partly cloudy" may be, though alone neither proves it."""
    is_brief = text.count(" ") < _MAX_READING_WORDS and not _HEALTH.search(text)
    is_sky = _SKY.search(text) and text.count(" ") < 3
    return is_brief and bool(has_temperature(text) or is_sky) and not _ADVICE.search(text)


def is_counter(text: str) -> bool:
    return bool(_COUNTER.search(text) or _SERVER.search(text))


def is_machine_reading(text: str, is_in_main: bool) -> bool:
    """Whether a line reads as a weather report, a counter, a build number or a copyright year."""
    if text.count(" ") >= _MAX_READING_WORDS or not _DIGIT.search(text):
        return bool(_COPYRIGHT.match(text)) and not health_words(text)
    if health_words(text):
        return False
    if _COPYRIGHT.match(text):
        return True
    if (is_weather(text) and has_temperature(text) and _SKY.search(text)) or _SERVER.search(text):
        return True
    # A hospital counts its visitors too.
    return not is_in_main and bool(_COUNTER.search(text) or _VERSION.fullmatch(text))
