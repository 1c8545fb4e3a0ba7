"""Getting things into the archive, and making the derived data again."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import note, open_archive, progress_bars, result

if TYPE_CHECKING:
    from resources.archive import Archive
    from resources.ledger.shards import Shard

commands = typer.Typer()
Year = Annotated[int | None, typer.Option(help="The edition's year. Default: this year.")]


@commands.command()
def archive(
    url: Annotated[
        str, typer.Argument(help="Where to start. A new source is scoped to its folder.")
    ],
    source: Annotated[
        str | None, typer.Option(help="Source code. Default: named after the host.")
    ] = None,
    year: Year = None,
    delay: Annotated[float | None, typer.Option(help="Seconds between requests to a host.")] = None,
    max_pages: Annotated[int | None, typer.Option(help="Stop after this many pages.")] = None,
    backend: Annotated[
        str | None, typer.Option(help="http, browser, browsertrix or zimit.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Requests in flight at once.")] = None,
    max_depth: Annotated[
        int | None, typer.Option(help="Follow links this many steps at most.")
    ] = None,
) -> None:
    """Crawl a site and run the whole chain. Run again, it resumes or adds a shard."""
    from healtharchive_assets.crawl.opening import open_site

    given = {
        "delay_seconds": delay,
        "max_pages": max_pages,
        "backend": backend,
        "workers": workers,
        "max_depth": max_depth,
    }
    opened = open_archive()
    shard = open_site(opened, url, source, year, {k: v for k, v in given.items() if v is not None})

    from healtharchive_assets.cli import runner, summaries

    with runner.pipeline(opened) as pipeline:
        shard = pipeline.run_chain(shard)
    summaries.show_shard(opened, shard)
    summaries.suggest_next_step()


@commands.command()
def probe(
    target: Annotated[
        str, typer.Argument(metavar="SOURCE_OR_URL", help="A source's code, or a URL.")
    ],
) -> None:
    """Try a site with each backend for a minute, and say what a crawl would meet."""
    from healtharchive_assets.crawl import probe_report, probing
    from resources.errors import UserError

    opened = open_archive()
    source, trials = probing.source_to_probe(opened, target), []
    for trial in probing.probe(opened, source):
        trials.append(trial)
        for line in probe_report.describe_trial(trial):
            result(line)
    for line in probe_report.describe_site(source, trials):
        result(line)
    if not any(trial.captured for trial in trials):
        raise UserError("No backend fetched a page. Check the address, or ask the site's owner.")


@commands.command("import")
def import_archives(
    paths: Annotated[list[str], typer.Argument(help="WARC, ARC or WACZ files, folders or globs.")],
    source: Annotated[
        str, typer.Option(help="Source code. An unknown one is created.")
    ] = "imported",
    year: Annotated[int | None, typer.Option(help="Default: the year of most captures.")] = None,
) -> None:
    """Take in existing archives as a shard and run the chain. The files are not changed."""
    take_in_and_index(paths, source, year, "import")


def take_in_and_index(paths: list[str], source: str, year: int | None, name: str) -> None:
    from healtharchive_assets.warcs.intake import take_in
    from resources.ledger import shards

    opened = open_archive()
    with progress_bars() as report:
        intake = take_in(opened, paths, source, year, name, report)
    for line in intake.notes:
        result(line)
    for loss in [] if intake.shard else intake.losses:
        note(f"Could not read {loss.name}: {loss.reason}.")

    from healtharchive_assets.cli import runner, summaries

    # A shard that holds some of these files may be one that was interrupted.
    holders = [shards.get(opened.ledger, number) for number in sorted(intake.holders)]
    wanted = [s for s in holders if s.status != "indexed"] + (
        [intake.shard] if intake.shard else []
    )
    with runner.pipeline(opened) as pipeline:
        done = [pipeline.run_chain(shard) for shard in wanted]
        pipeline.refresh()
    for shard in done:
        summaries.show_shard(opened, shard)
    if not done:
        result("Nothing new was imported.")
    summaries.suggest_next_step()


@commands.command()
def rebuild(
    needed: Annotated[
        bool, typer.Option("--needed", help="Only what is damaged, or made under old rules.")
    ] = False,
) -> None:
    """Make the lake, indexes and reports again from the WARCs, with the same ids."""
    from healtharchive_assets.cli.rebuilding import fail_on, rebuild_all, rebuild_needed

    fail_on((rebuild_needed if needed else rebuild_all)(open_archive()))


def rebuild_archive(opened: "Archive", only: "list[Shard] | None" = None) -> None:
    """With `only`, just what those shards lack is read."""
    from healtharchive_assets.cli.rebuilding import fail_on, rebuild_all, rebuild_shards

    fail_on(rebuild_all(opened) if only is None else rebuild_shards(opened, only))


@commands.command()
def demo(
    root: Annotated[
        Path | None, typer.Option(help="Where to keep it. Default: your cache folder.")
    ] = None,
) -> None:
    """Archive two editions of a small fictional site, apart from your own archive."""
    import shlex
    import sys

    from healtharchive_assets.cli import runner, summaries
    from healtharchive_assets.crawl.planning import open_edition
    from healtharchive_assets.demo import setting_up
    from resources.ledger import editions

    with setting_up.demo_archive(root) as (opened, site):
        for year in site.years:
            note(f"Archiving the {year} edition of {site.url} ...")
            site.show(year)
            with runner.pipeline(opened) as pipeline:
                for shard in open_edition(opened, opened.source(setting_up.SOURCE), year):
                    pipeline.run_chain(shard)
    earlier, later = editions.listing(opened.ledger)
    result(f"\nWhat changed between {earlier.year} and {later.year}:\n")
    summaries.show_changes(opened, later)
    result()
    for edition in (earlier, later):
        summaries.show_edition(opened, edition)
    program = Path(sys.executable).with_name("healtharchive")
    result("\nTo search, replay and compare it, and to see the runs in Dagster:")
    result(
        f"  HEALTHARCHIVE_ARCHIVE_ROOT={shlex.quote(str(opened.root))} {shlex.quote(str(program))} up"
    )
