"""What must be made again, and why. It is worked out from what is stored, so a kill loses nothing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import BusyError, UserError
from resources.lake.generation import Generation, Part
from resources.ledger import editions, shards
from resources.ledger.claims import live_claims
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.search.index import awaits_upgrade
from resources.storage.checks import folder_holds
from resources.upkeep.searchable import CheckedSearchers, indexed_files

# The stage that makes each kind of an edition's parts. Any other kind comes from `changes`.
_STAGE_OF_PART = {"coverage": "coverage_report", "authority": "search_index"}


class Cause(StrEnum):
    DAMAGED = "lost or damaged"
    OUTDATED = "made under other rules"
    ASKED = "left over from a rebuild"


@dataclass(frozen=True)
class ShardNeed:
    shard: Shard
    cause: Cause


@dataclass(frozen=True)
class StageNeed:
    edition: Edition
    stage: str
    cause: Cause


@dataclass
class Needs:
    # Earliest edition first.
    shards: list[ShardNeed] = field(default_factory=list)
    stages: list[StageNeed] = field(default_factory=list)
    search_is_damaged: bool = False
    # The catalogue, or the folders that analysts glob.
    links_are_damaged: bool = False
    shards_in_lake: int = 0

    def __bool__(self) -> bool:
        return bool(self.shards or self.stages or self.search_is_damaged or self.links_are_damaged)

    def shards_that_are(self, cause: Cause) -> list[Shard]:
        return [need.shard for need in self.shards if need.cause == cause]

    @property
    def shards_to_upgrade(self) -> int:
        return sum(need.cause != Cause.DAMAGED for need in self.shards)

    def damaged(self) -> list[str]:
        """Kinds of data, naming no source: anyone may read this in the API's health."""
        kinds = [need.stage for need in self.stages if need.cause == Cause.DAMAGED]
        kinds += ["snapshots"] if self.shards_that_are(Cause.DAMAGED) else []
        kinds += ["search_index"] if self.search_is_damaged else []
        kinds += ["catalogue"] if self.links_are_damaged else []
        return sorted(set(kinds))


def find_needs(archive: Archive, thorough: bool = False) -> Needs:
    """A thorough search reads every derived file."""
    generation = archive.lake.look_over(thorough)
    causes = _causes(archive, generation)
    by_place = {
        (edition.source, edition.year): edition for edition in editions.listing(archive.ledger)
    }
    needs = Needs(_shard_needs(archive, generation, causes))
    needs.shards_in_lake = len({part.shard_id for part in generation.parts.values()} - {None})
    needs.links_are_damaged = not archive.is_read_only and not archive.lake.serves_analysts(
        thorough
    )
    for name, cause in causes.items():
        part = generation.parts[name]
        edition = by_place.get((part.source, part.year))
        if _shard_of(part) is None and edition:
            stage = _STAGE_OF_PART.get(name.partition("-")[0], "changes")
            needs.stages.append(StageNeed(edition, stage, cause))
    for lost in generation.damage.lost:
        if lost.shard_id is None:
            needs.stages.append(
                StageNeed(by_place[lost.source, lost.year], "changes", Cause.DAMAGED)
            )
    _look_at_outputs(archive, generation, by_place, needs, thorough)
    return needs


def shard_needs(archive: Archive) -> list[ShardNeed]:
    generation = archive.lake.look_over()
    return _shard_needs(archive, generation, _causes(archive, generation))


def mark_stages(archive: Archive, needs: Needs) -> None:
    """Hand the editions' needs to whatever refreshes stale stages."""
    stale = editions.stale_stages(archive.ledger)
    for need in [] if archive.is_read_only else needs.stages:
        if need.stage not in stale.get(need.edition.id, {}):
            editions.mark_stale(
                archive.ledger, need.edition.source, need.edition.year, [need.stage]
            )


