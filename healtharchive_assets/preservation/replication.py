"""Copying sealed files to the replicas. A copy counts only once it has been read back."""

import hashlib
import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from resources.archive import Archive
from resources.errors import BusyError, UserError
from resources.ledger import copies
from resources.ledger.claims import claim
from resources.ledger.database import now
from resources.ledger.shards import Shard
from resources.storage import state_backup
from resources.storage.holdings import Holding, holdings_of, sealed_shards, trusted_manifest
from resources.storage.replicas import MARKER, BadCopyError, ColdError, Replica, public_name
from resources.text.plain_text import counted
from resources.warc.manifest import MANIFEST, parse_manifest

__all__ = [
    "DOWN",
    "UNMOUNTED",
    "UP",
    "BadCopyError",
    "UnmountedError",
    "adopt",
    "connect",
    "note_failure",
    "place",
    "replicate",
]

UP, DOWN, UNMOUNTED = "up", "down", "unmounted"
_BACKUPS_KEPT = 10
_WAIT_SECONDS = 24 * 3600


class UnmountedError(OSError):
    """The replica answers, but it is not the one that we wrote to."""


def connect(archive: Archive, location: str) -> Replica:
    """Open a replica, marking it on first use. One without our marker is then left alone."""
    replica, marker = Replica(location), _marker(archive)
    if Path(replica.name).resolve() == archive.root.resolve():
        raise OSError("it is the archive's own root. Name another disk in HEALTHARCHIVE_REPLICAS")
    if replica.name.startswith("/") and ":/" in replica.name:
        raise OSError("it reads as two folders. Part them with a comma in HEALTHARCHIVE_REPLICAS")
    found = replica.read(MARKER)
    was_marked = copies.replica_states(archive.ledger).get(replica.name, {}).get("is_marked")
    if found is None and was_marked:
        raise UnmountedError(
            f"its marker {MARKER} is gone. Mount it again or, if it is a new disk, run "
            "`healtharchive store adopt` on it"
        )
    if found is None:
        replica.put(MARKER, io.BytesIO(marker))
    elif found != marker:
        raise UnmountedError(
            "it belongs to another archive. Run `healtharchive restore` from it or, to write "
            "to it anyway, `healtharchive store adopt`"
        )
    if not was_marked:
        copies.record_replica(archive.ledger, replica.name, UP, is_marked=True)
    return replica


def adopt(archive: Archive, location: str) -> None:
    """Take a location as a new replica, whatever we believed about it before."""
    if public_name(location) not in map(public_name, archive.settings.replicas):
        raise UserError(f"{public_name(location)} is not in HEALTHARCHIVE_REPLICAS. Add it first.")
    Replica(location).put(MARKER, io.BytesIO(_marker(archive)))
    copies.forget_replica(archive.ledger, public_name(location))


def _marker(archive: Archive) -> bytes:
    return f"A replica of HealthArchive archive {copies.archive_number(archive.ledger)}\n".encode()


def note_failure(archive: Archive, location: str, error: OSError) -> str:
    try:
        connect(archive, location)
    except OSError as again:
        error = again if isinstance(again, UnmountedError) else error
    state = UNMOUNTED if isinstance(error, UnmountedError) else DOWN
    copies.record_replica(archive.ledger, public_name(location), state, str(error))
    return f"{state}: {error}"


def place(target: Replica, holding: Holding, source: IO[bytes]) -> None:
    """Write one file, setting aside whatever else stands under its name."""
    staged = target.staging_name(holding.path)
    try:
        target.put(staged, source, holding.sha256)
    except BadCopyError:
        raise BadCopyError(f"{holding.path} does not match its manifest") from None
    if target.sha256(staged, from_disk=True) != holding.sha256:
        target.remove(staged)
        raise BadCopyError(f"{holding.path} does not match its manifest when read back")
    if staged != holding.path and target.exists(holding.path):
        target.move(holding.path, f"quarantine/{holding.path}.{now():%Y%m%dT%H%M%S%f}")
    target.move(staged, holding.path)


