"""Moving from the original HealthArchive, and the commands that its operators and timers call."""

import json
import shlex
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from healtharchive_assets.cli.campaigns import chosen_editions
from healtharchive_assets.cli.console import (
    backed_up_archive,
    note,
    open_archive,
    progress_bars,
    result,
    show_table,
)
from healtharchive_assets.cli.jobs import AnySource, shard_name
from healtharchive_assets.original.counterparts import COUNTERPARTS
from resources.errors import UserError
from resources.text.plain_text import counted

if TYPE_CHECKING:
    from resources.archive import Archive
    from resources.ledger.shards import Shard

commands = typer.Typer()
# The original's flags that describe its own pywb and Docker set-up are taken, and mean nothing here.
LENIENT: dict[str, Any] = {"allow_extra_args": True, "ignore_unknown_options": True}
_UNRESOLVED_SHOWN = 30


def _with_counterpart(name: str) -> None:
    @commands.command(name, context_settings=LENIENT, add_help_option=False)
    def refuse() -> None:
        """One of the original's commands. It says what to run in its place."""
        raise UserError(f"`{name}` was the original's command. In its place: {COUNTERPARTS[name]}.")


for _name in COUNTERPARTS:
    _with_counterpart(_name)


@commands.command()
def import_legacy_db(
    database: Annotated[str, typer.Argument(help="The original's SQLite file or database URL.")],
    previews: Annotated[
        Path | None,
        typer.Option(envvar="HEALTHARCHIVE_REPLAY_PREVIEW_DIR", help="Its folder of previews."),
    ] = None,
) -> None:
    """Take over the original's ids, reports, usage counts and previews. It is only read."""
    from healtharchive_assets.original.database import open_original
    from healtharchive_assets.original.moving import UNRESOLVED, move

    with backed_up_archive() as archive, open_original(database) as original:
        with progress_bars() as report:
            moved = move(archive, original, previews, report)
        result("Took " + ", ".join(f"{name}: {n:,}" for name, n in moved.taken.items()) + ".")
    show_table(
        [row._asdict() for row in moved.unresolved[:_UNRESOLVED_SHOWN]], "Every id resolves."
    )
    if moved.unresolved:
        result(
            f"{len(moved.unresolved):,} do not resolve; {archive.root / UNRESOLVED} lists them. "
            "Those whose WARCs are imported later will."
        )
    if moved.open_takedowns:
        result("These takedown requests are open. `healtharchive takedown add URL` acts on one.")
        columns = "id", "created_at", "snapshot_id", "original_url", "description"
        show_table([{name: row[name] for name in columns} for row in moved.open_takedowns])
    if archive.settings.replay_base_url:
        note(
            "HEALTHARCHIVE_REPLAY_BASE_URL is set, and the original's pywb has none of this archive's "
            "collections, so View links will fail. Unset it, or point pywb at "
            f"{archive.root / 'collections'}."
        )


@commands.command(context_settings=LENIENT)
def replay_reconcile(
    context: typer.Context,
    apply: Annotated[
        bool, typer.Option("--apply", help="Without it, only say what is due.")
    ] = False,
    max_jobs: Annotated[int | None, typer.Option(min=0, help="Editions at most.")] = None,
    job_id: Annotated[list[int] | None, typer.Option(help="Only these editions or shards.")] = None,
    sources: Annotated[list[str] | None, typer.Option(help="Only these sources.")] = None,
    campaign_year: Annotated[int | None, typer.Option(help="Only this year.")] = None,
    previews: Annotated[
        bool, typer.Option("--previews", help="Also make missing previews.")
    ] = False,
) -> None:
    """Bring each edition's pywb collection up to date."""
    from healtharchive_assets.cli.previews import make_previews
    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.indexes.replay_index import is_current
    from resources.catalogue.model import ENTRIES_SOURCE
    from resources.ledger import editions

    archive = open_archive()
    codes = {code.lower() for code in [*sources, *context.args]} if sources else None
    named = {
        shard.edition_id for number in job_id or [] for shard in _shards_meant(archive, number)
    }
    due = [
        edition
        for edition in editions.listing(archive.ledger, None, campaign_year)
        if edition.source != ENTRIES_SOURCE
        and (codes is None or edition.source in codes)
        and (not job_id or edition.id in named)
        and not is_current(archive, edition)
    ][:max_jobs]
    for edition in due:
        if apply:
            with pipeline(archive) as runner:
                runner.run_edition(edition, ["replay_index"])
        result(f"{'Indexed' if apply else 'Would index'} {edition.key} as job-{edition.id}.")
    if not due:
        result("Every collection is up to date.")
    if previews:
        make_previews(dry_run=not apply)


