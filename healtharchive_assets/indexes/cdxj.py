"""Index lines from the `captures` table, and the two layouts that pywb reads them in."""

import json
from collections.abc import Iterator
from pathlib import Path

import duckdb
from isal import igzip

LINES_PER_BLOCK = 3000


def fields_sql(filename: str, collection: str | None = None) -> dict[str, str]:
    """The SQL of each JSON field of a line. All are strings, and a null one is left out."""
    fields = {
        "url": "url",
        "mime": "CASE WHEN record_type = 'revisit' THEN 'warc/revisit' ELSE mime_type END",
        "status": "status_code::VARCHAR",
        "digest": "payload_digest",
        "length": "warc_length::VARCHAR",
        "offset": "warc_offset::VARCHAR",
        "filename": filename,
    }
    return fields | ({"collection": collection} if collection else {})


def line_sql(fields: dict[str, str]) -> str:
    pairs = ", ".join(
        f"""'{json.dumps(name)}: ' || to_json({sql})""" for name, sql in fields.items()
    )
    return f"surt || strftime(capture_timestamp, ' %Y%m%d%H%M%S {{') || concat_ws(', ', {pairs}) || '}}'"


def sorted_blocks(
    cursor: duckdb.DuckDBPyConnection, lines: str, block_lines: int
) -> Iterator[bytes]:
    """Run a query for a column named `line`. DuckDB sorts text bytewise, as pywb needs."""
    result = cursor.execute(f"SELECT line FROM ({lines}) ORDER BY line")
    while rows := result.fetchmany(block_lines):
        yield ("\n".join([row[0] for row in rows]) + "\n").encode()


def write_indexes(blocks: Iterator[bytes], flat: Path, zipnum: Path) -> int:
    """Write a flat CDXJ, and a ZipNum `.cdx.gz`, `.idx` and `.loc`. Returns the number of lines."""
    shard, count = zipnum.with_suffix(".cdx.gz"), 0
    with flat.open("wb") as plain, shard.open("wb") as packed, zipnum.open("wb") as summary:
        for number, block in enumerate(blocks, 1):
            plain.write(block)
            member, first = igzip.compress(block, mtime=0), b" ".join(block.split(b" ", 2)[:2])
            # The last column runs over all blocks; pywb pages by it.
            summary.write(
                b"%s\t%s\t%d\t%d\t%d\n"
                % (first, shard.name.encode(), packed.tell(), len(member), number)
            )
            packed.write(member)
            count += block.count(b"\n")
    zipnum.with_suffix(".loc").write_text(f"{shard.name}\t{shard.name}\n")
    return count
