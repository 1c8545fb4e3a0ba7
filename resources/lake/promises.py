"""The parts that the lake must have, going by the ledger."""

import sqlalchemy as sa

from resources.lake.damage import Promise
from resources.ledger.database import Ledger
from resources.ledger.schema import editions, shards

# Each is written to the ledger only after its part is published.
_SHARDS = (
    sa.select(editions.c.source, editions.c.year, shards.c.edition_id, shards.c.id)
    .select_from(shards.join(editions))
    .where(
        shards.c.sealed_at.is_not(None),
        sa.or_(shards.c.status == "indexed", shards.c.indexed_pages > 0),
    )
)
# A report counts the changes that it found in the lake. It may have been made before any.
_EDITIONS = sa.select(
    editions.c.source, editions.c.year, editions.c.id, editions.c.summary["changes"].label("counts")
)


def promised_parts(ledger: Ledger) -> list[Promise]:
    """Every shard that was read has a `losses` part, whatever else it has."""
    return [
        *(Promise(f"losses-{row['id']}", *row.values()) for row in ledger.rows(_SHARDS)),
        *(
            Promise(f"changes-{row['id']}", row["source"], row["year"], row["id"], None)
            for row in ledger.rows(_EDITIONS)
            if any((row["counts"] or {}).values())
        ),
    ]
