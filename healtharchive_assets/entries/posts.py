"""Keeping a post: its JSON, its text, its pictures and its page."""

from healtharchive_assets.entries.artifacts import page_or_none, store_media
from healtharchive_assets.entries.pages import fetch_whole
from healtharchive_assets.entries.results import Result, described_entry, web_identity
from healtharchive_assets.entries.storing import Store
from resources.ledger.entries import new_id
from resources.platforms.artifacts import Artifact, extension_of, markup_of
from resources.platforms.model import CaptureError, Client
from resources.platforms.posts import Post
from resources.warc.writer import Exchange
from resources.web.fetching import FetchError

_MAX_ATTACHMENTS = 20


async def keep_post(
    url: str, post: Post, page: list[Exchange] | None, client: Client, store: Store
) -> Result:
    artifacts, faults = [Artifact("metadata", "json", post.reply)], []
    room = store.archive.settings.max_dataset_bytes
    for address, role in list(post.attachments.items())[:_MAX_ATTACHMENTS]:
        try:
            hops = await fetch_whole(client, address, room)
        except (CaptureError, FetchError) as error:
            faults.append(f"a {role} was not kept: {error}")
        else:
            room -= hops[-1].size
            artifacts.append(Artifact(role, extension_of(hops[-1]), hops))
    entry_id, page = new_id(), page or await page_or_none(client, url)
    markup = markup_of(page[-1]) if page else None
    if markup:
        markup.strip_tags(["head", "script", "noscript"])
    shown = "".join(markup.text().split()) if markup else ""
    unseen = [line for line in post.text.splitlines() if "".join(line.split()) not in shown]
    details = await store_media(client, store, entry_id, artifacts, page, unseen)
    details |= {"text": post.text, "author": post.author}
    title = post.title or post.text.partition("\n")[0][:100] or None
    entry = described_entry(
        entry_id, "post", post.identity or web_identity(url), url, title, details
    )
    return Result("success", "; ".join(faults[:3]) or None, [entry])
