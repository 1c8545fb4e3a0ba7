"""The state of a whole archive, for one look."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from resources.access.blocklist import in_force
from resources.archive import Archive
from resources.campaign.readiness import caveats_of, edition_status
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import copies, editions, shards, watch_events, watches
from resources.storage.checks import REMEDY
from resources.storage.replicas import public_name
from resources.text.plain_text import counted
from resources.upkeep.needs import find_needs


@dataclass(frozen=True)
class EditionState:
    id: int
    source: str
    year: int
    status: str
    shards: int
    pages: int | None


@dataclass(frozen=True)
class ShardState:
    id: int
    shard: str
    status: str
    fetched: int | None
    next_try: datetime | None


@dataclass(frozen=True)
class Overview:
    root: str
    free_disk_mb: int
    editions: list[EditionState]
    unfinished_shards: list[ShardState]
    watches: int
    # Each says what is wrong, and what to run.
    attention: list[str]


def edition_states(archive: Archive) -> list[EditionState]:
    members, found = shards.listing(archive.ledger), []
    for edition in editions.listing(archive.ledger):
        if edition.source != ENTRIES_SOURCE:
            own = [shard for shard in members if shard.edition_id == edition.id]
            status, pages = (
                edition_status(own, edition.summary),
                (edition.summary or {}).get("pages"),
            )
            found.append(
                EditionState(edition.id, edition.source, edition.year, status, len(own), pages)
            )
    return found


def overview_of(archive: Archive) -> Overview:
    free_mb, states = shutil.disk_usage(archive.root).free >> 20, edition_states(archive)
    unfinished = [
        ShardState(s.id, s.key, s.status, (s.progress or {}).get("done"), s.retry_at)
        for s in shards.listing(archive.ledger)
        if s.status != "indexed" and not s.is_excluded
    ]
    attention = [
        *_of_crawls(archive, states),
        *_of_storage(archive, free_mb),
        *_of_watches(archive),
    ]
    count = len(watches.listing(archive.ledger))
    return Overview(str(archive.root), free_mb, states, unfinished, count, attention)


def _of_crawls(archive: Archive, states: list[EditionState]) -> Iterator[str]:
    for shard in shards.listing(archive.ledger, statuses=["failed", "index_failed"]):
        if shard.retry_at is None and not shard.is_excluded:
            yield f"{shard.key} has failed: {shard.error} Run `healtharchive shard retry --id {shard.id}`."
    for state in states:
        caveats = caveats_of(editions.get(archive.ledger, state.id).summary or {})
        yield from (f"{state.source}/{state.year}: {caveat}" for caveat in caveats)
        if state.status == "needs_review" and not caveats:
            yield (
                f"{state.source}/{state.year} needs review. Run `healtharchive edition report "
                f"--source {state.source} --year {state.year}`."
            )


def _of_storage(archive: Archive, free_mb: int) -> Iterator[str]:
    needs = find_needs(archive)
    if damaged := needs.damaged():
        yield f"Derived data is lost or damaged: {', '.join(damaged)}. {REMEDY}"
    elif needs:
        yield f"An upgrade has {counted(needs.shards_to_upgrade, 'shard')} left to read. {REMEDY}"
    if faults := copies.faults(archive.ledger):
        yield f"{counted(len(faults), 'stored file')} failed a check. Run `healtharchive verify --repair`."
    for name, replica in copies.replica_states(archive.ledger).items():
        if replica["state"] != "up" and name in map(public_name, archive.settings.replicas):
            yield f"The replica {name} is {replica['state']}: {replica['detail']}."
    if fault := in_force(archive).fault:
        yield fault
    if free_mb < archive.settings.min_free_disk_mb:
        yield "The disk is too full for crawls to run. Make room."


def _of_watches(archive: Archive) -> Iterator[str]:
    if failing := sum(bool(watch.fault) for watch in watches.listing(archive.ledger)):
        yield f"Watches whose last check failed: {failing:,}. See `healtharchive watch list`."
    if waiting := len(watch_events.unsent(archive.ledger)):
        yield f"{counted(waiting, 'message')} could not be sent yet. `healtharchive watch check` tries now."
