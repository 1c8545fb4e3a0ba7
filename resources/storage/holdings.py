"""Which files the archive should hold, and which of them each replica still lacks."""

import hashlib
from dataclasses import dataclass

from resources.archive import Archive
from resources.ledger import copies, shards
from resources.ledger.shards import Shard
from resources.storage.files import sha256_of
from resources.storage.replicas import Replica, public_name
from resources.warc.manifest import MANIFEST, Manifest, parse_manifest, render_manifest


@dataclass(frozen=True)
class Holding:
    path: str
    size: int
    sha256: str


def sealed_shards(archive: Archive) -> list[Shard]:
    return [shard for shard in shards.listing(archive.ledger) if shard.sealed_at]


def trusted_manifest(archive: Archive, shard: Shard) -> Manifest | None:
    """The root's manifest or, if that is damaged, the latest whole one on a replica."""
    path = f"{shard.folder}/{MANIFEST}"
    for locations in ([str(archive.root)], archive.settings.replicas):
        whole = [
            m
            for location in locations
            if (m := _manifest_at(location, path)) and m.shard_id == shard.id
        ]
        if whole:
            return max(whole, key=lambda manifest: manifest.revision)
    return None


def _manifest_at(location: str, path: str) -> Manifest | None:
    try:
        return parse_manifest(Replica(location).read(path) or b"")
    except OSError:
        return None


def holdings_of(folder: str, manifest: Manifest) -> list[Holding]:
    """The manifest comes last: a replica that has it has the rest."""
    content = render_manifest(manifest)
    return [
        *(Holding(f"{folder}/{file.name}", file.size, file.sha256) for file in manifest.files),
        Holding(f"{folder}/{MANIFEST}", len(content), hashlib.sha256(content).hexdigest()),
    ]


def lacking(archive: Archive) -> list[str]:
    """The replicas that are not known to hold the current manifest of every sealed shard."""
    manifests = [f"{shard.folder}/{MANIFEST}" for shard in sealed_shards(archive)]
    current = {
        path: sha256_of(archive.root / path) for path in manifests if (archive.root / path).exists()
    }
    behind = []
    for name in map(public_name, archive.settings.replicas):
        held = copies.at(archive.ledger, name)
        absent = any(row["state"] == copies.MISSING for row in held.values())
        if absent or any(
            held.get(path, {}).get("sha256") != sha256 for path, sha256 in current.items()
        ):
            behind.append(name)
    return behind
