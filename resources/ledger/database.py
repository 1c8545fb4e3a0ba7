"""Connecting to the ledger, on SQLite or PostgreSQL, and keeping its schema current."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from resources.errors import UserError
from resources.ledger import schema

MIGRATIONS = Path(__file__).with_name("migrations")
# Dagster has an `alembic_version` of its own, and may share the database.
VERSION_TABLE = "ledger_version"
_POSTGRES_WRITE_LOCK = 0x4845414C5448
_BUSY_SECONDS = 60


def now() -> datetime:
    return datetime.now(UTC)


class Ledger:
    def __init__(self, url: str | sa.URL, lease_seconds: float = 90) -> None:
        self.lease_seconds = lease_seconds
        try:
            self.engine = _engine(sa.make_url(url))
        except sa.exc.ArgumentError:
            raise UserError(
                "HEALTHARCHIVE_DATABASE_URL is not a database URL. Write it as "
                "postgresql://user:password@host/name, or unset it to use SQLite."
            ) from None
        except ImportError:
            raise UserError(
                "The PostgreSQL driver is missing. Install HealthArchive again."
            ) from None
        self.is_sqlite = self.engine.dialect.name == "sqlite"

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that no other writer overlaps, so it may read and then write."""
        with self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_WRITE_LOCK)))
            yield connection

    def write(self, statement: sa.Executable) -> int:
        """Run one statement and return how many rows it touched."""
        with self.writing() as connection:
            return connection.execute(statement).rowcount

    def rows(self, statement: sa.Executable) -> list[dict[str, Any]]:
        with self.engine.connect() as connection:
            return [dict(row) for row in connection.execute(statement).mappings()]

    def values(self, statement: sa.Executable) -> list[Any]:
        with self.engine.connect() as connection:
            return list(connection.scalars(statement))

    def upsert(self, table: sa.Table, rows: list[dict[str, Any]], add: str | None = None) -> None:
        """Insert rows or replace those with the same key; the column `add` is summed instead."""
        if not rows:
            return
        insert = (sqlite.insert if self.is_sqlite else postgresql.insert)(table)
        key = [column.name for column in table.primary_key]
        changes: dict[str, Any] = {n: insert.excluded[n] for n in rows[0] if n not in key}
        if add:
            changes[add] = table.c[add] + insert.excluded[add]
        with self.writing() as connection:
            connection.execute(insert.on_conflict_do_update(index_elements=key, set_=changes), rows)

    def migrate(self, folder: Path = MIGRATIONS) -> None:
        known = sorted(path.name[:4] for path in (folder / "versions").glob("[0-9]*.py"))
        current = self._revision()
        if current == known[-1]:
            return
        if current is not None and current not in known:
            raise UserError("The ledger was written by a newer HealthArchive. Upgrade this one.")
        # Loading Alembic takes longer than most commands do.
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")

    def _revision(self) -> str | None:
        try:
            if not sa.inspect(self.engine).has_table(VERSION_TABLE):
                return None
        except sa.exc.DatabaseError as error:
            raise UserError(
                f"Cannot open the ledger at {self.engine.url}: {str(error.orig).strip()}. Check "
                "that it is reachable and writable, or run `healtharchive restore`."
            ) from None
        return next(iter(self.values(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))), None)


def next_number(connection: sa.Connection, sequence: str, first: int = 1) -> int:
    table = schema.sequences
    last = connection.scalar(sa.select(table.c.last).where(table.c.name == sequence))
    number: int = first if last is None else last + 1
    advance(connection, sequence, number)
    return number


def advance(connection: sa.Connection, sequence: str, used: int) -> None:
    """Make sure that the sequence never gives `used` or anything below it."""
    table = schema.sequences
    last = connection.scalar(sa.select(table.c.last).where(table.c.name == sequence))
    if last is None:
        connection.execute(table.insert().values(name=sequence, last=used))
    elif used > last:
        connection.execute(table.update().where(table.c.name == sequence).values(last=used))


def _engine(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() in ("postgres", "postgresql"):
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg2"), pool_pre_ping=True, max_overflow=40
        )
    engine = sa.create_engine(
        url, max_overflow=-1, connect_args={"timeout": _BUSY_SECONDS, "isolation_level": None}
    )
    sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    deadline = time.monotonic() + _BUSY_SECONDS
    # The switch to WAL ignores the busy timeout, and two first commands can race for it.
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        else:
            return
