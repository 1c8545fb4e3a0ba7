"""Whether what a snapshot says is still what its page says, as far as the archive knows."""

from api.queries.snapshots import MAX_TIMELINE, captures_of_page, event_of
from api.schemas.archive import StandingSchema
from api.service import View, moment_at

_COLUMNS = ("from_snapshot_id", "change_type", "content_changed", "moved_to")


def standing(view: View, snapshot_id: int) -> StandingSchema | None:
    """None for a snapshot that is current, and for an id that the caller may not see."""
    directory = view.directory
    position = directory.position_of(snapshot_id)
    if position is None or not view.visible[position]:
        return None
    is_later, is_back = True, False
    for each in captures_of_page(view, position)[::-1][:MAX_TIMELINE]:
        is_later = is_later and each != position
        event = event_of(view, int(directory.ids[each]), _COLUMNS)
        if event is None or event["change_type"] in ("unchanged", "error"):
            continue
        if event["change_type"] == "removed" and not is_back:
            state = "withdrawn"
        elif event["change_type"] == "moved" and event["moved_to"] and not is_back:
            state = "moved"
        elif not is_later:
            return None
        elif event["content_changed"]:
            state = "superseded"
        else:
            is_back = True
            continue
        return StandingSchema(
            state=state,
            capture_date=moment_at(directory, each).date(),
            snapshot_id=int(directory.ids[each]),
            moved_to=event["moved_to"],
        )
    return None
