"""The operator's commands for editions: planning, reviewing and mending them."""

from typing import TYPE_CHECKING, Annotated

import typer

from healtharchive_assets.cli.console import note, open_archive, result, show_table
from healtharchive_assets.cli.jobs import AnySource, JobId, open_job, run_and_show
from resources.errors import UserError

if TYPE_CHECKING:
    from resources.archive import Archive
    from resources.ledger.editions import Edition
    from resources.ledger.shards import Shard

commands = typer.Typer()
AnyYear = Annotated[int | None, typer.Option("--year", help="Only this year.")]
Key = Annotated[str, typer.Argument(metavar="SOURCE/YEAR", help="An edition, such as hc/2026.")]
Reason = Annotated[str, typer.Option(help="Why; it goes into the report.")]
Sources = Annotated[
    list[str] | None,
    typer.Option(help="Source codes, such as: hc phac. Default: every enabled one."),
]
# An option takes one value, so the codes after the first arrive as arguments.
MoreSources = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]


def chosen_editions(archive: "Archive", source: str | None, year: int | None) -> list["Edition"]:
    from resources.catalogue.model import ENTRIES_SOURCE
    from resources.ledger import editions

    found = [
        e for e in editions.listing(archive.ledger, source, year) if e.source != ENTRIES_SOURCE
    ]
    if not found and (source or year):
        raise UserError("No edition matches. `healtharchive edition list` lists them.")
    return found


def _apply_decision(archive: "Archive", shard: "Shard") -> None:
    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.cli.summaries import show_edition
    from resources.ledger import editions

    with pipeline(archive) as runner:
        if shard.has_output:
            runner.run_chain(shard)
        runner.refresh()
    result(
        f"Shard {shard.id} is in {shard.edition_key}"
        + (f", and is {shard.decision}." if shard.decision else ".")
    )
    show_edition(archive, editions.get(archive.ledger, shard.edition_id))


def _warn_of_another_year(year: int) -> None:
    from healtharchive_assets.history.dates import other_year_warning
    from resources.ledger.database import now

    if year > now().year:
        note(
            f"Warning: {year} has not begun. The daemon starts its shards on 1 January; "
            "`shard run` would crawl one now."
        )
    elif warning := other_year_warning(year):
        note(warning)


def _hand_to_daemon(archive: "Archive", opened: list["Shard"]) -> None:
    from resources.campaign import agenda
    from resources.campaign.code_location import request_reload
    from resources.campaign.holds import hold
    from resources.ledger.database import now

    for shard in opened:
        if shard.year > now().year:
            hold(archive.ledger, shard)
    request_reload(archive)
    if not all(agenda.may_crawl(archive, shard) for shard in opened):
        result(
            "Government sites wait for HEALTHARCHIVE_CAMPAIGNS_ENABLED=true, or for `shard run`."
        )
    result("`healtharchive up` crawls the queue.")


@commands.command("editions")
def list_editions(source: AnySource = None) -> None:
    """List the editions, with their status."""
    from resources.campaign.overview import edition_states

    archive = open_archive()
    chosen = {edition.id: edition.key for edition in chosen_editions(archive, source, None)}
    rows = [
        {
            "id": e.id,
            "edition": chosen[e.id],
            "status": e.status,
            "shards": e.shards,
            "pages": e.pages,
        }
        for e in edition_states(archive)
        if e.id in chosen
    ]
    show_table(rows, "There are no editions. Make one with `healtharchive archive URL`.")


@commands.command()
def plan_annual_shards(
    year: Annotated[int, typer.Option(help="The edition's year.")],
    source: AnySource = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Queue the shards; without it, only show them.")
    ] = False,
) -> None:
    """Split each source's edition into shards by language and path."""
    from healtharchive_assets.crawl import planning

    archive = open_archive()
    _warn_of_another_year(year)
    if not apply:
        show_table(
            [
                {
                    "shard": f"{each.code}/{year}/{plan.name}",
                    "expected pages": plan.expected_pages,
                    "prefixes": " ".join(prefix or "(the rest)" for prefix in plan.prefixes),
                }
                for each in planning.campaign_sources(archive, source)
                for plan in planning.plan_shards(archive, each, year)
            ]
        )
        return result("Add --apply to queue them.")
    opened = planning.open_campaign(archive, year, source, requested=False)
    show_table([{"id": shard.id, "shard": shard.key, "status": shard.status} for shard in opened])
    return _hand_to_daemon(archive, opened)


