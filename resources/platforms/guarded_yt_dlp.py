"""A yt-dlp whose only way to the network is our fetcher, with its limits and address guards."""

import asyncio
import io
import os
import urllib.request
from email.message import Message
from functools import partial
from types import SimpleNamespace
from typing import IO, Any

from yt_dlp import YoutubeDL
from yt_dlp.networking import Request as Asked
from yt_dlp.networking import Response
from yt_dlp.networking.common import RequestHandler
from yt_dlp.networking.exceptions import HTTPError, RequestError, TransportError

from resources.catalogue.model import CrawlOptions
from resources.platforms.artifacts import MAX_TEXT_BYTES
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import (
    Fetcher,
    FetchError,
    RedirectLoopError,
    RefusedAddressError,
    Request,
    TooLargeError,
    decoded_body,
    redirect_target,
)

_MAX_REDIRECTS = 10
_ONLY_FOR_ITS_HOST = ("Authorization", "Cookie")


class Line:
    """Made on the fetcher's event loop, and used from the thread that yt-dlp runs in."""

    def __init__(self, fetcher: Fetcher, page: list[Exchange], max_bytes: int) -> None:
        self._fetcher, self._loop = fetcher, asyncio.get_running_loop()
        self._max_bytes, self._room = max_bytes, max_bytes - page[-1].size
        # yt-dlp opens a file to learn what it is, and then asks for it.
        self._last = page
        # It passes over many failures, so the guard that refused is remembered here.
        self.refusal: FetchError | None = None

    def follow(self, asked: Asked, jar: Any) -> list[Exchange]:
        url, method, body = urls.normalise(asked.url), asked.method, asked.data or b""
        if url is None or not isinstance(body, bytes):
            raise FetchError("yt-dlp asked for something that is not a plain HTTP request")
        if method == "GET" and "Range" not in asked.headers and self._holds(url):
            return self._last
        headers, hops = _naming_us(asked.headers), list[Exchange]()
        while len(hops) <= _MAX_REDIRECTS:
            cookies = {"Cookie": cookie} if (cookie := jar.get_cookie_header(url)) else {}
            hops.append(
                hop := self._send(Request(url, self._room, cookies | headers, method, body=body))
            )
            _keep_cookies(jar, hop)
            if (target := redirect_target(hop)) is None:
                self._last = hops
                return hops
            if urls.origin_of(target) != urls.origin_of(url):
                headers = {n: v for n, v in headers.items() if n not in _ONLY_FOR_ITS_HOST}
            if hop.status not in (307, 308) and method != "HEAD":
                method, body = "GET", b""
            url = target
        raise RedirectLoopError(f"more than {_MAX_REDIRECTS} redirects")

    def _holds(self, url: str) -> bool:
        final = self._last[-1]
        is_whole = final.method == "GET" and final.status == 200 and not final.body.closed
        return is_whole and url in (self._last[0].url, final.url)

    def _send(self, request: Request) -> Exchange:
        try:
            hop = asyncio.run_coroutine_threadsafe(self._fetcher.send(request), self._loop).result()
        except TooLargeError:
            self.refusal = TooLargeError(f"larger than {self._max_bytes:,} bytes")
            raise self.refusal from None
        except RefusedAddressError as error:
            self.refusal = error
            raise
        self._room -= hop.size
        return hop


def _naming_us(headers: Any) -> dict[str, str]:
    ours = CrawlOptions().user_agent
    theirs = headers.get("User-Agent", ours)
    agent = theirs if ours in theirs else f"{theirs} {ours}"
    sent = {name: value for name, value in headers.items() if name != "Content-Length"}
    return sent | {"User-Agent": agent, "Accept-Encoding": "identity"}


def _keep_cookies(jar: Any, hop: Exchange) -> None:
    headers = Message()
    for name, value in hop.headers:
        if name.lower() == "set-cookie":
            headers[name] = value
    jar.extract_cookies(SimpleNamespace(info=lambda: headers), urllib.request.Request(hop.url))


class _Lent(io.RawIOBase):
    """A body that stays open when yt-dlp closes it, and that it cannot take whole into memory."""

    def __init__(self, body: IO[bytes], size: int) -> None:
        body.seek(0)
        self._body, self._size = body, size

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size >= 0:
            return self._body.read(size)
        if self._size > MAX_TEXT_BYTES:
            raise TooLargeError(f"a page is larger than {MAX_TEXT_BYTES:,} bytes")
        return self._body.read()


class _GuardedRH(RequestHandler):  # type: ignore[misc]
    _SUPPORTED_URL_SCHEMES = ("http", "https")
    # The fetcher reads the proxy variables itself.
    _SUPPORTED_PROXY_SCHEMES = _SUPPORTED_FEATURES = None

    def __init__(self, line: Line, **settings: Any) -> None:
        super().__init__(**settings)
        self._line = line

    def _check_extensions(self, extensions: dict[str, Any]) -> None:
        for name in ("cookiejar", "timeout", "legacy_ssl", "keep_header_casing"):
            extensions.pop(name, None)

    def _send(self, request: Asked) -> Response:
        request = request.copy()
        request.headers = self._get_headers(request)
        try:
            hops = self._line.follow(request, self._get_cookiejar(request))
        except (RefusedAddressError, TooLargeError) as error:
            raise RequestError(str(error)) from None
        except FetchError as error:
            raise TransportError(str(error)) from None
        final = hops[-1]
        body, headers = final.body, {name.title(): value for name, value in final.headers}
        if headers.pop("Content-Encoding", None) and final.size <= MAX_TEXT_BYTES:
            body = io.BytesIO(decoded_body(final))
            headers.pop("Content-Length", None)
        url = request.url if len(hops) == 1 else final.url
        response = Response(_Lent(body, final.size), url, headers, final.status, final.reason)
        if not 200 <= final.status < 300:
            raise HTTPError(response)
        return response


class _Silent:
    def debug(self, _message: str) -> None:
        """What went wrong is raised, and becomes the item's status."""

    warning = error = debug


class GuardedYoutubeDL(YoutubeDL):  # type: ignore[misc]
    def __init__(self, line: Line, options: dict[str, Any]) -> None:
        self._line = line
        closed = {
            "logger": _Silent(),
            "noprogress": True,
            "cachedir": False,
            "http_headers": {"User-Agent": CrawlOptions().user_agent},
            "geo_bypass": False,
            # ffmpeg would make requests of its own.
            "ffmpeg_location": os.path.join(os.devnull, "ffmpeg"),  # noqa: PTH118
        }
        super().__init__(options | closed)

    def build_request_director(self, _handlers: object, _preferences: object = None) -> Any:
        return super().build_request_director([partial(_GuardedRH, self._line)])
