"""The change feed, and comparing two snapshots."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from api.queries.snapshots import describe, event_of, locate
from api.queries.sources import extents
from api.schemas.changes import (
    ChangeCompareSchema,
    ChangeCompareSnapshotSchema,
    ChangeEventSchema,
    DiffSchema,
)
from api.service import View
from healtharchive_assets.changes.comparison import (
    DIFF_VERSION,
    Comparison,
    compare,
    lines_of_row,
    words_in,
)
from healtharchive_assets.changes.relocation import carried_over
from healtharchive_assets.changes.rendering import diff_html, is_truncated
from healtharchive_assets.changes.summaries import HEADLINES, measure
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError, UserError
from resources.lake.tables import SCHEMAS
from resources.reading.page import NORMALIZATION_VERSION
from resources.web import urls

_LONG = ("added_text", "removed_text", "added_words", "removed_words")
EVENT_COLUMNS = tuple(name for name in SCHEMAS["changes"].names if name not in _LONG)
_NO_SIGNALS = dict.fromkeys(
    ("high_noise", "numbers_changed", "silent_edit", "newly_archived", "translation_drift"), False
)


@dataclass(frozen=True)
class Feed:
    source: str | None = None
    edition_id: int | None = None
    latest: bool = False
    include_unchanged: bool = False
    first_day: date | None = None
    last_day: date | None = None
    types: list[str] = field(default_factory=list)
    signals: list[str] = field(default_factory=list)
    url_prefix: str | None = None
    added: str | None = None
    removed: str | None = None


def chosen_editions(view: View, feed: Feed) -> list[tuple[str, int]]:
    if feed.source:
        view.require_source(feed.source)
    held = [(code, year) for code, year in extents(view) if year and feed.source in (None, code)]
    if feed.edition_id:
        return [key for key in held if view.editions[key].id == feed.edition_id]
    if feed.latest or not (feed.source or feed.first_day or feed.last_day):
        return list(dict(sorted(held)).items())
    return held


def list_events(
    view: View, feed: Feed, offset: int, limit: int
) -> tuple[int, list[ChangeEventSchema]]:
    parts = [part for key in chosen_editions(view, feed) for part in view.generation.select(*key)]
    tests, values = _conditions(feed)
    condition = " AND ".join([view.visibility.changes_sql(), *tests])
    rows = f"FROM {view.generation.scan('changes', parts)} WHERE {condition}"
    [counted] = view.rows(f"SELECT count(*) AS total {rows}", values)
    if offset >= counted["total"]:
        return counted["total"], []
    order = f"ORDER BY to_capture_timestamp DESC, change_id DESC LIMIT {limit} OFFSET {offset}"
    events = view.service.events.of(view.generation)
    positions = [
        events.position_of(row["change_id"])
        for row in view.rows(f"SELECT change_id {rows} {order}", values)
    ]
    return counted["total"], [
        to_event(view, events.read(p, EVENT_COLUMNS)) for p in positions if p is not None
    ]


def _conditions(feed: Feed) -> tuple[list[str], list[object]]:
    tests: list[tuple[str, object]] = []
    if feed.types:
        tests.append(("list_contains(?, change_type)", feed.types))
    elif not feed.include_unchanged:
        tests.append(("change_type <> ?", "unchanged"))
    if feed.first_day:
        tests.append(("to_capture_timestamp::DATE >= ?", feed.first_day))
    if feed.last_day:
        tests.append(("to_capture_timestamp::DATE <= ?", feed.last_day))
    if typed := feed.url_prefix:
        prefix = urls.normalise(typed if "://" in typed else f"https://{typed}")
        spellings = urls.host_variants(prefix) if prefix else [typed]
        tests.append(
            (
                "list_bool_or(list_transform(?, lambda p: starts_with(normalized_url_group, p)))",
                spellings,
            )
        )
    conditions, values = [sql for sql, _ in tests], [value for _, value in tests]
    for side, words in (("added", feed.added), ("removed", feed.removed)):
        if words:
            held, wanted = (
                f"list_transform({each}, lambda w: strip_accents(w))"
                for each in (f"{side}_words", "?")
            )
            # Of a phrase such as "10 mg", only one word need be what changed.
            conditions.append(
                f"(list_has_all({held}, {wanted}) OR (list_has_any({held}, {wanted}) "
                f"AND contains(strip_accents(lower({side}_text)), strip_accents(lower(?)))))"
            )
            values += [words_in(words) or [""]] * 2 + [" ".join(words.split())]
    return [*conditions, *(name for name in _NO_SIGNALS if name in feed.signals)], values


def to_event(view: View, row: dict[str, Any]) -> ChangeEventSchema:
    earlier = view.editions.get((row["source"], row["from_year"]))
    derived = {
        "diff_available": row["content_changed"],
        "source_code": row["source"],
        "source_name": view.service.source(row["source"]).name,
        "from_job_id": earlier and earlier.id,
        "to_job_id": view.editions[row["source"], row["year"]].id,
        "number_changes": row["number_changes"] or [],
    }
    return ChangeEventSchema(**(row | derived))


def comparison_of(view: View, before: int, after: int) -> Comparison:
    old, new = (
        view.directory.read(position, ("title", "is_archived", "blocks", "normalized_url_group"))
        for position in (before, after)
    )
    lines, pages = lines_of_row(new), [row["normalized_url_group"] for row in (old, new)]
    return compare(
        carried_over(lines_of_row(old), lines, *pages), lines, ignore_patterns(view, new["source"])
    )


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
    if after["source"] == ENTRIES_SOURCE and from_id:
        return compare_any(view, from_id, to_id)[0]
    event = event_of(view, after["id"], EVENT_COLUMNS)
    if event is None:
        raise NotFoundError("Change event not found")
    earlier = locate(view, event["from_snapshot_id"]) if event["from_snapshot_id"] else None
    if (
        from_id
        and from_id != event["from_snapshot_id"]
        and not _is_legacy_id_of(view, from_id, earlier)
    ):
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
    comparison, (before, after) = (
        comparison_of(view, *positions),
        (describe(view, p) for p in positions),
    )
    measured, changed = measure(comparison), bool(comparison.changes)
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
        and bool(after["date_modified"])
        and after["date_modified"] == before["date_modified"],
        "newly_archived": after["is_archived"] and not before["is_archived"],
    }
    told = to_event(view, event).model_copy(update={"from_job_id": before["job_id"]})
    return _answer(told, before, after, comparison), comparison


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