def replicate(archive: Archive, wanted: list[Shard] | None = None) -> dict[str, Any]:
    """Bring every replica up to date with these shards (default: all). Says how each one fared."""
    locations = archive.settings.replicas
    if not locations:
        return {}
    chosen = sealed_shards(archive) if wanted is None else wanted
    manifests = [(shard.folder, trusted_manifest(archive, shard)) for shard in chosen]
    holdings = [holdings_of(folder, manifest) for folder, manifest in manifests if manifest]
    backup = state_backup.take(archive)
    # Each has a thread of its own, so that a slow one holds back no other.
    with ThreadPoolExecutor(len(locations)) as threads:
        results = threads.map(
            lambda location: _fill(archive, location, holdings, backup), locations
        )
        return dict(zip(map(public_name, locations), results, strict=True))


def _fill(
    archive: Archive, location: str, holdings: list[list[Holding]], backup: tuple[bytes, str]
) -> str:
    copied, refused = 0, []
    try:
        with claim(archive.ledger, f"replica {public_name(location)}", _WAIT_SECONDS):
            replica = connect(archive, location)
            replica.clear_unfinished()
            known = copies.at(archive.ledger, replica.name)
            for of_shard in holdings:
                try:
                    for holding in of_shard:
                        copied += _copy(archive, location, holding, known.get(holding.path, {}))
                except BadCopyError as error:
                    refused.append(str(error))
            _save_backup(archive, replica, *backup)
    except OSError as error:
        return note_failure(archive, location, error)
    except BusyError as error:
        return f"{DOWN}: {error}"
    copies.record_replica(archive.ledger, public_name(location), UP, "; ".join(refused) or None)
    return (
        f"incomplete: {'; '.join(refused)}"
        if refused
        else f"{UP}: {counted(copied, 'file')} copied"
    )


def _copy(archive: Archive, location: str, holding: Holding, known: dict[str, Any]) -> bool:
    if known.get("state") == copies.GOOD and known["sha256"] == holding.sha256:
        return False
    replica = connect(archive, location)  # It may have gone since the last file.
    try:
        present = replica.sha256(holding.path)
    except ColdError:
        # It cannot be read without thawing it, so its size must do.
        present = holding.sha256 if replica.size(holding.path) == holding.size else ""
    if present not in (None, holding.sha256) and not _is_earlier_manifest(
        archive, replica, holding
    ):
        # It may be another archive's only copy. Replacing it is for `verify --repair` to do.
        copies.record(archive.ledger, replica.name, holding.path, copies.CORRUPT)
        raise BadCopyError(f"{holding.path} is there already, with other content")
    if present != holding.sha256:
        if not (archive.root / holding.path).exists():
            copies.record(archive.ledger, copies.LOCAL, holding.path, copies.MISSING)
            raise BadCopyError(f"{holding.path} is missing from the root")
        with (archive.root / holding.path).open("rb") as source:
            place(replica, holding, source)
    copies.record(archive.ledger, replica.name, holding.path, copies.GOOD, holding.sha256)
    return present != holding.sha256


def _is_earlier_manifest(archive: Archive, replica: Replica, holding: Holding) -> bool:
    if not holding.path.endswith(MANIFEST):
        return False
    theirs = parse_manifest(replica.read(holding.path) or b"")
    ours = parse_manifest(Replica(str(archive.root)).read(holding.path) or b"")
    return bool(
        theirs and ours and theirs.sealed_at == ours.sealed_at and theirs.revision < ours.revision
    )


def _save_backup(archive: Archive, replica: Replica, content: bytes, fingerprint: str) -> None:
    if copies.replica_states(archive.ledger)[replica.name]["backup"] == fingerprint:
        return
    path = f"{state_backup.BACKUP_FOLDER}/state-{now():%Y%m%dT%H%M%S%f}.json.gz"
    holding = Holding(path, len(content), hashlib.sha256(content).hexdigest())
    place(replica, holding, io.BytesIO(content))
    copies.record_replica(archive.ledger, replica.name, UP, backup=fingerprint)
    for older in replica.listing(state_backup.BACKUP_FOLDER)[:-_BACKUPS_KEPT]:
        replica.remove(older)
