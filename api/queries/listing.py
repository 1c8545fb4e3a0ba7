"""One page of a selection of changes, and the counts on its filters."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from api.queries.change_index import index_of
from api.queries.selection import Facet, Feed, chosen_editions, conditions
from api.queries.sources import extents
from api.service import View


@dataclass(frozen=True)
class Listing:
    total: int
    # Fewer than `total` when repeats of a site edit are folded.
    rows: int
    change_ids: list[int]
    # By change id, how many other changes were folded into it.
    repeats: dict[int, int]


def list_page(view: View, feed: Feed, offset: int, limit: int, fold: bool = False) -> Listing:
    wanted, total, rows, repeats = conditions(view, feed), 0, 0, dict[int, int]()
    ids, keys = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for source, year in sorted(chosen_editions(view, feed), key=lambda key: (key[0], -key[1])):
        index = index_of(view, source, year)
        positions = index.positions(index.meeting(wanted), feed.sort)
        total += len(positions)
        if fold:
            positions, folded = index.fold(positions)
            repeats |= folded
        rows += len(positions)
        first = positions[: offset + limit]
        ids.append(index.ids[first])
        keys.append((index.importance if feed.sort == "importance" else index.captured)[first])
    merged, key = np.concatenate(ids), np.concatenate(keys)
    by_importance = feed.sort == "importance"
    order = np.argsort(-key, kind="stable") if by_importance else np.lexsort((-merged, -key))
    return Listing(total, rows, merged[order[offset : offset + limit]].tolist(), repeats)


def facet_counts(
    view: View, feed: Feed, facet: Facet, values: Sequence[str] | None = None
) -> dict[str, int]:
    """What the selection would hold with each value (default: the commonest), largest first."""
    others = [each for each in conditions(view, feed) if each.facet != facet]
    indexes = [index_of(view, *key) for key in chosen_editions(view, feed)]
    if values is None:
        values = sorted({value for index in indexes for value in index.commonest(facet)})
    counts = Counter[str]()
    for index in indexes:
        counts.update(index.count(index.meeting(others), facet, values))
    return {value: count for value, count in counts.most_common() if count}


def edition_counts(view: View, feed: Feed) -> dict[tuple[str, int], int]:
    """What the selection would hold in each edition of any source."""
    wanted = conditions(view, feed)
    return {
        (source, year): index_of(view, source, year).meeting(wanted).bit_count()
        for source, year in extents(view)
        if year
    }
