"""How the versions that watches stored join their pages' timelines."""

from dataclasses import asdict
from typing import Any

import numpy as np

from api.service import View
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.row_index import Array
from resources.ledger import entries, watch_events
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.watches import WATCH


def same_page(view: View, position: int) -> Array:
    """Oldest first. A version that was watched within a source counts as that source's."""
    directory, sources = view.directory, _sources_by_serial(view)
    if not sources:
        return directory.same_page(position)

    def home(row: int) -> str:
        return sources.get(int(directory.ids[row]) // IDS_PER_WARC) or directory.source(row)

    in_group = directory.find("group", directory.columns["group"][position])
    found = in_group[[home(row) == home(position) for row in in_group]]
    oldest_first: Array = found[
        np.lexsort((directory.ids[found], directory.columns["captured"][found]))
    ]
    return oldest_first


def _sources_by_serial(view: View) -> dict[int | None, str]:
    def build() -> dict[int | None, str]:
        stored = entries.listing(view.archive.ledger, kind=WATCH)
        return {e.warc_serial: e.details["source"] for e in stored if e.details["source"]}

    has_entries = ENTRIES_SOURCE in view.directory.sources
    return view.visibility.memo("watched sources", build) if has_entries else {}


def event_of_version(
    view: View, snapshot_id: int, columns: tuple[str, ...]
) -> dict[str, Any] | None:
    """As these columns of `changes` would have it."""
    position = view.directory.position_of(snapshot_id)
    if position is None or view.directory.source(position) != ENTRIES_SOURCE:
        return None
    if (event := watch_events.of_snapshot(view.archive.ledger, snapshot_id)) is None:
        return None
    row = asdict(event) | {"content_changed": event.change_type == "updated"}
    return {name: row.get(name) for name in columns}
