"""Bringing one edition's part of the search index into step with the lake."""

import shutil

from healtharchive_assets.indexes.search_writing import update_index
from resources.archive import Archive, Report, no_report
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.generation import Generation
from resources.lake.tables import TableFile
from resources.ledger import editions
from resources.ledger.claims import claim
from resources.ledger.editions import STAGE_WAIT_SECONDS, Edition
from resources.search.index import FOLDER, FORMAT_1_FOLDER, awaits_upgrade, open_index
from resources.search.records import file_records, of_edition
from resources.storage.checks import CHECKS_FILE, record_folder, recorded_in
from resources.upkeep.searchable import NOTHING_TO_INDEX, CheckedSearchers, indexed_files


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
            added = update_index(archive, edition, index, new, superseded, report)
        if new or superseded or not known:
            record_folder(folder, known)
            # Tantivy writes these for their owner alone, and another user may serve the root.
            for name in ("meta.json", ".managed.json"):
                shutil.copymode(folder / CHECKS_FILE, folder / name)
        if new or superseded or not _has_authority(archive, edition, generation):
            _publish_authority(archive, edition, generation)
        if awaits_upgrade(archive.root) and _holds_every_edition(archive, generation):
            (archive.root / FORMAT_1_FOLDER / "meta.json").unlink()
        if not awaits_upgrade(archive.root):
            shutil.rmtree(archive.root / FORMAT_1_FOLDER, ignore_errors=True)
    return {"documents": count_documents(archive, edition), "documents_added": added}


def count_documents(archive: Archive, edition: Edition) -> int:
    """The snapshots that a search can find. Those of one version share a document."""
    records = file_records(open_index(archive.root).searcher(), of_edition(edition.id))
    return sum(len(record.numbers) for record in records)


def _holds_every_edition(archive: Archive, generation: Generation) -> bool:
    searcher = open_index(archive.root).searcher()
    return all(
        indexed_files(searcher, edition.id)
        for edition in editions.listing(archive.ledger)
        if any("snapshots" in p.files for p in generation.select(edition.source, edition.year))
    )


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
