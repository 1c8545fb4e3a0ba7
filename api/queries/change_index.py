"""An edition's changes in memory, so that filtering, counting and paging them needs no scan.

A set of changes is an `int` with one bit for each, most important first. Sets intersect with `&`.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from api.queries.selection import FACET_VALUES, IS_CHANGE, ORDERS, Condition, Facet, Term, having
from api.schemas.changes import ChangeSort
from api.service import Service, View
from resources.lake.generation import Generation
from resources.lake.row_index import Array
from resources.news.digest import COMMON_WORDS, Digest, digest
from resources.news.reasons import IMPORTANT

Value = TypeVar("Value")
_VALUES_OFFERED = 40
_CONDITIONS_KEPT = 512
_DIGESTS_KEPT = 8
_TELLING_WORD = (
    f"{IS_CHANGE} AND change_type <> 'removed' AND length(value) > 2 "
    "AND regexp_matches(value, '\\pL') AND NOT list_contains($common, value)"
)


@dataclass
class _Kept:
    """What was worked out from an edition's files. It outlasts the publishing of others."""

    files: str
    values: dict[Hashable, Any] = field(default_factory=dict)
    # By the set of changes that a caller may see, and the length of its lists.
    digests: dict[tuple[int, int], Digest] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


_KEPT = WeakKeyDictionary[Service, dict[tuple[str, int], _Kept]]()


