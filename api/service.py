"""What the API keeps between requests, and the view of the archive that one request gets."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter

from api.metrics import SearchMetrics
from api.tallies import Tallies
from api.upkeep import Upkeep
from healtharchive_assets.original.resolving import edition_of_job
from resources.access.visibility import Visibility, VisibilityRule
from resources.archive import Archive
from resources.catalogue.model import Source, unlisted_source
from resources.errors import NotFoundError, UserError
from resources.lake.capture_index import Captures
from resources.lake.generation import Generation, Parameters
from resources.lake.row_index import Array, IndexCache, RowIndex
from resources.ledger import editions
from resources.ledger.editions import Edition
from resources.search.directory import Authority, Directory
from resources.settings import Settings
from resources.upkeep.searchable import CheckedSearchers

log = logging.getLogger(__name__)
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001


class Revisits(RowIndex):
    table = "revisits"
    select: ClassVar[dict[str, str]] = {"id": "capture_id"}


class Events(RowIndex):
    table = "changes"
    select: ClassVar[dict[str, str]] = {"id": "change_id"}


class Service:
    def __init__(self, archive: Archive, exposed: bool) -> None:
        self.archive, self.exposed = archive, exposed
        self.rule, self.searchers = VisibilityRule(archive), CheckedSearchers(archive)
        self.directory = IndexCache(Directory, Directory.table)
        self.authority = IndexCache(Authority, Authority.table)
        self.captures = IndexCache(Captures, Captures.table)
        self.revisits = IndexCache(Revisits, Revisits.table)
        self.events = IndexCache(Events, Events.table)
        self.tallies, self.search_metrics = Tallies(archive), SearchMetrics()
        self.upkeep = Upkeep(archive)
        self.limiter = MovingWindowRateLimiter(MemoryStorage())
        self.live_comparisons = 0
        self._sources: dict[str, Source] = {}
        with suppress(UserError):
            self._sources = dict(archive.sources())

    def source(self, code: str) -> Source:
        """A slip in `sources.toml` must not take the site down: the last good names stay in use."""
        try:
            self._sources[code] = self.archive.source(code)
        except UserError as error:
            log.warning("%s", error)
        return self._sources.get(code) or unlisted_source(code)

    def is_configured(self, code: str) -> bool:
        with suppress(UserError):
            return code in self.archive.sources()
        return code in self._sources


@dataclass(frozen=True)
class View:
    """One state of the lake, as one caller may see it."""

    service: Service
    generation: Generation
    visibility: Visibility
    base_url: str

    @property
    def archive(self) -> Archive:
        return self.service.archive

    @property
    def settings(self) -> Settings:
        return self.service.archive.settings

    @property
    def directory(self) -> Directory:
        return self.service.directory.of(self.generation)

    @property
    def visible(self) -> Array:
        """For each row of the directory, whether the caller may see it."""
        rows = self.directory
        return self.visibility.memo(
            "visible", lambda: self.visibility.mask(rows.sources, rows.source_of, rows.ids)
        )

    @property
    def editions(self) -> dict[tuple[str, int], Edition]:
        """An edition that has rows in a generation was opened before it was published."""
        return self.generation.derived(
            "editions",
            lambda: {(e.source, e.year): e for e in editions.listing(self.archive.ledger)},
        )

    def edition_at(self, rows: RowIndex, position: int) -> Edition:
        return self.editions[rows.source(position), int(rows.year_of[position])]

    def edition_with_id(self, edition_id: int) -> Edition | None:
        """Low ids are those of the original's jobs."""
        found = [edition for edition in self.editions.values() if edition.id == edition_id]
        if 0 < edition_id < editions.FIRST_JOB_ID and (place := self._place_of_job(edition_id)):
            found = [self.editions[place]]
        return next((e for e in found if self.visibility.allows_source(e.source)), None)

    def _place_of_job(self, job_id: int) -> tuple[str, int] | None:
        # One that is not found may be imported at any time, so only finds are remembered.
        known: dict[int, tuple[str, int]] = self.generation.derived("old jobs", dict)
        captures = self.service.captures.of(self.generation)
        if job_id not in known and (place := edition_of_job(self.archive.ledger, captures, job_id)):
            known[job_id] = place
        return known.get(job_id)

    def require_source(self, code: str) -> Source:
        code = code.strip().lower()
        known = self.service.is_configured(code) or code in self.directory.sources
        if not known or not self.visibility.allows_source(code):
            raise NotFoundError("Source not found")
        return self.service.source(code)

    def rows(self, sql: str, parameters: Parameters = ()) -> list[dict[str, Any]]:
        return self.generation.rows(sql, parameters, self.settings.query_timeout_seconds)


def moment_at(rows: RowIndex, position: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(rows.columns["captured"][position]))


def microseconds(moment: datetime) -> int:
    return (moment.replace(tzinfo=None) - _EPOCH) // timedelta(microseconds=1)
