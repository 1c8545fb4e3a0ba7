"""Finding the other records that belong to a page: its data files, and its text as a browser saw it.

The parent lists a shard's captures in an SQLite file, so that no worker holds them all in memory.
"""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from resources.settings import Settings
from resources.warc.payload import Message, decode_body, merge_messages, parse_message
from resources.warc.stored import Place, read_record
from resources.web import urls

# Browsertrix's text of a page, best first: after its behaviours ran, and as it loaded.
TEXT_PREFIXES = ("urn:textFinal:", "urn:text:")
_MAX_REDIRECTS = 5


class Listed(NamedTuple):
    """A capture, and where its body lies."""

    url: str
    seconds: float
    status: int | None
    redirects_to: str | None
    path: str
    offset: int
    length: int
    body_path: str
    body_offset: int
    body_length: int


@dataclass(frozen=True)
class Answer:
    status: int
    message: Message
    body: bytes
    is_whole: bool


def _key(url: str) -> str:
    prefix = next((each for each in TEXT_PREFIXES if url.startswith(each)), "")
    normal = urls.normalise(url.removeprefix(prefix))
    return prefix + urls.page_group(normal) if normal else url


def write_listing(path: Path, captures: Iterable[Listed]) -> None:
    with closing(sqlite3.connect(path)) as listing:
        listing.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
            f"CREATE TABLE listed (key, {', '.join(f'[{name}]' for name in Listed._fields)})"
        )
        marks = ", ".join("?" * (len(Listed._fields) + 1))
        rows = ((_key(each.url), *each) for each in captures)
        listing.executemany(f"INSERT INTO listed VALUES ({marks})", rows)
        for column in ("key", "redirects_to"):
            listing.executescript(f"CREATE INDEX by_{column} ON listed ({column})")


class Companions:
    def __init__(self, settings: Settings, listing: Path) -> None:
        self._settings, self._listing = settings, sqlite3.connect(listing)

    def close(self) -> None:
        self._listing.close()

    def find(self, url: str, moment: datetime) -> Listed | None:
        """The capture nearest in time, at the end of its redirects. One that failed is a last resort."""
        for _ in range(_MAX_REDIRECTS):
            rows = self._rows(
                "key = ? ORDER BY coalesce(status, 200) >= 429, abs(seconds - ?)",
                (_key(url), epoch_seconds(moment)),
            )
            found = next((each for each in rows if each.redirects_to != _key(url)), None)
            if found is None or not found.redirects_to:
                return found
            url = found.redirects_to
        return None

    def find_text(self, url: str, moment: datetime) -> Listed | None:
        """Browsertrix files it under the URL that it was given, which may have redirected."""
        for prefix in TEXT_PREFIXES:
            if found := self.find(prefix + url, moment):
                return found
        for redirect in self._redirects_to(_key(url)):
            for prefix in TEXT_PREFIXES:
                if found := self.find(prefix + redirect, moment):
                    return found
        return None

    def read(self, listed: Listed) -> Answer:
        holder = read_record(self._settings, Place(*listed[7:]))
        message = held = parse_message(holder)
        if listed[4:7] != listed[7:]:
            own = parse_message(read_record(self._settings, Place(*listed[4:7])))
            message = merge_messages(own, held)
        body, cut_short = decode_body(held, holder.block[held.body_start :])
        is_cut = cut_short or "warc-truncated" in holder.headers
        is_whole = not is_cut and len(holder.block) == holder.block_size
        return Answer(message.status or 200, message, body, is_whole)

    def _redirects_to(self, key: str) -> list[str]:
        return [each.url for each in self._rows("redirects_to = ?", (key,))]

    def _rows(self, condition: str, values: tuple[Any, ...]) -> list[Listed]:
        rows = self._listing.execute(f"SELECT * FROM listed WHERE {condition}", values)
        return [Listed(*row[1:]) for row in rows]


def epoch_seconds(moment: datetime) -> float:
    return (moment - datetime(1970, 1, 1)).total_seconds()  # noqa: DTZ001
