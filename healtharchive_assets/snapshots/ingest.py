"""Reading a sealed shard into the lake. Files that are there already are not read again."""

import hashlib
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from healtharchive_assets.snapshots.companions import TEXT_PREFIXES
from healtharchive_assets.snapshots.pool import run_tasks, worker_count
from healtharchive_assets.snapshots.repeats import Repeats
from healtharchive_assets.snapshots.rows import Context
from healtharchive_assets.snapshots.second_pass import SecondPass
from healtharchive_assets.snapshots.worker import Stretch, Task
from healtharchive_assets.warcs.sealing import SHARD_WAIT_SECONDS
from healtharchive_assets.warcs.survey import capture_offsets, read_ordinals
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.lake.generation import Part
from resources.lake.publishing import READ_DAMAGED, Draft
from resources.lake.tables import TableFile
from resources.ledger import editions, lifecycle, shards
from resources.ledger.claims import claim
from resources.ledger.shards import Shard
from resources.reading.documents import ocr
from resources.reading.page import NORMALIZATION_VERSION
from resources.storage.files import sha256_of
from resources.warc.manifest import Manifest, SealedFile, is_as_sealed, load_manifest, save_manifest
from resources.warc.reader import READER_VERSION

_TABLES = ("captures", "snapshots", "links", "requisites", "problems", "deferred", "readings")
_STRETCH_BYTES = 64 * 2**20


def ingest(archive: Archive, shard: Shard, report: Report = no_report) -> dict[str, Any]:
    with claim(archive.ledger, shard.claim_name, SHARD_WAIT_SECONDS):
        shard = shards.get(archive.ledger, shard.id)
        if not shard.sealed_at:
            raise UserError(f"{shard.key} is not sealed. Materialise its `warc_set` first.")
        lifecycle.start_indexing(archive.ledger, shard)
        try:
            files_read, ocr_deadline = _ingest(archive, shard, report)
        except Exception as error:
            limits = archive.settings.retry_limit, archive.settings.retry_backoff_seconds
            lifecycle.record_failure(archive.ledger, shard, str(error), *limits)
            raise
    _resolve_waiting(archive, ocr_deadline, report)
    counts = _counts(archive, shard)
    lifecycle.finish_indexing(archive.ledger, shard, counts["snapshots"])
    if shard.status != "indexed":
        editions.mark_stale(archive.ledger, shard.source, shard.year, ["coverage_report"])
    return {**counts, "files_read": files_read}


def was_read_damaged(archive: Archive, shard: Shard) -> bool:
    return any(part.stamp == READ_DAMAGED for part in _parts_of(archive, shard))


def sample_pages(archive: Archive, shard: Shard) -> list[dict[str, Any]]:
    generation = archive.lake.current()
    scan = generation.scan("snapshots", _parts_of(archive, shard))
    return generation.rows(
        f"SELECT snapshot_id, status_code, language, title, url FROM {scan} LIMIT 8"
    )


def list_problems(archive: Archive, shard: Shard, limit: int) -> list[dict[str, Any]]:
    generation = archive.lake.current()
    scan = generation.scan("problems", _parts_of(archive, shard))
    columns = "warc_path, warc_offset, url, reason"
    return generation.rows(f"SELECT {columns} FROM {scan} ORDER BY ALL LIMIT ?", [limit])


def _parts_of(archive: Archive, shard: Shard) -> list[Part]:
    return [part for part in archive.lake.current().parts.values() if part.shard_id == shard.id]


def _counts(archive: Archive, shard: Shard) -> dict[str, Any]:
    generation, parts = archive.lake.current(), _parts_of(archive, shard)
    tables = ("captures", "snapshots", "problems")
    counts = (f"(SELECT count(*) FROM {generation.scan(t, parts)}) AS {t}" for t in tables)
    return generation.rows("SELECT " + ", ".join(counts))[0]


def _rules(archive: Archive, shard: Shard) -> tuple[Context, str]:
    # A watched page is read as its own source's pages are.
    source = archive.source(shard.config.get("read_as") or shard.source)
    context = Context(
        shard.name, shard.id, shard.year, source.drop_query, tuple(source.ignore_selectors)
    )
    made_from = context, shard.source, shard.is_excluded, NORMALIZATION_VERSION, READER_VERSION
    return context, hashlib.sha256(repr(made_from).encode()).hexdigest()[:16]


def _ingest(archive: Archive, shard: Shard, report: Report) -> tuple[int, float]:
    """How many files were read, and the moment at which OCR must stop."""
    manifest = load_manifest(archive.root / shard.folder)
    context, stamp = _rules(archive, shard)
    generation = archive.lake.to_build_on()

    def is_current(name: str) -> bool:
        return name in generation.parts and generation.parts[name].stamp == stamp

    unread = [file for file in manifest.with_role("warc") if not is_current(f"warc-{file.serial}")]
    with archive.lake.draft() as draft:
        offsets = {file.name: _ordinals(archive, shard, manifest, file) for file in unread}
        # Enough tasks to keep every worker busy to the end, and no more.
        share = sum(map(len, offsets.values())) // (
            8 * worker_count(archive.settings.ingest_workers)
        )
        tasks, has_texts = [], bool(unread) and _has_texts(archive.root / shard.folder, manifest)
        repeats = Repeats(generation, draft, shard)
        for file in unread:
            name, path = f"warc-{file.serial}", archive.root / shard.folder / file.name
            is_whole = sha256_of(path) == file.sha256
            if (
                not is_whole
                and name in generation.parts
                and generation.parts[name].stamp != READ_DAMAGED
            ):
                raise _damaged(path)
            # With nothing better in the lake, what is whole is read, and read again once mended.
            part = draft.begin(
                name, shard.source, shard.year, stamp if is_whole else READ_DAMAGED, shard.id
            )
            for stretch in _stretches(shard, file, offsets[file.name], min(max(share, 256), 2048)):
                work = replace(stretch, has_texts=has_texts)
                outputs = _outputs(draft, part, shard), repeats.new_file(part)
                tasks.append(Task(archive.settings, context, work, *outputs, repeats.known_keys()))
        run_tasks(tasks, report)
        repeats.copy()
        if not is_current(f"losses-{shard.id}"):
            _draft_losses(draft, shard, manifest, stamp)
        ocr_deadline = time.time() + archive.settings.ocr_seconds
        SecondPass(archive, draft, shard, context, stamp, ocr_deadline, report).run()
        _publish(archive, draft)
    return len(unread), ocr_deadline


