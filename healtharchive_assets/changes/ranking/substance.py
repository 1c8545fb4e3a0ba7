"""Warnings, recalls and who is meant; and what is left when an edit is none of those."""

from collections.abc import Iterator

from healtharchive_assets.changes.ranking.figures import GUIDING, kind_of
from healtharchive_assets.changes.ranking.sentences import (
    DOUBTFUL,
    LIKELY,
    POSSIBLE,
    Finding,
    Revision,
    Sentence,
)
from resources.news.lexicon import word_set

_OPERATIONS = ("removed", "added")
_DIRECTING = frozenset(("required", "recommended", "optional", "negation"))
_JOINS = word_set("and or who with including et ou qui ayant")
# A line shorter than this is more often a label or a link than a statement.
_STATEMENT_WORDS = 5


def whole_sentence_findings(sentence: Sentence, side: int) -> Iterator[Finding]:
    """For a sentence that only the old version (0) or the new (1) has."""
    operation, cues, tokens = _OPERATIONS[side], sentence.cues, sentence.tokens
    kinds = [
        "date" if quantity.may_be_a_year else kind_of(sentence, position)
        for position, quantity in tokens.quantities.items()
    ]
    is_statement = len(sentence.keys) >= _STATEMENT_WORDS or (
        sentence.place.is_title and len(sentence.keys) > 2
    )
    words = sum(stem.isalpha() for stem in sentence.stems)
    if "watched" in cues:
        yield Finding("watched_word")
    if "recall" in cues:
        yield Finding(
            f"recall_{operation}",
            0 if is_statement or (words > 2 and _is_labelled(sentence, "recall")) else POSSIBLE,
        )
        return
    if "recall" in sentence.around and words:
        yield Finding(
            f"recall_{operation}",
            LIKELY if "date" in tokens.others.values() or words > 2 else POSSIBLE,
        )
        return
    is_tally = sentence.is_statistical or (
        "count" in kinds and not sentence.advises_firmly and "harm" not in cues
    )
    if not is_tally and (doubt := _doubt_of_warning(sentence, is_statement)) is not None:
        yield Finding(f"warning_{operation}", doubt)
    lists_people = "eligibility" in sentence.around or bool(
        sentence.lead & {"recommended", "required"}
    )
    if not is_tally and lists_people and ("people" in cues or "age" in kinds):
        yield Finding("eligibility", -4)
    elif "eligibility" in sentence.lead and words:
        yield Finding("eligibility", LIKELY)
    elif "eligibility" in cues and ("people" in cues or "age" in kinds) and not is_tally:
        yield Finding("eligibility", LIKELY - 4)
    has_guiding_figure = any(kind in GUIDING for kind in kinds)
    if is_tally:
        yield Finding("count", 6)
    elif has_guiding_figure or (sentence.advises and sentence.names_health and is_statement):
        is_explicit = "required" in cues or "recommended" in cues
        yield Finding(
            f"advice_{operation}",
            8 * is_explicit + 6 * has_guiding_figure - 6 * (not sentence.advises_firmly),
        )
    elif is_statement and not {"required", "recommended"}.isdisjoint(cues):
        yield Finding(f"advice_{operation}", -6)
    elif tokens.others and words <= 3:
        yield Finding(next(iter(tokens.others.values())))
    else:
        yield Finding(f"text_{operation}", 3 * min(words - 5, 0))


