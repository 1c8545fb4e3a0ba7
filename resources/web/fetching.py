"""One HTTP request, recorded as it came, within limits of size, time and address."""

import asyncio
import os
import socket
import ssl
import tempfile
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from types import TracebackType
from typing import IO

import aiohttp
from yarl import URL

from resources.warc.payload import Message, decode_body
from resources.warc.reader import header_text
from resources.warc.writer import RENAMED_PREFIX, Exchange
from resources.web import urls
from resources.web.addresses import Reach, is_loopback, is_public
from resources.web.proxies import Proxies
from resources.web.response_heads import MAX_HEAD_BYTES, tolerant_connector

REDIRECT_STATUSES = (301, 302, 303, 307, 308)
MAX_RETRY_AFTER_SECONDS = 3600
ACCEPT_LANGUAGE = "en-CA,en;q=0.9"
_ORDINARY_HEADERS = {
    "Accept": "*/*",
    "Accept-Language": ACCEPT_LANGUAGE,
    "Accept-Encoding": "gzip, deflate",
}
_PRIVATE_DOMAINS = (".internal", ".local", ".localdomain", ".localhost", ".lan", ".corp", ".arpa")
_ORIGINAL_LENGTH = f"{RENAMED_PREFIX}content-length".lower()
_IN_MEMORY_BYTES = 4 * 2**20


class FetchError(Exception):
    """No whole response arrived. Trying again may help."""


class RefusedAddressError(FetchError):
    """The address is one that this fetch may not reach."""


class UnreachableError(FetchError):
    """No connection was made, so no other client would do better."""


class TooLargeError(FetchError):
    """The body is larger than the limit."""


class RedirectLoopError(FetchError):
    """The redirects do not end."""


class CertificateError(FetchError):
    def __init__(self, host: str, fault: str) -> None:
        super().__init__(
            f"the certificate of {host} is not trusted ({fault}). To accept it, set "
            "crawl.verify_certificates = false for this source in sources.toml"
        )


@dataclass
class Request:
    url: str
    max_bytes: int
    headers: dict[str, str] = field(default_factory=dict)
    method: str = "GET"
    # Keep the opening of a body that is too large, and do not refuse it.
    may_cut: bool = False
    # Judges a response by its head; the body of one that it turns down is left unread.
    accepts: Callable[[Exchange], bool] | None = None
    body: bytes = b""

    def wants_body(self, head: Exchange) -> bool:
        if self.method == "HEAD" or (self.accepts and not self.accepts(head)):
            return False
        declared = head.header("content-length") or head.header(_ORIGINAL_LENGTH)
        if declared.isdecimal() and int(declared) > self.max_bytes and not self.may_cut:
            raise self._too_large()
        return True

    def take(self, exchange: Exchange, piece: bytes) -> bool:
        """Add a piece to the body, and say whether there is room for more."""
        room = self.max_bytes - exchange.size
        if len(piece) > room and not self.may_cut:
            raise self._too_large()
        exchange.size += exchange.body.write(piece[:room])
        return len(piece) <= room

    def _too_large(self) -> TooLargeError:
        return TooLargeError(f"larger than {self.max_bytes:,} bytes")


