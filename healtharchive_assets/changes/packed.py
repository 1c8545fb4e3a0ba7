"""Two captures of a page as they cross from SQL: one string for each, far faster than structs."""

from collections import Counter
from typing import NamedTuple

from healtharchive_assets.changes.comparison import version_lines
from healtharchive_assets.changes.learning import Difference
from healtharchive_assets.changes.pictures import Digests, by_their_bytes
from healtharchive_assets.changes.relocation import carried_over
from healtharchive_assets.changes.template import site_names
from resources.reading.page import CONTENT, NOISE, SET_ASIDE, Block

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


class Versions(NamedTuple):
    """Without the menus and noise that both have, which decide nothing."""

    before: list[Block]
    after: list[Block]
    steady: list[Block]
    difference: Difference


def unpack(pair: Pair) -> Versions:
    was, now = pair.old.records, pair.new.records
    both = set(was).intersection(now)
    wanted = (
        [r for r in both if not r.startswith(_SET_ASIDE)]
        if pair.needs_diff or pair.is_sampled
        else []
    )
    steady = dict(zip(wanted, map(_block, wanted), strict=True))
    sides, changed = [], []
    for capture, records in (pair.old, was), (pair.new, now):
        own = {record: _block(record) for record in records if record not in both}
        blocks = list(filter(None, map((steady | own).get, records)))
        sides.append(version_lines(capture.title, blocks, capture.is_archived))
        changed.append(list(own.values()))
    before, after = by_their_bytes(sides[0], sides[1], pair.old.digests, pair.new.digests)
    before = carried_over(before, after, pair.old.page, pair.new.page)
    if before is not sides[0] or after is not sides[1]:
        changed = [before, after]
    difference = _difference(*changed)
    if names := site_names(pair.old.title, pair.new.title):
        difference.lost.append(names[0])
        difference.gained.append(names[1])
    return Versions(before, after, list(steady.values()), difference)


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
