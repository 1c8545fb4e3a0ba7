"""A table's keys held in arrays, so that a look-up costs the same however large the lake is."""

import hashlib
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from resources.lake.generation import Generation, Part
from resources.lake.mapped import Spool, on_disk
from resources.lake.scanning import as_today, columns_mark, mark_in, scan_files

Array = NDArray[Any]


def text_key(text: str) -> np.uint64:
    """The same number as DuckDB's `md5_number_lower`."""
    digest = hashlib.md5(text.encode(errors="replace"), usedforsecurity=False).digest()
    return np.uint64(int.from_bytes(digest[8:], "little"))


class RowIndex:
    """A row is known by its position in the table's files, taken one after another."""

    table: ClassVar[str]
    # The name and SQL of each column to hold. One must be `id`, and none may be null.
    select: ClassVar[dict[str, str]]

    def __init__(self, generation: Generation, earlier: "RowIndex | None" = None) -> None:
        self.files = files_of(generation, self.table)
        known = earlier._by_file() if earlier else {}
        spools = {name: Spool(empty) for name, empty in self._load(generation, []).items()}
        sizes = []
        for _, path in self.files:
            columns = known.get(path) or self._load(generation, [path])
            sizes.append(len(columns["id"]))
            for name, spool in spools.items():
                spool.add(columns[name])
        self.starts = list(accumulate(sizes, initial=0))
        self.columns = {name: spool.array() for name, spool in spools.items()}
        self.ids: Array = self.columns["id"]
        self.sources = sorted({part.source for part, _ in self.files})
        numbers = [self.sources.index(part.source) for part, _ in self.files]
        self.source_of = on_disk(np.repeat(np.array(numbers, np.int16), sizes))
        years = [part.year for part, _ in self.files]
        self.year_of = on_disk(np.repeat(np.array(years, np.int16), sizes))
        self._orders: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, column: str, value: Any) -> Array:
        """The positions at which a column has this value."""
        order, key = self._order(column), self.columns[column].__getitem__
        return order[bisect_left(order, value, key=key) : bisect_right(order, value, key=key)]

    def position_of(self, row_id: int) -> int | None:
        found = self.find("id", np.int64(row_id if 0 <= row_id < 2**63 else -1))
        return int(found[0]) if len(found) else None

    @property
    def by_id(self) -> Array:
        return self._order("id")

    def source(self, position: int) -> str:
        return self.sources[int(self.source_of[position])]

    def read(self, position: int, columns: Sequence[str]) -> dict[str, Any]:
        number = bisect_right(self.starts, position) - 1
        (part, path), row = self.files[number], int(position) - self.starts[number]
        group_starts = _layout(path)[1]
        group = bisect_right(group_starts, row) - 1
        read = _read_group if {"blocks", "text"} & set(columns) else _read_small_group
        rows = read(self.table, path, group, tuple(columns))
        [found] = rows.slice(row - group_starts[group], 1).to_pylist()
        return {"source": part.source, "year": part.year, **found}

    def _order(self, column: str) -> Array:
        if column not in self._orders:
            order = np.argsort(self.columns[column], kind="stable")
            self._orders[column] = on_disk(order.astype(np.int32))
        return self._orders[column]

    def _load(self, generation: Generation, paths: list[Path]) -> dict[str, Array]:
        columns = ", ".join(f'{sql} AS "{name}"' for name, sql in self.select.items())
        with generation.cursor() as cursor:
            result = cursor.execute(f"SELECT {columns} FROM {scan_files(self.table, paths)}")
            return {name: np.asarray(values) for name, values in result.fetchnumpy().items()}

    def _by_file(self) -> dict[Path, dict[str, Array]]:
        return {
            path: {name: values[start:end] for name, values in self.columns.items()}
            for (_, path), start, end in zip(self.files, self.starts, self.starts[1:], strict=False)
        }


def files_of(generation: Generation, table: str) -> list[tuple[Part, Path]]:
    generation.require_whole(table)
    return [
        (part, path) for part in generation.parts.values() for path in generation.paths(part, table)
    ]


@lru_cache(maxsize=1024)
def _layout(path: Path) -> tuple[Any, list[int]]:
    metadata = pq.read_metadata(path)
    sizes = (metadata.row_group(number).num_rows for number in range(metadata.num_row_groups))
    return metadata, list(accumulate(sizes, initial=0))


def _read_group(table: str, path: Path, group: int, columns: tuple[str, ...]) -> Any:
    with pq.ParquetFile(path, metadata=_layout(path)[0]) as file:
        held = file.read_row_group(group, list(columns), use_threads=False)
    return held if mark_in(path.stem) == columns_mark(table) else as_today(table, held, columns)


_read_small_group = lru_cache(maxsize=64)(_read_group)

Index = TypeVar("Index", bound=RowIndex)


class IndexCache(Generic[Index]):
    """Keeps an index across generations, and loads only the files that are new."""

    def __init__(self, build: Callable[[Generation, Index | None], Index], table: str) -> None:
        self._build, self._table = build, table
        self._latest: Index | None = None
        self._lock = threading.Lock()

    def of(self, generation: Generation) -> Index:
        return generation.derived(self, lambda: self._refresh(generation))

    def _refresh(self, generation: Generation) -> Index:
        with self._lock:
            if self._latest is None or self._latest.files != files_of(generation, self._table):
                self._latest = self._build(generation, self._latest)
            return self._latest
