"""An edition's `changes` and `terms` tables. SQL decides what to compare; only edits reach Python."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from healtharchive_assets.changes.comparison import DIFF_VERSION, compare, version_lines
from healtharchive_assets.changes.relocation import carried_over
from healtharchive_assets.changes.summaries import HEADLINES, measure
from resources.archive import Archive, Report, no_report
from resources.lake.generation import Generation, fetch_rows, quote
from resources.lake.tables import TableFile
from resources.ledger import editions
from resources.ledger.editions import Edition
from resources.news.digest import COMMON_WORDS
from resources.reading.page import NORMALIZATION_VERSION, Block

_EVENTS = Path(__file__).with_name("events.sql").read_text()
_HISTORY = Path(__file__).with_name("history.sql").read_text()
# One string for each page crosses into Python far faster than a list of structs.
_VERSIONS = """
SELECT snapshot_id, title, is_archived, array_to_string(list_transform(
    blocks, lambda b: b.kind || chr(10) || b.text || chr(10) || array_to_string(b.links, chr(9))
), chr(10)) AS packed
FROM {snapshots} WHERE snapshot_id IN (SELECT {column} FROM events WHERE needs_diff)
"""
_PAIRS = """
SELECT e.id, old.* EXCLUDE (snapshot_id), new.* EXCLUDE (snapshot_id), e.moved_from, e.page
FROM events e JOIN ({old}) old ON old.snapshot_id = e.from_id JOIN ({new}) new ON new.snapshot_id = e.id
WHERE e.needs_diff
"""
_CHANGES = """
WITH judged AS (
    SELECT e.* REPLACE (
        CASE WHEN e.change_type = 'unchanged' AND d.content_changed THEN 'updated'
        ELSE e.change_type END AS change_type
    ), d.* EXCLUDE (
        change_id, normalized_url_group, from_snapshot_id, to_snapshot_id, from_year,
        from_capture_timestamp, to_capture_timestamp, title, change_type, moved_from, moved_to,
        newly_archived, translation_drift, diff_version, normalization_version
    )
    FROM events e LEFT JOIN (FROM {diffs} WHERE content_changed) d ON d.change_id = e.id
), steady AS (
    SELECT page, min(least(from_year, same_text_since)) AS since FROM judged WHERE state = 'ok' GROUP BY ALL
    HAVING bool_and(change_type = 'unchanged')
)
SELECT j.* EXCLUDE (summary, summary_fr, content_changed, high_noise, diff_truncated, numbers_changed, silent_edit),
    id AS change_id, id AS to_snapshot_id, from_id AS from_snapshot_id, j.page AS normalized_url_group,
    from_captured AS from_capture_timestamp, captured AS to_capture_timestamp,
    h.english || coalesce(': ' || nullif(concat_ws(', ', 'from ' || moved_from,
        CASE WHEN j.change_type = 'moved' THEN 'to ' ELSE 'it redirects to ' END || moved_to, j.summary,
        CASE WHEN j.change_type IN ('removed', 'error') THEN reason END), ''), '') AS summary,
    h.french || coalesce(' : ' || nullif(concat_ws(', ', 'depuis ' || moved_from,
        CASE WHEN j.change_type = 'moved' THEN 'vers ' ELSE 'elle redirige vers ' END || moved_to, j.summary_fr,
        CASE WHEN j.change_type IN ('removed', 'error') AND reason LIKE 'HTTP %' THEN reason END
    ), ''), '') AS summary_fr,
    coalesce(content_changed, false) AS content_changed, coalesce(high_noise, false) AS high_noise,
    coalesce(diff_truncated, false) AS diff_truncated,
    coalesce(numbers_changed, false) AS numbers_changed,
    -- A redirect to a wholly different page is no edit of the old one.
    coalesce(silent_edit AND same_date AND NOT (moved_from IS NOT NULL AND high_noise), false) AS silent_edit,
    coalesce(j.change_type = 'updated' AND steady.since <= from_year, false) AS translation_drift,
    $diff_version AS diff_version, $normalization_version AS normalization_version
FROM judged j JOIN headlines h USING (change_type) LEFT JOIN steady ON steady.page = j.twin
ORDER BY id
"""
_TERMS = """
SELECT term, count(DISTINCT page) FILTER (NOT added) AS pages_removed,
    count(DISTINCT page) FILTER (added) AS pages_added
