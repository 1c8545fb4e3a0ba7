"""One HTTP request, recorded as it came, within limits of size, time and address."""

import asyncio
import socket
import tempfile
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from types import TracebackType

import aiohttp
from yarl import URL

from resources.warc.payload import Message, decode_body
from resources.warc.reader import header_text
from resources.warc.writer import RENAMED_PREFIX, Exchange
from resources.web import urls
from resources.web.addresses import Reach, is_loopback, is_public

REDIRECT_STATUSES = (301, 302, 303, 307, 308)
MAX_RETRY_AFTER_SECONDS = 3600
_IN_MEMORY_BYTES = 4 * 2**20


class FetchError(Exception):
    """No whole response arrived. Trying again may help."""


class RefusedAddressError(FetchError):
    """The address is one that this fetch may not reach."""


class TooLargeError(FetchError):
    """The body is larger than the limit."""


class RedirectLoopError(FetchError):
    """The redirects do not end."""


class Fetcher:
    def __init__(
        self,
        user_agent: str,
        timeout_seconds: float,
        reach: Reach = "anywhere",
        spool_folder: Path | None = None,
    ) -> None:
        self._reach, self._spool_folder = reach, str(spool_folder) if spool_folder else None
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, socket_factory=self._open_socket),
            headers={"User-Agent": user_agent, "Accept": "*/*", "Accept-Encoding": "gzip"},
            timeout=aiohttp.ClientTimeout(connect=timeout_seconds, sock_read=timeout_seconds),
            cookie_jar=aiohttp.CookieJar(unsafe=True),
            auto_decompress=False,
            max_line_size=2**15,
            max_field_size=2**15,
        )
        self._timeout_seconds = timeout_seconds

    async def __aenter__(self) -> "Fetcher":
        return self

    async def __aexit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        await self._session.close()

    async def get(self, url: str, max_bytes: int, compressed: bool = True) -> Exchange:
        """Fetch a normalised URL. Redirects are returned, not followed."""
        self._check_name(url)
        started_at = datetime.now(UTC)
        try:
            async with self._session.get(
                URL(url, encoded=True),
                allow_redirects=False,
                headers={} if compressed else {"Accept-Encoding": "identity"},
            ) as response:
                return await self._record(url, started_at, response, max_bytes)
        except TimeoutError:
            raise FetchError(f"no answer within {self._timeout_seconds:g} seconds") from None
        except aiohttp.ClientConnectorError as error:
            raise FetchError(f"cannot connect to {error.host}: {_cause(error)}") from None
        except (aiohttp.ClientError, UnicodeError) as error:
            raise FetchError(f"the connection failed: {error}"[:200]) from None

    async def follow(
        self, url: str, max_bytes: int, max_redirects: int, compressed: bool = True
    ) -> AsyncIterator[Exchange]:
        """Each hop of a redirect chain, the final answer last."""
        for _ in range(max_redirects + 1):
            exchange = await self.get(url, max_bytes, compressed)
            yield exchange
            if (target := redirect_target(exchange)) is None:
                return
            url = target
        raise RedirectLoopError(f"more than {max_redirects} redirects")

    async def _record(
        self, url: str, started_at: datetime, response: aiohttp.ClientResponse, max_bytes: int
    ) -> Exchange:
        too_large = TooLargeError(f"larger than {max_bytes:,} bytes")
        if (response.content_length or 0) > max_bytes:
            raise too_large
        body = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=self._spool_folder)  # noqa: SIM115
        size, clock = 0, asyncio.get_running_loop().time
        began = clock()
        async for piece in response.content.iter_any():
            size += len(piece)
            if size > max_bytes:
                raise too_large
            # A server that drips bytes never trips the read timeout.
            if clock() - began > 2 * self._timeout_seconds + size / 1024:
                raise TimeoutError
            body.write(piece)
        headers = [(header_text(name), header_text(value)) for name, value in response.raw_headers]
        return Exchange(
            url,
            started_at,
            list(response.request_info.headers.items()),
            response.status,
            response.reason or "",
            [(RENAMED_PREFIX * (n.lower() == "transfer-encoding") + n, v) for n, v in headers],
            body,
            size,
        )

    def _check_name(self, url: str) -> None:
        host = urls.host_of(url)
        if self._reach == "loopback" and not is_loopback(host):
            raise RefusedAddressError(f"{host} is not on this machine, as the site is")
        if self._reach == "public" and not (URL(url).port in (80, 443) and not is_loopback(host)):
            raise RefusedAddressError("only public addresses on ports 80 and 443 may be fetched")

    def _open_socket(self, candidate: aiohttp.AddrInfoType) -> socket.socket:
        """Called with the very address that is about to be dialled, after any DNS answer."""
        family, kind, protocol, _, address = candidate
        if self._reach == "public" and not is_public(str(address[0])):
            raise RefusedAddressError("only public addresses may be fetched")
        return socket.socket(family, kind, protocol)


def _cause(error: aiohttp.ClientConnectorError) -> str:
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "the name is not known"
    if isinstance(error, aiohttp.ClientSSLError):
        return "its certificate or encryption is faulty"
    return "connection refused" if isinstance(error.os_error, ConnectionError) else "unreachable"


def redirect_target(exchange: Exchange) -> str | None:
    location = exchange.header("location") if exchange.status in REDIRECT_STATUSES else ""
    return urls.normalise(location, exchange.url) if location else None


def message_of(exchange: Exchange) -> Message:
    message = Message(exchange.status)
    for name, value in exchange.headers:
        message.add(name, value)
    return message


def decoded_body(exchange: Exchange) -> bytes:
    exchange.body.seek(0)
    return decode_body(message_of(exchange), exchange.body.read())[0]


def retry_after_seconds(exchange: Exchange) -> float | None:
    value = exchange.header("retry-after").strip()
    try:
        seconds = float(int(value)) if value.isdecimal() else _seconds_until(value)
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0), MAX_RETRY_AFTER_SECONDS)


def _seconds_until(http_date: str) -> float:
    moment = parsedate_to_datetime(http_date)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
