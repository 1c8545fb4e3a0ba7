"""WARC serials, given once for each file hash. Snapshot ids are built on them."""

import sqlalchemy as sa

from resources.ledger.database import Ledger, advance, next_number
from resources.ledger.schema import warcs


def holder_of(ledger: Ledger, sha256: str) -> int | None:
    """The id of the shard that holds the file with this hash."""
    holders = ledger.values(sa.select(warcs.c.shard_id).where(warcs.c.sha256 == sha256))
    return next(iter(holders), None)


def register(ledger: Ledger, shard_id: int, sha256: str, size: int) -> int | None:
    """The file's serial; None if another shard holds the same bytes."""
    with ledger.writing() as connection:
        held = connection.execute(warcs.select().where(warcs.c.sha256 == sha256)).first()
        if held is not None:
            return int(held.serial) if held.shard_id == shard_id else None
        advance(connection, "warcs", connection.scalar(sa.func.max(warcs.c.serial)) or 0)
        serial = next_number(connection, "warcs")
        row = {"serial": serial, "sha256": sha256, "shard_id": shard_id, "size": size}
        connection.execute(warcs.insert().values(row))
    return serial


def totals_by_shard(ledger: Ledger) -> dict[int, tuple[int, int]]:
    """Files and bytes, by shard id."""
    query = sa.select(
        warcs.c.shard_id, sa.func.count().label("files"), sa.func.sum(warcs.c.size).label("size")
    ).group_by(warcs.c.shard_id)
    return {row["shard_id"]: (row["files"], int(row["size"])) for row in ledger.rows(query)}
