"""Comparing a snapshot with the page as it is now."""

import asyncio
from collections.abc import Iterator
from typing import Any

from fastapi import HTTPException
from starlette.concurrency import run_in_threadpool

from api.queries.changes import describe_diff, ignore_patterns
from api.queries.disclosure import redacted
from api.queries.snapshots import describe, locate
from api.replay.lookup import body_of_snapshot
from api.schemas.changes import (
    ChangeCompareSnapshotSchema,
    CompareLiveSchema,
    LiveFetchSchema,
    LiveStatsSchema,
    RenderInstructionSchema,
    RenderSchema,
)
from api.service import View
from healtharchive_assets.changes.comparison import Comparison
from healtharchive_assets.changes.summaries import measure
from healtharchive_assets.changes.versions import compare_pages
from healtharchive_assets.snapshots.rows import HTML_TYPES
from resources.catalogue.model import CrawlOptions
from resources.errors import NotFoundError
from resources.reading.html_page import read_html
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.addresses import Reach
from resources.web.fetching import (
    Fetcher,
    FetchError,
    RefusedAddressError,
    TooLargeError,
    decoded_body,
    message_of,
)

MAX_BYTES, MAX_REDIRECTS, MAX_SECONDS, MAX_AT_ONCE, MAX_LINES = 2_000_000, 4, 8, 4, 5000
REACH: Reach = "public"
_TOO_LARGE = "The page is too large to compare."


async def compare_live(view: View, snapshot_id: int, mode: str) -> CompareLiveSchema:
    if not view.settings.compare_live_enabled:
        raise NotFoundError("Live comparison is switched off")
    if view.service.live_comparisons >= MAX_AT_ONCE:
        raise HTTPException(
            429, "Too many comparisons are running. Try again shortly.", {"Retry-After": "5"}
        )
    view.service.live_comparisons += 1
    try:
        snapshot, archived = await run_in_threadpool(_archived, view, snapshot_id)
        live = await _fetch(urls.normalise(snapshot["url"]) or "")
        return await run_in_threadpool(_compare, view, snapshot, archived, live, mode)
    except LimitError:
        raise HTTPException(413, _TOO_LARGE) from None
    finally:
        view.service.live_comparisons -= 1


def _archived(view: View, snapshot_id: int) -> tuple[dict[str, Any], str]:
    snapshot = describe(view, locate(view, snapshot_id))
    if snapshot["mime_type"] not in HTML_TYPES:
        raise HTTPException(422, "Only HTML pages can be compared with the live site.")
    message, body = body_of_snapshot(view, snapshot["id"])
    if len(body) > MAX_BYTES:
        raise HTTPException(413, _TOO_LARGE)
    return snapshot, decode_text(body, message.get("content-type"))


async def _fetch(url: str) -> Exchange:
    try:
        async with (
            asyncio.timeout(MAX_SECONDS),
            Fetcher(CrawlOptions().user_agent, MAX_SECONDS, REACH) as fetcher,
        ):
            live = [hop async for hop in fetcher.follow(url, MAX_BYTES, MAX_REDIRECTS)][-1]
    except RefusedAddressError as error:
        raise HTTPException(400, f"This URL cannot be fetched: {error}.") from None
    except TooLargeError:
        raise HTTPException(413, _TOO_LARGE) from None
    except (FetchError, TimeoutError) as error:
        raise HTTPException(
            502, f"The live page could not be fetched: {str(error) or 'it took too long'}."
        ) from None
    if not 200 <= live.status < 300:
        raise HTTPException(502, f"The live page answers HTTP {live.status}.")
    if message_of(live).mime_type not in (*HTML_TYPES, None):
        raise HTTPException(422, "The live page is not HTML.")
    return live


def _compare(
    view: View, snapshot: dict[str, Any], archived: str, live: Exchange, mode: str
) -> CompareLiveSchema:
    body, source = decoded_body(live), view.service.source(snapshot["source"])
    if len(body) > MAX_BYTES:
        raise HTTPException(413, _TOO_LARGE)
    sides = (
        (archived, urls.normalise(snapshot["url"]) or ""),
        (decode_text(body, live.header("content-type")), live.url),
    )
    for used in dict.fromkeys([mode, "full"]):
        pages = [
            read_html(html, url, source.ignore_selectors, used == "full") for html, url in sides
        ]
        if all(page.blocks for page in pages):
            break
    before, after = pages
    comparison = redacted(view, compare_pages(before, after, ignore_patterns(view, source.code)))
    return CompareLiveSchema(
        archived_snapshot=ChangeCompareSnapshotSchema(**snapshot),
        live_fetch=LiveFetchSchema(
            requested_url=snapshot["url"],
            final_url=live.url,
            status_code=live.status,
            content_type=live.header("content-type") or None,
            bytes_read=len(body),
            fetched_at=live.started_at,
        ),
        stats=LiveStatsSchema(**measure(comparison, source.ranking_words)),
        diff=describe_diff(comparison),
        render=_render(comparison),
        text_mode_requested=mode,
        text_mode_used=used,
        text_mode_fallback=used != mode,
    )


def _render(comparison: Comparison) -> RenderSchema:
    old, new = ([block.text for block in side] for side in (comparison.before, comparison.after))
    for line in comparison.changes:
        if line.before is not None and line.after is not None:
            old[line.before], new[line.after] = comparison.texts(line)
    instructions = [
        i
        for i in _instructions(comparison)
        if max(i.line_index_a or 0, i.line_index_b or 0) < MAX_LINES
    ]
    return RenderSchema(
        archived_lines=old[:MAX_LINES],
        live_lines=new[:MAX_LINES],
        render_instructions=instructions,
        render_truncated=max(len(old), len(new)) > MAX_LINES,
        render_line_limit=MAX_LINES,
    )


def _instructions(comparison: Comparison) -> Iterator[RenderInstructionSchema]:
    for operation, before, after in comparison.lines():
        if operation == "edited":
            yield RenderInstructionSchema(type="replace", line_index_a=before, line_index_b=after)
        elif operation == "removed":
            yield RenderInstructionSchema(type="removed", line_index_a=before)
        else:
            yield RenderInstructionSchema(
                type="added" if operation == "added" else "unchanged", line_index_b=after
            )
