"""The state of each sealed file in the root and on each replica."""

import secrets
from collections import Counter
from typing import Any

import sqlalchemy as sa

from resources.ledger.database import Ledger, advance, now
from resources.ledger.schema import copies, replicas, sequences

LOCAL = "the root"
GOOD, MISSING, CORRUPT, UNEXPECTED = "good", "missing", "corrupt", "unexpected"
# It says nothing against the copy, which is therefore left as it is.
UNREADABLE = "unreadable"
STATES = (GOOD, MISSING, CORRUPT, UNEXPECTED, UNREADABLE)


def record(ledger: Ledger, location: str, path: str, state: str, sha256: str | None = None) -> None:
    row = {"location": location, "path": path, "state": state, "sha256": sha256}
    ledger.upsert(copies, [{**row, "checked_at": now()}])


def forget(ledger: Ledger, location: str, state: str) -> None:
    ledger.write(copies.delete().where(copies.c.location == location, copies.c.state == state))


def forget_replica(ledger: Ledger, location: str) -> None:
    for table in (copies, replicas):
        ledger.write(table.delete().where(table.c.location == location))


def at(ledger: Ledger, location: str) -> dict[str, dict[str, Any]]:
    rows = ledger.rows(copies.select().where(copies.c.location == location))
    return {row["path"]: row for row in rows}


def faults(ledger: Ledger) -> list[dict[str, Any]]:
    query = copies.select().where(copies.c.state != GOOD)
    return ledger.rows(query.order_by(copies.c.location, copies.c.path))


def tally(ledger: Ledger, folders: list[str] | None = None) -> dict[str, dict[str, int]]:
    """Files by location and state, in these shard folders or in all."""
    query = sa.select(copies.c.location, copies.c.state)
    if folders is not None:
        inside = [copies.c.path.startswith(f"{folder}/") for folder in folders]
        query = query.where(sa.or_(sa.false(), *inside))
    found: dict[str, dict[str, int]] = {}
    counted = Counter((row["location"], row["state"]) for row in ledger.rows(query))
    for (location, state), count in sorted(counted.items()):
        found.setdefault(location, {})[state] = count
    return found


def record_replica(
    ledger: Ledger, location: str, state: str, detail: str | None = None, **more: object
) -> None:
    row = {"location": location, "state": state, "detail": detail, "checked_at": now(), **more}
    ledger.upsert(replicas, [row])


def replica_states(ledger: Ledger) -> dict[str, dict[str, Any]]:
    return {row["location"]: row for row in ledger.rows(replicas.select())}


def archive_number(ledger: Ledger) -> int:
    """A random number that tells this archive's replicas from another's."""
    query = sa.select(sequences.c.last).where(sequences.c.name == "archive")
    if not ledger.values(query):
        with ledger.writing() as connection:
            if connection.scalar(query) is None:
                advance(connection, "archive", secrets.randbits(52))
    return int(ledger.values(query)[0])
