"""Writing WARC 1.1, one gzip member for each record."""

import hashlib
import io
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

from isal import isal_zlib
from warcio.statusandheaders import StatusAndHeaders
from warcio.warcwriter import WARCWriter

# The body is stored without its chunk framing, and as the browser decoded it if one fetched it.
RENAMED_PREFIX = "X-Archive-Orig-"
UNVERIFIED_FIELD = "HealthArchive-Certificate"
_SECRET_HEADERS = ("authorization", "proxy-authorization")


def software() -> str:
    try:
        return f"HealthArchive/{version('healtharchive')}"
    except PackageNotFoundError:
        return "HealthArchive"


def warc_date(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def payload_digest(body: IO[bytes]) -> str:
    digest = hashlib.sha256()
    body.seek(0)
    while piece := body.read(2**20):
        digest.update(piece)
    return "sha256:" + digest.hexdigest()


@dataclass
class Exchange:
    """One request and its response."""

    url: str
    started_at: datetime
    request_headers: list[tuple[str, str]]
    status: int
    reason: str
    headers: list[tuple[str, str]]
    body: IO[bytes]
    size: int
    method: str = "GET"
    request_body: bytes = b""
    # Whether the server's certificate went unchecked.
    is_unverified: bool = False

    def header(self, name: str) -> str:
        return next((value for key, value in self.headers if key.lower() == name), "")


@dataclass(frozen=True)
class Original:
    """The record that already holds a payload."""

    url: str
    date: str


class _Members:
    """What warcio writes to. It flushes after each record, which ends a gzip member."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._deflater = isal_zlib.compressobj(3, wbits=31)

    def write(self, data: bytes) -> None:
        self._file.write(self._deflater.compress(data))

    def flush(self) -> None:
        self._file.write(self._deflater.flush())
        self._file.flush()
        self._deflater = isal_zlib.compressobj(3, wbits=31)


class WarcFile:
    def __init__(self, path: Path, description: str, name: str | None = None) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("xb")
        self._writer = WARCWriter(_Members(self._file), gzip=False, warc_version="1.1")
        info = {
            "software": software(),
            "format": "WARC File Format 1.1",
            "description": description,
        }
        self._writer.write_record(self._writer.create_warcinfo_record(name or path.name, info))

    @property
    def size(self) -> int:
        return self._file.tell()

    def write_exchange(
        self,
        exchange: Exchange,
        digest: str,
        original: Original | None,
        rendered: str | None = None,
    ) -> None:
        """Write the response, as a revisit if its payload is held elsewhere, and the request.

        `rendered`, the page after its scripts ran, follows them as a conversion of the response.
        """
        status_line = f"{exchange.status} {exchange.reason}".strip()
        head = StatusAndHeaders(status_line, list(exchange.headers), protocol="HTTP/1.1")
        dated = {"WARC-Date": warc_date(exchange.started_at)}
        if original:
            response = self._writer.create_revisit_record(
                exchange.url, digest, original.url, original.date, head, dict(dated)
            )
        else:
            exchange.body.seek(0)
            response = self._writer.create_warc_record(
                exchange.url,
                "response",
                payload=exchange.body,
                length=exchange.size,
                http_headers=head,
                warc_headers_dict={**dated, "WARC-Payload-Digest": digest},
            )
        if exchange.is_unverified:
            response.rec_headers.add_header(UNVERIFIED_FIELD, "unverified")
        self._writer.write_request_response_pair(self._request(exchange, dated), response)
        if rendered is not None:
            content = rendered.encode(errors="replace")
            refers = {"WARC-Refers-To": response.rec_headers["WARC-Record-ID"]}
            conversion = self._writer.create_warc_record(
                exchange.url,
                "conversion",
                payload=io.BytesIO(content),
                length=len(content),
                warc_content_type="text/html; charset=utf-8",
                warc_headers_dict=dated | refers,
            )
            self._writer.write_record(conversion)

    def write_resource(
        self, uri: str, media_type: str, content: IO[bytes], digest: str, original: Original | None
    ) -> None:
        if original:
            head = StatusAndHeaders("200 OK", [("Content-Type", media_type)], protocol="HTTP/1.1")
            record = self._writer.create_revisit_record(
                uri, digest, original.url, original.date, head
            )
        else:
            size = content.seek(0, io.SEEK_END)
            content.seek(0)
            record = self._writer.create_warc_record(
                uri,
                "resource",
                payload=content,
                length=size,
                warc_content_type=media_type,
                warc_headers_dict={"WARC-Payload-Digest": digest},
            )
        self._writer.write_record(record)

    def write_document(self, uri: str, media_type: str, content: IO[bytes]) -> None:
        size = content.seek(0, io.SEEK_END)
        content.seek(0)
        record = self._writer.create_warc_record(
            uri, "metadata", payload=content, length=size, warc_content_type=media_type
        )
        self._writer.write_record(record)

    def close(self) -> None:
        self._file.close()

    def _request(self, exchange: Exchange, dated: dict[str, str]) -> Any:
        parts = urlsplit(exchange.url)
        target = parts.path + (f"?{parts.query}" if parts.query else "")
        sent = [(n, v) for n, v in exchange.request_headers if n.lower() not in _SECRET_HEADERS]
        head = StatusAndHeaders(f"{exchange.method} {target} HTTP/1.1", sent, is_http_request=True)
        return self._writer.create_warc_record(
            exchange.url,
            "request",
            payload=io.BytesIO(exchange.request_body),
            length=len(exchange.request_body),
            http_headers=head,
            warc_headers_dict=dict(dated),
        )
