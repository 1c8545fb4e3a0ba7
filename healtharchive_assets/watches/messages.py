"""Telling each of a watch's targets of each event, once."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from resources.access.blocklist import Blocklist, in_force
from resources.archive import Archive
from resources.campaign.code_location import room_url
from resources.ledger import watch_events, watches
from resources.ledger.database import now
from resources.ledger.watch_events import Event, Hit
from resources.ledger.watches import Watch
from resources.news.reasons import REASONS
from resources.text.plain_text import printable

log = logging.getLogger(__name__)
# More of one watch's events than this go in one message, which lists as many.
MAX_SEPARATE = 10
_LEAST_RETRY_SECONDS = 60


class Sent(NamedTuple):
    messages: int
    failures: int


def send_messages(archive: Archive, only_due: bool) -> Sent:
    ledger, sent, failures = archive.ledger, 0, 0
    if not (waiting := watch_events.unsent(ledger, now() if only_due else None)):
        return Sent(0, 0)
    held, blocklist = {watch.id: watch for watch in watches.listing(ledger)}, in_force(archive)
    by_watch: dict[str, list[Hit]] = {}
    for hit in waiting:
        if hit.watch_id in held and not is_taken_down(blocklist, hit.event):
            by_watch.setdefault(hit.watch_id, []).append(hit)
        else:
            watch_events.note_sent(ledger, hit, None)
    unreachable: set[str] = set()
    for watch_id, hits in by_watch.items():
        batches = [hits] if len(hits) > MAX_SEPARATE else [[hit] for hit in hits]
        for batch in batches:
            told = _tell(archive, held[watch_id], batch, blocklist, unreachable)
            sent, failures = sent + told.messages, failures + told.failures
    return Sent(sent, failures)


def is_taken_down(blocklist: Blocklist, event: Event) -> bool:
    return blocklist.blocks(event.url) or blocklist.blocks(event.moved_to)


def _tell(
    archive: Archive, watch: Watch, hits: list[Hit], blocklist: Blocklist, unreachable: set[str]
) -> Sent:
    import apprise  # Slow to load, and most rounds have nothing to tell.

    targets = watch.notify or (archive.settings.notify_urls if watch.is_operators else [])
    sent = failures = 0
    for target in targets:
        mark = hashlib.sha256(target.encode()).hexdigest()[:16]
        if not (events := [hit.event for hit in hits if mark not in hit.sent_to]):
            continue
        title, body = (printable(blocklist.redact(t)) for t in _message(archive, watch, events))
        if target not in unreachable and apprise.Apprise(target).notify(
            body, title, body_format=apprise.NotifyFormat.TEXT
        ):
            hits, sent = [replace(h, sent_to=[*{*h.sent_to, mark}]) for h in hits], sent + 1
            for hit in hits:
                watch_events.note_sent(archive.ledger, hit, now())
        else:
            log.warning(
                "A message about %s could not be sent. It will be tried again.", watch.subject
            )
            unreachable.add(target)
            failures += 1
    for hit in hits:
        # The wait grows with the event's age, up to a day.
        age = (now() - hit.event.happened_at).total_seconds()
        wait = timedelta(seconds=min(max(age, _LEAST_RETRY_SECONDS), 86_400))
        watch_events.note_sent(archive.ledger, hit, now() + wait if failures else None)
    return Sent(sent, failures)


def _message(archive: Archive, watch: Watch, events: Sequence[Event]) -> tuple[str, str]:
    room = room_url(archive)
    told = [_told(room, watch, event) for event in events[:MAX_SEPARATE]]
    about = f" ({watch.subject})" if watch.kind == "term" else ""
    if len(events) == 1:
        name = " ".join((events[0].title or events[0].url).split())
        return f"HealthArchive{about}: {name}", told[0]
    told.append(f"All {len(events):,}: {room}/watches/{watch.id}")
    return f"HealthArchive: {len(events):,} changes for {watch.subject}", "\n\n".join(told)


def _told(room: str, watch: Watch, event: Event) -> str:
    reasons = ", ".join(REASONS[code].english for code in event.reasons if code in REASONS)
    lines = [event.title, event.url, event.summary, reasons, room + path_of(event, watch)]
    return "\n".join(filter(None, lines))


def path_of(event: Event, watch: Watch | None = None) -> str:
    """Where the reading room shows it. What is unlisted opens only through its watch."""
    if watch and (watch.visibility == "unlisted" or not event.to_snapshot_id):
        return f"/watches/{watch.id}"
    if event.change_type == "updated":
        return f"/compare?from={event.from_snapshot_id}&to={event.to_snapshot_id}"
    return f"/pages/{event.to_snapshot_id}"
