"""The original HealthArchive's ids. A snapshot's is kept as a URL and a time, and looked up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from resources.ledger.database import Ledger
from resources.ledger.schema import legacy_changes, legacy_ids
from resources.web import urls

# The original kept whole seconds on some databases.
TOLERANCE = timedelta(seconds=1)
_RANGES_AT_ONCE = 200


@dataclass(frozen=True)
class LegacySnapshot:
    legacy_id: int
    url: str
    captured_at: datetime
    source: str | None
    job_id: int | None


class OldIds(NamedTuple):
    snapshot_id: int
    change_id: int | None


def snapshot(ledger: Ledger, legacy_id: int) -> LegacySnapshot | None:
    rows = ledger.rows(legacy_ids.select().where(legacy_ids.c.legacy_id == legacy_id))
    return LegacySnapshot(**rows[0]) if rows else None


def of_job(ledger: Ledger, job_id: int, limit: int) -> list[LegacySnapshot]:
    query = legacy_ids.select().where(legacy_ids.c.job_id == job_id)
    return [LegacySnapshot(**row) for row in ledger.rows(query.limit(limit))]


def change(ledger: Ledger, change_id: int) -> tuple[int | None, int] | None:
    """The old ids of the two snapshots that it was between."""
    rows = ledger.rows(legacy_changes.select().where(legacy_changes.c.change_id == change_id))
    return (rows[0]["from_legacy_id"], rows[0]["to_legacy_id"]) if rows else None


def old_ids(ledger: Ledger, captures: Sequence[tuple[str, datetime]]) -> list[OldIds | None]:
    """For each capture's URL or page group, and time. A change's id is that of the one which ends at it."""
    if not captures or not ledger.values(sa.select(legacy_ids.c.legacy_id).limit(1)):
        return [None] * len(captures)
    moments = [moment.replace(tzinfo=UTC) for _, moment in captures]
    by_page: dict[str, list[tuple[datetime, OldIds]]] = {}
    for near in _near(sorted(set(moments))):
        query = (
            sa.select(legacy_ids, legacy_changes.c.change_id)
            .outerjoin(legacy_changes, legacy_changes.c.to_legacy_id == legacy_ids.c.legacy_id)
            .where(near)
        )
        for row in ledger.rows(query):
            found = row["captured_at"], OldIds(row["legacy_id"], row["change_id"])
            for group in {urls.page_group(row["url"], drop) for drop in (False, True)}:
                by_page.setdefault(group, []).append(found)
    ids = []
    for (url, _), moment in zip(captures, moments, strict=True):
        same_page = by_page.get(urls.page_group(urls.normalise(url) or url), [])
        close = [(abs(at - moment), old.snapshot_id, old) for at, old in same_page]
        ids.append(min(close)[2] if close and min(close)[0] < TOLERANCE else None)
    return ids


def _near(moments: list[datetime]) -> Iterator[sa.ColumnElement[bool]]:
    spans: list[list[datetime]] = []
    for moment in moments:
        if spans and moment - spans[-1][1] < 60 * TOLERANCE:
            spans[-1][1] = moment
        else:
            spans.append([moment, moment])
    for start in range(0, len(spans), _RANGES_AT_ONCE):
        some = spans[start : start + _RANGES_AT_ONCE]
        yield sa.or_(
            *(legacy_ids.c.captured_at.between(a - TOLERANCE, b + TOLERANCE) for a, b in some)
        )
