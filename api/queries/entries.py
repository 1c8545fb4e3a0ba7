"""Entries, their topics, and requests to capture more."""

from collections import Counter
from typing import Any

from fastapi import HTTPException

from api.queries.links import replay_url
from api.replay.lookup import Capture, capture_with_id
from api.schemas.entries import (
    ArtifactSchema,
    CaptureItemSchema,
    CaptureRequestSchema,
    CaptureRunSchema,
    EntryChangeSchema,
    EntryDetailSchema,
    EntrySchema,
    EntryUpdateSchema,
    TopicSchema,
)
from api.service import View
from healtharchive_assets.entries.history import change_since_previous
from resources.errors import NotFoundError
from resources.ledger import capture_runs, entries
from resources.ledger.entries import Entry
from resources.ledger.watches import WATCH
from resources.web import urls

MAX_WAITING_RUNS = 200
_MANIFEST_FIELDS = (
    "path",
    "size",
    "md5",
    "sha1",
    "sha256",
    "mime_type",
    "status",
    "terminal_url",
    "terminal_timestamp",
    "archiveorg_url",
)


def _shows(view: View, entry: Entry, knows_id: bool = False) -> bool:
    visibility = view.visibility
    is_blocked = visibility.is_blocked(entry.details.get("capture_id", 0)) or (
        # A post or a video may have been kept without its page.
        "artifacts" in entry.details and visibility.blocks_page(urls.page_group(entry.url))
    )
    return visibility.allows_entry(entry, knows_id) and not is_blocked


def _owns(view: View, owner: str | None) -> bool:
    viewer = view.visibility.viewer
    return viewer.is_admin or (owner is not None and owner == viewer.name)


def find(view: View, entry_id: str) -> Entry:
    entry = entries.get(view.archive.ledger, entry_id)
    if not _shows(view, entry, knows_id=True):
        raise NotFoundError("There is no such entry.")
    return entry


def _listed(view: View) -> list[tuple[Entry, list[str]]]:
    """The top-level entries that the caller may list, newest first, with their topics."""

    def build() -> list[tuple[Entry, list[str]]]:
        filed = entries.topics_by_entry(view.archive.ledger)
        found = (
            e
            for e in entries.listing(view.archive.ledger)[::-1]
            if e.id == e.root_id and e.kind != WATCH and _shows(view, e)
        )
        return [(entry, filed.get(entry.id, [])) for entry in found]

    return view.visibility.memo("entries", build)


def list_entries(
    view: View, topic: str | None, limit: int, offset: int
) -> tuple[int, list[EntrySchema]]:
    wanted = topic and entries.topic_path(topic)
    found = [
        pair for pair in _listed(view) if not wanted or wanted in entries.with_ancestors(pair[1])
    ]
    return len(found), [
        EntrySchema(**_fields(view, *pair)) for pair in found[offset : offset + limit]
    ]


def list_topics(view: View) -> list[TopicSchema]:
    counts = Counter(path for _, topics in _listed(view) for path in entries.with_ancestors(topics))
    return [
        TopicSchema(path=path, entries=counts[path])
        for path in sorted(counts, key=lambda p: p.split("/"))
    ]


def _content(entry: Entry) -> dict[str, Any]:
    """A video's own file, rather than the page around it."""
    return entry.details.get("artifacts", [{}])[0] if entry.kind == "video" else entry.details


def stored_file(view: View, entry_id: str, artifact: int | None = None) -> tuple[Capture, str]:
    """The entry's content or one of its artifacts, and a name to save it under."""
    entry = find(view, entry_id)
    artifacts = dict(enumerate(entry.details.get("artifacts", [])))
    held = _content(entry) if artifact is None else artifacts.get(artifact, {})
    name = (held.get("path") or entry.url.partition("?")[0]).rpartition("/")[2]
    return capture_with_id(view, held.get("capture_id", 0)), name or "index.html"


