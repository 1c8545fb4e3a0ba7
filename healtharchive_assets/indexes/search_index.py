"""Bringing one edition's part of the search index into step with the lake."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import tantivy

from healtharchive_assets.snapshots.pool import worker_count
from resources.archive import Archive, Report, no_report
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.generation import Generation, Part, scan_files
from resources.lake.tables import TableFile
from resources.ledger import editions
from resources.ledger.claims import claim
from resources.ledger.editions import STAGE_WAIT_SECONDS, Edition
from resources.search.bitmaps import number_rows
from resources.search.directory import STATUS_RANK
from resources.search.index import FOLDER, open_index
from resources.storage.checks import CHECKS_FILE, record_folder, recorded_in
from resources.upkeep.searchable import NOTHING_TO_INDEX, CheckedSearchers, count, indexed_files

_HEAP_BYTES_PER_THREAD = 160 * 2**20
_MAX_THREADS = 4


def index_edition(archive: Archive, edition: Edition, report: Report = no_report) -> dict[str, int]:
    ledger = archive.ledger
    with (
        editions.refreshing(ledger, edition, "search_index"),
        claim(ledger, "the search index", STAGE_WAIT_SECONDS),
    ):
        _discard_if_damaged(archive)
        generation, index = archive.lake.current(), open_index(archive.root)
        parts = generation.select(edition.source, edition.year)
        wanted = {
            path.stem: (part, path)
            for part in parts
            for path in generation.paths(part, "snapshots")
        }
        indexed = indexed_files(index.searcher(), edition.id)
        new, superseded = [wanted[n] for n in wanted if n not in indexed], indexed - wanted.keys()
        added, folder = 0, archive.root / FOLDER
        known = recorded_in(folder)
        if new or superseded:
            # Until they are recorded again, the files are nobody's to doubt.
            (folder / CHECKS_FILE).unlink(missing_ok=True)
            added = _update(archive, edition, generation, index, new, superseded, report)
        if new or superseded or not known:
            record_folder(folder, known)
        if new or superseded or not _has_authority(archive, edition, generation):
            _publish_authority(archive, edition, generation)
    return {"documents": count_documents(archive, edition), "documents_added": added}


def count_documents(archive: Archive, edition: Edition) -> int:
    return count(open_index(archive.root).searcher(), edition.id)


def discard_if_damaged(archive: Archive) -> None:
    with claim(archive.ledger, "the search index", STAGE_WAIT_SECONDS):
        _discard_if_damaged(archive)


def _discard_if_damaged(archive: Archive) -> None:
    folder = archive.root / FOLDER
    is_whole = CheckedSearchers(archive).readable() and (folder / "meta.json").exists()
    if folder.exists() and not is_whole:
        for edition in editions.listing(archive.ledger):
            editions.mark_stale(archive.ledger, edition.source, edition.year, ["search_index"])
        shutil.rmtree(folder)


def _has_authority(archive: Archive, edition: Edition, generation: Generation) -> bool:
    name = f"authority-{edition.id}"
    unfit = generation.damage.parts | archive.lake.outdated(generation, edition.source)
    return name in generation.parts and name not in unfit


def _update(
    archive: Archive,
    edition: Edition,
    generation: Generation,
    index: tantivy.Index,
    new: list[tuple[Part, Path]],
    superseded: set[str],
    report: Report,
) -> int:
    threads = min(worker_count(archive.settings.ingest_workers), _MAX_THREADS)
    writer = index.writer(threads * _HEAP_BYTES_PER_THREAD, threads)
    added, total = 0, sum(pq.read_metadata(path).num_rows for _, path in new)
    try:
        for name in superseded:
            writer.delete_documents_by_term("file", name)
        # A reassigned shard's documents are still filed under its former edition.
        for name in {part.name for part, _ in new}:
            writer.delete_documents_by_term("part", name)
        for part, path in new:
            for document in _documents(generation, edition, part, path):
                writer.add_document(document)
                added += 1
            report("Indexing for search", added, total)
        with archive.lake.lock():
            writer.commit()
    finally:
        writer.wait_merging_threads()
    return added


def _documents(
    generation: Generation, edition: Edition, part: Part, path: Path
) -> Iterator[tantivy.Document]:
    with generation.cursor() as cursor:
        rows = cursor.execute(
            f"SELECT snapshot_id, epoch_us(capture_timestamp), {STATUS_RANK}, language, mime_type, "
            f"url, coalesce(title, ''), coalesce(snippet, ''), text FROM {scan_files('snapshots', [path])}"
        ).fetchall()
    runs, bits = number_rows(np.array([row[0] for row in rows]))
    shared = {
        "source": part.source,
        "edition": str(edition.id),
        "part": part.name,
        "file": path.stem,
    }
    for row, run, bit in zip(rows, runs.tolist(), bits.tolist(), strict=True):
        number, captured, rank, language, media_type, url, title, snippet, text = row
        stemmed_as = "fr" if language == "fr" else "en"
        document = tantivy.Document()
        document.add_integer("id", number)
        document.add_integer("captured", captured)
        document.add_integer("status_rank", rank)
        document.add_unsigned("run", run)
        document.add_float("bit", 2.0**bit)
        document.add_text(f"title_{stemmed_as}", title)
        document.add_text(f"body_{stemmed_as}", text)
        texts = {"language": language, "media_type": media_type, "url": url, "snippet": snippet}
        for name, value in (shared | texts).items():
            document.add_text(name, value)
        yield document


def _publish_authority(archive: Archive, edition: Edition, generation: Generation) -> None:
    """The part also tells readers that the index should hold the edition."""
    parts = generation.select(edition.source, edition.year)
    links, snapshots = generation.scan("links", parts), generation.scan("snapshots", parts)
    query = f"""
        SELECT target_url_group AS normalized_url_group, count(*) AS inbound_pages
        FROM {links} WHERE in_content
            AND snapshot_id IN (SELECT max(snapshot_id) FROM {snapshots} GROUP BY normalized_url_group)
        GROUP BY ALL HAVING target_url_group IN (SELECT normalized_url_group FROM {snapshots}) ORDER BY 1"""
    with archive.lake.draft() as draft, generation.cursor() as cursor:
        stamp = "" if any("snapshots" in part.files for part in parts) else NOTHING_TO_INDEX
        part = draft.begin(f"authority-{edition.id}", edition.source, edition.year, stamp)
        # Links from a private page must not show in anyone else's ranking.
        if edition.source != ENTRIES_SOURCE:
            with TableFile("authority", draft.new_file(part, "authority")) as file:
                file.write_query(cursor.sql(query))
        archive.lake.publish(draft)
