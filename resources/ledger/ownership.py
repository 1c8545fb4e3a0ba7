"""Refusing a ledger that is not the root's own and current one: it would give a serial twice.

It is not mended unasked, since it also holds who may see what. The queries here work on every
revision of the schema, so that another archive's ledger is not even migrated.
"""

from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from resources.ledger.database import Ledger, LedgerError
from resources.ledger.schema import shards, warcs
from resources.warc.manifest import MANIFEST, Manifest, parse_manifest

# While this file is in the root, the ledger may name files that are still to be copied.
RESTORING = "work/restoring"
_SHARDS = sa.select(shards.c.id, shards.c.folder, shards.c.sealed_at)


class ForeignLedgerError(LedgerError):
    """It gives the root's ids or serials to other shards or files."""


class StrangeRootError(LedgerError):
    """The root has nothing of what the ledger names."""


def require_own_ledger(ledger: Ledger, root: Path) -> None:
    # The root is listed first: a shard is in the ledger before it has a folder.
    folders = set(_shard_folders(root))
    rows = [] if ledger.revision() is None else ledger.rows(_SHARDS)
    folder_of = {row["id"]: row["folder"] for row in rows}
    by_time = sorted((row for row in rows if row["sealed_at"]), key=lambda row: row["sealed_at"])
    sealed = [row["folder"] for row in by_time if row["folder"] in folders]
    # A ledger that knows the first and last seals, and every folder, knows those between.
    doubtful = {*sealed[:1], *sealed[-1:], *folders.difference(sealed)}
    unknown = []
    for folder, manifest in _manifests(root, doubtful):
        held = _serials(ledger, manifest) if rows else {}
        if _conflicts(folder, manifest, folder_of, held):
            raise ForeignLedgerError(
                f"The ledger at {ledger.engine.url} is another archive's: it does not agree with "
                f"{root / folder / MANIFEST}. Check HEALTHARCHIVE_DATABASE_URL and "
                f"HEALTHARCHIVE_ARCHIVE_ROOT. If the right ledger is lost, run `healtharchive restore {root}`."
            )
        if manifest.shard_id not in folder_of or _serials_in(manifest).keys() - held.keys():
            unknown.append(folder)
    if unknown:
        raise LedgerError(
            f"The ledger at {ledger.engine.url} is {'older than the WARCs' if rows else 'empty'}: "
            f"it lacks {root / unknown[0]}. Check HEALTHARCHIVE_DATABASE_URL or put back the latest "
            f"ledger; if that is lost, run `healtharchive restore {root}`."
        )
    if by_time and not sealed and not any((root / n).exists() for n in ("lake/.store", RESTORING)):
        raise StrangeRootError(
            f"{root} has none of the files that the ledger at {ledger.engine.url} names. Check "
            "HEALTHARCHIVE_ARCHIVE_ROOT and HEALTHARCHIVE_DATABASE_URL. If the files are lost, run "
            "`healtharchive verify --repair`."
        )


def _shard_folders(root: Path) -> Iterator[str]:
    for year in root.glob("warcs/*/*/"):
        parent = year.relative_to(root)
        yield from (f"{parent}/{folder.name}" for folder in year.iterdir())


def _manifests(root: Path, folders: set[str]) -> Iterator[tuple[str, Manifest]]:
    for folder in sorted(folders):
        path = root / folder / MANIFEST
        if path.is_file() and (manifest := parse_manifest(path.read_bytes())):
            yield folder, manifest


def _serials_in(manifest: Manifest) -> dict[int | None, str]:
    """A recompressed copy carries the serial of its original, which is listed after it."""
    return {f.serial: f.sha256 for f in manifest.files if f.role in ("warc", "original")}


def _serials(ledger: Ledger, manifest: Manifest) -> dict[int | None, str]:
    query = sa.select(warcs.c.serial, warcs.c.sha256).where(
        warcs.c.serial.in_(_serials_in(manifest))
    )
    return {row["serial"]: row["sha256"] for row in ledger.rows(query)}


def _conflicts(
    folder: str, manifest: Manifest, folder_of: dict[int, str], held: dict[int | None, str]
) -> bool:
    # A copy of a shard's folder under another name is a stray, which `verify` reports.
    is_misplaced = folder_of.get(manifest.shard_id, folder) != folder and not held
    sealed = _serials_in(manifest)
    return is_misplaced or any(sealed[serial] != sha256 for serial, sha256 in held.items())
