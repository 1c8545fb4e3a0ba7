"""Handing out sealed files and single records, as they are stored."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import IO

from resources.archive import Archive
from resources.errors import NotFoundError, UserError
from resources.ledger.shards import Shard
from resources.storage.holdings import holdings_of, sealed_shards, trusted_manifest
from resources.storage.replicas import Replica
from resources.warc import reader
from resources.warc.stored import Place, open_file, record_pieces
from resources.web import urls


def find_file(archive: Archive, among: list[Shard], name: str) -> str:
    """The path of a sealed file, given that path or just its name."""
    manifests = (
        (shard.folder, trusted_manifest(archive, shard)) for shard in among if shard.sealed_at
    )
    paths = [
        h.path for folder, manifest in manifests if manifest for h in holdings_of(folder, manifest)
    ]
    found = [path for path in paths if name in (path, path.rpartition("/")[2])]
    if not found:
        raise NotFoundError(
            f"No sealed file is called {name!r}. The `captures` view has each `warc_path`."
        )
    if len(found) > 1:
        raise UserError(
            f"{len(found)} files are called {name!r}. Give a whole path, such as {found[0]}."
        )
    return found[0]


def file_pieces(archive: Archive, path: str) -> Iterator[bytes]:
    """From the first copy that matches its hash."""
    folder = path.rpartition("/")[0]
    manifests = (trusted_manifest(archive, s) for s in sealed_shards(archive) if s.folder == folder)
    recorded = {h.sha256 for m in manifests if m for h in holdings_of(folder, m) if h.path == path}
    for location in (str(archive.root), *archive.settings.replicas):
        with suppress(OSError):
            if (copy := Replica(location)).sha256(path) in recorded:
                return _pieces(copy.open(path))
    raise NotFoundError(f"No copy of {path} matches its hash. Run `healtharchive verify`.")


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from iter(lambda: file.read(2**20), b"")


def find_record(
    archive: Archive,
    among: list[Shard],
    file: str | None,
    offset: int | None,
    url: str | None,
    time: str | None,
) -> Iterator[bytes]:
    if file and offset is not None:
        return _record_at(archive, find_file(archive, among, file), offset)
    near = reader.parse_date(time) if time else None
    if not url or (time and near is None):
        raise UserError("Give a file and an offset, or a URL and perhaps a time such as 20260101.")
    return _record_of(archive, among, url, near)


def _record_at(archive: Archive, path: str, offset: int) -> Iterator[bytes]:
    """Any record of a file, uncompressed; not only a capture."""
    query = "SELECT warc_length FROM captures WHERE warc_path = ? AND warc_offset = ?"
    for row in archive.lake.current().rows(query, [path, offset]):
        return record_pieces(archive.settings, Place(path, offset, row["warc_length"]))
    with open_file(archive.settings, path) as file:
        file.seek(min(offset, file.seek(0, 2)))
        found = (
            next(reader.scan(file.read(2**26), 0), None) if path.endswith((".gz", "arc")) else None
        )
    if not isinstance(found, reader.Record) or found.offset:
        raise NotFoundError(
            f"No record begins at offset {offset} of {path}. The `captures` view has each `warc_offset`."
        )
    return record_pieces(archive.settings, Place(path, offset, found.length))


def _record_of(
    archive: Archive, among: list[Shard], url: str, near: datetime | None
) -> Iterator[bytes]:
    """The capture of a URL that is nearest to a time, or the latest."""
    rows = archive.lake.current().rows(
        """SELECT warc_path, warc_offset, warc_length FROM captures
        WHERE surt = $surt AND list_contains($shards::BIGINT[], shard_id)
        ORDER BY abs(epoch(capture_timestamp) - epoch(coalesce($near::TIMESTAMP, '9999-01-01')))::BIGINT,
            url <> $url, capture_id LIMIT 1""",
        {
            "surt": urls.surt_key(url),
            "url": url,
            "near": near,
            "shards": [shard.id for shard in among],
        },
    )
    if not rows:
        raise NotFoundError(f"The archive has no capture of {url}. Check the address.")
    return record_pieces(archive.settings, Place(*rows[0].values()))
