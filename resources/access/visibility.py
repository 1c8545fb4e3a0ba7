"""The one rule for what an HTTP caller may see. Every query asks a `Visibility`."""

import threading
import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from resources.access.blocklist import Blocklist, in_force
from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.generation import Generation
from resources.ledger import entries, switches
from resources.ledger.entries import Entry
from resources.ledger.ids import IDS_PER_WARC
from resources.storage.files import version_of

HIDDEN_SOURCE = "test"
# Listing what exists, or showing what it says: the instance has a switch for each.
Purpose = Literal["index", "content"]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Viewer:
    name: str | None = None
    is_admin: bool = False

    @property
    def is_anonymous(self) -> bool:
        return self.name is None and not self.is_admin


@dataclass(frozen=True)
class _Blocked:
    table: str
    ids: NDArray[np.int64]
    pages: frozenset[str]
    rules: Blocklist


@dataclass(eq=False)
class Visibility:
    viewer: Viewer
    switches: dict[str, bool]
    purpose: Purpose
    _blocked: _Blocked
    _entry_serials: frozenset[int] = frozenset()
    _memo: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def is_closed(self) -> bool:
        return self.viewer.is_anonymous and not self.switches[f"public_{self.purpose}"]

    @property
    def shows_content(self) -> bool:
        return not self.viewer.is_anonymous or self.switches["public_content"]

    def allows_entry(self, entry: Entry, knows_id: bool = False) -> bool:
        if self.viewer.is_admin or (entry.owner is not None and entry.owner == self.viewer.name):
            return True
        if entry.visibility == "unlisted":
            return knows_id and self.shows_content
        listed = not self.viewer.is_anonymous or self.switches["public_index"]
        return entry.visibility == "public" and listed and self.shows_content

    def allows_source(self, source: str) -> bool:
        hidden = source == HIDDEN_SOURCE or (source == ENTRIES_SOURCE and not self._entry_serials)
        return not (hidden or self.is_closed)

    def is_blocked(self, capture_id: int) -> bool:
        ids = self._blocked.ids
        place = np.searchsorted(ids, capture_id)
        return bool(place < len(ids) and ids[place] == capture_id)

    def blocks_page(self, group: str | None) -> bool:
        return group in self._blocked.pages or self.blocklist.blocks(group)

    @property
    def blocklist(self) -> Blocklist:
        """Its `redact` strikes blocked URLs out of what other pages say."""
        return self._blocked.rules

    def mask(
        self, sources: list[str], source_of: NDArray[Any], ids: NDArray[Any]
    ) -> NDArray[np.bool_]:
        """Which of these captures may be seen; `source_of` holds places in `sources`."""
        allowed: NDArray[np.bool_] = np.array([*map(self.allows_source, sources)], bool)[source_of]
        if ENTRIES_SOURCE in sources:
            own = np.flatnonzero(source_of == sources.index(ENTRIES_SOURCE))
            allowed[own] &= np.isin(ids[own] // IDS_PER_WARC, list(self._entry_serials))
        return allowed & ~np.isin(ids, self._blocked.ids) if len(self._blocked.ids) else allowed

    def sql(self, id_column: str) -> str:
        """`mask` as a condition on a table that has `source`."""
        if self.is_closed:
            return "false"
        serials = ", ".join(map(str, self._entry_serials)) or "0"
        return (
            f"source <> '{HIDDEN_SOURCE}' AND {id_column} NOT IN (SELECT id FROM {self._blocked.table}) "
            f"AND (source <> '{ENTRIES_SOURCE}' OR {id_column} // {IDS_PER_WARC} IN ({serials}))"
        )

    def changes_sql(self) -> str:
        """An event shows both of its snapshots, and names the page that it moved to."""
        table = self._blocked.table
        return (
            f"{self.sql('to_snapshot_id')} AND NOT EXISTS (FROM {table} WHERE id = from_snapshot_id) "
            f"AND NOT EXISTS (FROM {table} WHERE page = moved_to)"
        )

    def memo(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """A value that depends only on the lake and on what this caller may see."""
        if key not in self._memo:
            self._memo[key] = build()
        return cast(Value, self._memo[key])


class VisibilityRule:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._blocklist = lru_cache(maxsize=1)(lambda _version: in_force(archive))
        self._reading = threading.Lock()
        self._built: tuple[Generation, Callable[..., Visibility]] | None = None

    def blocklist(self) -> Blocklist:
        with self._reading:
            return self._blocklist(version_of(self._archive.blocklist_path))

    def visibility(
        self, generation: Generation, viewer: Viewer, purpose: Purpose, entry_id: str | None = None
    ) -> Visibility:
        """`entry_id` is one that the caller has shown that they know."""
        built = self._built
        if built is None or built[0] is not generation:
            self._built = built = generation, lru_cache(maxsize=32)(self._build)
        access_version = switches.access_version(self._archive.ledger)
        return built[1](generation, self.blocklist(), viewer, purpose, entry_id, access_version)

    def _build(
        self,
        generation: Generation,
        rules: Blocklist,
        viewer: Viewer,
        purpose: Purpose,
        entry_id: str | None,
        _access_version: int,
    ) -> Visibility:
        ledger = self._archive.ledger
        blocked = generation.derived(("blocked", rules), lambda: _find_blocked(generation, rules))
        built = Visibility(viewer, switches.current(ledger), purpose, blocked)
        built._entry_serials = frozenset(
            entry.warc_serial
            for entry in entries.listing(ledger)
            if entry.warc_serial
            and built.allows_entry(entry, entry_id in (entry.id, entry.root_id))
        )
        return built


def _find_blocked(generation: Generation, rules: Blocklist) -> _Blocked:
    table = f"blocked_{uuid.uuid4().hex}"
    with generation.cursor() as cursor:
        cursor.execute(f"CREATE TABLE {table} AS {rules.blocked_captures_sql()}")
        ids = cursor.execute(f"SELECT id FROM {table} ORDER BY id").fetchnumpy()["id"]
        pages = cursor.execute(
            f"SELECT DISTINCT page FROM {table} WHERE page IS NOT NULL"
        ).fetchall()
    return _Blocked(table, np.asarray(ids, np.int64), frozenset(row[0] for row in pages), rules)
