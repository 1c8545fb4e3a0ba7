"""One requested URL into WARCs and a description of its entries."""

from healtharchive_assets.entries.datasets import Download, failure_status
from healtharchive_assets.entries.pages import (
    MAX_REQUISITE_BYTES,
    describe,
    fetch_whole,
    require_whole,
    store_page,
)
from healtharchive_assets.entries.posts import keep_post
from healtharchive_assets.entries.results import Result, described_entry, web_identity
from healtharchive_assets.entries.storing import Store
from healtharchive_assets.entries.videos import capture_videos
from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE
from resources.archive import Archive, Report, no_report
from resources.catalogue.model import CrawlOptions
from resources.errors import UserError
from resources.ledger import entries
from resources.ledger.capture_runs import SUCCESSES, CaptureRun
from resources.ledger.entries import Entry, new_id
from resources.platforms import posts
from resources.platforms.model import CaptureError, Client, Listing
from resources.platforms.recognition import declared_platforms, list_dataset
from resources.warc.writer import Exchange
from resources.web import urls
from resources.web.addresses import Reach, reach_of_site
from resources.web.fetching import Fetcher, FetchError


async def capture_item(
    archive: Archive, run: CaptureRun, typed: str, store: Store, report: Report = no_report
) -> Result:
    try:
        url = urls.require_url(typed)
    except UserError as error:
        return Result("invalid-url", str(error))
    options, settings = CrawlOptions(), archive.settings
    declared = declared_platforms(settings.platform_origins)
    reach: Reach = "public" if run.options.get("guarded") else reach_of_site(urls.host_of(url))
    async with Fetcher(options.user_agent, options.timeout_seconds, reach, store.folder) as fetcher:
        client = Client(fetcher, settings.max_dataset_files)
        try:
            if found := await list_dataset(client, url, declared):
                return await _dataset(archive, run, url, url, client, store, *found)
            if post := await posts.on_x(client, url, declared):
                return await keep_post(url, post, None, client, store)
            hops = await client.fetch(url, settings.max_dataset_bytes)
            # A DOI leads to a record.
            landing = hops[-1].url
            if landing != url and (found := await _dataset_at(client, landing, declared)):
                return await _dataset(archive, run, url, landing, client, store, *found)
            return await _page(url, hops, client, store, report)
        except (CaptureError, FetchError) as error:
            return Result(failure_status(error), str(error))


async def _dataset_at(
    client: Client, url: str, declared: dict[str, str]
) -> tuple[str, Listing] | None:
    try:
        return await list_dataset(client, url, declared)
    except CaptureError as error:
        if error.status != "platform-scope":
            raise
        return None


async def _page(
    url: str, hops: list[Exchange], client: Client, store: Store, report: Report
) -> Result:
    """A video, a post, or else the page or file alone."""
    videos = await capture_videos(url, hops, client, store, report)
    if videos.entries:
        return videos
    require_whole(hops)
    if post := await posts.by_oembed(client, hops[-1]):
        result = await keep_post(url, post, hops, client, store)
    else:
        entry_id, details = new_id(), describe(hops[-1])
        with store.warc(entry_id) as warc:
            await store_page(client, store, warc, hops)
        kind = "page" if details["mime_type"] in (*HTML_TYPES, PDF_TYPE) else "file"
        entry = described_entry(entry_id, kind, web_identity(url), url, None, details)
        result = Result("success", None, [entry])
    return Result(videos.status, videos.detail or result.detail, result.entries)


async def _dataset(
    archive: Archive,
    run: CaptureRun,
    url: str,
    landing_url: str,
    client: Client,
    store: Store,
    platform: str,
    listing: Listing,
) -> Result:
    as_bundle, to_archiveorg = (bool(run.options.get(name)) for name in ("bundle", "upload"))
    held = _held_files(archive, run)
    download = Download(
        archive.settings,
        client,
        store,
        platform,
        listing,
        landing_url,
        held,
        as_bundle,
        to_archiveorg,
    )
    download.check_limits()
    await download.run()
    stored = [row for row in download.manifest if "file_entry_id" in row]
    failed = [row for row in download.manifest if row["status"] not in SUCCESSES]
    detail = "; ".join(f"{row['path']}: {row['detail']}" for row in failed[:3]) or None
    if not stored:
        return Result(failed[0]["status"], detail)
    parent_id = new_id()
    details = {"platform": platform, "platform_id": listing.identifier, "version": listing.version}
    details |= {"strategy": download.strategy}
    with store.warc(parent_id) as warc:
        for reply in client.replies:
            store.write(warc, reply)
        try:
            hops = await fetch_whole(client, url, MAX_REQUISITE_BYTES)
            details |= describe(hops[-1])
            await store_page(client, store, warc, hops)
        except (CaptureError, FetchError) as error:
            detail = detail or f"the landing page was not kept: {error}"
    identity = f"{platform}:{urls.host_of(landing_url).removeprefix('www.')}:{listing.identifier}"
    parent = described_entry(
        parent_id,
        "dataset",
        identity,
        url,
        listing.title,
        {**details, "manifest": download.manifest},
    )
    children = [
        described_entry(
            row["file_entry_id"], "file", f"{identity}:{row['path']}", row["url"], row["path"], row
        )
        | {"root_id": parent_id}
        for row in stored
    ]
    is_new = any(row["status"] == "success" for row in stored)
    status = failed[0]["status"] if failed else "success" if is_new else "success-existing"
    return Result(status, detail, [parent, *children])


def _held_files(archive: Archive, run: CaptureRun) -> dict[tuple[str, str], Entry]:
    """Only the owner's and public ones: naming a checksum must not reach anyone else's file."""
    return {
        (algorithm, entry.details[algorithm]): entry
        for entry in entries.listing(archive.ledger, kind="file")
        if "capture_id" in entry.details
        and (
            entry.visibility == "public"
            or (entry.owner == run.owner and (run.owner or not run.options.get("guarded")))
        )
        for algorithm in ("md5", "sha1", "sha256", "sha512")
    }
