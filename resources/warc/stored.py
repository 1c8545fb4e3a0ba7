"""Reading one record of a sealed file, from the root or else from a replica.

No byte is handed out before its whole record is checked. A gzip member carries its own checksum.
An uncompressed record has none that covers all of it, so its file must match the manifest.
"""

import hashlib
from base64 import b32encode
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import IO

from isal import isal_zlib

from resources.errors import NotFoundError
from resources.settings import Settings
from resources.warc import reader
from resources.warc.payload import MAX_DECODED_BYTES, Message, decode_body, parse_message
from resources.warc.reader import GZIP_MAGIC, MAX_HEAD_BYTES, Record, UnseekableError
from resources.warc.whole_copies import Copy, copies_of, matches_manifest

# Larger records are streamed, and never held in memory whole.
STREAM_ABOVE_BYTES = 4 * 2**20
_PIECE_BYTES = 2**18


@dataclass(frozen=True)
class Place:
    """Where a record lies; the path is relative to the root."""

    path: str
    offset: int
    length: int


def _unavailable(path: str) -> NotFoundError:
    return NotFoundError(
        f"No whole copy of {path} could be read. Run `healtharchive verify --repair`."
    )


def open_file(settings: Settings, path: str) -> IO[bytes]:
    """The first copy that matches its manifest."""
    for copy in copies_of(settings, path):
        if matches_manifest(settings, copy):
            with suppress(OSError):
                return copy.open()
    raise _unavailable(path)


def record_in(data: bytes, keep_bytes: int = MAX_DECODED_BYTES) -> Record | None:
    try:
        first = next(reader.scan(data, keep_bytes), None)
    except UnseekableError:
        return None
    return first if isinstance(first, Record) else None


def read_record(settings: Settings, place: Place) -> Record:
    try:
        return _whole(settings, place, MAX_DECODED_BYTES)[0]
    except NotFoundError:
        # Damage elsewhere in an uncompressed file need not cost a record that has a digest.
        for _, data in _stored_in_each_copy(settings, place):
            if (record := record_in(data[: place.length])) and _matches_digest(record):
                return record
        raise


def _matches_digest(record: Record) -> bool:
    algorithm, _, declared = record.headers.get("warc-block-digest", "").lower().partition(":")
    if algorithm not in ("md5", "sha1", "sha256", "sha512"):
        return False
    digest = hashlib.new(algorithm, record.block).digest()
    return declared.rstrip("=") in (digest.hex(), b32encode(digest).decode().lower().rstrip("="))


def _stored_in_each_copy(settings: Settings, place: Place) -> Iterator[tuple[Copy, bytes]]:
    """With the four bytes that follow the record."""
    for copy in copies_of(settings, place.path):
        try:
            with copy.open() as file:
                file.seek(place.offset)
                data = file.read(place.length + 4)
        except OSError:
            continue
        yield copy, data


def _whole(settings: Settings, place: Place, keep_bytes: int) -> tuple[Record, bytes]:
    """The record and its stored bytes, from the first copy in which it is whole."""
    for copy, data in _stored_in_each_copy(settings, place):
        stored = data[: place.length]
        record = record_in(stored, keep_bytes)
        if stored.startswith(GZIP_MAGIC):
            if record and (record.offset, record.length) == (0, place.length):
                return record, stored
        # A miscounted record is only recognised by the line ends that follow it.
        elif matches_manifest(settings, copy) and (record := record or record_in(data, keep_bytes)):
            return record, stored
    raise _unavailable(place.path)


def _copy_to_stream(settings: Settings, place: Place) -> Copy:
    for copy in copies_of(settings, place.path):
        with suppress(OSError):
            with copy.open() as file:
                file.seek(place.offset)
                is_gzipped = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
            if (
                _member_is_whole(copy, place, copy.version())
                if is_gzipped
                else matches_manifest(settings, copy)
            ):
                return copy
    raise _unavailable(place.path)


# A player asks for many ranges of one record.
@lru_cache(maxsize=256)
def _member_is_whole(copy: Copy, place: Place, _version: object) -> bool:
    inflater = isal_zlib.decompressobj(31)
    try:
        for piece in _stored_pieces(copy, place):
            if inflater.eof:
                return False
            while inflater.decompress(piece, _PIECE_BYTES) and not inflater.eof:
                piece = inflater.unconsumed_tail
    except isal_zlib.error:
        return False
    return inflater.eof and not inflater.unused_data


def _stored_pieces(copy: Copy, place: Place) -> Iterator[bytes]:
    with copy.open() as file:
        file.seek(place.offset)
        left = place.length
        while left:
            if not (piece := file.read(min(left, _PIECE_BYTES))):
                raise OSError(f"{place.path} ends inside a record")
            left -= len(piece)
            yield piece


def read_body(settings: Settings, place: Place) -> tuple[Message, bytes]:
    """The HTTP head and decoded body."""
    record = read_record(settings, place)
    message = parse_message(record)
    return message, decode_body(message, record.block[message.body_start :])[0]


def raw_pieces(settings: Settings, place: Place) -> Iterator[bytes]:
    """The record as it is stored. It is checked now, and not when the first piece is taken."""
    if place.length <= STREAM_ABOVE_BYTES:
        return iter([_whole(settings, place, 0)[1]])
    return _stored_pieces(_copy_to_stream(settings, place), place)


def record_pieces(settings: Settings, place: Place) -> Iterator[bytes]:
    """The record without its gzip wrapping, if it has one."""
    return _unwrapped(raw_pieces(settings, place), place)


def _unwrapped(pieces: Iterator[bytes], place: Place) -> Iterator[bytes]:
    inflater = None
    for index, piece in enumerate(pieces):
        if index == 0 and piece.startswith(GZIP_MAGIC):
            inflater = isal_zlib.decompressobj(31)
        if inflater is None:
            yield piece
            continue
        try:
            while not inflater.eof and (inflated := inflater.decompress(piece, _PIECE_BYTES)):
                yield inflated
                piece = inflater.unconsumed_tail
        except isal_zlib.error:
            raise _unavailable(place.path) from None


def stream_body(settings: Settings, place: Place) -> tuple[Message, int, Iterator[bytes]]:
    """The HTTP head, and the size and pieces of the body as it is stored."""
    pieces, opening = record_pieces(settings, place), b""
    for piece in pieces:
        opening += piece
        if len(opening) >= 2 * MAX_HEAD_BYTES:
            break
    head = reader.parse_head(opening)
    if head is None:
        raise _unavailable(place.path)
    headers, start, size = head
    message = parse_message(Record(0, 0, headers, opening[start : start + size], size))
    body_size = size - message.body_start

    def body() -> Iterator[bytes]:
        first = opening[start + message.body_start : start + size]
        yield first
        left = body_size - len(first)
        for piece in pieces:
            if left <= 0:
                return
            yield piece[:left]
            left -= len(piece)

    return message, body_size, body()
