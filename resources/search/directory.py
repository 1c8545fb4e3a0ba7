"""Every snapshot's keys and ranking signals, in arrays."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from resources.lake.generation import quote
from resources.lake.mapped import on_disk
from resources.lake.row_index import Array, RowIndex, text_key
from resources.reading.documents.media_types import FORMATS

# Where captures compete: success, then redirect, then unknown, then anything else.
STATUS_RANK = (
    "(CASE WHEN status_code IS NULL THEN 2 WHEN status_code BETWEEN 200 AND 299 THEN 0 "
    "WHEN status_code BETWEEN 300 AND 399 THEN 1 ELSE 3 END)::TINYINT"
)
ORDINARY_RANKS = (0, 2)
DAY_MICROSECONDS = 86_400 * 10**6
FORMAT_NAMES = (*FORMATS, "other")
_FORMAT_NUMBER = "(CASE {} ELSE {} END)::TINYINT".format(
    " ".join(
        f"WHEN mime_type IN ({', '.join(map(quote, kinds))}) THEN {number}"
        for number, kinds in enumerate(FORMATS.values())
    ),
    len(FORMATS),
)
# The letters of a language's code, as the bytes of a number.
_LANGUAGE_NUMBER = "coalesce(('0x0' || hex(encode(language))[:6])::INTEGER, 0)"


def language_code(number: int) -> str:
    return number.to_bytes(3).lstrip(b"\0").decode(errors="replace")


class Directory(RowIndex):
    table = "snapshots"
    select: ClassVar[dict[str, str]] = {
        "id": "snapshot_id",
        "group": "md5_number_lower(normalized_url_group)",
        "captured": "epoch_us(capture_timestamp)",
        "status_rank": STATUS_RANK,
        "twin": "hash(source, url, content_hash, capture_timestamp::DATE)",
        "url_length": "least(length(normalized_url_group), 30000)::SMALLINT",
        "depth": "least(len(split(rtrim(normalized_url_group, '/'), '/')) - 3 "
        "+ 2 * contains(url, '?')::INT, 100)::TINYINT",
        "is_demoted": "is_archived OR page_state = 'error'",
        "host": "(hash(split_part(normalized_url_group, '/', 3)) >> 48)::USMALLINT",
        "is_ok": "page_state = 'ok'",
        "is_gone": "page_state = 'gone'",
        "language": _LANGUAGE_NUMBER,
        "format": _FORMAT_NUMBER,
    }

    @cached_property
    def pages(self) -> Array:
        """A number for each row's page, which is a source and a page group."""
        keys = self.columns["group"] + self.source_of.astype(np.uint64)
        return on_disk(np.unique(keys).searchsorted(keys).astype(np.int32))

    @cached_property
    def newest_first(self) -> Array:
        return on_disk(np.lexsort((self.ids, self.columns["captured"]))[::-1].astype(np.int32))

    @cached_property
    def by_page(self) -> Array:
        """Positions by page, and newest first within each."""
        order = np.argsort(self.pages[self.newest_first], kind="stable")
        return on_disk(self.newest_first[order])

    @cached_property
    def _twins(self) -> Array:
        """Newest first, the rows that share source, URL, body and day with another."""
        ordered = np.sort(self.columns["twin"])
        is_twin = np.isin(self.columns["twin"], ordered[1:][ordered[1:] == ordered[:-1]])
        return self.newest_first[is_twin[self.newest_first]]

    def newest_of_each_page(self, mask: Array) -> Array:
        positions = self.by_page[mask[self.by_page]]
        pages = self.pages[positions]
        newest = np.zeros(len(self), bool)
        newest[positions[np.diff(pages, prepend=-1) != 0]] = True
        return newest

    def without_duplicates(self, mask: Array) -> Array:
        twins = self._twins[mask[self._twins]]
        kept = mask.copy()
        kept[twins] = False
        kept[twins[np.unique(self.columns["twin"][twins], return_index=True)[1]]] = True
        return kept

    def in_group(self, group: str) -> Array:
        return self.find("group", text_key(group))

    def same_page(self, position: int) -> Array:
        """The positions of a page's captures, oldest first."""
        found = self.find("group", self.columns["group"][position])
        found = found[self.source_of[found] == self.source_of[position]]
        oldest_first: Array = found[np.lexsort((self.ids[found], self.columns["captured"][found]))]
        return oldest_first

    def positions_of(self, ids: Any) -> Array:
        """-1 for an id that is not here."""
        wanted = np.asarray(ids, np.int64)
        if not len(self):
            return np.full(len(wanted), -1)
        places = self.by_id[
            np.minimum(self.ids.searchsorted(wanted, sorter=self.by_id), len(self) - 1)
        ]
        return np.where(self.ids[places] == wanted, places, -1)


class Authority(RowIndex):
    table = "authority"
    select: ClassVar[dict[str, str]] = {
        "id": "md5_number_lower(normalized_url_group)",
        "inbound": "inbound_pages",
    }

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.lexsort((-self.columns["inbound"], self.ids))
        return self.ids[order], self.columns["inbound"][order]

    def inbound(self, groups: Array) -> Array:
        """The most pages that linked to each group in any one edition."""
        if not len(self):
            return np.zeros(len(groups))
        keys, counts = self._sorted
        places = np.minimum(keys.searchsorted(groups), len(keys) - 1)
        return np.where(keys[places] == groups, counts[places], 0)