class Fetcher:
    def __init__(
        self,
        user_agent: str,
        timeout_seconds: float,
        reach: Reach = "anywhere",
        spool_folder: Path | None = None,
        *,
        keep_cookies: bool = True,
        verify_certificates: bool = True,
    ) -> None:
        self._reach, self._spool_folder = reach, str(spool_folder) if spool_folder else None
        self._timeout_seconds, self._verify = timeout_seconds, verify_certificates
        self._proxies = Proxies()
        trusted = _trusting(os.environ.get("SSL_CERT_FILE")) if verify_certificates else False
        cookies = aiohttp.CookieJar(unsafe=True) if keep_cookies else aiohttp.DummyCookieJar()
        # The proxy itself may well be on a private address.
        self._direct, self._proxied = (
            aiohttp.ClientSession(
                connector=tolerant_connector(socket_factory=guard, ssl=trusted),
                headers={"User-Agent": user_agent, **_ORDINARY_HEADERS},
                timeout=aiohttp.ClientTimeout(connect=timeout_seconds, sock_read=timeout_seconds),
                cookie_jar=cookies,
                auto_decompress=False,
                max_line_size=MAX_HEAD_BYTES,
                max_field_size=MAX_HEAD_BYTES,
                max_headers=1000,
            )
            for guard in (self._open_socket, None)
        )

    async def __aenter__(self) -> "Fetcher":
        return self

    async def __aexit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        await self._direct.close()
        await self._proxied.close()

    async def get(self, url: str, max_bytes: int, compressed: bool = True) -> Exchange:
        """Fetch a normalised URL. Redirects are returned, not followed."""
        headers = {} if compressed else {"Accept-Encoding": "identity"}
        return await self.send(Request(url, max_bytes, headers))

    async def send(self, request: Request) -> Exchange:
        url, proxy = request.url, self._proxies.for_url(request.url)
        check_name(url, self._reach)
        if proxy:
            await check_addresses(url, self._reach)
        started_at = datetime.now(UTC)
        try:
            async with (self._proxied if proxy else self._direct).request(
                request.method,
                URL(url, encoded=True),
                allow_redirects=False,
                headers=request.headers,
                data=request.body or None,
                proxy=proxy,
            ) as response:
                return await self._record(request, started_at, response)
        except TimeoutError:
            raise FetchError(f"no answer within {self._timeout_seconds:g} seconds") from None
        except aiohttp.ClientConnectorCertificateError as error:
            fault = getattr(error.certificate_error, "verify_message", "it is faulty")
            raise CertificateError(error.host, fault) from None
        except aiohttp.ClientConnectorError as error:
            peer = f"the proxy {error.host}" if proxy and error.host == URL(proxy).host else None
            kind = FetchError if isinstance(error, aiohttp.ClientSSLError) else UnreachableError
            raise kind(f"cannot connect to {peer or error.host}: {_cause(error)}") from None
        except aiohttp.ClientHttpProxyError as error:
            raise FetchError(f"the proxy answers HTTP {error.status}") from None
        except (aiohttp.ClientError, ValueError) as error:
            # The proxy's address may hold a password.
            told = str(error).replace(proxy, "the proxy") if proxy else error
            raise FetchError(f"the connection failed: {told}"[:200]) from None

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
        self, request: Request, started_at: datetime, response: aiohttp.ClientResponse
    ) -> Exchange:
        headers = [(header_text(name), header_text(value)) for name, value in response.raw_headers]
        exchange = Exchange(
            request.url,
            started_at,
            list(response.request_info.headers.items()),
            response.status,
            response.reason or "",
            [(RENAMED_PREFIX * (n.lower() == "transfer-encoding") + n, v) for n, v in headers],
            spooled_file(self._spool_folder),
            0,
            method=request.method,
            request_body=request.body,
            is_unverified=not self._verify and request.url.startswith("https:"),
        )
        if not request.wants_body(exchange):
            return exchange
        clock = asyncio.get_running_loop().time
        began = clock()
        async for piece in response.content.iter_any():
            if not request.take(exchange, piece):
                break
            # A server that drips bytes never trips the read timeout.
            if clock() - began > 2 * self._timeout_seconds + exchange.size / 1024:
                raise TimeoutError
        return exchange

    def _open_socket(self, candidate: aiohttp.AddrInfoType) -> socket.socket:
        """Called with the very address that is about to be dialled, after any DNS answer."""
        family, kind, protocol, _, address = candidate
        if self._reach == "public" and not is_public(str(address[0])):
            raise RefusedAddressError("only public addresses may be fetched")
        return socket.socket(family, kind, protocol)


@cache
def _trusting(_bundle: str | None) -> ssl.SSLContext:
    """OpenSSL reads the variable itself. aiohttp's own context has read it once, on import."""
    context = ssl.create_default_context()
    context.set_alpn_protocols(["http/1.1"])
    return context


def spooled_file(folder: str | None) -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder)


def check_name(url: str, reach: Reach) -> None:
    if reach == "anywhere":
        return
    host = urls.host_of(url)
    if reach == "loopback" and not is_loopback(host):
        raise RefusedAddressError(f"{host} is not on this machine, as the site is")
    if reach == "public" and not (URL(url).port in (80, 443) and not is_loopback(host)):
        raise RefusedAddressError("only public addresses on ports 80 and 443 may be fetched")


async def check_addresses(url: str, reach: Reach) -> None:
    """The guard for when a proxy or a browser dials, and we do not."""
    if reach != "public":
        return
    host = urls.host_of(url)
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None)
        is_open = all(is_public(str(address[0])) for *_, address in found)
    except (OSError, UnicodeError):
        # Behind a proxy, it is often only the proxy that knows public names.
        is_open = "." in host.strip(".") and not host.rstrip(".").endswith(_PRIVATE_DOMAINS)
    if not is_open:
        raise RefusedAddressError("only public addresses may be fetched")


def _cause(error: aiohttp.ClientConnectorError) -> str:
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "the name is not known"
    if isinstance(error, aiohttp.ClientSSLError):
        return "its encryption is faulty"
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
