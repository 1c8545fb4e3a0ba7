"""Opening a single shard on request: for a URL, for a source, or for an edition's gaps."""

import asyncio
from collections.abc import Sequence
from typing import Any

from healtharchive_assets.crawl.leads import crawl_options
from resources.archive import Archive
from resources.catalogue.model import CrawlOptions, Source, require_code
from resources.catalogue.sources_file import code_for_host
from resources.crawlers.politeness import RobotsUnavailableError, read_robots
from resources.errors import UserError
from resources.ledger import editions, lifecycle, shards
from resources.ledger.claims import claim
from resources.ledger.database import now
from resources.ledger.editions import Edition
from resources.ledger.shards import NewShard, Shard
from resources.web import urls
from resources.web.addresses import reach_of_site
from resources.web.fetching import Fetcher, FetchError, TooLargeError

_PROBE_BYTES = 2**22
_PROBE_SECONDS = 30


def open_site(
    archive: Archive,
    typed_url: str,
    code: str | None,
    year: int | None,
    options: dict[str, Any],
    more_seeds: Sequence[str] = (),
    name: str = "site",
) -> Shard:
    """The shard that archives a URL: an unfinished one to resume, or a new one.

    Everything is checked before anything is created.
    """
    url = urls.require_url(typed_url)
    code = require_code(code if code is not None else code_for_host(url))
    year = editions.require_year(now().year if year is None else year)
    known = archive.sources().get(code)
    checked = crawl_options(known.crawl if known else CrawlOptions(), options)
    if unfinished := _unfinished(archive, code, year, url, options):
        return unfinished
    seeds = [*asyncio.run(_probe(url, checked)), *map(urls.require_url, more_seeds)]
    archive.ensure_source(code, {"name": urls.host_of(url), "seeds": seeds})
    config = {"url": url, "seeds": seeds, "options": options, "requested": True}
    with claim(archive.ledger, f"planning {code}/{year}", wait_seconds=600):
        return (
            _unfinished(archive, code, year, url, options)
            or shards.add(archive.ledger, code, year, [NewShard(name, "site", config)])[0]
        )


def _unfinished(
    archive: Archive, code: str, year: int, url: str, options: dict[str, Any]
) -> Shard | None:
    for shard in shards.listing(archive.ledger, code, year):
        if shard.config.get("url") == url and shard.status != "indexed" and not shard.is_excluded:
            merged = shard.config["options"] | options
            return lifecycle.reconfigure(archive.ledger, shard, options=merged)
    return None


async def _probe(url: str, options: CrawlOptions) -> list[str]:
    """Make sure that the seed answers, and return it with the place that it redirects to."""
    reach = reach_of_site(urls.host_of(url))
    try:
        async with Fetcher(
            options.user_agent, min(options.timeout_seconds, _PROBE_SECONDS), reach
        ) as fetcher:
            if options.obey_robots and not await _permitted(fetcher, url, options):
                raise UserError(
                    f"The site's robots.txt forbids {url}. Ask its owner, or choose another URL."
                )
            await asyncio.sleep(options.delay_seconds)
            final = [hop async for hop in fetcher.follow(url, _PROBE_BYTES, 10)][-1]
    except TooLargeError:
        return [url]
    except FetchError as error:
        raise UserError(
            f"{url} does not answer: {error}. Check the address and try again."
        ) from None
    # A site that is busy, or that turns away plain clients, may still yield to the crawl itself.
    may_yield = final.status in (429, 503) or (final.status == 403 and options.backend != "http")
    if final.status >= 400 and not may_yield:
        raise UserError(f"{url} answers HTTP {final.status}. Check the address and try again.")
    return [final.url] if final.url == url + "/" else list(dict.fromkeys([url, final.url]))


async def _permitted(fetcher: Fetcher, url: str, options: CrawlOptions) -> bool:
    try:
        rules = await read_robots(fetcher, urls.origin_of(url))
    except RobotsUnavailableError:
        return True  # The crawl asks again, with more patience.
    return bool(rules.can_fetch(url, options.robots_agent))


def open_job(
    archive: Archive, source: Source, year: int, name: str, kind: str, config: dict[str, Any]
) -> Shard:
    """Queue one crawl of the whole source."""
    if not (config.get("seeds") or source.seeds):
        raise UserError(
            f"{source.code} has no seeds. Add `seeds = [...]` to {archive.sources_path}."
        )
    crawl_options(source.crawl, config.get("options", {}))
    return shards.add(archive.ledger, source.code, year, [NewShard(name, kind, config)])[0]


def open_fill(
    archive: Archive,
    edition: Edition,
    gaps: list[str],
    options: dict[str, Any],
    automatic: bool = False,
) -> Shard:
    """Queue a crawl of just these URLs. An automatic one also follows their links to other gaps."""
    base = archive.source(edition.source).crawl
    # Browsertrix starts from seeds, and cannot be handed a bare list of gaps.
    backend = base.backend if base.backend in ("http", "browser") else "http"
    options = {
        "backend": backend,
        "fallbacks": ["http"],
        **({} if automatic else {"max_depth": 0}),
        **options,
    }
    crawl_options(base, options)
    seeds = list({urls.origin_of(url): url for url in reversed(gaps)}.values())
    config = {
        "urls": gaps,
        "seeds": seeds,
        "options": options,
        "requested": True,
        "automatic": automatic,
    }
    new = NewShard("fallback-fill", "fallback-fill", config)
    return shards.add(archive.ledger, edition.source, edition.year, [new])[0]


def open_extra(archive: Archive, source: Source, year: int) -> Shard:
    """Crawls that are due faster than they finish do not pile up."""
    waiting = shards.listing(archive.ledger, source.code, year, ["queued", "running", "retryable"])
    unfinished = next(
        (shard for shard in waiting if shard.kind == "extra" and not shard.is_excluded), None
    )
    return unfinished or open_job(archive, source, year, f"extra-{now():%m%d}", "extra", {})
