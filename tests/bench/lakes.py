"""Large lakes made directly, by copying a few ingested pages: importing them would take hours."""

import pyarrow as pa

from resources.lake.tables import TableFile
from resources.ledger import editions, shards
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.shards import NewShard

ROWS_PER_FILE = 2048


def add_rows(archive, year, serial, count, tables):
    """Publish `count` rows of each table. `tables` maps its name to a function of (ids, first, last)."""
    [shard] = shards.add(
        archive.ledger, "bench", year, [NewShard("made", "site", {}, {"status": "indexed"})]
    )
    with archive.lake.draft() as draft:
        part = draft.begin(f"warc-{serial}", "bench", year, shard_id=shard.id)
        for first in range(0, count, ROWS_PER_FILE):
            last = min(first + ROWS_PER_FILE, count)
            ids = pa.array(range(serial * IDS_PER_WARC + first, serial * IDS_PER_WARC + last))
            for table, make in tables.items():
                with TableFile(table, draft.new_file(part, table)) as file:
                    file.write(make(ids, first, last))
        archive.lake.publish(draft)
    return editions.get(archive.ledger, shard.edition_id)


def templates_of(archive, table):
    with archive.lake.current().cursor() as cursor:
        return cursor.sql(f"FROM {table} WHERE source = 'templates' ORDER BY 3").to_arrow_table()


def with_columns(table, **columns):
    for name, values in columns.items():
        table = table.set_column(
            table.schema.get_field_index(name),
            name,
            values if isinstance(values, pa.Array) else pa.array(values),
        )
    return table