def _doubt_of_warning(sentence: Sentence, is_statement: bool) -> int | None:
    """None if the sentence is no warning."""
    cues = sentence.cues
    forbids = (
        "negation" in cues
        and sentence.advises_firmly
        and "recommended" not in sentence.around - {"warning"}
    )
    forbids = forbids and any(
        cue.start <= 1
        or sentence.has_near("required", cue.start, 1, 1)
        or sentence.has_near("recommended", cue.start, 1, 1)
        or sentence.has_near("command", cue.start, 2, 0)
        for cue in cues["negation"]
    )
    is_among_warnings = "warning" in sentence.around or {"negation", "command"} <= sentence.lead
    # Deaths are mostly being counted, unless something is said to cause them.
    harms = bool(sentence.meanings("harm") - {"death"}) or {"harm", "cause"} <= cues.keys()
    signs = [
        "warning" in cues,
        harms,
        harms and (sentence.advises or not {"cause", "reporting"}.isdisjoint(cues)),
        "severity" in cues and ("harm" in cues or "cause" in cues or "warning" in cues),
        "cause" in cues and ("optional" in cues or "severity" in cues),
        "emphasis" in cues and sentence.advises_firmly and sentence.states_a_rule,
        forbids,
        _is_labelled(sentence, "warning"),
        is_among_warnings,
        "warning" in cues and sentence.advises_firmly,
    ]
    if sum(signs) >= 2:
        return 0
    if forbids:
        return -4 if is_statement or sentence.gives_an_order else POSSIBLE
    if is_among_warnings:
        return (
            LIKELY if sentence.names_health or sentence.advises or sentence.place.lead else POSSIBLE
        )
    if "warning" in cues:
        return LIKELY if is_statement else POSSIBLE - 6
    return POSSIBLE if any(signs) and is_statement else None


def _is_labelled(sentence: Sentence, name: str) -> bool:
    return sentence.has_near(name, 0, 0, 1) and ":" in sentence.tokens.text[:25]


def substance_findings(revision: Revision) -> Iterator[Finding]:
    """For a sentence that both versions have."""
    for side, operation in enumerate(_OPERATIONS):
        own, other = revision.sides[side], revision.sides[1 - side]
        for _, gap in _unmatched(revision, side, "watched"):
            yield Finding("watched_word", 0, gap)
        if "recall" not in other.cues:
            for _, gap in revision.changed(side, "recall")[:1]:
                yield Finding(f"recall_{operation}", LIKELY * ("recall" in own.around), gap)
        elif "recall" in own.cues:
            yield from (
                Finding(f"recall_{operation}", LIKELY, gap) for gap in _listed(revision, side)
            )
        yield from _warning_on_one_side(revision, side)
    yield from _eligibility(revision)
    if (gone := _unmatched(revision, 0, "treatment")) and _unmatched(revision, 1, "treatment"):
        yield Finding("advice_changed", 16 if revision.new.advises else 0, gone[0][1])


def _unmatched(revision: Revision, side: int, name: str) -> list[tuple[str, int]]:
    """The meanings from a list that only this side has, each with its gap."""
    if name not in revision.sides[side].cues:
        return []
    known = revision.sides[1 - side].meanings(name)
    return [(c.meaning, gap) for c, gap in revision.changed(side, name) if c.meaning not in known]


def _listed(revision: Revision, side: int) -> Iterator[int]:
    """The gaps in which only this side has one more item of a list, or one more condition."""
    own, other = revision.sides[side], revision.sides[1 - side]
    for gap in range(len(revision.gaps)):
        stretch = revision.stretch(side, gap)
        if not stretch or any(other.stems[n] for n in revision.stretch(1 - side, gap)):
            continue
        if all(
            not own.stems[n] or own.stems[n] in other.content or n in own.tokens.others
            for n in stretch
        ):
            continue
        start, end = own.tokens.spans[stretch[0]][0], own.tokens.spans[stretch[-1]][1]
        edges = own.keys[stretch[0]], own.keys[stretch[-1]]
        between_commas = start > 1 and own.tokens.text[start - 2] == "," and len(stretch) <= 4
        if not _JOINS.isdisjoint(edges) or (
            between_commas and own.tokens.text[end : end + 2] != "."
        ):
            yield gap


def _warning_on_one_side(revision: Revision, side: int) -> Iterator[Finding]:
    own, other = revision.sides[side], revision.sides[1 - side]
    reason = f"warning_{_OPERATIONS[side]}"
    harms = _unmatched(revision, side, "harm")
    if len(harms) > len(_unmatched(revision, 1 - side, "harm")):
        gap = harms[0][1]
        warns = own.advises or "cause" in own.cues or "warning" in own.around
        # One word for another may be a synonym that the lists lack.
        is_swap = bool(other.subject - own.subject) and bool(revision.stretch(1 - side, gap))
        yield Finding(reason, min(0 if warns else POSSIBLE, DOUBTFUL * is_swap), gap)
    elif "warning" not in other.cues and (found := revision.changed(side, "warning")):
        still_warns = "harm" in other.cues or ("negation" in other.cues and other.advises)
        is_swap = len(other.subject - own.subject) > 1
        yield Finding(reason, DOUBTFUL if still_warns or is_swap else LIKELY, found[0][1])
    elif (
        "warning" in own.cues
        or "warning" in own.around
        or (own.advises_firmly and "negation" in own.cues)
    ):
        yield from (Finding(reason, LIKELY, gap) for gap in _listed(revision, side))
    elif revision.surplus("negation") == 2 * side - 1 and own.advises:
        for cue, gap in revision.changed(side, "negation"):
            if not revision.stretch(1 - side, gap) and not revision.bears_on_what_stayed(
                side, cue, gap
            ):
                is_order = (
                    own.has_near("command", cue.start, 2, 0)
                    and "if" not in own.keys[max(cue.start - 4, 0) : cue.start]
                )
                yield Finding(reason, LIKELY if is_order else POSSIBLE - 6, gap)


