"""An edition's `changes`, `edits` and the tables beside them. Only edited pages reach Python."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from healtharchive_assets.changes.comparison import DIFF_VERSION
from healtharchive_assets.changes.pairing import EditionComparison, PageChange
from healtharchive_assets.changes.ranking.edition import EditionEdits, note_new_pages, quantity_rows
from healtharchive_assets.changes.ranking.pages import RankedPage, rank_edits
from healtharchive_assets.changes.summaries import HEADLINES, counts_of
from resources.access.blocklist import URL_IN_TEXT
from resources.archive import Archive, Report, no_report
from resources.lake.change_tables import COLUMNS
from resources.lake.column_types import FLAG, ID
from resources.lake.generation import Generation, quote
from resources.lake.sections import section_depth, section_sql
from resources.lake.tables import TableFile
from resources.ledger import editions
from resources.ledger.editions import Edition
from resources.news.digest import COMMON_WORDS
from resources.news.reasons import REASONS
from resources.reading.page import NORMALIZATION_VERSION
from resources.upkeep.needs import require_comparable

_CHANGES = Path(__file__).with_name("changes.sql").read_text()
_COUNTED = (
    "summary summary_fr added_text removed_text added_lines removed_lines moved_lines changed_links "
    "added_sections removed_sections changed_sections added_words removed_words lost_words "
    "gained_words change_ratio high_noise diff_truncated numbers_changed number_changes"
)
_DIFFS = pa.schema(
    {"change_id": ID, "silent_edit": FLAG, "changes_wording": FLAG}
    | {name: COLUMNS["changes"][name] for name in _COUNTED.split()}
)
_PAGES_AT_ONCE = 1024
_SCANNED = """
WITH scans AS (SELECT snapshot_id FROM {snapshots} WHERE text_source = 'ocr')
SELECT id FROM events WHERE needs_diff AND (id IN (FROM scans) OR from_id IN (FROM scans))
"""
_JUDGED = """
CREATE TEMP VIEW diffs AS FROM read_parquet({diffs}, hive_partitioning = false);
CREATE TEMP TABLE judged AS
SELECT e.* REPLACE (
    CASE WHEN change_type = 'unchanged' AND change_id IS NOT NULL THEN 'updated' ELSE change_type END AS change_type
),
    -- A redirect to a wholly different page is no edit of the old one.
    coalesce(silent_edit AND same_date AND NOT (moved_from IS NOT NULL AND high_noise), false) AS silent_edit
FROM events e LEFT JOIN diffs ON change_id = id
"""
_TERMS = f"""
SELECT term, count(DISTINCT page) FILTER (NOT added) AS pages_removed,
    count(DISTINCT page) FILTER (added) AS pages_added
