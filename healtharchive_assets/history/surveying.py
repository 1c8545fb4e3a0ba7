"""Listing a year of the other archive before anything is fetched, and what that would cost."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from healtharchive_assets.crawl.supervisor import CrawlFailedError
from healtharchive_assets.history.background import run_watched
from healtharchive_assets.history.client import connect, memory_folder
from healtharchive_assets.history.listing import Listing, listing_path
from healtharchive_assets.history.remote import OtherArchive, other_archive, require_askable
from healtharchive_assets.history.territory import Territory
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.ledger.claims import claim, live_claims
from resources.storage.scratch import scratch_folder
from resources.web.fetching import FetchError

_WAIT_SECONDS = 90 * 24 * 3600
_SAY_EVERY_SECONDS = 30
Say = Callable[[str], None]


@dataclass(frozen=True)
class Estimate:
    """Of pages only: what they need to replay is not known until they are read."""

    year: int
    captures: int
    pages: int
    new_bodies: int
    size_bytes: int
    seconds: float


@contextmanager
def turn_at_archive(archive: Archive, territory: Territory, say: Say) -> Iterator[OtherArchive]:
    """One process at a time, since the archive's limits are for all of ours together."""
    remote = other_archive(archive.settings)
    for url in [*territory.spec.seeds, *territory.prefixes]:
        require_askable(remote, url)
    name = f"host {remote.cdx_url.split('/')[2]}"
    if name in live_claims(archive.ledger):
        say(f"Waiting for another edition to finish with {remote.name}.")
    with claim(archive.ledger, name, _WAIT_SECONDS):
        yield remote


def list_year(
    archive: Archive,
    remote: OtherArchive,
    territory: Territory,
    year: int,
    folder: Path,
    say: Say,
    report: Report,
) -> Path:
    """The year's listing in `folder`, made or finished."""
    path, count, said = listing_path(folder, territory, year), 0, time.monotonic()

    def heard(captures: int) -> None:
        nonlocal count
        count = captures

    def tick() -> None:
        nonlocal said
        report(f"Listing {year}", count, None)
        if time.monotonic() - said > _SAY_EVERY_SECONDS:
            said = time.monotonic()
            say(f"Progress: {count:,} captures of {year} listed.")

    async def fill() -> list[str]:
        with closing(Listing(path, territory, year)) as listing:
            async with connect(remote, archive.settings, territory.spec.options, say) as client:
                await listing.fill(client, heard)
            excluded = listing.excluded_prefixes()
            if excluded and not listing.has_pages():
                listing.remove()
                raise UserError(
                    f"{remote.name} excludes {', '.join(excluded)}. Ask its keepers, or use another archive."
                )
            return excluded

    try:
        for prefix in run_watched(fill(), tick):
            say(f"{remote.name} excludes {prefix}, so the pages there are gaps.")
    except FetchError as error:
        raise CrawlFailedError(
            f"Could not list {year} at {remote.cdx_url}: {error}. Check HEALTHARCHIVE_HISTORY_CDX_URL, "
            "or try again later; what was listed is kept."
        ) from None
    return path


def has_pages(
    archive: Archive, territory: Territory, year: int, say: Say, report: Report = no_report
) -> bool:
    """If it has, the listing is kept for the shard that fetches them."""
    with turn_at_archive(archive, territory, say) as remote:
        folder = memory_folder(archive.settings, remote)
        path = list_year(archive, remote, territory, year, folder, say, report)
        with closing(Listing(path, territory, year)) as listing:
            if not (found := listing.has_pages()):
                listing.remove()
        return found


def estimate(
    archive: Archive, territory: Territory, years: range, say: Say, report: Report = no_report
) -> list[Estimate]:
    """A body that recurs is counted in the first of these years only."""
    seen: set[str] = set()
    found = []
    with (
        turn_at_archive(archive, territory, say) as remote,
        scratch_folder(archive.root, archive.ledger) as folder,
    ):
        for year in years:
            path = list_year(archive, remote, territory, year, folder, say, report)
            pages = bodies = size_bytes = 0
            with closing(Listing(path, territory, year)) as listing:
                for page in islice(listing.pages(), territory.spec.options.max_pages):
                    pages += 1
                    if len(page.digest) <= 1 or page.digest not in seen:
                        seen.add(page.digest)
                        bodies, size_bytes = bodies + 1, size_bytes + page.length
                seconds = 60 * bodies / archive.settings.history_replay_per_minute
                found.append(Estimate(year, listing.count(), pages, bodies, size_bytes, seconds))
    return found
