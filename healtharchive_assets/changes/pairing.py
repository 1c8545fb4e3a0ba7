"""An edition against what came before it. SQL decides what to compare; only edits reach Python."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import duckdb

from healtharchive_assets.changes.comparison import Comparison, Edit, compare, version_lines
from healtharchive_assets.changes.relocation import carried_over
from resources.archive import Archive, Report, no_report
from resources.lake.generation import Generation, fetch_rows
from resources.lake.tables import TableFile
from resources.ledger.editions import Edition
from resources.reading.page import Block
from resources.web import urls

_EVENTS = Path(__file__).with_name("events.sql").read_text()
_HISTORY = Path(__file__).with_name("history.sql").read_text()
_VERSIONS = """
SELECT snapshot_id, title, is_archived, array_to_string(list_transform(
    blocks, lambda b: b.kind || chr(10) || b.text || chr(10) || array_to_string(b.links, chr(9))
), chr(10)) AS packed
FROM {snapshots} WHERE snapshot_id IN (SELECT {column} FROM events WHERE needs_diff)
"""
_PAIRS = """
SELECT e.id, old.* EXCLUDE (snapshot_id), new.* EXCLUDE (snapshot_id), e.moved_from, e.page
FROM events e JOIN ({old}) old ON old.snapshot_id = e.from_id JOIN ({new}) new ON new.snapshot_id = e.id
WHERE e.needs_diff
"""


class PageChange(NamedTuple):
    """A snapshot that has edits of its own."""

    change_id: int
    host: str
    comparison: Comparison


class TemplateEdit(NamedTuple):
    """An edit to a host's template, and the snapshots that show it."""

    host: str
    edit: Edit
    change_ids: list[int]


class EditionComparison:
    """Making one leaves the temporary table `events` in `cursor`: see `events.sql`."""

    def __init__(
        self,
        archive: Archive,
        edition: Edition,
        generation: Generation,
        cursor: duckdb.DuckDBPyConnection,
    ) -> None:
        self._edition, self._generation, self._cursor = edition, generation, cursor
        self._ignore = [re.compile(each) for each in archive.source(edition.source).ignore_patterns]
        self._parts = [p for p in generation.select(edition.source) if p.year <= edition.year]
        history = _HISTORY.format(snapshots=generation.scan("snapshots", self._parts))
        cursor.execute(f"CREATE TEMP TABLE history AS {history}")
        cursor.execute(f"CREATE TEMP TABLE events AS {_EVENTS}", {"year": edition.year})
        cursor.execute("DROP TABLE history")

    def page_changes(self, report: Report = no_report) -> Iterator[PageChange]:
        """The cursor is busy until this has been read to its end."""
        wanted = "SELECT count(*) AS total, list(DISTINCT from_year) AS years FROM events WHERE needs_diff"
        [needed] = fetch_rows(self._cursor, wanted)
        old, new = (
            _VERSIONS.format(
                snapshots=self._generation.scan(
                    "snapshots", [p for p in self._parts if p.year in years]
                ),
                column=column,
            )
            for column, years in (("from_id", needed["years"] or []), ("id", [self._edition.year]))
        )
        result, done = self._cursor.execute(_PAIRS.format(old=old, new=new)), 0
        while needed["total"] and (pairs := result.fetchmany(1024)):
            for pair in pairs:
                before, after, (origin, page) = _unpack(*pair[1:4]), _unpack(*pair[4:7]), pair[7:]
                carried = carried_over(before, after, origin or page, page)
                if (comparison := compare(carried, after, self._ignore)).changes:
                    yield PageChange(pair[0], urls.host_of(page), comparison)
            done += len(pairs)
            report("Comparing pages", done, needed["total"])

    def template_edits(self) -> list[TemplateEdit]:
        """Each distinct edit once. Whole only after `page_changes`."""
        return []

    def write_templates(self, file: TableFile) -> None:
        """What was learned, for `compare_snapshots`. Whole only after `page_changes`."""
        file.write_rows([])


def _unpack(title: str | None, is_archived: bool, packed: str | None) -> list[Block]:
    fields = packed.split("\n") if packed else []
    links = [tuple(joined.split("\t")) if joined else () for joined in fields[2::3]]
    return version_lines(title, list(map(Block, fields[::3], fields[1::3], links)), is_archived)
