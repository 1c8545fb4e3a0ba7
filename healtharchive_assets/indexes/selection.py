"""The captures that go into an index or an export."""

import duckdb
from tantivy import Query

from resources.access import blocklist
from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.generation import quote
from resources.search import language
from resources.search.compiling import Options, compile_query
from resources.search.directory import Directory
from resources.search.documents import documents_of
from resources.upkeep.searchable import CheckedSearchers
from resources.web import urls


def select_captures(archive: Archive, cursor: duckdb.DuckDBPyConnection, wanted: str) -> None:
    """Leaves the temporary table `chosen`: `wanted` less the blocklist, and the originals that it needs."""
    blocked = blocklist.in_force(archive).blocked_captures_sql()
    cursor.execute(
        f"CREATE TEMP TABLE chosen AS SELECT *, true AS is_own FROM {wanted} "
        f"WHERE capture_id NOT IN (SELECT id FROM ({blocked}))"
    )
    needed = "SELECT original_id FROM revisits SEMI JOIN chosen USING (capture_id) EXCEPT SELECT capture_id FROM chosen"
    if cursor.execute(f"FROM ({needed}) WHERE original_id IS NOT NULL LIMIT 1").fetchall():
        cursor.execute(
            "INSERT INTO chosen SELECT *, false FROM (FROM captures UNION ALL FROM excluded_captures) "
            f"WHERE capture_id IN ({needed})"
        )


def condition_for(
    archive: Archive, source: str | None, year: int | None, prefix: str | None, search: str | None
) -> str:
    """SQL on `captures`. Entries may be private, so they are taken only when asked for by name."""
    tests = [f"source = {quote(source)}" if source else f"source <> {quote(ENTRIES_SOURCE)}"]
    if year:
        tests.append(f"year = {year}")
    if prefix:
        url = urls.normalise(prefix if "://" in prefix else f"https://{prefix}") or prefix
        spellings = (
            f"starts_with(normalized_url_group, {quote(each)})" for each in urls.host_variants(url)
        )
        tests.append(f"({' OR '.join(spellings)})")
    if search:
        directory = Directory(archive.lake.current())
        documents = documents_of(CheckedSearchers(archive).current(), directory)
        options = Options(has_exact_fields=documents.has_exact_fields)
        query = compile_query(language.parse(search), options) or Query.empty_query()
        found = directory.ids[documents.matching_rows(query)]
        tests.append(f"capture_id IN (SELECT unnest({found.tolist()}::BIGINT[]))")
    return " AND ".join(tests)
