"""Making an archive again, in an empty root, from a replica."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from healtharchive_assets.preservation.replication import BadCopyError, place
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.ledger import editions, lifecycle, schema, shards, users
from resources.ledger.database import advance
from resources.storage import state_backup
from resources.storage.holdings import Holding, holdings_of
from resources.storage.replicas import MARKER, Replica, public_name
from resources.warc.manifest import MANIFEST, Manifest, parse_manifest

_IN_PROGRESS = "work/restoring"


@dataclass
class Restored:
    shards: int = 0
    files: int = 0
    backup_taken_at: str | None = None
    lost: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def restore(archive: Archive, location: str, report: Report = no_report) -> Restored:
    """Can be run again after an interruption. The derived data is left to `rebuild`."""
    is_used = shards.listing(archive.ledger) or users.listing(archive.ledger)
    if is_used and not (archive.root / _IN_PROGRESS).exists():
        raise UserError(
            f"{archive.root} holds an archive already. Set HEALTHARCHIVE_ARCHIVE_ROOT to an empty "
            "folder, or mend this one with `healtharchive verify --repair`."
        )
    restored = Restored()
    try:
        sources = _sources(archive, Replica(location), restored)
        manifests = _manifests(sources, restored)
    except OSError as error:
        raise UserError(f"Cannot read {location}: {error}. Check the location.") from None
    if not manifests:
        raise UserError(
            f"{location} holds no sealed shards. Give a folder or URL that was a replica."
        )
    if not (archive.root / _IN_PROGRESS).exists():
        for own in filter(Path.exists, [archive.root / "sources.toml", archive.blocklist_path]):
            kept = shutil.copyfile(own, own.with_name(f"{own.name}.before-restore"))
            restored.notes.append(f"Your own {own.name} is kept as {kept}.")
    (archive.root / _IN_PROGRESS).touch()
    # Their names begin with the time at which they were taken.
    backups = [(path, at) for at in sources for path in at.listing(state_backup.BACKUP_FOLDER)]
    for path, source in sorted(backups, key=lambda backup: backup[0], reverse=True):
        if backup := state_backup.parse(source.read(path) or b""):
            state_backup.put_back(archive, backup)
            restored.backup_taken_at = backup["taken_at"]
            break
    holdings = [holding for folder, m in manifests.items() for holding in holdings_of(folder, m)]
    for done, holding in enumerate(holdings, 1):
        if _fetch(archive, sources, holding):
            restored.files += 1
        else:
            restored.lost.append(holding.path)
        report("Copying files", done, len(holdings))
    _reconcile(archive, manifests, restored)
    (archive.root / _IN_PROGRESS).unlink()
    return restored


def _sources(archive: Archive, named: Replica, restored: Restored) -> list[Replica]:
    """The named replica, and the archive's others, which may have been written to more lately."""
    marker, found = named.read(MARKER), [named]
    for location in archive.settings.replicas:
        if (name := public_name(location)) == named.name:
            continue
        try:
            theirs = (other := Replica(location)).read(MARKER)
        except OSError:
            theirs = None
        # A damaged root, given as the replica, has no marker.
        if theirs and marker in (None, theirs):
            found.append(other)
        else:
            restored.notes.append(
                f"{name} is away, or is not this archive's, and was not read. It may hold newer shards."
            )
    return found


def _manifests(sources: list[Replica], restored: Restored) -> dict[str, Manifest]:
    found = {}
    for folder in sorted(
        {path.rpartition("/")[0] for at in sources for path in at.listing("warcs")}
    ):
        whole = []
        for source in sources:
            with suppress(OSError):
                manifest = parse_manifest(source.read(f"{folder}/{MANIFEST}") or b"")
                if manifest and all("/" not in file.name for file in manifest.files):
                    whole.append(manifest)
        if whole:
            found[folder] = max(whole, key=lambda manifest: manifest.revision)
        else:
            restored.lost.append(f"{folder}/{MANIFEST}")
    return found


def _fetch(archive: Archive, sources: list[Replica], holding: Holding) -> bool:
    root = Replica(str(archive.root))
    if root.sha256(holding.path) == holding.sha256:
        return True
    for source in sources:
        try:
            file = source.open(holding.path)
        except OSError:
            continue
        try:
            with file:
                place(root, holding, file)
        except BadCopyError:
            continue
        return True
    return False


def _reconcile(archive: Archive, manifests: dict[str, Manifest], restored: Restored) -> None:
    """The manifests outrank the backup, which may be older: no id or serial is ever given twice."""
    with archive.ledger.writing() as connection:
        for manifest in manifests.values():
            advance(
                connection,
                "jobs",
                max(manifest.shard_id, manifest.edition_id, editions.FIRST_JOB_ID),
            )
        for folder, manifest in manifests.items():
            _register(connection, folder, manifest)
    for shard in shards.listing(archive.ledger):
        if shard.has_output and shard.folder not in manifests:
            restored.lost.append(shard.folder)
            lifecycle.lose(archive.ledger, shard, "its files were not on the replica")
    restored.shards = len(manifests)


def _register(connection: sa.Connection, folder: str, manifest: Manifest) -> None:
    known_editions = schema.editions
    if not connection.scalar(
        sa.select(known_editions.c.id).where(known_editions.c.id == manifest.edition_id)
    ):
        edition = {"id": manifest.edition_id, "source": manifest.source, "year": manifest.year}
        connection.execute(known_editions.insert().values(**edition, created_at=manifest.sealed_at))
    lifecycle.recover(connection, folder, manifest)
    # A recompressed copy carries the serial of its original, which is listed after it.
    for serial, file in {
        f.serial: f for f in manifest.files if f.role in ("warc", "original")
    }.items():
        connection.execute(schema.warcs.delete().where(schema.warcs.c.serial == serial))
        row = {
            "serial": serial,
            "sha256": file.sha256,
            "size": file.size,
            "shard_id": manifest.shard_id,
        }
        connection.execute(schema.warcs.insert().values(row))
        advance(connection, "warcs", serial or 0)