@commands.command(context_settings=LENIENT)
def verify_warcs(
    job_id: Annotated[int, typer.Option("--job-id", "--id", min=1, help="A shard or an edition.")],
    json_out: Annotated[Path | None, typer.Option(help="Where to write the findings.")] = None,
    metrics_file: Annotated[Path | None, typer.Option(help="The same, for Prometheus.")] = None,
) -> None:
    """Check a shard's sealed files against their hashes."""
    from resources.storage.files import sha256_of, write_atomically
    from resources.warc.manifest import load_manifest

    archive, states = open_archive(), {}
    for shard in _shards_meant(archive, job_id):
        if not shard.sealed_at:
            raise UserError(f"{shard.key} has no sealed files yet. Let its crawl finish.")
        for file in load_manifest(archive.root / shard.folder).files:
            path = archive.root / shard.folder / file.name
            state = "good" if path.is_file() and sha256_of(path) == file.sha256 else "damaged"
            states[f"{shard.folder}/{file.name}"] = state if path.exists() else "missing"
    bad = {path: state for path, state in states.items() if state != "good"}
    if json_out:
        write_atomically(json_out, json.dumps({"checked": len(states), "failures": bad}, indent=1))
    if metrics_file:
        figures = {"ok": int(not bad), "files": len(states), "failures": len(bad)}
        lines = (
            f'healtharchive_warc_verify_{n}{{job_id="{job_id}"}} {v}\n' for n, v in figures.items()
        )
        write_atomically(metrics_file, "".join(lines))
    result(f"Checked {counted(len(states), 'file')}.")
    show_table(
        [{"file": path, "state": state} for path, state in bad.items()], "Every one is whole."
    )
    if bad:
        raise UserError(f"{len(bad):,} need attention. Run `healtharchive verify --repair`.")


def _shards_meant(archive: "Archive", number: int) -> list["Shard"]:
    """By a shard's id, an edition's, or that of one of the original's jobs."""
    from healtharchive_assets.original.resolving import edition_of_job
    from resources.lake.capture_index import Captures
    from resources.ledger import editions, shards

    listed = shards.listing(archive.ledger)
    found = [shard for shard in listed if number in (shard.id, shard.edition_id)]
    if number < editions.FIRST_JOB_ID:
        place = edition_of_job(archive.ledger, Captures(archive.lake.current()), number)
        found = [shard for shard in listed if (shard.source, shard.year) == place]
    return found or [shards.get(archive.ledger, number)]


@commands.command()
def salvage_annual_edition(
    year: Annotated[int, typer.Option(help="The edition's year.")],
    source: AnySource = None,
    jobs_root: Annotated[
        Path | None, typer.Option(help="The original's archive root. Default: ours.")
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Accepted; reports are always made.")
    ] = False,
) -> None:
    """Take in the original's annual job folders for a year, and make the reports."""
    from healtharchive_assets.cli.archiving import take_in_and_index
    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.cli.summaries import show_edition

    archive = open_archive()
    root = jobs_root or archive.root
    folders = []
    for folder in sorted(f for f in root.glob("*/*") if f.is_dir()):
        if source and folder.parent.name.lower() != source:
            continue
        if fnmatch(folder.name, f"*__*-{year}0101*"):
            folders.append(folder)
        elif "__" in folder.name or jobs_root:
            note(
                f"Passed over {folder}: it is not an annual job of {year}. `healtharchive import "
                f"{shlex.quote(str(folder))} --source {folder.parent.name.lower()}` takes it in."
            )
    if not folders:
        note(
            f"{root} has no job folders such as hc/TIME__hc-{year}0101; --jobs-root names another place."
        )
    for folder in folders:
        take_in_and_index(
            [str(folder)],
            folder.parent.name.lower(),
            year,
            shard_name(folder.name.partition("__")[2]),
        )
    with pipeline(archive) as runner:
        for edition in chosen_editions(archive, source, year):
            runner.report_on(edition)
    for edition in chosen_editions(archive, source, year):
        show_edition(archive, edition)


@commands.command()
def import_legacy_ids(
    file: Annotated[Path, typer.Argument(help="The original's snapshot export, JSONL or CSV.")],
) -> None:
    """Keep snapshot ids that were cited from the original HealthArchive resolving."""
    from healtharchive_assets.original.database import is_database
    from healtharchive_assets.snapshots.legacy import import_ids

    if is_database(str(file)):
        import_legacy_db(str(file))
        return
    read, found = import_ids(open_archive(), file)
    result(f"Recorded {counted(read, 'id')}; {found:,} of them resolve now.")
    if found < read:
        result("The others will as soon as their WARCs are imported.")
