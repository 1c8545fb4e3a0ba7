"""Opening SQLite files: for writing, on a read-only disk, and just to look."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

BUSY_SECONDS = 60


def prepare(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    deadline = time.monotonic() + BUSY_SECONDS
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


def open_read_only(path: Path) -> sqlite3.Connection:
    """Writes nothing, in the file or beside it."""
    # With no log there is no writer, and SQLite would otherwise try to create one.
    has_log = path.with_name(f"{path.name}-wal").exists()
    address = f"{path.absolute().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
    return sqlite3.connect(address, BUSY_SECONDS, uri=True, check_same_thread=False)


def tables_in(path: Path) -> set[str] | None:
    """None if that cannot be told without opening it for writing."""
    if not path.is_file():
        return None
    try:
        with closing(open_read_only(path)) as connection:
            listed = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            return {name for (name,) in listed}
    except sqlite3.Error:
        return None


def copy(path: Path, target: Path) -> None:
    with closing(open_read_only(path)) as source, closing(sqlite3.connect(target)) as copied:
        source.backup(copied)
