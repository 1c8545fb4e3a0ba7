"""Finding the capture that answers a replayed URL, and its body."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np

from api.replay import matching
from api.service import View, microseconds
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import NotFoundError
from resources.lake.row_index import Array, text_key
from resources.ledger.ids import IDS_PER_WARC
from resources.warc.payload import Message, merge_messages, parse_message
from resources.warc.stored import Place, read_body, read_record
from resources.web import urls

_CANDIDATES = 200
_MAX_REDIRECTS = 10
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
    *("request_key", "mime_type"),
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

    @property
    def url(self) -> str:
        return str(urls.normalise(self.row["url"]) or self.row["url"])

    @property
    def moment(self) -> datetime:
        moment: datetime = self.row["capture_timestamp"]
        return moment

    @property
    def is_pdf(self) -> bool:
        return "pdf" in (self.row["mime_type"] or "") or self.url.lower().endswith(".pdf")


@dataclass(frozen=True)
class Wanted:
    """What a request says beyond its URL."""

    # Of anything but a GET: see `resources.warc.requests`.
    request_key: str | None = None
    # A script's own request gets what answered just that, or nothing.
    is_data: bool = False


ANY_GET = Wanted()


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
    found = view.service.captures.of(view.generation).find("surt", text_key(urls.surt_key(url)))
    return _within(view, collection, found)


def _within(view: View, collection: Collection, found: Array) -> list[int]:
    captures = view.service.captures.of(view.generation)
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


def nearest(
    view: View, collection: Collection, url: str, moment: datetime, wanted: Wanted = ANY_GET
) -> Capture | None:
    """Of redirects that lead round in a circle, only those on the way to some content count."""
    looping = None
    for capture in _candidates(view, collection, url, moment, wanted):
        circle = _circle_from(view, collection, capture)
        if not circle:
            return capture
        if looping is None and any(_has_content(view, collection, each) for each in circle):
            looping = capture
    return looping


def followed(view: View, collection: Collection, capture: Capture) -> Capture | None:
    """The capture at which a browser ends."""
    for _ in range(_MAX_REDIRECTS):
        if not (target := capture.row["redirect_url_group"]):
            return capture
        if not (found := nearest(view, collection, target, capture.moment)):
            break
        capture = found
    return None


def _circle_from(view: View, collection: Collection, start: Capture) -> list[Capture]:
    """The other redirects by which this one comes back to itself, if it does."""
    passed: list[Capture] = []
    # A form's answer may well send the browser to the form's own address.
    capture = None if start.row["request_key"] else start
    while capture and (target := capture.row["redirect_url_group"]):
        if len(passed) == _MAX_REDIRECTS:
            break
        if passed and urls.surt_key(target) == urls.surt_key(start.row["normalized_url_group"]):
            return passed
        capture = next(_candidates(view, collection, target, capture.moment, ANY_GET), None)
        passed += filter(None, [capture])
    return []


def _has_content(view: View, collection: Collection, redirect: Capture) -> bool:
    others = _candidates(view, collection, redirect.url, redirect.moment, ANY_GET)
    return any(not other.row["redirect_url_group"] for other in others)


def _candidates(
    view: View, collection: Collection, url: str, moment: datetime, wanted: Wanted
) -> Iterator[Capture]:
    """Best first. A page that only a POST brought is shown to a visitor who has its address."""
    posted = []
    for capture in _by_spelling(view, collection, url, moment, wanted):
        if capture.row["request_key"] == wanted.request_key:
            yield capture
        elif wanted == ANY_GET:
            posted.append(capture)
    yield from posted


def _by_spelling(
    view: View, collection: Collection, url: str, moment: datetime, wanted: Wanted
) -> Iterator[Capture]:
    # Requests to one address differ only in their bodies, and there may be any number of them.
    limit = 50 * _CANDIDATES if wanted.request_key else _CANDIDATES
    for spelling in dict.fromkeys([url, urls.page_group(url)]):
        yield from _ranked(view, positions_of(view, collection, spelling), spelling, moment, limit)
    alike = _within(view, collection, matching.alike(view, url))
    for capture in _ranked(view, alike, url, moment, limit):
        if matching.is_same_request(url, moment, capture.url, capture.moment):
            yield capture
    source = collection.source
    if "?" in url and wanted == ANY_GET and source and view.service.source(source).drop_query:
        bare = urls.page_group(url, drop_query=True)
        yield from _ranked(view, positions_of(view, collection, bare), bare, moment, limit)


def _ranked(
    view: View, positions: list[int], url: str, moment: datetime, limit: int
) -> Iterator[Capture]:
    found = np.array(positions, int)
    # Whole seconds, as in the URL: a snapshot's own link must lead to that snapshot.
    times = view.service.captures.of(view.generation).columns["captured"][found] // 10**6
    distances = abs(times - microseconds(moment) // 10**6)
    nearest_first = np.argsort(distances, kind="stable")[:limit]
    other_case = []
    # One distance at a time, so that the usual request reads one row.
    for _, indexes in groupby(nearest_first, distances.__getitem__):
        captures = filter(None, (capture_at(view, found[index]) for index in indexes))
        for capture in sorted(captures, key=lambda each: _rank(url, each)):
            if _leads_back(capture.row):
                continue
            # Index keys ignore case, and servers do not.
            if _path_of(capture.url) == _path_of(url):
                yield capture
            else:
                other_case.append(capture)
    yield from other_case


def _path_of(url: str) -> str:
    return url.split("/", 3)[-1].rstrip("/")


def _leads_back(row: dict[str, Any]) -> bool:
    """A redirect to another scheme, `www.` or a last slash would be answered by itself."""
    target = row["redirect_url_group"]
    if not target or row["request_key"]:
        return False
    return urls.surt_key(target) == urls.surt_key(row["normalized_url_group"])


def _rank(url: str, capture: Capture) -> tuple[bool, bool, int]:
    row = capture.row
    return capture.url != url, (row["status_code"] or 200) >= 400, -row["capture_id"]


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
