"""Making again the derived data that has no partition of its own."""

from healtharchive_assets.entries.recording import record_entries
from healtharchive_assets.indexes.search_index import index_edition
from healtharchive_assets.snapshots.ingest import ingest
from resources.archive import Archive, Report, no_report
from resources.campaign import agenda
from resources.ledger import lifecycle
from resources.ledger.shards import Shard


def mend(archive: Archive) -> dict[str, int]:
    """What the daemon's other sensors do not: entries, and the files for analysts."""
    due = agenda.mending_due(archive)
    for shard in due.shards:
        read_entries_again(archive, shard)
    for edition in agenda.mending_due(archive).editions:
        index_edition(archive, edition)
    if due.links:
        archive.lake.republish()
    return {"shards": len(due.shards)}


def read_entries_again(archive: Archive, shard: Shard, report: Report = no_report) -> None:
    ingest(archive, shard, report)
    record_entries(archive, shard)


def give_up(archive: Archive, shard: Shard) -> None:
    """Answer without what is lost of a shard that cannot be read. It stays `index_failed`."""
    damage = archive.lake.look_over().damage
    parts = archive.lake.current().parts
    is_lost = any(lost.shard_id == shard.id for lost in damage.lost)
    damaged = [name for name in damage.parts if parts[name].shard_id == shard.id]
    if is_lost:
        lifecycle.note_pages(archive.ledger, shard, 0)
    if is_lost or damaged:
        archive.lake.withdraw(damaged)
