"""The `coverage` table: the intended URLs of an edition, each with its outcome."""

import json
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from healtharchive_assets.coverage.imported_sitemaps import listed_pages
from healtharchive_assets.crawl.leads import KNOWN_PAGES
from healtharchive_assets.warcs.metadata import read_document
from resources.archive import Archive
from resources.catalogue.model import OUT_OF_SCOPE, Scope, Source
from resources.crawlers.discovery import DATA
from resources.crawlers.frontier import TRAP
from resources.crawlers.landings import scope_of
from resources.crawlers.spec import DEPTH_LIMIT, OTHER_SHARD, PAGE_LIMIT, site_origins
from resources.lake.generation import Generation
from resources.ledger.editions import Edition
from resources.ledger.shards import Shard
from resources.web import urls

OUTCOMES = ("captured", "redirected", "gone", "failed", "excluded", "missing")
_OUTCOMES_SQL = Path(__file__).with_name("outcomes.sql").read_text()
_TOLD = pa.schema(dict.fromkeys(("url", "found_by", "outcome", "reason"), pa.string()))
_SCANNED = ("snapshots", "captures", "links", "problems", "revisits")
# What the crawlers left on purpose, and the scripts and data that they could not get.
_CUT = pa.schema({"shard_id": pa.int64(), "url": pa.string(), "reason": pa.string()})
_SCHEMAS = {"told": _TOLD, "embedded": _TOLD, "cut": _CUT, "unloaded": _TOLD}
_INTENDED = """
CREATE TEMP TABLE intended AS
SELECT unnest($seeds::VARCHAR[]) AS url, 'seed' AS found_by
UNION ALL SELECT url, found_by FROM told
UNION ALL SELECT normalized_url_group, 'previous' FROM ({known}) WHERE was_alive
UNION ALL SELECT DISTINCT normalized_url_group, 'capture' FROM {snapshots}
    ANTI JOIN embedded ON normalized_url_group = embedded.url
-- A site is one under either scheme, with or without `www.`.
UNION ALL SELECT CASE WHEN held.url IS NULL THEN own || named.url[length(origin) + 1:] ELSE held.url END,
    found_by
FROM (
    SELECT url, 'sitemap' AS found_by FROM listed
    UNION ALL SELECT url, 'link' FROM (
        SELECT DISTINCT target_url_group AS url FROM {links}
        WHERE snapshot_id IN (SELECT snapshot_id FROM {snapshots} WHERE page_state = 'ok')
        UNION SELECT redirect_url_group FROM {snapshots} WHERE redirect_url_group IS NOT NULL
    )
) named
JOIN (SELECT unnest($origins::VARCHAR[]) AS origin, unnest($own::VARCHAR[]) AS own)
    ON origin = regexp_extract(named.url, '^[^/]*//[^/]*')
LEFT JOIN (SELECT DISTINCT normalized_url_group AS url FROM {captures}) held ON held.url = named.url
"""
# A join, because DuckDB cannot spill an UPDATE to disk.
_EXPLAINED = """
SELECT j.* REPLACE (coalesce(j.outcome, v.outcome) AS outcome, coalesce(v.reason, j.reason) AS reason)
FROM judged j LEFT JOIN verdicts v ON v.number = j.rowid
"""
_LIMITS = (PAGE_LIMIT, DEPTH_LIMIT)
_SCRIPT = re.compile(r"[^?]*\.m?js(?:\?|$)")
_UNFETCHED_REASONS = {
    "sitemap": "in a sitemap, and not fetched",
    "previous": "in the previous edition, and not fetched for this one",
    "seed": "a seed that was not fetched",
}


def section_sql(column: str, depth: int) -> str:
    """The first folders of a URL's path."""
    return f"regexp_extract({column}, '^[^/]*//[^/]*((?:/[^/?]*){{0,{depth}}}/)', 1)"


def build_outcomes(
    archive: Archive,
    edition: Edition,
    edition_shards: list[Shard],
    generation: Generation,
    cursor: duckdb.DuckDBPyConnection,
) -> int:
    """Leaves the temporary tables `outcomes` (sorted by URL), `cut` and `unloaded`.

    Returns the depth of the sections.
    """
    source, parts = archive.source(edition.source), generation.select(edition.source, edition.year)
    scans = {t: generation.scan(t, parts) for t in _SCANNED}
    crawled = [shard for shard in edition_shards if shard.kind != "legacy-full-site"]
    own_seeds = [
        seed
        for s in crawled
        if s.kind != "fallback-fill"
        for seed in s.config.get("seeds") or source.seeds
    ]
    seeds = own_seeds or source.seeds
    landings = _load_told(archive, source, [s for s in crawled if s.status == "indexed"], cursor)
    scope = _scope(scope_of(source.scope, [*source.seeds, *seeds], landings), cursor, scans)
    origins = site_origins([*scope.prefixes, *seeds, *landings.values()])
    _load_listed(archive, source, scope, origins, cursor, scans)
    cursor.execute(
        _INTENDED.format(known=KNOWN_PAGES, **scans),
        {
            "seeds": [urls.page_group(seed, source.drop_query) for seed in seeds],
            "origins": list(origins),
            "own": list(origins.values()),
            "source": edition.source,
            "year": edition.year,
        },
    )
    cursor.execute(f"CREATE TEMP TABLE judged AS {_OUTCOMES_SQL.format(**scans)}")
    cursor.execute("DROP TABLE intended; DROP TABLE told; DROP TABLE embedded; DROP TABLE listed")
    _explain_unfetched(cursor, scope)
    depth = _section_depth(cursor)
    cursor.execute(
        f"CREATE TEMP TABLE outcomes AS SELECT *, {section_sql('url', depth)} AS section "
        f"FROM ({_EXPLAINED}) ORDER BY url; DROP TABLE judged; DROP TABLE verdicts"
    )
    return depth


