"""Whether the watches need a round."""

import hashlib

from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.generation import Generation
from resources.ledger import shards, watch_events, watches
from resources.ledger.claims import live_claims
from resources.ledger.database import now
from resources.ledger.shards import Shard
from resources.ledger.watches import ROUND_CLAIM, WATCH, Watch


def is_due(watch: Watch) -> bool:
    return watch.due_at is not None and watch.due_at <= now()


def changes_mark(generation: Generation) -> str:
    """Differs whenever an edition has been compared again."""
    names = sorted(n for part in generation.parts.values() for n in part.files.get("changes", []))
    return hashlib.sha256(repr(names).encode()).hexdigest()[:16]


def unfinished_shards(archive: Archive) -> list[Shard]:
    """Versions that a killed round stored, and did not get to tell."""
    found = shards.listing(archive.ledger, ENTRIES_SOURCE)
    return [shard for shard in found if shard.kind == WATCH and not shard.config.get("is_told")]


def round_is_due(archive: Archive) -> bool:
    if ROUND_CLAIM in live_claims(archive.ledger) or not (held := watches.listing(archive.ledger)):
        return False
    mark = changes_mark(archive.lake.current())
    return (
        any(is_due(watch) or (watch.kind == "term" and watch.examined != mark) for watch in held)
        or bool(watch_events.unsent(archive.ledger, now()))
        or bool(unfinished_shards(archive))
    )
