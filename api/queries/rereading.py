"""Comparing on request while an upgrade is under way, when stored readings may not be alike."""

from bisect import bisect_right
from contextlib import suppress

from api.replay.lookup import body_of_snapshot
from api.service import View
from healtharchive_assets.snapshots.bodies import read_page
from resources.errors import BusyError, UserError
from resources.lake.generation import Part
from resources.lake.rules import rules_for
from resources.reading.documents.limits import UnreadableError
from resources.reading.documents.media_types import HTML_TYPES
from resources.reading.page import Page
from resources.storage.checks import REMEDY
from resources.warc.payload import LimitError
from resources.web import urls

# Anyone may ask, so only what is quick to read is read in a request.
_MAX_BYTES = 2_000_000


def read_again_if_outdated(view: View, before: int, after: int) -> tuple[Page, Page] | None:
    """Both pages under today's rules, or None if their stored readings may be compared."""
    old, new = _part_at(view, before), _part_at(view, after)
    if not (_is_outdated(view, old) or _is_outdated(view, new)):
        return None
    if (first := _read(view, before)) and (second := _read(view, after)):
        return first, second
    if old.rules != new.rules:
        raise BusyError(f"One of these two is still to be read under today's rules. {REMEDY}")
    return None


def _part_at(view: View, position: int) -> Part:
    return view.directory.files[bisect_right(view.directory.starts, position) - 1][0]


def _is_outdated(view: View, part: Part) -> bool:
    return part.rules != rules_for(view.service.source(part.source)).reading


def _read(view: View, position: int) -> Page | None:
    row = view.directory.read(position, ("snapshot_id", "url", "mime_type", "warc_length"))
    if row["mime_type"] in HTML_TYPES and row["warc_length"] <= _MAX_BYTES:
        with suppress(UserError, LimitError, UnreadableError):
            message, body = body_of_snapshot(view, row["snapshot_id"])
            if len(body) <= _MAX_BYTES:
                url = urls.normalise(row["url"]) or row["url"]
                ignored = tuple(view.service.source(row["source"]).ignore_selectors)
                return read_page(body, row["mime_type"], message.get("content-type"), url, ignored)
    return None
