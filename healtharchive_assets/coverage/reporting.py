"""An edition's coverage report: its figures, its files and its shards' reviews."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import jinja2

from healtharchive_assets.changes.computing import count_by_type
from healtharchive_assets.coverage.listings import withhold_blocked, write_listings
from healtharchive_assets.coverage.outcomes import OUTCOMES, build_outcomes, section_sql
from healtharchive_assets.coverage.shortfalls import Examiner
from healtharchive_assets.crawl.opening import open_fill
from healtharchive_assets.history.dates import capture_dates, describe_dates
from resources.access import blocklist
from resources.access.redaction import redact_values
from resources.archive import Archive
from resources.campaign.readiness import Shortfall, edition_status, review_shard, sharp_fall
from resources.crawlers.spec import OTHER_SHARD
from resources.lake.generation import Generation, fetch_rows
from resources.lake.tables import TableFile
from resources.ledger import copies, editions, lifecycle, shards
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.news.leading import leading
from resources.storage.checks import record_folder
from resources.storage.files import write_atomically
from resources.text.plain_text import markdown_text

TEMPLATES = Path(__file__).with_name("templates")
_TOP = 12
_SIGNALS = ("silent_edit", "numbers_changed", "newly_archived", "translation_drift")


def write_report(archive: Archive, edition: Edition) -> dict[str, Any]:
    ledger = archive.ledger
    with editions.refreshing(ledger, edition, "coverage_report"), archive.lake.draft() as draft:
        generation, members = (
            archive.lake.current(),
            shards.listing(ledger, edition.source, edition.year),
        )
        counted = [shard for shard in members if not shard.is_excluded]
        folder = archive.report_folder(edition.source, edition.year)
        with generation.cursor() as cursor:
            depth = build_outcomes(archive, edition, counted, generation, cursor)
            part = draft.begin(f"coverage-{edition.id}", edition.source, edition.year)
            with TableFile("coverage", draft.new_file(part, "coverage")) as file:
                file.write_query(cursor.sql("FROM outcomes"))
            _fill_handed_over(archive, edition, counted, cursor)
            takedowns = blocklist.in_force(archive)
            withhold_blocked(takedowns, cursor)
            summary = _figures(edition, generation, cursor, depth)
            blocked = takedowns.blocked_captures_sql()
            summary["leading"] = leading(generation, edition.source, edition.year, blocked)
            summary |= _shortfalls(archive, edition, counted, generation, cursor, summary["pages"])
            summary |= redact_values(takedowns, summary)
            write_listings(edition, generation, cursor, folder)
        archive.lake.publish(draft)
        members = _review(archive, edition, generation, summary)
        summary["sharp_fall"] = sharp_fall(summary["pages"], summary["previous"], archive.settings)
        summary["captured"] = capture_dates(generation, edition, members)
        summary["source_name"] = archive.source(edition.source).name
        summary["shards"] = [_describe(shard) for shard in members]
        summary["copies"] = copies.tally(ledger, [shard.folder for shard in members])
        summary["status"] = edition_status(members, summary)
        write_atomically(
            folder / "coverage-report.json", json.dumps(summary, indent=1, ensure_ascii=False)
        )
        for kind in ("md", "html"):
            write_atomically(folder / f"coverage-report.{kind}", render(summary, kind))
        record_folder(folder)
        editions.save_summary(ledger, edition, summary)
    return summary


def render(summary: dict[str, Any], kind: str) -> str:
    return _templates().get_template(f"report.{kind}").render(report=summary)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["text"] = markdown_text
    environment.globals["dates"] = describe_dates
    return environment


def counts_add_up(archive: Archive, edition: Edition) -> dict[str, int]:
    """The figures that must agree: rows, distinct URLs, known outcomes, and the report's total."""
    generation = archive.lake.current()
    scan = generation.scan("coverage", generation.select(edition.source, edition.year))
    [found] = generation.rows(
        f"SELECT count(*) AS rows, count(DISTINCT url) AS urls, "
        f"count(*) FILTER (outcome IN ?) AS with_outcome FROM {scan}",
        [list(OUTCOMES)],
    )
    summary = editions.get(archive.ledger, edition.id).summary or {}
    return {**found, "in_report": sum(summary.get("outcomes", {}).values())}


