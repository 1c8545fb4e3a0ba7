"""A crawl's memory on disk: every URL that it has met, and what became of it.

All backends share it, which is how a fallback fetches only what is left. Each finished URL notes
where its records end, so that after a crash the WARC and the frontier can be made to agree.
"""

import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from resources.catalogue.model import OUT_OF_SCOPE
from resources.crawlers.spec import FRONTIER_FILE, OUTCOMES_FILE, PAGE_LIMIT
from resources.storage.files import replacing
from resources.warc.writer import Original

_SCHEMA = """
CREATE TABLE IF NOT EXISTS urls (
    id INTEGER PRIMARY KEY, url TEXT NOT NULL UNIQUE, kind TEXT NOT NULL, via TEXT NOT NULL,
    depth INTEGER NOT NULL, hops INTEGER NOT NULL, state TEXT NOT NULL, reason TEXT, status INTEGER,
    attempts INTEGER NOT NULL DEFAULT 0, not_before REAL NOT NULL DEFAULT 0, warc TEXT,
    warc_end INTEGER
);
CREATE INDEX IF NOT EXISTS queue ON urls (not_before, id) WHERE state = 'queued';
CREATE TABLE IF NOT EXISTS payloads (digest TEXT PRIMARY KEY, url TEXT, date TEXT) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS posts (digest TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS validators (url TEXT PRIMARY KEY, etag TEXT, modified TEXT) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS known_bodies (url TEXT PRIMARY KEY, digest TEXT) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;
"""
UNCHANGED = "unchanged"
DONE_STATES = ("captured", "redirected", "gone", UNCHANGED)
# How a page is found that only pages of its own pattern link to, as the months of a calendar are.
SERIES = "series"
TRAP = "trap: "
_RECENT_URLS = 20_000


class Lead(NamedTuple):
    """A URL to fetch, and how it was found.

    `kind` is page, requisite, sitemap, or file: a link out of scope, kept if it proves no page.
    """

    url: str
    kind: str
    via: str
    depth: int = 0
    hops: int = 0


def outcome_of(status: int) -> str:
    if status in (404, 410):
        return "gone"
    return "captured" if status < 300 else "redirected" if status < 400 else "failed"


