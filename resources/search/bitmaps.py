"""Getting the whole set of matches out of Tantivy quickly.

An exact count of distinct pages needs every match, and fetching a million hits one by one takes
most of a second. So documents are numbered in runs of 52. Each document holds its run's key and
its own bit as a float, and one aggregation sums the bits of each run: a bitmap, exact because a
float carries 53 bits.
"""

from typing import Any

import numpy as np
import tantivy
from numpy.typing import NDArray

RUN_LENGTH = 52
KEY_SPACE = 2**52
# Tantivy refuses an aggregation with more than 65,000 buckets.
_MAX_BUCKETS = 64_000


def number_rows(ids: NDArray[Any]) -> tuple[NDArray[np.uint64], NDArray[np.uint8]]:
    """Format 1's run key and bit for each snapshot id of one file, in file order."""
    places = np.arange(len(ids))
    bits = (places % RUN_LENGTH).astype(np.uint8)
    mixed = ids.astype(np.uint64) * np.uint64(64) + bits
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(multiplier)
    keys = np.add.reduceat(mixed, places[::RUN_LENGTH]) >> np.uint64(12) if len(ids) else mixed
    return keys[places // RUN_LENGTH], bits


def matched_bits(
    searcher: tantivy.Searcher,
    schema: tantivy.Schema,
    query: tantivy.Query,
    keys: NDArray[np.uint64],
) -> NDArray[np.uint64]:
    """For each of the sorted run keys, the bits of its documents that match."""
    found = np.zeros(len(keys), np.uint64)
    terms = {"field": "run", "size": _MAX_BUCKETS, "segment_size": _MAX_BUCKETS}
    request = {"runs": {"terms": terms, "aggs": {"bits": {"sum": {"field": "bit"}}}}}
    for start in range(0, len(keys), _MAX_BUCKETS):
        low, high = map(int, keys[start : start + _MAX_BUCKETS][[0, -1]])
        within = tantivy.Query.range_query(schema, "run", tantivy.FieldType.Unsigned, low, high)
        sliced = query if len(keys) <= _MAX_BUCKETS else query.and_must_match(within)
        buckets = searcher.aggregate(sliced, request)["runs"]["buckets"]
        matched = np.array([bucket["key"] for bucket in buckets], np.uint64)
        bits = np.array([bucket["bits"]["value"] for bucket in buckets]).astype(np.uint64)
        found[keys.searchsorted(matched)] = bits
    return found