def _figures(
    edition: Edition, generation: Generation, cursor: duckdb.DuckDBPyConnection, depth: int
) -> dict[str, Any]:
    parts = generation.select(edition.source, edition.year)

    def ask(sql: str) -> list[dict[str, Any]]:
        tables = ("snapshots", "captures", "requisites", "problems", "revisits", "changes", "terms")
        return fetch_rows(cursor, sql.format(**{t: generation.scan(t, parts) for t in tables}))

    found = {
        row["outcome"]: row["n"]
        for row in ask("SELECT outcome, count(*) AS n FROM outcomes GROUP BY ALL")
    }
    previous_year, previous = _previous(edition, generation, cursor, depth)
    pages = (
        "SELECT count(DISTINCT normalized_url_group) AS n FROM {snapshots} WHERE page_state = 'ok'"
    )
    lacking = "FROM {requisites} ANTI JOIN (FROM {captures} WHERE coalesce(status_code, 200) < 400) USING (surt)"
    signals = ", ".join(f"count(*) FILTER ({name}) AS {name}" for name in _SIGNALS)
    return {
        "edition_id": edition.id,
        "source": edition.source,
        "year": edition.year,
        "intended": sum(found.values()) - found.get("excluded", 0),
        "outcomes": {outcome: found.get(outcome, 0) for outcome in OUTCOMES},
        "pages": ask(pages)[0]["n"],
        "previous": previous_year
        and {"year": previous_year, "pages": sum(previous["language"].values())},
        "sections": _breakdown(cursor, "section", previous["section"]),
        "languages": _breakdown(cursor, "language", previous["language"]),
        "reasons": ask(
            "SELECT outcome, reason, count(*) AS urls FROM outcomes WHERE outcome <> 'captured' "
            f"GROUP BY ALL ORDER BY urls DESC, outcome, reason LIMIT {_TOP}"
        ),
        "backends": ask(
            "SELECT capture_backend AS backend, capture_fidelity AS fidelity, count(*) AS captures "
            "FROM {captures} GROUP BY ALL ORDER BY ALL"
        ),
        "missing_requisites": ask(f"SELECT count(DISTINCT surt) AS n {lacking}")[0]["n"],
        "problems": ask("SELECT count(*) AS n FROM {problems}")[0]["n"],
        "deduplicated": ask(
            "SELECT count(original_id) AS revisits, coalesce(sum(saved_bytes), 0) AS bytes_saved FROM {revisits}"
        )[0],
        "changes": count_by_type(generation, edition),
        "signals": ask(f"SELECT {signals} FROM {{changes}}")[0],
        **{
            f"terms_{side}": ask(
                f"SELECT term, pages_{side} AS pages FROM {{terms}} WHERE pages > 0 "
                f"ORDER BY pages DESC, term LIMIT {_TOP}"
            )
            for side in ("removed", "added")
        },
    }


def _previous(
    edition: Edition, generation: Generation, cursor: duckdb.DuckDBPyConnection, depth: int
) -> tuple[int | None, dict[str, dict[str, int]]]:
    """The previous edition's year, and its captured pages by section and by language."""
    earlier = [
        p
        for p in generation.select(edition.source)
        if p.year < edition.year and "snapshots" in p.files
    ]
    year = max((part.year for part in earlier), default=None)
    scan = generation.scan("snapshots", [part for part in earlier if part.year == year])
    pages = (
        f"SELECT {section_sql('normalized_url_group', depth)} AS section, max(language) AS language "
        f"FROM {scan} WHERE page_state = 'ok' GROUP BY normalized_url_group"
    )
    return year, {
        column: dict(
            cursor.execute(f"SELECT {column}, count(*) FROM ({pages}) GROUP BY 1").fetchall()
        )
        for column in ("section", "language")
    }


