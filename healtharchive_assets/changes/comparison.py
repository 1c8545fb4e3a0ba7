"""Comparing two versions of a page. The flag, the counts and every view of a diff come from here."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from healtharchive_assets.changes import rows
from healtharchive_assets.changes.alignment import Gap, differences
from healtharchive_assets.changes.matching import Line as Line
from healtharchive_assets.changes.matching import Operation as Operation
from healtharchive_assets.changes.matching import Stretch, Version, headings_of, match_lines
from healtharchive_assets.changes.quantities import changed_quantities
from healtharchive_assets.changes.sameness import have_same_links, key_of, text_key
from healtharchive_assets.changes.sifting import Sieve
from healtharchive_assets.changes.template import Template
from resources.reading.page import CONTENT, SET_ASIDE, STRUCK, Block
from resources.reading.page import DIFF_VERSION as DIFF_VERSION
from resources.reading.page_data import shared_data
from resources.text.words import words_in as words_in

HIGH_NOISE_RATIO = 0.6
_TOKEN = re.compile(r"(?:\d+(?:[.,]\d+| \d{3}(?!\d))*|[^\W\d]+|\S)\s*")


class Span(NamedTuple):
    text: str
    changed: bool


class Edit(NamedTuple):
    """A changed line, with what a reader needs to place it."""

    operation: Operation
    section: str
    region: str
    kind: str
    # Empty on the side that lacks the line.
    before: str
    after: str
    # The same, followed by the link targets that differ.
    shown_before: str
    shown_after: str
    line: Line
    # For a table row: what it is about, and the heading of each cell if the table has them.
    row_label: str = ""
    columns: tuple[str, ...] = ()


def version_lines(title: str | None, blocks: Sequence[Block], is_archived: bool) -> list[Block]:
    """A page's blocks, with the two things about it that may stand outside its content."""
    heading = [Block("title", title)] if title else []
    return [*heading, *([Block("notice", "[Marked as archived]")] if is_archived else []), *blocks]


def lines_of_row(row: dict[str, Any]) -> list[Block]:
    blocks = [
        Block(
            b["kind"], b["text"], tuple(b["links"]), b.get("region") or CONTENT, b.get("slot") or ""
        )
        for b in row["blocks"]
    ]
    return version_lines(row["title"], blocks, row["is_archived"])


