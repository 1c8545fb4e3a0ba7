"""Whether what a snapshot says is still what its page says, as far as the archive knows."""

from api.queries.snapshots import captures_of_page, event_of
from api.schemas.archive import StandingSchema
from api.service import View, moment_at

_COLUMNS = ("from_snapshot_id", "change_type", "content_changed", "moved_to")
_MAX_LATER_CAPTURES = 1000


def standing(view: View, snapshot_id: int) -> StandingSchema | None:
    """None for a snapshot that is current, and for an id that the caller may not see."""
    directory = view.directory
    position = directory.position_of(snapshot_id)
    if position is None or not view.visible[position]:
        return None
    captures = captures_of_page(view, position).tolist()
    since = captures[captures.index(position) :][-_MAX_LATER_CAPTURES:]
    is_back = False
    for later in reversed(since):
        later_id = int(directory.ids[later])
        event = event_of(view, later_id, _COLUMNS)
        if event is None:
            continue
        kind = event["change_type"]
        if kind == "removed" and not is_back:
            state = "withdrawn"
        elif kind == "moved" and event["moved_to"] and not is_back:
            state = "moved"
        elif event["content_changed"] and later != position:
            state = "superseded"
        else:
            is_back = is_back or kind == "restored"
            continue
        return StandingSchema(
            state=state,
            capture_date=moment_at(directory, later).date(),
            snapshot_id=later_id,
            moved_to=event["moved_to"],
        )
    return None
