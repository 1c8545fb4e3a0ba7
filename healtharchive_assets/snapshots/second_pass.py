"""The snapshots that no record gives by itself, read once all of a shard's captures are known.

Part `revisits-N` holds the pages whose body is another record's, and those that the first pass
deferred. Part `linked-N` holds the pictures, JSON and the like that a page links to.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from healtharchive_assets.snapshots import revisits
from healtharchive_assets.snapshots.companions import Listed, write_listing
from healtharchive_assets.snapshots.pool import run_tasks, worker_count
from healtharchive_assets.snapshots.repeats import Repeats
from healtharchive_assets.snapshots.rows import Context, Row
from healtharchive_assets.snapshots.worker import Chosen, Task
from resources.archive import Archive, Report
from resources.lake.generation import Generation, Part, quote
from resources.lake.publishing import Draft
from resources.ledger.shards import Shard
from resources.reading.documents import ocr
from resources.warc.stored import Place

_PAGE_TABLES = ("snapshots", "links", "requisites", "problems", "readings")
_PLACED = """
SELECT c.*, coalesce(r.body_path, c.warc_path) AS body_path,
    coalesce(r.body_offset, c.warc_offset) AS body_offset,
    coalesce(r.body_length, c.warc_length) AS body_length
FROM {captures} c LEFT JOIN {revisits} r USING (capture_id)
WHERE c.record_type <> 'revisit' OR r.original_id IS NOT NULL
"""
_LISTED = """
SELECT url, epoch(capture_timestamp), status_code, redirect_url_group, warc_path, warc_offset,
    warc_length, body_path, body_offset, body_length
FROM ({placed}) WHERE request_key IS NULL AND status_code IS DISTINCT FROM 206
    AND NOT regexp_matches(coalesce(mime_type, ''), '^(image|font|video|audio)/|^text/css')
"""
_DEFERRED = """
SELECT p.*, d.rendered_offset, d.rendered_length FROM ({placed}) p
LEFT JOIN {deferred} d USING (capture_id)
WHERE p.record_type = 'revisit' OR d.capture_id IS NOT NULL ORDER BY capture_id
"""
# A file that was a snapshot once stays one, so that its withdrawal is seen.
_LINKED = """
SELECT * FROM ({placed}) p
WHERE request_key IS NULL AND status_code NOT IN (204, 206, 304)
    AND capture_id NOT IN (SELECT snapshot_id FROM {snapshots})
    AND NOT EXISTS (FROM {problems} q WHERE (q.warc_path, q.warc_offset) = (p.warc_path, p.warc_offset))
    AND normalized_url_group IN (
        SELECT target_url_group FROM {links} WHERE in_content
        UNION ALL SELECT normalized_url_group FROM {earlier} WHERE text_source = 'bytes'
    )
ORDER BY capture_id
"""


@dataclass
class SecondPass:
    archive: Archive
    draft: Draft
    shard: Shard
    context: Context
    rules_stamp: str
    # No scanned sheet is begun after this moment.
    ocr_deadline: float
    report: Report

    def run(self) -> None:
        self._generation: Generation = self.archive.lake.to_build_on()
        if self._read_deferred():
            self._read_linked()

    def _read_deferred(self) -> bool:
        """Whether there was anything to do."""
        generation, shard = self._generation, self.shard
        published = [p for name, p in generation.parts.items() if name not in self.draft.parts]
        drafted = self._drafted("captures")
        pairs = (
            []
            if shard.is_excluded
            else revisits.find_originals(generation, shard, published, drafted)
        )
        name, stamp = revisits.part_name(shard), revisits.stamp_of(pairs, self.rules_stamp)
        is_current = name in generation.parts and generation.parts[name].stamp == stamp
        if is_current and not drafted and not self._can_recognise_more():
            return False
        part = self.draft.begin(name, shard.source, shard.year, stamp, shard.id)
        revisits.write_pairs(self.draft, part, pairs)
        wanted = {pair["capture_id"] for pair in pairs if revisits.may_be_page(pair)}
        rows = generation.rows(
            _DEFERRED.format(placed=self._placed(), deferred=self._scan("deferred"))
        )
        rows = [r for r in rows if r["record_type"] != "revisit" or r["capture_id"] in wanted]
        self._read(part, [_chosen(row) for row in rows])
        return True

    def _read_linked(self) -> None:
        shard, generation = self.shard, self._generation
        part = self.draft.begin(
            f"linked-{shard.id}", shard.source, shard.year, self.rules_stamp, shard.id
        )
        if shard.is_excluded:
            return
        earlier = [each for each in generation.select(shard.source) if each.year < shard.year]
        query = _LINKED.format(
            placed=self._placed(),
            earlier=generation.scan("snapshots", earlier),
            **{table: self._scan(table) for table in ("snapshots", "problems", "links")},
        )
        self._read(part, [_chosen(row, is_linked=True) for row in generation.rows(query)])

    def _can_recognise_more(self) -> bool:
        return ocr.may_begin(self.ocr_deadline) and bool(
            self._generation.rows(
                f"FROM {self._scan('snapshots')} SELECT 1 WHERE text_source = ? LIMIT 1",
                [ocr.WAITING],
            )
        )

    def _read(self, part: Part, chosen: list[Chosen]) -> None:
        if not chosen:
            return
        settings, listing = self.archive.settings, self.draft.folder / "companions.sqlite"
        if not listing.exists():
            write_listing(listing, self._listed())
        size = min(max(len(chosen) // (8 * worker_count(settings.ingest_workers)), 32), 1024)
        repeats = Repeats(self._generation, self.draft, self.shard)
        tasks = [
            Task(
                settings,
                self.context,
                chosen[start : start + size],
                {table: self.draft.new_file(part, table) for table in _PAGE_TABLES},
                repeats.new_file(part),
                repeats.known_keys(),
                companions=listing,
                ocr_deadline=self.ocr_deadline,
            )
            for start in range(0, len(chosen), size)
        ]
        run_tasks(tasks, self.report)
        repeats.copy()

    def _listed(self) -> Iterator[Listed]:
        with self._generation.cursor() as cursor:
            result = cursor.execute(_LISTED.format(placed=self._placed()))
            while rows := result.fetchmany(10_000):
                yield from map(Listed._make, rows)

    def _placed(self) -> str:
        return _PLACED.format(captures=self._scan("captures"), revisits=self._scan("revisits"))

    def _scan(self, table: str) -> str:
        """The shard's rows, as they will be once the draft is published."""
        parts = self._generation.parts.values()
        kept = [p for p in parts if p.shard_id == self.shard.id and p.name not in self.draft.parts]
        scan = f"SELECT * EXCLUDE (source, year) FROM {self._generation.scan(table, kept)}"
        if files := ", ".join(map(quote, self._drafted(table))):
            scan += f" UNION ALL BY NAME FROM read_parquet([{files}], hive_partitioning = false)"
        return f"({scan})"

    def _drafted(self, table: str) -> list[Path]:
        names = (name for part in self.draft.parts.values() for name in part.files.get(table, []))
        return [path for name in names if (path := self.draft.folder / f"{name}.pq").exists()]


def _chosen(row: Row, is_linked: bool = False) -> Chosen:
    path, rendered_offset = row["warc_path"], row.get("rendered_offset")
    return Chosen(
        row["capture_id"],
        row["capture_backend"],
        Place(path, row["warc_offset"], row["warc_length"]),
        Place(row["body_path"], row["body_offset"], row["body_length"]),
        None if rendered_offset is None else Place(path, rendered_offset, row["rendered_length"]),
        is_linked,
    )
