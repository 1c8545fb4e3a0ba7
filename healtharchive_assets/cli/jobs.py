"""The operator's commands for single shards."""

from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.archiving import Year, take_in_and_index
from healtharchive_assets.cli.console import note, open_archive, result, show_table
from resources.errors import UserError
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from resources.archive import Archive
    from resources.ledger.shards import Shard

commands = typer.Typer()
JobId = Annotated[
    int, typer.Option("--id", "--job-id", min=1, help="The shard, as `shard list` shows it.")
]
Source = Annotated[str, typer.Option(parser=str.lower, metavar="CODE", help="The source.")]
AnySource = Annotated[
    str | None, typer.Option("--source", parser=str.lower, metavar="CODE", help="Only this source.")
]


def open_job(job_id: int) -> tuple["Archive", "Shard"]:
    from resources.catalogue.model import ENTRIES_SOURCE
    from resources.ledger import shards

    archive = open_archive()
    shard = shards.get(archive.ledger, job_id)
    if shard.source == ENTRIES_SOURCE:
        raise UserError(
            f"Shard {job_id} holds entries. Use `healtharchive access entries` for those."
        )
    return archive, shard


def run_and_show(archive: "Archive", wanted: list["Shard"], index: bool = True) -> None:
    """One shard that fails does not stop the others."""
    from healtharchive_assets.cli import runner, summaries

    failures = []
    for shard in wanted:
        try:
            with runner.pipeline(archive) as pipeline:
                shard = pipeline.run_chain(shard, index)
        except UserError as error:
            failures.append(str(error))
        else:
            summaries.show_shard(archive, shard)
    if failures:
        raise UserError("\n".join(failures))


def shard_name(typed: str) -> str:
    import re

    return re.sub(r"[^a-z0-9]+", "-", typed.lower()).strip("-")[:50] or "job"


@commands.command()
def create_job(source: Source, year: Year = None) -> None:
    """Queue one crawl of a whole source."""
    from healtharchive_assets.crawl import opening
    from healtharchive_assets.history.dates import other_year_warning
    from resources.campaign import agenda
    from resources.campaign.code_location import request_reload
    from resources.ledger.database import now

    archive = open_archive()
    shard = opening.open_job(
        archive, archive.known_source(source), year or now().year, "site", "site", {}
    )
    request_reload(archive)
    if warning := other_year_warning(shard.year):
        note(warning)
    result(f"Created job {shard.id} ({shard.key}).")
    waiting = (
        "a running daemon starts it"
        if agenda.may_crawl(archive, shard)
        else "it waits until you do"
    )
    result(f"Run it with `healtharchive shard run --id {shard.id}`; {waiting}.")


@commands.command(context_settings={"allow_extra_args": True})
def run_job(
    context: typer.Context,
    name: Annotated[str, typer.Option(help="The shard's name.")],
    seeds: Annotated[list[str], typer.Option(help="One or more URLs to start from.")],
    initial_workers: Annotated[int | None, typer.Option(help="Requests in flight at once.")] = None,
    source: Annotated[
        str | None, typer.Option(help="Default: named after the first seed's host.")
    ] = None,
    year: Year = None,
    delay: Annotated[float | None, typer.Option(help="Seconds between requests to a host.")] = None,
) -> None:
    """Crawl the given seeds now, and index the result."""
    from healtharchive_assets.crawl.opening import open_site

    archive, given = open_archive(), {"workers": initial_workers, "delay_seconds": delay}
    first, *others = [*seeds, *context.args]
    options = {key: value for key, value in given.items() if value is not None}
    run_and_show(
        archive, [open_site(archive, first, source, year, options, others, shard_name(name))]
    )


@commands.command()
def run_db_job(
    job_id: JobId, no_index: Annotated[bool, typer.Option("--no-index", help="Only crawl.")] = False
) -> None:
    """Crawl a shard now, or resume it, and then index it."""
    archive, shard = open_job(job_id)
    run_and_show(archive, [shard], not no_index)


@commands.command()
def index_job(job_id: JobId) -> None:
    """Index a shard that has finished crawling."""
    archive, shard = open_job(job_id)
    if not shard.has_output:
        raise UserError(
            f"Shard {job_id} has not been crawled. Run `healtharchive shard run --id {job_id}`."
        )
    run_and_show(archive, [shard])


@commands.command()
def reconcile_completed_indexing(
    source: AnySource = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Shards at most.")] = None,
) -> None:
    """Index every shard that has finished crawling, and refresh stale editions."""
    from healtharchive_assets.cli.runner import pipeline
    from resources.campaign import agenda

    archive = open_archive()
    due = [shard for shard in agenda.indexing_due(archive) if source in (None, shard.source)][
        :limit
    ]
    run_and_show(archive, due)
    with pipeline(archive) as runner:
        runner.refresh()
    result(f"Indexed {counted(len(due), 'job')}.")