def _has_texts(folder: Path, manifest: Manifest) -> bool:
    listings = (folder / f"{file.name}.ordinals" for file in manifest.with_role("warc"))
    listed = (path.read_bytes() for path in listings if path.exists())
    return any(f"\t{prefix}".encode() in lines for lines in listed for prefix in TEXT_PREFIXES)


def _damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Run `healtharchive verify --repair`.")


def _ordinals(archive: Archive, shard: Shard, manifest: Manifest, file: SealedFile) -> list[int]:
    folder = archive.root / shard.folder
    path, listing = folder / file.name, folder / f"{file.name}.ordinals"
    if not (path.exists() and listing.exists() and path.stat().st_size == file.size):
        raise _damaged(path)
    # Ids rest on the listing. If it is damaged, the reader that wrote it finds the same offsets.
    is_sealers = file.reader_version == READER_VERSION and not file.recovered_offsets
    if is_sealers and not is_as_sealed(folder, manifest, listing.name):
        if not is_as_sealed(folder, manifest, file.name):
            raise _damaged(listing)
        return list(capture_offsets(path))
    offsets = read_ordinals(listing)
    if file.reader_version != READER_VERSION:
        known = {*offsets, *file.recovered_offsets}
        recovered = [offset for offset in capture_offsets(path) if offset not in known]
        file.recovered_offsets = [*file.recovered_offsets, *recovered]
        file.reader_version, manifest.revision = READER_VERSION, manifest.revision + 1
        save_manifest(folder, manifest)
    return offsets + file.recovered_offsets


def _stretches(shard: Shard, file: SealedFile, offsets: list[int], most: int) -> Iterator[Stretch]:
    path, serial, backend = f"{shard.folder}/{file.name}", file.serial or 0, file.backend or ""
    start = 0
    ordinals: dict[int, int] = {}
    for offset, ordinal in sorted((offset, ordinal) for ordinal, offset in enumerate(offsets)):
        if len(ordinals) >= most or (ordinals and offset - start > _STRETCH_BYTES):
            yield Stretch(path, serial, backend, start, offset, ordinals)
            start, ordinals = offset, {}
        ordinals[offset] = ordinal
    yield Stretch(path, serial, backend, start, file.size, ordinals)


def _outputs(draft: Draft, part: Part, shard: Shard) -> dict[str, Path]:
    if shard.is_excluded:
        return {"captures": draft.new_file(part, "excluded_captures")}
    return {table: draft.new_file(part, table) for table in _TABLES}


def _draft_losses(draft: Draft, shard: Shard, manifest: Manifest, stamp: str) -> None:
    part = draft.begin(f"losses-{shard.id}", shard.source, shard.year, stamp, shard.id)
    held = {file.name for file in manifest.files}
    with TableFile("problems", draft.new_file(part, "problems")) as file:
        file.write_rows(
            {
                "shard_id": shard.id,
                "warc_path": f"{shard.folder}/{loss.name}" if loss.name in held else loss.name,
                "warc_offset": loss.offset,
                "reason": loss.reason,
            }
            for loss in ([] if shard.is_excluded else manifest.losses)
        )


def _resolve_waiting(archive: Archive, ocr_deadline: float, report: Report) -> None:
    """What has just been published may be the original that another shard was waiting for.

    Any time that is left for OCR goes to the scans that wait.
    """
    waiting = "SELECT shard_id FROM revisits WHERE original_id IS NULL GROUP BY ALL"
    if ocr.may_begin(ocr_deadline):
        waiting += f" UNION SELECT shard_id FROM snapshots WHERE text_source = '{ocr.WAITING}'"
    for row in archive.lake.to_build_on().rows(waiting):
        shard = shards.get(archive.ledger, row["shard_id"])
        with (
            claim(archive.ledger, shard.claim_name, SHARD_WAIT_SECONDS),
            archive.lake.draft() as draft,
        ):
            SecondPass(archive, draft, shard, *_rules(archive, shard), ocr_deadline, report).run()
            _publish(archive, draft)
            lifecycle.note_pages(archive.ledger, shard, _counts(archive, shard)["snapshots"])


def _publish(archive: Archive, draft: Draft) -> None:
    before = archive.lake.current().parts
    replaced = [before[name] for name in draft.parts if name in before]
    affected = {(part.source, part.year) for part in [*draft.parts.values(), *replaced]}
    if not affected:
        return
    # Marked before in case of a crash, and after in case a stage ran in between.
    for source, year in affected:
        editions.mark_stale(archive.ledger, source, year)
    archive.lake.publish(draft)
    for source, year in affected:
        editions.mark_stale(archive.ledger, source, year)
