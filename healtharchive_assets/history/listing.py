"""What the other archive holds of one edition, kept on disk, and which capture stands for a page."""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from healtharchive_assets.history.client import Client
from healtharchive_assets.history.index import ExcludedError, Listed, Query, read_index, year_query
from healtharchive_assets.history.territory import Territory

_SCHEMA = """
PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS captures (
    identity TEXT, is_page INTEGER, url TEXT, timestamp TEXT, status INTEGER, mime_type TEXT,
    digest TEXT, length INTEGER, PRIMARY KEY (identity, timestamp, url, digest)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS queries (query TEXT PRIMARY KEY, state TEXT NOT NULL DEFAULT 'due');
"""
# An edition's date is 1 January, so the nearest capture within its year is the earliest. But a
# refusal or an outage says nothing of the page, and a page that changed its spelling from year to
# year would seem to move.
_PREFERENCE = """NOT coalesce(status IN (200, 203, 301, 302, 303, 307, 308, 404, 410), true),
    url <> identity, timestamp, status"""
# Two of each kind, so that a thousand captures of a redirect do not crowd out the page.
_CANDIDATES = f"""
SELECT url, timestamp, status, mime_type, digest, length FROM (
    SELECT *, row_number() OVER (PARTITION BY url, status ORDER BY timestamp) AS place
    FROM captures WHERE identity = ?
) WHERE place <= 2 ORDER BY {_PREFERENCE} LIMIT 8
"""
_CHOSEN = f"""
SELECT * FROM (
    SELECT *, row_number() OVER (PARTITION BY identity ORDER BY {_PREFERENCE}) AS place
    FROM captures WHERE is_page
) WHERE place = 1 ORDER BY coalesce(status, 200) <> 200, length(identity), identity
"""


@dataclass(frozen=True)
class Chosen:
    identity: str
    digest: str
    length: int


def listing_path(folder: Path, territory: Territory, year: int) -> Path:
    made_from = territory.spec.seeds, territory.spec.scope.model_dump(), territory.drop_query
    return folder / f"{year}-{hashlib.sha256(repr(made_from).encode()).hexdigest()[:12]}.sqlite"


class Listing:
    def __init__(self, path: Path, territory: Territory, year: int) -> None:
        self._path, self._territory, self._year = path, territory, year
        self._db = sqlite3.connect(path)
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def remove(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)

    async def fill(self, client: Client, heard: Callable[[int], None]) -> None:
        """List the whole scope, or what an earlier run left. `heard` is told the count so far."""
        for prefix in self._territory.prefixes:
            self._queue(year_query(prefix, "prefix", self._year))
        count = self.count()
        while row := self._db.execute("SELECT query FROM queries WHERE state = 'due'").fetchone():
            heard(count)
            state = "done"
            try:
                reply = await read_index(client, json.loads(row[0]))
            except ExcludedError:
                state = "excluded"
            else:
                count += self._add(reply.rows)
                for query in reply.following:
                    self._queue(query)
            self._db.execute("UPDATE queries SET state = ? WHERE query = ?", (state, row[0]))
            self._db.commit()

    async def look_up(self, client: Client, url: str, match_type: str) -> None:
        """Add one reply's worth about a URL or a folder outside the scope."""
        self._add((await read_index(client, year_query(url, match_type, self._year))).rows)
        self._db.commit()

    def count(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM captures").fetchone()[0])

    def has_pages(self) -> bool:
        return bool(self._db.execute("SELECT 1 FROM captures WHERE is_page").fetchone())

    def excluded_prefixes(self) -> list[str]:
        rows = self._db.execute("SELECT query FROM queries WHERE state = 'excluded'")
        return [json.loads(query)["url"] for (query,) in rows]

    def pages(self) -> Iterator[Chosen]:
        """Live pages and short addresses first, which is what a page limit should keep."""
        for row in self._db.execute(f"SELECT identity, digest, length FROM ({_CHOSEN})"):
            yield Chosen(*row)

    def candidates(self, identity: str) -> list[Listed]:
        """The capture to take, and those to fall back on if the archive cannot replay it."""
        return [Listed(*row) for row in self._db.execute(_CANDIDATES, (identity,))]

    def _queue(self, query: Query) -> None:
        self._db.execute("INSERT OR IGNORE INTO queries (query) VALUES (?)", (json.dumps(query),))

    def _add(self, rows: list[Listed]) -> int:
        territory = self._territory
        described = (
            (identity := territory.identity(row.url), territory.is_page(row, identity), *row)
            for row in rows
        )
        insert = "INSERT OR IGNORE INTO captures VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        return self._db.executemany(insert, described).rowcount
