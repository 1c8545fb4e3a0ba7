"""One published state of the lake, and SQL over it."""

import json
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, cast

import duckdb

from resources.errors import BusyError
from resources.lake.scanning import quote, scan_files
from resources.lake.tables import SCHEMAS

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
    _derived: dict[Hashable, object] = field(default_factory=dict)
    _locks: dict[Hashable, threading.Lock] = field(default_factory=dict)

    def load(self, manifest: Path) -> "Generation":
        if manifest.exists():
            saved = json.loads(manifest.read_bytes())
            self.number, self.published_from = saved["generation"], saved["folder"]
            self.parts = {part["name"]: Part(**part) for part in saved["parts"]}
        return self

    def paths(self, part: Part, table: str) -> list[Path]:
        folder = self.lake_folder / STORE / part.folder(table)
        return [folder / f"{name}.pq" for name in part.files.get(table, [])]

    def select(self, source: str | None = None, year: int | None = None) -> list[Part]:
        parts = self.parts.values()
        return [p for p in parts if source in (None, p.source) and year in (None, p.year)]

    def scan(self, table: str, parts: Iterable[Part] | None = None) -> str:
        """SQL for the table's rows in these parts (default: all), to follow FROM."""
        chosen = self.parts.values() if parts is None else parts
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
        views = (f"CREATE VIEW {table} AS FROM {self.scan(table)};" for table in SCHEMAS)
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


def fetch_rows(
    cursor: duckdb.DuckDBPyConnection, sql: str, parameters: Parameters = ()
) -> list[dict[str, Any]]:
    result = cursor.execute(sql, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
