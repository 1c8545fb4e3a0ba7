"""Comparing two versions of a page. The flag, the counts and every view of a diff come from here."""

import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

from rapidfuzz import fuzz

from healtharchive_assets.changes.alignment import Gap, differences
from healtharchive_assets.changes.quantities import changed_quantities
from resources.reading.page import CONTENT, HEADER_ROW, HEADING_KINDS, ROW, STRUCK, Block
from resources.reading.page import DIFF_VERSION as DIFF_VERSION

HIGH_NOISE_RATIO = 0.6
_PAIRING_WINDOW = 12
_PAIRING_SCORE = 55
_TOKEN = re.compile(r"(?:\d+(?:[.,]\d+| \d{3}(?!\d))*|[^\W\d]+|\S)\s*")
_BEFORE_FRACTION = re.compile(r" (?<=\d )(?=\d+/\d)")
_DIGIT = re.compile("[0-9]+")
_WORD = re.compile(r"\w+(?:[-']\w+)*")
_ELISION = re.compile(r"\b(?:[cdjlmnst]|qu)'")

Operation = Literal["same", "added", "removed", "edited", "moved"]


class Line(NamedTuple):
    operation: Operation
    before: int | None
    after: int | None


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
    # The stretches in which the two sides do not pair off line for line.
    _gaps: list[tuple[Gap, list[Line]]]
    # What the site's template changed around the page. None of it is in `changes`.
    template_edits: list[Edit] = field(default_factory=list)

    @cached_property
    def edits(self) -> list[Edit]:
        """One for each of `changes`."""
        return [self._edit(line) for line in self.changes]

    def _edit(self, line: Line) -> Edit:
        old = self.before[line.before] if line.before is not None else None
        new = self.after[line.after] if line.after is not None else None
        block = new or old
        assert block is not None
        label = block.text.partition("\t")[0] if block.kind in (ROW, HEADER_ROW) else ""
        texts = old.text if old else "", new.text if new else ""
        place = self.section_of(line), block.region, block.kind
        return Edit(line.operation, *place, *texts, *self.texts(line), line, label)

    def count(self, *operations: Operation) -> int:
        return sum(line.operation in operations for line in self.changes)

    @property
    def ratio(self) -> float:
        touched = len(self.changes) + self.count("edited")
        return min(touched / max(len(self.before) + len(self.after), 1), 1)

    @property
    def changed_links(self) -> int:
        edited = (line for line in self.changes if line.operation == "edited")
        return sum(self.before[a or 0].links != self.after[b or 0].links for _, a, b in edited)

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
        old = self.before[line.before] if line.before is not None else None
        new = self.after[line.after] if line.after is not None else None
        if old is None or new is None or old.links == new.links:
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
        """Whether all that changed is the archived mark, which tells of itself."""
        changed = (self.before[a or 0] if b is None else self.after[b] for _, a, b in self.changes)
        return all(block.kind == "notice" for block in changed)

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
        return _heading_of_each(self.before), _heading_of_each(self.after)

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
        edited = [(a or 0, b or 0) for operation, a, b in self.changes if operation == "edited"]
        return [
            change
            for a, b in [*edited, *self._resorted()]
            for change in changed_quantities(self.before[a].text, self.after[b].text)
        ]

    def _resorted(self) -> Iterator[tuple[int, int]]:
        """Lines that both moved and got new figures, as the rows of a ranked table do."""
        removed = [a or 0 for operation, a, _ in self.changes if operation == "removed"]
        added = [b or 0 for operation, _, b in self.changes if operation == "added"]
        if removed and added:
            old, new = _by_wording(self.before, removed), _by_wording(self.after, added)
            yield from ((old[wording], b) for wording, b in new.items() if wording in old)

    def word_changes(self) -> tuple[list[str], list[str]]:
        """The words that the page now has fewer of, and those that it has more of."""
        changes = [line for line in self.changes if line.operation != "moved"]
        old = _words(self.before[a] for _, a, _ in changes if a is not None)
        new = _words(self.after[b] for _, _, b in changes if b is not None)
        return sorted(old - new), sorted(new - old)


def compare(
    before: list[Block], after: list[Block], ignore: Sequence[re.Pattern[str]] = ()
) -> Comparison:
    (before, old), (after, new) = _keyed(before, ignore), _keyed(after, ignore)
    gaps = list(differences(old, new))
    # The same words cut into other lines are a change of markup.
    rewrapped = {gap for gap in gaps if _same_run(gap, old, new, before, after)}
    moves = _moves([gap for gap in gaps if gap not in rewrapped], old, new)
    departed = set(moves.values())
    resolved: list[tuple[Gap, list[Line]]] = []
    a = b = 0
    for gap in [*gaps, (len(old), len(old), len(new), len(new))]:
        for i, j in zip(range(a, gap[0]), range(b, gap[2]), strict=True):
            if before[i].links != after[j].links:
                resolved.append(((i, i + 1, j, j + 1), [Line("edited", i, j)]))
        if gap in rewrapped:
            lines = [Line("same", None, j) for j in range(gap[2], gap[3])]
        else:
            removed = [i for i in range(gap[0], gap[1]) if i not in departed]
            lines = list(_pair(removed, range(gap[2], gap[3]), moves, before, after))
        resolved.append((gap, lines))
        a, b = gap[1], gap[3]
    changes = [line for _, lines in resolved for line in lines if line.operation != "same"]
    return Comparison(before, after, changes, resolved)