@dataclass
class Comparison:
    before: list[Block]
    after: list[Block]
    # Only the lines that differ, in reading order.
    changes: list[Line]
    _gaps: list[Stretch]
    # What the site's template changed around the page. None of it is in `changes`.
    template_edits: list[Edit] = field(default_factory=list)

    @cached_property
    def edits(self) -> list[Edit]:
        """One for each of `changes`."""
        return [self.edit_of(line) for line in self.changes]

    def edit_of(self, line: Line) -> Edit:
        old, new = self.blocks_of(line)
        block = new or old
        assert block is not None
        texts = old.text if old else "", new.text if new else ""
        place = self.section_of(line), block.region, block.kind
        row = (rows.label_of(block), self.columns_at(line)[bool(new)]) if rows.is_row(block) else ()
        return Edit(line.operation, *place, *texts, *self.texts(line), line, *row)

    def blocks_of(self, line: Line) -> tuple[Block | None, Block | None]:
        old = self.before[line.before] if line.before is not None else None
        return old, self.after[line.after] if line.after is not None else None

    def cells(self, line: Line) -> list[rows.Cell]:
        """The cells that differ in an edited row. Other lines have none."""
        old, new = self.blocks_of(line)
        if old is None or new is None or not (rows.is_row(old) and rows.is_row(new)):
            return []
        return rows.changed_cells(old, new, *self.columns_at(line))

    def columns_at(self, line: Line) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The headings above a row, in each version that has it."""
        was, now = self._columns
        old = () if line.before is None else was[line.before]
        return old, () if line.after is None else now[line.after]

    @cached_property
    def _columns(self) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
        return rows.columns_of(self.before), rows.columns_of(self.after)

    def _edited(self) -> Iterator[tuple[Line, Block, Block]]:
        for line in self.changes:
            old, new = self.blocks_of(line)
            if line.operation == "edited" and old and new:
                yield line, old, new

    def count(self, *operations: Operation) -> int:
        return sum(line.operation in operations for line in self.changes)

    @property
    def ratio(self) -> float:
        touched = len(self.changes) + self.count("edited")
        return min(touched / max(len(self.before) + len(self.after), 1), 1)

    @property
    def changed_links(self) -> int:
        return sum(not have_same_links(old, new) for _, old, new in self._edited())

    def lines(self) -> Iterator[Line]:
        """Every line in reading order, the unchanged ones too."""
        a = b = 0
        for (_, end_a, start_b, end_b), lines in self._gaps:
            yield from (Line("same", a + n, b + n) for n in range(start_b - b))
            yield from lines
            a, b = end_a, end_b
        yield from (Line("same", a + n, b + n) for n in range(len(self.after) - b))

    def texts(self, line: Line) -> tuple[str, str]:
        """Both sides of a line as shown, with the links that differ after the text."""
        old, new = self.blocks_of(line)
        if old is None or new is None or have_same_links(old, new):
            return _shown(old, ()), _shown(new, ())
        reordered = set(old.links) == set(new.links)
        old_links = [link for link in old.links if reordered or link not in new.links]
        new_links = [link for link in new.links if reordered or link not in old.links]
        return _shown(old, old_links), _shown(new, new_links)

    def spans(self, line: Line) -> tuple[list[Span], list[Span]]:
        """Both sides of an edited line, cut into the words that stayed and those that did not."""
        return word_spans(*self.texts(line))

    @property
    def is_announcement(self) -> bool:
        """Whether all that changed is the archived mark and its banner, which tell of themselves."""
        changed = [new or old for old, new in map(self.blocks_of, self.changes)]
        is_marked = any(block and block.kind == "notice" for block in changed)
        return is_marked and all(b and "archiv" in (b.text + b.slot).lower() for b in changed)

    @property
    def changes_wording(self) -> bool:
        """Whether words or figures changed, and not only links, pictures, order or punctuation."""
        return not self.is_announcement and any(self.word_changes())

    def side_text(self, side: Literal[0, 1]) -> str:
        """What was removed (0) or added (1), a line for each block."""
        wanted = ("edited", "added" if side else "removed")
        return "\n".join(
            self.texts(line)[side] for line in self.changes if line.operation in wanted
        )

    def section_of(self, line: Line) -> str:
        old, new = self._headings
        return new[line.after] if line.after is not None else old[line.before or 0]

    @cached_property
    def _headings(self) -> tuple[list[str], list[str]]:
        return headings_of(self.before), headings_of(self.after)

    def section_counts(self) -> tuple[int, int, int]:
        """Sections added, removed and changed."""
        added = [
            self.after[b].text
            for _, a, b in self.changes
            if a is None and b is not None and self.after[b].is_heading
        ]
        removed = [
            self.before[a].text
            for _, a, b in self.changes
            if b is None and a is not None and self.before[a].is_heading
        ]
        touched = {self.section_of(line) for line in self.changes}
        return len(added), len(removed), len(touched - {*added, *removed})

    def number_changes(self) -> list[dict[str, str]]:
        return [
            change
            for line, old, new in self._edited()
            for cell in self.cells(line) or [rows.Cell("", old.text, new.text)]
            for change in changed_quantities(cell.before, cell.after)
        ]

    def word_changes(self) -> tuple[list[str], list[str]]:
        """The words that the page now has fewer of, and those that it has more of."""
        return self._word_changes

    @cached_property
    def _word_changes(self) -> tuple[list[str], list[str]]:
        changes = [line for line in self.changes if line.operation != "moved"]
        old = _words(self.before[a] for _, a, _ in changes if a is not None)
        new = _words(self.after[b] for _, _, b in changes if b is not None)
        return sorted(old - new), sorted(new - old)


def compare(
    before: list[Block],
    after: list[Block],
    ignore: Sequence[re.Pattern[str]] = (),
    template: Template | None = None,
) -> Comparison:
    """Takes every line of each version. Navigation and noise only tell what else is unchanged."""
    before, after = shared_data(before, after)
    old = _counted(before, ignore, {})
    new = _counted(after, ignore, dict(zip(*old, strict=True)))
    sieve = Sieve(before, after, old, new, template)
    stretches = sieve.sift(match_lines(old, new))
    changes = [line for _, lines in stretches for line in lines if line.operation != "same"]
    comparison = Comparison(old.blocks, new.blocks, changes, stretches)
    comparison.template_edits += map(comparison.edit_of, sieve.template_lines)
    return comparison


def _counted(
    blocks: list[Block], ignore: Sequence[re.Pattern[str]], known_keys: dict[Block, str]
) -> Version:
    blocks = [block for block in blocks if block.region not in SET_ASIDE]
    if not ignore:
        return Version(blocks, [known_keys.get(block) or key_of(block) for block in blocks])
    version = Version([], [])
    for block in blocks:
        text, links = block.text, block.links
        for pattern in ignore:
            text, links = pattern.sub("", text), tuple(pattern.sub("", link) for link in links)
        if text.strip() or links:
            version.blocks.append(block.with_links(links))
            version.keys.append(key_of(Block(block.kind, text, links)))
    return version


def _shown(block: Block | None, links: Sequence[str]) -> str:
    if block is None:
        return ""
    targets = links if block.text else block.links
    text = f"[Struck out] {block.text}" if block.kind == STRUCK else block.text
    return " ".join([text, *(f"<{link}>" for link in targets)]).strip(" ")


def word_spans(old: str, new: str) -> tuple[list[Span], list[Span]]:
    (left, right), gaps = _word_gaps(old, new)
    return _spans(left, [gap[:2] for gap in gaps]), _spans(right, [gap[2:] for gap in gaps])


def _word_gaps(old: str, new: str) -> tuple[tuple[list[str], list[str]], list[Gap]]:
    left, right = _TOKEN.findall(old), _TOKEN.findall(new)
    keys = (list(map(text_key, map(str.strip, side))) for side in (left, right))
    return (left, right), list(differences(*keys))


def _spans(tokens: list[str], changed: list[tuple[int, int]]) -> list[Span]:
    spans, position = [], 0
    for start, end in [*changed, (len(tokens), len(tokens))]:
        text = "".join(tokens[start:end])
        spans += [Span("".join(tokens[position:start]), False), Span(text.rstrip(), True)]
        spans.append(Span(text[len(text.rstrip()) :], False))
        position = end
    return [span for span in spans if span.text]


def _words(blocks: Iterator[Block]) -> Counter[str]:
    return Counter(words_in(" ".join(text for kind, text, _ in blocks if kind != STRUCK)))
