"""Learning a host's template from how its pages changed.

A line is the template's when many pages gain or lose it in one slot, away from their own text.
A slot churns when it changes on many pages, and not in one way. All else is a page's own.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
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
from resources.reading.page import CONTENT, IN_MAIN, NAVIGATION, SET_ASIDE, Block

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


class _Sighting(NamedTuple):
    mark: str
    region: str
    language: str


class Learner:
    """Is shown the pages of one host that differ from their last capture, in any order."""

    def __init__(self, pages: Counter[str]) -> None:
        """`pages` counts, by language, the host's distinct pages that have an earlier capture."""
        self._pages = pages
        self._lost, self._gained = Counter[_Sighting](), Counter[_Sighting]()
        self._by_place: dict[str, Turns] = defaultdict(Counter)
        self._by_shape: dict[str, Turns] = defaultdict(Counter)
        self._stock: dict[str, Counter[str]] = defaultdict(Counter)
        self._steady: list[set[tuple[str, str]]] = []

    def see_steady(self, lines: Iterable[Block]) -> None:
        """The lines that both captures of a page have. A sample of pages is enough."""
        self._steady.append({(n.slot, n.text) for n in lines if n.region not in SET_ASIDE})

    def see(self, difference: Difference, language: str) -> None:
        for counts, lines in (self._lost, difference.lost), (self._gained, difference.gained):
            doubtful = filter(may_be_template, lines)
            counts.update({_Sighting(mark_of(line), line.region, language) for line in doubtful})
        _count_turns(self._by_shape, difference, may_be_a_reading, shape_of)
        for place, lines in _count_turns(self._by_place, difference, may_rotate, place_of).items():
            self._stock[place].update(set(map(mark_of, lines)))

    def template(self) -> Template:
        own = self._own_slots()
        template = Template(self._shared(self._lost, own), self._shared(self._gained, own))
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

    def _shared(self, sightings: Counter[_Sighting], own_slots: set[str]) -> set[str]:
        seen, possible = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        for (mark, region, language), pages in sightings.items():
            seen[mark, region] += pages
            possible[mark, region] += self._pages[language]
        shared = set()
        for (mark, region), pages in seen.items():
            if pages < MIN_SIBLINGS or (region == CONTENT and slot_in(mark) in own_slots):
                continue
            share = pages / possible[mark, region]
            if mark.startswith(IN_MAIN) and region != NAVIGATION:
                is_shared = share >= _MOST_SHARE
            else:
                is_shared = pages >= _MANY_PAGES or share >= _MANY_SHARE
            if is_shared:
                shared.add(mark)
        return shared

    def _own_slots(self) -> set[str]:
        """Where pages keep text that no other page has."""
        seen = Counter(text for page in self._steady for text in {text for _, text in page})
        held, owned = Counter[str](), Counter[str]()
        for page in self._steady:
            held.update({slot for slot, _ in page})
            owned.update({slot for slot, text in page if seen[text] == 1})
        return {slot for slot, pages in owned.items() if 3 * pages >= held[slot]}


def _count_turns(
    turns: dict[str, Turns],
    difference: Difference,
    may_churn: Callable[[Block], bool],
    name_of: Callable[[Block], str],
) -> dict[str, list[Block]]:
    """Count each name under which the page both lost and gained lines, and return those lines."""
    was, now = defaultdict(list), defaultdict(list)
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
