"""A year's campaign in the original HealthArchive's terms, for its timers and scripts.

It had one job for a source's year, where an edition here has several shards.
"""

from collections import Counter
from datetime import datetime
from typing import Any

from healtharchive_assets.crawl.planning import campaign_sources
from resources.archive import Archive
from resources.campaign.holds import is_held
from resources.campaign.readiness import edition_status
from resources.catalogue.model import Source
from resources.errors import UserError
from resources.ledger import editions, shards
from resources.ledger.database import now
from resources.ledger.shards import Shard

_FAILED = ("failed", "index_failed")
# An edition has the first of these that any of its shards has.
_STATUSES = (*_FAILED, "running", "retryable", "queued", "indexing", "completed", "indexed")


def campaign_year(year: int | None) -> int:
    today = now()
    if year is None and (today.month, today.day) != (1, 1):
        raise UserError("Give --year. It may be left out only on 1 January, UTC.")
    return editions.require_year(today.year if year is None else year)


def named_sources(archive: Archive, codes: list[str]) -> list[Source]:
    """In the catalogue's order. With no code, every enabled source."""
    named = {archive.known_source(code.strip().lower()).code for code in codes if code.strip()}
    if not named:
        return campaign_sources(archive, None)
    return [source for source in archive.sources().values() if source.code in named]


def job_name(code: str, year: int) -> str:
    return f"{code}-{year}0101"


def annual_shards(archive: Archive, code: str, year: int) -> list[Shard]:
    """Those that were planned here, or taken in from the original's job."""
    return [
        shard
        for shard in shards.listing(archive.ledger, code, year)
        if shard.kind == "path-language" or shard.name.startswith(job_name(code, year))
    ]


def campaign_status(archive: Archive, sources: list[Source], year: int) -> dict[str, Any]:
    found = [_source_status(archive, source.code, year) for source in sources]
    counts = Counter(each["status"] for each in found)
    failed = sum(counts[status] for status in _FAILED)
    return {
        "campaignYear": year,
        "campaignDate": f"{year}-01-01",
        "sources": found,
        "summary": {
            "totalSources": len(found),
            "indexed": counts["indexed"],
            "inProgress": len(found) - counts["indexed"] - counts["missing"] - failed,
            "failed": failed,
            "missing": counts["missing"],
            # The original counted unseeded sources and duplicate jobs, which cannot arise here.
            "errors": 0,
            "readyForSearch": bool(found) and counts["indexed"] == len(found),
        },
    }


def _source_status(archive: Archive, code: str, year: int) -> dict[str, Any]:
    counted = [shard for shard in shards.listing(archive.ledger, code) if not shard.is_excluded]
    members = [shard for shard in counted if shard.year == year]
    active = [s for s in counted if s.status not in ("indexed", "failed") and not is_held(s)]
    described = {
        "sourceCode": code,
        "expectedJobName": job_name(code, year),
        "blockingJob": _brief(active[-1]) if active else None,
        "candidates": [_brief(shard) for shard in members],
    }
    if not members:
        return described | {"status": "missing", "job": None, "isSearchReady": False}
    deciding = min(members, key=lambda shard: _STATUSES.index(shard.status))
    summary = editions.get(archive.ledger, deciding.edition_id).summary
    return described | {
        "status": deciding.status,
        "editionStatus": edition_status(members, summary),
        "isSearchReady": deciding.status == "indexed",
        "job": {
            **_brief(deciding),
            "outputDir": str(archive.root / deciding.folder),
            "queuedAt": _moment(deciding.created_at),
            "startedAt": _moment(deciding.started_at),
            "finishedAt": _moment(deciding.finished_at),
            "retryCount": deciding.retry_count,
            "indexedPageCount": sum(shard.indexed_pages for shard in members),
            "crawlerExitCode": deciding.exit_code,
            "crawlerStatus": deciding.stop_reason,
            "lastStats": deciding.progress or {},
            "campaignKind": "annual",
            "campaignYear": year,
            "campaignDate": f"{year}-01-01",
        },
    }


def _brief(shard: Shard) -> dict[str, Any]:
    return {
        "jobId": shard.id,
        "jobName": shard.key,
        "status": shard.status,
        "createdAt": _moment(shard.created_at),
    }


def _moment(moment: datetime | None) -> str | None:
    return f"{moment:%Y-%m-%dT%H:%M:%S}+00:00" if moment else None