def _breakdown(
    cursor: duckdb.DuckDBPyConnection, column: str, previous: dict[str, int]
) -> list[dict[str, Any]]:
    counts = ", ".join(f"count(*) FILTER (outcome = '{o}') AS {o}" for o in OUTCOMES)
    rows = fetch_rows(
        cursor,
        f"SELECT {column} AS name, {counts}, count(*) AS total FROM outcomes GROUP BY 1 "
        "ORDER BY total - excluded DESC, name",
    )
    for row in rows:
        row["previous"] = previous.get(row["name"], 0)
    if len(rows) > _TOP:
        rest = {
            key: sum(row[key] for row in rows[_TOP - 1 :])
            for key in (*OUTCOMES, "total", "previous")
        }
        rows[_TOP - 1 :] = [{"name": "…", **rest}]
    return rows


def _fill_handed_over(
    archive: Archive, edition: Edition, counted: list[Shard], cursor: duckdb.DuckDBPyConnection
) -> None:
    """A page that only another shard's pages link to is found by that shard and fetched by none."""
    if any(shard.status != "indexed" or shard.config.get("automatic") for shard in counted):
        return
    if any(shard.stop_reason == "page limit" for shard in counted):
        return
    query = "SELECT url FROM outcomes WHERE outcome = 'missing' AND reason = ? ORDER BY url"
    gaps = [row[0] for row in cursor.execute(query, [OTHER_SHARD]).fetchall()]
    everyone = shards.listing(archive.ledger, edition.source, edition.year)
    if gaps and not any(shard.is_excluded for shard in everyone):
        open_fill(archive, edition, gaps, {}, automatic=True)


def _review(
    archive: Archive, edition: Edition, generation: Generation, summary: dict[str, Any]
) -> list[Shard]:
    scan = generation.scan("problems", generation.select(edition.source, edition.year))
    damage = {
        r["shard_id"]: r["n"]
        for r in generation.rows(f"SELECT shard_id, count(*) AS n FROM {scan} GROUP BY 1")
    }
    gaps = summary["outcomes"]["missing"] + summary["outcomes"]["failed"]
    reviewed, shortfalls = [], [Shortfall(**each) for each in summary["caveats"]]
    for shard in shards.listing(archive.ledger, edition.source, edition.year):
        share = gaps / max(summary["intended"], 1)
        review, reason = review_shard(
            shard, damage.get(shard.id, 0), share, archive.settings, shortfalls
        )
        reviewed.append(lifecycle.review(archive.ledger, shard, review, reason))
    return reviewed


def _shortfalls(
    archive: Archive,
    edition: Edition,
    counted: list[Shard],
    generation: Generation,
    cursor: duckdb.DuckDBPyConnection,
    pages: int,
) -> dict[str, Any]:
    indexed = [shard for shard in counted if shard.status == "indexed"]
    scope, share = archive.source(edition.source).scope, archive.settings.review_failed_share
    landed = {
        seed: landing
        for shard in indexed
        for seed, landing in (shard.progress or {}).get("landings", {}).items()
        if scope.refusal(seed)
    }
    examiner = Examiner(edition, indexed, generation, cursor, pages, share, landed)
    return {"caveats": list(map(asdict, examiner.shortfalls())), "lacking": examiner.lacking_urls()}


def _describe(shard: Shard) -> dict[str, Any]:
    return {
        "id": shard.id,
        "name": shard.name,
        "kind": shard.kind,
        "status": shard.status,
        "backend": shard.backend,
        "ran_in": (shard.progress or {}).get("ran_in"),
        "stop_reason": shard.stop_reason,
        "snapshots": shard.indexed_pages,
        "acceptance": shard.acceptance,
        "reason": shard.decision_reason or shard.review_reason,
    }