def _scope(scope: Scope, cursor: duckdb.DuckDBPyConnection, scans: dict[str, str]) -> Scope:
    """An import of a source with no scope is judged on the hosts that hold most of its pages."""
    if scope.prefixes or scope.include:
        return scope
    origins = cursor.execute(
        f"""SELECT regexp_extract(normalized_url_group, '^[^/]*//[^/]*/') FROM {scans["snapshots"]}
        WHERE page_state = 'ok' GROUP BY 1 QUALIFY count(*) >= max(count(*)) OVER () / 10
        ORDER BY count(*), 1"""
    ).fetchall()
    return Scope.model_construct(
        prefixes=[row[0] for row in origins], include=[], exclude=scope.exclude
    )


def _load_told(
    archive: Archive, source: Source, crawled: list[Shard], cursor: duckdb.DuckDBPyConnection
) -> dict[str, str]:
    """Returns where the seeds landed."""
    landings: dict[str, str] = {}
    for table, schema in _SCHEMAS.items():
        cursor.register("batch", schema.empty_table())
        cursor.execute(f"CREATE TEMP TABLE {table} AS FROM batch")
    for shard in crawled:
        for lines in _batches(read_document(archive, shard, "outcomes")):
            rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
            for row in map(json.loads, lines):
                landings |= {row["url"]: row["landing"]} if "landing" in row else {}
                if _is_unloaded(row):
                    rows["unloaded"].append(dict(row))
                row.update(url=urls.page_group(row["url"], source.drop_query), found_by=row["via"])
                reason = row["reason"] or ""
                if row["kind"] == "page" and (reason in _LIMITS or reason.startswith(TRAP)):
                    rows["cut"].append({**row, "shard_id": shard.id})
                # Until some shard takes it, a page that was handed over or capped is a gap.
                row["outcome"] = "missing" if reason in (OTHER_SHARD, *_LIMITS) else row["outcome"]
                rows["told" if row["kind"] == "page" else "embedded"].append(row)
            for table, found in rows.items():
                cursor.register("batch", pa.Table.from_pylist(found, _SCHEMAS[table]))
                cursor.execute(f"INSERT INTO {table} FROM batch")
    return landings


def _is_unloaded(row: dict[str, Any]) -> bool:
    if row["kind"] == "page" or row["outcome"] not in ("failed", "missing", "excluded"):
        return False
    return row["via"] == DATA or _SCRIPT.match(row["url"]) is not None


def _load_listed(
    archive: Archive,
    source: Source,
    scope: Scope,
    origins: dict[str, str],
    cursor: duckdb.DuckDBPyConnection,
    scans: dict[str, str],
) -> None:
    """A sitemap often covers more of its host than the source does."""

    def belongs(url: str) -> bool:
        origin = urls.origin_of(url)
        return scope.refusal(origins.get(origin, origin) + url[len(origin) :]) != OUT_OF_SCOPE

    cursor.execute("CREATE TEMP TABLE listed (url VARCHAR)")
    for pages in listed_pages(archive.settings, cursor, scans):
        groups = [urls.page_group(url, source.drop_query) for url in pages if belongs(url)]
        cursor.register("batch", pa.table({"url": pa.array(groups, pa.string())}))
        cursor.execute("INSERT INTO listed FROM batch")


def _batches(pieces: Iterator[bytes]) -> Iterator[list[bytes]]:
    pending = b""
    for piece in pieces:
        pending += piece
        if len(pending) > 2**22:
            *lines, pending = pending.split(b"\n")
            yield lines
    yield pending.splitlines()


def _explain_unfetched(cursor: duckdb.DuckDBPyConnection, scope: Scope) -> None:
    """No crawler spoke of these, so the scope decides whether they were wanted."""

    def explain(url: str, found_by: str) -> tuple[str, str]:
        refusal = scope.refusal(url)
        # A page that an earlier edition held is missed even if this one was cut narrower.
        if refusal and not (refusal == OUT_OF_SCOPE and found_by == "previous"):
            return "excluded", refusal
        return "missing", _UNFETCHED_REASONS.get(found_by, "linked to, and not fetched")

    # There can be millions, so only their row numbers are kept, under the few verdicts.
    rows: dict[tuple[str, str], array[int]] = defaultdict(lambda: array("q"))
    result = cursor.execute("SELECT rowid, url, found_by FROM judged WHERE outcome IS NULL")
    while batch := result.fetchmany(10_000):
        for row, url, found_by in batch:
            rows[explain(url, found_by)].append(row)
    cursor.execute("CREATE TEMP TABLE verdicts (number BIGINT, outcome VARCHAR, reason VARCHAR)")
    for verdict, numbers in rows.items():
        cursor.register("batch", pa.table({"number": np.asarray(numbers)}))
        cursor.execute("INSERT INTO verdicts SELECT number, ?, ? FROM batch", verdict)


def _section_depth(cursor: duckdb.DuckDBPyConnection) -> int:
    """Sections are the shallowest folders that split the site into a handful."""
    for depth in (1, 2):
        sections = f"SELECT DISTINCT {section_sql('url', depth)} FROM ({_EXPLAINED}) WHERE outcome <> 'excluded'"
        if len(cursor.execute(f"{sections} LIMIT 5").fetchall()) == 5:
            return depth
    return 3
