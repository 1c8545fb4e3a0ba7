"""The instance's switches, and a counter that moves whenever anyone's access does."""

import sqlalchemy as sa

from resources.errors import UserError
from resources.ledger.database import Ledger, next_number
from resources.ledger.schema import sequences, switches

DEFAULTS = {"public_index": True, "public_content": True, "public_submission": False}
_VERSION = sa.select(sequences.c.last).where(sequences.c.name == "access")


def current(ledger: Ledger) -> dict[str, bool]:
    return DEFAULTS | {row["name"]: row["enabled"] for row in ledger.rows(switches.select())}


def turn(ledger: Ledger, name: str, enabled: bool) -> None:
    if name not in DEFAULTS:
        raise UserError(f"There is no switch {name!r}. Use one of {', '.join(DEFAULTS)}.")
    with ledger.writing() as connection:
        connection.execute(switches.delete().where(switches.c.name == name))
        connection.execute(switches.insert().values(name=name, enabled=enabled))
        note_access_change(connection)


def note_access_change(connection: sa.Connection) -> None:
    next_number(connection, "access")


def access_version(ledger: Ledger) -> int:
    return int(next(iter(ledger.values(_VERSION)), 0))
