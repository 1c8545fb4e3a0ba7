"""Two captures of a page as they cross from SQL: one string for each, far faster than structs."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from healtharchive_assets.changes.comparison import version_lines
from healtharchive_assets.changes.learning import Difference
from healtharchive_assets.changes.pictures import Digests, by_their_bytes
from healtharchive_assets.changes.relocation import carried_over
from healtharchive_assets.changes.template import site_names
from resources.reading.page import CONTENT, NOISE, SET_ASIDE, Block
from resources.reading.page_data import MISSING_DATA

_PACK = """array_to_string(list_transform({blocks}, lambda b: concat(
    b.region, chr(31), b.slot, chr(31), b.kind, chr(31), array_to_string(b.links, chr(9)), chr(31), b.text
)), chr(10))"""
_SET_ASIDE = tuple(f"{region}\x1f" for region in SET_ASIDE)


def packed(blocks: str) -> str:
    """SQL that packs a list of blocks."""
    return _PACK.format(blocks=blocks)


class Capture(NamedTuple):
    snapshot_id: int
    page: str
    title: str | None
    is_archived: bool
    lines: str | None
    digests: Digests | None

    @property
    def records(self) -> list[str]:
        return self.lines.split("\n") if self.lines else []


class Pair(NamedTuple):
    old: Capture
    new: Capture
    host: str
    language: str
    # Whether more than its menus differ.
    needs_diff: bool
    # Whether it is the first of the host's pages to go from this version to that.
    teaches: bool
    is_sampled: bool


class Versions:
    """A pair as lines. Most are the same in both, and those are unpacked only if needed."""

    def __init__(self, pair: Pair) -> None:
        self._old, self._new = pair.old, pair.new
        self._records = was, now = pair.old.records, pair.new.records
        self._shared = set(was).intersection(now)
        self._unshared = [
            {record: _block(record) for record in records if record not in self._shared}
            for records in self._records
        ]
        self._is_as_stored = pair.old.page == pair.new.page and pair.old.digests == pair.new.digests

    @cached_property
    def steady(self) -> dict[str, Block]:
        """Without the menus and noise that both have, which decide nothing."""
        return {r: _block(r) for r in self._shared if not r.startswith(_SET_ASIDE)}

    @cached_property
    def whole(self) -> tuple[list[Block], list[Block]]:
        before, after = (
            _lines_of(capture, filter(None, map((self.steady | unshared).get, records)))
            for capture, records, unshared in zip(
                (self._old, self._new), self._records, self._unshared, strict=True
            )
        )
        before, after = by_their_bytes(before, after, self._old.digests, self._new.digests)
        return carried_over(before, after, self._old.page, self._new.page), after

    @property
    def differing(self) -> tuple[list[Block], list[Block]] | None:
        """Only the lines that differ, unless the others matter too, as when some have moved."""
        was, now = (list(filter(self._shared.__contains__, each)) for each in self._records)
        lacks_data = any(MISSING_DATA in (each.lines or "") for each in (self._old, self._new))
        if was != now or lacks_data or not self._is_as_stored:
            return None
        before, after = (list(unshared.values()) for unshared in self._unshared)
        if not {line.text for line in before if not line.links}.isdisjoint(n.text for n in after):
            return None
        return _lines_of(self._old, before), _lines_of(self._new, after)

    @cached_property
    def difference(self) -> Difference:
        before, after = (list(unshared.values()) for unshared in self._unshared)
        difference = _difference(*((before, after) if self._is_as_stored else self.whole))
        if names := site_names(self._old.title, self._new.title):
            difference.lost.append(names[0])
            difference.gained.append(names[1])
        return difference


def _lines_of(capture: Capture, blocks: Iterable[Block]) -> list[Block]:
    return version_lines(capture.title, list(blocks), capture.is_archived)


def _difference(before: list[Block], after: list[Block]) -> Difference:
    """A line that only has another slot, or another region, is neither lost nor gained."""
    was, now = Counter(before), Counter(after)
    return Difference(
        [line for line in before if was[line] > now[line] and line.region != NOISE],
        [line for line in after if now[line] > was[line] and line.region != NOISE],
    )


def _block(record: str) -> Block:
    region, slot, kind, links, text = record.split("\x1f", 4)
    return Block(kind, text, tuple(links.split("\t")) if links else (), region or CONTENT, slot)