def _fields(view: View, entry: Entry, topics: list[str]) -> dict[str, Any]:
    details = entry.details
    is_parent = entry.kind in ("dataset", "playlist")
    family = entries.listing(view.archive.ledger, root_id=entry.id) if is_parent else []
    children = sorted(
        (e for e in family if e.id != entry.id and _shows(view, e, True)),
        key=lambda e: (e.details.get("position", 0), e.title or ""),
    )
    is_page = "snapshot_id" in details and entry.kind != "file"
    artifacts = [
        ArtifactSchema(**each, content_url=f"/api/entries/{entry.id}/artifacts/{number}")
        for number, each in enumerate(details.get("artifacts", []))
        if not view.visibility.is_blocked(each["capture_id"])
    ]
    content = _content(entry)
    return {
        **{
            name: getattr(entry, name)
            for name in ("id", "kind", "identity", "url", "title", "visibility", "captured_at")
        },
        **{name: details.get(name) for name in ("snapshot_id", "text", "author")},
        **{name: content.get(name) for name in ("mime_type", "size", "sha256")},
        "artifacts": artifacts,
        "owner": entry.owner if _owns(view, entry.owner) else None,
        "topics": topics,
        "browse_url": replay_url(
            view, f"entry-{entry.id}", entry.captured_at, details["terminal_url"]
        )
        if is_page
        else None,
        "content_url": f"/api/entries/{entry.id}/content"
        if "capture_id" in content
        else details.get("archiveorg_url"),
        "children": [EntrySchema(**_fields(view, child, topics)) for child in children],
    }


def detail(view: View, entry_id: str) -> EntryDetailSchema:
    entry = find(view, entry_id)
    topics = entries.topics_by_entry(view.archive.ledger).get(entry.root_id, [])
    fields = _fields(view, entry, topics)
    shown = {child.id for child in fields["children"]}
    change = change_since_previous(view.archive, entry, lambda other: _shows(view, other))
    return EntryDetailSchema(
        **fields,
        **{name: entry.details.get(name) for name in ("platform", "version", "strategy")},
        manifest=[
            # "Existing" would say that its owner had captured the file before, perhaps in private.
            {name: row.get(name) for name in _MANIFEST_FIELDS}
            | {"status": row["status"].removesuffix("-existing")}
            for row in entry.details.get("manifest", [])
            if "file_entry_id" not in row or row["file_entry_id"] in shown
        ],
        change=change
        and EntryChangeSchema(
            previous_entry_id=change.previous.id,
            previous_snapshot_id=change.previous.details.get("snapshot_id"),
            previous_captured_at=change.previous.captured_at,
            changed=change.changed,
            summary=change.summary,
        ),
    )


def update(view: View, entry_id: str, wanted: EntryUpdateSchema) -> EntryDetailSchema:
    entry = find(view, entry_id)
    if not _owns(view, entry.owner):
        raise HTTPException(403, "Only its owner or an admin can change an entry.")
    if wanted.topics is not None:
        entries.set_topics(view.archive.ledger, entry, wanted.topics)
    if wanted.visibility:
        entries.set_visibility(view.archive.ledger, entry, wanted.visibility)
    return detail(view, entry_id)


def request_capture(view: View, asked: CaptureRequestSchema) -> CaptureRunSchema:
    viewer, ledger = view.visibility.viewer, view.archive.ledger
    # A stranger could never see a private entry again, and may not publish.
    if viewer.is_anonymous and not view.visibility.switches["public_submission"]:
        raise HTTPException(403, "Sign in to ask for a capture.")
    if viewer.is_anonymous and asked.visibility not in (None, "unlisted"):
        raise HTTPException(403, "Without signing in, a capture can only be unlisted.")
    if len(capture_runs.unfinished(ledger)) >= MAX_WAITING_RUNS:
        raise HTTPException(
            429, "Too many captures are waiting. Try again later.", {"Retry-After": "600"}
        )
    visibility = asked.visibility or ("unlisted" if viewer.is_anonymous else "private")
    run = capture_runs.request(
        ledger,
        asked.urls,
        viewer.name,
        visibility,
        asked.topics,
        guarded=True,
        bundle=asked.bundle,
        anonymous=viewer.is_anonymous,
    )
    return capture_run(view, run.id)


def capture_run(view: View, run_id: str) -> CaptureRunSchema:
    run = capture_runs.get(view.archive.ledger, run_id)
    if not _owns(view, run.owner) and not run.options.get("anonymous"):
        raise NotFoundError("There is no such capture run.")
    items = capture_runs.items(view.archive.ledger, run)
    return CaptureRunSchema(
        **{
            name: getattr(run, name)
            for name in ("id", "status", "visibility", "created_at", "finished_at")
        },
        **capture_runs.counts(items),
        items=[CaptureItemSchema(**item) for item in items],
    )
