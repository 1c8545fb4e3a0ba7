"""The numbers that an edit changed, each with its unit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from healtharchive_assets.changes.alignment import differences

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
    "cl",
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
    "and|or|to|for|of|in|on|at|by|as|the|is|are|with|from|et|ou|à|de|du|des|pour|en|par|le|la"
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
    # A range has two.
    numbers: tuple[str, ...]
    # Such as "<"; and each part of a unit such as "mg/kg". Either may also be put in words.
    bound: str
    units: tuple[int, ...]

    def differs_in_meaning(self, other: "_Quantity") -> bool:
        return (
            self.numbers != other.numbers
            or bool(self.bound and other.bound and self.bound != other.bound)
            or any(a != b for a, b in zip(self.units, other.units, strict=False))
        )


def changed_quantities(old: str, new: str) -> Iterator[dict[str, str]]:
    """`old` and `new` are two versions of one line."""
    sides = _tokens(old), _tokens(new)
    keys = [[t if isinstance(t, str) else repr(t[1:]) for t in side] for side in sides]
    wordings = [[t if isinstance(t, str) else None for t in side] for side in sides]
    # With the same wording they pair off in order, even if each took its neighbour's value.
    whole = [(0, len(sides[0]), 0, len(sides[1]))]
    for gap in whole if wordings[0] == wordings[1] else differences(*keys):
        was, now = (
            [token for token in stretch if isinstance(token, _Quantity)]
            for stretch in (sides[0][gap[0] : gap[1]], sides[1][gap[2] : gap[3]])
        )
        for before, after in _paired(was, now):
            if before.differs_in_meaning(after):
                yield {"before": before.written, "after": after.written}


def _paired(was: list[_Quantity], now: list[_Quantity]) -> Iterator[tuple[_Quantity, _Quantity]]:
    if len(was) != len(now):
        # The same figures may only be written another way, as a range for one.
        if [n for q in was for n in q.numbers] == [n for q in now for n in q.numbers]:
            return
        shared = {q.units for q in was} & {q.units for q in now}
        was, now = ([q for q in side if q.units in shared] or side for side in (was, now))
    yield from zip(was, now, strict=False)


def _tokens(text: str) -> list[str | _Quantity]:
    text, position = _FOOTNOTE.sub("", text), 0
    tokens: list[str | _Quantity] = []
    for found in _QUANTITY.finditer(text):
        value, units = found["value"], (found["unit"] or "").split("/")
        tokens += text[position : found.start()].lower().split()
        bound = value[0] if value[0] in "<>≤≥" else ""
        tokens.append(
            _Quantity(found[0], _numbers(value), bound, tuple(map(_spelling, filter(None, units))))
        )
        position = found.start("noun") if found["noun"] else found.end()
    return [*tokens, *text[position:].lower().split()]


def _spelling(word: str) -> int:
    """The same number for every spelling of a unit, or of a number in words."""
    found = _SPELLINGS.fullmatch(word)
    return (found and found.lastindex) or 0


def _numbers(written: str) -> tuple[str, ...]:
    """The same for "1,000" and "1 000", for ".5" and "0.50", and for "two" and "2"."""
    if written.isalpha():
        return (str(_spelling(written) - _FIRST_WORD + 1),)
    plain = re.sub(r"^[<>≤≥] ?|[$€£]|(?<=\d)[, ](?=\d{3}(?!\d))", "", written).replace(",", ".")
    plain = re.sub(r"(?<![\d.])0(?=\.)|(?<=\d)\.0+(?![\d.])|(?<=\.[1-9])0+(?![\d.])", "", plain)
    return tuple(re.split(r" (?:to|à) |(?<=.) ?[–-] ?", plain.replace("−", "-")))
