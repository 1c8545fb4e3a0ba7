"""What was asked, where it was more than a URL: the method and body of a POST, as one key."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import parse_qsl

from resources.warc.reader import CAPTURE_TYPES, Damage, Record
from resources.web.busters import is_buster

_REQUEST = re.compile(rb"\s*(?!GET |HEAD )([A-Z]{3,10}) [^\n]*\n((?:[^\r\n][^\n]*\n)*)\r?\n?")
_CONTENT_TYPE = re.compile(rb"^content-type:(.*)", re.I | re.M)
_BOUNDARY = re.compile(r'boundary="?([^";\s]+)', re.I)


def request_key(method: str, content_type: str, body: bytes) -> str:
    """The same for bodies that differ only in spacing, order, boundary or a cache buster."""
    return f"{method} {hashlib.sha256(_essence(content_type, body)).hexdigest()[:32]}"


def _essence(content_type: str, body: bytes) -> bytes:
    if boundary := _BOUNDARY.search(content_type):
        return body.replace(boundary[1].encode(errors="replace"), b"")
    with suppress(ValueError, RecursionError):
        value = json.loads(body)
        if isinstance(value, dict):
            value = {name: each for name, each in value.items() if not is_buster(f"{name}={each}")}
        return json.dumps(value, sort_keys=True).encode()
    if "x-www-form-urlencoded" in content_type.lower():
        fields = parse_qsl(body.decode("latin-1"), keep_blank_values=True, encoding="latin-1")
        kept = [field for field in fields if not is_buster("=".join(field))]
        return json.dumps(sorted(kept, key=lambda field: field[0])).encode()
    return body


def with_requests(
    records: Iterable[Record | Damage],
) -> Iterator[tuple[Record | Damage, str | None]]:
    """Each record, and for a capture that did not answer a GET, the key of what it answered.

    Writers put a request next to its response: most of them after it, and some before.
    """
    before: Record | Damage | None = None
    held: Record | Damage | None = None
    for after in records:
        if held is not None:
            yield held, _key_for(held, after, before)
        before, held = held, after
    if held is not None:
        yield held, _key_for(held, None, before)


def _key_for(capture: Record | Damage, *neighbours: Record | Damage | None) -> str | None:
    for request in neighbours:
        if (
            isinstance(request, Record)
            and (head := _REQUEST.match(request.block))
            and request.type == "request"
            and isinstance(capture, Record)
            and capture.type in CAPTURE_TYPES
            and (_names(request, capture) or _names(capture, request))
        ):
            declared = _CONTENT_TYPE.search(head[2])
            content_type = declared[1].decode("latin-1") if declared else ""
            return request_key(head[1].decode(), content_type, request.block[head.end() :])
    return None


def _names(record: Record, other: Record) -> bool:
    named = record.headers.get("warc-concurrent-to")
    return named is not None and named == other.headers.get("warc-record-id")
