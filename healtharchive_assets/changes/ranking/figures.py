"""What a changed figure is: a dose, an age, an interval, a threshold or only a count."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from healtharchive_assets.changes.quantities import Pairing
from healtharchive_assets.changes.ranking.sentences import (
    LIKELY,
    POSSIBLE,
    Finding,
    Revision,
    Sentence,
)
from healtharchive_assets.changes.ranking.tokens import Quantity
from resources.news.lexicon import word_set

GUIDING = ("dose", "age", "threshold", "interval")
_BEFORE_A_SPAN = word_set("for every within wait after pendant durant les apres chaque")
_PERSONS = word_set("people persons those individuals patients residents personnes ceux")
_BESIDE_AN_AGE = word_set("over under + and up older younger above below < > ≤ ≥")
_TIME_OF_DAY = re.compile(r"\d\d?(?: ?[:h] ?\d\d)? ?(?:[ap]\.?m\.?|h)?", re.I)
# Nobody is told to take more portions than this; so many are being counted.
_MOST_PORTIONS = 30


class ChangedFigure(NamedTuple):
    before: Quantity
    after: Quantity
    # One of `GUIDING`, or `count`, `time` or `figure`.
    kind: str


def kind_of(sentence: Sentence, position: int) -> str:
    quantity = sentence.tokens.quantities[position]
    family, keys = quantity.family, sentence.keys
    if family == "time" and (
        keys[position + 1 : position + 2] == ["ago"] or keys[:position][-3:] == ["il", "y", "a"]
    ):
        return "date"
    if family in ("scale", "file size") or sentence.is_housekeeping:
        return "count"
    counted = _is_counted(sentence, position)
    if _is_an_age(sentence, position):
        return "figure" if counted and not sentence.advises else "age"
    if family in ("mass", "volume", "portion"):
        return _kind_of_amount(sentence, quantity, counted)
    if counted:
        return "count"
    guides = sentence.advises or "limit" in sentence.cues or "limit" in sentence.around
    if family in ("time", "repeats"):
        if family == "repeats" and ("dose" in sentence.cues or "dose" in sentence.around):
            return "dose"
        is_timed = (
            sentence.is_about_health or "period" in sentence.cues or "period" in sentence.around
        )
        return "interval" if guides or is_timed else "figure"
    if family:
        return "threshold" if guides or family == "level" else "figure"
    return _kind_of_number(sentence, position)


def _is_counted(sentence: Sentence, position: int) -> bool:
    if "tally" in sentence.column:
        return True
    if sentence.advises_firmly or "eligibility" in sentence.cues:
        # "Stay home: there are 120 cases" still has a count.
        quantity = sentence.tokens.quantities[position]
        is_bounded = sentence.has_near("limit", position, 2, 0)
        return not quantity.units and not is_bounded and sentence.has_near("tally", position, 0, 2)
    if sentence.advises and sentence.tokens.quantities[position].units:
        return False
    return "tally" in sentence.cues or (
        "tally" in sentence.around and not sentence.column & {"dose", "age"}
    )


def _is_an_age(sentence: Sentence, position: int) -> bool:
    quantity, keys = sentence.tokens.quantities[position], sentence.keys
    if quantity.units and quantity.units[0].name not in ("year", "month", "week", "day"):
        return False
    if not quantity.units and ((quantity.values[0] or 0) > 110 or "$" in quantity.written):
        return False
    preceding = keys[max(position - 5, 0) : position]
    if quantity.units and not _BEFORE_A_SPAN.isdisjoint(preceding[-1:]):
        return sentence.has_near("age", position, 0, 2)
    if "age" in sentence.column or sentence.has_near("age", position, 3, 2):
        return not sentence.has_near("tally", position, 0, 1)
    follows_people = sentence.has_near("people", position, 5, -1) or not _PERSONS.isdisjoint(
        preceding
    )
    if quantity.units:
        return (follows_people and not _BEFORE_A_SPAN & {*preceding[-3:]} - {"for", "les"}) or (
            keys[position + 1 : position + 3] in (["et", "plus"], ["ou", "plus"], ["and", "over"])
        )
    beside = {*preceding[-1:], *keys[position + 1 : position + 2]}
    is_marked = len(quantity.numbers) > 1 or not _BESIDE_AN_AGE.isdisjoint(beside)
    return follows_people and is_marked and not sentence.has_near("tally", position, 0, 1)


def _kind_of_amount(sentence: Sentence, quantity: Quantity, counted: bool) -> str:
    name = quantity.units[0].name
    if quantity.family == "portion" and (name != "IU" or "unit" in quantity.written):
        if (quantity.values[0] or 0) > _MOST_PORTIONS and (name == "dose" or counted):
            return "count"
    elif counted and "dose" not in sentence.cues:
        return "figure"
    is_concentration = any(unit.family in ("volume", "level") for unit in quantity.units[1:])
    return "threshold" if is_concentration and "dose" not in sentence.cues else "dose"


def _kind_of_number(sentence: Sentence, position: int) -> str:
    """Of one that has no unit, unless its column or its row gives one."""
    for heading in (sentence.column, sentence.lead if sentence.place.column else frozenset()):
        for name, kind in (("dose", "dose"), ("period", "interval"), ("limit", "threshold")):
            if name in heading:
                return kind
    if sentence.has_near("dose", position, 1, 2) and sentence.is_about_health and sentence.advises:
        return "dose"
    if sentence.has_near("limit", position, 4, 2) and (
        sentence.advises or sentence.is_about_health
    ):
        return "threshold"
    return "figure"


def figure_findings(
    revision: Revision, pairing: Pairing
) -> tuple[list[Finding], list[ChangedFigure]]:
    old, new = revision.sides
    findings, figures = [], []
    for a, b in pairing.changed:
        was, now = old.tokens.quantities[a], new.tokens.quantities[b]
        kinds = kind_of(new, b), kind_of(old, a)
        kind = next((each for each in kinds if each in GUIDING), kinds[0])
        gap = revision.gap_at(1, b, b + 1) or 0
        if kind != "date":
            figures.append(ChangedFigure(was, now, kind))
        if _is_same_amount(was, now):
            findings.append(Finding("rewording", 0, gap))
            continue
        if kind in GUIDING and was.numbers == now.numbers and was.unit != now.unit:
            findings.append(Finding("unit", 0, gap))
        findings.append(Finding(kind, 0, gap))
    for _, b in pairing.years:
        is_a_cohort = new.has_near("age", b, 4, 0)
        findings.append(
            Finding("age" if is_a_cohort else "date", 0, revision.gap_at(1, b, b + 1) or 0)
        )
    for side, positions in enumerate((pairing.dropped, pairing.gained)):
        findings += _on_one_side(revision, side, positions)
    return [*findings, *_frequency(revision)], [*figures, *_times_of_day(revision)]


def _times_of_day(revision: Revision) -> Iterator[ChangedFigure]:
    """As in opening hours. Beside a date, a time only says when the page was written."""
    old, new = (
        [side.tokens.written(n, n + 1) for n, kind in side.tokens.others.items() if kind == "date"]
        for side in revision.sides
    )
    if len(old) == len(new) and all(map(_TIME_OF_DAY.fullmatch, old + new)):
        for pair in zip(old, new, strict=True):
            if len({re.sub(r"\W", "", each.lower()) for each in pair}) > 1:
                was, now = (Quantity(each, (each,), "", (), "") for each in pair)
                yield ChangedFigure(was, now, "time")


def _is_same_amount(was: Quantity, now: Quantity) -> bool:
    """As 1 g and 1,000 mg are, or twice a day and every 12 hours."""
    if not (was.units and now.units) or was.units[1:] != now.units[1:] or was.bound != now.bound:
        return False
    if len(was.values) != len(now.values):
        return False
    pairs = [(a or 0, b or 0) for a, b in zip(was.values, now.values, strict=True)]
    old, new = was.units[0], now.units[0]
    if {old.name, new.name} == {"time", "hour"}:
        return all(a * b == 24 for a, b in pairs)
    return old.family == new.family and all(
        a * old.size and math.isclose(a * old.size, b * new.size) for a, b in pairs
    )


def _on_one_side(revision: Revision, side: int, positions: list[int]) -> Iterator[Finding]:
    """A guiding figure that only one version has, as when "up to 4 g" becomes "as directed"."""
    sentence = revision.sides[side]
    tokens = sentence.tokens
    for position in positions:
        quantity, start = tokens.quantities[position], tokens.spans[position][0]
        restates = position - 1 in tokens.quantities and "(" in tokens.text[start - 2 : start]
        if restates or quantity.numbers == ("1",):
            continue
        kind = "date" if quantity.may_be_a_year else kind_of(sentence, position)
        gap = revision.gap_at(side, position, position + 1) or 0
        yield Finding(kind, LIKELY if kind in GUIDING else 0, gap)


def _frequency(revision: Revision) -> Iterator[Finding]:
    old, new = (side.meanings("frequency") for side in revision.sides)
    if old == new or any(side.is_housekeeping for side in revision.sides):
        return
    side = int(bool(new - old))
    sentence, other = revision.sides[side], revision.sides[1 - side]
    if not sentence.advises and ("tally" in sentence.cues or not sentence.is_about_health):
        return
    is_swap = bool(old - new and new - old)
    # "Daily" may have become "mg/day" or "every 24 hours".
    in_figures = any(u.family == "time" for q in other.tokens.quantities.values() for u in q.units)
    if is_swap or not in_figures:
        doubt = 0 if is_swap else LIKELY if sentence.advises_firmly else POSSIBLE
        for _, gap in revision.changed(side, "frequency")[:1]:
            yield Finding("interval", doubt, gap)
