"""Learning a host's template from how its pages changed.

A line is the template's when many pages gain or lose it in one slot, away from their own text.
A slot churns when it changes on many pages, and not in one way. All else is a page's own.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from healtharchive_assets.changes.template import (
    Template,
    mark_of,
    may_be_a_reading,
    may_be_template,
    may_rotate,
    place_of,
    shape_of,
    slot_in,
)
from resources.reading import vocabulary
from resources.reading.page import CONTENT, IN_MAIN, NAVIGATION, Block

# Fewer pages than this teach nothing.
MIN_SIBLINGS = 3
_MIN_CHURNING_PAGES = 4
# An edit beside the content is the template's on this many pages, or on this share of them.
_MANY_PAGES, _MANY_SHARE = 20, 0.2
# An alert within the content has to be on most of the site.
_MOST_SHARE = 0.5

# How many pages went from one value to another.
Turns = Counter[tuple[int, int]]


class Difference(NamedTuple):
    """The lines that one page lost and gained."""

    lost: list[Block]
    gained: list[Block]

    @property
    def is_surely_own(self) -> bool:
        """Whether nothing that other pages did could explain it."""
        if any(map(may_be_template, self.lost + self.gained)):
            return False
        doubts = (may_rotate, may_be_a_reading)
        return not any(doubt(line) for line in self.lost + self.gained for doubt in doubts)


class _Doubtful(NamedTuple):
    """A line that may be the template's."""

    mark: str
    region: str
    may_rotate: bool


@dataclass(slots=True)
class _Tally:
    """The pages that lost a line, that gained it, and that only changed its links."""

    lost: int = 0
    gained: int = 0
    relinked: int = 0
    languages: set[str] = field(default_factory=set)


class Learner:
    """Is shown the pages of one host that differ from their last capture, in any order."""

    def __init__(self, pages: Counter[str]) -> None:
        """`pages` counts, by language, the host's distinct pages that have an earlier capture."""
        self._pages = pages
        self._tallies: dict[_Doubtful, _Tally] = defaultdict(_Tally)
        self._by_place: dict[str, Turns] = defaultdict(Counter)
        self._by_shape: dict[str, Turns] = defaultdict(Counter)
        self._stock: dict[str, Counter[str]] = defaultdict(Counter)
        self._steady: list[set[str]] = []

    def see_steady(self, lines: Iterable[Block]) -> None:
        """The lines that both captures of a page have. A sample of pages is enough."""
        self._steady.append(set(map(mark_of, lines)))

    def see(self, difference: Difference, language: str) -> None:
        lost, gained = (
            {_Doubtful(mark_of(n), n.region, may_rotate(n)) for n in lines if may_be_template(n)}
            for lines in difference
        )
        for line in lost | gained:
            tally = self._tallies[line]
            tally.lost += line not in gained
            tally.gained += line not in lost
            tally.relinked += line in lost and line in gained
            tally.languages.add(language)
        _count_turns(self._by_shape, difference, may_be_a_reading, shape_of)
        for place, lines in _count_turns(self._by_place, difference, may_rotate, place_of).items():
            self._stock[place].update(set(map(mark_of, lines)))

    def template(self) -> Template:
        own = self._own_slots()
        template = self._shared_lines(own)
        least = max(_MIN_CHURNING_PAGES, min(_MANY_PAGES, _MANY_SHARE * self._pages.total()))
        for shape, turns in self._by_shape.items():
            if turns.total() >= least and _varies(turns):
                text = shape.partition("\t")[2]
                is_known = vocabulary.is_counter(text) or vocabulary.is_weather(text)
                if is_known or slot_in(shape) not in own:
                    template.readings.add(shape)
        for place, turns in self._by_place.items():
            if turns.total() >= least and _rotates(turns):
                if slot_in(place) in own:
                    template.furniture |= {
                        m for m, pages in self._stock[place].items() if pages > 1
                    }
                else:
                    template.rotating.add(place)
        return template

    def _shared_lines(self, own_slots: set[str]) -> Template:
        template, kept = Template(), Counter(chain.from_iterable(self._steady))
        scale = self._pages.total() / max(len(self._steady), 1)
        for line, tally in self._tallies.items():
            if line.region == CONTENT and slot_in(line.mark) in own_slots:
                continue
            fewer, more = sorted((tally.lost, tally.gained))
            if 2 * fewer > more:
                # It went both ways: a promotion that comes and goes, or a status of each page's own.
                if fewer >= MIN_SIBLINGS and line.may_rotate:
                    template.furniture.add(line.mark)
            elif self._is_site_wide(line, tally, kept[line.mark] * scale):
                if tally.relinked or tally.lost == more:
                    template.lost.add(line.mark)
                if tally.relinked or tally.gained == more:
                    template.gained.add(line.mark)
        return template

    def _is_site_wide(self, line: _Doubtful, tally: _Tally, pages_keeping_it: float) -> bool:
        pages = max(tally.lost, tally.gained, tally.relinked)
        share = pages / sum(self._pages[language] for language in tally.languages)
        if pages < MIN_SIBLINGS or share >= _MOST_SHARE:
            return pages >= MIN_SIBLINGS
        if line.mark.startswith(IN_MAIN) and line.region != NAVIGATION:
            return False
        # A section has a template of its own. But a line that other pages keep was each page's.
        return (pages >= _MANY_PAGES or share >= _MANY_SHARE) and 2 * pages_keeping_it < pages

    def _own_slots(self) -> set[str]:
        """Where pages keep text that no other page has."""
        seen = Counter(chain.from_iterable(self._steady))
        held, owned = Counter[str](), Counter[str]()
        for page in self._steady:
            held.update(set(map(slot_in, page)))
            owned.update({slot_in(mark) for mark in page if seen[mark] == 1})
        return {slot for slot, pages in owned.items() if 3 * pages >= held[slot]}


def _count_turns(
    turns: dict[str, Turns],
    difference: Difference,
    may_churn: Callable[[Block], bool],
    name_of: Callable[[Block], str],
) -> dict[str, list[Block]]:
    """Count each name under which the page both lost and gained lines, and return those lines."""
    was, now = (defaultdict[str, list[Block]](list) for _ in range(2))
    for named, lines in (was, difference.lost), (now, difference.gained):
        for line in lines:
            if line.region != NAVIGATION and may_churn(line):
                named[name_of(line)].append(line)
    replaced = was.keys() & now.keys()
    for name in replaced:
        turns[name][hash(tuple(was[name])), hash(tuple(now[name]))] += 1
    return {name: was[name] + now[name] for name in replaced}


def _varies(turns: Turns) -> bool:
    """One change on every page is an edit. A reading differs from page to page."""
    return len(turns) >= MIN_SIBLINGS and 2 * max(turns.values()) <= turns.total()


def _rotates(turns: Turns) -> bool:
    """Whether the pages draw their values from a common stock."""
    was, now = {old for old, _ in turns}, {new for _, new in turns}
    traded = sum(pages for (_, new), pages in turns.items() if new in was)
    # The stock may have been renewed. Then what a page had does not say what it has now.
    stock = max(len(was), len(now))
    is_drawn = 2 * stock <= turns.total() and len(turns) > 1.5 * stock
    return 2 * traded >= turns.total() or is_drawn
