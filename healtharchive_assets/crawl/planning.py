"""Splitting an edition into shards that neither overlap nor leave a gap.

A page belongs to the shard with the longest prefix that matches it, and one shard holds the
empty prefix. Whatever the prefixes are, each page therefore has exactly one shard.
"""

from dataclasses import dataclass
from itertools import islice

from healtharchive_assets.crawl.leads import KNOWN_PAGES
from resources.archive import Archive
from resources.catalogue.model import Source
from resources.errors import UserError
from resources.ledger import editions, lifecycle, shards
from resources.ledger.claims import claim
from resources.ledger.shards import NewShard, Shard

_SEEDS_PER_PART = 3


@dataclass
class Plan:
    name: str
    seeds: list[str]
    prefixes: list[str]
    expected_pages: int = 0


def plan_shards(archive: Archive, source: Source, year: int) -> list[Plan]:
    editions.require_year(year)
    if not source.seeds and not any(plan.seeds for plan in source.shards.values()):
        raise UserError(
            f"{source.code} has no seeds. Add `seeds = [...]` to {archive.sources_path}."
        )
    declared = [Plan(name, plan.seeds, list(plan.prefixes)) for name, plan in source.shards.items()]
    plans = declared or [Plan("site", source.seeds, [])]
    plans[0].prefixes.append("")
    taken = {prefix for plan in plans for prefix in plan.prefixes}
    if len(taken) < sum(len(plan.prefixes) for plan in plans):
        raise UserError(f"Two shards of {source.code} share a prefix. Mend {archive.sources_path}.")
    known = archive.lake.current().rows(KNOWN_PAGES, {"source": source.code, "year": year})
    pages: dict[str, list[str]] = {plan.name: [] for plan in plans}
    for url in sorted(row["normalized_url_group"] for row in known if row["was_alive"]):
        pages[owner_of(url, plans).name].append(url)
    for plan in plans:
        own = [seed for seed in source.seeds if owner_of(seed, plans) is plan]
        plan.seeds = plan.seeds or own or plan.prefixes[:1]
    most = source.pages_per_shard
    return [part for plan in plans for part in _balance(plan, pages[plan.name], most, taken)]


def owner_of(url: str, plans: list[Plan]) -> Plan:
    def longest_match(plan: Plan) -> int:
        return max((len(prefix) for prefix in plan.prefixes if url.startswith(prefix)), default=-1)

    return max(plans, key=longest_match)


def _balance(plan: Plan, pages: list[str], most: int, taken: set[str]) -> list[Plan]:
    """Hand the largest folders, one by one, to whichever part is smallest so far."""
    count = -(-len(pages) // most)
    if count <= 1:
        return [Plan(plan.name, plan.seeds, plan.prefixes, len(pages))]
    folders = _folders(pages, len(pages) // (2 * count) + 1, taken)
    first = Plan(
        plan.name, plan.seeds, list(plan.prefixes), len(pages) - sum(map(len, folders.values()))
    )
    parts = [first, *(Plan(f"{plan.name}-part{n}", [], []) for n in range(2, count + 1))]
    for prefix, inside in sorted(folders.items(), key=lambda item: (-len(item[1]), item[0])):
        part = min(parts, key=lambda part: part.expected_pages)
        part.prefixes.append(prefix)
        part.expected_pages += len(inside)
    for part in parts:
        # A seed goes with its prefix, or two shards would both fetch it.
        own = (url for url in sorted(pages, key=len) if owner_of(url, parts) is part)
        seeds = [seed for seed in plan.seeds if owner_of(seed, parts) is part]
        part.seeds = seeds or list(islice(own, _SEEDS_PER_PART)) or plan.seeds
    return [part for part in parts if part.prefixes]


def _folders(pages: list[str], most: int, taken: set[str]) -> dict[str, list[str]]:
    """The shallowest folders that each hold no more than `most` pages, where there are such."""
    found: dict[str, list[str]] = {}
    pending = [(3, pages)]
    while pending:
        depth, inside = pending.pop()
        groups: dict[str, list[str]] = {}
        for url in inside:
            segments = url.partition("?")[0].split("/")
            if len(segments) > depth:
                groups.setdefault("/".join(segments[:depth]) + "/", []).append(url)
        for folder, members in groups.items():
            deeper = any(url.partition("?")[0].count("/") > depth for url in members)
            if folder in taken or (len(members) > most and deeper):
                pending.append((depth + 1, members))
            else:
                found[folder] = members
    return found


def open_edition(
    archive: Archive, source: Source, year: int, requested: bool = False
) -> list[Shard]:
    """Queue the edition's planned shards, once; later calls return the same ones."""
    with claim(archive.ledger, f"planning {source.code}/{year}", wait_seconds=600):
        existing = shards.listing(archive.ledger, source.code, year)
        if planned := [shard for shard in existing if shard.kind == "path-language"]:
            return [_request(archive, shard) for shard in planned] if requested else planned
        plans = plan_shards(archive, source, year)
        wanted = [
            NewShard(
                plan.name,
                "path-language",
                {
                    "seeds": plan.seeds,
                    "prefixes": plan.prefixes,
                    "other_prefixes": [
                        p for other in plans if other is not plan for p in other.prefixes
                    ],
                    "requested": requested,
                },
            )
            for plan in plans
        ]
        return shards.add(archive.ledger, source.code, year, wanted)


def _request(archive: Archive, shard: Shard) -> Shard:
    return lifecycle.reconfigure(archive.ledger, shard, requested=True)


def open_campaign(archive: Archive, year: int, code: str | None, requested: bool) -> list[Shard]:
    """Open one source's edition, or that of every enabled source that has seeds."""
    return [
        shard
        for source in campaign_sources(archive, code)
        for shard in open_edition(archive, source, year, requested)
    ]


def campaign_sources(archive: Archive, code: str | None) -> list[Source]:
    if code:
        return [archive.known_source(code)]
    return [source for source in archive.sources().values() if source.enabled and source.seeds]