class Frontier:
    def __init__(self, work: Path) -> None:
        self._work = work
        self._db = sqlite3.connect(work / FRONTIER_FILE, timeout=30)
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _SCHEMA)
        self._recent: set[tuple[str, str, bool, str | None]] = set()

    def __enter__(self) -> "Frontier":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is None:
            self._db.commit()
        self._db.close()

    def commit(self) -> None:
        self._db.commit()

    def add(self, lead: Lead, refusal: str | None = None) -> None:
        """Queue a URL, or record the rule that refuses it. A refusal yields to a later lead."""
        key = (lead.url, lead.kind, lead.via == SERIES, refusal)
        if key in self._recent:
            return
        if len(self._recent) >= _RECENT_URLS:
            self._recent.clear()
        self._recent.add(key)
        self._db.execute(
            f"""INSERT INTO urls (url, kind, via, depth, hops, state, reason)
            VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (url) DO UPDATE SET kind = excluded.kind,
                via = excluded.via, depth = excluded.depth, state = 'queued', reason = NULL
            WHERE excluded.state = 'queued' AND (
                state = 'excluded' AND attempts = 0
                OR via = '{SERIES}' AND excluded.via <> via
                    AND (state = 'queued' OR reason LIKE '{TRAP}%')
                OR kind = 'file' AND excluded.kind <> kind AND state IN ('queued', 'excluded'))""",
            (*lead, "excluded" if refusal else "queued", refusal),
        )

    def hold(self, held: Iterable[str]) -> None:
        """URLs that the edition has already: they are neither fetched nor reported."""
        self._db.executemany(
            "INSERT OR IGNORE INTO urls (url, kind, via, depth, hops, state) "
            "VALUES (?, 'page', 'edition', 0, 0, 'held')",
            ((url,) for url in held),
        )

    def take(self) -> tuple[Lead, int] | None:
        """The next URL that is due, and the number of this attempt at it."""
        row = self._db.execute(
            """UPDATE urls SET state = 'active', attempts = attempts + 1 WHERE id = (
                SELECT id FROM urls WHERE state = 'queued' AND not_before <= ?
                ORDER BY not_before, id LIMIT 1
            ) RETURNING url, kind, via, depth, hops, attempts""",
            (time.time(),),
        ).fetchone()
        return row and (Lead(*row[:5]), row[5])

    def waiting(self, url: str) -> Lead | None:
        """The URL's lead, if it is queued."""
        query = "SELECT url, kind, via, depth, hops FROM urls WHERE url = ? AND state = 'queued'"
        row = self._db.execute(query, (url,)).fetchone()
        return row and Lead(*row)

    def make_page(self, url: str) -> None:
        self._db.execute("UPDATE urls SET kind = 'page' WHERE url = ?", (url,))

    def add_post(self, digest: str) -> bool:
        """Whether this request is new to the crawl."""
        return self._db.execute("INSERT OR IGNORE INTO posts VALUES (?)", (digest,)).rowcount > 0

    def finish(
        self,
        url: str,
        state: str,
        reason: str | None = None,
        status: int | None = None,
        written: tuple[str, int] | tuple[None, None] = (None, None),
    ) -> None:
        self._db.execute(
            "UPDATE urls SET state = ?, reason = ?, status = ?, warc = coalesce(?, warc), "
            "warc_end = coalesce(?, warc_end), attempts = max(attempts, 1) WHERE url = ?",
            (state, reason, status, *written, url),
        )

    def postpone(self, url: str, seconds: float, reason: str) -> None:
        self._db.execute(
            "UPDATE urls SET state = 'queued', not_before = ?, reason = ? WHERE url = ?",
            (time.time() + seconds, reason, url),
        )

    def state_of(self, url: str) -> str | None:
        row = self._db.execute("SELECT state FROM urls WHERE url = ?", (url,)).fetchone()
        return str(row[0]) if row else None

    def describe(self, url: str) -> str:
        query = "SELECT state, reason FROM urls WHERE url = ?"
        state, reason = self._db.execute(query, (url,)).fetchone()
        state = "not fetched" if state in ("queued", "active") else state
        return f"{state} ({reason})" if reason else str(state)

    def has_queue(self) -> bool:
        return bool(
            self._db.execute("SELECT 1 FROM urls WHERE state = 'queued' LIMIT 1").fetchone()
        )

    def queue_length(self) -> int:
        return int(
            self._db.execute("SELECT count(*) FROM urls WHERE state = 'queued'").fetchone()[0]
        )

    def pages(self, *states: str) -> Iterator[tuple[str, int]]:
        """The URL and depth of each page in these states."""
        marks = ", ".join("?" * len(states))
        query = (
            f"SELECT url, depth FROM urls WHERE kind = 'page' AND state IN ({marks}) ORDER BY id"
        )
        return self._db.execute(query, states)

    def counts(self) -> dict[str, int]:
        done, queued, failed, pages, captured, limited = self._db.execute(
            f"""SELECT total(state IN {DONE_STATES} AND kind <> 'sitemap'),
                total(state IN ('queued', 'active') AND kind <> 'file'),
                total(state = 'failed' AND kind <> 'sitemap'),
                total(kind = 'page' AND state IN ('captured', 'gone', 'failed')),
                total(kind = 'page' AND state = 'captured'), total(reason = ?) FROM urls""",
            (PAGE_LIMIT,),
        ).fetchone()
        found = {"done": done, "queued": queued, "failed": failed, "pages": pages}
        return {k: int(v) for k, v in (found | {"captured": captured, "limited": limited}).items()}

    def first_refusal(self) -> str:
        """What became of the first page, for when nothing at all was captured."""
        query = (
            "SELECT url, state, reason, status FROM urls WHERE kind = 'page' AND state <> 'held'"
        )
        order = " ORDER BY state = 'redirected', id LIMIT 1"
        url, state, reason, status = self._db.execute(query + order).fetchone()
        return f"{url}: {reason or (f'HTTP {status}' if status else state)}"

    def requeue(self, *states: str) -> None:
        """Give the URLs that ended in these states a fresh set of attempts."""
        self._db.executemany(
            "UPDATE urls SET state = 'queued', attempts = 0, not_before = 0 WHERE state = ?",
            [(state,) for state in states],
        )

    def recover(self, warc_folder: Path) -> None:
        """Requeue what was in flight, and cut its half-written records off the last WARC."""
        self._db.execute("UPDATE urls SET state = 'queued' WHERE state = 'active'")
        for path in sorted(warc_folder.glob("*.warc.gz"))[-1:]:
            # After a power cut it is the WARC that may be behind.
            self._db.execute(
                "UPDATE urls SET state = 'queued', warc = NULL WHERE warc = ? AND warc_end > ?",
                (path.name, path.stat().st_size),
            )
            query = "SELECT max(warc_end) FROM urls WHERE warc = ?"
            end = self._db.execute(query, (path.name,)).fetchone()[0]
            if not end:
                path.unlink()
            elif end < path.stat().st_size:
                os.truncate(path, end)
        self.commit()

    def note(self, name: str) -> str | None:
        row = self._db.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
        return str(row[0]) if row else None

    def notes(self, topic: str) -> dict[str, str]:
        """The notes named `TOPIC SUBJECT`, by subject."""
        rows = self._db.execute("SELECT name, value FROM notes WHERE name GLOB ?", (f"{topic} *",))
        return {name.partition(" ")[2]: value for name, value in rows}

    def set_note(self, name: str, value: object) -> None:
        self._db.execute("REPLACE INTO notes VALUES (?, ?)", (name, str(value)))

    def add_payloads(self, payloads: Iterable[tuple[str, str, str]]) -> None:
        self._db.executemany("INSERT OR IGNORE INTO payloads VALUES (?, ?, ?)", payloads)

    def add_validators(self, url: str, etag: str | None, last_modified: str | None) -> None:
        """Have the URL asked for only if it has changed. If not, it ends `unchanged`, unwritten."""
        self._db.execute("REPLACE INTO validators VALUES (?, ?, ?)", (url, etag, last_modified))

    def validators_of(self, url: str) -> dict[str, str]:
        query = "SELECT etag, modified FROM validators WHERE url = ?"
        row = self._db.execute(query, (url,)).fetchone() or (None, None)
        named = zip(("If-None-Match", "If-Modified-Since"), row, strict=True)
        return {name: value for name, value in named if value}

    def add_known_body(self, url: str, digest: str) -> None:
        """For a server that cannot be asked so: the same bytes again also end `unchanged`."""
        self._db.execute("REPLACE INTO known_bodies VALUES (?, ?)", (url, digest))

    def known_body_of(self, url: str) -> str | None:
        row = self._db.execute("SELECT digest FROM known_bodies WHERE url = ?", (url,)).fetchone()
        return str(row[0]) if row else None

    def original_of(self, digest: str) -> Original | None:
        row = self._db.execute(
            "SELECT url, date FROM payloads WHERE digest = ?", (digest,)
        ).fetchone()
        return row and Original(*row)

    def reasons(self, kind: str, state: str) -> dict[str, int]:
        """How many URLs of this kind ended in this state, by reason; the commonest first."""
        query = "SELECT reason, count(*) FROM urls WHERE kind = ? AND state = ? GROUP BY 1"
        return dict(self._db.execute(query + " ORDER BY 2 DESC", (kind, state)))

    def write_outcomes(self) -> None:
        landings = self.notes("landing")
        rows = self._db.execute(
            "SELECT url, kind, via, state, reason, status FROM urls "
            "WHERE kind <> 'sitemap' AND state <> 'held' ORDER BY id"
        )
        with replacing(self._work / OUTCOMES_FILE) as scratch, scratch.open("w") as file:
            for url, kind, via, state, reason, status in rows:
                via = "link" if via == SERIES else via
                if via == "guess" and state != "captured":
                    continue
                if kind == "file":
                    kind, state, reason = "page", "excluded", reason or OUT_OF_SCOPE
                if state in ("queued", "active"):
                    state, reason = "missing", reason or "the crawl ended before reaching it"
                outcome = {"outcome": state, "reason": reason, "status": status}
                outcome |= {"landing": landings[url]} if url in landings else {}
                file.write(json.dumps({"url": url, "kind": kind, "via": via, **outcome}) + "\n")
