"""What the banner says of a capture."""

from dataclasses import dataclass, field
from datetime import datetime

from api.queries.links import browse_url, site_url
from api.queries.snapshots import captures_of_page, event_of
from api.queries.standing import standing
from api.replay.lookup import Capture
from api.room import wording
from api.room.rendering import TEMPLATES
from api.service import View, moment_at

# On each side of the one that is shown. The timeline has them all.
_CALENDAR_CAPTURES = 24


@dataclass(frozen=True)
class Dated:
    moment: datetime
    address: str


@dataclass(frozen=True)
class Facts:
    url: str
    # None where the archive lacks the address.
    moment: datetime | None = None
    # None for what is no page, such as a picture.
    snapshot_id: int | None = None
    compared_with: int | None = None
    # Whether it was withdrawn, moved or edited since, by language; and the capture that shows it.
    standing: dict[str, str] = field(default_factory=dict)
    later_id: int | None = None


def facts_of(view: View, capture: Capture) -> Facts:
    number = capture.row["capture_id"]
    if view.directory.position_of(number) is None:
        return Facts(capture.url, capture.moment)
    event, since = event_of(view, number, ("from_snapshot_id", "moved_to")), standing(view, number)
    said = {
        language: wording.translations(language)["standing"][since.state].format(
            date=wording.day(language, since.capture_date)
        )
        for language in ("en", "fr")
        if since
    }
    earlier = event["from_snapshot_id"] if event else None
    later = since.snapshot_id if since else None
    return Facts(capture.url, capture.moment, number, earlier, said, later)


def inline(view: View, capture: Capture, target: str, title: str | None = None) -> str:
    """For the top of a sandboxed page's own body. Only the raw route gives a title."""
    return TEMPLATES.get_template("banner.html").render(
        facts=facts_of(view, capture),
        base=view.base_url,
        site=site_url(view),
        title=title,
        target=target,
    )


def notice(capture: Capture) -> str:
    """The warning alone, for where the API's address is not known."""
    return TEMPLATES.get_template("banner.html").render(
        facts=Facts(capture.url, capture.moment), title=None
    )


def calendar(view: View, snapshot_id: int | None) -> tuple[list[Dated], list[Dated]]:
    """The page's earlier and later captures."""
    position = None if snapshot_id is None else view.directory.position_of(snapshot_id)
    if position is None:
        return [], []
    captures = captures_of_page(view, position).tolist()
    at = captures.index(position)
    earlier, later = captures[:at][-_CALENDAR_CAPTURES:], captures[at + 1 :][:_CALENDAR_CAPTURES]
    return [_dated(view, each) for each in earlier], [_dated(view, each) for each in later]


def _dated(view: View, position: int) -> Dated:
    rows = view.directory
    moment, url = moment_at(rows, position), rows.read(position, ("url",))["url"]
    edition = view.edition_at(rows, position)
    return Dated(moment, browse_url(view, edition, moment, url, int(rows.ids[position])))
