"""Storing new versions as an entry, and telling of them. A kill between the two loses neither."""

import uuid
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC
from typing import Any, NamedTuple

from healtharchive_assets.entries.capturing import index_entries
from healtharchive_assets.entries.storing import warc_name
from healtharchive_assets.preservation.replication import replicate
from healtharchive_assets.watches.fetching import Look, copy_pages
from healtharchive_assets.watches.judging import Change
from healtharchive_assets.watches.terms import watches_mentioned
from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import entries, lifecycle, shards, watch_events, watches
from resources.ledger.database import now
from resources.ledger.shards import NewShard, Shard
from resources.ledger.watch_events import Event
from resources.ledger.watches import WATCH, Watch, WatchedPage

_HELD_FILES = """
SELECT payload_digest, arg_min(url, capture_id),
    strftime(arg_min(capture_timestamp, capture_id), '%Y-%m-%dT%H:%M:%S.%fZ')
FROM {captures} WHERE record_type = 'response' AND status_code = 200
    AND regexp_matches(mime_type, '^(image|font|audio|video)/|css|script') GROUP BY ALL
"""


class NewVersion(NamedTuple):
    page: WatchedPage
    change: Change
    # The watches that it is news to. A first version is only a baseline.
    concerns: list[Watch]


def held_payloads(archive: Archive, audience: str) -> list[tuple[str, str, str]]:
    """The pictures, styles and scripts that need not be stored again."""
    generation = archive.lake.current()
    listed = shards.listing(archive.ledger, ENTRIES_SOURCE)
    own = {shard.id for shard in listed if shard.config.get("audience") == audience}
    parts = [part for part in generation.parts.values() if part.shard_id in own]
    if not parts:
        return []
    with generation.cursor() as cursor:
        query = _HELD_FILES.format(captures=generation.scan("captures", parts))
        return cursor.execute(query).fetchall()


def keep(archive: Archive, watch: Watch, look: Look, versions: Sequence[NewVersion]) -> None:
    """`watch` is any one of their audience."""
    entry_id, folder = entries.new_id(), f"watch-{uuid.uuid4().hex[:12]}"
    output = archive.root / "work" / folder / "output" / look.backend
    copy_pages(look, {version.page.url for version in versions}, output / warc_name(entry_id))
    entry = {
        "id": entry_id,
        "root_id": entry_id,
        "identity": f"{WATCH}:{entry_id}",
        "kind": WATCH,
        "url": versions[0].page.url,
        "title": None,
        "captured_at": now().isoformat(),
        "details": {"source": watch.source},
    }
    config = {
        "work_folder": folder,
        "run_id": entry_id,
        "owner": watch.owner if watch.visibility != "public" else None,
        "topics": [],
        "entries": [entry],
        "visibility": watch.visibility,
        "audience": watch.audience,
        "read_as": watch.source,
        "versions": [_described(archive, watch, version) for version in versions],
    }
    done = {"status": "completed", "backend": look.backend, "stop_reason": "complete"}
    new = NewShard(WATCH, WATCH, config, {**done, "finished_at": now()})
    finish(archive, shards.add(archive.ledger, ENTRIES_SOURCE, now().year, [new])[0])


def _described(archive: Archive, watch: Watch, version: NewVersion) -> dict[str, Any]:
    change, concerns = asdict(version.change), version.concerns
    if concerns:
        concerns = [*concerns, *watches_mentioned(archive, watch, version.change.lines)]
    del change["lines"]
    told = [each.id for each in concerns if version.change.importance >= each.least_importance]
    return {"page": asdict(version.page), "change": change if concerns else None, "told": told}


def finish(archive: Archive, shard: Shard) -> None:
    """Every step can be repeated."""
    ledger, config = archive.ledger, shard.config
    index_entries(archive, shard, config["visibility"])
    generation = archive.lake.current()
    parts = [part for part in generation.parts.values() if part.shard_id == shard.id]
    query = f"SELECT url, snapshot_id, capture_timestamp FROM {generation.scan('snapshots', parts)}"
    stored = {row["url"]: row for row in generation.rows(query + " ORDER BY 3")}
    pages = []
    for version in config["versions"]:
        if (row := stored.get(version["page"]["url"])) is None:
            continue
        pages.append(WatchedPage(**version["page"] | {"snapshot_id": row["snapshot_id"]}))
        if version["change"]:
            event = Event(
                id=str(row["snapshot_id"]),
                source=config["read_as"],
                is_public=config["visibility"] == "public",
                url=row["url"],
                to_snapshot_id=row["snapshot_id"],
                happened_at=row["capture_timestamp"].replace(tzinfo=UTC),
                **version["change"],
            )
            watch_events.record(ledger, event, version["told"])
    watches.save_pages(ledger, pages)
    lifecycle.reconfigure(ledger, shards.get(ledger, shard.id), versions=[], is_told=True)
    replicate(archive, [shards.get(ledger, shard.id)])
