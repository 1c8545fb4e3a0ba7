"""The copies of a sealed file, in the root and on the replicas, and which of them are whole."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO

from resources.settings import Settings
from resources.storage.replicas import Replica, file_version
from resources.warc.manifest import MANIFEST, parse_manifest


@dataclass(frozen=True)
class Copy:
    # The root itself, or a replica's folder or URL.
    location: Path | str
    path: str

    def open(self) -> IO[bytes]:
        if isinstance(self.location, Path):
            return (self.location / self.path).open("rb")
        return Replica(self.location).open(self.path)

    def version(self) -> object:
        """Differs whenever the file has been written to, so a verdict on it can be remembered."""
        if isinstance(self.location, Path):
            return file_version(self.location / self.path)
        return Replica(self.location).version(self.path)


def copies_of(settings: Settings, path: str) -> list[Copy]:
    return [Copy(settings.archive_root, path), *(Copy(each, path) for each in settings.replicas)]


def matches_manifest(settings: Settings, copy: Copy) -> bool:
    """Reads the whole file, once for each version of it."""
    try:
        return _sha256(copy, copy.version()) in _sealed_hashes(settings, copy.path)
    except OSError:
        return False


@lru_cache(maxsize=4096)
def _sha256(copy: Copy, _version: object) -> str:
    digest = hashlib.sha256()
    with copy.open() as file:
        while piece := file.read(2**22):
            digest.update(piece)
    return digest.hexdigest()


def _sealed_hashes(settings: Settings, path: str) -> Iterator[str | None]:
    folder, _, name = path.rpartition("/")
    for manifest in copies_of(settings, f"{folder}/{MANIFEST}"):
        with suppress(OSError):
            yield _hashes_in(manifest, manifest.version()).get(name)


@lru_cache(maxsize=256)
def _hashes_in(copy: Copy, _version: object) -> dict[str, str]:
    with copy.open() as file:
        manifest = parse_manifest(file.read())
    return {sealed.name: sealed.sha256 for sealed in manifest.files} if manifest else {}
