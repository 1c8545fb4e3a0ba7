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
from resources.ledger.database import Ledger
from resources.ledger.shards import Shard
from resources.settings import Settings, load_settings
from resources.storage.files import version_of, write_atomically

FORMAT = 1
# Each step takes an archive from the format that is its key to the next one.
UPGRADES: dict[int, Callable[["Archive"], None]] = {}

Report = Callable[[str, int, int | None], None]
"""Hears how long work is going: what is being done, how much is done, and out of how much."""


def no_report(_task: str, _done: int, _total: int | None) -> None:
    """For callers that show no progress."""


class Archive:
    def __init__(self, settings: Settings | None = None, settle: bool = True) -> None:
        self.settings = settings or load_settings()
        self.root = self.settings.archive_root
        self.sources_path = self.root / "sources.toml"
        self.blocklist_path = self.root / "blocklist.txt"
        self._sources: tuple[object, dict[str, Source]] | None = None
        stored_format = self._prepare_root()
        url = self.settings.database_url or self._sqlite_url()
        self.ledger = Ledger(url, self.settings.lease_seconds)
        self.ledger.migrate()
        self.lake = Lake(self.settings, self.ledger)
        if stored_format < FORMAT:
            self._upgrade()
        if settle:
            self._settle()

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

    def preview_path(self, source: str, year: int, language: str) -> Path:
        return self.root / "previews" / source / f"{year}-{language}.jpg"

    def _prepare_root(self) -> int:
        marker = self.root / "FORMAT"
        try:
            stored = marker.read_text(errors="replace").strip() if marker.exists() else None
            if stored is not None and not stored.isdecimal():
                raise UserError(f"{marker} must hold a number, such as {FORMAT}. Restore it.")
            if stored is not None and int(stored) > FORMAT:
                raise UserError(
                    f"{self.root} is in format {stored}, which is newer than this HealthArchive "
                    f"reads ({FORMAT}). Upgrade HealthArchive."
                )
            (self.root / "work").mkdir(parents=True, exist_ok=True)
            if not os.access(self.root, os.W_OK):
                raise PermissionError(0, "it is read-only")
            if stored is None:
                write_atomically(marker, f"{FORMAT}\n")
        except OSError as error:
            raise UserError(
                f"Cannot use {self.root} as the archive root: {error.strerror}. Make it writable, "
                "or set HEALTHARCHIVE_ARCHIVE_ROOT to another folder."
            ) from None
        return FORMAT if stored is None else int(stored)

    def _sqlite_url(self) -> sa.URL:
        path = self.root / "ledger.sqlite"
        # A new ledger would give out serials that the sealed files already carry.
        if not path.exists() and any(self.root.glob("warcs/*/*/*/manifest.json")):
            raise UserError(
                f"{self.root} holds WARCs but no ledger. Set HEALTHARCHIVE_DATABASE_URL if it "
                f"had one in PostgreSQL, or run `healtharchive restore {self.root}` with an "
                "empty folder as the root."
            )
        return sa.URL.create("sqlite", database=str(path))

    def _upgrade(self) -> None:
        with claim(self.ledger, "upgrade", wait_seconds=24 * 3600):
            for version in range(self._prepare_root(), FORMAT):
                UPGRADES[version](self)
                write_atomically(self.root / "FORMAT", f"{version + 1}\n")

    def _settle(self) -> None:
        try:
            self.lake.settle()
        except (ValueError, KeyError, FileNotFoundError) as error:
            raise UserError(
                f"The lake is damaged ({error}). Run `healtharchive rebuild`."
            ) from None
