"""When an edition was really captured, and by whom."""

from typing import Any

from healtharchive_assets.history.remote import HISTORY
from resources.lake.generation import Generation
from resources.ledger.database import now
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard


def capture_dates(
    generation: Generation, edition: Edition, members: list[Shard]
) -> dict[str, Any] | None:
    """For the edition's summary. None if it has no page."""
    scan = generation.scan("snapshots", generation.select(edition.source, edition.year))
    [found] = generation.rows(
        "SELECT min(capture_timestamp)::DATE::VARCHAR AS first, max(capture_timestamp)::DATE::VARCHAR AS last, "
        f"count(*) FILTER (year(capture_timestamp) <> year) AS other_year_pages FROM {scan}"
    )
    archives = {
        s.config["archive"]
        for s in members
        if s.kind == HISTORY and s.indexed_pages and not s.is_excluded
    }
    return {**found, "archives": sorted(archives)} if found["first"] else None


def describe_dates(captured: dict[str, Any], year: int) -> str:
    span = " to ".join(dict.fromkeys([captured["first"], captured["last"]]))
    by = f", from {' and '.join(captured['archives'])}" if captured["archives"] else ""
    strays = captured["other_year_pages"]
    return span + by + (f" ({strays:,} of its snapshots not in {year})" if strays else "")


def other_year_warning(year: int) -> str | None:
    """For a crawl of the live site that is filed under `year`."""
    today = now()
    if year == today.year:
        return None
    advice = (
        f" For the site as it was in {year}, use `healtharchive history`."
        if year < today.year
        else ""
    )
    return (
        f"Warning: this crawls the live site as it is in {today.year}, and files it under {year}. "
        f"The edition will show when it was really captured.{advice}"
    )
