"""One published state of the lake, and SQL over it."""

import hashlib
import json
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import duckdb

from resources.errors import BusyError
from resources.lake import change_tables
from resources.lake.damage import Damage, StoredFile
from resources.lake.scanning import failing_scan, quote, scan_files
from resources.lake.tables import SCHEMAS
from resources.storage.checks import REMEDY, Check, DamagedError

__all__ = ["STORE", "Generation", "Parameters", "Part", "fetch_rows", "quote", "scan_files"]

STORE = ".store"
Value = TypeVar("Value")
Parameters = Sequence[object] | Mapping[str, object]


@dataclass(frozen=True)
class Part:
    """Files that are published and replaced together, such as all that came from one WARC."""

    name: str
    source: str
    year: int
    files: dict[str, list[str]]
    # What the files were made from; a stage skips a part whose stamp would not change.
    stamp: str = ""
    shard_id: int | None = None
    # See `rules.py`. Empty in format 1.
    rules: str = ""
    # Each file's `Check`, by its name.
    checks: dict[str, list[int]] = field(default_factory=dict)

    def folder(self, table: str) -> str:
        return f"{table}/source={self.source}/year={self.year}"


@dataclass(eq=False)
class Generation:
    lake_folder: Path
    spill_folder: Path
    memory_mb: int
    number: int = 0
    parts: dict[str, Part] = field(default_factory=dict)
    published_from: str = ""
    damage: Damage = field(default_factory=Damage)
    _derived: dict[Hashable, object] = field(default_factory=dict)
    _locks: dict[Hashable, threading.Lock] = field(default_factory=dict)

    def load(self, manifest: Path) -> "Generation":
        """A manifest that is absent or damaged names nothing; the ledger tells what is then lost."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            saved = json.loads(manifest.read_bytes())
            if saved.get("checksum") in (None, _checksum(saved["parts"])):
                parts = {part["name"]: Part(**part) for part in saved["parts"]}
                self.number, self.published_from = saved["generation"], saved["folder"]
                self.parts = parts
        return self

    def render(self) -> str:
        """The manifest's text."""
        parts = [asdict(self.parts[name]) for name in sorted(self.parts)]
        described = {"generation": self.number, "folder": str(self.lake_folder), "parts": parts}
        return json.dumps({**described, "checksum": _checksum(parts)})

    def variant(self, parts: dict[str, Part], damage: Damage) -> "Generation":
        """The same in all else, with nothing worked out yet."""
        place = self.lake_folder, self.spill_folder, self.memory_mb
        return Generation(*place, self.number, parts, self.published_from, damage)

    @cached_property
    def stored_files(self) -> list[StoredFile]:
        return [
            StoredFile(
                part.name,
                table,
                f"{self.lake_folder}/{STORE}/{part.folder(table)}/{name}.pq",
                Check(*part.checks[name]) if name in part.checks else None,
            )
            for part in self.parts.values()
            for table, names in part.files.items()
            for name in names
        ]

    def paths(self, part: Part, table: str) -> list[Path]:
        if any((file.part, file.table) == (part.name, table) for file in self.damage.files):
            raise _damaged(table)
        folder = self.lake_folder / STORE / part.folder(table)
        return [folder / f"{name}.pq" for name in part.files.get(table, [])]

    def select(self, source: str | None = None, year: int | None = None) -> list[Part]:
        for lost in self.damage.lost:
            if lost.shard_id and source in (None, lost.source) and year in (None, lost.year):
                raise _damaged("snapshots")
        parts = self.parts.values()
        return [p for p in parts if source in (None, p.source) and year in (None, p.year)]

    def is_whole(self, table: str) -> bool:
        return not (
            any(file.table == table for file in self.damage.files)
            or any(lost.shard_id or table in change_tables.COLUMNS for lost in self.damage.lost)
        )

    def require_whole(self, table: str) -> None:
        if not self.is_whole(table):
            raise _damaged(table)

    def scan(self, table: str, parts: Iterable[Part] | None = None) -> str:
        """SQL for the table's rows in these parts (default: all), to follow FROM."""
        if parts is None:
            self.require_whole(table)
        chosen = list(self.parts.values() if parts is None else parts)
        if table == "changes" and self.damage.lost:
            places = {(part.source, part.year) for part in chosen}
            if any((lost.source, lost.year) in places for lost in self.damage.lost):
                raise _damaged(table)
        return scan_files(table, [path for part in chosen for path in self.paths(part, table)])

    def count(self, table: str, source: str, year: int) -> int:
        scan = self.scan(table, self.select(source, year))
        return int(self.rows(f"SELECT count(*) AS n FROM {scan}")[0]["n"])

    def derived(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """A value worked out once for this generation."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._derived:
                self._derived[key] = build()
            return cast(Value, self._derived[key])

    def create_views(self, connection: duckdb.DuckDBPyConnection) -> None:
        views = []
        for table in SCHEMAS:
            whole = self.is_whole(table)
            scan = self.scan(table) if whole else failing_scan(table, str(_damaged(table)))
            views.append(f"CREATE VIEW {table} AS FROM {scan};")
        connection.execute(f"BEGIN; {' '.join(views)} COMMIT")

    @contextmanager
    def cursor(self, timeout_seconds: float | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection that sees every table as a view. Temporary tables end with it."""
        cursor = self.derived("connection", self._connect).cursor()
        timer = threading.Timer(timeout_seconds or 0, cursor.interrupt)
        if timeout_seconds:
            timer.start()
        try:
            yield cursor
        except duckdb.InterruptException:
            raise BusyError("The query took too long. Narrow it, or try again.") from None
        except duckdb.InvalidInputException as error:
            for table in SCHEMAS if self.damage else ():
                if str(_damaged(table)) in str(error):
                    raise _damaged(table) from None
            raise
        finally:
            timer.cancel()
            cursor.close()

    def rows(
        self, sql: str, parameters: Parameters = (), timeout_seconds: float | None = None
    ) -> list[dict[str, Any]]:
        with self.cursor(timeout_seconds) as cursor:
            return fetch_rows(cursor, sql, parameters)

    def _connect(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(
            config={
                "memory_limit": f"{self.memory_mb}MB",
                "temp_directory": str(self.spill_folder / f"spill-{uuid.uuid4().hex}"),
                "autoinstall_known_extensions": False,
                "enable_external_file_cache": False,
            }
        )
        connection.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
        self.create_views(connection)
        return connection


def _damaged(table: str) -> DamagedError:
    return DamagedError(f"Part of the `{table}` table is lost or damaged. {REMEDY}")


def _checksum(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def fetch_rows(
    cursor: duckdb.DuckDBPyConnection, sql: str, parameters: Parameters = ()
) -> list[dict[str, Any]]:
    result = cursor.execute(sql, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
