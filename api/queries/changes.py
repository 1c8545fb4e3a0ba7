"""The change feed, and comparing two snapshots."""

import re
from collections.abc import Sequence
from typing import Any

from api.queries.disclosure import disclosed, redacted
from api.queries.listing import list_page
from api.queries.rereading import read_again_if_outdated
from api.queries.selection import Feed
from api.queries.snapshots import describe, event_of, locate
from api.schemas.changes import (
    ChangeCompareSchema,
    ChangeCompareSnapshotSchema,
    ChangeEventSchema,
    DiffSchema,
    QuoteSchema,
)
from api.service import View
from healtharchive_assets.changes.comparison import DIFF_VERSION, Comparison, compare
from healtharchive_assets.changes.rendering import diff_html, is_truncated
from healtharchive_assets.changes.summaries import HEADLINES, measure
from healtharchive_assets.changes.versions import VERSION_COLUMNS, compare_pages, compare_snapshots
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError, UserError
from resources.lake.tables import SCHEMAS
from resources.ledger.ids import IDS_PER_WARC
from resources.reading.page import CONTENT, NORMALIZATION_VERSION

_LONG = ("added_text", "removed_text", "added_words", "removed_words", "lost_words", "gained_words")
EVENT_COLUMNS = tuple(name for name in SCHEMAS["changes"].names if name not in _LONG)
_NO_SIGNALS = dict.fromkeys(
    ("high_noise", "numbers_changed", "silent_edit", "newly_archived", "translation_drift"), False
)


def list_events(
    view: View, feed: Feed, offset: int, limit: int
) -> tuple[int, list[ChangeEventSchema]]:
    listing = list_page(view, feed, offset, limit)
    return listing.total, events_with_ids(view, listing.change_ids)


def events_with_ids(view: View, change_ids: Sequence[int]) -> list[ChangeEventSchema]:
    """The ids are of changes that the caller may see."""
    events = view.service.events.of(view.generation)
    positions = (events.position_of(change_id) for change_id in change_ids)
    return [to_event(view, events.read(p, EVENT_COLUMNS)) for p in positions if p is not None]


def to_event(view: View, row: dict[str, Any]) -> ChangeEventSchema:
    row, earlier = disclosed(view, row), view.editions.get((row["source"], row["from_year"]))
    quote = QuoteSchema(
        before=row["quote_before"], after=row["quote_after"], section=row["quote_section"]
    )
    derived = {
        "diff_available": row["content_changed"],
        "source_code": row["source"],
        "source_name": view.service.source(row["source"]).name,
        "from_job_id": earlier and earlier.id,
        "to_job_id": view.editions[row["source"], row["year"]].id,
        "number_changes": row["number_changes"] or [],
        "reasons": row["reasons"] or [],
        "quote": quote if quote.before or quote.after else None,
    }
    return ChangeEventSchema(**(row | derived))


def comparison_of(view: View, before: int, after: int) -> Comparison:
    old, new = (view.directory.read(position, VERSION_COLUMNS) for position in (before, after))
    ignore = ignore_patterns(view, new["source"])
    if pages := read_again_if_outdated(view, before, after):
        return redacted(view, compare_pages(*pages, ignore))
    return redacted(view, compare_snapshots(view.generation, old, new, ignore))


def ignore_patterns(view: View, code: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern) for pattern in view.service.source(code).ignore_patterns]


def describe_diff(comparison: Comparison | None) -> DiffSchema:
    return DiffSchema(
        diff_html=diff_html(comparison) if comparison else "",
        diff_truncated=bool(comparison and is_truncated(comparison)),
        diff_version=DIFF_VERSION,
        normalization_version=NORMALIZATION_VERSION,
    )


def require_tracking(view: View) -> None:
    if not view.settings.change_tracking_enabled:
        raise NotFoundError("Change tracking is switched off")


