"""A history shard's WARCs, and the bodies that this archive's shards hold already."""

import io
import sqlite3
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from warcio.statusandheaders import StatusAndHeaders

from healtharchive_assets.history.index import Listed, moment_of
from healtharchive_assets.history.mementos import Memento, reason_phrase
from healtharchive_assets.history.remote import HISTORY, OtherArchive
from resources.archive import Archive
from resources.errors import NotFoundError
from resources.ledger import shards
from resources.ledger.database import now
from resources.ledger.shards import Shard
from resources.storage.files import flush_to_disk
from resources.warc.payload import parse_message
from resources.warc.provenance import SOURCE_HEADER
from resources.warc.reader import Record
from resources.warc.stored import Place, read_record
from resources.warc.writer import Exchange, WarcFile, payload_digest, warc_date

_ROLLOVER_BYTES = 10**9
_SHORTEST_DIGEST = 16
# A body is filed under our own digest, and under the one that the archive's index gives it.
_SCHEMA = """
PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
CREATE TABLE IF NOT EXISTS bodies (
    digest TEXT, status INTEGER, shard_id INTEGER, file TEXT, offset INTEGER, length INTEGER,
    record_id TEXT, PRIMARY KEY (digest, status)
) WITHOUT ROWID;
"""
_OF_THE_BODY = ("content-type", "content-encoding", "content-length", "content-language")


@dataclass(frozen=True)
class Held:
    """A response record, and its row in `bodies` after the digest."""

    record: Record
    row: tuple[int, int, str, int, int, str]


@dataclass(frozen=True)
class Written:
    """A capture that is stored, and the file and offset at which its record ends."""

    exchange: Exchange
    end: tuple[str, int]


class Store:
    def __init__(self, archive: Archive, shard: Shard, remote: OtherArchive, memory: Path) -> None:
        self._archive, self._shard, self._remote = archive, shard, remote
        self.folder = _output_folder(archive, shard)
        self._db = sqlite3.connect(memory / "bodies.sqlite", isolation_level=None)
        self._db.executescript(_SCHEMA)
        self._lenders: dict[int, list[Path]] = {shard.id: [self.folder]}
        self._warc: _HistoryWarc | None = None

    def close(self) -> None:
        self._db.close()
        self._close_warc()

    def add_without_fetching(self, row: Listed) -> Written | None:
        """Store the capture as a revisit, if the index says that its body is one that we hold."""
        if not (held := self._held(row.digest, row.status)):
            return None
        status, message = held.row[0], parse_message(held.record)
        # Its date, cookies and the rest were never seen, and are not made up from another's.
        headers = [(name, value) for name, value in message.headers if name.lower() in _OF_THE_BODY]
        body = held.record.block[message.body_start :]
        exchange = Exchange(
            row.url,
            moment_of(row.timestamp),
            [],
            status,
            reason_phrase(status),
            headers,
            io.BytesIO(body),
            len(body),
        )
        warc = self._current_warc()
        warc.write_revisit(
            Memento(exchange, self._remote.replay_url(row.timestamp, row.url)), held.record
        )
        return Written(exchange, (warc.path.name, warc.size))

    def add(self, memento: Memento, listed_digest: str = "") -> Written:
        exchange, warc = memento.exchange, self._current_warc()
        digest, start = payload_digest(exchange.body), warc.size
        if held := self._held(digest, exchange.status):
            warc.write_revisit(memento, held.record)
            row = held.row
        else:
            record_id = warc.write_response(memento, digest)
            row = (
                exchange.status,
                self._shard.id,
                warc.path.name,
                start,
                warc.size - start,
                record_id,
            )
        # What a redirect says is in its head.
        if exchange.size and exchange.status in (200, 404, 410):
            keys = {key for key in (digest, listed_digest) if len(key) >= _SHORTEST_DIGEST}
            self._db.executemany(
                "REPLACE INTO bodies VALUES (?, ?, ?, ?, ?, ?, ?)", [(key, *row) for key in keys]
            )
        return Written(exchange, (warc.path.name, warc.size))

    def _held(self, digest: str, status: int | None) -> Held | None:
        """The table only says where to look: a kill may have cut the record off since."""
        query = "SELECT * FROM bodies WHERE digest = ? AND status = coalesce(?, status)"
        rows = self._db.execute(query, (digest, status)).fetchall()
        if len(rows) != 1:
            return None
        _, _, shard_id, name, offset, length, record_id = rows[0]
        for folder in self._folders_of(shard_id):
            place = Place(str((folder / name).relative_to(self._archive.root)), offset, length)
            with suppress(NotFoundError):
                record = read_record(self._archive.settings, place)
                if record.headers.get("warc-record-id") == record_id:
                    return Held(record, rows[0][1:])
        return None

    def _folders_of(self, shard_id: int) -> list[Path]:
        """Where a shard's WARCs are, or will be once sealed. An unfinished one lends nothing."""
        if shard_id not in self._lenders:
            self._lenders[shard_id] = []
            with suppress(NotFoundError):
                if (shard := shards.get(self._archive.ledger, shard_id)).has_output:
                    self._lenders[shard_id] = [
                        _output_folder(self._archive, shard),
                        self._archive.root / shard.folder,
                    ]
        return self._lenders[shard_id]

    def _current_warc(self) -> "_HistoryWarc":
        if self._warc is None or self._warc.size > _ROLLOVER_BYTES:
            self._close_warc()
            number = len(list(self.folder.glob("*.warc.gz"))) + 1
            name = f"{self._shard.key.replace('/', '-')}-{number:05}-{uuid.uuid4().hex[:6]}.warc.gz"
            self._warc = _HistoryWarc(
                self.folder / name, f"{self._shard.edition_key}, from {self._remote.name}"
            )
        return self._warc

    def _close_warc(self) -> None:
        if self._warc is not None:
            self._warc.close()
            flush_to_disk(self._warc.path)
            self._warc = None


def _output_folder(archive: Archive, shard: Shard) -> Path:
    """Sealing takes the folder's name for the captures' backend."""
    return archive.work_folder(shard) / "output" / HISTORY


class _HistoryWarc(WarcFile):
    """It has no request records, since the requests were the other archive's and are not known."""

    def write_response(self, memento: Memento, digest: str) -> str:
        exchange = memento.exchange
        exchange.body.seek(0)
        record = self._writer.create_warc_record(
            exchange.url,
            "response",
            payload=exchange.body,
            length=exchange.size,
            http_headers=_head(exchange),
            warc_headers_dict={**_provenance(memento), "WARC-Payload-Digest": digest},
        )
        self._writer.write_record(record)
        return str(record.rec_headers["WARC-Record-ID"])

    def write_revisit(self, memento: Memento, original: Record) -> None:
        record = self._writer.create_revisit_record(
            memento.exchange.url,
            original.headers["warc-payload-digest"],
            original.url,
            original.headers["warc-date"],
            _head(memento.exchange),
            _provenance(memento),
        )
        self._writer.write_record(record)


def _head(exchange: Exchange) -> StatusAndHeaders:
    status_line = f"{exchange.status} {exchange.reason}".strip()
    return StatusAndHeaders(status_line, list(exchange.headers), protocol="HTTP/1.1")


def _provenance(memento: Memento) -> dict[str, str]:
    return {
        "WARC-Date": f"{memento.exchange.started_at:%Y-%m-%dT%H:%M:%SZ}",
        SOURCE_HEADER: memento.source_url,
        "WARC-Creation-Date": warc_date(now()),
    }
