"""The everyday questions: where is this said, what changed, and is all well."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from healtharchive_assets.cli.console import note, open_archive, result, show_table
from healtharchive_assets.cli.jobs import AnySource
from healtharchive_assets.cli.mended import open_mended_archive
from resources.errors import UserError
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from api.service import View
    from resources.archive import Archive

commands = typer.Typer()
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for a program to read.")]
AnyYear = Annotated[int | None, typer.Option("--year", help="Only this year's editions.")]
Limit = Annotated[int, typer.Option(min=1, max=1000, help="How many to show.")]


def operators_view(archive: "Archive") -> "View":
    """What the API shows an admin, with links to the reading room."""
    from api.service import Service, View
    from resources.access.visibility import Viewer
    from resources.campaign.code_location import room_url

    service, generation = Service(archive, exposed=False), archive.lake.current()
    visibility = service.rule.visibility(generation, Viewer(is_admin=True), "content")
    return View(service, generation, visibility, room_url(archive))


def _print_json(value: Any) -> None:
    print(json.dumps(value, indent=1, default=str))


@commands.command()
def search(
    query: Annotated[list[str], typer.Argument(help='Words, a "phrase", a query or a URL.')],
    source: AnySource = None,
    year: AnyYear = None,
    no_longer: Annotated[
        bool, typer.Option("--no-longer", help="Only pages that have since lost the words.")
    ] = False,
    limit: Limit = 10,
    as_json: AsJson = False,
) -> None:
    """Find the pages that say something, or once did."""
    from api.queries import search as queries
    from resources.search.searching import Request

    text = " ".join(query)
    if len(text) > 256:
        raise UserError("A query has 256 characters at most. Shorten it.")
    view = operators_view(open_mended_archive(search=True))
    code = source and view.require_source(source).code
    found = queries.search(
        view, Request(text, code, view="pages", limit=limit, year=year, no_longer=no_longer)
    )
    if as_json:
        return _print_json(found.model_dump(mode="json", by_alias=True))
    if found.corrected_query:
        note(f"Nothing matched as typed, so this is for: {found.corrected_query}")
    for hit in found.results:
        result(f"{hit.title or hit.original_url} ({hit.capture_date}, snapshot {hit.id})")
        result(
            f"  {hit.original_url}\n  {hit.passage.text if hit.passage else hit.snippet or ''}\n"
        )
    return result(f"{len(found.results):,} of {counted(found.total, 'page')}.")


@commands.command()
def changes(
    source: AnySource = None,
    year: Annotated[int | None, typer.Option(help="Default: each source's latest edition.")] = None,
    least_importance: Annotated[
        int | None, typer.Option("--min-importance", min=0, max=100, help="From 0 to 100.")
    ] = None,
    limit: Limit = 10,
    as_json: AsJson = False,
) -> None:
    """Show what changed, the most important first."""
    from api.queries.changes import list_events
    from api.queries.links import change_url
    from api.queries.selection import Feed

    view = operators_view(open_mended_archive())
    code = source and view.require_source(source).code
    chosen = [e.id for e in view.editions.values() if e.year == year and code in (None, e.source)]
    if year and not chosen:
        raise UserError("No edition matches. `healtharchive edition list` shows them.")
    pages = [
        list_events(
            view,
            Feed(code, number, True, sort="importance", min_importance=least_importance),
            0,
            limit,
        )
        for number in (chosen if year else [None])
    ]
    total = sum(count for count, _ in pages)
    events = sorted((e for _, some in pages for e in some), key=lambda e: -(e.importance or 0))[
        :limit
    ]
    if as_json:
        rows = [event.model_dump(mode="json", by_alias=True) for event in events]
        return _print_json({"total": total, "results": rows})
    for event in events:
        result(f"{event.importance or 0:>3}  {event.title or event.normalized_url_group}")
        link = change_url(view, event.from_snapshot_id, event.to_snapshot_id)
        result(
            "".join(f"     {line}\n" for line in (event.summary, event.normalized_url_group, link))
        )
    return result(f"{len(events):,} of {counted(total, 'change')}.")


@commands.command()
def status(as_json: AsJson = False) -> None:
    """Show each edition, the work under way, and what needs you."""
    from resources.campaign.overview import overview_of

    overview = overview_of(open_archive())
    if as_json:
        return _print_json(asdict(overview))
    result(f"{overview.root}, with {overview.free_disk_mb:,} MB free\n")
    empty = "There are no editions. Make one with `healtharchive archive URL`."
    show_table([asdict(edition) for edition in overview.editions], empty)
    if overview.unfinished_shards:
        result()
        show_table([asdict(shard) for shard in overview.unfinished_shards])
    if overview.watches:
        result(f"\nWatches: {overview.watches:,}")
    return result("\n" + "\n".join(overview.attention or ["Nothing needs attention."]))
