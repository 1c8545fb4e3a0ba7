"""Comparing two snapshots on request, with the result that the `changes` stage gives them."""

import re
from collections.abc import Sequence
from typing import Any

from healtharchive_assets.changes.comparison import (
    Comparison,
    compare,
    lines_of_row,
    version_lines,
)
from healtharchive_assets.changes.pictures import DIGESTS, Digests, by_their_bytes
from healtharchive_assets.changes.relocation import carried_over
from healtharchive_assets.changes.template import Template
from resources.lake.generation import Generation
from resources.reading.page import Page
from resources.web import urls

# What `compare_snapshots` needs of each row, besides its `source` and `year`.
VERSION_COLUMNS = (
    *("snapshot_id", "normalized_url_group", "capture_timestamp"),
    *("title", "is_archived", "blocks", "shown_date", "embeds"),
    *("text_source", "served_title", "served_blocks"),
)
_ONE_PAGE = "SELECT ? AS id, ? AS year, ?::TIMESTAMP AS captured, ?::VARCHAR[] AS embeds"

Row = dict[str, Any]


def compare_snapshots(
    generation: Generation, old: Row, new: Row, ignore: Sequence[re.Pattern[str]] = ()
) -> Comparison:
    if old["text_source"] != new["text_source"]:
        old, new = _as_served(old), _as_served(new)
    digests = _digests(generation, old, new)
    before, after = by_their_bytes(lines_of_row(old), lines_of_row(new), *digests)
    before = carried_over(before, after, old["normalized_url_group"], new["normalized_url_group"])
    return compare(before, after, ignore, _template(generation, old, new))


def compare_pages(old: Page, new: Page, ignore: Sequence[re.Pattern[str]] = ()) -> Comparison:
    """For pages that are not in the lake, such as a live one. No template is known."""
    before, after = (version_lines(p.title, p.every_block, p.is_archived) for p in (old, new))
    return compare(before, after, ignore)


def _as_served(row: Row) -> Row:
    served = {"title": row["served_title"], "blocks": row["served_blocks"]}
    return row | served if row["served_blocks"] else row


def _digests(generation: Generation, old: Row, new: Row) -> tuple[Digests | None, Digests | None]:
    if not (old["embeds"] and new["embeds"]):
        return None, None
    editions = {(row["source"], row["year"]) for row in (old, new)}
    captures = generation.scan("captures", [p for e in editions for p in generation.select(*e)])
    query = DIGESTS.format(pages=f"{_ONE_PAGE} UNION ALL {_ONE_PAGE}", captures=captures)
    values = [
        value
        for side, row in enumerate((old, new))
        for value in (side, row["year"], row["capture_timestamp"], row["embeds"])
    ]
    found = {row["id"]: row["digests"] for row in generation.rows(query, values)}
    return found.get(0), found.get(1)


def _template(generation: Generation, old: Row, new: Row) -> Template:
    """All that was learned after the old capture's edition, up to the new one's."""
    years = range(min(old["year"] + 1, new["year"]), new["year"] + 1)
    parts = [part for part in generation.select(new["source"]) if part.year in years]
    if not any(part.files.get("templates") for part in parts):
        return Template()
    query = f"SELECT finding, value FROM {generation.scan('templates', parts)} WHERE host = ?"
    found = generation.rows(query, [urls.host_of(new["normalized_url_group"])])
    return Template.of((row["finding"], row["value"]) for row in found)
