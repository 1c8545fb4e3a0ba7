"""Entries: what was captured on request, whose it is, and the topics that it is filed under."""

import re
import secrets
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from resources.errors import NotFoundError, UserError
from resources.ledger.database import Ledger
from resources.ledger.schema import entries, entry_topics
from resources.ledger.switches import note_access_change

VISIBILITIES = ("private", "unlisted", "public")
MAX_TOPIC_LENGTH = 300


@dataclass(frozen=True)
class Entry:
    id: str
    run_id: str
    # Its own id, or that of the data set that it is a file of.
    root_id: str
    identity: str
    kind: str
    url: str
    title: str | None
    owner: str | None
    visibility: str
    warc_serial: int | None
    captured_at: datetime
    details: dict[str, Any]


def new_id() -> str:
    """Unguessable, since knowing it is what opens an unlisted entry."""
    return secrets.token_hex(16)


def require_visibility(visibility: str) -> str:
    if visibility not in VISIBILITIES:
        raise UserError(f"{visibility!r} is not a visibility. Use {', '.join(VISIBILITIES)}.")
    return visibility


def topic_path(typed: str) -> str:
    lowered = unicodedata.normalize("NFC", typed).lower()
    names = [re.sub(r"[\W_]+", "-", name).strip("-") for name in lowered.split("/") if name.strip()]
    if not names or not all(names) or len(typed) > MAX_TOPIC_LENGTH:
        raise UserError(
            f"{typed[:80]!r} is not a topic. Write one such as /infectious-disease/measles."
        )
    return "/" + "/".join(names)


def add(connection: sa.Connection, found: Sequence[Entry], topics: Sequence[str]) -> None:
    for entry in found:
        connection.execute(entries.insert().values(asdict(entry)))
        for topic in topics if entry.id == entry.root_id else ():
            connection.execute(entry_topics.insert().values(entry_id=entry.id, topic=topic))
    note_access_change(connection)


def listing(ledger: Ledger, **equal: str | Sequence[str]) -> list[Entry]:
    """Oldest first. A list of values matches any of them."""
    query = entries.select().order_by(entries.c.captured_at, entries.c.id)
    for name, value in equal.items():
        query = query.where(entries.c[name].in_([value] if isinstance(value, str) else value))
    return [Entry(**row) for row in ledger.rows(query)]


def get(ledger: Ledger, entry_id: str) -> Entry:
    for entry in listing(ledger, id=entry_id) if re.fullmatch("[0-9a-f]{32}", entry_id) else []:
        return entry
    raise NotFoundError("There is no such entry.")


def set_visibility(ledger: Ledger, entry: Entry, visibility: str) -> None:
    """A data set and its files always share one visibility."""
    family = entries.update().where(entries.c.root_id == entry.root_id)
    with ledger.writing() as connection:
        connection.execute(family.values(visibility=require_visibility(visibility)))
        note_access_change(connection)


def set_topics(ledger: Ledger, entry: Entry, typed: Sequence[str]) -> None:
    paths = sorted(set(map(topic_path, typed)))
    with ledger.writing() as connection:
        connection.execute(entry_topics.delete().where(entry_topics.c.entry_id == entry.root_id))
        for topic in paths:
            connection.execute(entry_topics.insert().values(entry_id=entry.root_id, topic=topic))
        note_access_change(connection)


def topics_by_entry(ledger: Ledger) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for row in ledger.rows(entry_topics.select().order_by(entry_topics.c.topic)):
        found.setdefault(row["entry_id"], []).append(row["topic"])
    return found


def with_ancestors(topics: Sequence[str]) -> set[str]:
    return {"/".join(t.split("/")[:end]) for t in topics for end in range(2, t.count("/") + 2)}
