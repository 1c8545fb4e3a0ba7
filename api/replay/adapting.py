"""A capture made fit for what the browser will do with it."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import quote, urlsplit

from starlette.responses import Response

from api.replay import matching
from api.replay.bodies import as_stored, open_body, original_headers
from api.replay.lookup import Capture
from api.replay.rewriting import Rewriter
from api.service import View, microseconds
from healtharchive_assets.snapshots.bodies import page_type
from healtharchive_assets.snapshots.rows import HTML_TYPES
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError, Message

_SNIFFED = ("", "text/plain", "application/octet-stream")
# What the crawler was given to sign in with is no part of the page.
_PRIVATE_COOKIE = re.compile(r"^[^=]*(?:sess|auth|token|jwt|sid)|;\s*httponly", re.I)
# XHTML is served as HTML, where each of these would swallow the rest of the page.
_SELF_CLOSED = re.compile(r"(<(script|style|title|textarea|iframe)(?:\s[^<>]*)?)/>")


class Use(StrEnum):
    ORIGINAL = "original"
    DATA = "data"
    SCRIPT = "script"
    WORKER = "worker"
    # A page, a stylesheet, a picture; or whatever a plain client asks for.
    BY_TYPE = "by type"

    @classmethod
    def of(cls, destination: str) -> "Use":
        """From `Sec-Fetch-Dest`."""
        known = {"empty": cls.DATA, "script": cls.SCRIPT}
        return cls.WORKER if destination.endswith("worker") else known.get(destination, cls.BY_TYPE)


def header_url(url: str) -> str:
    return quote(url, safe="%/:?#[]@!$&'()*+,;=~")


@dataclass(frozen=True)
class Adapter:
    rewriter: Rewriter
    use: Use
    asked_url: str
    # Called only for a page. None is for one that another page embeds.
    banner: Callable[[], str | None]
    # What a redirect passes on.
    modifier: str = ""

    def respond(
        self, view: View, capture: Capture, headers: dict[str, str], wanted_range: str | None
    ) -> Response:
        message, body = open_body(view, capture)
        status = message.status or 200
        if not 200 <= status < 600 or status in (206, 304):
            status = 200
        headers = original_headers(message) | headers
        if 300 <= status < 400 and (target := self._redirect(message.get("location"))):
            headers["Location"] = target
        if status in (204, 205):
            body = b""
        elif isinstance(body, bytes) and self.use != Use.ORIGINAL:
            body = matching.with_callback(body, capture.url, self.asked_url)
            if rewritten := self._rewrite(capture, message, body):
                text, kind = rewritten
                if refresh := self._refresh(message.get("refresh")):
                    headers["Refresh"] = refresh
                return Response(
                    text.encode(errors="replace"), status, headers, f"{kind}; charset=utf-8"
                )
        return as_stored(message, body, status, headers, wanted_range)

    def _redirect(self, written: str) -> str | None:
        placed = self.rewriter.redirect(written, self.modifier)
        return placed and header_url(placed)

    def _refresh(self, written: str) -> str | None:
        placed = self.rewriter.refresh(written)
        return None if placed == written else header_url(placed).replace("%20", " ", 1)

    def _rewrite(self, capture: Capture, message: Message, body: bytes) -> tuple[str, str] | None:
        rewriter, declared = self.rewriter, message.mime_type or ""
        if self.use == Use.DATA:
            return None

        def text() -> str:
            return decode_text(body, message.get("content-type"))

        rewriter.told["moment"] = microseconds(capture.moment) // 1000
        if self.use == Use.WORKER:
            return rewriter.worker(text()), "text/javascript"
        # The site may have relied on sniffing, which we forbid.
        is_mislabelled = declared in _SNIFFED and urlsplit(capture.url).path.endswith(".js")
        is_script = declared.endswith(("javascript", "ecmascript")) or is_mislabelled
        if is_script or (self.use == Use.SCRIPT and not body.lstrip().startswith(b"<")):
            return rewriter.script(text()), "text/javascript"
        if declared == "text/css":
            return rewriter.css(text()), declared
        if page_type(message, capture.url, body[:1024]) not in HTML_TYPES or _is_json(body):
            return None
        rewriter.told |= _told_by_headers(message)
        source = _SELF_CLOSED.sub(r"\1></\2>", text()) if "xhtml" in declared else text()
        try:
            return rewriter.html(source, self.banner()), "text/html"
        except LimitError:
            return None


def _is_json(body: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        if body[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
            json.loads(body)
            return True
    return False


def _told_by_headers(message: Message) -> dict[str, object]:
    cookies = [
        value.partition(";")[0] + "; Path=/"
        for name, value in message.headers
        if name.lower() == "set-cookie" and not _PRIVATE_COOKIE.search(value)
    ]
    told = {"cookies": cookies[:20], "modified": message.get("last-modified")}
    return {name: value for name, value in told.items() if value}
