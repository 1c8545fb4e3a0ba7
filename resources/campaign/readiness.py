"""Whether a shard can be accepted without a person, and what status that gives its edition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from resources.ledger.shards import Shard
from resources.settings import Settings
from resources.text.plain_text import counted


@dataclass(frozen=True)
class Shortfall:
    kind: str
    reason: str
    next_step: str
    # None if it is the whole edition's.
    shard_id: int | None = None
    needs_review: bool = True

    def __str__(self) -> str:
        return f"{self.reason}. {self.next_step}"


def caveats_of(summary: dict[str, Any]) -> list[str]:
    return [str(Shortfall(**each)) for each in summary.get("caveats", [])]


def review_shard(
    shard: Shard,
    damage: int,
    gap_share: float,
    settings: Settings,
    shortfalls: Sequence[Shortfall] = (),
) -> tuple[str, str | None]:
    """The shard's acceptance as the report sees it, and the reason for any but `accepted`."""
    if shard.status == "failed" or (shard.status == "index_failed" and shard.retry_at is None):
        return "needs_review", shard.error
    if shard.status != "indexed":
        return "pending", None
    for shortfall in shortfalls:
        if shortfall.needs_review and shortfall.shard_id == shard.id:
            return "needs_review", str(shortfall)
    progress = shard.progress or {}
    failed, tried = progress.get("failed", 0), progress.get("done", 0) + progress.get("failed", 0)
    if failed > settings.review_failed_share * tried:
        return "needs_review", f"{failed:,} of {tried:,} URLs failed"
    # What a limit left is a shortfall, until other shards have fetched it.
    is_whole = shard.stop_reason in ("complete", "imported", "depth limit") or (
        shard.stop_reason == "page limit" and progress.get("limited")
    )
    if progress.get("queued") or not is_whole:
        return "needs_review", f"the crawl stopped early ({shard.stop_reason})"
    if damage:
        return "needs_review", f"{counted(damage, 'record')} could not be read whole"
    for shortfall in shortfalls:
        if shortfall.needs_review and shortfall.shard_id is None:
            return "needs_review", str(shortfall)
    if gap_share > settings.review_failed_share:
        return "pending", f"{gap_share:.0%} of the edition's intended URLs are missing or failed"
    return "accepted", None


def sharp_fall(pages: int, previous: dict[str, Any] | None, settings: Settings) -> str | None:
    if previous and pages < (1 - settings.review_fall_share) * previous["pages"]:
        return f"{counted(pages, 'page')} captured, against {previous['pages']:,} in {previous['year']}"
    return None


def edition_status(edition_shards: list[Shard], summary: dict[str, Any] | None) -> str:
    """Worked out from the shards as they are now, so that it never lags behind a crawl."""
    counted = [shard for shard in edition_shards if not shard.is_excluded]
    if all(shard.status == "queued" for shard in counted):
        return "planned"
    unfinished = [shard for shard in counted if shard.status != "indexed"]
    if any(
        shard.acceptance != "needs_review" or shard.status in ("running", "retryable")
        for shard in unfinished
    ):
        return "in_progress"
    if summary is None:
        return "in_progress"
    acceptances = {shard.acceptance for shard in counted}
    if "needs_review" in acceptances or (
        summary["sharp_fall"] and "accepted_gap" not in acceptances
    ):
        return "needs_review"
    return "search_ready" if "pending" in acceptances else "research_ready"
