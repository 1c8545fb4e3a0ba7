"""Making new Parquet files current, atomically.

`generation.json` names the files of the current state, and one rename replaces it. The files
live in `.store`, where superseded ones linger for readers who are still on an older state. The
folders that analysts glob hold hard links to the current files only.
"""

import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from resources.catalogue.model import Source, unlisted_source
from resources.lake import for_analysts
from resources.lake.damage import Damage, damaged_files, lost_parts
from resources.lake.generation import STORE, Generation, Part
from resources.lake.promises import promised_parts
from resources.lake.rules import Rules, rules_for
from resources.lake.scanning import columns_mark, mark_in
from resources.lake.tables import SCHEMAS
from resources.ledger.claims import Claim, claim
from resources.ledger.database import Ledger
from resources.settings import Settings
from resources.storage.checks import check_of, holds
from resources.storage.files import flush_to_disk, version_of, write_atomically
from resources.storage.scratch import scratch_folder

PUBLISH_WAIT_SECONDS = 3600
# The stamp of a part that holds what was whole in a damaged WARC.
READ_DAMAGED = "damaged"
# A small lake is looked over at every use, and a large one so often that it costs next to nothing.
_FILES_LOOKED_AT_EVERY_TIME = 100
_SECONDS_BETWEEN_LOOKS_PER_FILE = 0.001


@dataclass
class Draft:
    """Files on their way into the lake. Nobody sees them until the draft is published."""

    folder: Path
    parts: dict[str, Part] = field(default_factory=dict)
    source_of: Callable[[str], Source] = unlisted_source

    def begin(
        self, name: str, source: str, year: int, stamp: str = "", shard_id: int | None = None
    ) -> Part:
        rules = _rules_of_part(rules_for(self.source_of(source)), shard_id)
        self.parts[name] = Part(name, source, year, {}, stamp, shard_id, rules)
        return self.parts[name]

    def new_file(self, part: Part, table: str) -> Path:
        """Where to write one more file of the part. One that is never written is left out."""
        name = f"{part.name}-{uuid.uuid4().hex[:12]}_{columns_mark(table)}"
        part.files.setdefault(table, []).append(name)
        return self.folder / f"{name}.pq"


@dataclass
class _Loaded:
    version: object
    generation: Generation
    next_look: float


