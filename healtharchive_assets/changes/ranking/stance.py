"""Whether advice was reversed, weakened or strengthened."""

from collections import Counter
from collections.abc import Iterator

from healtharchive_assets.changes.ranking.sentences import (
    DOUBTFUL,
    FORCES,
    LIKELY,
    POSSIBLE,
    Finding,
    Revision,
    Sentence,
    are_opposed,
)
from resources.news.lexicon import Cue

# By the side that has a firm word which the other lacks.
_SHIFTS = ("weakened", "strengthened")


def stance_findings(revision: Revision) -> Iterator[Finding]:
    negated, swapped = _negated(revision), _swapped(revision)
    if negated is not None:
        # "Not safe" says what "unsafe" does.
        if swapped is None:
            yield Finding("reversed", _doubt_of_negation(revision), negated)
        elif _negation_is_the_opposite(revision):
            yield Finding("reversed", 0, negated)
        return
    if swapped is not None and revision.surplus("negation") % 2:
        return
    if shift := _force_shift(revision):
        yield shift
    if swapped is not None and (shift is None or shift.adjustment < LIKELY):
        yield Finding("reversed", -4, swapped)
    yield from _qualified(revision)


def _doubt_of_negation(revision: Revision) -> int:
    side = int(revision.surplus("negation") > 0)
    cues = [cue for cue, _ in revision.changed(side, "negation")]
    if revision.surplus("negation") and all(revision.is_paraphrased(side, cue) for cue in cues):
        return DOUBTFUL - 6 * (not revision.sides[side].advises)
    return 0


def _negation_is_the_opposite(revision: Revision) -> bool:
    """As from "yes" to "no", which is one reversal and not two."""
    side = int(revision.surplus("negation") > 0)
    starts = {cue.start for cue, _ in revision.changed(side, "opposites")}
    return any(cue.start in starts for cue, _ in revision.changed(side, "negation"))


def _negated(revision: Revision) -> int | None:
    """The gap in which something that both versions say gains or loses its negation."""
    surplus = revision.surplus("negation")
    if surplus == 0:
        return _negation_moved(revision)
    side = int(surplus > 0)
    gaps = [
        gap
        for cue, gap in revision.changed(side, "negation")
        if revision.bears_on_what_stayed(side, cue, gap)
    ]
    if surplus % 2:
        return gaps[0] if gaps else None
    # Two negations cancel within a clause, as in "do not take without food".
    tokens, cues = revision.sides[side].tokens, revision.sides[side].found("negation")
    between = f" {tokens.written(cues[0].end, cues[-1].start)} "
    in_two_clauses = any(joint in between for joint in (",", ";", " and ", " et "))
    return gaps[0] if gaps and in_two_clauses else None


def _negation_moved(revision: Revision) -> int | None:
    """As from "use water, not oil" to "use oil, not water"."""
    old, new = revision.sides
    if not old.found("negation") or sorted(old.keys) != sorted(new.keys) or not revision.gaps:
        return None
    denied = [
        {
            next(filter(None, side.stems[cue.end : cue.end + 4]), "")
            for cue in side.found("negation")
        }
        for side in revision.sides
    ]
    return 0 if denied[0] != denied[1] else None


def _swapped(revision: Revision) -> int | None:
    """The gap in which a word gave way to its opposite."""
    gone, come = (revision.changed(side, "opposites") for side in (0, 1))
    if gone and come:
        old, new = (
            Counter((cue.meaning, cue.side) for cue in side.found("opposites"))
            for side in revision.sides
        )
        lost, gained = old - new, new - old
        for cue, gap in come:
            opposite = cue.meaning, -cue.side
            if (cue.meaning, cue.side) in gained and opposite in lost:
                return gap
            # Two may also have traded places.
            if (
                old == new
                and any((c.meaning, c.side) == opposite and g == gap for c, g in gone)
                and len(revision.stretch(1, gap)) == cue.end - cue.start
            ):
                return gap
    for gap in range(len(revision.gaps)):
        # "Contraindicated" is counted as a negation already.
        was, now = (
            [
                n
                for n in revision.stretch(side, gap)[:5]
                if not sentence.has_near("negation", n, 0, 0)
            ]
            for side, sentence in enumerate(revision.sides)
        )
        if len(was) * len(now) <= 16 and any(
            are_opposed(revision.old.keys[a], revision.new.keys[b]) for a in was for b in now
        ):
            return gap
    return None


