"""One spelling for each URL, and the page group that a URL belongs to."""

import re
import string
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import urlsplit

import ada_url

from resources.errors import UserError

MAX_URL_LENGTH = 4096
Resolve = Callable[[str, str], str | None]

# URLs that are already in their one spelling skip the full parser: most links are.
_PLAIN_PATH = r"(?:/(?!\.)[A-Za-z0-9_.~,+=-]*+)++"
_PLAIN_URL = re.compile(r"https?://(?:(?!xn--)[a-z0-9-]+\.)+[a-z]+" + _PLAIN_PATH).fullmatch
is_plain_path = re.compile(r"(?!//)" + _PLAIN_PATH).fullmatch

_ESCAPE = re.compile(r"%([0-9a-fA-F]{2})?|[|^`{}\\\[\]]")
_UNRESERVED = frozenset(string.ascii_letters + string.digits + "-._~")
_PATH_SESSION = re.compile(r";(?:jsessionid|phpsessid|sessionid)=[^/?]*|/\(S\(\w+\)\)", re.I)
_NOISE_PARAMETER = re.compile(
    r"(?:utm_\w+|gclid|gclsrc|dclid|gbraid|wbraid|fbclid|msclkid|yclid|igshid|twclid|mc_[ce]id"
    r"|_ga|_gl|_hsenc|_hsmi|mkt_tok|s_cid|s_kwcid|wt\.\w+|(?:pk|mtm)_\w+|wbdisable|_wpnonce|itok"
    r"|jsessionid|phpsessid|aspsessionid\w*|session_?id|sessid|cfid|cftoken)(?:=|$)"
    r"|sid=[0-9a-z]{16,}$",
    re.I,
).match
_REQUISITE_EXTENSION = re.compile(
    r"\.(?:css|m?js|json|map|svg|png|jpe?g|gif|ico|webp|avif|bmp|woff2?|ttf|otf|eot)(?:\?|$)", re.I
)


def _respell_escape(match: re.Match[str]) -> str:
    if match[1] is None:
        return f"%{ord(match[0]):02X}"
    character = chr(int(match[1], 16))
    return character if character in _UNRESERVED else "%" + match[1].upper()


def normalise(url: str, base: str | None = None) -> str | None:
    """The URL as a browser would request it, without fragment; None unless it is http(s)."""
    url = url.partition("#")[0]
    if _PLAIN_URL(url):
        return url
    try:
        resolved: str = ada_url.join_url(base, url) if base else ada_url.normalize_url(url)
    except ValueError:
        return None
    if not resolved.startswith(("http://", "https://")):
        return None
    path_start = resolved.index("/", 8)
    return resolved[:path_start] + _ESCAPE.sub(_respell_escape, resolved[path_start:])


def remembering(resolve: Resolve) -> Resolve:
    """Caches what a link and its base resolve to, unless it is long, as inline images are."""
    cached = lru_cache(maxsize=2**14)(resolve)
    return lambda link, base: (cached if len(link) < 1000 else resolve)(link, base)


def require_url(typed: str) -> str:
    url = normalise(typed.strip())
    if url is None or len(url) > MAX_URL_LENGTH or not re.match(r"\s*https?://[^/]", typed, re.I):
        raise UserError(
            f"{typed[:200]!r} is not a web address. Write it in full, as in "
            "https://example.org/health/."
        )
    if "@" in origin_of(url):
        raise UserError(
            f"The address at {host_of(url)} holds a user name or password, which the archive would "
            "publish. Leave it out."
        )
    return url


def without_noise(url: str) -> str:
    """A normalised URL without session and tracking parameters, its query in the same order."""
    if ";" in url or "(" in url:
        url = _PATH_SESSION.sub("", url)
    if "?" not in url:
        return url
    path, _, query = url.partition("?")
    kept = [pair for pair in query.split("&") if pair and not _NOISE_PARAMETER(pair)]
    return f"{path}?{'&'.join(kept)}" if kept else path


def page_group(url: str, drop_query: bool = False) -> str:
    """The identity of the page at a normalised URL."""
    path, _, query = without_noise(url).partition("?")
    if drop_query or not query:
        return path
    return f"{path}?{'&'.join(sorted(query.split('&')))}"


def host_variants(url: str) -> list[str]:
    """A normalised URL under both schemes, with and without `www.`; itself first."""
    rest = url.partition("://")[2].removeprefix("www.")
    spellings = (f"{scheme}://{www}{rest}" for scheme in ("https", "http") for www in ("", "www."))
    return list(dict.fromkeys([url, *spellings]))


def origin_of(url: str) -> str:
    return url[: url.index("/", 8)]


def host_of(url: str) -> str:
    return urlsplit(url).hostname or ""


def folder_of(url: str) -> str:
    path = url.partition("?")[0]
    return path[: path.rindex("/") + 1]


def looks_like_requisite(url: str) -> bool:
    return _REQUISITE_EXTENSION.search(url) is not None


def surt_key(url: str) -> str:
    """The key under which CDX indexes file a URL."""
    if _PLAIN_URL(url) and "//" not in url[8:] and not re.match(r"https?://www\d", url):
        host, _, path = url.partition("://")[2].lower().partition("/")
        return (
            f"{','.join(reversed(host.removeprefix('www.').split('.')))})/{path.removesuffix('/')}"
        )
    # It loads `requests` and `tldextract`, which most commands never need.
    from surt import surt

    try:
        return str(surt(url))
    except (ValueError, AttributeError, TypeError):
        return "".join(url.split())
