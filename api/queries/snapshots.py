"""One snapshot, and the other captures of its page."""

from datetime import datetime
from typing import Any

from api.queries import watched
from api.queries.disclosure import disclosed
from api.queries.links import browse_url
from api.schemas.archive import (
    OriginSchema,
    ReplayResolveSchema,
    SnapshotDetailSchema,
    SnapshotLatestSchema,
    SnapshotTimelineItemSchema,
    SnapshotTimelineSchema,
)
from api.service import View, microseconds, moment_at
from healtharchive_assets.snapshots.legacy import legacy_positions
from healtharchive_assets.snapshots.rows import HTML_TYPES
from resources.access.redaction import redact_values
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError
from resources.lake.row_index import Array
from resources.ledger.editions import Edition
from resources.ledger.ids import IDS_PER_WARC
from resources.warc.provenance import origin_of
from resources.warc.stored import Place
from resources.web import urls

MAX_TIMELINE = 1000
_COLUMNS = (
    *("url", "normalized_url_group", "title", "snippet", "language", "mime_type", "status_code"),
    *("content_hash", "date_modified", "is_archived", "capture_backend", "capture_fidelity"),
)
_DETAIL_COLUMNS = (*_COLUMNS, "text_source", "warc_path", "warc_offset", "warc_length")
_TIMELINE_COLUMNS = ("url", "title", "status_code")
_EVENT_COLUMNS = ("from_snapshot_id", "change_type", "summary", "summary_fr", "moved_to")


def locate(view: View, snapshot_id: int) -> int:
    """The snapshot's position in the directory. Low ids are the original HealthArchive's."""
    directory = view.directory
    if 0 < snapshot_id < IDS_PER_WARC:
        found: list[int | None] = [*legacy_positions(view.archive.ledger, directory, snapshot_id)]
    else:
        found = [directory.position_of(snapshot_id)]
    for position in found:
        if position is not None and view.visible[position]:
            return position
    raise NotFoundError("Snapshot not found")


def common_fields(view: View, position: int, url: str) -> dict[str, Any]:
    directory = view.directory
    number, moment = int(directory.ids[position]), moment_at(directory, position)
    edition = view.edition_at(directory, position)
    return {
        "id": number,
        "snapshot_id": number,
        "source_code": edition.source,
        "source_name": view.service.source(edition.source).name,
        "capture_date": moment.date(),
        "capture_timestamp": moment,
        "job_id": edition.id,
        "job_name": edition.job_name,
        "original_url": url,
        "raw_snapshot_url": f"/api/snapshots/raw/{number}",
        "browse_url": browse_url(view, edition, moment, url, number),
    }


def describe(view: View, position: int, columns: tuple[str, ...] = _COLUMNS) -> dict[str, Any]:
    row = view.directory.read(position, columns)
    prose = {name: row[name] for name in ("title", "snippet") if name in row}
    row |= redact_values(view.visibility.blocklist, prose)
    return row | common_fields(view, position, row["url"])


def detail(view: View, snapshot_id: int) -> SnapshotDetailSchema:
    row = describe(view, locate(view, snapshot_id), _DETAIL_COLUMNS)
    origin = origin_of(
        view.settings, Place(row["warc_path"], row["warc_offset"], row["warc_length"])
    )
    return SnapshotDetailSchema(
        **row, origin=origin and OriginSchema(archive=origin.archive, url=origin.url)
    )


def is_ocr(view: View, snapshot_id: int) -> bool:
    row = view.directory.read(locate(view, snapshot_id), ("text_source",))
    return bool(row["text_source"] == "ocr")


def captures_of_page(view: View, position: int) -> Array:
    found = watched.same_page(view, position)
    return found[view.visible[found]]


def latest(view: View, snapshot_id: int, require_html: bool) -> SnapshotLatestSchema:
    for position in captures_of_page(view, locate(view, snapshot_id))[::-1][:MAX_TIMELINE]:
        row = describe(view, position)
        if not require_html or row["mime_type"] in HTML_TYPES:
            return SnapshotLatestSchema(found=True, **row)
    return SnapshotLatestSchema(found=False)


def event_of(view: View, snapshot_id: int, columns: tuple[str, ...]) -> dict[str, Any] | None:
    """The snapshot's change event, if there is one and the caller may see all that it names."""
    events = view.service.events.of(view.generation)
    position = events.position_of(snapshot_id)
    event = (
        watched.event_of_version(view, snapshot_id, columns)
        if position is None
        else events.read(position, columns)
    )
    if event is None or not view.settings.change_tracking_enabled:
        return None
    if event["from_snapshot_id"]:
        # Until its edition is compared again, an event can name a snapshot that has been excluded.
        earlier = view.directory.position_of(event["from_snapshot_id"])
        if earlier is None or not view.visible[earlier]:
            return None
    return None if view.visibility.blocks_page(event["moved_to"]) else disclosed(view, event)


def timeline(view: View, snapshot_id: int) -> SnapshotTimelineSchema:
    position = locate(view, snapshot_id)
    captures, items = captures_of_page(view, position), list[SnapshotTimelineItemSchema]()
    for each in captures[-MAX_TIMELINE:]:
        row = describe(view, each, _TIMELINE_COLUMNS)
        event = event_of(view, row["id"], _EVENT_COLUMNS) or dict.fromkeys(_EVENT_COLUMNS)
        # Entries have no stored events: what comes before one depends on who is asking.
        if row["source"] == ENTRIES_SOURCE and items:
            event["from_snapshot_id"] = items[-1].snapshot_id
        items.append(
            SnapshotTimelineItemSchema(
                **(row | event), compare_from_snapshot_id=event["from_snapshot_id"]
            )
        )
    page = describe(view, position, ("url", "normalized_url_group"))
    return SnapshotTimelineSchema(**page, snapshots=items, truncated=len(captures) > MAX_TIMELINE)


def best_capture(
    view: View, groups: list[str], source: str, year: int | None, near: datetime | None = None
) -> int | None:
    """By status, then closeness to a time, then recency."""
    directory, target = view.directory, microseconds(near) if near else None

    def rank(position: int) -> tuple[int, int, int, int]:
        captured = int(directory.columns["captured"][position])
        distance = 0 if target is None else abs(captured - target)
        return (
            int(directory.columns["status_rank"][position]),
            distance,
            -captured,
            -int(directory.ids[position]),
        )

    found = [
        int(position)
        for group in groups
        for position in directory.in_group(group)
        if view.visible[position]
        and directory.source(position) == source
        and year in (None, directory.year_of[position])
    ]
    return min(found, key=rank, default=None)


def spellings(url: str, drop_query: bool) -> list[str]:
    """The page groups of a URL under either scheme, `www.` or not, and with a last slash or not."""
    path, mark, query = urls.page_group(url, drop_query).partition("?")
    paths = (
        [path]
        if path.count("/") == 3 and path.endswith("/")
        else [path.rstrip("/"), path.rstrip("/") + "/"]
    )
    return [variant + mark + query for each in paths for variant in urls.host_variants(each)]


def resolve(view: View, edition: Edition, typed: str, near: datetime | None) -> ReplayResolveSchema:
    url = urls.normalise(typed if "://" in typed else f"https://{typed}")
    drop_query = view.service.source(edition.source).drop_query
    position = best_capture(
        view, spellings(url, drop_query) if url else [], edition.source, edition.year, near
    )
    if position is None:
        return ReplayResolveSchema(found=False)
    row = describe(view, position)
    return ReplayResolveSchema(found=True, resolved_url=row["url"], **row)
