"""What the original HealthArchive's ids name here."""

from datetime import datetime
from typing import Any

from api.queries.links import browse_url
from api.queries.snapshots import locate
from api.schemas.archive import (
    SnapshotDetailSchema,
    SnapshotTimelineItemSchema,
    SnapshotTimelineSchema,
)
from api.schemas.original import OldKind, ResolvedIdSchema
from api.service import View
from healtharchive_assets.original.resolving import capture_positions
from healtharchive_assets.snapshots.legacy import legacy_positions
from resources.errors import NotFoundError
from resources.ledger import legacy
from resources.ledger.ids import IDS_PER_WARC

_COLUMNS = (
    *("capture_id", "url", "normalized_url_group", "capture_timestamp", "mime_type", "status_code"),
    *("payload_digest", "capture_backend", "capture_fidelity"),
)


def non_page(view: View, old_id: int) -> dict[str, Any] | None:
    """The capture behind an id that the original gave to a response which is no snapshot here."""
    ledger = view.archive.ledger
    old = legacy.snapshot(ledger, old_id) if 0 < old_id < IDS_PER_WARC else None
    if old is None or legacy_positions(ledger, view.directory, old_id):
        return None
    captures = view.service.captures.of(view.generation)
    found = capture_positions(captures, old)
    for position in found[
        view.visibility.mask(captures.sources, captures.source_of[found], captures.ids[found])
    ]:
        row, edition = captures.read(position, _COLUMNS), view.edition_at(captures, position)
        moment: datetime = row["capture_timestamp"]
        return row | {
            **dict.fromkeys(("title", "language", "snippet", "date_modified")),
            "id": old_id,
            "snapshot_id": old_id,
            "source_code": edition.source,
            "source_name": view.service.source(edition.source).name,
            "capture_date": moment.date(),
            "job_id": edition.id,
            "job_name": edition.job_name,
            "original_url": row["url"],
            "raw_snapshot_url": f"/api/snapshots/raw/{old_id}",
            "browse_url": browse_url(view, edition, moment, row["url"], old_id),
            "content_hash": (row["payload_digest"] or "").rpartition(":")[2],
            "is_archived": False,
        }
    return None


def detail(found: dict[str, Any]) -> SnapshotDetailSchema:
    return SnapshotDetailSchema(**found)


def timeline(found: dict[str, Any]) -> SnapshotTimelineSchema:
    no_change = ("compare_from_snapshot_id", "change_type", "summary", "summary_fr", "moved_to")
    item = SnapshotTimelineItemSchema(**found, **dict.fromkeys(no_change))
    return SnapshotTimelineSchema(**found, snapshots=[item], truncated=False)


def resolve(view: View, kind: OldKind, old_id: int) -> ResolvedIdSchema:
    if kind == "job" and (edition := view.edition_with_id(old_id)):
        return ResolvedIdSchema(id=edition.id, url=f"{view.base_url}/api/editions/{edition.id}")
    if kind == "snapshot":
        number = old_id if non_page(view, old_id) else _new_id(view, old_id)
        return ResolvedIdSchema(id=number, url=f"{view.base_url}/api/snapshot/{number}")
    if kind == "change" and (ends := legacy.change(view.archive.ledger, old_id)):
        before, after = ends[0] and _new_id(view, ends[0]), _new_id(view, ends[1])
        path = f"compare?fromSnapshotId={before}&" if before else "changes/compare?"
        return ResolvedIdSchema(id=after, url=f"{view.base_url}/api/{path}toSnapshotId={after}")
    raise NotFoundError(f"The original's {kind} {old_id} is not known here")


def _new_id(view: View, old_id: int) -> int:
    return int(view.directory.ids[locate(view, old_id)])
