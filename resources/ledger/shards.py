"""Shards: the unit that is crawled or imported, sealed, retried and accepted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from resources.errors import NotFoundError
from resources.ledger import editions, schema
from resources.ledger.database import Ledger, next_number, now
from resources.ledger.schema import shards

STATUSES = (
    "queued",
    "running",
    "retryable",
    "failed",
    "completed",
    "indexing",
    "index_failed",
    "indexed",
)
_WITH_EDITION = sa.select(shards, schema.editions.c.source, schema.editions.c.year).join(
    schema.editions
)


@dataclass(frozen=True)
class Shard:
    id: int
    edition_id: int
    source: str
    year: int
    name: str
    kind: str
    folder: str
    config: dict[str, Any]
    status: str
    review: str
    review_reason: str | None
    decision: str | None
    decision_reason: str | None
    retry_count: int
    retry_at: datetime | None
    backend: str | None
    exit_code: int | None
    stop_reason: str | None
    error: str | None
    progress: dict[str, Any] | None
    indexed_pages: int
    created_at: datetime
    updated_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    sealed_at: datetime | None
    cleaned_at: datetime | None

    @property
    def key(self) -> str:
        return f"{self.edition_key}/{self.name}"

    @property
    def edition_key(self) -> str:
        return f"{self.source}/{self.year}"

    @property
    def claim_name(self) -> str:
        return f"shard {self.id}"

    @property
    def acceptance(self) -> str:
        """A person's decision outranks the report's own review."""
        return self.decision or self.review

    @property
    def is_excluded(self) -> bool:
        return self.decision == "excluded"

    @property
    def has_output(self) -> bool:
        return self.finished_at is not None


@dataclass(frozen=True)
class NewShard:
    name: str
    kind: str
    config: dict[str, Any]
    state: dict[str, Any] = field(default_factory=lambda: {"status": "queued"})


def add(ledger: Ledger, source: str, year: int, wanted: Sequence[NewShard]) -> list[Shard]:
    """Open the shards together, and their edition if need be. A taken name gains a number."""
    numbers = []
    with ledger.writing() as connection:
        edition_id = editions.ensure(connection, source, year)
        for new in wanted:
            name = free_name(connection, edition_id, f"warcs/{source}/{year}/", new.name)
            numbers.append(next_number(connection, "jobs", editions.FIRST_JOB_ID))
            connection.execute(
                shards.insert().values(
                    id=numbers[-1],
                    edition_id=edition_id,
                    name=name,
                    kind=new.kind,
                    folder=f"warcs/{source}/{year}/{name}",
                    config=new.config,
                    created_at=now(),
                    updated_at=now(),
                    **new.state,
                )
            )
    return [get(ledger, number) for number in numbers]


def free_name(connection: sa.Connection, edition_id: int, parent: str, wanted: str) -> str:
    # A reassigned shard keeps its folder, so that folder's name stays taken too.
    taken = set(
        connection.scalars(sa.select(shards.c.name).where(shards.c.edition_id == edition_id))
    )
    folders = connection.scalars(
        sa.select(shards.c.folder).where(shards.c.folder.startswith(parent))
    )
    taken.update(folder.removeprefix(parent) for folder in folders)
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}-{number}"
    return name


def listing(
    ledger: Ledger,
    source: str | None = None,
    year: int | None = None,
    statuses: Sequence[str] | None = None,
) -> list[Shard]:
    query = _WITH_EDITION.order_by(shards.c.id)
    if source is not None:
        query = query.where(schema.editions.c.source == source)
    if year is not None:
        query = query.where(schema.editions.c.year == year)
    if statuses is not None:
        query = query.where(shards.c.status.in_(statuses))
    return [Shard(**row) for row in ledger.rows(query)]


def get(ledger: Ledger, shard_id: int) -> Shard:
    for row in (
        ledger.rows(_WITH_EDITION.where(shards.c.id == shard_id)) if shard_id < 2**53 else []
    ):
        return Shard(**row)
    raise NotFoundError(f"There is no shard {shard_id}. `healtharchive shard list` lists them.")


def by_key(ledger: Ledger, key: str) -> Shard:
    edition_key, _, name = key.rpartition("/")
    edition = editions.by_key(ledger, edition_key)
    query = _WITH_EDITION.where(shards.c.edition_id == edition.id, shards.c.name == name)
    for row in ledger.rows(query):
        return Shard(**row)
    raise NotFoundError(f"There is no shard {key}. `healtharchive shard list` lists them.")