@commands.command()
def register_job_dir(
    source: Source,
    output_dir: Annotated[
        str, typer.Option(help="A folder from the original HealthArchive or zimit.")
    ],
    name: Annotated[str, typer.Option(help="The shard's name.")] = "import",
    year: Annotated[int | None, typer.Option(help="Default: the year of most captures.")] = None,
) -> None:
    """Take in an existing job folder, and index it."""
    take_in_and_index([output_dir], source, year, shard_name(name))


@commands.command()
def list_jobs(
    source: AnySource = None,
    status: Annotated[list[str] | None, typer.Option(help="Only these statuses.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="Shards at most.")] = 50,
) -> None:
    """List the most recent shards."""
    from resources.ledger import shards

    if unknown := set(status or []) - set(shards.STATUSES):
        raise UserError(f"{unknown.pop()!r} is not a status. Use {', '.join(shards.STATUSES)}.")
    found = shards.listing(open_archive().ledger, source, statuses=status or None)[::-1][:limit]
    columns = (
        "id",
        "key",
        "status",
        "acceptance",
        "backend",
        "indexed_pages",
        "retry_count",
        "created_at",
    )
    show_table(
        [{name: getattr(shard, name) for name in columns} for shard in found], "There are no jobs."
    )


@commands.command()
def show_job(job_id: JobId) -> None:
    """Show all that the ledger knows of a shard."""
    from dataclasses import asdict

    _, shard = open_job(job_id)
    for name, value in {"key": shard.key, "acceptance": shard.acceptance, **asdict(shard)}.items():
        result(f"{name + ':':<17}{'' if value is None else value}")


@commands.command()
def retry_job(job_id: JobId) -> None:
    """Mark a failed shard for another crawl, or for indexing again."""
    from resources.ledger import lifecycle

    archive, shard = open_job(job_id)
    shard = lifecycle.retry(archive.ledger, shard)
    result(
        f"Shard {job_id} is {shard.status}. A daemon takes it up, or run `healtharchive shard run --id {job_id}`."
    )


@commands.command()
def cleanup_job(
    job_id: JobId,
    mode: Annotated[str, typer.Option(help="Only `temp`.")] = "temp",
    force: Annotated[
        bool, typer.Option("--force", help="Accepted; sealed WARCs are never removed.")
    ] = False,
) -> None:
    """Remove a shard's scratch files. It never removes the only copy of a WARC."""
    from healtharchive_assets.warcs.sealing import clean_up

    if mode != "temp":
        raise UserError(f"There is no mode {mode!r}. Use --mode temp.")
    clean_up(*open_job(job_id))
    result(f"Shard {job_id} has no scratch files left.")


@commands.command()
def replay_index_job(
    job_id: Annotated[int, typer.Option("--id", min=1, help="An edition, or one of its shards.")],
) -> None:
    """Refresh the pywb collection of an edition."""
    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.indexes.replay_index import build_collection
    from resources.access.blocklist import read_patterns
    from resources.catalogue.model import ENTRIES_SOURCE
    from resources.ledger import editions

    archive = open_archive()
    read_patterns(archive.blocklist_path)
    known = {e.id: e for e in editions.listing(archive.ledger) if e.source != ENTRIES_SOURCE}
    edition = known.get(job_id) or known[open_job(job_id)[1].edition_id]
    with pipeline(archive) as runner:
        runner.run_edition(edition, ["replay_index"])
    built = build_collection(archive, edition)
    result(
        f"{archive.root / 'collections' / built['collection']} indexes {counted(built['lines'], 'capture')}."
    )
    for row in built["excessive"]:
        result(f"Left out as excessive: {row['surt']} ({counted(row['captures'], 'capture')})")


@commands.command()
def start_worker(
    poll_interval: Annotated[float, typer.Option(min=0.1, help="Seconds between looks.")] = 30,
    once: Annotated[bool, typer.Option("--once", help="Do what is due now, then stop.")] = False,
) -> None:
    """Work through due shards, captures and watches without Dagster's daemon."""
    import time

    from healtharchive_assets.cli.runner import pipeline
    from resources.campaign import agenda
    from resources.campaign.watch_agenda import round_is_due
    from resources.ledger import capture_runs

    archive = open_archive()
    while True:
        due = [*agenda.indexing_due(archive), *agenda.crawls_due(archive)]
        captures = capture_runs.unfinished(archive.ledger)
        try:
            with pipeline(archive) as runner:
                runner.refresh()
                for run in captures:
                    runner.capture(run)
                if round_is_due(archive):
                    runner.run("watch_job")
            run_and_show(archive, due)
        except UserError as error:
            if once:
                raise
            note(str(error))
        if once:
            return result(f"Worked through {counted(len(due) + len(captures), 'job')}.")
        time.sleep(poll_interval)
