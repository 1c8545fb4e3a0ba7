"""Which of the lines that differ are the page's own edits, with both captures in hand."""

from collections import Counter
from functools import cached_property

from healtharchive_assets.changes.matching import Line, Stretch, Version
from healtharchive_assets.changes.rows import is_row
from healtharchive_assets.changes.sameness import differ_in_a_stamp, is_routine, key_of
from healtharchive_assets.changes.template import Template
from resources.reading import vocabulary
from resources.reading.page import CONTENT, SET_ASIDE, Block


class _Side:
    def __init__(self, every_block: list[Block], counted: Version) -> None:
        self._every_block, self.blocks, self.keys = every_block, counted.blocks, counted.keys

    @cached_property
    def set_aside(self) -> Counter[str]:
        return Counter(key_of(block) for block in self._every_block if block.region in SET_ASIDE)

    def is_routine(self, index: int | None) -> bool:
        if index is None:
            return True
        return is_routine(self.blocks[index], self.blocks[index - 1].text if index else "")


class Sieve:
    def __init__(
        self,
        before: list[Block],
        after: list[Block],
        old: Version,
        new: Version,
        template: Template | None,
    ) -> None:
        self._old, self._new = _Side(before, old), _Side(after, new)
        self._template = template or None
        self.template_lines: list[Line] = []

    def sift(self, stretches: list[Stretch]) -> list[Stretch]:
        """The same stretches, with each line that is no edit of the page's own made `same`."""
        lines = [line for stretch in stretches for line in stretch.lines]
        dismissed = {line for line in lines if line.operation != "same" and not self._counts(line)}
        dismissed |= self._resorted([line for line in lines if line not in dismissed])
        if not dismissed:
            return stretches
        return [
            Stretch(
                gap,
                [
                    line._replace(operation="same") if line in dismissed else line
                    for line in lines
                    if line.after is not None or line not in dismissed
                ],
            )
            for gap, lines in stretches
        ]

    def _counts(self, line: Line) -> bool:
        old = None if line.before is None else self._old.blocks[line.before]
        new = None if line.after is None else self._new.blocks[line.after]
        if old and new and line.operation == "moved":
            # Boxes beside the content change places with the template, or at random.
            return old.region == new.region == CONTENT
        if self._old.is_routine(line.before) and self._new.is_routine(line.after):
            return False
        if (old and new and differ_in_a_stamp(old, new)) or self._changed_region(line):
            return False
        if self._template is None:
            return True
        if all(self._template.churns(block) for block in (old, new) if block):
            return False
        if self._template.explains(old, new):
            if not all(vocabulary.is_weather(block.text) for block in (old, new) if block):
                self.template_lines.append(line)
            return False
        return True

    def _changed_region(self, line: Line) -> bool:
        """Whether both captures have the line, and only one of them marks it as a menu or noise."""
        if line.before is not None and line.after is None:
            key, own, other = self._old.keys[line.before], self._old, self._new
        elif line.before is None and line.after is not None:
            key, own, other = self._new.keys[line.after], self._new, self._old
        else:
            return False
        if other.set_aside[key] <= own.set_aside[key]:
            return False
        other.set_aside[key] -= 1
        return True

    def _resorted(self, lines: list[Line]) -> set[Line]:
        """Rows that only made way for others, in a table that is sorted by what was edited."""
        blocks = self._new.blocks
        rows = [(n, n.after) for n in lines if n.after is not None and is_row(blocks[n.after])]
        if not any(line.operation == "moved" for line, _ in rows):
            return set()
        table = 0
        tables = [table := table + (not is_row(block)) for block in blocks]
        edited = {tables[index] for line, index in rows if line.operation in ("edited", "added")}
        return {
            line for line, index in rows if line.operation == "moved" and tables[index] in edited
        }