@commands.command()
def schedule_annual(
    year: Annotated[
        int | None, typer.Option(help="The edition's year. It may be left out on 1 January.")
    ] = None,
    sources: Sources = None,
    more_sources: MoreSources = None,
    max_create_per_run: Annotated[
        int | None, typer.Option(min=0, help="Editions to open, at most.")
    ] = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Queue the shards; without it, only show them.")
    ] = False,
) -> None:
    """Open each source's edition of a year, unless it is open already."""
    from healtharchive_assets.crawl import annual, planning

    year, archive = annual.campaign_year(year), open_archive()
    chosen = annual.named_sources(archive, [*(sources or []), *(more_sources or [])])
    due = [each for each in chosen if not annual.annual_shards(archive, each.code, year)]
    plans = {each.code: planning.plan_shards(archive, each, year) for each in due}
    _warn_of_another_year(year)
    for each in chosen:
        if each.code in plans:
            names = ", ".join(plan.name for plan in plans[each.code])
            result(
                f"{each.code}: WOULD CREATE {annual.job_name(each.code, year)} (shards: {names})"
            )
        else:
            result(f"{each.code}: SKIP - Already scheduled for {year}")
    result(f"Summary: would_create={len(due)}, skip={len(chosen) - len(due)}, errors=0")
    if not apply:
        return result("Add --apply to queue them.")
    opened = []
    for each in due[:max_create_per_run]:
        for shard in planning.open_edition(archive, each, year):
            opened.append(shard)
            result(f"CREATED {each.code}: job id={shard.id} name={shard.key}")
    for each in due[len(due[:max_create_per_run]) :]:
        result(f"NOT CREATED (cap): {each.code} (--max-create-per-run={max_create_per_run})")
    return _hand_to_daemon(archive, opened)


