"""What a changed figure is: a dose, an age, an interval, a threshold or only a count."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from healtharchive_assets.changes.quantities import Pairing
from healtharchive_assets.changes.ranking.sentences import (
    CONDITIONS,
    LIKELY,
    POSSIBLE,
    Finding,
    Revision,
    Sentence,
)
from healtharchive_assets.changes.ranking.tokens import Quantity
from healtharchive_assets.changes.ranking.units import unit_named
from resources.news.lexicon import word_set

GUIDING = ("dose", "age", "threshold", "interval")
_BEFORE_A_SPAN = word_set("for every within wait after pendant durant les apres chaque")
_PERSONS = word_set("people persons those individuals patients residents personnes ceux")
_BESIDE_AN_AGE = word_set("over under + and up older younger above below < > ≤ ≥")
_TIME_OF_DAY = re.compile(r"\d\d?(?: ?[:h] ?\d\d)? ?(?:[ap]\.?m\.?|h)?", re.I)
_AVERAGES = word_set(
    "average median mean current estimated wait waiting moyen moyenne mediane attente"
)
_NAMES_AN_AGE_GROUP = re.compile(r"\b(?:(?:les|aux)(?: (?:moins|plus) de)?|you are|you're)$")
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
    names = sentence.cues.keys() | sentence.around
    if family in ("time", "repeats"):
        return _kind_of_span(sentence, quantity, counted, names)
    if counted and family != "level" and (family in ("", "share") or "tally" in sentence.cues):
        return "count"
    if family == "share":
        is_limit = sentence.advises_firmly or sentence.states_a_rule or "limit" in sentence.column
        return "threshold" if is_limit or sentence.has_near("limit", position, -1, 2) else "figure"
    if family:
        is_limit = sentence.advises or sentence.states_a_rule or "limit" in names
        return (
            "threshold"
            if is_limit or family == "level" or (family == "temperature" and sentence.names_health)
            else "figure"
        )
    return _kind_of_number(sentence, position)


def _kind_of_span(sentence: Sentence, quantity: Quantity, counted: bool, names: set[str]) -> str:
    if quantity.family == "repeats" and "dose" in names and not counted:
        return "dose"
    if counted:
        # "Confirmed cases isolate for 10 days" counts nothing; "the average wait is 2 hours" does.
        return (
            "interval"
            if "period" in sentence.cues and not _AVERAGES & {*sentence.keys}
            else "count"
        )
    is_timed = sentence.advises or sentence.states_a_rule or "limit" in names or "period" in names
    return "interval" if is_timed or sentence.is_about_health else "figure"


def _is_counted(sentence: Sentence, position: int) -> bool:
    quantity, cues = sentence.tokens.quantities[position], sentence.cues
    if "tally" in sentence.column:
        return True
    if sentence.advises_firmly or sentence.states_a_rule:
        # "Stay home: there are 120 cases" still has a count.
        is_bounded = sentence.has_near("limit", position, 2, 1) or _follows_a_condition(
            sentence, position
        )
        is_bounded = is_bounded or sentence.has_near("rule", position, 8, 0)
        is_told = "reporting" in cues and sentence.has_near("reporting", position, 2, 5)
        is_counted = sentence.has_near("tally", position, 0, 2) or is_told
        return quantity.family in ("", "share") and not is_bounded and is_counted
    if sentence.advises and quantity.units:
        return False
    if "tally" in cues or ("reporting" in cues and not sentence.has_near("limit", position, 5, -3)):
        return True
    return bool(sentence.around & {"tally", "reporting"}) and not sentence.column & {"dose", "age"}


def _follows_a_condition(sentence: Sentence, position: int) -> bool:
    return not CONDITIONS.isdisjoint(sentence.keys[max(position - 6, 0) : position])


def _is_an_age(sentence: Sentence, position: int) -> bool:
    quantity, keys = sentence.tokens.quantities[position], sentence.keys
    if quantity.units and quantity.units[0].name not in ("year", "month", "week", "day"):
        return False
    if not quantity.units and ((quantity.values[0] or 0) > 110 or "$" in quantity.written):
        return False
    # In "18-49: 696" only the first is an age.
    if position - 1 in sentence.tokens.quantities and not quantity.units:
        return False
    preceding = keys[max(position - 5, 0) : position]
    following = keys[position + 1 : position + 2]
    if _NAMES_AN_AGE_GROUP.search(" ".join(preceding)) and (
        quantity.unit == "year" or following == ["+"]
    ):
        return "tous" not in preceding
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
        if name == "dose" and counted and "reporting" in sentence.cues:
            return "count"
        if (quantity.values[0] or 0) > _MOST_PORTIONS and (name == "dose" or counted):
            return "count"
    elif counted and "dose" not in sentence.cues and len(quantity.units) == 1:
        return "figure"
    is_concentration = any(unit.family in ("volume", "level") for unit in quantity.units[1:])
    return "threshold" if is_concentration and "dose" not in sentence.cues else "dose"


def _kind_of_number(sentence: Sentence, position: int) -> str:
    """Of one that has no unit, unless its column or its row gives one."""
    if unit := sentence.place.unit:
        family = unit_named(unit.partition("/")[0]).family
        if family == "time":
            return "age" if "age" in sentence.column else "interval"
    for heading in (sentence.column, sentence.lead if sentence.place.column else frozenset()):
        for name, kind in (("dose", "dose"), ("limit", "threshold")):
            if name in heading:
                return kind
    if "period" in sentence.column:
        return "interval"
    if sentence.has_near("dose", position, 1, 2) and sentence.is_about_health and sentence.advises:
        return "dose"
    value = sentence.tokens.quantities[position].values[0] or 0
    # Nobody chooses 1,377 for a rule, or gives one as a number on its own.
    if (value > 110 and value % 5) or (len(sentence.keys) == 1 and not sentence.place.lead):
        return "count"
    if "age" in sentence.cues and value <= 110 and not sentence.tokens.quantities[position].noun:
        return "age"
    if "rule" in sentence.cues or (
        sentence.advises_firmly
        and sentence.names_health
        and sentence.tokens.quantities[position].noun
    ):
        return "threshold"
    is_bound = sentence.has_near("limit", position, 4, 2) or _follows_a_condition(
        sentence, position
    )
    if is_bound and (sentence.advises or sentence.is_about_health):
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
        # A measure is more often guidance than a bare number is.
        is_measure = (
            kind == "figure"
            and now.units
            and now.unit not in ("%", "year")
            and "reporting" not in new.cues
        )
        findings.append(Finding(kind, 12 if is_measure and not new.is_statistical else 0, gap))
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
    if not sentence.advises and (sentence.is_statistical or not sentence.is_about_health):
        return
    is_swap = bool(old - new and new - old)
    # "Daily" may have become "mg/day" or "every 24 hours".
    in_figures = any(u.family == "time" for q in other.tokens.quantities.values() for u in q.units)
    if is_swap or not in_figures:
        doubt = 0 if is_swap else LIKELY if sentence.advises_firmly else POSSIBLE
        for _, gap in revision.changed(side, "frequency")[:1]:
            yield Finding("interval", doubt, gap)
