"""Sources and editions, with the counts of what the caller may see of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from api.queries.snapshots import best_capture, describe, spellings
from api.schemas.archive import ArchiveStatsSchema, SourceEditionSchema, SourceSummarySchema
from api.service import View, moment_at
from resources.campaign.readiness import edition_status
from resources.catalogue.model import ENTRIES_SOURCE, Source
from resources.errors import NotFoundError
from resources.lake.row_index import Array
from resources.ledger import editions, shards
from resources.ledger.database import now

_PUBLIC_FIGURES = (
    *("intended", "outcomes", "pages", "previous", "sections", "languages", "backends", "changes"),
    *("signals", "terms_removed", "terms_added", "missing_requisites", "problems", "sharp_fall"),
    "captured",
)
# These are made from page text and paths, which a takedown may cover.
_FROM_PAGES = ("sections", "terms_removed", "terms_added")


@dataclass(frozen=True)
class Extent:
    """A source's or an edition's visible snapshots; the last three are positions."""

    snapshots: int
    pages: int
    first: int
    last: int
    shallowest: int


def _extent(view: View, oldest_first: Array) -> Extent:
    columns = view.directory.columns
    unfit = columns["status_rank"][oldest_first].astype(int) * 1000 + columns["depth"][oldest_first]
    # What a page embeds from elsewhere, such as a video player, is no place to start from.
    hosts = columns["host"][oldest_first]
    names, counts = np.unique(hosts, return_counts=True)
    unfit += 200 * (hosts != names[counts.argmax()]) + 400 * (columns["format"][oldest_first] > 0)
    pages = np.count_nonzero(np.bincount(view.directory.pages[oldest_first]))
    shallowest = oldest_first[::-1][np.argmin(unfit[::-1])]
    return Extent(
        len(oldest_first), int(pages), int(oldest_first[0]), int(oldest_first[-1]), int(shallowest)
    )


def extents(view: View) -> dict[tuple[str, int | None], Extent]:
    """By source and year; the year None is the whole source."""

    def build() -> dict[tuple[str, int | None], Extent]:
        directory, found = view.directory, dict[tuple[str, int | None], Extent]()
        ordered = directory.newest_first[view.visible[directory.newest_first]][::-1]
        for number, code in enumerate(directory.sources):
            own = ordered[directory.source_of[ordered] == number]
            years = directory.year_of[own]
            for year in [*map(int, np.unique(years)), None] if len(own) else []:
                found[code, year] = _extent(view, own if year is None else own[years == year])
        return found

    return view.visibility.memo("extents", build)


def stats(view: View) -> ArchiveStatsSchema:
    whole = [extent for (_, year), extent in extents(view).items() if year is None]
    latest = max((moment_at(view.directory, extent.last).date() for extent in whole), default=None)
    return ArchiveStatsSchema(
        snapshots_total=sum(extent.snapshots for extent in whole),
        pages_total=sum(extent.pages for extent in whole),
        sources_total=len(whole),
        latest_capture_date=latest,
        latest_capture_age_days=max((now().date() - latest).days, 0) if latest else None,
    )


def _home(source: Source, language: str | None) -> str | None:
    if language == "fr":
        return source.base_url_fr or source.home_url
    return source.seeds[0] if language == "en" and source.seeds else source.home_url


def source_name(view: View, code: str, language: str | None) -> str:
    source = view.service.source(code)
    return (language == "fr" and source.name_fr) or source.name


def _start(view: View, source: Source, year: int | None, language: str | None) -> int:
    """The home page in that language, any other that the source has, or its shallowest page."""
    homes = [_home(source, language), source.home_url, *source.seeds, source.base_url_fr]
    for home in dict.fromkeys(filter(None, homes)):
        position = best_capture(view, spellings(home, source.drop_query), source.code, year)
        if position is not None:
            return position
    return extents(view)[source.code, year].shallowest


def _span(
    view: View, source: Source, year: int | None, language: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields that sources and editions share, and the snapshot to start browsing from."""
    extent = extents(view)[source.code, year]
    entry = describe(view, _start(view, source, year, language))
    return {
        "source_code": source.code,
        "source_name": source_name(view, source.code, language),
        "record_count": extent.snapshots,
        "first_capture": moment_at(view.directory, extent.first).date(),
        "last_capture": moment_at(view.directory, extent.last).date(),
        "entry_browse_url": entry["browse_url"],
    }, entry


