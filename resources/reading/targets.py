"""Where a page's links and pictures lead."""

import re
from functools import lru_cache, partial
from urllib.parse import unquote

from resources.reading.memo import Memo
from resources.reading.serialised import unescaped
from resources.web import urls

_PLAIN_RELATIVE = re.compile(r"((?:\.\./)*)((?:[\w-][\w.-]*+/?)++)(?:#.*)?", re.ASCII).fullmatch
_FROM_ROOT = ("/", "http://", "https://")
# Cloudflare scrambles an address into this link's fragment, differently each time.
_SCRAMBLED_EMAIL = "/cdn-cgi/l/email-protection"
_WRAPPED = re.compile(
    r"[?&](?:q|u|r|url|uri|to|go(?:to)?|link|href|out|target|dest(?:ination)?|splash"
    r"|(?:redirect|external|target)_?(?:ur[li]|to)?)=(https?(?::|%3A|-3A__)[^&]*)",
    re.I,
)
_MAX_WRAPPINGS = 4


class Targets:
    """Resolves a page's links, and remembers the address of each."""

    def __init__(self, base: str, url: str) -> None:
        self._url, self._base = url, base
        self._origin, folder = urls.origin_of(base), urls.without_noise(urls.folder_of(base))
        self._ancestors = [
            folder.rsplit("/", up + 1)[0] + "/" for up in range(folder.count("/") - 2)
        ]
        self._site_links = _links_at(self._origin)
        # What each link's line holds of it, and the address that a crawler would follow.
        self.addresses: dict[str, str] = {}

    def web_address(self, href: str) -> str | None:
        if href[:1] in ("", "#") or href.startswith("data:"):
            return None
        if href.startswith(_FROM_ROOT):
            return resolve(href, self._origin)
        # Most relative links only climb a few folders and then go straight down.
        if plain := _PLAIN_RELATIVE(href):
            return self._ancestors[min(len(plain[1]) // 3, len(self._ancestors) - 1)] + plain[2]
        return resolve(href, self._base)

    def link(self, escaped: str) -> str | None:
        """What a line holds of an `href`, or None to leave it out."""
        if escaped.startswith(_FROM_ROOT):
            address, target = self._site_links[escaped]
        else:
            href = unescaped(escaped)
            address = self.web_address(href)
            target = _target(href, address)
        if address:
            self.addresses[target or address] = address
        # Anchors within the page are often generated, and lead nowhere else.
        return None if address == self._url else target

    def picture(self, escaped: str) -> str | None:
        if escaped.startswith("data:"):
            return escaped
        address = self.web_address(unescaped(escaped))
        return urls.page_group(address) if address and "?" in address else address


@lru_cache(maxsize=4)
def _links_at(origin: str) -> Memo[tuple[str | None, str | None]]:
    """A site's menus put the same links on every page."""
    return Memo(partial(_link_from_root, origin))


def _link_from_root(origin: str, escaped: str) -> tuple[str | None, str | None]:
    href = unescaped(escaped)
    address = _resolve(href, origin)
    return address, _target(href, address)


def _target(href: str, address: str | None) -> str | None:
    if address is None:
        contact = "".join(href.split())
        return contact if contact[:7].lower().startswith(("mailto:", "tel:", "ftp:")) else None
    if address.endswith(_SCRAMBLED_EMAIL):
        return None
    if "?" in address:
        href, address = _unwrapped(href, address)
        address = urls.page_group(address)
    fragment = "".join(href.partition("#")[2].split()) if "#" in href else ""
    return f"{address}#{fragment}" if fragment else address


def _unwrapped(href: str, address: str) -> tuple[str, str]:
    """The link that a redirecting service was given, and its address."""
    for _ in range(_MAX_WRAPPINGS):
        if not (wrapped := _WRAPPED.search(address)):
            break
        inner = wrapped[1]
        # Some mail filters write "-" for "%", and "_" for "/".
        inner = unquote(
            inner.replace("-", "%").replace("_", "/") if "-3A__" in inner[:11] else inner
        )
        if not (destination := urls.normalise(inner)):
            break
        href, address = inner, destination
    return href, address


def _resolve(href: str, base: str) -> str | None:
    if urls.is_plain_path(href) and base.count("/") == 2:
        return base + href
    target = urls.normalise(href, base)
    return target and urls.without_noise(target)


resolve = urls.remembering(_resolve)
