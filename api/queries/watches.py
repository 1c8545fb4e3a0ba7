"""A caller's watches, and the events that they may be shown."""

from dataclasses import asdict, replace
from datetime import UTC, datetime, time
from typing import Any

from fastapi import HTTPException

from api.queries.disclosure import disclosed
from api.queries.selection import Feed
from api.schemas.watches import WatchDetailSchema, WatchEventSchema, WatchRequestSchema, WatchSchema
from api.service import View
from healtharchive_assets.watches.adding import Asker, Wanted, add_watch, interval_text
from healtharchive_assets.watches.messages import is_taken_down, path_of
from resources.errors import NotFoundError, UserError
from resources.ledger import watch_events, watches
from resources.ledger.schema import watch_events as events
from resources.ledger.watch_events import Event
from resources.ledger.watches import Watch
from resources.web import urls

MAX_EVENTS = 200
_GUID = "https://api.healtharchive.ca/api/changes/compare?toSnapshotId={}"
_OTHER_GUID = "https://api.healtharchive.ca/api/watches#{}"


def list_watches(view: View) -> list[WatchSchema]:
    _require_sign_in(view)
    own = (watch for watch in watches.listing(view.archive.ledger) if _owns(view, watch))
    return [WatchSchema(**_fields(view, watch)) for watch in own]


def add(view: View, asked: WatchRequestSchema) -> WatchSchema:
    _require_sign_in(view)
    viewer = view.visibility.viewer
    if asked.notify and not viewer.is_admin:
        raise HTTPException(403, "Only an admin can say where messages go.")
    if asked.url and view.visibility.blocklist.blocks(urls.normalise(asked.url)):
        raise UserError("That address cannot be watched.")
    asker = Asker(viewer.name, viewer.is_admin, is_remote=True)
    return WatchSchema(**_fields(view, add_watch(view.archive, Wanted(**dict(asked)), asker)))


def remove(view: View, watch_id: str) -> None:
    if not _owns(view, watch := _find(view, watch_id)):
        raise HTTPException(403, "Only its owner or an admin can remove a watch.")
    watches.remove(view.archive.ledger, watch)


def detail(view: View, watch_id: str) -> WatchDetailSchema:
    watch = _find(view, watch_id)
    found = watch_events.latest(
        view.archive.ledger, MAX_EVENTS, watch_events.concerning([watch.id])
    )
    return WatchDetailSchema(**_fields(view, watch), events=_shown(view, found, watch))


def public_events(view: View, feed: Feed, limit: int) -> list[WatchEventSchema]:
    """Those of a feed's selection. One that filters on what only editions have takes none."""
    understood = ("source", "latest", "sort", "types", "url", "url_prefix", "min_importance")
    others = replace(feed, **{name: getattr(Feed(), name) for name in understood})
    if (
        view.visibility.is_closed
        or replace(others, first_day=None, last_day=None, reason=None) != Feed()
    ):
        return []
    tests = [events.c.is_public, events.c.importance >= (feed.min_importance or 0)]
    if feed.source:
        tests.append(events.c.source == feed.source)
    if feed.types:
        tests.append(events.c.change_type.in_(feed.types))
    if typed := feed.url or feed.url_prefix:
        start = typed.partition("?")[0] if feed.url else typed
        tests.append(events.c.url.contains(start.replace("\0", ""), autoescape=True))
    if feed.first_day:
        tests.append(events.c.happened_at >= datetime.combine(feed.first_day, time.min, UTC))
    if feed.last_day:
        tests.append(events.c.happened_at <= datetime.combine(feed.last_day, time.max, UTC))
    found = [
        event
        for event in watch_events.latest(view.archive.ledger, MAX_EVENTS, *tests)
        if feed.reason in (None, *event.reasons)
        and feed.url in (None, urls.page_group(event.url), urls.page_group(event.url, True))
        and _is_visible(view, event.to_snapshot_id)
    ]
    return _shown(view, found)[:limit]


def _is_visible(view: View, snapshot_id: int | None) -> bool:
    position = view.directory.position_of(snapshot_id or 0)
    return position is not None and bool(view.visible[position])


def _shown(view: View, found: list[Event], watch: Watch | None = None) -> list[WatchEventSchema]:
    return [
        WatchEventSchema(
            **disclosed(view, asdict(event)),
            link=view.base_url + path_of(event, watch),
            guid=(_GUID if event.id.isdecimal() else _OTHER_GUID).format(event.id),
        )
        for event in found
        if not is_taken_down(view.visibility.blocklist, event)
    ]


def _require_sign_in(view: View) -> None:
    if view.visibility.viewer.is_anonymous:
        raise HTTPException(403, "Sign in to have watches.")


def _owns(view: View, watch: Watch) -> bool:
    viewer = view.visibility.viewer
    return viewer.is_admin or (watch.owner is not None and watch.owner == viewer.name)


def _find(view: View, watch_id: str) -> Watch:
    """Knowing its id opens one that is not private."""
    watch, visibility = watches.get(view.archive.ledger, watch_id), view.visibility
    is_open = watch.visibility != "private" and not visibility.is_closed
    is_readable = bool(watch.source) or watch.kind == "term" or visibility.shows_content
    if not (_owns(view, watch) or (is_open and is_readable)):
        raise NotFoundError("There is no such watch.")
    return watch


def _fields(view: View, watch: Watch) -> dict[str, Any]:
    return {
        **{
            n: getattr(watch, n)
            for n in ("id", "kind", "visibility", "least_importance", "checked_at")
        },
        "subject": view.visibility.blocklist.redact(watch.subject),
        "source_code": watch.source,
        "owner": watch.owner if _owns(view, watch) else None,
        "every": None if watch.kind == "term" else interval_text(watch.every_seconds),
        "fault": watch.fault and view.visibility.blocklist.redact(watch.fault),
        "feed_url": f"{view.base_url}/api/watches/{watch.id}/rss",
    }
