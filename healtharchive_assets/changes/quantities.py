"""Which quantity of a line became which. Dates, times and phone numbers are not quantities."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from healtharchive_assets.changes.alignment import Gap, differences
from healtharchive_assets.changes.ranking.tokens import BOUNDS, Quantity, Tokens, tokenise
from resources.news.lexicon import word_set

_BEFORE_A_YEAR = word_set(
    "in since of from until before after by for year copyright spring summer fall autumn winter "
    "en depuis de avant apres annee printemps ete automne hiver"
)
_COUNTED = word_set("cases deaths tests people patients cas deces personnes")


class Pairing(NamedTuple):
    """Positions among the tokens of the old line and of the new."""

    changed: list[tuple[int, int]]
    years: list[tuple[int, int]]
    dropped: list[int]
    gained: list[int]


def changed_quantities(old: str, new: str) -> Iterator[dict[str, str]]:
    """`old` and `new` are two versions of one line."""
    was, now = tokenise(old), tokenise(new)
    for a, b in pair_quantities(was, now, list(differences(was.keys, now.keys))).changed:
        yield {"before": was.quantities[a].written, "after": now.quantities[b].written}


def pair_quantities(old: Tokens, new: Tokens, gaps: Sequence[Gap]) -> Pairing:
    pairing = Pairing([], [], [], [])
    if not old.quantities and not new.quantities:
        return pairing
    if _wording(old) == _wording(new):
        # They pair off in order, even if each took its neighbour's value.
        pairs = list(zip(old.quantities, new.quantities, strict=True))
    elif _figures(old) == _figures(new) and _units(old) == _units(new):
        # The same figures, put in another order or written as a range.
        return pairing
    else:
        pairs = _pairs_in_gaps(old, new, gaps, pairing)
    for a, b in sorted(pairs):
        if old.quantities[a].differs_in_meaning(new.quantities[b]):
            (pairing.years if _are_years(old, a, new, b) else pairing.changed).append((a, b))
    return pairing


def _wording(tokens: Tokens) -> list[str]:
    return [
        "" if n in tokens.quantities or n in tokens.others else "<" if key in BOUNDS else key
        for n, key in enumerate(tokens.keys)
    ] + [str(list(tokens.quantities))]


def _figures(tokens: Tokens) -> list[str]:
    return sorted(number for each in tokens.quantities.values() for number in each.numbers)


def _units(tokens: Tokens) -> set[str]:
    return {each.units[0].name for each in tokens.quantities.values() if each.units}


def _pairs_in_gaps(
    old: Tokens, new: Tokens, gaps: Sequence[Gap], unpaired: Pairing
) -> list[tuple[int, int]]:
    """Those that stand in each other's place; then, as in a rewritten line, those of one kind."""
    pairs: list[tuple[int, int]] = []
    spare_old: list[int] = []
    spare_new: list[int] = []
    lone = []
    for start_a, end_a, start_b, end_b in gaps:
        was = [n for n in range(start_a, end_a) if n in old.quantities]
        now = [n for n in range(start_b, end_b) if n in new.quantities]
        if [_sort(old.quantities[n]) for n in was] == [_sort(new.quantities[n]) for n in now]:
            pairs += zip(was, now, strict=True)
            continue
        spare_old += was
        spare_new += now
        if len(was) == len(now) == 1:
            lone.append((was[0], now[0]))
    for likeness in (lambda each: (each.numbers, each.units[:1]), _sort):
        waiting: dict[object, list[int]] = {}
        for b in reversed(spare_new):
            waiting.setdefault(likeness(new.quantities[b]), []).append(b)
        found = [
            (a, of.pop()) for a in spare_old if (of := waiting.get(likeness(old.quantities[a])))
        ]
        pairs += found
        spare_old, spare_new = _without(found, spare_old, spare_new)
    spare = set(spare_old), set(spare_new)
    lone = [(a, b) for a, b in lone if a in spare[0] and b in spare[1]]
    spare_old, spare_new = _without(lone, spare_old, spare_new)
    unpaired.dropped.extend(spare_old)
    unpaired.gained.extend(spare_new)
    return pairs + lone


def _sort(quantity: Quantity) -> object:
    return quantity.family, quantity.may_be_a_year


def _without(
    pairs: list[tuple[int, int]], old: list[int], new: list[int]
) -> tuple[list[int], list[int]]:
    taken_old, taken_new = {a for a, _ in pairs}, {b for _, b in pairs}
    return [a for a in old if a not in taken_old], [b for b in new if b not in taken_new]


def _are_years(old: Tokens, a: int, new: Tokens, b: int) -> bool:
    """A count can pass through 2020 too."""
    was, now = old.quantities[a], new.quantities[b]
    if not (was.may_be_a_year and now.may_be_a_year) or now.noun in _COUNTED:
        return False
    is_led = b > 0 and new.keys[b - 1] in _BEFORE_A_YEAR
    return is_led or abs(int(was.numbers[0]) - int(now.numbers[0])) <= 10