FROM (
    SELECT change_id, unnest(removed_words) AS term, false AS added FROM diffs
    UNION ALL SELECT change_id, unnest(added_words), true FROM diffs
) JOIN events ON id = change_id
GROUP BY term HAVING length(term) > 2 AND regexp_matches(term, '\\pL') AND term NOT IN {COMMON_WORDS.split()}
ORDER BY pages_removed + pages_added DESC, term
"""
_QUERIES = {
    "edits": "FROM ranked_edits ORDER BY change_id, position",
    "site_edits": "FROM shared_edits ORDER BY importance DESC, pages DESC, site_edit_id",
    "site_edit_pages": "FROM shared_edit_pages ORDER BY ALL",
    "terms": _TERMS,
}


def compute_changes(
    archive: Archive, edition: Edition, report: Report = no_report
) -> dict[str, int]:
    """Returns how many events there are of each type."""
    words = archive.source(edition.source).ranking_words
    with editions.refreshing(archive.ledger, edition, "changes"), archive.lake.draft() as draft:
        generation = archive.lake.current()
        require_comparable(archive, generation, edition)
        part = draft.begin(f"changes-{edition.id}", edition.source, edition.year)
        parts = [p for p in generation.select(edition.source) if p.year <= edition.year]
        snapshots, diffs = generation.scan("snapshots", parts), draft.folder / "diffs.parquet"

        def table(name: str) -> TableFile:
            return TableFile(name, draft.new_file(part, name))

        with generation.cursor() as cursor:
            comparison = EditionComparison(archive, edition, generation, cursor)
            scanned = {
                n for (n,) in cursor.execute(_SCANNED.format(snapshots=snapshots)).fetchall()
            }
            pages = (
                (change, rank_edits(change.comparison, words, change.change_id in scanned))
                for change in comparison.page_changes(report)
            )
            edits = EditionEdits(draft.folder / "edits.parquet")
            with table("quantities") as file:
                _record(pages, diffs, edits, file)
            for shared in comparison.template_edits():
                edits.add_template(shared, words)
            with table("templates") as file:
                comparison.write_templates(file)
            cursor.execute(_JUDGED.format(diffs=quote(diffs)))
            edits.share(cursor, edition.key)
            has_past = any(p.year < edition.year and "snapshots" in p.files for p in parts)
            note_new_pages(cursor, words, not has_past)
            with table("changes") as file:
                file.write_query(_changes(cursor, snapshots))
            for name, query in _QUERIES.items():
                with table(name) as file:
                    file.write_query(cursor.sql(query))
        editions.mark_stale(archive.ledger, edition.source, edition.year, ["coverage_report"])
        archive.lake.publish(draft)
    return count_by_type(archive.lake.current(), edition)


def _record(
    pages: Iterator[tuple[PageChange, RankedPage]],
    diffs: Path,
    edits: EditionEdits,
    quantities: TableFile,
) -> None:
    def rows_of(
        change: PageChange, page: RankedPage
    ) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        edits.add_page(change, page)
        flags = {
            "change_id": change.change_id,
            # Whether the dates agree is settled in SQL.
            "silent_edit": not change.comparison.is_announcement,
            "changes_wording": change.comparison.changes_wording,
        }
        return counts_of(change.comparison, page) | flags, list(
            quantity_rows(change.change_id, page)
        )

    with pq.ParquetWriter(diffs, _DIFFS) as writer:
        while some := [rows_of(*each) for each in islice(pages, _PAGES_AT_ONCE)]:
            writer.write_table(pa.Table.from_pylist([diff for diff, _ in some], _DIFFS))
            quantities.write_rows(row for _, rows in some for row in rows)


def _changes(cursor: duckdb.DuckDBPyConnection, snapshots: str) -> duckdb.DuckDBPyRelation:
    headlines = [(kind, *words) for kind, words in HEADLINES.items()]
    names = ["change_type", "english", "french"]
    cursor.register("headlines", pa.table(list(zip(*headlines, strict=True)), names))
    weights = {"name": list(REASONS), "weight": [each.weight for each in REASONS.values()]}
    cursor.register("weights", pa.table(weights))
    section = section_sql("j.page", section_depth(cursor, "SELECT page AS url FROM events"))
    return cursor.sql(
        _CHANGES.format(snapshots=snapshots, section=section),
        params={
            "address": URL_IN_TEXT,
            "diff_version": DIFF_VERSION,
            "normalization_version": NORMALIZATION_VERSION,
        },
    )


def count_by_type(generation: Generation, edition: Edition) -> dict[str, int]:
    scan = generation.scan("changes", generation.select(edition.source, edition.year))
    rows = generation.rows(f"SELECT change_type, count(*) AS events FROM {scan} GROUP BY ALL")
    return dict.fromkeys(HEADLINES, 0) | {row["change_type"]: row["events"] for row in rows}


def notable_changes(generation: Generation, edition: Edition, limit: int) -> list[dict[str, Any]]:
    scan = generation.scan("changes", generation.select(edition.source, edition.year))
    return generation.rows(
        f"""SELECT change_type, normalized_url_group AS url, summary, silent_edit, newly_archived,
            translation_drift, importance FROM {scan} WHERE change_type NOT IN ('unchanged', 'new_page')
        ORDER BY importance DESC, silent_edit DESC, change_type DESC, url LIMIT ?""",
        [limit],
    )
