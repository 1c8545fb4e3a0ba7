"""Opening a single shard on request: for a URL, for a source, or for an edition's gaps."""

from collections.abc import Sequence
from typing import Any

from healtharchive_assets.crawl.leads import crawl_options
from healtharchive_assets.crawl.seed_check import check_seed
from resources.archive import Archive
from resources.catalogue.model import CrawlOptions, Source, require_code
from resources.catalogue.sources_file import code_for_host
from resources.errors import UserError
from resources.ledger import editions, lifecycle, shards
from resources.ledger.claims import claim
from resources.ledger.database import now
from resources.ledger.editions import Edition
from resources.ledger.shards import NewShard, Shard
from resources.web import urls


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
    seeds = [*check_seed(url, code, checked), *map(urls.require_url, more_seeds)]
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
