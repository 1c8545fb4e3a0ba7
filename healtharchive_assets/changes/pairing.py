"""An edition against what came before it. SQL decides what to compare; only edits reach Python."""

import pickle
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import duckdb
from isal import isal_zlib

from healtharchive_assets.changes.comparison import Comparison, Edit, compare
from healtharchive_assets.changes.learning import MIN_SIBLINGS, Learner
from healtharchive_assets.changes.packed import Capture, Pair, Versions, packed
from healtharchive_assets.changes.pictures import DIGESTS
from healtharchive_assets.changes.second_opinion import furniture_in
from healtharchive_assets.changes.template import Template
from healtharchive_assets.changes.template_edits import TemplateEdit as TemplateEdit
from healtharchive_assets.changes.template_edits import TemplateEdits
from resources.archive import Archive, Report, no_report
from resources.errors import NotFoundError
from resources.lake.generation import Generation, fetch_rows
from resources.lake.tables import TableFile
from resources.ledger.editions import Edition
from resources.reading import page_state
from resources.storage.scratch import scratch_folder
from resources.warc.charsets import decode_text
from resources.warc.stored import Place, read_body

_HISTORY, _EVENTS, _PAIRS = (
    Path(__file__).with_name(f"{name}.sql").read_text() for name in ("history", "events", "pairs")
)
_SAMPLE_PAGES = 200
_WITH_PICTURES = """
SELECT snapshot_id AS id, year, capture_timestamp AS captured, embeds FROM {snapshots}
WHERE snapshot_id IN (SELECT unnest([id, from_id]) FROM events WHERE state = 'ok' AND from_id IS NOT NULL)
"""
_OTHER_PICTURES = """
UPDATE events SET needs_diff = true FROM digests old, digests new
WHERE old.id = from_id AND new.id = events.id AND state = 'ok' AND old.digests <> new.digests
"""
# A capture that had a browser is compared with one that had none by what both were served.
_CAPTURES = f"""
SELECT p.id, snapshot_id, p.{{side}}page,
    CASE WHEN as_served AND served_blocks IS NOT NULL THEN served_title ELSE title END, is_archived,
    coalesce(CASE WHEN as_served THEN nullif({packed("served_blocks")}, '') END, {packed("blocks")}),
    digests, host, p.language, needs_diff, teaches, is_sampled
FROM {{snapshots}} JOIN (
    SELECT pairs.*, digests FROM pairs LEFT JOIN digests ON digests.id = pairs.{{side}}id
) p ON snapshot_id = p.{{side}}id
"""
_BODY = """
SELECT coalesce(body_path, warc_path) AS path, coalesce(body_offset, warc_offset) AS "offset",
    coalesce(body_length, warc_length) AS length
FROM {snapshots} LEFT JOIN {revisits} ON capture_id = snapshot_id WHERE snapshot_id = ?
"""


class PageChange(NamedTuple):
    """A snapshot that has edits of its own."""

    change_id: int
    host: str
    comparison: Comparison