def compare_with_previous(view: View, to_id: int, from_id: int | None) -> ChangeCompareSchema:
    require_tracking(view)
    after = describe(view, position := locate(view, to_id))
    if after["source"] == ENTRIES_SOURCE:
        watched = event_of(view, after["id"], ("from_snapshot_id", "moved_to"))
        if earlier_id := from_id or (watched and watched["from_snapshot_id"]):
            return compare_any(view, earlier_id, to_id)[0]
        raise NotFoundError("Change event not found")
    event = event_of(view, after["id"], EVENT_COLUMNS)
    if event is None:
        raise NotFoundError("Change event not found")
    earlier = locate(view, event["from_snapshot_id"]) if event["from_snapshot_id"] else None
    if (
        from_id
        and from_id != event["from_snapshot_id"]
        and not _is_legacy_id_of(view, from_id, earlier)
    ):
        # The original paired some snapshots otherwise, and its links still say what they said.
        if from_id < IDS_PER_WARC and to_id < IDS_PER_WARC:
            return compare_any(view, from_id, to_id)[0]
        raise UserError(
            "fromSnapshotId is not this snapshot's predecessor. /api/compare takes any two."
        )
    comparison = (
        comparison_of(view, earlier, position)
        if earlier is not None and event["content_changed"]
        else None
    )
    return _answer(
        to_event(view, event),
        None if earlier is None else describe(view, earlier),
        after,
        comparison,
    )


def _is_legacy_id_of(view: View, snapshot_id: int, position: int | None) -> bool:
    try:
        return locate(view, snapshot_id) == position
    except NotFoundError:
        return False


def compare_any(view: View, from_id: int, to_id: int) -> tuple[ChangeCompareSchema, Comparison]:
    require_tracking(view)
    positions = locate(view, from_id), locate(view, to_id)
    shown_before, shown_after = (
        view.directory.read(p, ("shown_date",))["shown_date"] for p in positions
    )
    comparison, (before, after) = (
        comparison_of(view, *positions),
        (describe(view, p) for p in positions),
    )
    words = view.service.source(after["source"]).ranking_words
    measured, changed = measure(comparison, words), bool(comparison.changes)
    english, french = HEADLINES["updated" if changed else "unchanged"]
    event = {
        **dict.fromkeys(EVENT_COLUMNS),
        **_NO_SIGNALS,
        **measured,
        **{name: after[name] for name in ("source", "year", "title", "normalized_url_group")},
        "change_id": after["id"],
        "change_type": "updated" if changed else "unchanged",
        "summary": english + f": {measured['summary']}" * changed,
        "summary_fr": french + f" : {measured['summary_fr']}" * changed,
        "from_snapshot_id": before["id"],
        "to_snapshot_id": after["id"],
        "from_capture_timestamp": before["capture_timestamp"],
        "to_capture_timestamp": after["capture_timestamp"],
        "silent_edit": not comparison.is_announcement
        and bool(shown_after)
        and shown_after == shown_before,
        "newly_archived": after["is_archived"] and not before["is_archived"],
    }
    told = to_event(view, event).model_copy(update={"from_job_id": before["job_id"]})
    return _answer(told, before, after, comparison), comparison


def told_with_diff(
    view: View, from_id: int | None, to_id: int
) -> tuple[ChangeEventSchema, Comparison]:
    """Any two snapshots or, with no `from_id`, one and its predecessor.

    Where the edition recorded this very change, that is the event: it knows the rest of the site.
    """
    require_tracking(view)
    to_id = int(view.directory.ids[locate(view, to_id)])
    recorded = event_of(view, to_id, EVENT_COLUMNS)
    previous = recorded and recorded["from_snapshot_id"]
    before = locate(view, from_id or previous or to_id)
    if not recorded or previous != view.directory.ids[before]:
        answer, comparison = compare_any(view, from_id or to_id, to_id)
        return answer.event, comparison
    comparison = comparison_of(view, before, locate(view, to_id))
    # What answers in place of a page is no version of it.
    if recorded["change_type"] == "removed":
        comparison = compare([line for line in comparison.before if line.region == CONTENT], [])
    elif recorded["moved_to"] or recorded["change_type"] == "error":
        comparison = compare([], [])
    return to_event(view, recorded), comparison


def _answer(
    event: ChangeEventSchema,
    before: dict[str, Any] | None,
    after: dict[str, Any],
    comparison: Comparison | None,
) -> ChangeCompareSchema:
    return ChangeCompareSchema(
        **describe_diff(comparison).model_dump(),
        event=event,
        from_snapshot=ChangeCompareSnapshotSchema(**before) if before else None,
        to_snapshot=ChangeCompareSnapshotSchema(**after),
    )
