"""Reading the faulty response heads that browsers read, and that aiohttp's parser refuses.

A header that cannot stand as it was sent is kept under another name.
"""

import functools
import re
from typing import Any

import aiohttp
from aiohttp.client_proto import ResponseHandler

from resources.warc.writer import RENAMED_PREFIX

MAX_HEAD_BYTES = 2**18
_HEAD_END = re.compile(rb"\n\r?\n")
_STATUS_LINE = re.compile(rb"HTTP/(?:1\.([01])|[\d.]+)[ \t]+(\d{3})[ \t]*(.*)", re.I)
_FOLD = re.compile(rb"\r?\n[ \t]+")
_NOT_IN_NAME = re.compile(rb"[^\w!#$%&'*+.^`|~-]")
_CONTROL = re.compile(rb"[\0-\x08\x0a-\x1f\x7f]")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_RENAMED = RENAMED_PREFIX.encode()


def tolerant_connector(**options: Any) -> aiohttp.TCPConnector:
    connector = aiohttp.TCPConnector(limit=0, **options)
    # aiohttp offers no public place between the socket and its parser.
    handler: type[ResponseHandler] = _MendingHandler
    connector._factory = functools.partial(handler, loop=connector._loop)
    return connector


class _MendingHandler(ResponseHandler):
    _unfinished_head: bytes | None = None

    def set_response_params(self, **options: Any) -> None:
        super().set_response_params(**options)
        self._unfinished_head = b""

    def data_received(self, data: bytes) -> None:
        if self._unfinished_head is None or not data:
            return super().data_received(data)
        data, self._unfinished_head = (self._unfinished_head + data).lstrip(), None
        end = _HEAD_END.search(data)
        if not b"HTTP/".startswith(data[:5].upper()) or (not end and len(data) > MAX_HEAD_BYTES):
            return super().data_received(data)
        if not end:
            self._unfinished_head = data
            return None
        head, rest = mended(data[: end.start()]), data[end.end() :]
        if head[9:10] == b"1":  # An interim answer: the real one follows.
            self._unfinished_head = b""
            return self.data_received(rest) if rest else None
        return super().data_received(head + rest)


def mended(head: bytes) -> bytes:
    first, *lines = (_CONTROL.sub(b"", line) for line in _FOLD.sub(b" ", head).split(b"\n"))
    if status := _STATUS_LINE.match(first):
        first = b"HTTP/1.%s %s %s" % (status[1] or b"1", status[2], status[3])
    fields = [(n, value.strip()) for n, _, value in (line.partition(b":") for line in lines) if n]
    is_chunked = any(
        name.strip().lower() == b"transfer-encoding" and b"chunked" in value.lower()
        for name, value in fields
    )
    written, framing = [first], set()
    for sent_name, value in fields:
        name = _NOT_IN_NAME.sub(b"-", sent_name.strip())
        key, is_sound = name.lower(), name == sent_name.strip()
        if is_sound and key == b"content-length":
            value = b",".join(dict.fromkeys(part.strip() for part in value.split(b",")))
            # Two lengths that differ stay a fault, since either could cut the body short.
            is_sound = value.isdigit() and not is_chunked and (key, value) not in framing
            framing.add((key, value))
        elif is_sound and key == b"transfer-encoding":
            is_sound = is_chunked and (key, b"") not in framing
            framing.add((key, b""))
        elif key in (b"location", b"refresh") and not _is_utf8(value):
            value = _HIGH_BYTE.sub(lambda byte: b"%%%02X" % byte[0][0], value)
        written.append(b"%s%s: %s" % (b"" if is_sound else _RENAMED, name, value))
    return b"\r\n".join(written) + b"\r\n\r\n"


def _is_utf8(value: bytes) -> bool:
    return value.decode(errors="ignore").encode() == value
