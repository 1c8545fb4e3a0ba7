"""What every platform's reader gives, and the client that it asks with."""

import asyncio
import json
import re
from dataclasses import dataclass, field
from typing import Any

from resources.warc.writer import Exchange
from resources.web.fetching import Fetcher, FetchError, decoded_body, retry_after_seconds

_MAX_REPLY_BYTES = 32 * 2**20
_ATTEMPTS = 5
_MAX_WAIT_SECONDS = 120
_DIGEST_LENGTHS = {"md5": 32, "sha1": 40, "sha256": 64, "sha512": 128}


class CaptureError(Exception):
    """An item cannot be captured. `status` says why, in Sandcrawler's words where it has some."""

    def __init__(self, status: str, detail: str) -> None:
        super().__init__(detail)
        self.status = status


@dataclass
class RemoteFile:
    path: str
    url: str
    # Size and checksum are given only where the platform can be held to them.
    size: int | None = None
    checksum: tuple[str, str] | None = None
    withheld: bool = False

    def __post_init__(self) -> None:
        self.path = safe_path(self.path)


@dataclass
class Listing:
    identifier: str
    version: str | None
    title: str | None
    files: list[RemoteFile]
    bundle_url: str | None = None
    # The platform makes no bundle of more than this.
    max_bundle_bytes: int | None = None


def safe_path(name: str) -> str:
    """A relative path that stays inside whichever folder it is joined to."""
    names = (re.sub(r"[\0-\x1f\x7f:]", "_", part).strip() for part in re.split(r"[/\\]", name))
    return "/".join(part[:255] for part in names if part.strip(". ")) or "file"


def checksum(algorithm: object, value: object) -> tuple[str, str] | None:
    name, digits = str(algorithm).lower().replace("-", ""), str(value).lower()
    whole = re.fullmatch(f"[0-9a-f]{{{_DIGEST_LENGTHS.get(name, 1000)}}}", digits)
    return (name, digits) if whole else None


@dataclass
class Client:
    fetcher: Fetcher
    max_files: int
    # Every reply, so that the listing is archived beside the files.
    replies: list[Exchange] = field(default_factory=list)

    async def fetch(self, url: str, max_bytes: int) -> list[Exchange]:
        """A redirect chain, asked for again while the server is busy or the connection fails."""
        for attempt in range(1, _ATTEMPTS + 1):
            wait = 0.25 * 2**attempt
            try:
                hops = [
                    hop async for hop in self.fetcher.follow(url, max_bytes, 10, compressed=False)
                ]
            except FetchError as error:
                if type(error) is not FetchError or attempt > 1:
                    raise
            else:
                # Zenodo sends Retry-After with successes too.
                if attempt == _ATTEMPTS or hops[-1].status not in (429, 502, 503, 504):
                    break
                wait = min(retry_after_seconds(hops[-1]) or wait, _MAX_WAIT_SECONDS)
            await asyncio.sleep(wait)
        return hops

    async def json(self, url: str) -> Any:
        hops = await self.fetch(url, _MAX_REPLY_BYTES)
        status = hops[-1].status
        if status in (404, 410):
            raise CaptureError("platform-404", f"the platform has no such record (HTTP {status})")
        if status in (401, 403):
            raise CaptureError("platform-restricted", f"the platform withholds it (HTTP {status})")
        if status != 200:
            raise CaptureError("platform-error", f"the platform answers HTTP {status}")
        self.replies += hops
        return json.loads(decoded_body(hops[-1]))
