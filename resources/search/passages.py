"""The stretch of a page that holds the most of a query's words."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from resources.search.compiling import is_connective, spellings
from resources.search.index import LANGUAGES, tokens
from resources.search.language import Node, wanted_terms
from resources.text.words import UNSPACED

PASSAGE_LENGTH = 220
_LEAD = 80
_MAX_PLACES_OF_A_WORD = 500
# Marks, joiners and the like, which `\w` leaves out.
_INSIDE = (
    "\u00ad\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0670\u0900-\u0963\u0971-\u0df3\u200b-\u200d"
)
_WORD = re.compile(f"[{UNSPACED}]|[^\\W_{UNSPACED}]+(?:[{_INSIDE}]+[^\\W_{UNSPACED}]*)*")


class Match(NamedTuple):
    start: int
    end: int
    term: int


class _Sought(NamedTuple):
    term: int
    analyser: str
    run: tuple[str, ...]


class Passages:
    def __init__(self, node: Node) -> None:
        terms = [t for t in wanted_terms(node) if t.field in (None, "snippet")]
        terms = [term for term in terms if not is_connective(term)] or terms
        self._sought = {
            language: [
                _Sought(number, analyser, tuple(run))
                for number, term in enumerate(terms)
                for analyser in ["plain" if term.is_phrase else language]
                for run in spellings(term, analyser)
            ]
            for language in LANGUAGES
        }

    def best(self, text: str, language: str) -> str:
        """Empty if the text has none of the words."""
        matches = self.matches(text, language)
        if not matches:
            return ""
        first, last = _richest_stretch(matches)
        start = max(first - min(_LEAD, max(PASSAGE_LENGTH - (last - first), 0)), 0)
        end = max(start + PASSAGE_LENGTH, last)
        lead, rest = text[start:first], text[last:end]
        if "\n" in lead:
            lead = lead.rpartition("\n")[2]
        elif start:
            lead = re.sub(f"^[^\\s{UNSPACED}]*\\s*", "", lead)
        if end < len(text):
            rest = rest[: len(rest) - len(re.split(f"[\\s{UNSPACED}]", rest)[-1])]
        return re.sub("[\n\t]", " ", lead + text[first:last] + rest).rstrip()

    def matches(self, text: str, language: str) -> list[Match]:
        found, words = set[Match](), set(_WORD.findall(text))
        for analyser in {sought.analyser for sought in self._sought[language]}:
            firsts = {s.run[0] for s in self._sought[language] if s.analyser == analyser}
            for word in words:
                if not firsts.isdisjoint(_tokens(analyser, word)):
                    found.update(self._starting_with(word, text, language, analyser))
        return sorted(found)

    def _starting_with(self, word: str, text: str, language: str, analyser: str) -> Iterator[Match]:
        for start in islice(_places(word, text), _MAX_PLACES_OF_A_WORD):
            for sought in self._sought[language]:
                if sought.analyser == analyser and (end := _end_of_run(text, start, sought)):
                    yield Match(start, end, sought.term)


@lru_cache(maxsize=2**16)
def _tokens(analyser: str, word: str) -> tuple[str, ...]:
    return tuple(tokens(analyser, word))


def _places(word: str, text: str) -> Iterator[int]:
    """Where it stands as a whole word."""
    at = text.find(word)
    while at >= 0:
        before, whole = _WORD.match(text, max(at - 1, 0)), _WORD.match(text, at)
        if whole and whole[0] == word and not (at and before and before.end() > at):
            yield at
        at = text.find(word, at + 1)


def _end_of_run(text: str, start: int, sought: _Sought) -> int | None:
    """A written word, such as "10mg", can be several tokens, and the run can begin at any."""
    words = _WORD.finditer(text, start)
    word = next(words)
    read = _tokens(sought.analyser, word[0])
    if sought.run[0] not in read:
        return None
    read = read[read.index(sought.run[0]) :]
    while len(read) < len(sought.run) and (following := next(words, None)):
        word, read = following, read + _tokens(sought.analyser, following[0])
    return word.end() if read[: len(sought.run)] == sought.run else None


def _richest_stretch(matches: list[Match]) -> tuple[int, int]:
    """The first of the stretches that have the most different terms."""
    most, best, first = 0, (0, 0), 0
    held: Counter[int] = Counter()
    for number, match in enumerate(matches):
        held[match.term] += 1
        while first < number and (
            match.end - matches[first].start > PASSAGE_LENGTH or held[matches[first].term] > 1
        ):
            held[matches[first].term] -= 1
            first += 1
        if (different := len(+held)) > most:
            most, best = different, (matches[first].start, match.end)
    return best


def highlights(matches: list[Match]) -> list[tuple[int, int]]:
    """Their spans, with any that overlap made one."""
    spans: list[tuple[int, int]] = []
    for start, end, _ in matches:
        if spans and start < spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans
