"""Making an archive again from a replica, in an empty root or in one whose ledger is lost."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from healtharchive_assets.preservation import reconciling
from healtharchive_assets.preservation.replication import place
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.ledger import shards, users
from resources.ledger.claims import claim
from resources.ledger.database import LedgerError, UnreadableLedgerError, now
from resources.ledger.ownership import RESTORING, ForeignLedgerError, require_own_ledger
from resources.settings import Settings
from resources.storage import state_backup
from resources.storage.files import write_atomically
from resources.storage.holdings import Holding, holdings_of
from resources.storage.replicas import MARKER, BadCopyError, Replica, public_name
from resources.warc.manifest import MANIFEST, Manifest, parse_manifest


@dataclass
class Restored:
    shards: int = 0
    files: int = 0
    backup_taken_at: str | None = None
    lost: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Files that may well be whole, and why each could not be read or written this time.
    unreadable: dict[str, str] = field(default_factory=dict)


def open_to_restore(settings: Settings, say: Callable[[str], None]) -> Archive:
    """A `ledger.sqlite` that is damaged or another archive's is set aside first."""
    try:
        archive = Archive(settings, settle=False)
        archive.ledger.check_integrity()
    except (UnreadableLedgerError, ForeignLedgerError) as error:
        if settings.database_url:
            raise UserError(f"{error} For that, name an empty database.") from None
        aside = settings.archive_root / "quarantine" / f"ledger.{now():%Y%m%dT%H%M%S%f}"
        aside.mkdir(parents=True)
        for path in sorted(settings.archive_root.glob("ledger.sqlite*"), reverse=True):
            path.rename(aside / path.name)
        say(f"The ledger that was there is kept in {aside}.")
    except LedgerError:
        pass
    else:
        return archive
    return Archive(settings, settle=False, check_ledger=False)


def restore(
    archive: Archive,
    location: str,
    report: Report = no_report,
    rebuild: Callable[[Restored], None] | None = None,
    skip_unreadable: bool = False,
) -> Restored:
    """Can be run again after an interruption, until `rebuild` has made the derived data too."""
    restored, marker = Restored(), archive.root / RESTORING
    with claim(archive.ledger, "the restore"):
        if not marker.exists():
            _require_room(archive)
        try:
            sources = _sources(archive, Replica(location), restored)
            manifests = _manifests(sources, restored)
            _stop_if_unreadable(restored, skip_unreadable)
            if not manifests:
                raise UserError(
                    f"{location} holds no sealed shards. Give a folder or URL that was a replica."
                )
            # Once the state is back, it may be changed, and must not be put back again.
            if not (marker.exists() and marker.read_bytes()):
                marker.touch()
                _restore_state(archive, sources, restored)
        except OSError as error:
            raise UserError(
                f"Cannot restore from {public_name(location)}: {error}. Check the location, and "
                "run the command again."
            ) from None
        # From here on no id can be given twice, whatever else is run before the end.
        reconciling.register(archive, manifests)
        write_atomically(marker, public_name(location))
        _copy_files(archive, sources, manifests, restored, report)
        _stop_if_unreadable(restored, skip_unreadable)
        restored.lost += reconciling.lose_the_rest(archive, manifests)
        restored.shards = len(manifests)
        if rebuild:
            rebuild(restored)
        marker.unlink()
    return restored


def _require_room(archive: Archive) -> None:
    if shards.listing(archive.ledger) or users.listing(archive.ledger):
        try:
            require_own_ledger(archive.ledger, archive.root)
        except ForeignLedgerError:
            raise
        except LedgerError:
            return
        raise UserError(
            f"{archive.root} holds an archive already. Set HEALTHARCHIVE_ARCHIVE_ROOT to an empty "
            "folder, or mend this one with `healtharchive verify --repair`."
        )


def _stop_if_unreadable(restored: Restored, skip_unreadable: bool) -> None:
    if restored.unreadable and not skip_unreadable:
        path, cause = next(iter(restored.unreadable.items()))
        raise UserError(
            f"{len(restored.unreadable):,} could not be copied this time, such as {path} ({cause}). "
            "Run the command again to go on. If they never can be, add --skip-unreadable."
        )
    restored.lost += restored.unreadable
    restored.unreadable.clear()


