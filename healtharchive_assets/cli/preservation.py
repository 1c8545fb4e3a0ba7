"""Checking, mending and restoring stored files, and reading them as they are."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import note, open_archive, progress_bars, result, show_table
from healtharchive_assets.cli.jobs import JobId, open_job
from healtharchive_assets.cli.mended import open_mended_archive
from resources.errors import UserError
from resources.storage.files import replacing
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from healtharchive_assets.preservation.restoring import Restored

commands = typer.Typer()
Location = Annotated[str, typer.Argument(metavar="REPLICA", help="A folder or an fsspec URL.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")]


def _deliver(pieces: Iterator[bytes], output: Path | None) -> None:
    if output and output.exists():
        raise UserError(f"{output} exists already. Remove it, or choose another name.")
    if output is None:
        sys.stdout.buffer.writelines(pieces)
        return
    with replacing(output) as scratch, scratch.open("wb") as file:
        file.writelines(pieces)


@commands.command()
def verify(
    repair: Annotated[
        bool, typer.Option("--repair", help="Mend from a copy that matches its hash.")
    ] = False,
) -> None:
    """Check every sealed file, in the root and on each replica, and all that is derived."""
    from healtharchive_assets.preservation import fixity
    from resources.archive import Archive
    from resources.ledger.ownership import StrangeRootError

    try:
        archive = open_archive()
    except StrangeRootError:
        if not repair:
            raise
        archive = Archive(check_ledger=False)
    archive.ledger.check_integrity()
    with progress_bars() as report:
        audit = fixity.verify(archive, repair, report=report)
    result(f"Checked {counted(audit.files, 'file')} ({audit.bytes_read:,} bytes).")
    if audit.cold:
        result(f"Only the size was checked of {counted(audit.cold, 'file')} in cold storage.")
    rows = [
        {"state": f.state, "where": f.location, "file": f.path, "remedy": f.remedy}
        for f in audit.findings
    ]
    rows += [
        {"state": "damaged", "where": "derived data", "file": kind, "remedy": "can be made again"}
        for kind in audit.damaged
    ]
    show_table(rows, "Every one is whole." if audit.files else f"{archive.root} holds none yet.")
    mended = fixity.mended_shards(archive, audit)
    if mended or (repair and audit.damaged):
        from healtharchive_assets.cli.rebuilding import fail_on, rebuild_needed

        fail_on(rebuild_needed(archive, mended))
    if outstanding := len(audit.outstanding) + (0 if repair else len(audit.damaged)):
        advice = "See each one's remedy." if repair else "Run `healtharchive verify --repair`."
        raise UserError(f"{outstanding:,} need attention. {advice}")


@commands.command()
def replicate() -> None:
    """Copy whatever the replicas lack, with a backup of the ledger."""
    from healtharchive_assets.preservation import replication

    results = replication.replicate(open_archive())
    if not results:
        raise UserError("There are no replicas. List folders or URLs in HEALTHARCHIVE_REPLICAS.")
    for name, outcome in results.items():
        result(f"{name} is {outcome}")
    if not all(outcome.startswith(replication.UP) for outcome in results.values()):
        raise UserError("Not every replica is complete. Mend the cause above, and run this again.")


@commands.command()
def adopt_replica(location: Location) -> None:
    """Start afresh on a replica whose disk has been replaced."""
    from healtharchive_assets.preservation.replication import adopt

    adopt(open_archive(), location)
    replicate()


@commands.command()
def restore(
    location: Location,
    skip_unreadable: Annotated[
        bool, typer.Option("--skip-unreadable", help="Count files that cannot be read as lost.")
    ] = False,
) -> None:
    """Make the archive again from a replica, or mend a root that has lost its ledger."""
    from healtharchive_assets.cli.rebuilding import fail_on, rebuild_editions
    from healtharchive_assets.preservation import restoring
    from resources.settings import load_settings

    archive = restoring.open_to_restore(load_settings(), note)
    failures: list[str] = []
    with ExitStack() as copying:

        def rebuild(restored: restoring.Restored) -> None:
            copying.close()
            _tell_of(restored)
            failures.extend(rebuild_editions(archive))

        report = copying.enter_context(progress_bars())
        lost = restoring.restore(archive, location, report, rebuild, skip_unreadable).lost
    fail_on(failures)
    if lost:
        raise UserError(
            "Some files are lost. If another replica has them, list both in HEALTHARCHIVE_REPLICAS "
            "and restore again into an empty root."
        )


def _tell_of(restored: "Restored") -> None:
    result(f"Restored {counted(restored.shards, 'shard')} ({counted(restored.files, 'file')}).")
    if restored.backup_taken_at:
        result(f"The ledger is that of {restored.backup_taken_at}, with every shard sealed since.")
    for line in restored.notes:
        note(line)
    for path in restored.lost:
        note(f"No good copy of {path}.")


@commands.command()
def get_file(
    name: Annotated[str, typer.Argument(help="A sealed file's name or `warc_path`.")],
    output: Output = None,
) -> None:
    """Print a sealed file."""
    from healtharchive_assets.preservation import access
    from resources.storage.holdings import sealed_shards

    archive = open_archive()
    _deliver(
        access.file_pieces(archive, access.find_file(archive, sealed_shards(archive), name)), output
    )


@commands.command()
def get_record(
    file: Annotated[str | None, typer.Option(help="A sealed file's name or `warc_path`.")] = None,
    offset: Annotated[int | None, typer.Option(min=0, help="The record's offset in it.")] = None,
    url: Annotated[str | None, typer.Option(help="Or a captured URL.")] = None,
    time: Annotated[
        str | None, typer.Option(help="Nearest to this, as 20260101 or ISO. Default: latest.")
    ] = None,
    output: Output = None,
) -> None:
    """Print one WARC record, by file and offset or by URL and time."""
    from healtharchive_assets.preservation import access
    from resources.storage.holdings import sealed_shards

    archive = open_mended_archive()
    _deliver(access.find_record(archive, sealed_shards(archive), file, offset, url, time), output)


@commands.command()
def get_metadata(
    job_id: JobId,
    document: Annotated[
        str, typer.Argument(help="configuration, software, statistics, log, outcomes or index.")
    ] = "configuration",
    output: Output = None,
) -> None:
    """Print a document from a sealed shard's metadata WARC."""
    from healtharchive_assets.warcs.metadata import read_document

    _deliver(read_document(*open_job(job_id), document), output)


@commands.command()
def batch(
    function: Annotated[
        str,
        typer.Argument(
            help="FILE.py:FUNCTION. It takes a record, and returns a dict, several or None."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The Parquet file to write.")],
    where: Annotated[str, typer.Option(help="An SQL condition on the `captures` view.")] = "true",
) -> None:
    """Run your function over selected records in parallel, and write Parquet."""
    from healtharchive_assets.preservation.batch import run_batch

    if output.exists():
        raise UserError(f"{output} exists already. Remove it, or choose another name.")
    archive = open_mended_archive()
    with progress_bars() as report:
        totals = run_batch(archive, function, where, output, report)
    result(
        f"Wrote {counted(totals['rows'], 'row')} from {counted(totals['records'], 'record')} to {output}."
    )
    if totals["errors"]:
        result(f"The function failed on {totals['errors']:,}; see the `error` column.")
