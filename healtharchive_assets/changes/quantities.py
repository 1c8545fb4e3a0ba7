"""The numbers that an edit changed, each with its unit."""

import re
from collections.abc import Iterator

from healtharchive_assets.changes.alignment import Gap

# Going from "10 mg" to "10 g" changes a quantity; from "10 people" to "10 adults" does not.
_UNIT = re.compile(
    r"([mµμkcd]?[glm]|mcg|iu|ui|ppm|ppb|%|minute|hour|heure|day|jour|week|semaine|month|mois|year|an|"
    r"million|billion|milliard)s?$",
    re.I,
)


def changed_quantities(old: list[str], new: list[str], gaps: list[Gap]) -> Iterator[dict[str, str]]:
    """`old` and `new` are one line's tokens, and `gaps` the stretches in which they differ."""
    for start_a, end_a, start_b, end_b in gaps:
        # The number just before the stretch is the same, but its unit may not be.
        back = min(start_a, start_b, 1)
        was, now = _quantities(old, start_a - back, end_a), _quantities(new, start_b - back, end_b)
        for (before, old_unit), (after, new_unit) in zip(was, now, strict=False):
            units = [
                match[1].lower() for unit in (old_unit, new_unit) if (match := _UNIT.match(unit))
            ]
            if _digits(before) != _digits(after) or len(set(units)) == 2:
                yield {"before": (before + old_unit).strip(), "after": (after + new_unit).strip()}


def _quantities(tokens: list[str], start: int, end: int) -> Iterator[tuple[str, str]]:
    """Each number in a stretch, and the word that follows it in the same cell."""
    for index in range(start, end):
        if tokens[index][0].isdigit():
            last = index + 1 == len(tokens) or "\t" in tokens[index]
            following = "" if last else tokens[index + 1].strip()
            yield tokens[index], following if following.isalpha() or following in "%°$" else ""


def _digits(number: str) -> str:
    return re.sub(r"[, ](?=\d{3}(?!\d))|\s", "", number).replace(",", ".")
