"""What watches found, which watches each finding concerns, and whether they have been told."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime

import sqlalchemy as sa

from resources.ledger.database import Ledger, now
from resources.ledger.schema import watch_events, watch_hits

DOWN = "error"


@dataclass(frozen=True)
class Event:
    # For a version that a watch stored, its snapshot's id.
    id: str
    source: str | None
    # Whether it belongs in everyone's feeds. An edition's changes are there already.
    is_public: bool
    url: str
    title: str | None
    change_type: str
    from_snapshot_id: int | None
    to_snapshot_id: int | None
    moved_to: str | None
    summary: str
    summary_fr: str
    importance: int
    reasons: list[str]
    happened_at: datetime


@dataclass(frozen=True)
class Hit:
    watch_id: str
    event: Event
    # Digests of the targets that have had it.
    sent_to: list[str]


def record(ledger: Ledger, event: Event, watch_ids: Iterable[str]) -> None:
    """Recording it again tells nobody twice."""
    with ledger.writing() as connection:
        if not connection.scalar(sa.select(watch_events.c.id).where(watch_events.c.id == event.id)):
            connection.execute(watch_events.insert().values(asdict(event)))
        told = sa.select(watch_hits.c.watch_id).where(watch_hits.c.event_id == event.id)
        for watch_id in set(watch_ids) - set(connection.scalars(told)):
            hit = {"watch_id": watch_id, "event_id": event.id, "sent_to": [], "send_at": now()}
            connection.execute(watch_hits.insert().values(hit))


def of_snapshot(ledger: Ledger, snapshot_id: int) -> Event | None:
    rows = ledger.rows(watch_events.select().where(watch_events.c.id == str(snapshot_id)))
    return Event(**rows[0]) if rows else None


def latest(ledger: Ledger, limit: int, *conditions: sa.ColumnElement[bool]) -> list[Event]:
    newest = watch_events.c.happened_at.desc(), watch_events.c.id
    query = watch_events.select().where(*conditions).order_by(*newest).limit(limit)
    return [Event(**row) for row in ledger.rows(query)]


def concerning(watch_ids: list[str]) -> sa.ColumnElement[bool]:
    hits = sa.select(watch_hits.c.event_id).where(watch_hits.c.watch_id.in_(watch_ids))
    return watch_events.c.id.in_(hits)


def unsent(ledger: Ledger, by: datetime | None = None) -> list[Hit]:
    """With `by`, only those whose next try has come by then."""
    waiting = watch_hits.c.send_at <= by if by else watch_hits.c.send_at.is_not(None)
    query = (
        sa.select(watch_hits.c.watch_id, watch_hits.c.sent_to, watch_events)
        .join(watch_events, watch_events.c.id == watch_hits.c.event_id)
        .where(waiting)
        .order_by(watch_events.c.importance.desc(), watch_events.c.happened_at)
    )
    hits = []
    for row in ledger.rows(query):
        watch_id, sent_to = row.pop("watch_id"), row.pop("sent_to")
        hits.append(Hit(watch_id, Event(**row), sent_to))
    return hits


def note_sent(ledger: Ledger, hit: Hit, try_again_at: datetime | None) -> None:
    own = (watch_hits.c.watch_id == hit.watch_id) & (watch_hits.c.event_id == hit.event.id)
    ledger.write(watch_hits.update().where(own).values(sent_to=hit.sent_to, send_at=try_again_at))
