"""Finding what the original's ids name among the archive's captures, pages or not."""

from collections import Counter

import numpy as np

from resources.lake.capture_index import Captures
from resources.lake.row_index import Array, text_key
from resources.ledger import legacy
from resources.ledger.database import Ledger
from resources.ledger.legacy import TOLERANCE, LegacySnapshot
from resources.web import urls

_SNAPSHOTS_CONSULTED = 200


def capture_positions(captures: Captures, old: LegacySnapshot) -> Array:
    """The nearest in time first."""
    found = captures.find("surt", text_key(urls.surt_key(old.url)))
    seconds = abs(captures.columns["captured"][found] / 10**6 - old.captured_at.timestamp())
    return found[np.argsort(seconds, kind="stable")][np.sort(seconds) < TOLERANCE.total_seconds()]


def edition_of_job(ledger: Ledger, captures: Captures, job_id: int) -> tuple[str, int] | None:
    """The source and year that hold most of an old job's snapshots."""
    held = Counter(
        (captures.source(position), int(captures.year_of[position]))
        for old in legacy.of_job(ledger, job_id, _SNAPSHOTS_CONSULTED)
        for position in capture_positions(captures, old)
    )
    return held.most_common(1)[0][0] if held else None