def require_comparable(archive: Archive, generation: Generation, edition: Edition) -> None:
    """Pages that were read under different rules would differ where the site never changed."""
    for name in archive.lake.outdated(generation, edition.source):
        part = generation.parts[name]
        if part.shard_id and part.year <= edition.year:
            raise BusyError(
                f"Shard {part.shard_id} must be read again under today's rules before {edition.key} "
                "is compared. Run `healtharchive rebuild --needed`, or let the daemon do it."
            )


def _causes(archive: Archive, generation: Generation) -> dict[str, Cause]:
    parts = generation.parts.values()
    causes = {part.name: Cause.ASKED for part in parts if part.shard_id and not part.stamp}
    # With `sources.toml` broken the rules are unknown, and nothing could be read anyway.
    with suppress(UserError):
        causes |= dict.fromkeys(archive.lake.outdated(generation), Cause.OUTDATED)
    return causes | dict.fromkeys(generation.damage.parts, Cause.DAMAGED)


def _shard_needs(
    archive: Archive, generation: Generation, causes: dict[str, Cause]
) -> list[ShardNeed]:
    by_shard: dict[int | None, set[Cause]] = {}
    for name, cause in causes.items():
        by_shard.setdefault(_shard_of(generation.parts[name]), set()).add(cause)
    for lost in generation.damage.lost:
        by_shard.setdefault(lost.shard_id, set()).add(Cause.DAMAGED)
    by_shard.pop(None, None)
    found = [
        ShardNeed(shard, next(cause for cause in Cause if cause in by_shard[shard.id]))
        for shard in (shards.listing(archive.ledger) if by_shard else [])
        if shard.id in by_shard and shard.sealed_at
    ]
    return sorted(found, key=lambda need: (need.shard.year, need.shard.id))


def _shard_of(part: Part) -> int | None:
    kind, _, number = part.name.partition("-")
    return int(number) if kind == "filesets" else part.shard_id


def _look_at_outputs(
    archive: Archive,
    generation: Generation,
    by_place: dict[tuple[str, int], Edition],
    needs: Needs,
    thorough: bool,
) -> None:
    """Publishing a shard marks its edition's stages, so one that has no mark has run."""
    stale, running = editions.stale_stages(archive.ledger), live_claims(archive.ledger)
    searchers = CheckedSearchers(archive)
    searcher = searchers.readable(thorough)
    try:
        searchers.current()
    except BusyError:
        needs.search_is_damaged = True
    files: dict[tuple[str, int], set[str]] = {}
    for part in generation.parts.values():
        if part.shard_id and (part.source, part.year) in by_place:
            files.setdefault((part.source, part.year), set()).update(
                part.files.get("snapshots", [])
            )
    for place, wanted in files.items():
        edition = by_place[place]
        settled = [
            stage
            for stage in editions.STAGES
            if stage not in stale.get(edition.id, {}) and f"{stage} of {edition.key}" not in running
        ]
        broken = [
            stage for stage in _broken_folders(archive, edition, thorough) if stage in settled
        ]
        if "search_index" in settled and (
            searcher is None or indexed_files(searcher, edition.id) != wanted
        ):
            broken.append("search_index")
        # A newer state of the lake may have come and been indexed since this one was read.
        if broken and archive.lake.current().number == generation.number:
            for stage in broken:
                is_old = stage == "search_index" and awaits_upgrade(archive.root)
                cause = Cause.OUTDATED if is_old else Cause.DAMAGED
                needs.stages.append(StageNeed(edition, stage, cause))


def _broken_folders(archive: Archive, edition: Edition, thorough: bool) -> Iterator[str]:
    def is_whole(folder: Path, main_file: str) -> bool:
        return (folder / main_file).exists() and folder_holds(folder, thorough)

    if edition.source == ENTRIES_SOURCE:
        return
    if not is_whole(archive.report_folder(edition.source, edition.year), "coverage-report.json"):
        yield "coverage_report"
    if not all(
        is_whole(folder, "report.json") for folder in archive.collection_folders(edition.id)
    ):
        yield "replay_index"
