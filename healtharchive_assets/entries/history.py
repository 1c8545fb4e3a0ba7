"""What changed between two entries of the same identity."""

from collections.abc import Callable
from dataclasses import dataclass

from healtharchive_assets.changes.summaries import measure
from healtharchive_assets.changes.versions import VERSION_COLUMNS, compare_snapshots
from resources.archive import Archive
from resources.ledger import entries
from resources.ledger.entries import Entry


@dataclass(frozen=True)
class EntryChange:
    previous: Entry
    changed: bool
    summary: str


def change_since_previous(
    archive: Archive, entry: Entry, may_see: Callable[[Entry], bool]
) -> EntryChange | None:
    """Worked out for each caller, since the previous entry must be one that they may see."""
    same = entries.listing(archive.ledger, identity=entry.identity)
    earlier = [other for other in same if other.captured_at < entry.captured_at and may_see(other)]
    if not earlier:
        return None
    previous = earlier[-1]
    summary = _parts_change(archive, previous, entry)
    if entry.kind == "post" and entry.details["text"] != previous.details.get("text"):
        summary = "; ".join(filter(None, ["the text changed", summary]))
    is_same = entry.details.get("sha256") == previous.details.get("sha256")
    if not (summary or is_same or entry.kind in ("dataset", "playlist")):
        summary = _page_change(archive, previous, entry)
    return EntryChange(previous, bool(summary), summary or "no change")


def describe_change(archive: Archive, entry_id: str) -> str:
    change = change_since_previous(archive, entries.get(archive.ledger, entry_id), lambda _: True)
    return (
        f"since {change.previous.captured_at:%Y-%m-%d}: {change.summary}"
        if change
        else "first capture"
    )


def _parts(archive: Archive, entry: Entry) -> dict[str, str | None]:
    """A data set's files, a playlist's videos, or a video's or a post's artifacts, with checksums."""
    if entry.kind == "playlist":
        family = entries.listing(archive.ledger, root_id=entry.id)
        return {e.title or e.url: e.identity for e in family if e.id != entry.id}
    listed = entry.details.get("manifest") or entry.details.get("artifacts", [])
    # Metadata holds counts of views, and addresses that expire.
    return {row["path"]: row.get("sha256") for row in listed if row.get("role") != "metadata"}


def _parts_change(archive: Archive, previous: Entry, entry: Entry) -> str:
    old, new = _parts(archive, previous), _parts(archive, entry)
    found = {
        "added": new.keys() - old.keys(),
        "removed": old.keys() - new.keys(),
        "changed": {path for path in old.keys() & new.keys() if old[path] != new[path]},
    }
    return "; ".join(f"{verb} {', '.join(sorted(paths))}" for verb, paths in found.items() if paths)


def _page_change(archive: Archive, previous: Entry, entry: Entry) -> str:
    ids = [each.details.get("snapshot_id") for each in (previous, entry)]
    if None in ids:
        return "the file's content changed"
    generation = archive.lake.current()
    scan = generation.scan("snapshots", generation.select("entries"))
    query = f"SELECT source, year, {', '.join(VERSION_COLUMNS)} FROM {scan} WHERE snapshot_id = ?"
    old, new = (generation.rows(query, [number])[0] for number in ids)
    comparison = compare_snapshots(generation, old, new)
    return str(measure(comparison)["summary"]) if comparison.changes else ""