class ChangeIndex:
    def __init__(self, service: Service, generation: Generation, source: str, year: int) -> None:
        self._generation, self._edition = generation, (source, year)
        self._timeout = service.archive.settings.query_timeout_seconds
        parts = generation.select(source, year)
        self._changes, self._edits = (generation.scan(t, parts) for t in ("changes", "edits"))
        editions = _KEPT.setdefault(service, {})
        if self._edition not in editions or editions[self._edition].files != self._changes:
            editions[self._edition] = _Kept(self._changes)
        self._kept = editions[self._edition]
        columns = self._keep("columns", self._read_columns)
        self.ids: Array = columns["change_id"]
        self.importance: Array = columns["importance"]
        self.captured: Array = columns["captured"]
        self._by_id, self._sorted_ids = columns["by_id"], columns["sorted_ids"]
        self._set_of = lru_cache(_CONDITIONS_KEPT)(self._find)

    def meeting(self, conditions: Sequence[Condition]) -> int:
        selected = (1 << len(self.ids)) - 1
        for each in conditions:
            selected &= self._set_of(each)
        return selected

    def count(self, selected: int, facet: Facet, values: Sequence[str]) -> dict[str, int]:
        """How many of the selected changes have each value."""
        return {v: (selected & self._set_of(having(facet, v))).bit_count() for v in values}

    def commonest(self, facet: Facet) -> list[str]:
        return self._keep(("commonest", facet), lambda: self._commonest(facet))

    def positions(self, selected: int, sort: ChangeSort) -> Array:
        packed = np.frombuffer(selected.to_bytes(len(self.ids) // 8 + 1, "little"), np.uint8)
        mask = np.unpackbits(packed, count=len(self.ids), bitorder="little").view(bool)
        if sort == "importance":
            return np.flatnonzero(mask)
        order = self._keep("newest", lambda: np.lexsort((self.ids, self.captured))[::-1])
        newest_first: Array = order[mask[order]]
        return newest_first

    def fold(self, positions: Array) -> tuple[Array, dict[int, int]]:
        """Keep the first of the pages that have nothing to tell but the same site edit.

        Also gives, by the id of each one that is kept, how many it stands for besides itself.
        """
        edits = self._keep("repeated", self._repeated_edit)[positions]
        repeats = np.flatnonzero(edits)
        counts = np.bincount(edits)
        first = np.full(len(counts), len(positions))
        np.minimum.at(first, edits[repeats], repeats)
        is_shown = first < len(positions)
        kept = edits == 0
        kept[first[is_shown]] = True
        leaders = self.ids[positions[first[is_shown]]].tolist()
        return positions[kept], dict(zip(leaders, (counts[is_shown] - 1).tolist(), strict=True))

    def digest(self, visible: str, limit: int) -> Digest:
        """Callers who may see the same changes share one."""
        key, known = (self._set_of(Condition(visible)), limit), self._kept.digests
        if (found := known.get(key)) is not None:
            return found
        with self._kept.lock:
            if key not in known:
                if len(known) >= _DIGESTS_KEPT:
                    known.clear()
                known[key] = digest(self._generation, *self._edition, visible, limit)
            return known[key]

    def _keep(self, key: Hashable, build: Callable[[], Value]) -> Value:
        values = self._kept.values
        if key not in values:
            with self._kept.lock:
                if key not in values:
                    values[key] = build()
        return cast(Value, values[key])

    def _read_columns(self) -> dict[str, Array]:
        columns = self._arrays(
            "SELECT change_id, coalesce(importance, 0) AS importance, epoch_us(to_capture_timestamp) "
            f"AS captured FROM {self._changes} ORDER BY {ORDERS['importance']}"
        )
        by_id = np.argsort(columns["change_id"]).astype(np.int32)
        return columns | {"by_id": by_id, "sorted_ids": columns["change_id"][by_id]}

    def _repeated_edit(self) -> Array:
        """A number for each change's site edit; 0 if the page has any edit of its own."""
        found = self._arrays(
            f"SELECT change_id, dense_rank() OVER (ORDER BY site_edit_id) AS edit FROM {self._changes} "
            f"ANTI JOIN (FROM {self._edits} WHERE site_edit_id IS NULL) USING (change_id) "
            "WHERE site_edit_id IS NOT NULL AND change_type = 'updated'"
        )
        edits = np.zeros(len(self.ids), np.int32)
        edits[self._positions_of(found["change_id"])] = found["edit"]
        return edits

    def _commonest(self, facet: Facet) -> list[str]:
        is_word = facet in ("lost", "gained")
        weight = "count(*)" if is_word else f"count(*) FILTER (importance >= {IMPORTANT})"
        rows = self._generation.rows(
            f"SELECT value FROM {self._unnested(FACET_VALUES[facet])} "
            f"WHERE {_TELLING_WORD if is_word else 'value IS NOT NULL'} GROUP BY value "
            f"ORDER BY {weight} DESC, count(*) FILTER ({IS_CHANGE}) DESC, value LIMIT {_VALUES_OFFERED}",
            {"common": COMMON_WORDS.split()} if is_word else {},
        )
        return [row["value"] for row in rows]

    def _unnested(self, lists: str) -> str:
        columns = f"change_id, change_type, importance, unnest({lists}) AS value"
        return f"(SELECT {columns} FROM {self._changes})"

    def _find(self, condition: Condition) -> int:
        if condition.term:
            return self._as_set(self._holders(condition.term))
        sql = f"SELECT change_id FROM {self._changes} WHERE {condition.sql}"
        with self._generation.cursor(self._timeout) as cursor:
            ids = cursor.execute(sql, condition.values).fetchnumpy()["change_id"]
        return self._as_set(self._positions_of(ids))

    def _holders(self, term: Term) -> Array:
        postings = self._keep(("postings", term.lists), lambda: self._postings(term.lists))
        column, value = "value", term.value
        if term.ignores_accents:
            column = "bare"
            value = self._generation.rows("SELECT strip_accents(?) AS bare", [value])[0]["bare"]
        found = pc.indices_nonzero(pc.equal(postings[column], value))
        return np.asarray(pc.list_flatten(postings["positions"].take(found)), np.int32)

    def _postings(self, lists: str) -> pa.RecordBatch:
        """Each value that the lists hold, with the positions of the changes that have it."""
        with self._generation.cursor() as cursor:
            found = cursor.sql(
                "SELECT value, strip_accents(value) AS bare, list(change_id) AS ids "
                f"FROM {self._unnested(lists)} WHERE value IS NOT NULL GROUP BY value"
            ).to_arrow_table()
        values, bare, ids = (column.combine_chunks() for column in found.columns)
        positions = pa.ListArray.from_arrays(ids.offsets, self._positions_of(ids.values))
        return pa.record_batch({"value": values, "bare": bare, "positions": positions})

    def _arrays(self, sql: str) -> dict[str, Array]:
        with self._generation.cursor() as cursor:
            return {name: np.asarray(v) for name, v in cursor.execute(sql).fetchnumpy().items()}

    def _positions_of(self, ids: object) -> Array:
        return self._by_id[self._sorted_ids.searchsorted(np.asarray(ids, np.int64))]

    def _as_set(self, positions: Array) -> int:
        mask = np.zeros(len(self.ids), bool)
        mask[positions] = True
        return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def index_of(view: View, source: str, year: int) -> ChangeIndex:
    service, generation = view.service, view.generation
    return generation.derived(
        (ChangeIndex, source, year), lambda: ChangeIndex(service, generation, source, year)
    )
