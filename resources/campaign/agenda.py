"""What is due to be done, as the ledger has it. The sensors and the command line both ask here."""

import time
from pathlib import Path

from resources.access import blocklist
from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import editions, shards
from resources.ledger.claims import live_claims
from resources.ledger.database import now
from resources.ledger.editions import STAGES, Edition
from resources.ledger.shards import Shard
from resources.web import urls

_GOVERNMENT = (".canada.ca", ".gc.ca")
# A copy that is still being made must not be taken for a whole one.
INBOX_QUIET_SECONDS = 60


def launch_claim(shard: Shard) -> str:
    """Held by a command while it takes a shard through the chain, so that no sensor does too."""
    return f"job {shard.id} ({shard.key})"


def _idle_shards(archive: Archive, statuses: list[str]) -> list[Shard]:
    """`running` and `indexing` with no claim behind them mean that the process was killed."""
    found, busy = shards.listing(archive.ledger, statuses=statuses), live_claims(archive.ledger)
    return [
        shard
        for shard in sorted(found, key=lambda shard: (shard.year, shard.id))
        if shard.source != ENTRIES_SOURCE
        and not {shard.claim_name, launch_claim(shard)} & busy
        and (shard.retry_at is None or shard.retry_at <= now())
    ]


def hosts_of(archive: Archive, shard: Shard) -> set[str]:
    return {
        seed.split("/")[2]
        for seed in shard.config.get("seeds") or archive.source(shard.source).seeds
    }


def may_crawl(archive: Archive, shard: Shard) -> bool:
    if shard.config.get("requested") or shard.started_at:
        return True
    is_government = any(
        f".{urls.host_of('//' + host)}".endswith(_GOVERNMENT) for host in hosts_of(archive, shard)
    )
    return archive.source(shard.source).enabled and (
        archive.settings.campaigns_enabled or not is_government
    )


def crawls_due(archive: Archive) -> list[Shard]:
    waiting = _idle_shards(archive, ["queued", "retryable", "running"])
    return [shard for shard in waiting if not shard.is_excluded and may_crawl(archive, shard)]


def indexing_due(archive: Archive) -> list[Shard]:
    waiting = _idle_shards(archive, ["completed", "indexing", "index_failed"])
    return [shard for shard in waiting if shard.status != "index_failed" or shard.retry_at]


def editions_due(archive: Archive) -> list[tuple[Edition, dict[str, str]]]:
    """Each edition that has stale stages, earliest first, with those stages and their marks."""
    blocklist.in_force(archive)  # Noticing a new list is what marks the replay indexes.
    stale = editions.stale_stages(archive.ledger)
    return [
        (
            edition,
            {stage: stale[edition.id][stage] for stage in STAGES if stage in stale[edition.id]},
        )
        for edition in editions.listing(archive.ledger)
        if edition.id in stale and edition.source != ENTRIES_SOURCE
    ]


def inbox_due(archive: Archive) -> list[Path]:
    """Files and folders dropped into `inbox/SOURCE/` that have stopped changing."""
    quiet_since = time.time() - INBOX_QUIET_SECONDS
    return [
        path
        for path in sorted(archive.root.glob("inbox/*/*"))
        if not path.name.startswith(".")
        and all(each.lstat().st_ctime < quiet_since for each in [path, *path.rglob("*")])
    ]
