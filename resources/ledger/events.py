"""Things that must happen only once, such as a notification."""

import sqlalchemy as sa

from resources.ledger.database import Ledger, now
from resources.ledger.schema import events


def have_happened(ledger: Ledger) -> set[str]:
    return set(ledger.values(sa.select(events.c.name)))


def record(ledger: Ledger, name: str) -> None:
    ledger.upsert(events, [{"name": name, "happened_at": now()}])
