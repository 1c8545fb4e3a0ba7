"""What every request passes through: size limits, CORS, and the standard headers."""

import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.access import SESSION_COOKIE
from api.replay.origin.hosts import split_host
from api.service import Service

MAX_QUERY_LENGTH = 8192
MAX_BODY_BYTES = 2**20
_ALWAYS = {
    "X-API-Version": "1",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin-when-cross-origin",
    "Permissions-Policy": "geolocation=(), microphone=(), camera=()",
}
_DEFAULT_POLICY = "default-src 'none'; frame-ancestors 'none'"
_DOCS_POLICY = "default-src 'self' 'unsafe-inline' data:; frame-ancestors 'none'"
_FRAMED = ("/replay/", "/api/snapshots/raw/")
_REQUEST_ID = re.compile(r"[ -~]{1,200}")


class Envelope:
    def __init__(self, app: ASGIApp, service: Service, sites: ASGIApp) -> None:
        """`sites` answers for the host names of the replay origin."""
        self._app, self._service, self._sites = app, service, sites
        self._with_cors = CORSMiddleware(
            app,
            allow_origins=service.archive.settings.cors_origins,
            allow_methods=["GET", "HEAD", "OPTIONS"],
            allow_headers=["*"],
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        asked, began, received = Headers(scope=scope), time.perf_counter(), 0
        is_site = bool(split_host(self._service.archive.settings, asked.get("host", "")))
        path = "/replay/" if is_site else scope["path"]

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._add_headers(path, asked, MutableHeaders(scope=message))
                if path == "/api/search":
                    self._service.search_metrics.observe(
                        message["status"], time.perf_counter() - began
                    )
            await send(message)

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > MAX_BODY_BYTES:
                raise HTTPException(413, f"The body may have {MAX_BODY_BYTES:,} bytes at most.")
            return message

        # Replay is open to every origin, and answers for itself.
        app = self._app if path.startswith("/replay/") else self._with_cors
        app = self._sites if is_site else app
        return await (_refusal(scope, asked) or app)(scope, receive_within_limit, send_with_headers)

    def _add_headers(self, path: str, asked: Headers, headers: MutableHeaders) -> None:
        headers.update(_ALWAYS)
        given = asked.get("x-request-id", "")
        headers["X-Request-Id"] = given if _REQUEST_ID.fullmatch(given) else str(uuid.uuid4())
        if self._service.archive.settings.hsts_enabled:
            headers["Strict-Transport-Security"] = "max-age=31536000; includeSubDomains"
        policy = headers.setdefault(
            "Content-Security-Policy", _DOCS_POLICY if path == "/docs" else _DEFAULT_POLICY
        )
        # The frontend frames archived pages from its own origin.
        if not policy.startswith("sandbox") and not path.startswith(_FRAMED):
            headers["X-Frame-Options"] = "SAMEORIGIN"
        if (
            "authorization" in asked
            or "x-admin-token" in asked
            or SESSION_COOKIE in asked.get("cookie", "")
        ):
            headers["Cache-Control"] = "private, no-store"


def _refusal(scope: Scope, asked: Headers) -> ASGIApp | None:
    declared = asked.get("content-length", "")
    if len(scope["query_string"]) > MAX_QUERY_LENGTH:
        detail = f"The query string may have {MAX_QUERY_LENGTH:,} characters at most."
        return JSONResponse({"error": "URI Too Long", "detail": detail}, 414)
    if declared.isdecimal() and int(declared[:18]) > MAX_BODY_BYTES:
        detail = f"The body may have {MAX_BODY_BYTES:,} bytes at most."
        return JSONResponse({"error": "Payload Too Large", "detail": detail}, 413)
    return None
