"""A sealed shard's `manifest.json`: its files, their hashes and serials, and whose they are."""

import hashlib
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from resources.errors import UserError
from resources.storage.files import sha256_of, write_atomically

MANIFEST = "manifest.json"


class SealedFile(BaseModel):
    name: str
    role: Literal["warc", "original", "ordinals", "metadata"]
    size: int
    sha256: str
    serial: int | None = None
    backend: str | None = None
    reader_version: int | None = None
    # Records that a later reader found; they follow the sealed ordinals in this order.
    recovered_offsets: list[int] = []


class Loss(BaseModel):
    """Damage that is no longer visible in the sealed files, such as a file with nothing in it."""

    name: str
    offset: int
    reason: str


class Manifest(BaseModel):
    shard_id: int
    edition_id: int
    source: str
    year: int
    shard: str
    kind: str
    config: dict[str, Any]
    backend: str | None
    stop_reason: str | None
    sealed_at: datetime
    revision: int = 1
    files: list[SealedFile]
    losses: list[Loss] = []
    checksum: str = ""

    def with_role(self, role: str) -> list[SealedFile]:
        return [file for file in self.files if file.role == role]


def _checksum(manifest: Manifest) -> str:
    # Defaults are left out so that a field added later does not spoil older manifests.
    content = manifest.model_dump_json(exclude={"checksum"}, exclude_defaults=True)
    return hashlib.sha256(content.encode()).hexdigest()


def render_manifest(manifest: Manifest) -> bytes:
    return manifest.model_dump_json(indent=1, exclude_defaults=True).encode()


def save_manifest(folder: Path, manifest: Manifest) -> None:
    manifest.checksum = _checksum(manifest)
    write_atomically(folder / MANIFEST, render_manifest(manifest))


def parse_manifest(content: bytes) -> Manifest | None:
    """None unless the content is exactly what was written."""
    try:
        manifest = Manifest.model_validate_json(content)
    except ValidationError:
        return None
    whole = manifest.checksum == _checksum(manifest) and render_manifest(manifest) == content
    return manifest if whole else None


def is_as_sealed(folder: Path, manifest: Manifest, name: str) -> bool:
    return any(f.name == name and f.sha256 == sha256_of(folder / name) for f in manifest.files)


def load_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    manifest = parse_manifest(path.read_bytes()) if path.exists() else None
    if manifest is None:
        raise UserError(f"{path} is missing or damaged. Run `healtharchive verify --repair`.")
    return manifest
