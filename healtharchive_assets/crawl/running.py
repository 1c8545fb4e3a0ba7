"""One run of a shard's crawl, from taking its locks to recording how it ended."""

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from filelock import FileLock

from healtharchive_assets.crawl.leads import build_spec, prime
from healtharchive_assets.crawl.supervisor import CrawlFailedError, StorageFaultError, Supervisor
from healtharchive_assets.history.dates import other_year_warning
from healtharchive_assets.history.remote import HISTORY
from healtharchive_assets.history.running import fetch_history
from resources.archive import Archive, Report, no_report
from resources.crawlers.backend import Job
from resources.crawlers.containers import ENGINE_ERRORS, remove_survivor
from resources.crawlers.frontier import TRAP, Frontier
from resources.crawlers.spec import (
    CRAWLER_LOCK,
    DEPTH_LIMIT,
    PAGE_LIMIT,
    PREVIEW_FOLDER,
    SPEC_FILE,
    CrawlSpec,
)
from resources.errors import BusyError, UserError
from resources.ledger import editions, lifecycle, shards
from resources.ledger.claims import Claim, claim, live_claims
from resources.ledger.shards import Shard
from resources.storage.files import write_atomically

_WAIT_SECONDS = 90 * 24 * 3600


def crawl(
    archive: Archive, shard: Shard, say: Callable[[str], None], report: Report = no_report
) -> dict[str, Any]:
    """Crawl the shard, or resume it. One that has finished is never fetched again."""
    if not shard.has_output:
        with claim(archive.ledger, shard.claim_name, _WAIT_SECONDS) as held:
            shard = shards.get(archive.ledger, shard.id)
            if not shard.has_output and not shard.is_excluded:
                _run_and_record(archive, shard, held, say, report)
        shard = shards.get(archive.ledger, shard.id)
    if not shard.has_output:
        raise UserError(f"{shard.key} is excluded. Run `healtharchive shard include` to crawl it.")
    return {"backend": shard.backend, "stop_reason": shard.stop_reason, **(shard.progress or {})}


def finish_as_it_is(archive: Archive, shard: Shard, stop_reason: str) -> Shard:
    """Close the crawl with whatever it has fetched, so that it can be sealed."""
    work = archive.work_folder(shard)
    work.mkdir(exist_ok=True)
    with Frontier(work) as frontier:
        frontier.write_outcomes()
        counts, landings = frontier.counts(), frontier.notes("landing")
        cut = next(filter(None, map(_cut_short_by, frontier.reasons("page", "excluded"))), None)
    for picture in sorted((work / PREVIEW_FOLDER).glob("*.jpg")):
        keep_preview(archive, shard, picture.read_bytes(), int(picture.stem))
    shutil.rmtree(work / PREVIEW_FOLDER, ignore_errors=True)
    editions.mark_stale(archive.ledger, shard.source, shard.year, ["coverage_report"])
    progress = {**(shard.progress or {}), **counts, **({"landings": landings} if landings else {})}
    lifecycle.note_progress(archive.ledger, shard, progress)
    return lifecycle.complete(
        archive.ledger, shard, PAGE_LIMIT if counts["limited"] else cut or stop_reason
    )


def _cut_short_by(reason: str) -> str | None:
    return "trap" if reason.startswith(TRAP) else reason if reason == DEPTH_LIMIT else None


def keep_preview(archive: Archive, shard: Shard, picture: bytes, seed_number: int) -> None:
    source = archive.source(shard.source)
    seed = (shard.config.get("seeds") or source.seeds)[seed_number]
    language = "fr" if seed == source.base_url_fr else "en" if seed_number == 0 else None
    if language:
        write_atomically(archive.preview_path(shard.source, shard.year, language), picture)


def _run_and_record(
    archive: Archive, shard: Shard, held: Claim, say: Callable[[str], None], report: Report
) -> None:
    ledger, settings = archive.ledger, archive.settings
    try:
        _run(archive, shard, held, say, report)
    except (StorageFaultError, OSError, sqlite3.OperationalError, *ENGINE_ERRORS) as error:
        lifecycle.postpone(ledger, shard, str(error), settings.retry_backoff_seconds)
        raise
    except BusyError:
        raise  # Whoever took the shard over now keeps its record.
    except Exception as error:
        hopeless = isinstance(error, UserError) and not isinstance(error, CrawlFailedError)
        limit = 0 if hopeless else settings.retry_limit
        reason = "configuration fault" if hopeless else "failed"
        lifecycle.record_failure(
            ledger, shard, str(error), limit, settings.retry_backoff_seconds, reason
        )
        editions.mark_stale(ledger, shard.source, shard.year, ["coverage_report"])
        raise
    except BaseException:
        # Terminate and Ctrl-C: the frontier is intact, and a sensor resumes it after a pause.
        lifecycle.interrupt(ledger, shard, settings.retry_backoff_seconds)
        raise


def _run(
    archive: Archive, shard: Shard, held: Claim, say: Callable[[str], None], report: Report
) -> None:
    if shard.kind == HISTORY:
        stop_reason = fetch_history(archive, shard, held, say, report)
        finish_as_it_is(archive, shards.get(archive.ledger, shard.id), stop_reason)
        return
    if warning := other_year_warning(shard.year):
        say(warning)
    spec = build_spec(archive, shard)
    job = Job(shard.id, archive.work_folder(shard), archive.settings)
    job.work.mkdir(exist_ok=True)
    with ExitStack() as stack:
        _claim_hosts(archive, spec, stack, say)
        shard = lifecycle.start_crawl(archive.ledger, shard)
        if remove_survivor(job, spec.options.grace_seconds):
            say("Stopped the container that an earlier run left behind.")
        # A local crawler notices that it is orphaned and lets go of this within seconds.
        with FileLock(job.work / CRAWLER_LOCK), Frontier(job.work) as frontier:
            write_atomically(job.work / SPEC_FILE, spec.model_dump_json(indent=1))
            prime(archive, shard, spec, frontier)
            for backend in ("http", "browser"):
                frontier.recover(job.work / "output" / backend)
        Supervisor(archive, shard, spec, job, held, say, report).run()
        finish_as_it_is(archive, shards.get(archive.ledger, shard.id), "complete")


def _claim_hosts(
    archive: Archive, spec: CrawlSpec, stack: ExitStack, say: Callable[[str], None]
) -> None:
    for host in sorted(spec.hosts):
        if f"host {host}" in live_claims(archive.ledger):
            say(f"Waiting for another crawl of {host} to finish.")
        stack.enter_context(claim(archive.ledger, f"host {host}", _WAIT_SECONDS))
