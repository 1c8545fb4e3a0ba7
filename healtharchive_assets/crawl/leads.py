"""What a shard's crawl is told, and what it knows before it starts."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE, CrawlOptions
from resources.crawlers import sitemaps
from resources.crawlers.discovery import follow
from resources.crawlers.frontier import Frontier, Lead
from resources.crawlers.landings import scope_of
from resources.crawlers.spec import CrawlSpec
from resources.errors import UserError
from resources.lake.generation import Generation, Parameters
from resources.ledger import shards
from resources.ledger.shards import Shard
from resources.web import urls

# Every page of the previous edition, and older ones that were last seen alive.
KNOWN_PAGES = """
SELECT normalized_url_group, arg_max(url, (year, capture_timestamp)) AS url,
    coalesce(arg_max(page_state, (year, capture_timestamp))
        FILTER (page_state <> 'error') = 'ok', false) AS was_alive
FROM snapshots WHERE source = $source AND year < $year GROUP BY ALL
HAVING was_alive OR max(year) = (
    SELECT max(year) FROM snapshots WHERE source = $source AND year < $year
)
"""
_HELD_PAYLOADS = """
SELECT payload_digest, arg_min(url, capture_id),
    strftime(arg_min(capture_timestamp, capture_id), '%Y-%m-%dT%H:%M:%S.%fZ')
FROM captures WHERE record_type = 'response' AND status_code = 200 AND source <> ?
    AND payload_digest LIKE 'sha256:%' AND coalesce(mime_type, '') NOT LIKE '%html%' GROUP BY ALL
"""
_HELD_URLS = """
SELECT DISTINCT url FROM captures WHERE source = $source AND year = $year
    AND (status_code < 400 OR status_code IN (404, 410))
"""


def crawl_options(base: CrawlOptions, overrides: dict[str, Any]) -> CrawlOptions:
    try:
        return CrawlOptions.model_validate(base.model_dump() | overrides)
    except ValidationError as error:
        first = error.errors()[0]
        raise UserError(
            f"The crawl option {first['loc'][0]}={first['input']!r} is not valid: {first['msg']}."
        ) from None


def build_spec(archive: Archive, shard: Shard) -> CrawlSpec:
    """Read afresh for each run, so that a corrected `sources.toml` applies to a retry."""
    source, config = archive.source(shard.source), shard.config
    seeds = config.get("seeds") or source.seeds
    if not seeds:
        raise UserError(
            f"The source {source.code} has no seeds. Add `seeds = [...]` to {archive.sources_path}."
        )
    is_fill = shard.kind == "fallback-fill"
    siblings = shards.listing(archive.ledger, shard.source, shard.year)
    # Where its own seeds land, a crawl finds out for itself.
    landings = {
        seed: landing
        for each in siblings
        for seed, landing in (each.progress or {}).get("landings", {}).items()
        if is_fill or seed not in seeds
    }
    # A fill's seeds are gaps, which name its hosts and do not widen its scope.
    crawled = [each for each in siblings if is_fill and each.kind != "fallback-fill"]
    known = [*source.seeds, *(seed for each in crawled for seed in each.config.get("seeds") or [])]
    return CrawlSpec(
        shard=shard.key,
        seeds=seeds,
        scope=scope_of(source.scope, known if is_fill and known else known + seeds, landings),
        declared_scope=source.scope,
        source_seeds=known,
        landings=landings,
        options=crawl_options(source.crawl, config.get("options", {})),
        own_prefixes=config.get("prefixes", [""]),
        other_prefixes=config.get("other_prefixes", []),
        read_sitemaps=not is_fill,
        screenshots=not is_fill,
    )


def prime(archive: Archive, shard: Shard, spec: CrawlSpec, frontier: Frontier) -> None:
    generation, edition = archive.lake.current(), {"source": shard.source, "year": shard.year}
    if frontier.note("primed"):
        return
    if shard.kind == "fallback-fill":
        for url in shard.config["urls"]:
            kind = "requisite" if urls.looks_like_requisite(url) else "page"
            frontier.add(Lead(url, kind, "gap"))
        held = (urls.normalise(row[0]) for row in _stream(generation, _HELD_URLS, edition))
        frontier.hold(filter(None, held))
    else:
        for seed in spec.seeds:
            frontier.add(Lead(seed, "page", "seed"))
        for url in sitemaps.guesses(spec.seeds):
            frontier.add(Lead(url, "sitemap", "guess"))
        for _, recorded, _ in _stream(generation, KNOWN_PAGES + " ORDER BY 1", edition):
            if (url := urls.normalise(recorded)) and spec.on_site(url):
                _recheck(spec, frontier, urls.without_noise(url))
    frontier.add_payloads(_stream(generation, _HELD_PAYLOADS, [ENTRIES_SOURCE]))
    frontier.set_note("primed", True)


def _recheck(spec: CrawlSpec, frontier: Frontier, url: str) -> None:
    # A page that a sibling shard owns is that shard's to check, and no gap of this one.
    if spec.owns(url):
        follow(spec, frontier, Lead(url, "page", "previous", min(spec.options.max_depth or 1, 1)))


def _stream(generation: Generation, sql: str, parameters: Parameters) -> Iterator[Any]:
    with generation.cursor() as cursor:
        result = cursor.execute(sql, parameters)
        while rows := result.fetchmany(5000):
            yield from rows
