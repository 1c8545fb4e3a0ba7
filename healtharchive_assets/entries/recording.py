"""Entries into the ledger once their WARCs are sealed, and their manifests into `filesets`."""

from datetime import datetime
from typing import Any

from healtharchive_assets.entries.storing import warc_name
from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.tables import TableFile
from resources.ledger import entries
from resources.ledger.entries import Entry
from resources.ledger.ids import IDS_PER_WARC
from resources.ledger.shards import Shard
from resources.warc.manifest import load_manifest


def record_entries(archive: Archive, shard: Shard, visibility: str = "private") -> list[Entry]:
    """Those that the shard describes and the ledger lacks. After a restore they come back private."""
    config = shard.config
    known = {entry.id for entry in entries.listing(archive.ledger, run_id=config["run_id"])}
    manifest = load_manifest(archive.root / shard.folder)
    serials = {file.name: file.serial for file in manifest.with_role("warc")}
    captures = _captures(archive, shard)
    new = []
    for told in (told for told in config["entries"] if told["id"] not in known):
        serial, details = serials.get(warc_name(told["id"])), told["details"]
        found = captures.get((serial, details.get("terminal_url")), {})
        ids = {name: found[name] for name in ("capture_id", "snapshot_id") if found.get(name)}
        artifacts = [
            each | {"capture_id": captures[serial, each["terminal_url"]]["capture_id"]}
            for each in details.get("artifacts", [])
            if (serial, each["terminal_url"]) in captures
        ]
        settled = {
            "title": told["title"] or found.get("title"),
            "captured_at": datetime.fromisoformat(told["captured_at"]),
            "details": details | ids | ({"artifacts": artifacts} if artifacts else {}),
        }
        owned = {"run_id": config["run_id"], "owner": config["owner"], "visibility": visibility}
        new.append(Entry(**(told | settled | owned), warc_serial=serial))
    with archive.ledger.writing() as connection:
        entries.add(connection, new, config["topics"])
    _publish_filesets(archive, shard)
    return new


def _captures(archive: Archive, shard: Shard) -> dict[tuple[int | None, str], dict[str, Any]]:
    generation = archive.lake.current()
    parts = [part for part in generation.parts.values() if part.shard_id == shard.id]
    rows = generation.rows(
        f"""SELECT capture_id, c.url, snapshot_id, title FROM {generation.scan("captures", parts)} c
        LEFT JOIN {generation.scan("snapshots", parts)} ON snapshot_id = capture_id
        WHERE c.status_code < 300 ORDER BY capture_id"""
    )
    return {(row["capture_id"] // IDS_PER_WARC, row["url"]): row for row in rows}


def _publish_filesets(archive: Archive, shard: Shard) -> None:
    rows = [
        {
            **row,
            **{name: told["details"][name] for name in ("platform", "platform_id", "strategy")},
            "entry_id": told["id"],
            "terminal_timestamp": (time := row.get("terminal_timestamp"))
            and datetime.fromisoformat(time),
        }
        for told in shard.config["entries"]
        for row in told["details"].get("manifest", [])
    ]
    if rows:
        with archive.lake.draft() as draft:
            part = draft.begin(f"filesets-{shard.id}", ENTRIES_SOURCE, shard.year)
            with TableFile("filesets", draft.new_file(part, "filesets")) as file:
                file.write_rows(rows)
            archive.lake.publish(draft)
