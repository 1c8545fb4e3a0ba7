"""One capture from raw replay, told apart from the archive's own answers and put back as it was."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

from healtharchive_assets.history.client import Client
from healtharchive_assets.history.remote import OtherArchive
from resources.warc.writer import RENAMED_PREFIX, Exchange
from resources.web import urls

_MAX_REDIRECTS = 4
_ORIGINAL_LINK = re.compile(r'<([^>]+)>;\s*rel="?original"?')
_FRAMING = ("content-length", "content-encoding")
# What an archive that renames no header adds to the site's own.
_ARCHIVES_OWN = ("memento-datetime", "content-location", "preference-applied")


class UnavailableError(Exception):
    """The archive answered, and not with a capture. The message is the gap's reason."""


@dataclass(frozen=True)
class Memento:
    """The site's response, dated when it was captured."""

    exchange: Exchange
    source_url: str

    @property
    def timestamp(self) -> str:
        return f"{self.exchange.started_at:%Y%m%d%H%M%S}"


async def fetch_memento(client: Client, timestamp: str, url: str) -> Memento:
    """The capture that the archive gives for this time, which may be of another."""
    remote = client.remote
    for _ in range(_MAX_REDIRECTS):
        answer = await client.ask_replay(timestamp, url)
        if captured_at := _capture_time(answer):
            return _restore(remote, answer, url, captured_at)
        answer.body.close()
        # Only the time and URL are taken from a redirect, so it cannot lead out of the archive.
        onward = remote.capture_named_by(answer.header("location"))
        if not onward or urls.surt_key(onward[1]) != urls.surt_key(url):
            break
        timestamp, url = onward
    if answer.status in (401, 403, 451):
        raise UnavailableError("the other archive excludes it")
    if answer.status in (404, 410):
        raise UnavailableError("the other archive has no capture that it can replay")
    raise UnavailableError(
        f"the other archive answers HTTP {answer.status} with no Memento-Datetime"
    )


def reason_phrase(status: int) -> str:
    return next((known.phrase for known in HTTPStatus if known == status), "Unknown")


def _capture_time(answer: Exchange) -> datetime | None:
    try:
        moment = parsedate_to_datetime(answer.header("memento-datetime"))
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)


def _restore(remote: OtherArchive, answer: Exchange, url: str, captured_at: datetime) -> Memento:
    # An index ignores scheme, `www.` and case, so the capture may be of another spelling.
    links = " ".join(value for name, value in answer.headers if name.lower() == "link")
    named = _ORIGINAL_LINK.search(links)
    # The Wayback Machine escapes it as for HTML.
    if named and named[1] != url:
        url = urls.normalise(named[1].replace("&amp;", "&")) or url
    headers = _site_headers(remote, answer)
    exchange = Exchange(
        url, captured_at, [], answer.status, answer.reason, headers, answer.body, answer.size
    )
    return Memento(exchange, remote.replay_url(f"{captured_at:%Y%m%d%H%M%S}", url))


def _site_headers(remote: OtherArchive, answer: Exchange) -> list[tuple[str, str]]:
    renamed, plain = [], []
    for name, value in answer.headers:
        if name.lower().startswith(RENAMED_PREFIX.lower()):
            renamed.append((name[len(RENAMED_PREFIX) :], value))
        elif name.lower() == "location":
            inner = remote.capture_named_by(value)
            plain.append((name, inner[1] if inner else value))
        elif name.lower() not in _ARCHIVES_OWN and not _ORIGINAL_LINK.search(value):
            plain.append((name, value))
    # Our own fetch renames this one, which tells only of the way from the archive.
    renamed = [(name, value) for name, value in renamed if name.lower() != "transfer-encoding"]
    if told := {name.lower() for name, _ in renamed}:
        # This archive renames the site's headers, but for the two that replay cannot do without.
        plain = [
            (name, value)
            for name, value in plain
            if name.lower() in {"content-type", "location"} - told
        ]
    return _framed([*plain, *renamed], answer)


def _framed(headers: list[tuple[str, str]], answer: Exchange) -> list[tuple[str, str]]:
    """The site's headers, with those that no longer describe the body renamed and replaced."""
    # The Wayback Machine can send an empty Content-Encoding before the true one.
    coding = next((v for n, v in answer.headers if n.lower() == "content-encoding" and v), "")
    said = {name.lower(): value for name, value in headers}
    true = {"content-encoding": coding, "content-length": str(answer.size)}
    declared = said.get("content-length", "")
    is_cut_short = declared.isdecimal() and int(declared[:18]) > answer.size
    if is_cut_short and not coding and not said.get("content-encoding"):
        # It is all that shows that the archive kept only part of the page.
        true["content-length"] = declared
    kept = [
        (
            RENAMED_PREFIX + name
            if name.lower() in _FRAMING and value != true.get(name.lower())
            else name,
            value,
        )
        for name, value in headers
        if value or name.lower() not in _FRAMING
    ]
    return kept + [
        (name.title(), value) for name, value in true.items() if value and said.get(name) != value
    ]
