"""Making the pictures of home pages that the frontend shows beside each source."""

from typing import Annotated

import typer

from healtharchive_assets.cli.console import result
from healtharchive_assets.cli.mended import open_mended_archive
from healtharchive_assets.cli.original import LENIENT
from healtharchive_assets.cli.questions import operators_view
from resources.errors import UserError

commands = typer.Typer()


@commands.command("replay-generate-previews", context_settings=LENIENT)
def make_previews(
    source: Annotated[list[str] | None, typer.Option(help="Only these sources.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace those that exist.")
    ] = False,
    width: Annotated[int, typer.Option(min=100, max=4000, help="In pixels.")] = 1000,
    height: Annotated[int, typer.Option(min=100, max=4000, help="In pixels.")] = 540,
    jpeg_quality: Annotated[int, typer.Option(min=1, max=100, help="From 1 to 100.")] = 80,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say which are due.")] = False,
) -> None:
    """Make a picture of each edition's archived home page, where its crawl made none."""
    from api.queries.snapshots import best_capture, spellings
    from api.replay import lookup
    from resources.crawlers.own_backends import browser_obstacle, find_chromium
    from resources.storage.files import write_atomically

    view, due = operators_view(open_mended_archive()), 0
    codes = [view.require_source(code).code for code in source or []]
    for (code, year), edition in view.editions.items():
        site = view.service.source(code)
        for language, home in (("en", site.home_url), ("fr", site.base_url_fr)):
            path = view.archive.preview_path(code, year, language)
            position = (
                best_capture(view, spellings(home, site.drop_query), code, year) if home else None
            )
            if (
                position is None
                or (codes and code not in codes)
                or (path.exists() and not overwrite)
            ):
                continue
            due += 1
            if not dry_run:
                if obstacle := browser_obstacle(view.settings):
                    raise UserError(f"Previews need a browser, and {obstacle}.")
                from api.replay.previews import picture_of

                collection = lookup.edition_collection(view, edition.id)
                start = lookup.capture_with_id(view, int(view.directory.ids[position]))
                page = lookup.followed(view, collection, start) or start
                chromium = find_chromium(view.settings) or ""
                write_atomically(
                    path,
                    picture_of(view, collection, page, chromium, (width, height), jpeg_quality),
                )
            result(f"{'Would make' if dry_run else 'Made'} {path}")
    if not due:
        result("No archived home page lacks a preview.")
