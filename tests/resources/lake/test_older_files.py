"""Files that were written before a column, a struct's field or a table existed."""

from typing import ClassVar

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from resources.lake.row_index import RowIndex
from resources.lake.tables import SCHEMAS, TableFile
from tests.support.chain import rows


class Snapshots(RowIndex):
    table = "snapshots"
    select: ClassVar = {"id": "snapshot_id"}


def test_what_an_older_file_lacks_is_null_in_scans_rows_and_the_catalogue(archive):
    with archive.lake.draft() as draft:
        older = draft.begin("warc-1", "site", 2025)
        older.files["snapshots"] = ["warc-1-0123456789ab"]
        held = {"snapshot_id": [1], "blocks": [[{"text": "kept"}]], "dropped_since": [True]}
        pq.write_table(pa.table(held), draft.folder / "warc-1-0123456789ab.pq")
        newer = draft.begin("warc-2", "site", 2026)
        with TableFile("snapshots", draft.new_file(newer, "snapshots")) as file:
            file.write_rows([{"snapshot_id": 2, "title": "New"}])
        archive.lake.publish(draft)
    block = dict.fromkeys(SCHEMAS["snapshots"].field("blocks").type.value_type.names)
    expected = [
        {"source": "site", "year": 2025, "title": None, "blocks": [block | {"text": "kept"}]},
        {"source": "site", "year": 2026, "title": "New", "blocks": None},
    ]
    query = "SELECT source, year, title, blocks FROM snapshots ORDER BY year"
    assert rows(archive, query) == expected and rows(archive, "FROM changes") == []
    index = Snapshots(archive.lake.current())
    assert [index.read(position, ["title", "blocks"]) for position in (0, 1)] == expected
    assert index.read(0, ["title"])["title"] is None
    with duckdb.connect(archive.lake.catalog, read_only=True) as catalog:
        assert catalog.sql(query).fetchall() == [tuple(row.values()) for row in expected]
