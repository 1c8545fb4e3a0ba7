"""What is due to be done, as the ledger has it. The sensors and the command line both ask here."""

import time
from dataclasses import dataclass
from pathlib import Path

from resources.access import blocklist
from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import editions, shards
from resources.ledger.claims import live_claims
from resources.ledger.database import now
from resources.ledger.editions import STAGES, Edition
from resources.ledger.shards import Shard
from resources.upkeep.needs import Cause, find_needs, mark_stages, shard_needs
from resources.web import urls

_GOVERNMENT = (".canada.ca", ".gc.ca")
# A copy that is still being made must not be taken for a whole one.
INBOX_QUIET_SECONDS = 60
# These wait until all the pages that they compare have been read under the same rules.
_COMPARING_STAGES = ("changes", "coverage_report")


def launch_claim(shard: Shard) -> str:
    """Held by a command while it takes a shard through the chain, so that no sensor does too."""
    return f"job {shard.id} ({shard.key})"


def _idle_shards(archive: Archive, statuses: list[str]) -> list[Shard]:
    """`running` and `indexing` with no claim behind them mean that the process was killed."""
    found = shards.listing(archive.ledger, statuses=statuses)
    return [shard for shard in _idle(archive, found) if shard.source != ENTRIES_SOURCE]


def _idle(archive: Archive, among: list[Shard]) -> list[Shard]:
    """Those that nobody is working on, and that are not waiting for another try or given up on."""
    busy = live_claims(archive.ledger)
    return [
        shard
        for shard in sorted(among, key=lambda shard: (shard.year, shard.id))
        if not {shard.claim_name, launch_claim(shard)} & busy
        and (shard.retry_at <= now() if shard.retry_at else shard.status != "index_failed")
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
    """Shards that are new, and those whose rows are damaged or were read under other rules."""
    new = shards.listing(archive.ledger, statuses=["completed", "indexing", "index_failed"])
    again = [need.shard for need in shard_needs(archive) if need.shard.status == "indexed"]
    waiting = {shard.id: shard for shard in [*again, *new] if shard.source != ENTRIES_SOURCE}
    return _idle(archive, list(waiting.values()))


def editions_due(archive: Archive) -> list[tuple[Edition, dict[str, str]]]:
    """Each edition that has stale stages that can run, earliest first, with those and their marks."""
    blocklist.in_force(archive)  # Noticing a new list is what marks the replay indexes.
    needs = find_needs(archive)
    mark_stages(archive, needs)
    if needs.shards_that_are(Cause.DAMAGED):
        return []
    stale, outdated = editions.stale_stages(archive.ledger), needs.shards_that_are(Cause.OUTDATED)
    due = []
    for edition in editions.listing(archive.ledger):
        waits = any(s.source == edition.source and s.year <= edition.year for s in outdated)
        marks = stale.get(edition.id, {})
        stages = [s for s in STAGES if s in marks and not (waits and s in _COMPARING_STAGES)]
        if stages and edition.source != ENTRIES_SOURCE:
            due.append((edition, {stage: marks[stage] for stage in stages}))
    return due


@dataclass(frozen=True)
class Mending:
    """What must be made again and belongs to no partition."""

    # Both are of entries.
    shards: list[Shard]
    editions: list[Edition]
    links: bool

    def __bool__(self) -> bool:
        return bool(self.shards or self.editions or self.links)


def mending_due(archive: Archive) -> Mending:
    needs = find_needs(archive)
    mark_stages(archive, needs)
    stale = editions.stale_stages(archive.ledger)
    # A capture indexes what it has fetched by itself.
    is_capturing = any(name.startswith("capture ") for name in live_claims(archive.ledger))
    can_index = not is_capturing and not needs.shards_that_are(Cause.DAMAGED)
    return Mending(
        _idle(archive, [n.shard for n in needs.shards if n.shard.source == ENTRIES_SOURCE]),
        [
            e
            for e in editions.listing(archive.ledger, ENTRIES_SOURCE)
            if can_index and e.id in stale
        ],
        needs.links_are_damaged,
    )


def inbox_due(archive: Archive) -> list[Path]:
    """Files and folders dropped into `inbox/SOURCE/` that have stopped changing."""
    quiet_since = time.time() - INBOX_QUIET_SECONDS
    return [
        path
        for path in sorted(archive.root.glob("inbox/*/*"))
        if not path.name.startswith(".")
        and all(each.lstat().st_ctime < quiet_since for each in [path, *path.rglob("*")])
    ]
