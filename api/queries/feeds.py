"""The change feed as RSS 2.0."""

from dataclasses import replace
from datetime import UTC, datetime
from email.utils import format_datetime
from html import escape
from xml.etree import ElementTree

from api.queries.changes import events_with_ids, list_events, require_tracking
from api.queries.disclosure import without_quote
from api.queries.links import change_url, has_frontend, site_url
from api.queries.news import template_edits
from api.queries.selection import Feed, chosen_editions
from api.queries.sources import source_name
from api.queries.watches import public_events
from api.schemas.changes import ChangeEventSchema
from api.schemas.watches import WatchDetailSchema, WatchEventSchema
from api.service import View
from resources.errors import NotFoundError
from resources.ledger import legacy
from resources.news.digest import SiteEdit
from resources.news.reasons import REASONS
from resources.text.plain_text import printable

ITEMS = 50
# Readers know items by this, whichever host serves the feed.
_GUID = "https://api.healtharchive.ca/api/changes/compare?toSnapshotId={}"
_SITE_EDIT_GUID = "https://api.healtharchive.ca/api/changes?siteEditId={}"
_WORDS = {
    "en": {
        "title": "HealthArchive changes",
        "about": "Changes to archived public health pages.",
        "colon": ": ",
        "site_edit": "Site-wide edit, on {pages} pages",
        "before": "Before",
        "after": "After",
    },
    "fr": {
        "title": "Modifications relevées par HealthArchive",
        "about": "Modifications des pages de santé publique archivées.",
        "colon": " : ",
        "site_edit": "Modification générale, sur {pages} pages",
        "before": "Avant",
        "after": "Après",
    },
}


def rss(view: View, feed: Feed, language: str = "en") -> bytes:
    require_tracking(view)
    # One page, or one site edit, is followed through every edition.
    feed = replace(feed, latest=not (feed.url or feed.site_edit_id), include_unchanged=False)
    editions, words = chosen_editions(view, feed), _WORDS[language]
    watched = public_events(view, feed, ITEMS)
    if not editions and not watched:
        raise NotFoundError("No edition has been indexed")
    title = words["title"]
    if feed.source:
        title += words["colon"] + source_name(view, feed.source, language)
    is_on_frontend = all(has_frontend(view, source) for source, _ in editions)
    root = ElementTree.Element("rss", version="2.0")
    channel = _element(
        root,
        "channel",
        title=title,
        link=site_url(view) if is_on_frontend else f"{view.base_url}/changes",
        description=words["about"],
        language=language,
    )
    for found in watched:
        _add_watched(channel, found, language)
    for edit in template_edits(view, feed):
        _add_site_edit(view, channel, edit, language)
    events = list_events(view, feed, 0, ITEMS)[1]
    captures = [(event.normalized_url_group, event.to_capture_timestamp) for event in events]
    for event, old in zip(events, legacy.old_ids(view.archive.ledger, captures), strict=True):
        # One that the original's feed carried keeps its guid, so that no reader shows it twice.
        guid = _GUID.format(old.snapshot_id if old and old.change_id else event.to_snapshot_id)
        _add_event(view, channel, event, guid, language)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def watch_rss(view: View, watch: WatchDetailSchema, language: str) -> bytes:
    words, root = _WORDS[language], ElementTree.Element("rss", version="2.0")
    channel = _element(
        root,
        "channel",
        title=words["title"] + words["colon"] + watch.subject,
        link=f"{view.base_url}/watches/{watch.id}",
        description=words["about"],
        language=language,
    )
    for event in watch.events[:ITEMS]:
        _add_watched(channel, event, language)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _add_watched(channel: ElementTree.Element, event: WatchEventSchema, language: str) -> None:
    summary = event.summary_fr if language == "fr" else event.summary
    title = f"{without_quote(summary)} — {event.title or event.url}"
    told = [event.title, event.url, summary]
    item = _item(channel, title, event.link, event.guid, event.happened_at, told)
    _add_reasons(item, event.reasons, language)


def _add_event(
    view: View, channel: ElementTree.Element, event: ChangeEventSchema, guid: str, language: str
) -> None:
    number, url = event.to_snapshot_id, event.normalized_url_group
    summary = (event.summary_fr if language == "fr" else event.summary) or ""
    if has_frontend(view, event.source_code):
        path = f"/compare?to={number}" if event.from_snapshot_id else f"/snapshot/{number}"
        link = site_url(view, path)
    else:
        link = change_url(view, event.from_snapshot_id, number)
    source = source_name(view, event.source_code, language) + _WORDS[language]["colon"]
    item = _item(
        channel,
        f"{source}{without_quote(summary)} — {event.title or url}",
        link,
        guid,
        event.to_capture_timestamp,
        [event.title, url, summary],
    )
    _add_reasons(item, event.reasons, language)


def _add_site_edit(view: View, channel: ElementTree.Element, edit: SiteEdit, language: str) -> None:
    [example], words = events_with_ids(view, [edit.example_change_id]), _WORDS[language]
    source = source_name(view, example.source_code, language) + words["colon"]
    sides = (("before", edit.before), ("after", edit.after))
    item = _item(
        channel,
        f"{source}{words['site_edit'].format(pages=edit.pages)} — {edit.host}",
        f"{view.base_url}/changes?site_edit={edit.site_edit_id}",
        _SITE_EDIT_GUID.format(edit.site_edit_id),
        example.to_capture_timestamp,
        [text and f"{words[side]}{words['colon']}{text}" for side, text in sides],
    )
    _add_reasons(item, edit.reasons, language)


def _item(
    channel: ElementTree.Element,
    title: str,
    link: str,
    guid: str,
    moment: datetime,
    paragraphs: list[str | None],
) -> ElementTree.Element:
    # Readers take a description for HTML, so it is escaped once more than XML needs.
    html = "".join(f"<p>{escape(text, quote=False)}</p>" for text in paragraphs if text)
    published = format_datetime(moment.replace(tzinfo=UTC))
    return _element(
        channel, "item", title=title, link=link, guid=guid, pubDate=published, description=html
    )


def _add_reasons(item: ElementTree.Element, codes: list[str], language: str) -> None:
    for reason in (REASONS[code] for code in codes if code in REASONS):
        name = reason.french if language == "fr" else reason.english
        ElementTree.SubElement(item, "category").text = name


def _element(parent: ElementTree.Element, tag: str, **children: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    for name, text in children.items():
        ElementTree.SubElement(element, name).text = printable(text)
    return element
