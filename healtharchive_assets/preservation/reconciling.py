"""Making the ledger agree with the sealed manifests. They outrank it, since it may be older."""

import sqlalchemy as sa

from resources.archive import Archive
from resources.ledger import editions, lifecycle, schema, shards
from resources.ledger.database import advance
from resources.warc.manifest import Manifest


def register(archive: Archive, manifests: dict[str, Manifest]) -> None:
    """Afterwards no id or serial of which any trace is left can be given again."""
    parts = archive.lake.current().parts.values()
    jobs = [
        editions.FIRST_JOB_ID,
        *(number for m in manifests.values() for number in (m.shard_id, m.edition_id)),
        *(part.shard_id for part in parts if part.shard_id),
        *_numbers([path.name for path in archive.root.glob("work/shard-*")], "shard-"),
    ]
    serials = _numbers([part.name for part in parts], "warc-")
    with archive.ledger.writing() as connection:
        advance(connection, "jobs", max(jobs))
        advance(connection, "warcs", max(serials, default=0))
        for folder, manifest in manifests.items():
            _register(connection, folder, manifest)


def lose_the_rest(archive: Archive, manifests: dict[str, Manifest]) -> list[str]:
    """Give up the shards whose files are nowhere, and return their folders."""
    lost = [
        shard
        for shard in shards.listing(archive.ledger)
        if shard.has_output
        and shard.folder not in manifests
        and (shard.sealed_at or not archive.work_folder(shard).exists())
    ]
    for shard in lost:
        lifecycle.lose(archive.ledger, shard, "its files were not on the replica")
    held = {None, *(manifest.shard_id for manifest in manifests.values())}
    known = {(edition.source, edition.year) for edition in editions.listing(archive.ledger)}
    archive.lake.withdraw(
        [
            part.name
            for part in archive.lake.current().parts.values()
            if part.shard_id not in held or (part.source, part.year) not in known
        ]
    )
    return [shard.folder for shard in lost]


def _numbers(names: list[str], prefix: str) -> list[int]:
    endings = (name.removeprefix(prefix) for name in names if name.startswith(prefix))
    return [int(ending) for ending in endings if ending.isdecimal()]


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