def list_sources(view: View, language: str | None) -> list[SourceSummarySchema]:
    sources = [view.service.source(code) for code, year in extents(view) if year is None]
    found = []
    for source in sorted(sources, key=lambda source: source.name):
        shared, entry = _span(view, source, None, language)
        preview = f"/api/sources/{source.code}/preview?jobId={entry['job_id']}" + (
            f"&lang={language}" if language else ""
        )
        found.append(
            SourceSummarySchema(
                **shared,
                base_url=_home(source, language),
                description=source.description,
                latest_record_id=int(view.directory.ids[extents(view)[source.code, None].last]),
                entry_record_id=entry["id"],
                entry_preview_url=preview
                if _picture(view, source, entry["year"], language)
                else None,
            )
        )
    return found


def list_editions(
    view: View, code: str | None, language: str | None = None
) -> list[SourceEditionSchema]:
    """Those that have something to show, the latest capture first."""
    ledger, found = view.archive.ledger, []
    members = shards.listing(ledger, code)
    for edition in editions.listing(ledger, code):
        if (edition.source, edition.year) not in extents(view) or (
            code is None and edition.source == ENTRIES_SOURCE
        ):
            continue
        own = [shard for shard in members if shard.edition_id == edition.id]
        coverage = edition.summary and {name: edition.summary.get(name) for name in _PUBLIC_FIGURES}
        if coverage and (not view.visibility.shows_content or _has_takedowns(view, edition.source)):
            coverage |= {name: [] for name in _FROM_PAGES}
        found.append(
            SourceEditionSchema(
                **_span(view, view.service.source(edition.source), edition.year, language)[0],
                job_id=edition.id,
                job_name=edition.job_name,
                year=edition.year,
                status="search_ready"
                if edition.source == ENTRIES_SOURCE
                else edition_status(own, edition.summary),
                coverage=coverage,
            )
        )
    return sorted(found, key=lambda edition: (edition.last_capture, edition.year), reverse=True)


def one_edition(view: View, edition_id: int, language: str | None = None) -> SourceEditionSchema:
    edition = view.edition_with_id(edition_id)
    for found in list_editions(view, edition.source, language) if edition else []:
        if edition and found.job_id == edition.id:
            return found
    raise NotFoundError("Edition not found")


def _has_takedowns(view: View, code: str) -> bool:
    directory = view.directory
    return view.visibility.memo(
        ("takedowns", code),
        lambda: not view.visible[directory.source_of == directory.sources.index(code)].all(),
    )


def _picture(view: View, source: Source, year: int, language: str | None) -> Path | None:
    home = _home(source, language)
    # The picture shows the home page, so it goes when that does.
    if (
        not home
        or best_capture(view, spellings(home, source.drop_query), source.code, year) is None
    ):
        return None
    path = view.archive.preview_path(
        source.code, year, "fr" if home == source.base_url_fr else "en"
    )
    return path if path.exists() else None


def picture_type(path: Path) -> str:
    """The original's previews are not all JPEG."""
    with path.open("rb") as file:
        return {b"RIFF": "image/webp", b"\x89PNG": "image/png"}.get(file.read(4), "image/jpeg")


def preview(view: View, code: str, edition_id: int, language: str | None) -> Path:
    source, edition = view.require_source(code), view.edition_with_id(edition_id)
    if (
        edition
        and edition.source == source.code
        and (path := _picture(view, source, edition.year, language))
    ):
        return path
    raise NotFoundError("Preview not found")