def _eligibility(revision: Revision) -> Iterator[Finding]:
    old, new = revision.sides
    is_explicit = any("eligibility" in each for each in (old.cues, new.cues, new.lead, new.column))
    advises = old.advises or new.advises or "eligibility" in new.around
    people = _unmatched(revision, 0, "people") + _unmatched(revision, 1, "people")
    if any(meaning != "everyone" for meaning, _ in people):
        is_directed = any(side.cues.keys() & _DIRECTING for side in revision.sides)
        is_sure = is_explicit or is_directed or "eligibility" in new.around or new.place.lead
        doubt = POSSIBLE if not advises else 0 if is_sure else 2 * LIKELY
        yield Finding("eligibility", doubt, people[0][1])
    elif advises and (surplus := revision.surplus("restriction")):
        doubt = -4 if is_explicit or "people" in new.cues else 2 * LIKELY
        for _, gap in revision.changed(int(surplus > 0), "restriction")[:1]:
            yield Finding("eligibility", doubt, gap)
    elif is_explicit or (people and new.advises_firmly and old.content < new.content):
        # One condition more or fewer, or "everyone" narrowed in words that the lists lack.
        for side in (0, 1):
            yield from (Finding("eligibility", LIKELY, gap) for gap in _listed(revision, side))
        if people and is_explicit and len(old.content ^ new.content) > 2:
            yield Finding("eligibility", LIKELY - 4, people[0][1])


def plain_findings(revision: Revision, explained: set[int]) -> Iterator[Finding]:
    """For the gaps that no other finding tells of."""
    old, new = revision.sides
    reworded = []
    for gap in range(len(revision.gaps)):
        if gap in explained:
            continue
        kinds = {
            sentence.tokens.others.get(n, "word")
            for side, sentence in enumerate(revision.sides)
            for n in revision.stretch(side, gap)
            if n not in sentence.tokens.quantities and sentence.stems[n]
        }
        yield from (Finding(kind, 0, gap) for kind in sorted(kinds - {"word"}))
        if gap in revision.misspelt or _is_doubled(revision, gap):
            yield Finding("typo", 0, gap)
        elif "word" in kinds or not kinds:
            reworded.append(gap)
    if not revision.gaps:
        yield Finding("typo")
    if reworded:
        lost, gained = len(old.content - new.content), len(new.content - old.content)
        longest = max(reworded, key=lambda gap: sum(len(revision.stretch(s, gap)) for s in (0, 1)))
        if abs(lost - gained) < 4:
            # Other words in advice may be other advice, where the lists know neither.
            in_advice = lost and gained and old.advises_firmly
            yield Finding("rewording", min(lost + gained, 6) - 2 + 6 * bool(in_advice), longest)
        else:
            is_advice = old.advises_firmly and old.names_health
            yield Finding(
                "advice_changed" if is_advice else f"text_{_OPERATIONS[gained > lost]}",
                LIKELY * is_advice,
                longest,
            )


def _is_doubled(revision: Revision, gap: int) -> bool:
    """As in "the the"."""
    for side, sentence in enumerate(revision.sides):
        stretch = revision.stretch(side, gap)
        if len(stretch) == 1 and not revision.stretch(1 - side, gap):
            return (
                sentence.keys[max(stretch[0] - 1, 0) : stretch[0] + 2].count(
                    sentence.keys[stretch[0]]
                )
                > 1
            )
    return False
