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
from healtharchive_assets.changes.relocation import carried_over
from resources.lake.generation import Generation
from resources.reading.page import Page

# What `compare_snapshots` needs of each row, besides its `source` and `year`.
VERSION_COLUMNS = (
    *("snapshot_id", "normalized_url_group", "capture_timestamp"),
    *("title", "is_archived", "blocks", "shown_date"),
)


def compare_snapshots(
    generation: Generation,
    old: dict[str, Any],
    new: dict[str, Any],
    ignore: Sequence[re.Pattern[str]] = (),
) -> Comparison:
    lines, pages = lines_of_row(new), [row["normalized_url_group"] for row in (old, new)]
    return compare(carried_over(lines_of_row(old), lines, *pages), lines, ignore)


def compare_pages(old: Page, new: Page, ignore: Sequence[re.Pattern[str]] = ()) -> Comparison:
    """For pages that are not in the lake, such as a live one. No template is known."""
    before, after = (version_lines(p.title, p.every_block, p.is_archived) for p in (old, new))
    return compare(before, after, ignore)
