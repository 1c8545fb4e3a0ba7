"""A sentence with what the word lists find in it, and two versions of one side by side."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from rapidfuzz.distance import OSA

from healtharchive_assets.changes.alignment import Gap, differences
from healtharchive_assets.changes.ranking.tokens import Tokens, tokenise
from healtharchive_assets.changes.ranking.units import UNIT, unit_named
from resources.news.lexicon import Cue, Cues, Lexicon, word_set
from resources.reading.documents.hyphens import is_word

# How firmly each list advises.
FORCES = {"optional": 1, "suggested": 2, "recommended": 3, "required": 4}
_ABOUT_HEALTH = frozenset(("health", "treatment", "people", "harm", "recall", "watched", "age"))
_ADVISES = frozenset((*FORCES, "eligibility", "warning"))
_HEADS_ADVICE = frozenset(("opposites", "people", "treatment", "dose", "recall"))
CONDITIONS = word_set("if when whenever unless until si lorsque lorsqu' quand")
_BREAK = re.compile(
    r"(?<=[.!?])(?<!\b[A-Z]\.)(?<!\b[DSMN][rto]\.)(?<!\be\.g\.)(?<!\bi\.e\.)(?<!\b[ap]\.m\.) (?=[A-ZÀ-Ý“«])"
)
_UNIT_IN_A_HEADING = re.compile(rf"(?:\(|, |\b[ie]n )({UNIT}(?: ?/ ?{UNIT})*)(?:\)|$)", re.I)
_OPPOSING_PREFIX = re.compile("(?:un|in|im|il|ir|non|dis|des?|anti|contra)(.{5,})")


class Place(NamedTuple):
    """What stands around a line, and tells what it is about."""

    section: str = ""
    # The line that introduces a list, or the label of a table's row.
    lead: str = ""
    column: str = ""
    is_row: bool = False
    # A title states what it names, however short it is.
    is_title: bool = False

    @property
    def unit(self) -> str | None:
        """That a heading gives to bare figures, as "Dose (mg)" does."""
        found = _UNIT_IN_A_HEADING.search(self.column) or _UNIT_IN_A_HEADING.search(self.lead)
        return found and "/".join(unit_named(part.strip()).name for part in found[1].split("/"))


class Finding(NamedTuple):
    reason: str
    # Added to the reason's weight: negative when the words may also be innocent.
    adjustment: int = 0
    # The gap to quote.
    gap: int = 0


# What a finding loses when it is likely, only possible, or doubtful.
LIKELY, POSSIBLE, DOUBTFUL = -8, -24, -36


def sentences_of(line: str) -> list[str]:
    return _BREAK.split(line) if line else []


@lru_cache(maxsize=4096)
def lists_in(text: str, lexicon: Lexicon) -> frozenset[str]:
    return frozenset(lexicon.cues(tokenise(text[-300:]).keys))


class Sentence:
    def __init__(self, tokens: Tokens, place: Place, lexicon: Lexicon) -> None:
        self.tokens, self.keys, self.place, self.lexicon = tokens, tokens.keys, place, lexicon
        self.cues: Cues = lexicon.cues(tokens.keys)
        # The lists that have a word in the column's heading; and there, in the lead or the section.
        self.column = lists_in(place.column, lexicon)
        self.lead = lists_in(place.lead, lexicon)
        self.around = self.column | self.lead | lists_in(place.section, lexicon)

    def found(self, name: str) -> list[Cue]:
        return self.cues.get(name, [])

    def meanings(self, name: str) -> set[str]:
        return {cue.meaning for cue in self.found(name)}

    def has_near(self, name: str, position: int, before: int, after: int) -> bool:
        return any(
            cue.end > position - before and cue.start <= position + after
            for cue in self.found(name)
        )

    @cached_property
    def stems(self) -> list[str]:
        """For each token; empty for a filler."""
        return list(map(self.lexicon.stem, self.keys))

    @cached_property
    def content(self) -> set[str]:
        return set(self.stems) - {""}

    @cached_property
    def subject(self) -> set[str]:
        return set(self.topics) - {""}

    @cached_property
    def topics(self) -> list[str]:
        """`stems`, whatever the figures, dates and firmness, and however people and harms are named."""
        stems, tokens = self.stems.copy(), self.tokens
        for position, quantity in tokens.quantities.items():
            stems[position] = f"#{quantity.family}"
        for position, kind in tokens.others.items():
            stems[position] = f"#{kind}"
        for name in ("people", "harm", "treatment", "frequency"):
            for cue in self.found(name):
                stems[cue.start : cue.end] = [cue.meaning] * (cue.end - cue.start)
        for name in ("negation", *FORCES):
            for cue in self.found(name):
                stems[cue.start] = ""
        return stems

    @cached_property
    def gives_an_order(self) -> bool:
        """Whether it opens with a command, or has one after an opening clause."""
        text, spans = self.tokens.text, self.tokens.spans
        return any(
            cue.start == 0
            or (
                text[spans[cue.start - 1][1] : spans[cue.start][0]].strip() in (",", ":", ";", ".")
                and self.keys[cue.start] not in ("ne", "n'")
            )
            for cue in self.found("command")
        )

    @property
    def advises(self) -> bool:
        return (
            not _ADVISES.isdisjoint(self.cues)
            or not _ADVISES.isdisjoint(self.lead | self.column)
            or self.gives_an_order
        )

    @property
    def advises_firmly(self) -> bool:
        return "required" in self.cues or "recommended" in self.cues or self.gives_an_order

    @property
    def names_health(self) -> bool:
        return not _ABOUT_HEALTH.isdisjoint(self.cues) or any(
            each.family in ("mass", "portion", "level") for each in self.tokens.quantities.values()
        )

    @property
    def is_about_health(self) -> bool:
        return self.names_health or not _ABOUT_HEALTH.isdisjoint(self.around)

    @property
    def is_housekeeping(self) -> bool:
        if "legal" in self.cues or "legal" in self.around:
            return not any(each.family == "mass" for each in self.tokens.quantities.values())
        return "housekeeping" in self.cues and not (self.names_health or "warning" in self.cues)

    @cached_property
    def is_statistical(self) -> bool:
        """Whether it tells how many there have been, and so neither advises nor warns."""
        return (
            "tally" in self.cues
            and bool(self.cues.keys() & {"reporting", "housekeeping"} or self.tokens.quantities)
            and self.meanings("harm") <= {"death"}
            and "recall" not in self.cues
            and ("warning" not in self.cues or bool(self.tokens.quantities))
            and not (self.states_a_rule or self.gives_an_order or "recommended" in self.cues)
            and (
                "required" not in self.cues or len(self.found("tally")) > 1 or not self.names_health
            )
        )

    @property
    def is_a_datum(self) -> bool:
        """A row, or a cell such as "No", under headings that are not about advice."""
        is_short = len(self.keys) <= 2 and not self.tokens.quantities
        return (
            self.place.is_row
            and (is_short or ("\t" in self.tokens.text and not self.names_health))
            and _HEADS_ADVICE.isdisjoint(self.column | self.lead)
            and self.cues.keys().isdisjoint(("people", "recall"))
        )

    @property
    def states_a_rule(self) -> bool:
        return (
            "eligibility" in self.cues
            or "rule" in self.cues
            or not CONDITIONS.isdisjoint(self.keys)
        )


@lru_cache(maxsize=4096)
def read_sentence(text: str, place: Place, lexicon: Lexicon) -> Sentence:
    return Sentence(tokenise(text), place, lexicon)


@dataclass
class Revision:
    """Two versions of a sentence, and the stretches of tokens in which they differ."""

    old: Sentence
    new: Sentence
    gaps: list[Gap]
    # The gaps that only mend or make a misspelling. Both sentences are read as if spelt alike.
    misspelt: set[int]

    @classmethod
    def of(cls, before: str, after: str, place: Place, lexicon: Lexicon) -> "Revision":
        old, new = read_sentence(before, place, lexicon), read_sentence(after, place, lexicon)
        gaps, misspelt = list(differences(old.keys, new.keys)), set()
        mended = old.keys.copy(), new.keys.copy()
        for number, (start_a, end_a, start_b, end_b) in enumerate(gaps):
            was, now = old.keys[start_a:end_a], new.keys[start_b:end_b]
            if len(was) == len(now) and all(
                _is_misspelling(a, b, lexicon) for a, b in zip(was, now, strict=True)
            ):
                misspelt.add(number)
                right = [a if lexicon.lists_of(a) else b for a, b in zip(was, now, strict=True)]
                mended[0][start_a:end_a] = mended[1][start_b:end_b] = right
            elif "".join(was) == "".join(now) and "".join(was).isalpha():
                misspelt.add(number)
        if misspelt:
            old, new = (
                Sentence(replace(side.tokens, keys=keys), place, lexicon)
                for side, keys in zip((old, new), mended, strict=True)
            )
        return cls(old, new, gaps, misspelt)

    @property
    def sides(self) -> tuple[Sentence, Sentence]:
        return self.old, self.new

    def stretch(self, side: int, gap: int) -> range:
        return range(*self.gaps[gap][2 * side : 2 * side + 2])

    @cached_property
    def _gap_of(self) -> list[dict[int, int]]:
        numbers = [n for n in range(len(self.gaps)) if n not in self.misspelt]
        return [{at: n for n in numbers for at in self.stretch(side, n)} for side in (0, 1)]

    def gap_at(self, side: int, start: int, end: int) -> int | None:
        gaps = self._gap_of[side]
        return next((gaps[at] for at in range(start, end) if at in gaps), None)

    def changed(self, side: int, name: str) -> list[tuple[Cue, int]]:
        """A side's cues from one list that the edit touches, each with its gap."""
        cues = self.sides[side].found(name)
        return [(c, gap) for c in cues if (gap := self.gap_at(side, c.start, c.end)) is not None]

    def surplus(self, name: str) -> int:
        """How many more of a list's words the new version has."""
        return len(self.new.found(name)) - len(self.old.found(name))

    def is_paraphrased(self, side: int, cue: Cue) -> bool:
        """Whether the word after a cue went with it and others came, as "not the same" may be "different"."""
        own, other = self.sides[side], self.sides[1 - side]
        # In French the verb comes first.
        nearby = *own.topics[cue.end : cue.end + 6], *own.topics[: cue.start][::-1]
        governed = next(filter(None, nearby), None)
        if not governed or any(topic[:4] == governed[:4] for topic in other.subject):
            return False
        return bool(other.subject - own.subject)

    def bears_on_what_stayed(self, side: int, cue: Cue, gap: int) -> bool:
        """False of a word that only came or went with a clause of its own."""
        own, other = self.sides[side], self.sides[1 - side]
        stretch = self.stretch(side, gap)
        governed = [stem for stem in own.stems[cue.end : cue.end + 8] if stem][:2]
        fresh = {own.stems[n] for n in stretch[:40] if not cue.start <= n < cue.end} - other.content
        fresh.discard("")
        replaces = bool(self.stretch(1 - side, gap))
        return len(fresh) <= 2 * replaces or not other.content.isdisjoint(governed)


def are_opposed(a: str, b: str) -> bool:
    """As "suitable" and "unsuitable" are, or "hypertension" and "hypotension"."""
    short, long = sorted((a, b), key=len)
    prefixed = _OPPOSING_PREFIX.fullmatch(long)
    return bool(prefixed and prefixed[1] == short) or long.replace("hyper", "hypo", 1) == short


def _is_misspelling(a: str, b: str, lexicon: Lexicon) -> bool:
    if a == b:
        return True
    shortest = min(len(a), len(b))
    if not (a + b).replace("'", "").isalpha() or are_opposed(a, b):
        return False
    if OSA.distance(a, b, score_cutoff=2) > (2 if shortest > 6 else 1):
        return False
    if a.replace("'", "") == b.replace("'", "") or sorted(a) == sorted(b):
        return True
    listed = lexicon.lists_of(a), lexicon.lists_of(b)
    # "Now" is no misspelling of "not", nor "women" of "men".
    if listed[0] == listed[1] or all(listed):
        return listed[0] == listed[1]
    return shortest > 4 or not is_word(b if listed[0] else a)
