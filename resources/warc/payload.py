"""The HTTP message inside a record, read by what its bytes are and not by what its headers say."""

import codecs
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import brotli
import zstandard
from isal import isal_zlib

from resources.warc.reader import GZIP_MAGIC, Record, header_text

MAX_DECODED_BYTES = 128 * 2**20
_STATUS_LINE = re.compile(rb"[\r\n]*HTTP/[\d.]+ +(\d+)[^\n]*(?:\n|$)", re.I)
_HEAD_END = re.compile(rb"\n\r*\n")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,8}) *(?:;[^\n]*)?\r?\n")
_CHUNK_END = re.compile(rb"\r?\n")
_CONTROLS = re.compile(rb"[\0-\x08\x0e-\x1a]")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class LimitError(Exception):
    """The record is past a stated limit."""


@dataclass(slots=True)
class Message:
    status: int | None = None
    # Names as they were sent; `get` ignores their case.
    headers: list[tuple[str, str]] = field(default_factory=list)
    body_start: int = 0
    _first: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, value: str) -> None:
        self.headers.append((name, value))
        self._first.setdefault(name.lower(), value)

    def get(self, name: str) -> str:
        return self._first.get(name, "")

    @property
    def mime_type(self) -> str | None:
        return re.split(r"[;,\s]", self.get("content-type"), maxsplit=1)[0].lower() or None


def parse_message(record: Record) -> Message:
    """The record's HTTP head. A record without one is all body."""
    block, message = record.block, Message()
    while record.type != "resource" and (line := _STATUS_LINE.match(block, message.body_start)):
        blank = _HEAD_END.search(block, line.end() - 1)
        head_end, body_start = blank.span() if blank else (len(block), len(block))
        status = int(line[1][:9])
        message = Message(status if 100 <= status <= 999 else None, [], body_start)
        unfolded = re.sub(r"\r?\n[ \t]+", " ", header_text(block[line.end() : head_end]))
        for header in unfolded.split("\n"):
            name, colon, value = header.partition(":")
            if colon:
                message.add(name.strip(), value.strip())
        if not 100 <= status < 200:
            break
    declared = record.headers.get("content-type", "")
    if not message.body_start and declared and not declared.lower().startswith("application/http"):
        message.add("Content-Type", declared)
    return message


def decode_body(message: Message, body: bytes) -> tuple[bytes, bool]:
    """The body without transfer and content codings, and whether it proved to be cut short."""
    cut_short, is_page = False, "html" in (message.mime_type or "")
    if "chunked" in message.get("transfer-encoding").lower() or (
        is_page and body.endswith(b"\r\n0\r\n\r\n")
    ):
        body, cut_short = _dechunk(body)
    codings = re.findall(r"[\w-]+", message.get("content-encoding").lower())[-4:]
    # Pages are also stored compressed once more than their headers say.
    for coding in [*reversed(codings), *(["identity"] if is_page else [])]:
        for inflate in _candidates(coding, body, is_page):
            try:
                decoded, finished = inflate(body)
            except (zlib.error, isal_zlib.error, brotli.error, zstandard.ZstdError):
                cut_short |= body.startswith((GZIP_MAGIC, _ZSTD_MAGIC))
                continue
            if len(decoded) > MAX_DECODED_BYTES:
                raise LimitError(f"the body decodes to more than {MAX_DECODED_BYTES >> 20} MB")
            # Deflate and Brotli have no signature, and can make something of plain text.
            is_named = coding != "identity" or inflate in (_gunzip, _unzstd)
            if finished or (decoded and is_named and _CONTROLS.search(body, 0, 1024)):
                body, cut_short = decoded, cut_short or not finished
                break
    return body, cut_short


def is_binary(body: bytes) -> bool:
    """Text has a stray control character at most. NULs do not count, since UTF-16 has many."""
    opening = body[:1024].replace(b"\0", b"")
    is_utf16 = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return not is_utf16 and len(_CONTROLS.findall(opening)) > 2 + len(opening) // 30


def _dechunk(body: bytes) -> tuple[bytes, bool]:
    pieces: list[bytes] = []
    position = 0
    while line := _CHUNK_SIZE.match(body, position):
        size = int(line[1], 16)
        if size == 0:
            return b"".join(pieces), False
        end = line.end() + size
        pieces.append(body[line.end() : end])
        if end >= len(body):
            return b"".join(pieces), end > len(body)
        if not (gap := _CHUNK_END.match(body, end)):
            return body, False
        position = gap.end()
    return (b"".join(pieces), position < len(body)) if pieces else (body, False)


Inflate = Callable[[bytes], tuple[bytes, bool]]


def _candidates(coding: str, body: bytes, is_page: bool) -> list[Inflate]:
    if body.startswith(GZIP_MAGIC):
        return [_gunzip]
    if body.startswith(_ZSTD_MAGIC):
        return [_unzstd]
    deflate: list[Inflate] = [lambda data: _inflate(data, 15), lambda data: _inflate(data, -15)]
    if coding == "identity" and is_page and _CONTROLS.search(body, 0, 256):
        return [deflate[0], _unbrotli, deflate[1]]
    return deflate if coding == "deflate" else [_unbrotli] if coding == "br" and body else []


def _gunzip(data: bytes) -> tuple[bytes, bool]:
    decoded = bytearray()
    while True:
        inflater = isal_zlib.decompressobj(31)
        decoded += inflater.decompress(data, MAX_DECODED_BYTES + 1 - len(decoded))
        data = inflater.unused_data
        if len(decoded) > MAX_DECODED_BYTES or not (inflater.eof and data.startswith(GZIP_MAGIC)):
            return bytes(decoded), inflater.eof


def _inflate(data: bytes, window_bits: int) -> tuple[bytes, bool]:
    inflater = zlib.decompressobj(window_bits)
    decoded = inflater.decompress(data, MAX_DECODED_BYTES + 1)
    return decoded, inflater.eof and len(inflater.unused_data) <= 8


def _unbrotli(data: bytes) -> tuple[bytes, bool]:
    inflater = brotli.Decompressor()
    decoded = inflater.process(data, output_buffer_limit=MAX_DECODED_BYTES + 1)
    return decoded, inflater.is_finished()


def _unzstd(data: bytes) -> tuple[bytes, bool]:
    inflater, decoded = zstandard.ZstdDecompressor().decompressobj(), bytearray()
    # It takes no output limit, so it is fed too little at a time to overshoot ours by much.
    for start in range(0, len(data), 1024):
        decoded += inflater.decompress(data[start : start + 1024])
        if inflater.eof or len(decoded) > MAX_DECODED_BYTES:
            break
    return bytes(decoded), inflater.eof


def merge_messages(own: Message, original: Message) -> Message:
    """A revisit's own head, with the original's wherever it says nothing about the body."""
    if own.status in (None, 304):
        return original
    if not own.get("content-type") and original.get("content-type"):
        own.add("Content-Type", original.get("content-type"))
    return own
