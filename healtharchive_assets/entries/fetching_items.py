"""One requested URL into WARCs and a description of its entries."""

from dataclasses import dataclass, field
from typing import Any

from healtharchive_assets.entries.datasets import Download, failure_status
from healtharchive_assets.entries.pages import (
    MAX_REQUISITE_BYTES,
    describe,
    fetch_whole,
    store_page,
)
from healtharchive_assets.entries.storing import Store
from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE
from resources.archive import Archive
from resources.catalogue.model import CrawlOptions
from resources.errors import UserError
from resources.ledger import entries
from resources.ledger.capture_runs import SUCCESSES, CaptureRun
from resources.ledger.database import now
from resources.ledger.entries import Entry, new_id
from resources.platforms.model import CaptureError, Client, Listing
from resources.platforms.recognition import declared_platforms, list_dataset
from resources.web import urls
from resources.web.addresses import Reach, reach_of_site
from resources.web.fetching import Fetcher, FetchError


@dataclass
class Result:
    status: str
    detail: str | None = None
    # The top-level entry first. They are plain data, since they go into the shard's manifest.
    entries: list[dict[str, Any]] = field(default_factory=list)


async def capture_item(archive: Archive, run: CaptureRun, typed: str, store: Store) -> Result:
    try:
        url = urls.require_url(typed)
    except UserError as error:
        return Result("invalid-url", str(error))
    options, settings = CrawlOptions(), archive.settings
    reach: Reach = "public" if run.options.get("guarded") else reach_of_site(urls.host_of(url))
    async with Fetcher(options.user_agent, options.timeout_seconds, reach, store.folder) as fetcher:
        client = Client(fetcher, settings.max_dataset_files)
        try:
            if found := await list_dataset(
                client, url, declared_platforms(settings.platform_origins)
            ):
                return await _dataset(archive, run, url, client, store, *found)
            return await _page(url, client, store, settings.max_dataset_bytes)
        except (CaptureError, FetchError) as error:
            return Result(failure_status(error), str(error))


def _entry(
    entry_id: str, kind: str, identity: str, url: str, title: object, details: dict[str, Any]
) -> dict[str, Any]:
    return {
        "id": entry_id,
        "root_id": entry_id,
        "kind": kind,
        "identity": identity,
        "url": url,
        "title": None if title is None else str(title).replace("\0", ""),
        "captured_at": now().isoformat(),
        "details": details,
    }


async def _page(url: str, client: Client, store: Store, max_bytes: int) -> Result:
    hops = await fetch_whole(client, url, max_bytes)
    entry_id, details = new_id(), describe(hops[-1])
    with store.warc(entry_id) as warc:
        await store_page(client, store, warc, hops)
    kind = "page" if details["mime_type"] in (*HTML_TYPES, PDF_TYPE) else "file"
    return Result(
        "success", None, [_entry(entry_id, kind, f"web:{urls.page_group(url)}", url, None, details)]
    )


async def _dataset(
    archive: Archive,
    run: CaptureRun,
    url: str,
    client: Client,
    store: Store,
    platform: str,
    listing: Listing,
) -> Result:
    as_bundle, to_archiveorg = (bool(run.options.get(name)) for name in ("bundle", "upload"))
    held = _held_files(archive, run)
    download = Download(
        archive.settings, client, store, platform, listing, url, held, as_bundle, to_archiveorg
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
    identity = f"{platform}:{urls.host_of(url).removeprefix('www.')}:{listing.identifier}"
    parent = _entry(
        parent_id,
        "dataset",
        identity,
        url,
        listing.title,
        {**details, "manifest": download.manifest},
    )
    children = [
        _entry(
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
