"""Past editions from another web archive."""

from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import note, open_archive, progress_bars, result, show_table
from resources.errors import UserError
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from healtharchive_assets.history.opening import Request
    from resources.archive import Archive
    from resources.ledger.shards import Shard

commands = typer.Typer()


@commands.command()
def history(
    url: Annotated[str, typer.Argument(help="The site. A new source is scoped to its folder.")],
    first: Annotated[int, typer.Option("--from", metavar="YEAR", help="The first edition's year.")],
    last: Annotated[
        int | None, typer.Option("--to", metavar="YEAR", help="The last one's. Default: last year.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(help="Source code. Default: named after the host.")
    ] = None,
    max_pages: Annotated[int | None, typer.Option(help="Pages in each edition, at most.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only read the index, and show the size.")
    ] = False,
) -> None:
    """Make past editions from the Wayback Machine or another archive. Run again, it resumes."""
    from healtharchive_assets.history.opening import check_request, check_years
    from resources.ledger.database import now

    years = check_years(first, max(first, now().year - 1) if last is None else last)
    archive = open_archive()
    request = check_request(archive, url, source, max_pages)
    if dry_run:
        return _show_size(archive, request, years)
    taken = [shard for year in years if (shard := _take(archive, request, year))]
    if not taken:
        raise UserError(
            f"The archive has no page under {', '.join(request.territory.prefixes)} from "
            f"{years[0]} to {years[-1]}. Check the address, or try other years."
        )

    from healtharchive_assets.cli.summaries import suggest_next_step

    return suggest_next_step()


def _take(archive: "Archive", request: "Request", year: int) -> "Shard | None":
    from healtharchive_assets.history.opening import existing_shard, open_history
    from healtharchive_assets.history.surveying import has_pages

    with progress_bars() as report:
        if not existing_shard(archive, request, year) and not has_pages(
            archive, request.territory, year, note, report
        ):
            result(f"The archive has no page from {year}, so that year gets no edition.")
            return None

    from healtharchive_assets.cli import runner, summaries

    shard = open_history(archive, request, year)
    with runner.pipeline(archive) as pipeline:
        if shard.status == "indexed":
            pipeline.refresh()
        else:
            shard = pipeline.run_chain(shard)
    summaries.show_shard(archive, shard)
    result()
    return shard


def _show_size(archive: "Archive", request: "Request", years: range) -> None:
    from healtharchive_assets.history.surveying import estimate

    with progress_bars() as report:
        found = estimate(archive, request.territory, years, note, report)
    show_table(
        [
            {
                "year": each.year,
                "captures listed": f"{each.captures:,}",
                "pages": f"{each.pages:,}",
                "bodies to fetch": f"{each.new_bodies:,}",
                "size": _size(each.size_bytes),
            }
            for each in found
        ]
    )
    minutes = max(round(sum(each.seconds for each in found) / 60), 1)
    result(
        f"In all: {counted(sum(each.pages for each in found), 'page')}, "
        f"{_size(sum(each.size_bytes for each in found))} compressed, about {counted(minutes, 'minute')}. "
        "Styles, scripts and pictures come on top. Nothing was fetched: leave out --dry-run to do so."
    )


def _size(size_bytes: int) -> str:
    from rich.filesize import decimal

    return decimal(size_bytes)
