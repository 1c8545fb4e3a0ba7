"""What a command says when its work is done."""

from healtharchive_assets.changes.computing import notable_changes
from healtharchive_assets.cli.console import result, show_table
from healtharchive_assets.history.dates import describe_dates
from healtharchive_assets.snapshots.ingest import list_problems
from resources.archive import Archive
from resources.campaign.readiness import caveats_of, edition_status
from resources.ledger import editions, shards
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.news.leading import as_lines
from resources.text.plain_text import counted

_PROBLEMS_SHOWN = 5
_CHANGES_SHOWN = 20
_SIGNALS = ("silent_edit", "newly_archived", "translation_drift")


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if n) or "none"


def show_shard(archive: Archive, shard: Shard) -> None:
    edition = editions.get(archive.ledger, shard.edition_id)
    if lines := as_lines(edition.summary or {}):
        result("\n".join([f"What changed in {edition.key}:", *lines, ""]))
    result(
        f"Shard {shard.id} ({shard.key}) is {shard.status}, with {counted(shard.indexed_pages, 'snapshot')}."
    )
    if ran_in := (shard.progress or {}).get("ran_in"):
        result(f"It was crawled by {shard.backend}, in {ran_in}.")
    if shard.stop_reason not in (None, "complete", "imported"):
        result(f"It stopped early: {shard.stop_reason}.")
    problems = list_problems(archive, shard, _PROBLEMS_SHOWN + 1)
    for row in problems[:_PROBLEMS_SHOWN]:
        result(f"Problem in {row['warc_path']} at offset {row['warc_offset']}: {row['reason']}")
    if len(problems) > _PROBLEMS_SHOWN:
        result("There are more: healtharchive sql 'FROM problems'")
    show_edition(archive, edition)


def show_edition(archive: Archive, edition: Edition) -> None:
    if not (summary := edition.summary):
        return
    status = edition_status(shards.listing(archive.ledger, edition.source, edition.year), summary)
    result(f"Edition {edition.key} is {status}.")
    for reason in dict.fromkeys(
        [
            summary["sharp_fall"],
            *(shard["reason"] for shard in summary["shards"]),
            *caveats_of(summary),
        ]
    ):
        if reason:
            result(f"  Note:     {reason}")
    if status == "needs_review" and not any(c["needs_review"] for c in summary.get("caveats", [])):
        result(
            "  Review:   `shard list` shows which shard; then `edition fill-gaps` or `shard accept`"
        )
    if captured := summary.get("captured"):
        result(f"  Captured: {describe_dates(captured, edition.year)}")
    result(f"  Coverage: {_tally(summary['outcomes'])}; {counted(summary['problems'], 'problem')}")
    result(f"  Changes:  {_tally(summary['changes'])}")
    result(
        f"  Report:   {archive.report_folder(edition.source, edition.year) / 'coverage-report.html'}"
    )


def show_changes(archive: Archive, edition: Edition) -> None:
    summary = edition.summary or {}
    told = {lead["where"].partition(" ")[0] for lead in summary.get("leading", ())}
    if lines := as_lines(summary):
        result("\n".join([*lines, ""]))
    rows = [
        {
            "page": row["url"].split("/", 3)[3],
            "change": row["summary"],
            "signals": ", ".join(name.replace("_", " ") for name in _SIGNALS if row[name]),
        }
        for row in notable_changes(archive.lake.current(), edition, _CHANGES_SHOWN)
        if row["url"] not in told
    ]
    if rows or not lines:
        show_table(rows, "Nothing changed.")


def suggest_next_step() -> None:
    result("Next: `healtharchive up` opens the reading room, the API and the Dagster UI.")
