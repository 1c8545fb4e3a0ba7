"""The change feed as RSS 2.0."""

from dataclasses import replace
from datetime import UTC
from email.utils import format_datetime
from html import escape
from xml.etree import ElementTree

from api.queries.changes import Feed, chosen_editions, list_events, require_tracking
from api.queries.links import site_url
from api.service import View
from resources.errors import NotFoundError
from resources.text.plain_text import printable

ITEMS = 50
# Readers know items by this, whichever host serves the feed.
_GUID = "https://api.healtharchive.ca/api/changes/compare?toSnapshotId={}"


def _element(parent: ElementTree.Element, tag: str, **children: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    for name, text in children.items():
        ElementTree.SubElement(element, name).text = printable(text)
    return element


def rss(view: View, feed: Feed) -> bytes:
    require_tracking(view)
    feed = replace(feed, latest=True, include_unchanged=False)
    if not chosen_editions(view, feed):
        raise NotFoundError("No edition has been indexed")
    title = "HealthArchive changes" + (
        f": {view.service.source(feed.source).name}" if feed.source else ""
    )
    root = ElementTree.Element("rss", version="2.0")
    channel = _element(
        root,
        "channel",
        title=title,
        link=site_url(view),
        description="Changes to archived public health pages.",
    )
    for event in list_events(view, feed, 0, ITEMS)[1]:
        number = event.to_snapshot_id
        _element(
            channel,
            "item",
            title=f"{event.source_name}: {event.summary}",
            link=site_url(
                view, f"/compare?to={number}" if event.from_snapshot_id else f"/snapshot/{number}"
            ),
            guid=_GUID.format(number),
            pubDate=format_datetime(event.to_capture_timestamp.replace(tzinfo=UTC)),
            # Readers take a description for HTML, so it is escaped once more than XML needs.
            description=escape(event.summary or "", quote=False),
        )
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