FROM (
    SELECT change_id, unnest(removed_words) AS term, false AS added FROM {diffs}
    UNION ALL SELECT change_id, unnest(added_words), true FROM {diffs}
) JOIN events ON id = change_id
WHERE length(term) > 2 AND regexp_matches(term, '\\pL') AND term NOT IN $common
GROUP BY ALL ORDER BY pages_removed + pages_added DESC, term
"""


def compute_changes(
    archive: Archive, edition: Edition, report: Report = no_report
) -> dict[str, int]:
    """Returns how many events there are of each type."""
    with editions.refreshing(archive.ledger, edition, "changes"), archive.lake.draft() as draft:
        generation = archive.lake.current()
        part = draft.begin(f"changes-{edition.id}", edition.source, edition.year)
        with generation.cursor() as cursor:
            diffs = draft.folder / "diffs.parquet"
            _compare_pages(archive, edition, generation, cursor, diffs, report)
            scan = f"read_parquet({quote(diffs)}, hive_partitioning = false)"
            scan = scan if diffs.exists() else generation.scan("changes", [])
            headlines = [(kind, *words) for kind, words in HEADLINES.items()]
            names = ["change_type", "english", "french"]
            cursor.register("headlines", pa.table(list(zip(*headlines, strict=True)), names))
            versions = {
                "diff_version": DIFF_VERSION,
                "normalization_version": NORMALIZATION_VERSION,
            }
            with TableFile("changes", draft.new_file(part, "changes")) as file:
                file.write_query(cursor.sql(_CHANGES.format(diffs=scan), params=versions))
            with TableFile("terms", draft.new_file(part, "terms")) as file:
                common = {"common": COMMON_WORDS.split()}
                file.write_query(cursor.sql(_TERMS.format(diffs=scan), params=common))
        editions.mark_stale(archive.ledger, edition.source, edition.year, ["coverage_report"])
        archive.lake.publish(draft)
    return count_by_type(archive.lake.current(), edition)


def count_by_type(generation: Generation, edition: Edition) -> dict[str, int]:
    scan = generation.scan("changes", generation.select(edition.source, edition.year))
    rows = generation.rows(f"SELECT change_type, count(*) AS events FROM {scan} GROUP BY ALL")
    return dict.fromkeys(HEADLINES, 0) | {row["change_type"]: row["events"] for row in rows}


def notable_changes(generation: Generation, edition: Edition, limit: int) -> list[dict[str, Any]]:
    scan = generation.scan("changes", generation.select(edition.source, edition.year))
    return generation.rows(
        f"""SELECT change_type, normalized_url_group AS url, summary, silent_edit, newly_archived,
            translation_drift FROM {scan} WHERE change_type NOT IN ('unchanged', 'new_page')
        ORDER BY silent_edit DESC, numbers_changed DESC, change_type DESC, url LIMIT ?""",
        [limit],
    )


def _compare_pages(
    archive: Archive,
    edition: Edition,
    generation: Generation,
    cursor: duckdb.DuckDBPyConnection,
    diffs: Path,
    report: Report,
) -> None:
    ignore = [re.compile(pattern) for pattern in archive.source(edition.source).ignore_patterns]
    parts = [part for part in generation.select(edition.source) if part.year <= edition.year]
    history = _HISTORY.format(snapshots=generation.scan("snapshots", parts))
    cursor.execute(f"CREATE TEMP TABLE history AS {history}")
    cursor.execute(f"CREATE TEMP TABLE events AS {_EVENTS}", {"year": edition.year})
    cursor.execute("DROP TABLE history")
    wanted = (
        "SELECT count(*) AS total, list(DISTINCT from_year) AS years FROM events WHERE needs_diff"
    )
    [needed] = fetch_rows(cursor, wanted)
    old, new = (
        _VERSIONS.format(
            snapshots=generation.scan("snapshots", [part for part in parts if part.year in years]),
            column=column,
        )
        for column, years in (("from_id", needed["years"] or []), ("id", [edition.year]))
    )
    result, done = cursor.execute(_PAIRS.format(old=old, new=new)), 0
    with TableFile("changes", diffs) as file:
        while needed["total"] and (pairs := result.fetchmany(1024)):
            file.write_rows(_measured(pairs, ignore))
            done += len(pairs)
            report("Comparing pages", done, needed["total"])


def _measured(pairs: list[Any], ignore: list[re.Pattern[str]]) -> Iterator[dict[str, Any]]:
    for pair in pairs:
        before, after, (origin, page) = _unpack(*pair[1:4]), _unpack(*pair[4:7]), pair[7:]
        comparison = compare(carried_over(before, after, origin or page, page), after, ignore)
        # Whether the dates agree is settled in SQL.
        yield {
            "change_id": pair[0],
            "silent_edit": not comparison.is_announcement,
            **measure(comparison),
        }


def _unpack(title: str | None, is_archived: bool, packed: str | None) -> list[Block]:
    fields = packed.split("\n") if packed else []
    links = [tuple(joined.split("\t")) if joined else () for joined in fields[2::3]]
    blocks = [
        tuple.__new__(Block, each) for each in zip(fields[::3], fields[1::3], links, strict=True)
    ]
    return version_lines(title, blocks, is_archived)
