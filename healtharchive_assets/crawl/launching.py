"""What a launch in the Dagster UI may open or crawl. There, a year always means that year."""

from dataclasses import dataclass

from healtharchive_assets.coverage.gaps import unfetched
from healtharchive_assets.crawl import opening, planning
from healtharchive_assets.history.opening import Request, add_shard, check_request, open_history
from healtharchive_assets.history.remote import HISTORY
from resources.archive import Archive
from resources.campaign.holds import hold
from resources.catalogue.model import Source, require_code
from resources.catalogue.sources_file import code_for_host
from resources.errors import UserError
from resources.ledger import editions, shards
from resources.ledger.database import now
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.web import urls


@dataclass(frozen=True)
class Order:
    """The fields of `open_edition_job`."""

    year: int
    last_year: int | None = None
    source: str | None = None
    url: str | None = None
    every_source: bool = False
    max_pages: int | None = None
    requested: bool = True
    scheduled: bool = False


def open_order(archive: Archive, order: Order) -> list[Shard]:
    """The years, sources and addresses are all checked before anything is created."""
    if order.scheduled:
        return planning.open_campaign(archive, order.year, order.source, requested=False)
    years, this_year = _years(order), now().year
    codes = _codes(archive, order)
    requests = {
        code: check_request(archive, order.url, code, order.max_pages)
        for code in (codes if years[0] < this_year else [])
    }
    opened = []
    for code in codes:
        for year in years:
            if year < this_year:
                opened.append(open_history(archive, requests[code], year, order.requested))
            else:
                opened += planning.open_edition(
                    archive, _source(archive, code, order.url), year, order.requested
                )
    return opened if order.requested else [hold(archive.ledger, shard) for shard in opened]


def _years(order: Order) -> range:
    first = editions.require_year(order.year)
    last = editions.require_year(first if order.last_year is None else order.last_year)
    if last < first:
        raise UserError(f"year, {first}, is after last_year, {last}. Swap them.")
    if last > now().year and order.requested:
        raise UserError(
            f"{last} has not begun, so it cannot be crawled. To plan it for 1 January, set `requested: false`."
        )
    if order.max_pages is not None and last >= now().year:
        raise UserError(
            "max_pages is for past years. For a live crawl, set crawl.max_pages in sources.toml."
        )
    return range(first, last + 1)


def _codes(archive: Archive, order: Order) -> list[str]:
    if order.every_source and (order.source or order.url):
        raise UserError("every_source cannot go with a source or a url. Leave one out.")
    if order.url:
        return [require_code(order.source or code_for_host(urls.require_url(order.url)))]
    codes = [source.code for source in planning.campaign_sources(archive, order.source)]
    if order.requested and not (order.source or order.every_source):
        raise UserError(
            f"Say what to archive: a `url`, or a `source` such as {', '.join(archive.sources())}. "
            f"To crawl all {len(codes)} enabled sources, set `every_source: true`."
        )
    return codes


def _source(archive: Archive, code: str, typed_url: str | None) -> Source:
    if not typed_url:
        return archive.known_source(code)
    url = urls.require_url(typed_url)
    return archive.ensure_source(code, {"name": urls.host_of(url), "seeds": [url]})


def require_this_year(year: int) -> None:
    if year != now().year:
        raise UserError(
            f"An extra crawl is of the live site, so its year is {now().year}. "
            "For a past year, launch `open_edition_job`."
        )


def require_its_time(shard: Shard) -> None:
    """Before a crawl that somebody has started by hand. One that has begun may always go on."""
    if shard.has_output or shard.started_at or shard.kind in (HISTORY, "fallback-fill"):
        return
    if shard.year > now().year:
        raise UserError(
            f"{shard.year} has not begun, so {shard.key} cannot be crawled. It stays planned for 1 January."
        )
    # One that was opened after its year was opened by a command, which warned.
    if shard.created_at.year <= shard.year < now().year:
        raise UserError(
            f"{shard.key} was not crawled in {shard.year}, and the live site is no longer that year's. "
            f"Launch `open_edition_job` for {shard.year} to take it from another archive, and run "
            f"`healtharchive shard exclude --id {shard.id}`."
        )


def open_gap_fill(archive: Archive, edition: Edition, live: bool) -> list[Shard]:
    """An edition that came from another archive is filled from it, unless the live site is asked for."""
    if not (gaps := unfetched(archive, edition)):
        return []
    members = [
        s for s in shards.listing(archive.ledger, edition.source, edition.year) if not s.is_excluded
    ]
    if waiting := [
        s
        for s in members
        if s.kind in (HISTORY, "fallback-fill") and s.status in ("queued", "running", "retryable")
    ]:
        return waiting
    taken = {tuple(shard.config["seeds"]) for shard in members if shard.kind == HISTORY}
    if live or not taken:
        return [opening.open_fill(archive, edition, gaps, {})]
    source = archive.source(edition.source)
    return [
        add_shard(archive, Request(source, list(seeds), {}), edition.year)
        for seeds in sorted(taken)
    ]
