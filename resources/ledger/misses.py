"""URLs that replay was asked for and an edition lacks."""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from resources.ledger.database import Ledger
from resources.ledger.schema import replay_misses

MAX_PER_EDITION = 5000
# In bytes: the URL is part of a key, and PostgreSQL bounds those.
MAX_URL_LENGTH = 2000


def add(ledger: Ledger, counts: Mapping[tuple[int, str], int]) -> None:
    for edition_id in {edition_id for edition_id, _ in counts}:
        known = {row["url"] for row in listing(ledger, edition_id)}
        asked = {
            url: n
            for (owner, url), n in counts.items()
            if owner == edition_id and len(url.encode(errors="replace")) <= MAX_URL_LENGTH
        }
        kept = known | set(
            [url for url in asked if url not in known][: max(MAX_PER_EDITION - len(known), 0)]
        )
        rows = [
            {"edition_id": edition_id, "url": url, "count": n}
            for url, n in asked.items()
            if url in kept
        ]
        ledger.upsert(replay_misses, rows, add="count")


def listing(ledger: Ledger, edition_id: int) -> list[dict[str, Any]]:
    count, url = replay_misses.c["count"], replay_misses.c.url
    query = sa.select(url, count).where(replay_misses.c.edition_id == edition_id)
    return ledger.rows(query.order_by(count.desc(), url))


def forget(ledger: Ledger, edition_id: int, urls: Sequence[str]) -> None:
    filled = replay_misses.c.url.in_(urls[:MAX_PER_EDITION])
    ledger.write(replay_misses.delete().where(replay_misses.c.edition_id == edition_id, filled))
