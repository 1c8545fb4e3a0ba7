"""Reading a replay address: `/replay/COLLECTION/TIMESTAMP/URL` and its shorter forms."""

import re
from dataclasses import dataclass

from starlette.requests import Request

from resources.errors import NotFoundError
from resources.warc.reader import header_text
from resources.web import urls

_ADDRESS = re.compile(
    r"/replay/(?P<collection>[^/]+)/"
    r"(?:(?P<timemap>timemap/link/)|(?P<time>\d{1,14})(?P<modifier>[a-z]{2}_)?/)?(?P<url>.*)",
    re.S,
)


@dataclass(frozen=True)
class Address:
    collection: str
    is_timemap: bool
    # Empty at a TimeGate.
    time: str
    modifier: str
    url: str


def path_of(request: Request) -> str:
    """With its query, and undecoded: decoding would change the archived URL's own escapes."""
    query = header_text(request.scope["query_string"])
    return header_text(request.scope["raw_path"]) + "?" * bool(query) + query


def address_of(request: Request) -> Address:
    found = _ADDRESS.search(path_of(request))
    # Proxies fold the two slashes after the scheme into one.
    whole = re.sub(
        r"^(https?)(?::|%3A)(?:/|%2F)*", r"\1://", found["url"] if found else "", flags=re.I
    )
    # cdx_toolkit escapes the colon before a port.
    whole = re.sub(r"^((?:https?://)?[^/?]+)%3A(?=\d+(?:[/?]|$))", r"\1:", whole, flags=re.I)
    url = urls.normalise(whole if "://" in whole[:8] else f"http://{whole}")
    # Without a scheme, a host with no dot is a mistyped timestamp or route.
    if not found or url is None or ("://" not in whole[:8] and "." not in urls.host_of(url)):
        raise NotFoundError("That is not a web address")
    return Address(
        found["collection"],
        bool(found["timemap"]),
        found["time"] or "",
        found["modifier"] or "",
        url,
    )
