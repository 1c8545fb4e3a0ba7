"""An open archive: its root, ledger, lake and sources. Every stage takes one."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from resources.catalogue.model import Source, require_code, unlisted_source
from resources.catalogue.sources_file import append_source, load_sources
from resources.errors import NotFoundError, UserError
from resources.lake.publishing import Lake
from resources.ledger.claims import claim
from resources.ledger.database import Ledger, LedgerError
from resources.ledger.ownership import require_own_ledger
from resources.ledger.shards import Shard
from resources.settings import Settings, load_settings
from resources.storage.files import version_of, write_atomically

FORMAT = 2
# Each step takes an archive from the format that is its key to the next one. Derived data needs
# none: what was made under old rules is noticed, and made again while the archive answers.
UPGRADES: dict[int, Callable[["Archive"], None]] = {1: lambda archive: archive.lake.settle()}

Report = Callable[[str, int, int | None], None]
"""Hears how long work is going: what is being done, how much is done, and out of how much."""


def no_report(_task: str, _done: int, _total: int | None) -> None:
    """For callers that show no progress."""


class Archive:
    lake: Lake

    def __init__(
        self, settings: Settings | None = None, settle: bool = True, check_ledger: bool = True
    ) -> None:
        """Only what mends a ledger, or the files that it names, may open one unchecked."""
        self.settings = settings or load_settings()
        self.root = self.settings.archive_root
        self.sources_path = self.root / "sources.toml"
        self.blocklist_path = self.root / "blocklist.txt"
        self._sources: tuple[object, dict[str, Source]] | None = None
        self.is_read_only = self.root.is_dir() and not os.access(self.root, os.W_OK)
        stored_format = self._prepare_root()
        url = self.settings.database_url or self._sqlite_url(check_ledger)
        self.ledger = Ledger(url, self.settings.lease_seconds, self.is_read_only)
        if check_ledger:
            require_own_ledger(self.ledger, self.root)
        self.ledger.migrate()
        self.lake = Lake(self.settings, self.ledger, self.source)
        if self.is_read_only:
            return
        if stored_format < FORMAT:
            self._upgrade()
        if settle:
            self.lake.settle()

    def sources(self) -> dict[str, Source]:
        version, cached = version_of(self.sources_path), self._sources
        if cached is None or cached[0] != version:
            self._sources = cached = version, load_sources(self.sources_path)
        return cached[1]

    def source(self, code: str) -> Source:
        """A source that holds data; one that has since left `sources.toml` gets defaults."""
        return self.sources().get(code) or unlisted_source(code)

    def known_source(self, code: str) -> Source:
        if require_code(code) not in self.sources():
            known = ", ".join(self.sources())
            raise NotFoundError(
                f"There is no source {code!r}. Use one of {known}, or add it to {self.sources_path}."
            )
        return self.sources()[code]

    def ensure_source(self, code: str, table: dict[str, Any]) -> Source:
        with claim(self.ledger, "sources.toml", wait_seconds=30):
            if require_code(code) not in self.sources():
                append_source(self.sources_path, code, table)
        return self.sources()[code]

    def work_folder(self, shard: Shard) -> Path:
        return self.root / "work" / str(shard.config.get("work_folder", f"shard-{shard.id}"))

    def report_folder(self, source: str, year: int) -> Path:
        return self.root / "reports" / source / str(year)

    def collection_folders(self, edition_id: int) -> tuple[Path, Path]:
        """The edition's pywb collections: flat, and ZipNum."""
        flat = self.root / "collections" / f"job-{edition_id}"
        return flat, flat.with_name(f"{flat.name}-zipnum")

    def preview_path(self, source: str, year: int, language: str) -> Path:
        return self.root / "previews" / source / f"{year}-{language}.jpg"

    def _prepare_root(self) -> int:
        marker = self.root / "FORMAT"
        try:
            stored = marker.read_text(errors="replace").strip() if marker.exists() else None
            if stored is not None and not stored.isdecimal():
                raise UserError(
                    f"{marker} must hold a number. Restore it, or write {FORMAT} in it."
                )
            if stored is not None and int(stored) > FORMAT:
                raise UserError(
                    f"{self.root} is in format {stored}, which is newer than this HealthArchive "
                    f"reads ({FORMAT}). Upgrade HealthArchive."
                )
            if self.is_read_only and stored is None:
                raise PermissionError(0, "it is read-only, and holds no archive")
            if not self.is_read_only:
                (self.root / "work").mkdir(parents=True, exist_ok=True)
            if stored is None:
                write_atomically(marker, f"{FORMAT}\n")
        except OSError as error:
            raise UserError(
                f"Cannot use {self.root} as the archive root: {error.strerror}. Make it writable, "
                "or set HEALTHARCHIVE_ARCHIVE_ROOT to another folder."
            ) from None
        return FORMAT if stored is None else int(stored)

    def _sqlite_url(self, check_ledger: bool) -> sa.URL:
        path = self.root / "ledger.sqlite"
        # A new ledger would give out serials that the sealed files already carry.
        if check_ledger and not path.exists() and any(self.root.glob("warcs/*/*/*/manifest.json")):
            raise LedgerError(
                f"{self.root} holds WARCs but no ledger. Set HEALTHARCHIVE_DATABASE_URL if it "
                f"had one in PostgreSQL, or run `healtharchive restore {self.root}`."
            )
        return sa.URL.create("sqlite", database=str(path))

    def _upgrade(self) -> None:
        with claim(self.ledger, "upgrade", wait_seconds=24 * 3600):
            for version in range(self._prepare_root(), FORMAT):
                UPGRADES[version](self)
                write_atomically(self.root / "FORMAT", f"{version + 1}\n")
