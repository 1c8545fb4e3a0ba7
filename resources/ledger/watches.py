"""Watches, and the last that is known of each page that they follow."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

from resources.errors import NotFoundError
from resources.ledger.database import Ledger, now
from resources.ledger.schema import watch_hits, watched_pages, watches

# The kind of the shards and entries that hold what watches stored.
WATCH = "watch"
ROUND_CLAIM = "the watches"


@dataclass(frozen=True)
class Watch:
    id: str
    kind: Literal["page", "folder", "term"]
    # Its URL or its words.
    subject: str
    source: str | None
    owner: str | None
    visibility: str
    # Kept to public addresses, as whatever is asked for over HTTP is.
    is_guarded: bool
    # Added by an admin, so that its messages may go to the archive's own targets.
    is_operators: bool
    every_seconds: int
    least_importance: int
    notify: list[str] = field(repr=False)
    # A term is not looked for in what the archive held before.
    after_snapshot_id: int
    created_at: datetime
    due_at: datetime | None = None
    checked_at: datetime | None = None
    # A mark of the editions' changes that a term has been looked for in.
    examined: str | None = None
    fault: str | None = None

    @property
    def audience(self) -> str:
        """Watches with one audience share their versions, since the same people may see them."""
        whose = {"private": self.owner or "", "unlisted": self.id}.get(self.visibility, "")
        return f"{self.source or ''}/{self.visibility}/{whose}"

    def covers(self, url: str) -> bool:
        return url.startswith(self.subject) if self.kind == "folder" else url == self.subject


@dataclass(frozen=True)
class WatchedPage:
    audience: str
    url: str
    # What the next version is compared with.
    snapshot_id: int | None = None
    redirects_to: str | None = None
    etag: str | None = None
    last_modified: str | None = None
    # Of the last answer that was read. None for a page whose text also comes from other files.
    digest: str | None = None
    failures: int = 0


def add(ledger: Ledger, watch: Watch) -> None:
    ledger.upsert(watches, [asdict(watch)])


def listing(ledger: Ledger) -> list[Watch]:
    query = watches.select().order_by(watches.c.created_at, watches.c.id)
    return [Watch(**row) for row in ledger.rows(query)]


def get(ledger: Ledger, watch_id: str) -> Watch:
    query = watches.select().where(watches.c.id == watch_id)
    for row in ledger.rows(query) if watch_id.isascii() and watch_id.isalnum() else []:
        return Watch(**row)
    raise NotFoundError("There is no such watch.")


def remove(ledger: Ledger, watch: Watch) -> None:
    """The versions that it stored stay."""
    with ledger.writing() as connection:
        connection.execute(watch_hits.delete().where(watch_hits.c.watch_id == watch.id))
        connection.execute(watches.delete().where(watches.c.id == watch.id))


def note_checked(ledger: Ledger, checked: Iterable[Watch], faults: Mapping[str, str]) -> None:
    """Each is next due at a multiple of its interval, so that like watches share a round."""
    moment = now()
    rows = [
        {"watch": watch.id, "due_at": _next_turn(watch, moment), "fault": faults.get(watch.id)}
        for watch in checked
    ]
    update = watches.update().where(watches.c.id == sa.bindparam("watch")).values(checked_at=moment)
    with ledger.writing() as connection:
        connection.execute(update, rows)


def _next_turn(watch: Watch, moment: datetime) -> datetime:
    turns = moment.timestamp() // watch.every_seconds + 1
    return datetime.fromtimestamp(turns * watch.every_seconds, UTC)


def note_examined(ledger: Ledger, watch: Watch, mark: str) -> None:
    ledger.write(
        watches.update().where(watches.c.id == watch.id).values(examined=mark, checked_at=now())
    )


def pages_of(ledger: Ledger, audience: str) -> dict[str, WatchedPage]:
    columns = (column for column in watched_pages.columns if column.name != "key")
    rows = ledger.rows(sa.select(*columns).where(watched_pages.c.audience == audience))
    return {row["url"]: WatchedPage(**row) for row in rows}


def save_pages(ledger: Ledger, pages: Iterable[WatchedPage]) -> None:
    # A URL may be too long for a key in PostgreSQL.
    rows = [
        {"key": hashlib.sha256(f"{page.audience} {page.url}".encode()).hexdigest(), **asdict(page)}
        for page in pages
    ]
    ledger.upsert(watched_pages, rows)
