"""Editions, their partition keys, and which of their stages are out of date."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError, UserError
from resources.ledger.claims import claim
from resources.ledger.database import Ledger, next_number, now
from resources.ledger.schema import editions, stale

FIRST_JOB_ID = 1000
FIRST_YEAR = 1990
STAGES = ("changes", "search_index", "replay_index", "coverage_report")
STAGE_WAIT_SECONDS = 6 * 3600


@dataclass(frozen=True)
class Edition:
    id: int
    source: str
    year: int
    created_at: datetime
    summary: dict[str, Any] | None

    @property
    def key(self) -> str:
        return f"{self.source}/{self.year}"

    @property
    def job_name(self) -> str:
        """As the original named its jobs: a campaign for 1 January, and any other for its day."""
        first = ((self.summary or {}).get("captured") or {}).get("first", "")
        is_later = first.startswith(str(self.year)) and not first.startswith(f"{self.year}-01")
        return f"{self.source}-{first.replace('-', '') if is_later else f'{self.year}0101'}"


def require_year(year: int) -> int:
    if not FIRST_YEAR <= year <= 2200:
        raise UserError(f"{year} cannot be an edition's year. Give one such as {now().year}.")
    return year


def ensure(connection: sa.Connection, source: str, year: int) -> int:
    """The edition's id, opening it if need be."""
    found: int | None = connection.scalar(
        sa.select(editions.c.id).where(editions.c.source == source, editions.c.year == year)
    )
    if found is not None:
        return found
    number = next_number(connection, "jobs", FIRST_JOB_ID)
    row = {"id": number, "source": source, "year": require_year(year), "created_at": now()}
    connection.execute(editions.insert().values(row))
    return number


def listing(ledger: Ledger, source: str | None = None, year: int | None = None) -> list[Edition]:
    query = editions.select().order_by(editions.c.source, editions.c.year)
    if source is not None:
        query = query.where(editions.c.source == source)
    if year is not None:
        query = query.where(editions.c.year == year)
    return [Edition(**row) for row in ledger.rows(query)]


def get(ledger: Ledger, edition_id: int) -> Edition:
    for row in ledger.rows(editions.select().where(editions.c.id == edition_id)):
        return Edition(**row)
    raise NotFoundError(
        f"There is no edition {edition_id}. `healtharchive edition list` lists them."
    )


def by_key(ledger: Ledger, key: str) -> Edition:
    source, _, year = key.partition("/")
    for edition in (
        listing(ledger, source, int(year)) if year.isdecimal() and len(year) == 4 else []
    ):
        return edition
    raise NotFoundError(f"There is no edition {key}. `healtharchive edition list` lists them.")


def save_summary(ledger: Ledger, edition: Edition, summary: dict[str, Any]) -> None:
    ledger.write(editions.update().where(editions.c.id == edition.id).values(summary=summary))


def mark_stale(ledger: Ledger, source: str, year: int, stages: Iterable[str] = STAGES) -> None:
    """Mark an edition's stages, and whatever later editions derive from its snapshots."""
    # Entries are searched, but are no edition to compare, report on or hand to pywb.
    stages = [stage for stage in stages if source != ENTRIES_SOURCE or stage == "search_index"]
    inherited = ["changes", "coverage_report"] if "changes" in stages else []
    token = uuid.uuid4().hex
    marks = [
        {"edition_id": edition.id, "stage": stage, "token": token}
        for edition in listing(ledger, source)
        if edition.year >= year
        for stage in (stages if edition.year == year else inherited)
    ]
    ledger.upsert(stale, marks)


def stale_stages(ledger: Ledger) -> dict[int, dict[str, str]]:
    """For each edition id, its stale stages and a token that differs with every marking."""
    found: dict[int, dict[str, str]] = {}
    for row in ledger.rows(stale.select()):
        found.setdefault(row["edition_id"], {})[row["stage"]] = row["token"]
    return found


@contextmanager
def refreshing(ledger: Ledger, edition: Edition, stage: str) -> Iterator[None]:
    """Run one stage at a time, and clear its mark unless it was marked again meanwhile."""
    with claim(ledger, f"{stage} of {edition.key}", STAGE_WAIT_SECONDS):
        mark = (stale.c.edition_id == edition.id) & (stale.c.stage == stage)
        tokens = ledger.values(sa.select(stale.c.token).where(mark))
        yield
        ledger.write(stale.delete().where(mark, stale.c.token.in_(tokens)))