def _restore_state(archive: Archive, sources: list[Replica], restored: Restored) -> None:
    """The latest backup, and over it the files of a root that lost its ledger: they are newer."""
    roots = [Path(at.name) for at in sources if _is_root(at)]
    intact = {name: data for root in roots for name, data in state_backup.files_in(root).items()}
    if archive.root not in roots:
        for own in filter(Path.exists, [archive.root / "sources.toml", archive.blocklist_path]):
            if not (kept := own.with_name(f"{own.name}.before-restore")).exists():
                shutil.copyfile(own, kept)
            restored.notes.append(f"Your own {own.name} is kept as {kept}.")
    # Their names begin with the time at which they were taken.
    backups = [(path, at) for at in sources for path in at.listing(state_backup.BACKUP_FOLDER)]
    for path, source in sorted(backups, key=lambda backup: backup[0], reverse=True):
        if backup := state_backup.parse(source.read(path) or b""):
            if not state_backup.is_behind(backup, archive):
                older = {n: data for n, data in backup["files"].items() if n not in intact}
                state_backup.put_back(archive, backup | {"files": older})
                restored.backup_taken_at = backup["taken_at"]
            break
    if not restored.backup_taken_at:
        restored.notes.append(
            "No backup of the ledger was put back, so users, decisions and switches may be missing. "
            "Check them before you serve the archive."
        )
    for name, data in intact.items():
        write_atomically(archive.root / name, data)
    if intact:
        restored.notes.append(f"Sources and blocklist are those of {roots[-1]}.")


def _is_root(source: Replica) -> bool:
    folder = Path(source.name)
    return folder.is_absolute() and not (folder / MARKER).exists() and _has_shards(folder)


def _has_shards(folder: Path) -> bool:
    return any(folder.glob(f"warcs/*/*/*/{MANIFEST}"))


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
    if Path(named.name).resolve() != archive.root and _has_shards(archive.root):
        found.append(Replica(str(archive.root)))
    return found


def _manifests(sources: list[Replica], restored: Restored) -> dict[str, Manifest]:
    found = {}
    for folder in sorted(
        {path.rpartition("/")[0] for at in sources for path in at.listing("warcs")}
    ):
        whole, path, cause = [], f"{folder}/{MANIFEST}", None
        for source in sources:
            try:
                manifest = parse_manifest(source.read(path) or b"")
            except OSError as error:
                cause = str(error)
                continue
            if manifest and all("/" not in file.name for file in manifest.files):
                whole.append(manifest)
        if len({manifest.sealed_at for manifest in whole}) > 1:
            raise UserError(
                f"{folder} is not the same shard in {' and '.join(at.name for at in sources)}. "
                "Restore into an empty root, from one archive's replicas."
            )
        if whole:
            found[folder] = max(whole, key=lambda manifest: manifest.revision)
        elif cause:
            restored.unreadable[path] = cause
        else:
            restored.lost.append(path)
    return found


def _copy_files(
    archive: Archive,
    sources: list[Replica],
    manifests: dict[str, Manifest],
    restored: Restored,
    report: Report,
) -> None:
    root = Replica(str(archive.root))
    root.clear_unfinished()
    holdings = [holding for folder, m in manifests.items() for holding in holdings_of(folder, m)]
    for done, holding in enumerate(holdings, 1):
        try:
            if _fetch(root, sources, holding):
                restored.files += 1
            else:
                restored.lost.append(holding.path)
        except OSError as error:
            restored.unreadable[holding.path] = str(error)
        report("Copying files", done, len(holdings))


def _fetch(root: Replica, sources: list[Replica], holding: Holding) -> bool:
    """False only if every source was read, and none has a good copy."""
    if root.sha256(holding.path) == holding.sha256:
        return True
    fault = None
    for source in sources:
        try:
            with suppress(BadCopyError, FileNotFoundError), source.open(holding.path) as file:
                place(root, holding, file)
                return True
        except OSError as error:
            fault = error
    if fault:
        raise fault
    return False
