"""Reading the original's database, on a connection that cannot write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa

from resources.errors import UserError

_SQLITE_MAGIC = b"SQLite format 3\0"
_NEEDED = {"snapshots", "archive_jobs", "sources"}
_ROWS_AT_ONCE = 5000


def is_database(typed: str) -> bool:
    if "://" in typed or not Path(typed).is_file():
        return typed.startswith(("postgres", "sqlite"))
    with Path(typed).open("rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC


class Original:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._tables = set(sa.inspect(connection).get_table_names())
        if missing := sorted(_NEEDED - self._tables):
            raise UserError(
                f"That database has no table `{missing[0]}`. Give the original HealthArchive's."
            )

    def batches(self, name: str, *columns: str) -> Iterator[list[dict[str, Any]]]:
        """Nothing if the table came with a later release of the original than this one."""
        if name not in self._tables:
            return
        table = sa.Table(name, sa.MetaData(), autoload_with=self._connection, resolve_fks=False)
        query = sa.select(*(table.c[column] for column in columns)).order_by(table.c.id)
        rows = self._connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))
        for some in rows.mappings().partitions():
            yield [dict(row) for row in some]

    def rows(self, name: str, *columns: str) -> list[dict[str, Any]]:
        return [row for some in self.batches(name, *columns) for row in some]


@contextmanager
def open_original(typed: str) -> Iterator[Original]:
    """`typed` is a SQLite file, or a database's URL."""
    try:
        engine = _engine(typed)
        try:
            with engine.connect() as connection:
                yield Original(connection)
        finally:
            engine.dispose()
    except (sa.exc.ArgumentError, sa.exc.DBAPIError) as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        raise UserError(
            f"Cannot read the original's database: {cause}. Give its SQLite file, or the value "
            "of its HEALTHARCHIVE_DATABASE_URL."
        ) from None


def _engine(typed: str) -> sa.Engine:
    if typed.startswith("postgres"):
        url = sa.make_url(typed).set(drivername="postgresql+psycopg2")
        options = {"options": "-c default_transaction_read_only=on", "connect_timeout": 20}
        return sa.create_engine(url, connect_args=options)
    path = Path(sa.make_url(typed).database or "" if "://" in typed else typed).expanduser()
    if not path.is_file():
        raise UserError(f"{path} is not a file. Give the original's SQLite file or database URL.")
    # Without a log beside it, even the files that a reader would make there are not needed.
    is_idle = not any(Path(f"{path}-{ending}").exists() for ending in ("wal", "journal"))
    query = {"uri": "true", "mode": "ro", "immutable": str(int(is_idle))}
    return sa.create_engine(
        sa.URL.create("sqlite", database=f"file:{quote(str(path.resolve()))}", query=query)
    )