class _Shelf:
    """Values that wait on disk, compressed. All are put before any is taken."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, value: object) -> int:
        place = self._file.tell()
        pickle.dump(isal_zlib.compress(pickle.dumps(value), 1), self._file)
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.loads(isal_zlib.decompress(pickle.load(self._file)))


class EditionComparison:
    """Making one leaves the temporary table `events` in `cursor`: see `events.sql`."""

    def __init__(
        self,
        archive: Archive,
        edition: Edition,
        generation: Generation,
        cursor: duckdb.DuckDBPyConnection,
    ) -> None:
        self._archive, self._edition = archive, edition
        self._generation, self._cursor = generation, cursor
        self._ignore = [re.compile(each) for each in archive.source(edition.source).ignore_patterns]
        self._parts = [p for p in generation.select(edition.source) if p.year <= edition.year]
        self._templates: dict[str, Template] = defaultdict(Template)
        self._template_edits = TemplateEdits(self._ignore)
        snapshots = self._scan("snapshots")
        reasons = {"not_found": page_state.NOT_FOUND, "blocked": page_state.BLOCKED}
        cursor.execute(
            f"CREATE TEMP TABLE history AS {_HISTORY.replace('$snapshots', snapshots)}", reasons
        )
        cursor.execute(f"CREATE TEMP TABLE events AS {_EVENTS}", {"year": edition.year})
        cursor.execute("DROP TABLE history")
        pages = _WITH_PICTURES.format(snapshots=snapshots)
        digests = DIGESTS.format(pages=pages, captures=self._scan("captures"))
        cursor.execute(f"CREATE TEMP TABLE digests AS {digests}; {_OTHER_PICTURES}")
        limits = {"sample": _SAMPLE_PAGES, "siblings": MIN_SIBLINGS}
        cursor.execute(f"CREATE TEMP TABLE pairs AS {_PAIRS}", limits)

    def page_changes(self, report: Report = no_report) -> Iterator[PageChange]:
        """In no order. The cursor is busy until this has been read to its end."""
        [counted] = fetch_rows(self._cursor, "SELECT count(*) AS pairs FROM pairs")
        for done, (pair, comparison) in enumerate(self._comparisons(), 1):
            if comparison and comparison.changes:
                yield PageChange(pair.new.snapshot_id, pair.host, comparison)
            if done % 1024 == 0 or done == counted["pairs"]:
                report("Comparing pages", done, counted["pairs"])

    def template_edits(self) -> list[TemplateEdit]:
        """Each distinct edit once. Whole only after `page_changes`."""
        return self._template_edits.listed()

    def write_templates(self, file: TableFile) -> None:
        """What was learned, for `compare_snapshots`. Whole only after `page_changes`."""
        file.write_rows(
            {"host": host, "finding": finding, "value": value}
            for host in sorted(self._templates)
            for finding, value in self._templates[host].findings()
        )

    def _comparisons(self) -> Iterator[tuple[Pair, Comparison | None]]:
        """A pair that the template might explain waits on disk until all of them have been seen."""
        learners, waiting = self._learners(), list[int]()
        with self._shelf() as shelf:
            for pair in self._pairs():
                versions, learner = Versions(pair), learners.get(pair.host)
                if learner is None:
                    yield pair, self._compare_alone(pair, versions)
                    continue
                if pair.is_sampled:
                    learner.see_steady(versions.steady.values())
                if versions.difference.is_surely_own:
                    yield pair, self._compare(pair, versions, None)
                    continue
                if pair.teaches:
                    learner.see(versions.difference, pair.language)
                waiting.append(shelf.put(pair))
            self._templates.update({host: each.template() for host, each in learners.items()})
            for pair in map(shelf.get, waiting):
                yield pair, self._compare(pair, Versions(pair), self._templates[pair.host])

    def _compare(
        self, pair: Pair, versions: Versions, template: Template | None
    ) -> Comparison | None:
        comparison, edits = None, list[Edit]()
        if pair.needs_diff:
            # A new template is on every page, so its lines alone are tried first.
            if template and (differing := versions.differing):
                comparison = compare(*differing, self._ignore, template)
            if comparison is None or comparison.changes:
                comparison = compare(*versions.whole, self._ignore, template)
            edits = comparison.template_edits
        if template:
            edits = edits + self._template_edits.in_menus(versions.difference, template)
            self._template_edits.add(pair.host, pair.new.snapshot_id, edits)
        return comparison

    def _compare_alone(self, pair: Pair, versions: Versions) -> Comparison:
        comparison = compare(*versions.whole, self._ignore)
        ids = pair.old.snapshot_id, pair.new.snapshot_id
        if furniture := furniture_in(comparison, lambda side: self._html_of(ids[side])):
            self._templates[pair.host].furniture |= furniture
            template = Template(furniture=furniture)
            return compare(*versions.whole, self._ignore, template)
        return comparison

    def _html_of(self, snapshot_id: int) -> str:
        """Empty if its WARC cannot be read, and then no line is set aside."""
        query = _BODY.format(snapshots=self._scan("snapshots"), revisits=self._scan("revisits"))
        try:
            place = Place(**self._generation.rows(query, [snapshot_id])[0])
            message, body = read_body(self._archive.settings, place)
        except NotFoundError:
            return ""
        return decode_text(body, message.get("content-type"))

    def _learners(self) -> dict[str, Learner]:
        query = (
            "SELECT DISTINCT host, language, siblings_in_language FROM pairs WHERE siblings >= ?"
        )
        pages: dict[str, Counter[str]] = defaultdict(Counter)
        for host, language, count in self._cursor.execute(query, [MIN_SIBLINGS]).fetchall():
            pages[host][language] = count
        return {host: Learner(counts) for host, counts in pages.items()}

    def _pairs(self) -> Iterator[Pair]:
        earlier = self._cursor.execute("SELECT DISTINCT from_year FROM pairs").fetchall()
        if not earlier:
            return
        # Joining the two sides in SQL would hold a whole edition's lines in memory.
        with self._shelf() as shelf:
            places = {
                row[0]: shelf.put(Capture(*row[1:7]))
                for row in self._captures("from_", {year for (year,) in earlier})
            }
            for row in self._captures("", {self._edition.year}):
                yield Pair(shelf.get(places[row[0]]), Capture(*row[1:7]), *row[7:])

    def _captures(self, side: str, years: set[int]) -> Iterator[tuple[Any, ...]]:
        query = _CAPTURES.format(snapshots=self._scan("snapshots", years), side=side)
        result = self._cursor.execute(query)
        while rows := result.fetchmany(256):
            yield from rows

    @contextmanager
    def _shelf(self) -> Iterator["_Shelf"]:
        scratch = scratch_folder(self._archive.root, self._archive.ledger)
        with scratch as folder, TemporaryFile(dir=folder) as file:
            yield _Shelf(file)

    def _scan(self, table: str, years: set[int] | None = None) -> str:
        return self._generation.scan(
            table, [p for p in self._parts if not years or p.year in years]
        )
