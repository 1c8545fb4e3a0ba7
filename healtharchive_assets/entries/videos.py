"""Keeping a video, or a playlist as a parent with a child for each video."""

import asyncio
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from healtharchive_assets.entries.artifacts import page_or_none, store_media
from healtharchive_assets.entries.datasets import failure_status
from healtharchive_assets.entries.results import Result, described_entry, web_identity
from healtharchive_assets.entries.storing import Store
from resources.archive import Report
from resources.ledger.entries import new_id
from resources.platforms.artifacts import offers_video
from resources.platforms.model import CaptureError, Client
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.fetching import FetchError

if TYPE_CHECKING:
    from resources.platforms.videos import Info, Videos

_NEEDS_EXTRA = "its video needs the media extra: pip install 'healtharchive[media]'"
_ABOUT_THE_WHOLE = ("too-large-size", "too-many-files")


async def capture_videos(
    url: str, page: list[Exchange], client: Client, store: Store, report: Report
) -> Result:
    """With no entries in the result, `page` is untouched and the caller keeps it."""
    is_offered = offers_video(page[-1])
    if not find_spec("yt_dlp"):
        return Result("success", _NEEDS_EXTRA if is_offered else None)
    from resources.platforms.videos import Videos, is_known, is_one_video

    if not (is_offered or is_known(url) or is_known(page[-1].url)):
        return Result("success")
    with Videos(client, page, store.archive.settings.max_dataset_bytes, store.folder) as videos:
        try:
            found = await asyncio.to_thread(videos.find, url)
            if found.playlist is None:
                entry = await _video(videos, found.videos[0], url, page, client, store)
                return Result("success", None, [entry])
            return await _playlist(
                videos, found.playlist, found.videos, url, page, client, store, report
            )
        except (CaptureError, FetchError) as error:
            status = failure_status(error)
            # yt-dlp also knows sites whose pages only sometimes have a video.
            is_plain_page = status == "no-video" and not is_one_video(url)
            return Result("success" if is_plain_page else status, f"no video was kept: {error}")


async def _video(
    videos: "Videos",
    listed: "Info",
    url: str,
    page: list[Exchange] | None,
    client: Client,
    store: Store,
) -> dict[str, Any]:
    video = await asyncio.to_thread(videos.download, listed)
    own_url = url if page else urls.normalise(video.page_url) or url
    if not page and all(hop.url != own_url for hop in video.artifacts[0].hops):
        page = await page_or_none(client, own_url)
    entry_id, is_shown = new_id(), page and page[-1].status == 200
    words = [
        *([video.title or "", video.description or ""] if video.identity else []),
        *video.transcripts,
    ]
    details = await store_media(
        client, store, entry_id, video.artifacts, page if is_shown else None, words
    )
    details |= {"text": video.description, "author": video.author}
    identity = video.identity or web_identity(own_url)
    return described_entry(entry_id, "video", identity, own_url, video.title, details)


async def _playlist(
    videos: "Videos",
    playlist: "Info",
    members: list["Info"],
    url: str,
    page: list[Exchange],
    client: Client,
    store: Store,
    report: Report,
) -> Result:
    parent_id, children, failures = new_id(), [], []
    for position, listed in enumerate(members):
        report("Videos", position, len(members))
        try:
            child = await _video(videos, listed, url, None, client, store)
        except (CaptureError, FetchError) as error:
            failures.append((failure_status(error), f"video {position + 1}: {error}"))
            if failure_status(error) in _ABOUT_THE_WHOLE:
                break
        else:
            if child["identity"] == web_identity(url):
                child["identity"] += f":{position + 1}"
            child["details"]["position"] = position
            children.append(child | {"root_id": parent_id})
    report("Videos", len(members), len(members))
    if not children:
        raise CaptureError(*failures[0])
    about = videos.describe(playlist)
    shown = page if page[-1].status == 200 else None
    details = await store_media(client, store, parent_id, about.artifacts, shown, [])
    details |= {"text": about.description, "author": about.author}
    identity = about.identity or web_identity(url)
    parent = described_entry(parent_id, "playlist", identity, url, about.title, details)
    told = [f"{len(children)} of {len(members)} videos", *(why for _, why in failures[:3])]
    return Result(failures[0][0] if failures else "success", "; ".join(told), [parent, *children])