def _forces(sentence: Sentence) -> list[tuple[int, Cue]]:
    """ "Should consider" is one force, and so is "may need to": the weaker."""
    found = sorted(
        (cue.start, level, cue) for n, level in FORCES.items() for cue in sentence.found(n)
    )
    forces: list[tuple[int, Cue]] = []
    for _, level, cue in found:
        if forces and cue.start <= forces[-1][1].end + (forces[-1][0] == 1):
            earlier, first = forces.pop()
            level, cue = min(level, earlier), first._replace(end=max(cue.end, first.end))
        forces.append((level, cue))
    return forces


def _force_shift(revision: Revision) -> Finding | None:
    forces = [_forces(side) for side in revision.sides]
    levels = [Counter(level for level, _ in side) for side in forces]
    # On each side, the firmest force that the other side lacks.
    odd: list[tuple[int, int] | None] = []
    for side in (0, 1):
        unmatched = levels[side] - levels[1 - side]
        candidates = [
            (level, gap)
            for level, cue in forces[side]
            if level in unmatched
            and (gap := revision.gap_at(side, cue.start, cue.end)) is not None
            and revision.bears_on_what_stayed(side, cue, gap)
        ]
        odd.append(max(candidates, default=None))
    was, now = odd
    if was and now:
        # "May not" and "cannot" forbid, as "must not" does.
        if {was[0], now[0]} == {1, 4} and all(_forbids(side) for side in revision.sides):
            return None
        return Finding(_SHIFTS[now[0] > was[0]], 0, now[1])
    if alone := was or now:
        return _force_on_one_side(revision, int(bool(now)), *alone, levels)
    return None


def _forbids(sentence: Sentence) -> bool:
    return any(sentence.has_near("negation", cue.start, 1, 1) for _, cue in _forces(sentence))


def _force_on_one_side(
    revision: Revision, side: int, level: int, gap: int, levels: list[Counter[int]]
) -> Finding | None:
    other, others = revision.sides[1 - side], levels[1 - side]
    if level in others:
        return None
    if level >= FORCES["recommended"]:
        # "You should wash" and "Wash" are the same advice.
        if other.gives_an_order or _opens_with_what_was_advised(revision, side):
            return None
        if any(other.stems[n] for n in revision.stretch(1 - side, gap)):
            # It gave way to a word that no list has, which may be firmer or weaker.
            is_close = other.is_about_health and revision.old.subject & revision.new.subject
            return Finding(
                "advice_changed", 10 if is_close and len(other.keys) > 3 else LIKELY, gap
            )
        return Finding(_SHIFTS[side], LIKELY if other.is_about_health else POSSIBLE, gap)
    if _forbids(revision.sides[side]) and other.gives_an_order:
        return None
    if side == 0 and other.gives_an_order and revision.old.meanings("optional") == {"may"}:
        # Plain language often makes "You can ask" into "Ask".
        return Finding("strengthened", DOUBTFUL, gap)
    is_firm = other.advises_firmly and other.names_health
    is_plain = is_firm or ("harm" in other.cues and "cause" in other.cues)
    return Finding(_SHIFTS[1 - side], -4 if is_plain else POSSIBLE + LIKELY, gap)


def _opens_with_what_was_advised(revision: Revision, side: int) -> bool:
    """As "Bring your card" does, beside "You need to bring your card"."""
    own, other = revision.sides[side], revision.sides[1 - side]
    following = (key for _, cue in _forces(own) for key in own.keys[cue.end : cue.end + 1])
    return bool(other.keys) and other.keys[0] in following


def _qualified(revision: Revision) -> Iterator[Finding]:
    """A hedge such as "if possible", or an emphasis such as "strongly", came or went."""
    advises = any(
        side.advises_firmly or _forces(side) or "cause" in side.cues for side in revision.sides
    )
    for name, strengthens in (("hedge", False), ("emphasis", True)):
        if surplus := revision.surplus(name):
            side = int(surplus > 0)
            for _, gap in revision.changed(side, name)[:1]:
                reason = _SHIFTS[side == strengthens]
                yield Finding(reason, LIKELY if advises else POSSIBLE, gap)
