"""Capturing one URL, with whatever it needs to be shown again."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from healtharchive_assets.entries.storing import Store, measure
from resources.crawlers.discovery import has_leads, leads_in
from resources.crawlers.frontier import Lead
from resources.platforms.model import CaptureError, Client
from resources.warc.payload import MAX_DECODED_BYTES
from resources.warc.writer import Exchange, WarcFile
from resources.web.fetching import FetchError, message_of

MAX_REQUISITES = 300
MAX_REQUISITE_BYTES = 32 * 2**20
_AT_ONCE = 4


def describe(exchange: Exchange) -> dict[str, Any]:
    exchange.body.seek(0)
    return {
        **measure(exchange.body),
        "mime_type": message_of(exchange).mime_type,
        "terminal_url": exchange.url,
        "terminal_timestamp": exchange.started_at.isoformat(),
    }


async def fetch_whole(client: Client, url: str, max_bytes: int) -> list[Exchange]:
    return require_whole(await client.fetch(url, max_bytes))


def require_whole(hops: list[Exchange]) -> list[Exchange]:
    if hops[-1].status == 202:
        raise CaptureError("blocked-wall", "it answers HTTP 202, as a check for robots does")
    if not 200 <= hops[-1].status < 300:
        raise CaptureError("terminal-bad-status", f"it answers HTTP {hops[-1].status}")
    return hops


async def store_page(
    client: Client,
    store: Store,
    warc: WarcFile,
    hops: list[Exchange],
    held: Iterable[str] = (),
    rendered: str | None = None,
) -> None:
    """`held` are URLs that the WARC has already. The snapshot is read from `rendered`, if given."""
    seen = {*held, *(hop.url for hop in hops)}
    waiting = _keep(store, warc, hops, seen, rendered)
    while waiting:
        batch, waiting = waiting[:_AT_ONCE], waiting[_AT_ONCE:]
        for fetched in await asyncio.gather(*(_requisite(client, url) for url in batch)):
            waiting += _keep(store, warc, fetched, seen) if fetched else []


async def _requisite(client: Client, url: str) -> list[Exchange]:
    # The page is worth keeping without it.
    with suppress(FetchError):
        hops = await client.fetch(url, MAX_REQUISITE_BYTES)
        return hops if hops[-1].status < 300 else []
    return []


def _keep(
    store: Store, warc: WarcFile, hops: list[Exchange], seen: set[str], rendered: str | None = None
) -> list[str]:
    """Write a redirect chain, and return the new requisites of what it ends in."""
    final, found = hops[-1], []
    lead, message = Lead(final.url, "requisite", "embed"), message_of(final)
    if has_leads(lead, message):
        final.body.seek(0)
        for each in leads_in(lead, message, final.body.read(MAX_DECODED_BYTES)):
            if each.kind == "requisite" and each.url not in seen and len(seen) < MAX_REQUISITES:
                seen.add(each.url)
                found.append(each.url)
    for hop in hops:
        store.write(warc, hop, rendered if hop is final else None)
    return found