@commands.command()
def annual_status(
    year: Annotated[int, typer.Option(help="The edition's year.")],
    sources: Sources = None,
    more_sources: MoreSources = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say how far each source's edition of a year has come, and whether all can be searched."""
    import json

    from healtharchive_assets.crawl import annual

    year, archive = annual.campaign_year(year), open_archive()
    chosen = annual.named_sources(archive, [*(sources or []), *(more_sources or [])])
    status = annual.campaign_status(archive, chosen, year)
    if as_json:
        return result(json.dumps(status, indent=2))
    result(f"Ready for search: {'YES' if status['summary']['readyForSearch'] else 'NO'}")
    result(
        "Summary: total={totalSources} indexed={indexed} in_progress={inProgress} failed={failed} "
        "missing={missing} errors={errors}".format_map(status["summary"])
    )
    for each in status["sources"]:
        if job := each["job"]:
            result(
                f"{each['sourceCode']}: job_id={job['jobId']} status={each['status']} "
                f"edition={each['editionStatus']} indexed_pages={job['indexedPageCount']} "
                f"retries={job['retryCount']} name={job['jobName']}"
            )
        else:
            result(f"{each['sourceCode']}: MISSING annual job for {year}")
    return None


@commands.command()
def annual_edition_report(
    source: AnySource = None,
    year: AnyYear = None,
    edition_id: Annotated[int | None, typer.Option("--id", help="Only this edition.")] = None,
    generate: Annotated[
        bool, typer.Option("--generate", help="Accepted; the report is always made afresh.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON instead of Markdown.")
    ] = False,
) -> None:
    """Make and print coverage reports."""
    import json

    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.coverage.reporting import render

    archive = open_archive()
    chosen = [
        edition
        for edition in chosen_editions(archive, source, year)
        if edition_id in (None, edition.id)
    ]
    if not chosen:
        raise UserError("No edition matches. `healtharchive edition list` lists them.")
    with pipeline(archive) as runner:
        reports = [runner.report_on(edition) for edition in chosen]
    result(
        json.dumps(reports, indent=1) if as_json else "\n".join(render(r, "md") for r in reports)
    )


@commands.command()
def compute_changes(
    source: AnySource = None,
    year: AnyYear = None,
    since_days: Annotated[
        int | None,
        typer.Option(min=0, help="Only editions that are out of date, and captured this lately."),
    ] = None,
    max_events: Annotated[
        int | None, typer.Option(min=0, help="Accepted; an edition is always compared whole.")
    ] = None,
    backfill: Annotated[bool, typer.Option("--backfill", help="Disregard --since-days.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only name the editions.")] = False,
) -> None:
    """Compare each snapshot with the previous capture of its page, afresh."""
    from datetime import timedelta

    from healtharchive_assets.cli.runner import pipeline
    from healtharchive_assets.cli.summaries import show_edition
    from resources.ledger import editions
    from resources.ledger.database import now

    archive = open_archive()
    chosen = chosen_editions(archive, source, year)
    if since_days is not None and not backfill:
        stale = editions.stale_stages(archive.ledger)
        since = str(now().date() - timedelta(days=min(since_days, 36_500)))
        chosen = [
            edition
            for edition in chosen
            if "changes" in stale.get(edition.id, {})
            and ((edition.summary or {}).get("captured") or {}).get("last", since) >= since
        ]
    if dry_run or not chosen:
        keys = ", ".join(edition.key for edition in chosen)
        return result(f"Would compare {keys}." if keys else "No edition needs comparing.")
    with pipeline(archive) as runner:
        for edition in chosen:
            runner.run_edition(edition, ["changes", "coverage_report"])
    for edition in chosen:
        show_edition(archive, editions.get(archive.ledger, edition.id))
    return None


@commands.command()
def accept_annual_shard_gap(job_id: JobId, reason: Reason) -> None:
    """Accept a shard as it is, with its gap on record."""
    from healtharchive_assets.coverage.decisions import accept_gap

    archive, shard = open_job(job_id)
    _apply_decision(archive, accept_gap(archive, shard, reason))


@commands.command()
def exclude_shard(job_id: JobId, reason: Reason) -> None:
    """Leave a shard out of its edition. Its WARCs and ids are kept."""
    from healtharchive_assets.coverage.decisions import exclude

    archive, shard = open_job(job_id)
    _apply_decision(archive, exclude(archive, shard, reason))


@commands.command()
def include_shard(job_id: JobId) -> None:
    """Bring an excluded shard back."""
    from healtharchive_assets.coverage.decisions import include

    archive, shard = open_job(job_id)
    _apply_decision(archive, include(archive, shard))


@commands.command()
def reassign_shard(
    job_id: JobId,
    source: Annotated[str | None, typer.Option(help="The source to move it to.")] = None,
    year: Annotated[int | None, typer.Option(help="The year to move it to.")] = None,
) -> None:
    """Move a shard to another source or year. Its WARCs and ids are kept."""
    from healtharchive_assets.coverage.decisions import reassign

    archive, shard = open_job(job_id)
    _apply_decision(archive, reassign(archive, shard, source, year))


@commands.command()
def fill_gaps(
    key: Key,
    replay_misses: Annotated[
        bool, typer.Option("--replay-misses", help="Fetch what replay lacked instead.")
    ] = False,
    delay: Annotated[float | None, typer.Option(help="Seconds between requests to a host.")] = None,
) -> None:
    """Crawl just an edition's missing and failed URLs, as a fallback-fill shard."""
    from healtharchive_assets.coverage import gaps
    from healtharchive_assets.crawl.opening import open_fill
    from resources.ledger import editions, misses

    archive = open_archive()
    edition = editions.by_key(archive.ledger, key)
    wanted = (
        gaps.fillable_misses(archive, edition)
        if replay_misses
        else gaps.unfetched(archive, edition)
    )
    if not wanted:
        return result(f"{key} has no gaps to fill.")
    run_and_show(
        archive,
        [open_fill(archive, edition, wanted, {} if delay is None else {"delay_seconds": delay})],
    )
    return misses.forget(archive.ledger, edition.id, wanted)


@commands.command()
def replay_misses(key: Key) -> None:
    """List the URLs that replay was asked for and an edition lacks."""
    from resources.ledger import editions, misses

    archive = open_archive()
    show_table(
        misses.listing(archive.ledger, editions.by_key(archive.ledger, key).id),
        "Replay has missed nothing.",
    )
