"""Opening the shards that take past editions from the other archive."""

from dataclasses import dataclass
from typing import Any

from healtharchive_assets.history.remote import HISTORY, other_archive, require_askable
from healtharchive_assets.history.territory import Territory, territory_of
from resources.archive import Archive
from resources.catalogue.model import Source, require_code
from resources.catalogue.sources_file import code_for_host
from resources.errors import UserError
from resources.ledger import editions, lifecycle, shards
from resources.ledger.claims import claim
from resources.ledger.database import now
from resources.ledger.shards import NewShard, Shard
from resources.web import urls


@dataclass(frozen=True)
class Request:
    """What is wanted of a site in every year. Its source may not have been created yet."""

    source: Source
    seeds: list[str]
    options: dict[str, Any]

    @property
    def territory(self) -> Territory:
        return territory_of(self.source, self.seeds, self.options)


def check_request(
    archive: Archive, typed_url: str | None, code: str | None, max_pages: int | None
) -> Request:
    """Creates nothing, and does not ask the site, which may be long gone."""
    if typed_url is None:
        source = archive.known_source(code or "")
        seeds = source.seeds or [seed for plan in source.shards.values() for seed in plan.seeds]
        if not seeds:
            raise UserError(
                f"{source.code} has no seeds. Add `seeds = [...]` to {archive.sources_path}."
            )
    else:
        seeds = [urls.require_url(typed_url)]
        code = require_code(code_for_host(seeds[0]) if code is None else code)
        source = archive.sources().get(code) or Source(
            code=code, name=urls.host_of(seeds[0]), seeds=seeds
        )
    request = Request(source, seeds, {} if max_pages is None else {"max_pages": max_pages})
    remote = other_archive(archive.settings)
    for url in [*seeds, *request.territory.prefixes]:
        require_askable(remote, url)
    return request


def check_years(first: int, last: int) -> range:
    if editions.require_year(first) > editions.require_year(last):
        raise UserError(f"The first year, {first}, is after the last, {last}. Swap them.")
    if last > now().year:
        raise UserError(f"No archive holds {last} yet. End with {now().year} or an earlier year.")
    return range(first, last + 1)


def existing_shard(archive: Archive, request: Request, year: int) -> Shard | None:
    """The shard that is answering this request or has done so, unless there is more to take."""
    found = [
        shard
        for shard in shards.listing(archive.ledger, request.source.code, year)
        if shard.kind == HISTORY
        and shard.config["seeds"] == request.seeds
        and not shard.is_excluded
    ]
    if not found or found[-1].status != "indexed":
        return found[-1] if found else None
    latest, progress = found[-1], found[-1].progress or {}
    earlier_limit = latest.config["options"].get("max_pages") or request.source.crawl.max_pages or 0
    limit = request.territory.spec.options.max_pages
    wants_more = latest.stop_reason == "page limit" and (limit is None or limit > earlier_limit)
    is_other_archive = latest.config.get("archive") != other_archive(archive.settings).name
    return None if wants_more or is_other_archive or progress.get("unanswered") else latest


def open_history(archive: Archive, request: Request, year: int, requested: bool = True) -> Shard:
    """One that is not requested waits until somebody materializes it."""
    source = archive.ensure_source(
        request.source.code, {"name": request.source.name, "seeds": request.seeds}
    )
    with claim(archive.ledger, f"planning {source.code}/{year}", wait_seconds=600):
        shard = existing_shard(archive, request, year)
        if shard is None:
            return add_shard(archive, request, year, requested)
        if shard.has_output:
            return shard
        wanted = requested or shard.config["requested"]
        return lifecycle.reconfigure(
            archive.ledger, shard, options=request.options, requested=wanted
        )


def add_shard(archive: Archive, request: Request, year: int, requested: bool = True) -> Shard:
    """It takes only what the edition's earlier history shards have not."""
    config = {"seeds": request.seeds, "options": request.options, "requested": requested}
    return shards.add(
        archive.ledger, request.source.code, year, [NewShard(HISTORY, HISTORY, config)]
    )[0]
