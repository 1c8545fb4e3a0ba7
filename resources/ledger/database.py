"""Connecting to the ledger, on SQLite or PostgreSQL, and keeping its schema current."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from resources.errors import UserError
from resources.ledger import schema, sqlite_files
from resources.storage.checks import DamagedError

MIGRATIONS = Path(__file__).with_name("migrations")
# Dagster has an `alembic_version` of its own, and may share the database.
VERSION_TABLE = "ledger_version"
_POSTGRES_WRITE_LOCK = 0x4845414C5448
_ORIGINALS_TABLES = {"archive_jobs", "snapshot_changes"}


def now() -> datetime:
    return datetime.now(UTC)


class LedgerError(UserError):
    """The ledger is not this archive's whole and current one."""


class UnreadableLedgerError(LedgerError, DamagedError, sa.exc.SQLAlchemyError):
    """Its file is damaged."""


class ReadOnlyError(UserError, sa.exc.SQLAlchemyError):
    """Nothing can be changed in an archive whose root cannot be written to."""


class Ledger:
    def __init__(
        self, url: str | sa.URL, lease_seconds: float = 90, read_only: bool = False
    ) -> None:
        self.is_read_only = read_only
        self.lease_seconds = lease_seconds
        try:
            self.engine = _engine(sa.make_url(url), read_only)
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

    def require_writable(self) -> None:
        if self.is_read_only:
            raise ReadOnlyError(
                "The archive's root is read-only, so nothing can be changed. Make it writable, or "
                "set HEALTHARCHIVE_ARCHIVE_ROOT to another folder."
            )

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that no other writer overlaps, so it may read and then write."""
        self.require_writable()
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
        current = self.revision()
        if current == known[-1]:
            return
        if current is not None and current not in known:
            raise UserError("The ledger was written by a newer HealthArchive. Upgrade this one.")
        if self.is_read_only:
            self._work_on_a_copy(folder)
            return
        # Loading Alembic takes longer than most commands do.
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")

    def revision(self) -> str | None:
        """None for a database that is still empty. One of another program is refused untouched."""
        try:
            tables = self._tables()
        except sa.exc.DatabaseError as error:
            raise UserError(
                f"Cannot open the ledger at {self.engine.url}: {str(error.orig).strip()}. Check "
                "that it is reachable and writable, or run `healtharchive restore`."
            ) from None
        if VERSION_TABLE in tables:
            return next(
                iter(self.values(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))), None
            )
        if tables & _ORIGINALS_TABLES:
            raise UserError(
                f"{self.engine.url} is the original HealthArchive's database, and was left as it "
                "is. Unset HEALTHARCHIVE_DATABASE_URL, or name an empty database in it; then take "
                "the old jobs in with `healtharchive setup import-folders`."
            )
        if taken := sorted(tables & schema.metadata.tables.keys()):
            raise UserError(
                f"{self.engine.url} has another program's table `{taken[0]}`, and was left as it "
                "is. Unset HEALTHARCHIVE_DATABASE_URL, or name an empty database in it."
            )
        return None

    def check_integrity(self) -> None:
        """Reads all of an SQLite ledger. PostgreSQL looks after its own files."""
        [verdict] = self.values(sa.text("PRAGMA integrity_check(1)")) if self.is_sqlite else ["ok"]
        if verdict != "ok":
            raise _unreadable(self.engine.url, verdict)

    def _tables(self) -> set[str]:
        # Our own connections switch a file to WAL, so the first look is through another.
        path = self.engine.url.database if self.is_sqlite else None
        seen = sqlite_files.tables_in(Path(path)) if path else None
        return set(sa.inspect(self.engine).get_table_names()) if seen is None else seen

    def _work_on_a_copy(self, migrations: Path) -> None:
        """A read-only ledger of an earlier release is brought up to date in a temporary folder."""
        if not self.is_sqlite:
            raise ReadOnlyError("The ledger must be upgraded. Run any command on a writable root.")
        self._scratch = tempfile.TemporaryDirectory(prefix="healtharchive-")
        copy = Path(self._scratch.name, "ledger.sqlite")
        sqlite_files.copy(Path(self.engine.url.database or ""), copy)
        writable = Ledger(sa.URL.create("sqlite", database=str(copy)))
        writable.migrate(migrations)
        self.engine = writable.engine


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


def _engine(url: sa.URL, read_only: bool) -> sa.Engine:
    if url.get_backend_name() in ("postgres", "postgresql"):
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg2"), pool_pre_ping=True, max_overflow=40
        )
    if read_only:
        # Never pooled: whether someone else is writing to the file is settled at each opening.
        opener = partial(sqlite_files.open_read_only, Path(url.database or ""))
        engine = sa.create_engine(url, creator=opener, poolclass=sa.NullPool)
    else:
        options = {"timeout": sqlite_files.BUSY_SECONDS, "isolation_level": None}
        engine = sa.create_engine(url, max_overflow=-1, connect_args=options)
        sa.event.listen(engine, "connect", sqlite_files.prepare)
    sa.event.listen(engine, "handle_error", partial(_explain_damage, url))
    return engine


def _explain_damage(url: sa.URL, context: sa.engine.ExceptionContext) -> None:
    code = getattr(context.original_exception, "sqlite_errorcode", 0) & 0xFF
    # A file that is emptied under a running process reads as a database with no tables.
    is_emptied = str(context.original_exception).startswith("no such table")
    if is_emptied or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        raise _unreadable(url, context.original_exception)


def _unreadable(url: sa.URL, cause: object) -> UnreadableLedgerError:
    path = Path(url.database or "")
    return UnreadableLedgerError(
        f"The ledger {path.name} is damaged ({cause}). Put back a whole copy, or run "
        "`healtharchive restore` with the archive's root or a replica."
    )
