"""The numbers that an edit changed, each with its unit."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

# Each unit's spellings. Going from "10 mg" to "10 g" changes a quantity; from "10 people" to
# "10 adults" does not.
_UNITS = (
    "[µμu]g|mcg|microgram(?:me)?",
    "mg|milligram(?:me)?",
    "g|gram(?:me)?",
    "kg|kilo(?:gram(?:me)?)?",
    "lb|pound|livre",
    "oz|ounce",
    "ml|millilit(?:re|er)",
    "l|lit(?:re|er)",
    "dl",
    "tsp|teaspoon",
    "tbsp|tablespoon",
    "iu|ui",
    "ppm",
    "ppb",
    "mm|millim[eè]t(?:re|er)",
    "cm|centim[eè]t(?:re|er)",
    "m|m[eè]t(?:re|er)",
    "km|kilom[eè]t(?:re|er)",
    "ft|foot|feet|pied",
    "inch|inches|pouce",
    "%|per ?cent|pour cent",
    "[°º] ?c",
    "[°º] ?f",
    r"am|a\.m\.",
    r"pm|p\.m\.",
    "second|seconde",
    "min|minute",
    "h|hr|hour|heure",
    "day|jour",
    "week|semaine",
    "month|mois",
    "year|an|année",
    "million",
    "billion|milliard",
)
# Numbers in words count only before a unit or one of these: "one" is also a pronoun.
_COUNTED = "dose|tablet|comprimé|capsule|drink|verre|time|fois"
_WORDS = (
    *("one|une?", "two|deux", "three|trois", "four|quatre", "five|cinq", "six"),
    *("seven|sept", "eight|huit", "nine|neuf", "ten|dix", "eleven|onze", "twelve|douze"),
)
_NOT_A_NOUN = (
    "and|or|to|for|of|in|on|at|by|the|is|are|with|from|et|ou|à|de|du|des|pour|en|par|le|la"
)
_UNIT = rf"(?:{'|'.join(_UNITS)})s?(?!\w)"
_NUMBER = (
    r"(?:\d+(?: \d+/\d+|[.,:/-]\d+| \d{3}(?!\d))*[⁻⁰¹²³⁴-⁹]*[¼-¾⅐-⅞]?|(?<![\w.])\.\d+|[¼-¾⅐-⅞])"
)
_QUANTITY = re.compile(
    rf"(?P<value>(?:[<>≤≥] ?)?(?:(?<![\w)])[-−])?[$€£]?{_NUMBER}(?:(?: (?:to|à) | ?[–-] ?){_NUMBER})?"
    rf"|\b(?:{'|'.join(_WORDS)})(?= (?:{_UNIT}|(?:{_COUNTED})s?\b)))"
    rf"(?:[ -]?(?P<unit>{_UNIT}(?:/{_UNIT})*)| ?\$| (?!(?:{_NOT_A_NOUN})\b)(?P<noun>[^\W\d]+))?",
    re.I,
)
_FOOTNOTE = re.compile(r"(?:footnote|note de bas de page) ?\d+", re.I)
_SPELLINGS = re.compile("|".join(f"((?:{each})s?)" for each in (*_UNITS, *_WORDS)), re.I)
_FIRST_WORD = len(_UNITS) + 1


class _Quantity(NamedTuple):
    written: str
    value: str
    unit: str
    # What is counted, when that is not a unit.
    noun: str


def changed_quantities(old: str, new: str) -> Iterator[dict[str, str]]:
    """`old` and `new` are two versions of one line."""
    old, new = _FOOTNOTE.sub("", old), _FOOTNOTE.sub("", new)
    was, now = _quantities(old), _quantities(new)
    same_wording = was and now and without_quantities(old) == without_quantities(new)
    for before, after in zip(was, now, strict=False) if same_wording else _paired(was, now):
        if before.value != after.value or (before.unit and after.unit not in ("", before.unit)):
            yield {"before": before.written, "after": after.written}


def without_quantities(text: str) -> str:
    return _QUANTITY.sub(lambda found: "\0" + (found["noun"] or ""), text)


def _paired(was: list[_Quantity], now: list[_Quantity]) -> Iterator[tuple[_Quantity, _Quantity]]:
    """In a line that was also reworded, what took the place of each quantity that is gone."""
    was, now = list(_not_in(was, now)), list(_not_in(now, was))
    waiting: dict[tuple[str, str], list[_Quantity]] = {}
    for after in reversed(now):
        waiting.setdefault(after[2:], []).append(after)
    unpaired = []
    for before in was:
        if alike := waiting.get(before[2:]):
            yield before, alike.pop()
        else:
            unpaired.append(before)
    rest = [after for alike in waiting.values() for after in alike]
    if len(unpaired) == len(rest) == 1 and not (unpaired[0].noun and rest[0].noun):
        yield unpaired[0], rest[0]


def _not_in(quantities: list[_Quantity], others: list[_Quantity]) -> Iterator[_Quantity]:
    held = Counter((other.value, other.unit) for other in others)
    for quantity in quantities:
        held[key := (quantity.value, quantity.unit)] -= 1
        if held[key] < 0:
            yield quantity


def _quantities(text: str) -> list[_Quantity]:
    return [
        _Quantity(
            found[0],
            _value(found["value"]),
            "/".join(str(_spelling(unit)) for unit in (found["unit"] or "").split("/") if unit),
            (found["noun"] or "").lower().removesuffix("s"),
        )
        for found in _QUANTITY.finditer(text)
    ]


def _spelling(word: str) -> int:
    """The same number for every spelling of a unit, or of a number in words."""
    found = _SPELLINGS.fullmatch(word)
    return (found and found.lastindex) or 0


def _value(written: str) -> str:
    """The same for "1,000" and "1 000", for ".5" and "0.50", and for "two" and "2"."""
    if written.isalpha():
        return str(_spelling(written) - _FIRST_WORD + 1)
    plain = re.sub(r"(?<=\d)[, ](?=\d{3}(?!\d))", "", written).replace(",", ".")
    plain = re.sub(r" (?:to|à) | ?[–−-] ?", "-", plain)
    return re.sub(
        r"(?<![\d.])0(?=\.)|(?<=\d)\.0+(?![\d.])|(?<=\.[1-9])0+(?![\d.])|(?<!\d) ", "", plain
    )
