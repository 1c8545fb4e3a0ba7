"""A consistent copy of all that cannot be rebuilt from WARCs: the ledger, sources and blocklist."""

import base64
import gzip
import hashlib
import json
import zlib
from datetime import date, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from resources.access.blocklist import IN_FORCE
from resources.archive import FORMAT, Archive
from resources.errors import UserError
from resources.ledger import copies, schema
from resources.ledger.database import now
from resources.storage.files import write_atomically

BACKUP_FOLDER = "backups"
_FILES = ("sources.toml", "blocklist.txt", IN_FORCE)
# These describe running processes and the copies themselves, and start afresh after a restore.
_TRANSIENT = ("claims", "stale", "copies", "replicas")
# These change all the time, and are not alone a reason for a new backup.
_INCIDENTAL = ("usage", "replay_misses", "updated_at", "progress")


def take(archive: Archive) -> tuple[bytes, str]:
    """The backup, and a fingerprint that differs whenever something worth saving has changed."""
    copies.archive_number(archive.ledger)  # A restored archive must know its replicas again.
    tables = [table for table in schema.metadata.sorted_tables if table.name not in _TRANSIENT]
    # No writer can be halfway through while this transaction holds the write lock.
    with archive.ledger.writing() as connection:
        rows = {
            table.name: [
                dict(row)
                for row in connection.execute(
                    table.select().order_by(*table.primary_key)
                ).mappings()
            ]
            for table in tables
        }
    files = {n: base64.b64encode(data).decode() for n, data in files_in(archive.root).items()}
    essential = {
        name: [[value for key, value in row.items() if key not in _INCIDENTAL] for row in found]
        for name, found in rows.items()
        if name not in _INCIDENTAL
    }
    fingerprint = hashlib.sha256(repr((essential, files)).encode()).hexdigest()
    backup = {"format": FORMAT, "taken_at": now(), "tables": rows, "files": files}
    return gzip.compress(
        json.dumps(backup, default=lambda value: value.isoformat()).encode(), 6
    ), fingerprint


def files_in(root: Path) -> dict[str, bytes]:
    """The files of a root that a backup holds, by their paths in it."""
    paths = [*(root / name for name in _FILES), *sorted(root.glob("previews/*/*.jpg"))]
    return {str(path.relative_to(root)): path.read_bytes() for path in paths if path.exists()}


def is_behind(backup: dict[str, Any], archive: Archive) -> bool:
    """Whether the archive's own ledger, though old, knows jobs that the backup does not."""
    theirs = max((row["id"] for row in backup["tables"].get("shards", [])), default=0)
    return bool(archive.ledger.values(schema.shards.select().where(schema.shards.c.id > theirs)))


def parse(content: bytes) -> dict[str, Any] | None:
    try:
        backup: dict[str, Any] = json.loads(gzip.decompress(content))
    except (OSError, EOFError, ValueError, zlib.error):
        return None
    if backup["format"] > FORMAT:
        raise UserError("The replica was written by a newer HealthArchive. Upgrade this one.")
    return backup


def put_back(archive: Archive, backup: dict[str, Any]) -> None:
    with archive.ledger.writing() as connection:
        for table in reversed(schema.metadata.sorted_tables):
            if table.name not in _TRANSIENT:
                connection.execute(table.delete())
        for table in schema.metadata.sorted_tables:
            if rows := backup["tables"].get(table.name):
                connection.execute(table.insert(), [_revived(table, row) for row in rows])
    for name, content in backup["files"].items():
        if (archive.root / name).resolve().is_relative_to(archive.root):
            write_atomically(archive.root / name, base64.b64decode(content))


def _revived(table: sa.Table, row: dict[str, Any]) -> dict[str, Any]:
    for column in table.columns:
        if row.get(column.name) is not None and isinstance(column.type, schema.UtcTime | sa.Date):
            kind = date if isinstance(column.type, sa.Date) else datetime
            row[column.name] = kind.fromisoformat(row[column.name])
    return row
