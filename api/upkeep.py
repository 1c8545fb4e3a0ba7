"""What the API's health and metrics say of damaged and outdated derived data."""

import threading
import time
from typing import Any

from resources.archive import Archive
from resources.storage.checks import REMEDY
from resources.upkeep.needs import Cause, Needs, find_needs

# Anyone may ask for health, so a search that is slow is not repeated at once.
_SLOW_SECONDS = 0.25
_REST_FACTOR = 10


class Upkeep:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._lock = archive, threading.Lock()
        self._needs, self._valid_until = Needs(), 0.0

    def needs(self) -> Needs:
        with self._lock:
            if (began := time.monotonic()) >= self._valid_until:
                spent = -time.thread_time()
                self._needs = find_needs(self._archive)
                spent += time.thread_time()
                self._valid_until = began + spent * _REST_FACTOR * (spent > _SLOW_SECONDS)
            return self._needs

    def checks(self) -> dict[str, Any]:
        """Empty when all is well."""
        needs = self.needs()
        checks: dict[str, Any] = {}
        if damaged := needs.damaged():
            checks |= {"damaged": damaged, "remedy": REMEDY}
        stages = [need for need in needs.stages if need.cause == Cause.OUTDATED]
        if needs.shards_to_upgrade or stages:
            checks["upgrade"] = {
                "shardsLeft": needs.shards_to_upgrade,
                "shardsTotal": needs.shards_in_lake,
                "editionsLeft": len({need.edition.id for need in stages}),
            }
        return checks
