"""Writing one item's WARCs: one for each entry, so that a serial says whose a capture is."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from resources.archive import Archive
from resources.warc.writer import Exchange, Original, WarcFile, payload_digest, warc_date

_HELD = """
SELECT url, capture_timestamp FROM captures
WHERE payload_digest = ? AND record_type = ? ORDER BY capture_id LIMIT 1
"""


def measure(body: IO[bytes], max_bytes: int | None = None) -> dict[str, Any]:
    """Size and hashes, reading no further than just past `max_bytes`."""
    hashes = {name: hashlib.new(name) for name in ("md5", "sha1", "sha256", "sha512")}
    size = 0
    while (max_bytes is None or size <= max_bytes) and (piece := body.read(2**20)):
        size += len(piece)
        for digest in hashes.values():
            digest.update(piece)
    return {"size": size, **{name: digest.hexdigest() for name, digest in hashes.items()}}


@dataclass
class Store:
    archive: Archive
    folder: Path
    # What earlier items of this run wrote; the lake does not have it yet.
    written: dict[str, Original] = field(default_factory=dict)

    @contextmanager
    def warc(self, entry_id: str) -> Iterator[WarcFile]:
        warc = WarcFile(self.folder / warc_name(entry_id), "Captured on request")
        try:
            yield warc
        finally:
            warc.close()

    def write(self, warc: WarcFile, exchange: Exchange, rendered: str | None = None) -> None:
        with exchange.body:
            digest = payload_digest(exchange.body)
            original = self._original(digest) if exchange.size and exchange.status == 200 else None
            warc.write_exchange(exchange, digest, original, rendered)
        self.written.setdefault(
            digest, original or Original(exchange.url, warc_date(exchange.started_at))
        )

    def write_made(self, warc: WarcFile, media_type: str, body: IO[bytes]) -> str:
        """A file that no server sent whole, such as a joined stream. Returns the URI that it has."""
        with body:
            digest = payload_digest(body)
            uri = f"urn:{digest}"
            warc.write_resource(uri, media_type, body, digest, self._held(digest, "resource"))
        return uri

    def _original(self, digest: str) -> Original | None:
        return self.written.get(digest) or self._held(digest, "response")

    def _held(self, digest: str, record_type: str) -> Original | None:
        rows = self.archive.lake.current().rows(_HELD, [digest, record_type])
        return next(
            (Original(row["url"], warc_date(row["capture_timestamp"])) for row in rows), None
        )


def warc_name(entry_id: str) -> str:
    # Not the id itself: index lines name their files, and the id is what opens an unlisted entry.
    return f"entry-{hashlib.sha256(entry_id.encode()).hexdigest()[:20]}.warc.gz"
