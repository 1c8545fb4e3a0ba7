"""Shards of another year that are open, but that the daemon must not start by itself."""

from resources.ledger import lifecycle
from resources.ledger.database import Ledger, now
from resources.ledger.shards import Shard


def hold(ledger: Ledger, shard: Shard) -> Shard:
    """A future year's then waits for 1 January, and a past year's for somebody to ask for it."""
    is_waiting = shard.status == "queued" and shard.year != now().year
    return lifecycle.reconfigure(ledger, shard, held=True) if is_waiting else shard


def is_held(shard: Shard) -> bool:
    is_asked_for = shard.config.get("requested") or shard.status != "queued"
    return bool(shard.config.get("held")) and not is_asked_for and shard.year != now().year
