"""What a host's template did between two editions. `learning.py` finds it out."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from healtharchive_assets.changes.sameness import key_of, without_figures
from resources.reading import vocabulary
from resources.reading.documents.hyphens import PRINTED
from resources.reading.page import ALERT, ASIDE, CONTENT, HEADER_ROW, IN_MAIN, ROW, Block

_SITE_NAME = re.compile(r"(?P<page>.+) [-–—|·] (?P<site>.+)")
# Like an alert within the content, it is the template's only if most of the site has it.
_TITLE = f"{IN_MAIN} title"
_MAX_READING_WORDS = 20
_NEVER_CHURN = (ROW, HEADER_ROW, "h1", "title")


@dataclass
class Template:
    # The marks of the lines that many pages lost, and gained.
    lost: set[str] = field(default_factory=set)
    gained: set[str] = field(default_factory=set)
    # The shapes of lines whose figures differ with every visit.
    readings: set[str] = field(default_factory=set)
    # Places whose lines take turns.
    rotating: set[str] = field(default_factory=set)
    # The marks of lines that come and go by themselves, though others in their place do not.
    furniture: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, findings: Iterable[tuple[str, str]]) -> "Template":
        template = cls()
        for finding, value in findings:
            vars(template)[finding].add(value)
        return template

    def findings(self) -> Iterator[tuple[str, str]]:
        return ((name, value) for name, values in vars(self).items() for value in sorted(values))

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def explains(self, old: Block | None, new: Block | None) -> bool:
        """Whether this is the template's edit, and not one that a page made to a shared line."""
        if old and new and old.kind == new.kind == "title":
            old, new = site_names(old.text, new.text) or (old, new)
        is_lost = old is None or mark_of(old) in self.lost
        return is_lost and (new is None or mark_of(new) in self.gained)

    def churns(self, line: Block) -> bool:
        return (
            (place_of(line) in self.rotating and may_rotate(line))
            or (bool(self.readings) and shape_of(line) in self.readings)
            or (bool(self.furniture) and mark_of(line) in self.furniture)
        )


def site_names(old: str | None, new: str | None) -> tuple[Block, Block] | None:
    """The ends of two titles that are otherwise the same, as lines of the template."""
    was, now = (_SITE_NAME.fullmatch(title or "") for title in (old, new))
    if not (was and now) or was["page"] != now["page"] or old == new:
        return None
    return Block("title", was["site"], (), ASIDE, _TITLE), Block(
        "title", now["site"], (), ASIDE, _TITLE
    )


def mark_of(line: Block) -> str:
    """Where a line stands and what it says. Its links are left out: they may name the page."""
    return f"{line.slot}\t{key_of(line)}"


def place_of(line: Block) -> str:
    return f"{line.slot}\t{line.kind}"


def shape_of(line: Block) -> str:
    return f"{line.slot}\t{without_figures(line.text)}"


def slot_in(name: str) -> str:
    """Of a mark, a place or a shape."""
    return name.partition("\t")[0]


def may_be_template(line: Block) -> bool:
    return line.kind != "h1" and (line.region != CONTENT or line.ground != IN_MAIN)


def may_rotate(line: Block) -> bool:
    """Within a page's landmark, only what leads elsewhere may be a promotion."""
    if line.region == ALERT or line.kind in _NEVER_CHURN:
        return False
    return bool(line.links) or (may_be_template(line) and not vocabulary.states_a_fact(line.text))


def may_be_a_reading(line: Block) -> bool:
    """Every county's cases change daily too, so a figure about health never is."""
    if line.region == ALERT or line.kind in _NEVER_CHURN or line.slot in ("", PRINTED):
        return False
    if line.text.count(" ") >= _MAX_READING_WORDS:
        return False
    is_apart = may_be_template(line) or vocabulary.is_counter(line.text)
    return is_apart and not vocabulary.health_words(line.text)
