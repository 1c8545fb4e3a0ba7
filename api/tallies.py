"""Counts that requests add to in memory, and that reach the ledger every few seconds."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from sqlalchemy.exc import SQLAlchemyError

from resources.archive import Archive
from resources.ledger import misses, schema
from resources.ledger.database import now

log = logging.getLogger(__name__)
_FLUSH_SECONDS = 5
_MAX_PENDING_MISSES = 1000


class Tallies:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._lock = archive, threading.Lock()
        self._usage: Counter[tuple[date, str]] = Counter()
        self._misses: Counter[tuple[int, str]] = Counter()

    def count_use(self, event: str) -> None:
        if self._archive.settings.usage_metrics_enabled and not self._archive.is_read_only:
            with self._lock:
                self._usage[now().date(), event] += 1

    def count_miss(self, edition_id: int, url: str) -> None:
        with self._lock:
            if len(self._misses) < _MAX_PENDING_MISSES and not self._archive.is_read_only:
                self._misses[edition_id, url] += 1

    def usage_since(self, first_day: date) -> Counter[tuple[date, str]]:
        saved: Counter[tuple[date, str]] = Counter()
        for table in (schema.usage, schema.legacy_usage):
            for row in self._archive.ledger.rows(table.select().where(table.c.day >= first_day)):
                saved[row["day"], row["event"]] += row["count"]
        with self._lock:
            return self._usage + saved

    def flush(self) -> None:
        with self._lock:
            usage, missed, self._usage, self._misses = (
                self._usage,
                self._misses,
                Counter(),
                Counter(),
            )
        rows = [{"day": day, "event": event, "count": n} for (day, event), n in usage.items()]
        try:
            self._archive.ledger.upsert(schema.usage, rows, add="count")
            misses.add(self._archive.ledger, missed)
        except SQLAlchemyError as error:
            log.warning("Could not save usage counts: %s", error)

    @contextmanager
    def flushing(self) -> Iterator[None]:
        stopped = threading.Event()

        def keep_flushing() -> None:
            while not stopped.wait(_FLUSH_SECONDS):
                self.flush()

        threading.Thread(target=keep_flushing, daemon=True).start()
        try:
            yield
        finally:
            stopped.set()
            self.flush()
