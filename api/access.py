"""Who is calling, what they may see, and how often they may ask."""

import hmac
import ipaddress
import re
from collections.abc import Callable
from datetime import timedelta
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import APIKeyHeader, HTTPAuthorizationCredentials, HTTPBearer
from limits import RateLimitItemPerMinute

from api.service import Service, View
from resources.access.visibility import Purpose, Viewer
from resources.ledger import users

SESSION_COOKIE = "healtharchive_session"
SESSION_LIFE = timedelta(hours=12)
_FAILURES_FOR_A_NAME = RateLimitItemPerMinute(5, 15)
_FAILURES_FROM_AN_ADDRESS = RateLimitItemPerMinute(30, 15)
_HOST = re.compile(r"[\w.-]+(:\d+)?|\[[0-9a-f:]+\](:\d+)?", re.ASCII)

# Any other name is taken for production, so that a misspelling opens nothing.
_DEVELOPMENT = ("development", "dev", "local", "test")
_PROXY_HEADER = re.compile(
    r".*(?:forward|prox(?:y|ied)|original|remote|(?:client|real|connecting)-?ip).*|via|cdn-loop|x-host|x-scheme"
    r"|(?:cf|fly|fastly|akamai|cloudfront|tailscale|ngrok|x-(?:amzn?|azure|cloud|envoy|varnish|vercel))\b.*"
)


class RateLimitedError(Exception):
    def __init__(self, detail: str, wait_seconds: int = 60) -> None:
        super().__init__(detail)
        self.wait_seconds = wait_seconds


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def presented_token(
    request: Request,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
    header: Annotated[str | None, Depends(APIKeyHeader(name="X-Admin-Token", auto_error=False))],
) -> str | None:
    # A cookie is sent whoever asks the browser to, so it never authorises a change.
    cookie = request.cookies.get(SESSION_COOKIE) if request.method in ("GET", "HEAD") else None
    return (bearer and bearer.credentials) or header or cookie


Token = Annotated[str | None, Depends(presented_token)]


def identify(service: Service, token: str | None) -> Viewer:
    """A token that is wrong or revoked makes the caller a stranger."""
    if not token:
        return Viewer()
    expected = service.archive.settings.admin_token
    if expected and hmac.compare_digest(token.encode(errors="replace"), expected.encode()):
        return Viewer(is_admin=True)
    user = users.by_token(service.archive.ledger, token)
    return Viewer(user.name, user.role == "admin") if user else Viewer()


def make_view(
    request: Request, token: str | None, purpose: Purpose, entry_id: str | None = None
) -> View:
    service = service_of(request)
    generation = service.archive.lake.current()
    visibility = service.rule.visibility(generation, identify(service, token), purpose, entry_id)
    return View(service, generation, visibility, _base_url(request))


def _base_url(request: Request) -> str:
    if configured := service_of(request).archive.settings.public_api_url:
        return configured.rstrip("/")
    # It goes into links and a security policy, so the caller's word is not taken unchecked.
    host = request.headers.get("host", "")
    return f"{request.scope['scheme']}://{host if _HOST.fullmatch(host) else 'localhost'}"


def _index_view(request: Request, token: Token) -> View:
    return make_view(request, token, "index")


def _content_view(request: Request, token: Token) -> View:
    return make_view(request, token, "content")


IndexView = Annotated[View, Depends(_index_view)]
ContentView = Annotated[View, Depends(_content_view)]


def _admin_view(request: Request, view: IndexView) -> View:
    settings, viewer = view.settings, view.visibility.viewer
    if viewer.is_admin:
        return view
    if settings.admin_token or not viewer.is_anonymous:
        raise HTTPException(403, "An admin's token is needed.")
    if settings.env.strip().lower() not in _DEVELOPMENT:
        raise HTTPException(500, "No admin token is configured. Set HEALTHARCHIVE_ADMIN_TOKEN.")
    if view.service.exposed or _arrived_from_outside(request):
        raise HTTPException(403, "Beyond loopback the admin routes need HEALTHARCHIVE_ADMIN_TOKEN.")
    return view


def _arrived_from_outside(request: Request) -> bool:
    if any(map(_PROXY_HEADER.fullmatch, request.headers)):
        return True
    # A public name that resolves to loopback lets any web page reach this server.
    host = re.sub(r":\d*$", "", request.headers.get("host", "").lower()).strip("[]")
    server = (request.scope.get("server") or [""])[0]
    is_exposed = _is_loopback_address(server) is False
    return is_exposed or not (host in ("localhost", server) or _is_loopback_address(host))


def _is_loopback_address(host: str) -> bool | None:
    """None for a name or a socket's path."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return None


AdminView = Annotated[View, Depends(_admin_view)]


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def rate_limit(setting: str, bucket: str) -> Callable[[Request], None]:
    def check(request: Request) -> None:
        service = service_of(request)
        limit = getattr(service.archive.settings, setting)
        if limit and not service.limiter.hit(
            RateLimitItemPerMinute(limit), bucket, _address(request)
        ):
            raise RateLimitedError(f"The limit is {limit} a minute. Wait, and try again.")

    return check


def sign_in(request: Request, name: str, password: str) -> str | None:
    """A session's token, or None if the name or password is wrong."""
    service = service_of(request)
    limiter, ledger = service.limiter, service.archive.ledger
    by_name, by_address = (
        (_FAILURES_FOR_A_NAME, "name", name),
        (_FAILURES_FROM_AN_ADDRESS, "address", _address(request)),
    )
    # The try is counted first, so that many at once cannot all slip under the limit.
    if not limiter.test(*by_address) or not limiter.hit(*by_name):
        raise RateLimitedError("Too many failed sign-ins. Try again in 15 minutes.", 900)
    if not users.check_password(ledger, name, password):
        limiter.hit(*by_address)
        return None
    limiter.clear(*by_name)
    return users.create_token(ledger, name, "sign-in", SESSION_LIFE)[1]
