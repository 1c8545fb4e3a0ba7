"""The units that figures come in, and numbers that are written in words."""

import re
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    family: str
    # How many of the family's smallest unit it holds, or 0 if it is never converted.
    size: float


# Each unit with its spellings, which may take an "s". Going from "10 mg" to "10 g" changes a
# quantity; from "10 people" to "10 adults" does not.
_UNITS = {
    Unit("ng", "mass", 0.001): "ng|nanogram(?:me)?",
    Unit("µg", "mass", 1): "[µμu]g|mcg|microgram(?:me)?",
    Unit("mg", "mass", 1e3): "mg|milligram(?:me)?",
    Unit("g", "mass", 1e6): "g|gram(?:me)?",
    Unit("kg", "weight", 0): "kg|kilo(?:gram(?:me)?)?",
    Unit("lb", "weight", 0): "lb|pound|livre",
    Unit("oz", "volume", 0): "oz|ounce",
    Unit("mL", "volume", 1): "ml|cc|millilit(?:re|er)",
    Unit("cL", "volume", 10): "cl",
    Unit("dL", "volume", 100): "dl",
    Unit("L", "volume", 1000): "l(?!['’])|lit(?:re|er)",
    Unit("tsp", "volume", 5): "tsp|teaspoon(?:ful)?|cuill(?:ère|erée)s? à (?:thé|café)",
    Unit("tbsp", "volume", 15): "tbsp|tablespoon(?:ful)?|cuill(?:ère|erée)s? à soupe",
    Unit("cup", "volume", 0): "cup|tasse",
    Unit("IU", "portion", 0): "iu|ui|international unit|unités? internationale|unit|unité",
    Unit("dose", "portion", 0): "dose|shot|injection|booster",
    Unit("tablet", "portion", 0): "tablet|pill|caplet|capsule|comprimé|gélule|pilule|cachet",
    Unit("puff", "portion", 0): "puff|spray|inhalation|bouffée|pulvérisation",
    Unit("drop", "portion", 0): "drop|goutte",
    Unit("drink", "portion", 0): "(?:standard )?drink|glass(?:es)?|verre|consommation",
    Unit("serving", "portion", 0): "serving|portion",
    Unit("part", "portion", 0): "part(?!s? per)|partie(?!s? par)",
    Unit("time", "repeats", 0): "time|fois",
    Unit("ppm", "level", 0): "ppm|parts? per million",
    Unit("ppb", "level", 0): "ppb|parts? per billion",
    Unit("mmol", "level", 0): "mmol",
    Unit("µmol", "level", 0): "[µμu]mol",
    Unit("mmHg", "level", 0): "mm ?hg",
    Unit("Bq", "level", 0): "bq|becquerel",
    Unit("pCi", "level", 0): "pci",
    Unit("mSv", "level", 0): "msv",
    Unit("dB", "level", 0): "dba?|d[eé]cibel",
    Unit("kcal", "level", 0): "kcal|calorie",
    Unit("m³", "level", 0): "m[3³]",
    Unit("mm", "length", 1): "mm|millim[eè]t(?:re|er)",
    Unit("cm", "length", 10): "cm|centim[eè]t(?:re|er)",
    Unit("m", "length", 1e3): "m(?!['’])|m[eè]t(?:re|er)",
    Unit("km", "length", 1e6): "km|kilom[eè]t(?:re|er)",
    Unit("ft", "length", 0): "ft|foot|feet|pied",
    Unit("in", "length", 0): "inch|inches|pouce",
    Unit("%", "share", 0): "%|per ?cent|pour cent",
    Unit("°C", "temperature", 0): "[°º] ?c|degr(?:ee|é)s? c(?:elsius)?",
    Unit("°F", "temperature", 0): "[°º] ?f|degr(?:ee|é)s? f(?:ahrenheit)?",
    Unit("°", "temperature", 0): "[°º]|degree|degré",
    Unit("second", "time", 1): "second|seconde",
    Unit("minute", "time", 60): "min|minute",
    Unit("hour", "time", 3600): "h|hr|hour|heure",
    Unit("day", "time", 86_400): "(?:(?:full|calendar|consecutive|more) )?day|jour",
    Unit("week", "time", 604_800): "week|wk|semaine",
    # Twelve of these months make a year, and four weeks do not make one.
    Unit("month", "time", 2_628_000): "month|mois",
    Unit("year", "time", 31_536_000): "year|yr|ans|année|(?<=\\b1 )an|(?<=un )an",
    Unit("million", "scale", 0): "million",
    Unit("billion", "scale", 0): "billion|milliard",
    Unit("kB", "file size", 0): "kb|ko",
    Unit("MB", "file size", 0): "mb|mo",
}
UNIT = rf"(?:{'|'.join(_UNITS.values())})s?(?!\w)"
_SPELLINGS = re.compile("|".join(f"((?:{each})s?)" for each in _UNITS.values()) + "|(an)", re.I)
_IN_ORDER = [*_UNITS, Unit("year", "time", 31_536_000)]

_COUNTING = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen",
    "zero un deux trois quatre cinq six sept huit neuf dix onze douze treize quatorze quinze seize",
    "zeroth first second third fourth fifth sixth",
    "zero premiere deuxieme troisieme quatrieme cinquieme sixieme",
)
_TENS = (
    "twenty thirty forty fifty sixty seventy eighty ninety",
    "vingt trente quarante cinquante soixante",
)
# By their folded spelling.
NUMBER_WORDS: dict[str, float] = {
    **{word: value for words in _COUNTING for value, word in enumerate(words.split())},
    **{word: 20 + 10 * n for words in _TENS for n, word in enumerate(words.split())},
    **{"une": 1, "single": 1, "half": 0.5, "demi": 0.5, "demie": 0.5, "vingts": 20},
    **{"hundred": 100, "cent": 100, "cents": 100, "thousand": 1000, "mille": 1000},
}
REPEATS = {"once": 1, "twice": 2, "thrice": 3}


@lru_cache(maxsize=1024)
def unit_named(spelling: str) -> Unit:
    found = _SPELLINGS.fullmatch(spelling)
    return _IN_ORDER[found.lastindex - 1] if found and found.lastindex else Unit(spelling, "", 0)


def value_in_words(words: list[str]) -> float:
    """Of "twenty four", "two hundred", "quatre vingt dix" or "un demi"."""
    total = 0.0
    for value in (NUMBER_WORDS[word] for word in words if word in NUMBER_WORDS):
        multiplies = value >= 100 or (value, total) in ((20, 4), (0.5, 1))
        total = total * value if total and multiplies else total + value
    return total
