"""Which of the index's documents each row of the directory is."""

import threading
from functools import lru_cache

import numpy as np
import tantivy
from tantivy import FieldType, Query

from resources.lake.row_index import Array
from resources.search.bitmaps import KEY_SPACE, RUN_LENGTH, matched_bits
from resources.search.directory import Directory
from resources.search.index import SCHEMA
from resources.search.records import Version, file_records

_FORMAT_1_SLICE = 100_000
_loading = threading.Lock()


class Documents:
    """A document is known by its number. A row that is not in the index yet has -1."""

    has_exact_fields = True

    def __init__(self, searcher: tantivy.Searcher, directory: Directory) -> None:
        self.searcher = searcher
        snapshot_ids, numbers = self._held()
        self._runs = self._run_keys(numbers)
        positions = directory.positions_of(snapshot_ids)
        self.number_of = np.full(len(directory), -1, np.int32)
        self.number_of[positions[positions >= 0]] = numbers[positions >= 0]
        self.is_indexed: Array = self.number_of >= 0

    def no_documents(self) -> Array:
        """A flag for each number, and a last one, which -1 finds."""
        return np.zeros(len(self._runs) * RUN_LENGTH + 1, bool)

    def matching_rows(self, query: Query) -> Array:
        bits = matched_bits(self.searcher, SCHEMA, query, self._runs).astype("<u8").view(np.uint8)
        matched = self.no_documents()
        matched[:-1] = np.unpackbits(bits.reshape(-1, 8), 1, RUN_LENGTH, "little").ravel()
        return matched.take(self.number_of)

    def best(self, query: Query, count: int) -> tuple[Array, Array]:
        """The numbers and scores of the best matches."""
        hits = self.searcher.search(query, count, count=False).hits
        ids = self.searcher.fast_field_values("id", [address for _, address in hits])
        numbers = self._numbers(np.array([-1 if each is None else each for each in ids], np.int64))
        return numbers, np.array([score for score, _ in hits])

    def one_of(self, numbers: Array) -> Query:
        return Query.term_set_query(SCHEMA, "id", self._ids(numbers).tolist())

    def version(self, number: int) -> Version:
        found = self.searcher.search(self.one_of(np.array([number])), 1, count=False)
        return self._version(self.searcher.doc(found.hits[0][1]))

    def _held(self) -> tuple[Array, Array]:
        records, none = list(file_records(self.searcher)), np.zeros(0, np.int64)
        return (
            np.concatenate([none, *(record.snapshot_ids for record in records)]),
            np.concatenate([none, *(record.numbers for record in records)]),
        )

    def _run_keys(self, numbers: Array) -> Array:
        return np.arange(numbers.max(initial=0) // RUN_LENGTH + 1, dtype=np.uint64)

    def _numbers(self, ids: Array) -> Array:
        return ids

    def _ids(self, numbers: Array) -> Array:
        return numbers

    def _version(self, document: tantivy.Document) -> Version:
        return Version.of(document)


class Format1Documents(Documents):
    """There, each snapshot is a document with the snapshot's id, in a run with a hashed key."""

    has_exact_fields = False

    def _held(self) -> tuple[Array, Array]:
        searcher, slices = self.searcher, self.searcher.num_docs // _FORMAT_1_SLICE + 1
        read: dict[str, list[Array]] = {"id": [], "run": [], "bit": []}
        for number in range(slices):
            low, high = (KEY_SPACE * edge // slices for edge in (number, number + 1))
            within = Query.range_query(SCHEMA, "run", FieldType.Unsigned, low, high, True, False)
            found = [address for _, address in searcher.search(within, 2 * _FORMAT_1_SLICE).hits]
            for name, pieces in read.items():
                pieces.append(np.array(searcher.fast_field_values(name, found), np.int64))
        ids, runs, bits = map(np.concatenate, read.values())
        self._keys, places = np.unique(runs.astype(np.uint64), return_inverse=True)
        numbers = places * RUN_LENGTH + np.log2(bits).astype(np.int64)
        self._id_of = np.zeros(len(self._keys) * RUN_LENGTH, np.int64)
        self._id_of[numbers] = ids
        self._by_id = np.argsort(self._id_of)
        return ids, numbers

    def _run_keys(self, numbers: Array) -> Array:
        return self._keys

    def _numbers(self, ids: Array) -> Array:
        return self._by_id[self._id_of.searchsorted(ids, sorter=self._by_id)]

    def _ids(self, numbers: Array) -> Array:
        return self._id_of[numbers]

    def _version(self, document: tantivy.Document) -> Version:
        def first(*names: str) -> str:
            return next((text for name in names if (text := document.get_first(name))), "")

        title, text = first("title_en", "title_fr"), first("body_en", "body_fr")
        return Version(
            first("url"), title, first("snippet"), first("language"), first("media_type"), text
        )


def documents_of(searcher: tantivy.Searcher, directory: Directory) -> Documents:
    with _loading:
        return _documents_of(searcher, directory)


@lru_cache(maxsize=2)
def _documents_of(searcher: tantivy.Searcher, directory: Directory) -> Documents:
    try:
        searcher.doc_freq("url_ending", "")
    except ValueError:
        return Format1Documents(searcher, directory)
    return Documents(searcher, directory)
