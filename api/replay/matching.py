"""Whether two URLs ask for the same thing, though a cache buster or a callback differs."""

import re
import time
from datetime import datetime
from typing import ClassVar

from api.service import View, microseconds
from resources.lake.row_index import Array, IndexCache, RowIndex, text_key
from resources.web import busters, urls

_CLOCK_LEEWAY_SECONDS = 2 * 24 * 3600
_DATA_FILE = re.compile(r"\.(?:json|map)$", re.I)
_STEADY_PAIRS = (
    "list_filter(string_split(split_part(surt, '?', 2), '&'), "
    f"lambda pair: NOT regexp_full_match(pair, '{busters.MAY_VARY}'))"
)


class _SteadyKeys(RowIndex):
    """For each capture, its key without all that may vary. It is loaded at the first miss."""

    table = "captures"
    select: ClassVar[dict[str, str]] = {
        "id": "capture_id",
        "key": "md5_number_lower(CASE WHEN contains(surt, '?') THEN split_part(surt, '?', 1) || '?' "
        f"|| coalesce(array_to_string({_STEADY_PAIRS}, '&'), '') ELSE surt || '?' END)",
    }


_steady_keys = IndexCache(_SteadyKeys, _SteadyKeys.table)


def alike(view: View, url: str) -> Array:
    """The positions of all captures that `is_same_request` might accept."""
    path, _, query = urls.surt_key(urls.without_noise(url)).partition("?")
    steady = [pair for pair in query.split("?")[0].split("&") if not busters.may_vary(pair)]
    return _steady_keys.of(view.generation).find("key", text_key(f"{path}?{'&'.join(steady)}"))


def is_same_request(asked: str, moment: datetime, held: str, captured: datetime) -> bool:
    # A page's clock is that of its capture, unless the client has no shim.
    clocks = [*(microseconds(each) / 10**6 for each in (moment, captured)), time.time()]
    return _meaning(asked, clocks) == _meaning(held, clocks)


def _meaning(url: str, clocks: list[float]) -> list[str]:
    path, _, query = urls.without_noise(url).partition("?")
    has_versions = urls.looks_like_requisite(path) and not _DATA_FILE.search(path)
    kept = []
    for pair in filter(None, query.split("&")):
        name, clock = pair.partition("=")[0], busters.clock_in(pair)
        if busters.is_callback(pair):
            kept.append(f"{name}=")
        elif clock and any(abs(clock - each) < _CLOCK_LEEWAY_SECONDS for each in clocks):
            # Posts are often numbered by their time.
            kept += [pair] * name.lower().endswith("id")
        elif busters.is_buster(pair) or busters.is_random(pair):
            continue
        elif not (has_versions and busters.is_version(pair)):
            kept.append(pair)
    return sorted(kept)


def with_callback(body: bytes, held: str, asked: str) -> bytes:
    """A JSONP answer, calling the function that is named now."""
    then, now = _callback(held), _callback(asked)
    if then == now or not (then and now):
        return body
    # Some servers test for the function before they call it.
    opening, bracket, rest = body.partition(then + b"(")
    if not bracket or len(opening) > 200 + len(then):
        return body
    return opening.replace(then, now) + now + b"(" + rest


def _callback(url: str) -> bytes | None:
    pairs = filter(busters.is_callback, url.partition("?")[2].split("&"))
    return next((pair.partition("=")[2].encode() for pair in pairs), None)
