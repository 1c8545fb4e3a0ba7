"""Reading one record of a sealed file, from the root or else from a replica."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from isal import isal_zlib

from resources.errors import NotFoundError
from resources.settings import Settings
from resources.storage.replicas import Replica
from resources.warc import reader
from resources.warc.payload import MAX_DECODED_BYTES, Message, decode_body, parse_message
from resources.warc.reader import GZIP_MAGIC, MAX_HEAD_BYTES, Record, UnseekableError

# Larger records are streamed, and never held in memory whole.
STREAM_ABOVE_BYTES = 4 * 2**20
_PIECE_BYTES = 2**18


@dataclass(frozen=True)
class Place:
    """Where a record lies; the path is relative to the root."""

    path: str
    offset: int
    length: int


def _copies(settings: Settings, path: str) -> Iterator[IO[bytes]]:
    with suppress(OSError):
        yield (settings.archive_root / path).open("rb")
    for location in settings.replicas:
        with suppress(OSError):
            yield Replica(location).open(path)


def _unavailable(path: str) -> NotFoundError:
    return NotFoundError(f"No readable copy of {path} was found. Run `healtharchive verify`.")


def open_file(settings: Settings, path: str) -> IO[bytes]:
    for file in _copies(settings, path):
        return file
    raise _unavailable(path)


def record_in(data: bytes, keep_bytes: int = MAX_DECODED_BYTES) -> Record | None:
    try:
        first = next(reader.scan(data, keep_bytes), None)
    except UnseekableError:
        return None
    return first if isinstance(first, Record) else None


def read_record(settings: Settings, place: Place) -> Record:
    return _whole(settings, place, MAX_DECODED_BYTES)[0]


def _whole(settings: Settings, place: Place, keep_bytes: int) -> tuple[Record, bytes]:
    """The record and its stored bytes, from the first copy in which it is whole."""
    for file in _copies(settings, place.path):
        with file, suppress(OSError):
            file.seek(place.offset)
            data = file.read(place.length + 4)
            stored = data[: place.length]
            # A miscounted record is only recognised by the line ends that follow it.
            if record := record_in(stored, keep_bytes) or record_in(data, keep_bytes):
                return record, stored
    raise _unavailable(place.path)


def read_body(settings: Settings, place: Place) -> tuple[Message, bytes]:
    """The HTTP head and decoded body."""
    record = read_record(settings, place)
    message = parse_message(record)
    return message, decode_body(message, record.block[message.body_start :])[0]


def raw_pieces(settings: Settings, place: Place) -> Iterator[bytes]:
    """The record as it is stored. Only one that is small enough to hold is checked first."""
    if place.length <= STREAM_ABOVE_BYTES:
        yield _whole(settings, place, 0)[1]
        return
    with open_file(settings, place.path) as file:
        file.seek(place.offset)
        left = place.length
        while left and (piece := file.read(min(left, _PIECE_BYTES))):
            left -= len(piece)
            yield piece


def record_pieces(settings: Settings, place: Place) -> Iterator[bytes]:
    """The record without its gzip wrapping, if it has one."""
    inflater = None
    for index, piece in enumerate(raw_pieces(settings, place)):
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
