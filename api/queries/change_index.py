"""An edition's changes in memory, so that filtering, counting and paging them needs no scan.

A set of changes is an `int` with one bit for each, most important first. Sets intersect with `&`.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from api.queries.selection import FACET_VALUES, IS_CHANGE, ORDERS, Condition, Facet, having
from api.schemas.changes import ChangeSort
from api.service import View
from resources.lake.generation import Generation
from resources.lake.row_index import Array
from resources.news.digest import COMMON_WORDS
from resources.news.reasons import IMPORTANT

_VALUES_OFFERED = 40
_CONDITIONS_KEPT = 256
_TELLING_WORD = (
    f"{IS_CHANGE} AND change_type <> 'removed' AND length(value) > 2 "
    "AND regexp_matches(value, '\\pL') AND NOT list_contains($common, value)"
)


class ChangeIndex:
    def __init__(self, generation: Generation, source: str, year: int, timeout: float) -> None:
        self._generation, self._timeout = generation, timeout
        parts = generation.select(source, year)
        self._changes, self._edits = (generation.scan(t, parts) for t in ("changes", "edits"))
        columns = self._arrays(
            "SELECT change_id, coalesce(importance, 0) AS importance, epoch_us(to_capture_timestamp) "
            f"AS captured FROM {self._changes} ORDER BY {ORDERS['importance']}"
        )
        self.ids: Array = columns["change_id"]
        self.importance: Array = columns["importance"]
        self.captured: Array = columns["captured"]
        self._by_id = np.argsort(self.ids)
        self._sorted_ids = self.ids[self._by_id]
        self._offered: dict[Condition, int] = {}
        self._scanned = lru_cache(_CONDITIONS_KEPT)(self._scan)
        self.commonest = lru_cache(len(FACET_VALUES))(self._commonest)

    def meeting(self, conditions: Sequence[Condition]) -> int:
        selected = (1 << len(self.ids)) - 1
        for each in conditions:
            selected &= self._offered[each] if each in self._offered else self._scanned(each)
        return selected

    def count(self, selected: int, facet: Facet, values: Sequence[str]) -> dict[str, int]:
        """How many of the selected changes have each value. The values are not a caller's."""
        wanted = {value: having(facet, value) for value in values}
        if new := [value for value, each in wanted.items() if each not in self._offered]:
            with self._generation.cursor() as cursor:
                found = cursor.execute(
                    f"SELECT value, list(change_id) FROM {self._values_of(facet)} "
                    "WHERE value IN (SELECT unnest(?)) GROUP BY value",
                    [new],
                ).fetchnumpy()
            ids = dict(zip(*found.values(), strict=True))
            self._offered |= {wanted[value]: self._as_set(ids.get(value, [])) for value in new}
        return {v: (selected & self._offered[each]).bit_count() for v, each in wanted.items()}

    def positions(self, selected: int, sort: ChangeSort) -> Array:
        packed = np.frombuffer(selected.to_bytes(len(self.ids) // 8 + 1, "little"), np.uint8)
        mask = np.unpackbits(packed, count=len(self.ids), bitorder="little").view(bool)
        if sort == "importance":
            return np.flatnonzero(mask)
        newest_first: Array = self._newest_first[mask[self._newest_first]]
        return newest_first

    def fold(self, positions: Array) -> tuple[Array, dict[int, int]]:
        """Keep the first of the pages that have nothing to tell but the same site edit.

        Also gives, by the id of each one that is kept, how many it stands for besides itself.
        """
        edits = self._repeated_edit[positions]
        repeats = np.flatnonzero(edits)
        counts = np.bincount(edits)
        first = np.full(len(counts), len(positions))
        np.minimum.at(first, edits[repeats], repeats)
        is_shown = first < len(positions)
        kept = edits == 0
        kept[first[is_shown]] = True
        leaders = self.ids[positions[first[is_shown]]].tolist()
        return positions[kept], dict(zip(leaders, (counts[is_shown] - 1).tolist(), strict=True))

    @cached_property
    def _newest_first(self) -> Array:
        return np.lexsort((self.ids, self.captured))[::-1]

    @cached_property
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
            f"SELECT value FROM {self._values_of(facet)} "
            f"WHERE {_TELLING_WORD if is_word else 'value IS NOT NULL'} GROUP BY value "
            f"ORDER BY {weight} DESC, count(*) FILTER ({IS_CHANGE}) DESC, value LIMIT {_VALUES_OFFERED}",
            {"common": COMMON_WORDS.split()} if is_word else {},
        )
        return [row["value"] for row in rows]

    def _values_of(self, facet: Facet) -> str:
        columns = f"change_id, change_type, importance, unnest({FACET_VALUES[facet]}) AS value"
        return f"(SELECT {columns} FROM {self._changes})"

    def _scan(self, condition: Condition) -> int:
        sql = f"SELECT change_id FROM {self._changes} WHERE {condition.sql}"
        with self._generation.cursor(self._timeout) as cursor:
            return self._as_set(cursor.execute(sql, condition.values).fetchnumpy()["change_id"])

    def _arrays(self, sql: str) -> dict[str, Array]:
        with self._generation.cursor() as cursor:
            return {name: np.asarray(v) for name, v in cursor.execute(sql).fetchnumpy().items()}

    def _positions_of(self, ids: object) -> Array:
        return self._by_id[self._sorted_ids.searchsorted(np.asarray(ids, np.int64))]

    def _as_set(self, ids: object) -> int:
        mask = np.zeros(len(self.ids), bool)
        mask[self._positions_of(ids)] = True
        return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def index_of(view: View, source: str, year: int) -> ChangeIndex:
    generation, timeout = view.generation, view.settings.query_timeout_seconds
    return generation.derived(
        (ChangeIndex, source, year), lambda: ChangeIndex(generation, source, year, timeout)
    )