class Lake:
    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        source_of: Callable[[str], Source] = unlisted_source,
    ) -> None:
        self._settings, self._ledger, self._source_of = settings, ledger, source_of
        self.folder = settings.archive_root / "lake"
        self.catalog = settings.archive_root / "catalog.duckdb"
        self._manifest = self.folder / "generation.json"
        self._unsettled = self.folder / ".unsettled"
        self._latest: _Loaded | None = None

    def current(self) -> Generation:
        """Whatever needs a file that is lost or damaged raises `DamagedError`."""
        latest = self._latest
        if (
            latest is None
            or latest.version != version_of(self._manifest)
            or time.monotonic() >= latest.next_look
        ):
            return self.look_over()
        return latest.generation

    def look_over(self, thorough: bool = False) -> Generation:
        """The current state, with its damage as it is this moment."""
        latest = self._latest
        if latest is None or latest.version != version_of(self._manifest):
            # The ledger is read first: all that it promises was published before.
            promises = promised_parts(self._ledger)
            version, generation = version_of(self._manifest), self._empty().load(self._manifest)
            lost = lost_parts(promises, generation.parts)
        else:
            version, generation, lost = (
                latest.version,
                latest.generation,
                latest.generation.damage.lost,
            )
        damage = Damage(damaged_files(generation.stored_files, thorough), lost)
        if damage != generation.damage:
            generation = generation.variant(generation.parts, damage)
        many = len(generation.stored_files) - _FILES_LOOKED_AT_EVERY_TIME
        next_look = time.monotonic() + many * _SECONDS_BETWEEN_LOOKS_PER_FILE
        self._latest = _Loaded(version, generation, next_look)
        return generation

    def to_build_on(self) -> Generation:
        """For the stage that mends the lake: damaged parts are absent, and outdated ones unstamped."""
        generation = self.look_over()
        outdated, damaged = self.outdated(generation), generation.damage.parts
        if not outdated and not generation.damage:
            return generation
        # What is worked out from all of a shard's WARCs together is made again together.
        touched = {generation.parts[name].shard_id for name in outdated | damaged}
        outdated |= {
            name
            for name, part in generation.parts.items()
            if part.shard_id in touched and not name.startswith("warc-")
        }
        parts = {
            name: replace(part, stamp="")
            if name in outdated and part.stamp != READ_DAMAGED
            else part
            for name, part in generation.parts.items()
            if name not in damaged
        }
        return generation.variant(parts, Damage())

    def outdated(self, generation: Generation, source: str | None = None) -> set[str]:
        """The names of the parts that were made under other rules, or with other columns."""
        parts = [part for part in generation.parts.values() if source in (None, part.source)]
        rules = {code: rules_for(self._source_of(code)) for code in {part.source for part in parts}}
        return {
            part.name
            for part in parts
            if part.rules != _rules_of_part(rules[part.source], part.shard_id)
            or any(
                table not in SCHEMAS or mark_in(names[0]) != columns_mark(table)
                for table, names in part.files.items()
            )
        }

    def lock(self) -> AbstractContextManager[Claim]:
        return claim(self._ledger, "publishing", PUBLISH_WAIT_SECONDS)

    @contextmanager
    def draft(self) -> Iterator[Draft]:
        with scratch_folder(self._settings.archive_root, self._ledger) as folder:
            yield Draft(folder, source_of=self._source_of)

    def publish(self, draft: Draft) -> None:
        """Make the draft's parts current, in place of any with the same names."""
        with self._rewriting() as parts:
            for part in draft.parts.values():
                parts[part.name] = self._move_in(draft, part)

    def withdraw(self, names: Collection[str]) -> None:
        """Give up parts that cannot be made again."""
        with self._rewriting() as parts:
            for name in names:
                parts.pop(name, None)

    def settle(self) -> None:
        """Finish what a crash or a move of the root left undone."""
        moved = self.current().published_from != str(self.folder)
        if moved or self._unsettled.exists() or not self._catalog_holds():
            self.republish()

    def republish(self) -> None:
        self.publish(Draft(self.folder))

    def serves_analysts(self, thorough: bool = False) -> bool:
        """Whether the catalogue and the folders to glob are whole. `republish` mends them."""
        version = version_of(self._manifest)
        whole = self._catalog_holds(thorough) and for_analysts.links_hold(self.current(), thorough)
        return whole or self._unsettled.exists() or version != version_of(self._manifest)

    def expire(self) -> None:
        """Have every part made again. Each stays in use until it is replaced."""
        with self._rewriting() as parts:
            parts |= {name: replace(part, stamp="") for name, part in parts.items()}

    def _catalog_holds(self, thorough: bool = False) -> bool:
        return for_analysts.catalog_holds(self.folder, self.catalog, thorough)

    def _empty(self) -> Generation:
        root = self._settings.archive_root
        spill = Path(tempfile.gettempdir()) if self._ledger.is_read_only else root / "work"
        return Generation(self.folder, spill, self._settings.query_memory_mb)

    @contextmanager
    def _rewriting(self) -> Iterator[dict[str, Part]]:
        with self.lock() as held:
            generation = self._empty().load(self._manifest)
            self.folder.mkdir(exist_ok=True)
            self._unsettled.touch()
            yield generation.parts
            _note_new_times(generation)
            generation.number += 1
            held.renew()
            write_atomically(self._manifest, generation.render())
            self._tidy(self.look_over())
            self._unsettled.unlink(missing_ok=True)

    def _move_in(self, draft: Draft, part: Part) -> Part:
        moved = replace(part, files={}, checks={})
        for table, names in part.files.items():
            folder = self.folder / STORE / part.folder(table)
            for name in names:
                if (drafted := draft.folder / f"{name}.pq").exists():
                    flush_to_disk(drafted)
                    folder.mkdir(parents=True, exist_ok=True)
                    shutil.move(drafted, folder / drafted.name)
                    moved.files.setdefault(table, []).append(name)
                    moved.checks[name] = list(check_of(folder / drafted.name))
        return moved

    def _tidy(self, generation: Generation) -> None:
        for_analysts.mirror(generation)
        for_analysts.write_catalog(generation, self.catalog)
        current = {file.path for file in generation.stored_files}
        expired = time.time() - self._settings.lake_retention_hours * 3600
        for path in (self.folder / STORE).rglob("*.pq"):
            if str(path) not in current and path.stat().st_mtime < expired:
                path.unlink()


def _rules_of_part(rules: Rules, shard_id: int | None) -> str:
    return rules.comparing if shard_id is None else rules.reading


def _note_new_times(generation: Generation) -> None:
    """Copying a root gives its files new times, and each process would read them all to be sure."""
    for file in generation.stored_files:
        version = version_of(Path(file.path))
        if (
            file.check
            and version
            and version[1] != file.check.mtime_ns
            and holds(file.path, file.check)
        ):
            noted = file.check._replace(mtime_ns=version[1])
            generation.parts[file.part].checks[Path(file.path).stem] = list(noted)
