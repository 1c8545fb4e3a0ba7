"""A line cut into words, dates, contact details and quantities."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

from healtharchive_assets.changes.ranking.units import (
    NUMBER_WORDS,
    REPEATS,
    UNIT,
    Unit,
    unit_named,
    value_in_words,
)
from resources.news.lexicon import WORD, fold, word_set

_MONTHS = (
    "january february march april may june july august september october november december "
    "jan feb mar apr jun jul aug sep sept oct nov dec janvier février fevrier mars avril mai juin "
    "juillet août aout septembre octobre novembre décembre decembre janv févr avr juil déc"
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "lundi mardi mercredi jeudi vendredi samedi dimanche"
)
_MONTH = rf"(?:{'|'.join(_MONTHS.split())})\b"
_DAY = r"(?:[12]\d|3[01]|0?[1-9])(?:st|nd|rd|th|er)?\b"
_DAYS = rf"{_DAY}(?: ?(?:[–-]|to|and|au|et) ?{_DAY})?"
_YEAR = r"(?:19|20)\d\d\b"
_DATE = re.compile(
    rf"""(?:{"|".join(_WEEKDAYS.split())})s?\b
    | {_MONTH}\.?\ ?{_DAYS.replace(" ", "[ ]")}(?!\ ?{UNIT.replace(" ", "[ ]")}|[.,]\d)(?:,?\ {_YEAR})?
    | {_MONTH}\.?,?\ {_YEAR}
    | {_DAYS.replace(" ", "[ ]")}[ -](?:of\ )?{_MONTH}(?!(?<=may)\ (?-i:[a-z]))(?:\.?,?[ -]{_YEAR})?
    | \d{{4}}[-/.]\d\d?[-/.]\d\d?(?:T[\d:.]+Z?)?\b | \d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)\b(?![-/.]\d)
    | (?:19|20)\d\d\ ?[–/-]\ ?(?:(?:19|20)\d\d|\d\d)\b(?!\ ?{UNIT.replace(" ", "[ ]")})
    | \d\d?(?:[:.]\d\d){{0,2}}(?:\ ?(?:[–-]|to)\ ?\d\d?(?::\d\d)?)?\ ?[ap]\.?m\b\.?
    | [012]?\d(?::[0-5]\d){{1,2}}\b | [012]?\d\ ?h\ ?[0-5]\d\b
    | (?!may|mar|sept\b){_MONTH}""",
    re.I | re.X,
)
# "9 h" is a time of day after these, and else a length of time; "3/24" is a day, and else a fraction.
_AFTER_A_LEAD = re.compile(
    r"(?<=\bà )[012]?\d ?h(?:eures?)?\b(?! (?:d['’]|apr|av))|(?<=\bde )[012]?\d ?h(?= (?:à|\d))"
    r"|(?:(?<=as of )|(?<=\bon )|(?<=updated )|(?<=\b[ad]u )|(?<=\ble ))\d\d?/\d\d?\b",
    re.I,
)
_PHONE = re.compile(
    r"(?:\+?1[ .-])?(?:\(\d{3}\) ?|\d{3}[ .-])\d{3}[ .-]\d{4}\b|\d{3}-\d{4}\b(?! ?[mµ]?g)"
    r"|1-8\d\d[ -][A-Z\d]+(?:-[A-Z\d]+)*|0\d{1,4}(?:[ .]\d{2,4}){2,4}\b|\+\d{1,3}(?:[ .-]\d{1,4}){3,6}"
    r"|(?:(?<=[Cc]all )|(?<=[Dd]ial )|(?<=ez le )|(?<=er le ))(?:\d-?1-?1|999|112|15)\b"
    r"|(?:(?<=ext\. )|(?<=extension )|(?<=poste )|(?<=Box )|(?<=Suite )|(?<=Room ))\d+"
)
ADDRESS = (
    r"(?:https?://|www\.)[^\s<>]*[^\s<>.,;:)]|[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+"
    r"|\b[\w-]{1,63}(?:\.[\w-]{1,63}){0,4}\.(?:ca|gov|org|com|net|int|fr|uk)\b(?:/[^\s<>]*[^\s<>.,;:)])?"
)
MAY_HOLD_AN_ADDRESS = re.compile(r"[.@/](?<=[\w/].)[a-z\d]")
_SIGNED = r"(?:(?<![\w)])[-−])?[$€£]?"
_FIGURE_START = rf"{_SIGNED}(?:\d+|(?<![\w.])\.\d|[¼-¾⅐-⅞])"
_TOKEN = re.compile(rf"(?P<figure>{_FIGURE_START})|{WORD}")
_TOKEN_OR_ADDRESS = re.compile(rf"(?P<address>{ADDRESS})|{_TOKEN.pattern}")

_NUMBER = (
    r"(?:\d+(?: \d+/\d+|[.,:/-]\d+|[ \xa0\u202f]\d{3}(?!\d))*[⁻⁰¹²³⁴-⁹]*[¼-¾⅐-⅞]?|\.\d+|[¼-¾⅐-⅞])"
)
_UNITS = rf"(?P<unit>{UNIT}(?: ?/ ?{UNIT})*)"
_IN_FIGURES = re.compile(
    rf"(?P<value>{_SIGNED}{_NUMBER}(?:(?: (?:to|à|through) | ?[–-] ?){_NUMBER})?)"
    rf"(?:(?:st|nd|rd|th|e|re)\b)?(?:[ -]?{_UNITS}| ?[$€])?",
    re.I,
)
_NOT_A_NOUN = (
    "and|or|to|for|of|in|on|at|by|as|the|is|are|with|from|who|if|can|may|must|should"
    "|et|ou|à|de|du|des|pour|en|par|le|la|qui"
)
_NOUN = re.compile(rf" (?!(?:{_NOT_A_NOUN})\b)[^\W\d]+", re.I)
_UNIT_AFTER_WORDS = re.compile(rf"(?: an?| seule?)?[ -]{_UNITS}", re.I)
_NEXT_WORD = re.compile(r"(?:[ -](to|or|à|ou|et|and))?[ -]([^\W\d]+)", re.I)
_ONE_OF = re.compile(rf"(?:(?<=\bfor )|(?<=within )|(?<=least )|(?<=ait ))an? {_UNITS}", re.I)
_HOW_OFTEN = re.compile(r" (?:an? (?:day|week|month|year)|per |every |each |\w+ly\b)")
_FOOTNOTE = re.compile(r"(?:footnote|note de bas de page) ?\d+", re.I)
_STARTS_A_DATE = frozenset(fold(f"{_MONTHS} {_WEEKDAYS} {_WEEKDAYS.replace(' ', 's ')}s").split())
_STARTS_MORE = _STARTS_A_DATE | {*NUMBER_WORDS, *REPEATS, "a", "an", "footnote", "note"}
_BEFORE_A_NUMBER = word_set("under over age aged than below above least")
BOUNDS = ("<", ">", "≤", "≥")


class Quantity(NamedTuple):
    # With its bound, and its unit or the word after it.
    written: str
    # A range has two.
    numbers: tuple[str, ...]
    # Such as "<"; and each part of a unit such as "mg/kg".
    bound: str
    units: tuple[Unit, ...]
    noun: str

    @property
    def family(self) -> str:
        return self.units[0].family if self.units else ""

    @property
    def unit(self) -> str:
        return "/".join(unit.name for unit in self.units)

    @property
    def values(self) -> list[float | None]:
        return [_value(number) for number in self.numbers]

    @property
    def may_be_a_year(self) -> bool:
        return not self.units and bool(re.fullmatch(rf"{_YEAR}(?: \D+)?", self.written))

    def differs_in_meaning(self, other: "Quantity") -> bool:
        return (
            self.numbers != other.numbers
            or bool(self.bound and other.bound and self.bound != other.bound)
            or any(a != b for a, b in zip(self.units, other.units, strict=False))
        )


@dataclass(slots=True)
class Tokens:
    text: str
    # What each token is compared by, and where it stands in the text. Punctuation is left out.
    keys: list[str] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)
    # By position. The others that are not words are a `date`, a `contact` or a `link`.
    quantities: dict[int, Quantity] = field(default_factory=dict)
    others: dict[int, str] = field(default_factory=dict)

    def written(self, start: int, end: int) -> str:
        return self.text[self.spans[start][0] : self.spans[end - 1][1]] if end > start else ""


def tokenise(text: str) -> Tokens:
    tokens, taken_until = Tokens(text), 0
    pattern = _TOKEN_OR_ADDRESS if MAY_HOLD_AN_ADDRESS.search(text) else _TOKEN
    for found in pattern.finditer(text):
        span = found.span()
        if span[0] < taken_until:
            continue
        key = fold(found[0])
        if found.lastgroup or key in _STARTS_MORE:
            key, taken_until = _take(tokens, found, key)
            span = span[0], taken_until
        if key:
            tokens.keys.append(key)
            tokens.spans.append(span)
    return tokens


def _take(tokens: Tokens, found: re.Match[str], word: str) -> tuple[str, int]:
    """The key and the end of what starts here, which is noted in `tokens` unless it is a word."""
    text, start, position = tokens.text, found.start(), len(tokens.keys)
    if found.lastgroup == "address":
        tokens.others[position] = "contact" if "@" in word else "link"
        return word, found.end()
    if footnote := _FOOTNOTE.match(text, start):
        return "", footnote.end()
    is_figure = found.lastgroup == "figure"
    if is_figure and (phone := _PHONE.match(text, start - (text[start - 1 : start] in ("(", "+")))):
        tokens.others[position] = "contact"
        return re.sub(r"\W", "", phone[0]), phone.end()
    if (is_figure or word in _STARTS_A_DATE) and (
        date := _DATE.match(text, start) or _AFTER_A_LEAD.match(text, start)
    ):
        tokens.others[position] = "date"
        return re.sub(r"\W+", " ", fold(date[0])).strip(), date.end()
    read = _in_figures(text, start) if is_figure else _in_words(text, found, word)
    if read is None and word in NUMBER_WORDS and _is_bare_number(tokens, found):
        read = (f"{NUMBER_WORDS[word]:g}",), "", found.end()
    if read is None:
        return word, found.end()
    numbers, spelt, end = read
    units = tuple(unit_named(part.strip()) for part in spelt.split("/")) if spelt else ()
    noun = "" if units else (following := _NOUN.match(text, end)) and following[0]
    bound = tokens.keys[-1] if position and tokens.keys[-1] in BOUNDS else ""
    written = text[tokens.spans[-1][0] if bound else start : end] + (noun or "")
    quantity = Quantity(written, numbers, bound, units, fold(noun or "").strip())
    tokens.quantities[position] = quantity
    return f"{' to '.join(numbers)} {quantity.unit}".strip(), end


def _is_bare_number(tokens: Tokens, found: re.Match[str]) -> bool:
    """As in "children under five"."""
    is_led = bool(tokens.keys) and tokens.keys[-1] in _BEFORE_A_NUMBER
    return is_led and not tokens.text.startswith((" of", " another", "-"), found.end())


def _in_figures(text: str, start: int) -> tuple[tuple[str, ...], str, int] | None:
    found = _IN_FIGURES.match(text, start)
    return (_numbers(found["value"]), found["unit"], found.end()) if found else None


def _in_words(
    text: str, first: re.Match[str], word: str
) -> tuple[tuple[str, ...], str, int] | None:
    """Numbers in words count only before a unit: "one" is also a pronoun."""
    if word in REPEATS:
        counts = word != "once" or _HOW_OFTEN.match(text, first.end())
        return ((str(REPEATS[word]),), "time", first.end()) if counts else None
    if word not in NUMBER_WORDS:
        one = _ONE_OF.match(text, first.start())
        return (("1",), one["unit"], one.end()) if one else None
    numbers, end = [[word]], first.end()
    while not (unit := _UNIT_AFTER_WORDS.match(text, end)):
        following = _NEXT_WORD.match(text, end)
        if not following or fold(following[2]) not in NUMBER_WORDS or len(numbers[-1]) > 5:
            return None
        if following[1] not in (None, "et", "and"):
            numbers.append([])
        numbers[-1].append(fold(following[2]))
        end = following.end()
    values = [value_in_words(words) for words in numbers]
    # "The first time" counts nothing.
    if word in ("first", "premiere", "second") and unit_named(unit["unit"]).name != "dose":
        return None
    return (
        tuple(f"{value:g}".removeprefix("0") or "0" for value in values),
        unit["unit"],
        unit.end(),
    )


def _numbers(written: str) -> tuple[str, ...]:
    """The same for "1,000" and "1 000", and for ".5" and "0.50"."""
    if written.isdigit():
        return (written,)
    plain = re.sub(r"[$€£]|(?<=\d)(?<!\b0)[, \xa0\u202f](?=\d{3}(?!\d))", "", written)
    plain = plain.replace(",", ".").replace("−", "-")
    plain = re.sub(r"(?<![\d.])0(?=\.)|(?<=\d)\.0+(?![\d.])|(?<=\.[1-9])0+(?![\d.])", "", plain)
    return tuple(re.split(r"(?i) (?:to|à|through) |(?<=.) ?[–-] ?", plain))


def _value(number: str) -> float | None:
    """None for what is no single number, such as a version or a blood pressure."""
    if fraction := re.fullmatch(r"(?:(\d{1,9}) )?(\d)/([1-9]\d?)", number):
        return int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])
    if re.fullmatch(r"\d{0,9}[¼-¾⅐-⅞]", number):
        return int(number[:-1] or 0) + unicodedata.numeric(number[-1])
    return float(number) if re.fullmatch(r"-?\d{0,30}\.?\d{1,30}", number) else None
