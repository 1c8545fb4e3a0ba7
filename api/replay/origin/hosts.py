"""The host name at which an archived site is served. `shim/addresses.js` makes the same names.

`https://www.canada.ca/en.html`, in edition 1000 as of some time, is
`spdq8c-j1000-s-www-canada-ca.DOMAIN/en.html`. It is all one label, so that one wildcard
certificate covers it.
"""

import hashlib
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import urlsplit

from numpy import base_repr

from api.service import View, microseconds
from resources.errors import NotFoundError, UserError
from resources.settings import Settings
from resources.web import urls
from resources.web.addresses import is_loopback

_LOCAL_DOMAIN = "replay.localhost"
# A visitor who signed in at 127.0.0.1 is a stranger at `localhost`, so the label says which it was.
BANNER_LABELS = _BANNER, _BANNER_BY_NUMBER = "archive", "archive-ip"
_UNKNOWN = "No archived site has this host name."
_MAX_LABEL_LENGTH = 63
_SPELLABLE = re.compile(r"http(s?)://([a-z0-9]+(?:(?:\.|-+)[a-z0-9]+)*)(?::(\d+))?")
_SCOPE = re.compile(r"([a-z0-9]{1,7})-(all|[je]\d{1,16}|g[a-z0-9]{1,20})")
_LABEL = re.compile(rf"(?P<scope>{_SCOPE.pattern})-(?P<site>[sh]\d{{0,5}}-[a-z0-9-]+|x-[a-f0-9]+)")
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001


@dataclass(frozen=True)
class Scope:
    """What a visit keeps from page to page."""

    moment: datetime
    # `all`; or `j` and an edition's id, `e` and a public entry's serial, `g` and a grant's name.
    holdings: str

    def __str__(self) -> str:
        seconds = min(max(microseconds(self.moment) // 10**6, 0), 36**7 - 1)
        return f"{base_repr(seconds, 36).lower()}-{self.holdings}"

    @classmethod
    def read(cls, text: str) -> "Scope":
        if not (found := _SCOPE.fullmatch(text)):
            raise NotFoundError(_UNKNOWN)
        return cls(_EPOCH + timedelta(seconds=int(found[1], 36)), found[2])


@dataclass(frozen=True)
class ReplayOrigin:
    scheme: str
    # With its port, if it has one.
    domain: str

    @property
    def any_site(self) -> str:
        return f"{self.scheme}://*.{self.domain}"

    def at(self, label: str) -> str:
        return f"{self.scheme}://{label}.{self.domain}"


def _configured(settings: Settings) -> ReplayOrigin | None:
    scheme, _, domain = (settings.replay_origin or "").lower().rstrip("/").partition("://")
    return ReplayOrigin(scheme, domain.removesuffix(":443")) if domain else None


def origin_for(view: View) -> ReplayOrigin | None:
    """Where this visitor's browser can reach archived sites, if anywhere."""
    if view.settings.replay_origin:
        return _configured(view.settings)
    api = urlsplit(view.base_url)
    if api.scheme != "http" or api.path or not is_loopback(api.hostname or ""):
        return None
    return ReplayOrigin("http", _LOCAL_DOMAIN + "".join(re.findall(r":\d+$", api.netloc)))


def split_host(settings: Settings, host: str) -> tuple[str, ReplayOrigin] | None:
    """The first label and the origin, for a `Host` that is replay's and must never be the API's."""
    name, colon, port = host.lower().partition(":")
    origin = _configured(settings)
    if origin is None and settings.replay_origin:
        return None
    if origin is None:
        origin = ReplayOrigin("http", _LOCAL_DOMAIN + (colon + port) * port.isdecimal())
    label = name.rstrip(".").removesuffix("." + origin.domain.partition(":")[0])
    return None if label == name.rstrip(".") else (label, origin)


def require_apart(settings: Settings) -> None:
    api = urlsplit(settings.public_api_url or "").hostname
    if api and _configured(settings) and split_host(settings, f"any.{api}"):
        raise UserError(
            f"HEALTHARCHIVE_REPLAY_ORIGIN takes in the API's own host, {api}, so archived scripts "
            "would share its cookies. Give replay another domain."
        )


def label_of(scope: str, site: str) -> str:
    """`site` is a scheme, a host and a port. One that a label cannot spell goes by its hash."""
    if found := _SPELLABLE.fullmatch(site):
        host = found[2].replace("-", "--").replace(".", "-")
        label = f"{scope}-{found[1] or 'h'}{found[3] or ''}-{host}"
        if len(label) <= _MAX_LABEL_LENGTH:
            return label
    return f"{scope}-{_hashed(site)}"


def read_label(label: str) -> tuple[Scope, str]:
    """The scope, and the site as the label has it."""
    if not (found := _LABEL.fullmatch(label)):
        raise NotFoundError(_UNKNOWN)
    return Scope.read(found["scope"]), found["site"]


def banner_label(view: View) -> str | None:
    """Of the host that serves the banner's frame; None if it could not link back to the API."""
    api = urlsplit(view.base_url).hostname
    if view.settings.public_api_url or (api == "localhost" and not view.settings.replay_origin):
        return _BANNER
    return _BANNER_BY_NUMBER if api == "127.0.0.1" and not view.settings.replay_origin else None


def api_url(settings: Settings, origin: ReplayOrigin, label: str) -> str:
    """As seen from the replay origin. Empty where nothing says what it is."""
    if settings.public_api_url or settings.replay_origin:
        return (settings.public_api_url or "").rstrip("/")
    host = "127.0.0.1" if label == _BANNER_BY_NUMBER else "localhost"
    return f"http://{host}{origin.domain.removeprefix(_LOCAL_DOMAIN)}"


def site_named(view: View, name: str) -> str | None:
    kind, _, host = name.partition("-")
    if kind == "x":
        return view.generation.derived("hashed sites", lambda: _sites_by_hash(view)).get(name)
    host = re.sub("--?", lambda dashes: "." if dashes[0] == "-" else "-", host)
    return f"{'https' if kind[0] == 's' else 'http'}://{host}{':' * bool(kind[1:])}{kind[1:]}"


def site_of(url: str) -> str:
    scheme, _, authority = urls.origin_of(url).partition("://")
    return f"{scheme}://{authority.rpartition('@')[2]}"


def _hashed(site: str) -> str:
    return "x-" + hashlib.sha256(site.encode()).hexdigest()[:24]


def _sites_by_hash(view: View) -> dict[str, str]:
    held = view.rows("SELECT DISTINCT regexp_extract(url, '^[^/]*//[^/?#]*') AS site FROM captures")
    homes = filter(None, (urls.normalise(row["site"] + "/") for row in held))
    sites = (site_of(variant) for home in homes for variant in urls.host_variants(home))
    return {_hashed(site): site for site in sites}
