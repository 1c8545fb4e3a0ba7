"""Writing the files of a video or a post into its entry's WARC, beside the page that showed it."""

from collections import Counter
from contextlib import suppress
from html import escape
from typing import Any

from selectolax.lexbor import LexborHTMLParser

from healtharchive_assets.entries.pages import (
    MAX_REQUISITE_BYTES,
    describe,
    fetch_whole,
    store_page,
)
from healtharchive_assets.entries.storing import Store, measure
from resources.platforms.artifacts import Artifact, markup_of
from resources.platforms.model import CaptureError, Client, safe_path
from resources.warc.writer import Exchange
from resources.web.fetching import FetchError


async def page_or_none(client: Client, url: str) -> list[Exchange] | None:
    """Many platforms show their pages only to browsers, and the media are worth keeping alone."""
    with suppress(CaptureError, FetchError):
        return await fetch_whole(client, url, MAX_REQUISITE_BYTES)
    return None


async def store_media(
    client: Client,
    store: Store,
    entry_id: str,
    artifacts: list[Artifact],
    page: list[Exchange] | None,
    words: list[str],
) -> dict[str, Any]:
    """Returns the entry's details. `words` are searched as part of the page."""
    described, named = [], Counter[str]()
    with store.warc(entry_id) as warc:
        for artifact in artifacts:
            if artifact.made:
                artifact.made.seek(0)
                row = measure(artifact.made) | {"mime_type": artifact.media_type}
                row["terminal_url"] = store.write_made(warc, artifact.media_type, artifact.made)
            else:
                row = describe(artifact.hops[-1])
                for hop in artifact.hops:
                    store.write(warc, hop)
            name = "-".join(filter(None, [artifact.role, artifact.language]))
            named[name] += 1
            number = f"-{named[name]}" if named[name] > 1 else ""
            path = safe_path(f"{name}{number}.{artifact.extension}")
            described.append(
                row | {"role": artifact.role, "language": artifact.language, "path": path}
            )
        held = {hop.url for artifact in artifacts for hop in artifact.hops}
        if not page or page[-1].url in held:
            return {"artifacts": described}
        details = describe(page[-1])
        await store_page(client, store, warc, page, held, _with_words(page[-1], words))
    return details | {"artifacts": described}


def _with_words(page: Exchange, words: list[str]) -> str | None:
    markup = markup_of(page)
    if markup is None or not any(words):
        return None
    content = markup.css_first("main, [role=main]") or markup.body
    added = "".join(f"<p>{escape(line)}</p>" for text in words for line in text.splitlines())
    section = LexborHTMLParser(f"<section>{added}</section>").css_first("section")
    if content is None or section is None:
        return None
    content.insert_child(section)
    return markup.html
