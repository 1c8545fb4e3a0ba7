"""Making new Parquet files current, atomically.

`generation.json` names the files of the current state, and one rename replaces it. The files
live in `.store`, where superseded ones linger for readers who are still on an older state. The
folders that analysts glob hold hard links to the current files only.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq

from resources.lake.generation import STORE, Generation, Part
from resources.lake.scanning import columns_mark
from resources.lake.tables import SCHEMAS
from resources.ledger.claims import Claim, claim
from resources.ledger.database import Ledger
from resources.settings import Settings
from resources.storage.files import (
    flush_to_disk,
    link_or_copy,
    replacing,
    version_of,
    write_atomically,
)
from resources.storage.scratch import scratch_folder

PUBLISH_WAIT_SECONDS = 3600
# Analysts open the catalogue with whichever DuckDB they have.
_FOR_ANY_CLIENT: dict[str, Any] = {"storage_compatibility_version": "v1.0.0"}


@dataclass
class Draft:
    """Files on their way into the lake. Nobody sees them until the draft is published."""

    folder: Path
    parts: dict[str, Part] = field(default_factory=dict)

    def begin(
        self, name: str, source: str, year: int, stamp: str = "", shard_id: int | None = None
    ) -> Part:
        self.parts[name] = Part(name, source, year, {}, stamp, shard_id)
        return self.parts[name]

    def new_file(self, part: Part, table: str) -> Path:
        """Where to write one more file of the part. One that is never written is left out."""
        name = f"{part.name}-{uuid.uuid4().hex[:12]}_{columns_mark(table)}"
        part.files.setdefault(table, []).append(name)
        return self.folder / f"{name}.pq"


class Lake:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self.folder = settings.archive_root / "lake"
        self.catalog = settings.archive_root / "catalog.duckdb"
        self._manifest = self.folder / "generation.json"
        self._unsettled = self.folder / ".unsettled"
        self._latest: tuple[object, Generation] | None = None

    def current(self) -> Generation:
        version, latest = version_of(self._manifest), self._latest
        if latest is None or latest[0] != version:
            self._latest = latest = version, self._empty().load(self._manifest)
        return latest[1]

    def lock(self) -> AbstractContextManager[Claim]:
        return claim(self._ledger, "publishing", PUBLISH_WAIT_SECONDS)

    @contextmanager
    def draft(self) -> Iterator[Draft]:
        with scratch_folder(self._settings.archive_root, self._ledger) as folder:
            yield Draft(folder)

    def publish(self, draft: Draft) -> None:
        """Make the draft's parts current, in place of any with the same names."""
        with self.lock() as held:
            before = self._empty().load(self._manifest)
            parts = dict(before.parts)
            self.folder.mkdir(exist_ok=True)
            self._unsettled.touch()
            for part in draft.parts.values():
                parts[part.name] = self._move_in(draft, part, before)
            held.renew()
            self._commit(before.number + 1, parts.values())

    def settle(self) -> None:
        """Finish what a crash or a move of the root left undone."""
        moved = self.current().published_from != str(self.folder)
        if moved or self._unsettled.exists() or not self.catalog.exists():
            self.publish(Draft(self.folder))

    def expire(self) -> None:
        """Have every part made again. What is still readable stays in use until it is replaced."""

        def unreadable(part: Part) -> bool:
            try:
                for table in part.files:
                    for path in generation.paths(part, table):
                        pq.read_metadata(path)
            except (OSError, ValueError):
                return True
            return False

        with self.lock():
            try:
                generation = self.current()
            except (ValueError, KeyError, TypeError):
                self._manifest.unlink()
                generation = self.current()
            kept = [replace(p, stamp="") for p in generation.parts.values() if not unreadable(p)]
            self._commit(generation.number + 1, kept)

    def _empty(self) -> Generation:
        work = self._settings.archive_root / "work"
        return Generation(self.folder, work, self._settings.query_memory_mb)

    def _move_in(self, draft: Draft, part: Part, generation: Generation) -> Part:
        written: dict[str, list[str]] = {}
        for table in part.files:
            for stored in generation.paths(part, table):
                drafted = draft.folder / stored.name
                if drafted.exists():
                    flush_to_disk(drafted)
                    stored.parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(drafted, stored)
                    written.setdefault(table, []).append(stored.stem)
        return Part(part.name, part.source, part.year, written, part.stamp, part.shard_id)

    def _commit(self, number: int, parts: Iterable[Part]) -> None:
        saved = [asdict(part) for part in sorted(parts, key=lambda part: part.name)]
        manifest = {"generation": number, "folder": str(self.folder), "parts": saved}
        write_atomically(self._manifest, json.dumps(manifest))
        generation = self._empty().load(self._manifest)
        current = {
            path: self.folder / part.folder(table) / f"{path.stem}.parquet"
            for part in generation.parts.values()
            for table in part.files
            for path in generation.paths(part, table)
        }
        self._mirror(current)
        with (
            replacing(self.catalog) as scratch,
            duckdb.connect(scratch, config=_FOR_ANY_CLIENT) as connection,
        ):
            generation.create_views(connection)
        expired = time.time() - self._settings.lake_retention_hours * 3600
        for path in (self.folder / STORE).rglob("*.pq"):
            if path not in current and path.stat().st_mtime < expired:
                path.unlink()
        self._unsettled.unlink(missing_ok=True)

    def _mirror(self, current: dict[Path, Path]) -> None:
        present = {path for table in SCHEMAS for path in (self.folder / table).rglob("*.parquet")}
        # Old links go first, so that a glob never meets a row twice.
        for link in present - set(current.values()):
            link.unlink()
            stored = self.folder / STORE / link.relative_to(self.folder).with_suffix(".pq")
            if stored.exists():
                os.utime(stored)  # Retention counts from the moment it was superseded.
        for stored, link in current.items():
            if link not in present:
                link_or_copy(stored, link)
