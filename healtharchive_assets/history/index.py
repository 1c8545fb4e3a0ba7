"""Reading a CDX API, in the Wayback Machine's dialect or in pywb's.

Each reply gives its rows and the queries that must follow it, so a listing can stop and resume
between any two requests.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import unquote_plus, urlencode

from healtharchive_assets.history.client import Client
from resources.warc.payload import LimitError
from resources.web import urls
from resources.web.fetching import FetchError, decoded_body

ROWS_PER_REPLY = 10_000
_ROWS_PER_PAGE = 100_000
_TIME_FORMAT = "%Y%m%d%H%M%S"
_PLAIN_FIELDS = ("urlkey", "timestamp", "original", "mimetype", "statuscode", "digest", "length")

Query = dict[str, str]


class ExcludedError(FetchError):
    """The archive holds the address back, as its owner or a court may have asked."""


class Listed(NamedTuple):
    """One capture in the other archive. A revisit may have no status."""

    url: str
    timestamp: str
    status: int | None
    mime_type: str
    digest: str
    length: int


@dataclass
class Reply:
    rows: list[Listed] = field(default_factory=list)
    following: list[Query] = field(default_factory=list)


def year_query(url: str, match_type: str, year: int) -> Query:
    return {
        "url": url,
        "matchType": match_type,
        "from": f"{year}0101000000",
        "to": f"{year}1231235959",
    }


async def read_index(client: Client, query: Query) -> Reply:
    if "showNumPages" in query:
        return Reply(following=_pages_of(query, await _ask(client, query)))
    limit = _ROWS_PER_PAGE if "page" in query else ROWS_PER_REPLY
    text = await _ask(
        client, query | {"output": "json", "limit": str(limit), "showResumeKey": "true"}
    )
    try:
        lines, resume_key = _parse(text)
    except (ValueError, TypeError, LookupError):
        raise FetchError(f"its answer is not a CDX listing: {text[:80]!r}") from None
    reply = Reply(
        [
            row
            for row in map(_listed, lines)
            if row and query["from"] <= row.timestamp <= query["to"]
        ]
    )
    if resume_key:
        if resume_key == query.get("resumeKey"):
            raise FetchError("its listing does not advance")
        reply.following.append(query | {"resumeKey": resume_key})
    elif "resumeKey" not in query and "page" not in query:
        # pywb has no resume key. It gives the first page unasked, and cuts off at the limit.
        is_cut_off = bool(lines) and len(lines) % limit == 0
        if is_cut_off or (not text.startswith("[") and query["matchType"] != "exact"):
            reply.following.append(query | {"showNumPages": "true", "cut": "true" * is_cut_off})
    return reply


async def _ask(client: Client, query: Query) -> str:
    answer = await client.ask_index(urlencode({k: v for k, v in query.items() if k != "cut"}))
    with answer.body:
        try:
            text = decoded_body(answer).decode(errors="replace").strip()
        except LimitError as error:
            raise FetchError(str(error)) from None
    if answer.status == 200:
        return text
    if (
        "AccessControlException" in text + answer.header("x-archive-wayback-runtime-error")
        or answer.status == 451
    ):
        raise ExcludedError(f"it excludes {query['url']}")
    has_no_pages = "showNumPages" in query and answer.status == 400
    if has_no_pages or (answer.status == 404 and "no captures" in text.lower()):
        return ""
    moved = (
        f" to {answer.header('location').partition('?')[0]}" if answer.header("location") else ""
    )
    raise FetchError(f"HTTP {answer.status}{moved}")


def _pages_of(counting: Query, text: str) -> list[Query]:
    """The pages of a listing, or the halves of its time if it is cut off and has no pages."""
    query = {name: value for name, value in counting.items() if name not in ("showNumPages", "cut")}
    found = re.fullmatch(r"(\d+)", text) or re.match(r'\{[^\n]*"pages": *(\d+)', text)
    count = int(found[1]) if found else 0
    if count > 1 or (count and counting["cut"]):
        return [query | {"page": str(number)} for number in range(count)]
    if not counting["cut"]:
        return []
    first, last = (int(moment_of(query[end]).timestamp()) for end in ("from", "to"))
    if first == last:
        raise FetchError(
            f"it lists over {ROWS_PER_REPLY:,} captures in one second, and has no paging"
        )
    middle = (first + last) // 2
    return [query | {"to": _timestamp(middle)}, query | {"from": _timestamp(middle + 1)}]


def _parse(text: str) -> tuple[list[dict[str, Any]], str | None]:
    """The lines by their fields' names, and the resume key."""
    if text.startswith("["):
        table, key = json.loads(text), None
        if len(table) >= 2 and not table[-2]:
            *table, _, (key,) = table
        return [dict(zip(table[0], row, strict=True)) for row in table[1:]], key and _decoded(key)
    listing, _, key = text.replace("\r\n", "\n").partition("\n\n")
    return [_fields(line) for line in listing.split("\n") if line], _decoded(key) or None


def _decoded(resume_key: str) -> str:
    # It comes escaped for a query, in which it is escaped again.
    return unquote_plus(resume_key) if "%" in resume_key and " " not in resume_key else resume_key


def _fields(line: str) -> dict[str, Any]:
    if line.startswith("{"):
        fields: dict[str, Any] = json.loads(line)
    elif (rest := line.split(" ", 2))[2].startswith("{"):
        fields = {**json.loads(rest[2]), "timestamp": rest[1]}
    else:
        fields = dict(zip(_PLAIN_FIELDS, line.split(" "), strict=False))
    if not str(fields["timestamp"]).isdecimal():
        raise ValueError(line)
    return fields


def _listed(fields: dict[str, Any]) -> Listed | None:
    """None for what a browser cannot ask for: real indexes hold mail addresses and POSTs too."""

    def value(*names: str) -> str:
        return next((str(fields[name]) for name in names if fields.get(name)), "")

    url, timestamp = urls.normalise(value("original", "url")), value("timestamp")[:14]
    if not url or "@" in urls.origin_of(url) or value("method") not in ("", "GET"):
        return None
    status, length = value("statuscode", "status"), value("length")
    with suppress(ValueError):
        moment_of(timestamp)
        return Listed(
            url,
            timestamp,
            int(status) if len(status) == 3 and status.isdecimal() else None,
            value("mimetype", "mime").lower(),
            value("digest").removeprefix("sha1:"),
            int(length) if length.isdecimal() and len(length) < 16 else 0,
        )
    return None


def moment_of(timestamp: str) -> datetime:
    return datetime.fromisoformat(f"{timestamp[:8]}T{timestamp[8:]}Z")


def _timestamp(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime(_TIME_FORMAT)
