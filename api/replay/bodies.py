"""A capture's own bytes and headers as an HTTP response."""

import io
import re
from collections.abc import Iterator
from typing import Any

from starlette.responses import Response, StreamingResponse
from warcio.bufferedreaders import ChunkedDataReader

from api.replay import lookup
from api.replay.lookup import Capture
from api.service import View
from resources.errors import NotFoundError
from resources.warc.payload import LimitError, Message
from resources.warc.stored import STREAM_ABOVE_BYTES, read_body, stream_body

_HEADER_NAME = re.compile(r"[\w-]{1,100}", re.ASCII)
_MAX_HEADER_BYTES = 6000
_REWRITTEN_TYPES = re.compile(r"html|css|javascript|ecmascript")


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._held = pieces, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or next(filter(None, self._pieces), b"")
        taken, self._held = self._held[: len(buffer)], self._held[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


Stream = tuple[int | None, Iterator[bytes]]


def open_body(view: View, capture: Capture) -> tuple[Message, bytes | Stream]:
    """The head, and the decoded body: whole if it is small or may need rewriting, else as a stream."""
    if capture.body_bytes > STREAM_ABOVE_BYTES:
        held, size, pieces = stream_body(view.settings, capture.body)
        is_coded = held.get("transfer-encoding") or held.get("content-encoding")
        if capture.body_bytes > 8 * STREAM_ABOVE_BYTES or not (
            is_coded or _REWRITTEN_TYPES.search(held.mime_type or "")
        ):
            return lookup.head_of(view, capture, held), (
                None,
                _decoded(held, pieces),
            ) if is_coded else (size, pieces)
    try:
        held, body = read_body(view.settings, capture.body)
    except LimitError as error:
        raise NotFoundError(f"The record cannot be served: {error}") from None
    return lookup.head_of(view, capture, held), body


def _decoded(held: Message, pieces: Iterator[bytes]) -> Iterator[bytes]:
    coding = held.get("content-encoding").lower()
    known = coding if coding in ChunkedDataReader.get_supported_decompressors() else None
    reader = ChunkedDataReader(io.BufferedReader(_Pieces(pieces)), decomp_type=known)
    return iter(lambda: reader.read(2**18), b"")


def as_stored(
    message: Message,
    body: bytes | Stream,
    status: int,
    headers: dict[str, str],
    wanted_range: str | None,
) -> Response:
    size, pieces = (len(body), iter([body])) if isinstance(body, bytes) else body
    headers.setdefault(
        "Content-Type", header_value(message.get("content-type")) or "application/octet-stream"
    )
    if size is not None and status not in (204, 205):
        asked = (
            re.fullmatch(r"bytes=(\d{0,18})-(\d{0,18})", wanted_range or "")
            if status == 200
            else None
        )
        start, end = 0, size
        if asked and (asked[1] or asked[2]):
            start = int(asked[1]) if asked[1] else max(size - int(asked[2]), 0)
            end = min(int(asked[2]) + 1, size) if asked[1] and asked[2] else size
            if start >= end:
                return Response(None, 416, {**headers, "Content-Range": f"bytes */{size}"})
            status, headers["Content-Range"] = 206, f"bytes {start}-{end - 1}/{size}"
        headers |= {"Accept-Ranges": "bytes", "Content-Length": str(end - start)}
        pieces = _between(pieces, start, end)
    if isinstance(body, bytes):
        return Response(b"".join(pieces), status, headers)
    return StreamingResponse(pieces, status, headers)


def _between(pieces: Iterator[bytes], start: int, end: int) -> Iterator[bytes]:
    position = 0
    for piece in pieces:
        if position + len(piece) > start:
            yield piece[max(start - position, 0) : end - position]
        if (position := position + len(piece)) >= end:
            return


def header_value(value: str) -> str:
    return re.sub(r"[^ -~]+", " ", value)[:1000].strip()


def original_headers(message: Message) -> dict[str, str]:
    """Under other names, so that none of them acts; and few enough for a proxy's buffer."""
    kept, room = {}, _MAX_HEADER_BYTES
    for name, value in message.headers:
        room -= len(name) + len(value[:1000]) + 20
        if room > 0 and _HEADER_NAME.fullmatch(name) and name.lower() != "set-cookie":
            kept["X-Archive-Orig-" + name.removeprefix("X-Archive-Orig-")] = header_value(value)
    return kept
