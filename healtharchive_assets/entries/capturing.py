"""A capture run from start to end. One that was interrupted goes on from its last whole item."""

import asyncio
import json
import shutil
from dataclasses import asdict
from functools import partial

from healtharchive_assets.entries.fetching_items import capture_item
from healtharchive_assets.entries.recording import record_entries
from healtharchive_assets.entries.results import Result
from healtharchive_assets.entries.storing import Store
from healtharchive_assets.indexes.search_index import index_edition
from healtharchive_assets.preservation.replication import replicate
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.warcs.sealing import SHARD_WAIT_SECONDS, seal
from resources.archive import Archive, Report, no_report
from resources.ledger import capture_runs, editions, lifecycle, shards
from resources.ledger.capture_runs import CaptureRun
from resources.ledger.claims import claim
from resources.ledger.shards import Shard
from resources.storage.files import write_atomically
from resources.warc.writer import Original

_RESULT = "result.json"


def run_capture(archive: Archive, run_id: str, report: Report = no_report) -> dict[str, int]:
    ledger = archive.ledger
    with claim(ledger, f"capture {run_id}", SHARD_WAIT_SECONDS):
        run = capture_runs.get(ledger, run_id)
        if not run.finished_at:
            shard = shards.get(ledger, run.shard_id)
            capture_runs.set_status(ledger, run, "running")
            try:
                shard = shard if shard.has_output else _fetch_all(archive, run, shard, report)
                index_entries(archive, shard, run.visibility, report)
            except Exception as error:
                limits = archive.settings.retry_limit, archive.settings.retry_backoff_seconds
                gave_up = (
                    lifecycle.record_failure(ledger, shard, str(error), *limits).retry_at is None
                )
                capture_runs.set_status(ledger, run, "failed" if gave_up else "queued", gave_up)
                raise
            capture_runs.set_status(ledger, run, "completed", finished=True)
            replicate(archive, [shard])
    return capture_runs.counts(capture_runs.items(ledger, run))


def index_entries(
    archive: Archive, shard: Shard, visibility: str = "private", report: Report = no_report
) -> None:
    seal(archive, shard)
    ingest(archive, shard, report)
    record_entries(archive, shard, visibility)
    index_edition(archive, editions.get(archive.ledger, shard.edition_id), report)


def _show_progress(
    archive: Archive,
    run: CaptureRun,
    position: int,
    report: Report,
    task: str,
    done: int,
    total: int | None,
) -> None:
    report(task, done, total)
    capture_runs.settle_item(archive.ledger, run, position, detail=f"{task}: {done} of {total}")


def _fetch_all(archive: Archive, run: CaptureRun, shard: Shard, report: Report) -> Shard:
    ledger, output = archive.ledger, archive.work_folder(shard) / "output" / "http"
    items, described = capture_runs.items(ledger, run), []
    lifecycle.start_capture(ledger, shard)
    written: dict[str, Original] = {}
    for done, item in enumerate(items):
        report("Capturing", done, len(items))
        folder = output / f"{item['position']:05}"
        if not (folder / _RESULT).exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            store = Store(archive, folder, dict(written))
            progress = partial(_show_progress, archive, run, item["position"], report)
            result = asyncio.run(capture_item(archive, run, item["url"], store, progress))
            if result.entries:
                written = store.written
            else:
                shutil.rmtree(folder)
            write_atomically(folder / _RESULT, json.dumps(asdict(result)))
        result = Result(**json.loads((folder / _RESULT).read_bytes()))
        entry_id = result.entries[0]["id"] if result.entries else None
        settled = {"status": result.status, "detail": result.detail, "entry_id": entry_id}
        capture_runs.settle_item(ledger, run, item["position"], **settled)
        described += result.entries
    report("Capturing", len(items), len(items))
    lifecycle.reconfigure(
        ledger, shard, run_id=run.id, owner=run.owner, topics=run.topics, entries=described
    )
    return lifecycle.complete(ledger, shard, "complete")
