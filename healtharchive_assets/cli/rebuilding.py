"""Making the derived data again: all of it, or what needs it."""

from collections.abc import Sequence

from healtharchive_assets.cli.console import result
from healtharchive_assets.cli.runner import pipeline
from healtharchive_assets.indexes.search_index import discard_if_damaged
from healtharchive_assets.preservation.mending import give_up
from healtharchive_assets.snapshots.ingest import was_read_damaged
from resources.archive import Archive
from resources.campaign import agenda
from resources.errors import UserError
from resources.ledger import editions
from resources.ledger.shards import Shard
from resources.storage.holdings import sealed_shards
from resources.text.plain_text import counted
from resources.upkeep.needs import find_needs


def rebuild_all(archive: Archive) -> list[str]:
    """Each of these functions returns what failed."""
    find_needs(archive, thorough=True)
    archive.lake.expire()
    discard_if_damaged(archive)
    return rebuild_editions(archive)


def rebuild_editions(archive: Archive) -> list[str]:
    """Read what the lake lacks of any shard, and run every edition's stages."""
    for edition in editions.listing(archive.ledger):
        editions.mark_stale(archive.ledger, edition.source, edition.year)
    return rebuild_shards(archive, sealed_shards(archive))


def rebuild_needed(archive: Archive, also: Sequence[Shard] = ()) -> list[str]:
    wanted = [*also, *(need.shard for need in find_needs(archive).shards)]
    wanted += [shard for shard in agenda.indexing_due(archive) if shard.sealed_at]
    return rebuild_shards(archive, list({shard.id: shard for shard in wanted}.values()))


def rebuild_shards(archive: Archive, wanted: list[Shard]) -> list[str]:
    """Only what the shards lack is read."""
    with pipeline(archive, mend_first=False) as runner:
        errors = runner.read_again(wanted)
        for shard in wanted:
            if shard.id in errors:
                give_up(archive, shard)
            elif was_read_damaged(archive, shard):
                errors[shard.id] = "a WARC is damaged. Run `healtharchive verify --repair`."
        runner.refresh()
    snapshots = archive.lake.current().rows("SELECT count(*) AS n FROM snapshots")[0]["n"]
    result(
        f"Rebuilt {counted(len(wanted) - len(errors), 'shard')}, with {counted(snapshots, 'snapshot')}."
    )
    return [f"{shard.key}: {errors[shard.id]}" for shard in wanted if shard.id in errors]


def fail_on(failures: list[str]) -> None:
    if failures:
        raise UserError(f"{len(failures)} could not be rebuilt. " + " ".join(failures))
