"""The ranking's word lists, and finding their entries in a sentence."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

# An elided word, a word or a sign that bounds a figure. A hyphen between letters parts two words.
WORD = r"(?:[cdjlmnstCDJLMNST]|\w*[qQ]u)['’](?=\w)|[^\W\d_]\w*(?:['’]\w+|(?:-\d+)+\w*)?|[<>≤≥+]"
_ENTRY_WORD = re.compile(r"(?:[cdjlmnst]|\w*qu)'|[\w*]+(?:'[\w*]+|(?:-\d+)+\w*)?|[<>≤≥+]")
# An entry that starts with this is an exception to its list.
_EXCEPT = "!"
_MAX_REMEMBERED_WORDS = 200_000


class Cue(NamedTuple):
    """An entry of a list, found from one word of a sentence to another."""

    # The entry's first wording, which its other wordings share.
    meaning: str
    start: int
    end: int
    # In `opposites`: 1 or -1.
    side: int


class _Wording(NamedTuple):
    name: str
    words: tuple[str, ...]
    meaning: str
    side: int


Cues = dict[str, list[Cue]]


@lru_cache(maxsize=100_000)
def fold(text: str) -> str:
    """In lower case, with no accents and a straight apostrophe."""
    if text.isascii():
        return text.lower()
    parted = unicodedata.normalize("NFD", text.lower().replace("’", "'"))
    return "".join(letter for letter in parted if not unicodedata.combining(letter))


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


@cache
def built_in_lists() -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for path in sorted(Path(__file__).with_name("words").glob("*.toml")):
        for name, entries in tomllib.loads(path.read_text(encoding="utf-8")).items():
            lists.setdefault(name, []).extend(entries)
    return lists


def checked_lists(lists: dict[str, list[str]]) -> dict[str, list[str]]:
    """A source's own lists, or a ValueError that says what is wrong with them."""
    for name, entries in lists.items():
        if name not in built_in_lists():
            raise ValueError(f"{name!r} is not a word list. Use {', '.join(built_in_lists())}")
        for entry in entries:
            if name == "opposites" and entry.count("/") != 1:
                raise ValueError(f"{entry!r} needs two sides. Write it as 'open / closed'")
            for wording in _wordings(name, entry):
                if not wording.words or not wording.words[0].strip("*_"):
                    raise ValueError(f"{entry!r} has a wording that starts with no word. Add one")
    return lists


def _wordings(name: str, entry: str) -> Iterator[_Wording]:
    sides = fold(entry).split("/") if name == "opposites" else [fold(entry)]
    meaning = sides[0].partition("|")[0].strip()
    for side, written in zip((1, -1), sides, strict=False):
        for wording in written.split("|"):
            yield _Wording(name, tuple(_ENTRY_WORD.findall(wording)), meaning, side)


def _fits(pattern: str, word: str) -> bool:
    if pattern[-1] == "*":
        return word.startswith(pattern[:-1])
    return pattern in (word, "_") or (pattern[0] == "*" and word.endswith(pattern[1:]))


class Lexicon:
    def __init__(self, own_lists: Mapping[str, Sequence[str]]) -> None:
        self._by_first_word: dict[str, list[_Wording]] = {}
        for name, entries in built_in_lists().items():
            for entry in (*own_lists.get(name, ()), *entries):
                for wording in _wordings(name, entry):
                    self._by_first_word.setdefault(wording.words[0], []).append(wording)
        self._starting_with = lru_cache(_MAX_REMEMBERED_WORDS)(self._look_up)
        self.stem = lru_cache(_MAX_REMEMBERED_WORDS)(self._stem)

    def cues(self, words: Sequence[str]) -> Cues:
        """By list. Within a list the longest wording wins; a `neutral` one hides all that it covers."""
        found: Cues = {}
        hidden_until, has_exception = 0, False
        for start, candidates in enumerate(map(self._starting_with, words)):
            if not candidates or start < hidden_until:
                continue
            for name, wanted, meaning, side in candidates:
                end = start + len(wanted)
                if end > start + 1 and not (
                    end <= len(words) and all(map(_fits, wanted[1:], words[start + 1 : end]))
                ):
                    continue
                if name == "neutral":
                    hidden_until = end
                    break
                earlier = found.setdefault(name, [])
                cue = Cue(meaning, start, end, side)
                # One word may stand on several lines of `opposites`.
                if (
                    not earlier
                    or earlier[-1].end <= start
                    or (name == "opposites" and earlier[-1][1:3] == cue[1:3] and earlier[-1] != cue)
                ):
                    earlier.append(cue)
                    has_exception = has_exception or meaning[0] == _EXCEPT
        if has_exception:
            kept = {n: [c for c in cues if c.meaning[0] != _EXCEPT] for n, cues in found.items()}
            return {name: cues for name, cues in kept.items() if cues}
        return found

    def lists_of(self, word: str) -> set[tuple[str, str, int]]:
        """Each list, entry and side that has this word by itself."""
        wordings = self._starting_with(word)
        return {(w.name, w.meaning, w.side) for w in wordings if len(w.words) == 1}

    def _all_wordings(self, word: str) -> list[_Wording]:
        patterns = [word, *(word[:n] + "*" for n in range(len(word), 0, -1))]
        patterns += ["*" + word[n:] for n in range(1, len(word))]
        return [each for pattern in patterns for each in self._by_first_word.get(pattern, ())]

    def _look_up(self, word: str) -> tuple[_Wording, ...]:
        wordings = (w for w in self._all_wordings(word) if w.name not in ("filler", "synonyms"))
        return tuple(sorted(wordings, key=lambda w: (w.name != "neutral", -len(w.words))))

    def _stem(self, word: str) -> str:
        """What a word shares with its other forms and its synonyms; empty for a filler."""
        listed = {w.name: w.meaning for w in self._all_wordings(word)[::-1] if len(w.words) == 1}
        if "filler" in listed:
            return ""
        if not word.isalpha():
            return word
        return listed.get("synonyms") or re.sub("(?<=...)(?:ing|e[sdnrz]?|s)$", "", word)[:6]


@lru_cache(maxsize=16)
def _lexicon(own_lists: tuple[tuple[str, tuple[str, ...]], ...]) -> Lexicon:
    return Lexicon(dict(own_lists))


def lexicon_with(own_lists: Mapping[str, Sequence[str]] | None = None) -> Lexicon:
    """The built-in lists, with a source's `ranking_words`."""
    return _lexicon(tuple((name, tuple(words)) for name, words in (own_lists or {}).items()))
