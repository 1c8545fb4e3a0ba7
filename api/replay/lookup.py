"""Finding the capture that answers a replayed URL, and its body."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from api.service import View, microseconds
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError
from resources.lake.row_index import text_key
from resources.ledger.ids import IDS_PER_WARC
from resources.warc.payload import Message, merge_messages, parse_message
from resources.warc.stored import Place, read_body, read_record
from resources.web import urls

_CANDIDATES = 40
_COLUMNS = (
    *(
        "capture_id",
        "url",
        "surt",
        "normalized_url_group",
        "capture_timestamp",
        "record_type",
        "status_code",
    ),
    *("redirect_url_group", "payload_bytes", "warc_path", "warc_offset", "warc_length"),
)
_BODY_COLUMNS = ("body_path", "body_offset", "body_length", "saved_bytes")


@dataclass(frozen=True)
class Collection:
    """An edition, one entry, or with neither the whole archive."""

    name: str
    source: str | None = None
    year: int | None = None
    serial: int | None = None
    edition_id: int | None = None


@dataclass(frozen=True)
class Capture:
    row: dict[str, Any]
    place: Place
    # Another record's, if this one is a revisit.
    body: Place
    body_bytes: int


def capture_at(view: View, position: int) -> Capture | None:
    """None for a revisit whose original the archive lacks."""
    row = view.service.captures.of(view.generation).read(position, _COLUMNS)
    place = Place(row["warc_path"], row["warc_offset"], row["warc_length"])
    if row["record_type"] != "revisit":
        return Capture(row, place, place, row["payload_bytes"])
    revisits = view.service.revisits.of(view.generation)
    found = revisits.position_of(row["capture_id"])
    body = {} if found is None else revisits.read(found, _BODY_COLUMNS)
    if not body.get("body_path"):
        return None
    return Capture(
        row, place, Place(*(body[name] for name in _BODY_COLUMNS[:3])), body["saved_bytes"]
    )


def capture_with_id(view: View, capture_id: int) -> Capture:
    """The caller has decided already that it may be seen."""
    position = view.service.captures.of(view.generation).position_of(capture_id)
    if position is None or (capture := capture_at(view, position)) is None:
        raise NotFoundError("The archived record was not found")
    return capture


def head_of(view: View, capture: Capture, held: Message) -> Message:
    """The capture's own HTTP head, given that of the record which holds its body."""
    if capture.body == capture.place:
        return held
    return merge_messages(parse_message(read_record(view.settings, capture.place)), held)


def body_of_snapshot(view: View, snapshot_id: int) -> tuple[Message, bytes]:
    capture = capture_with_id(view, snapshot_id)
    held, body = read_body(view.settings, capture.body)
    return head_of(view, capture, held), body


def positions_of(view: View, collection: Collection, url: str) -> list[int]:
    """The captures of a URL that the caller may see, in no order."""
    captures = view.service.captures.of(view.generation)
    found = captures.find("surt", text_key(urls.surt_key(url)))
    found = found[
        view.visibility.mask(captures.sources, captures.source_of[found], captures.ids[found])
    ]
    if collection.serial:
        found = found[captures.ids[found] // IDS_PER_WARC == collection.serial]
    elif collection.source:
        number = (
            captures.sources.index(collection.source)
            if collection.source in captures.sources
            else -1
        )
        found = found[
            (captures.source_of[found] == number) & (captures.year_of[found] == collection.year)
        ]
    return found.tolist()  # type: ignore[no-any-return]


def nearest(view: View, collection: Collection, url: str, moment: datetime) -> Capture | None:
    source = collection.source
    # A cache-busting query on a stylesheet or script rarely names another file.
    drop_query = urls.looks_like_requisite(url) or bool(
        source and view.service.source(source).drop_query
    )
    for spelling in dict.fromkeys([url, urls.page_group(url), urls.page_group(url, drop_query)]):
        if capture := _nearest_of_key(view, collection, spelling, moment):
            return capture
    return None


def _nearest_of_key(
    view: View, collection: Collection, url: str, moment: datetime
) -> Capture | None:
    found = np.array(positions_of(view, collection, url), int)
    # Whole seconds, as in the URL: a snapshot's own link must lead to that snapshot.
    times = view.service.captures.of(view.generation).columns["captured"][found] // 10**6
    distances = abs(times - microseconds(moment) // 10**6)
    ranked = []
    for index in np.argsort(distances, kind="stable")[:_CANDIDATES]:
        capture = capture_at(view, found[index])
        if capture and not _leads_back(capture.row):
            ranked.append((_rank(url, capture.row, int(distances[index])), capture))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _leads_back(row: dict[str, Any]) -> bool:
    """A redirect to another scheme, `www.` or a last slash would be answered by itself."""
    target = row["redirect_url_group"]
    return bool(target) and urls.surt_key(target) == urls.surt_key(row["normalized_url_group"])


def _rank(url: str, row: dict[str, Any], distance: int) -> tuple[bool, int, bool, bool, int]:
    # Index keys ignore case, and servers do not.
    held = urls.normalise(row["url"]) or ""
    paths = {whole.split("/", 3)[-1].rstrip("/") for whole in (held, url)}
    return (
        len(paths) > 1,
        distance,
        held != url,
        (row["status_code"] or 200) >= 400,
        -row["capture_id"],
    )


def edition_collection(view: View, edition_id: int) -> Collection:
    edition = view.edition_with_id(edition_id)
    if edition is None:
        raise NotFoundError("Edition not found")
    is_edition = edition.source != ENTRIES_SOURCE
    return Collection(
        f"job-{edition.id}",
        edition.source,
        edition.year,
        edition_id=edition.id if is_edition else None,
    )