def _by_wording(blocks: list[Block], chosen: list[int]) -> dict[str, int]:
    """The chosen lines with figures, by wording, unless other lines of the page are worded so."""
    counts = Counter(_DIGIT.sub("0", block.text) for block in blocks)
    return {
        masked: index
        for index in chosen
        if (masked := _DIGIT.sub("0", text := blocks[index].text)) != text
        and counts[masked] == 1
        and any(map(str.isalpha, text))
    }


def _heading_of_each(blocks: list[Block]) -> list[str]:
    heading = ""
    return [(heading := text if kind in HEADING_KINDS else heading) for kind, text, _ in blocks]


def _keyed(blocks: list[Block], ignore: Sequence[re.Pattern[str]]) -> tuple[list[Block], list[str]]:
    """The blocks that count, and what each is compared by."""
    if not ignore:
        return blocks, [_key(text, kind) for kind, text, _ in blocks]
    kept, keys = [], []
    for block in blocks:
        text, links = block.text, block.links
        for pattern in ignore:
            text, links = pattern.sub("", text), tuple(pattern.sub("", link) for link in links)
        if text.strip() or links:
            kept.append(block.with_links(links))
            keys.append(_key(text, block.kind))
    return kept, keys


def _key(text: str, kind: str = "") -> str:
    """Text without its spaces, but for the one that keeps "1 1/2" from being "11/2"."""
    if "/" in text:
        key = " ".join([piece.replace(" ", "") for piece in _BEFORE_FRACTION.split(text)])
    else:
        key = text.replace(" ", "")
    return "\0" + key if kind == STRUCK else key


def _same_run(
    gap: Gap, old: list[str], new: list[str], before: list[Block], after: list[Block]
) -> bool:
    left, right = slice(*gap[:2]), slice(*gap[2:])
    if _key(" ".join(old[left])) != _key(" ".join(new[right])):
        return False
    links = [
        list(chain.from_iterable(b.links for b in side)) for side in (before[left], after[right])
    ]
    return links[0] == links[1]


def _moves(gaps: list[Gap], old: list[str], new: list[str]) -> dict[int, int]:
    """For each added line that was also removed elsewhere, where it came from."""
    removed: dict[str, deque[int]] = {}
    for start, end, _, _ in gaps:
        for index in range(start, end):
            removed.setdefault(old[index], deque()).append(index)
    added = (index for _, _, start, end in gaps for index in range(start, end))
    return {index: origins.popleft() for index in added if (origins := removed.get(new[index]))}


def _pair(
    removed: list[int], added: range, moves: dict[int, int], before: list[Block], after: list[Block]
) -> Iterator[Line]:
    """Match each added line with the removed line, just ahead, that it is an edit of."""
    fresh = [j for j in added if j not in moves]
    # When one line takes another's place, less likeness is enough.
    cutoff = 35 if len(removed) == len(fresh) == 1 else _PAIRING_SCORE

    def score(i: int, j: int) -> float:
        old, new = before[i].text[:1000], after[j].text[:1000]
        # A row whose every figure has changed is still the same row.
        likeness = (
            fuzz.ratio(old, new) + fuzz.ratio(_DIGIT.sub("0", old), _DIGIT.sub("0", new))
        ) / 2
        return likeness if likeness >= cutoff else 0

    position = seen = 0
    for j in added:
        if j in moves:
            yield Line(
                "moved" if before[moves[j]].links == after[j].links else "edited", moves[j], j
            )
            continue
        seen += 1
        window = removed[position : position + _PAIRING_WINDOW]
        best, skip = max(((score(i, j), -n) for n, i in enumerate(window)), default=(0, 0))
        rivals = fresh[seen : seen + _PAIRING_WINDOW] if best else []
        if best and all(score(window[-skip], rival) <= best for rival in rivals):
            yield from (Line("removed", i, None) for i in window[:-skip])
            yield Line("edited", window[-skip], j)
            position += 1 - skip
        elif not best and window and len(removed) - position > len(fresh) - seen:
            yield Line("removed", window[0], None)
            yield Line("added", None, j)
            position += 1
        else:
            yield Line("added", None, j)
    yield from (Line("removed", i, None) for i in removed[position:])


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
    keys = ([token.strip() for token in side] for side in (left, right))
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


def words_in(text: str) -> list[str]:
    return _WORD.findall(_ELISION.sub("", text.lower().replace("’", "'")))
