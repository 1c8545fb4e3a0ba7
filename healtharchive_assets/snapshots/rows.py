"""One record into the rows that it gives."""

import base64
import hashlib
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from datetime import datetime
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any

import pyarrow as pa

from healtharchive_assets.snapshots.bodies import is_script_traffic, shortfall
from healtharchive_assets.snapshots.bodies import page_type as page_type
from healtharchive_assets.snapshots.bodies import read_page as read_page
from healtharchive_assets.snapshots.completing import Completer, Reading, Served
from healtharchive_assets.snapshots.page_columns import blocks_column, page_columns
from healtharchive_assets.snapshots.reading_keys import ReadingKey, document_key, web_page_key
from resources.lake.tables import SCHEMAS
from resources.reading import page_state
from resources.reading.documents import media_types, ocr
from resources.reading.documents.assembly import digest_block
from resources.reading.documents.limits import UnreadableError
from resources.reading.documents.reading import BY_BYTES, true_type
from resources.reading.page import NORMALIZATION_VERSION, Block, Page
from resources.reading.scripted import BROWSER_TEXT, RENDERED
from resources.warc.payload import MAX_DECODED_BYTES, LimitError, Message, decode_body
from resources.warc.reader import Record, clean_uri, parse_date
from resources.web import urls

HTML_TYPES, PDF_TYPE = media_types.HTML_TYPES, media_types.PDF
FIDELITY = {"http": "static", "browser": "rendered", "browsertrix": "rendered", "zimit": "rendered"}

Row = dict[str, Any]


@dataclass(frozen=True)
class Context:
    """What the rows of one shard have in common."""

    shard: str
    shard_id: int
    year: int
    drop_query: bool
    ignore_selectors: tuple[str, ...]


@dataclass(frozen=True)
class Response:
    """A capture with its body. For a revisit, `holder` is the original and `held` is its head."""

    capture_id: int
    shared: Row
    message: Message
    holder: Record
    held: Message
    rendered_html: bytes | None = None
    # A page links to it, so it is a snapshot whatever its type.
    is_linked: bool = False


class Rows:
    """Collects rows column by column, which Arrow takes in far faster than nested objects."""

    def __init__(
        self, context: Context, completer: Completer | None = None, known_keys: Container[str] = ()
    ) -> None:
        """Without a `completer`, a page that needs one is deferred to the second pass."""
        self._context, self._completer, self._known_keys = context, completer, known_keys
        self._rules = NORMALIZATION_VERSION, context.drop_query, context.ignore_selectors
        self.repeats: list[Row] = []
        self._reset()

    def _reset(self) -> None:
        self.text_length = 0
        self.captures: list[Row] = []
        self.problems: list[Row] = []
        self._snapshots: list[Row] = []
        self._deferred: list[Row] = []
        self._readings: list[Row] = []
        self._blocks: list[list[Block]] = []
        self._served_blocks: list[list[Block] | None] = []
        self._link_sources: list[int] = []
        self._link_targets: list[str] = []
        self._link_in_content: list[bool] = []
        self._requisites: Counter[str] = Counter()

    def add_problem(self, path: str, offset: int, url: str | None, reason: str) -> None:
        place = {"shard_id": self._context.shard_id, "warc_path": path, "warc_offset": offset}
        self.problems.append({**place, "url": url, "reason": reason})

    def describe(self, record: Record, message: Message, path: str, backend: str) -> Row:
        """The columns that a capture and its snapshot share."""
        url = record.url
        normal = urls.normalise(url)
        location = normal and message.get("location") and 300 <= (message.status or 0) < 400
        target = urls.normalise(message.get("location"), normal) if location else None
        return {
            "shard": self._context.shard,
            "shard_id": self._context.shard_id,
            "url": url,
            "normalized_url_group": self._group(normal),
            "capture_timestamp": self._time(record, message, path),
            "record_type": record.type,
            "status_code": 200 if record.type == "resource" else message.status,
            "mime_type": message.mime_type,
            "redirect_url_group": self._group(target),
            "capture_backend": backend,
            "capture_fidelity": FIDELITY.get(backend, "unknown"),
            "warc_path": path,
            "warc_offset": record.offset,
            "warc_length": record.length,
            "warc_record_id": record.headers.get("warc-record-id"),
        }

    def add_capture(
        self,
        capture_id: int,
        shared: Row,
        record: Record,
        message: Message,
        request_key: str | None = None,
    ) -> None:
        headers = record.headers
        digest = headers.get("warc-payload-digest")
        if not digest and record.type != "revisit" and len(record.block) == record.block_size:
            hashed = hashlib.sha1(memoryview(record.block)[message.body_start :]).digest()
            digest = "sha1:" + base64.b32encode(hashed).decode()
        referred = clean_uri(headers.get("warc-refers-to-target-uri", ""))
        self.captures.append(
            {
                **shared,
                "capture_id": capture_id,
                "surt": urls.surt_key(shared["url"]),
                "payload_digest": digest,
                "payload_bytes": record.block_size - message.body_start,
                "refers_to_surt": urls.surt_key(referred) if referred else None,
                "refers_to_timestamp": parse_date(headers.get("warc-refers-to-date", "")),
                "refers_to_record_id": headers.get("warc-refers-to"),
                "not_modified": "server-not-modified" in headers.get("warc-profile", ""),
                "request_key": request_key,
            }
        )

    def defer(self, capture_id: int, rendering: Record | None = None) -> None:
        place = rendering and {
            "rendered_offset": rendering.offset,
            "rendered_length": rendering.length,
        }
        self._deferred.append(
            {"capture_id": capture_id, "shard_id": self._context.shard_id, **(place or {})}
        )

    def add_snapshot(self, response: Response) -> None:
        """Add the page or document, if it is one."""
        shared, message, holder = response.shared, response.message, response.holder
        if shared["normalized_url_group"] is None:
            return
        stored = holder.block[response.held.body_start :]
        media_type = _media_type(response, stored[:1024])
        # A vague label says nothing of what the bytes will be once they are decoded.
        if not media_type and message.mime_type not in media_types.VAGUE_TYPES:
            return
        if len(holder.block) < holder.block_size:
            if media_type:
                self._add_oversized(response, media_type)
            return
        body, cut_short = decode_body(response.held, stored)
        media_type = _media_type(response, body[:1024])
        if media_type and (body or media_type in (*HTML_TYPES, PDF_TYPE) or _failed(shared)):
            fault = shortfall(holder, response.held, body, cut_short)
            self._add_body(response, body, true_type(media_type, body), fault)

    def _add_oversized(self, response: Response, media_type: str) -> None:
        digest = response.holder.headers.get("warc-payload-digest")
        if not digest or media_type in (*HTML_TYPES, *media_types.DOCUMENT_TYPES):
            raise LimitError(f"the record is larger than {MAX_DECODED_BYTES >> 20} MB")
        page = Page(blocks=[digest_block(digest)], text_source=BY_BYTES)
        self._add_page(response, Reading(page), media_type, digest.rpartition(":")[2], None)

    def _add_body(
        self, response: Response, body: bytes, media_type: str, fault: str | None
    ) -> None:
        shared, content_type = response.shared, response.message.get("content-type")
        url = urls.normalise(shared["url"]) or shared["url"]
        digest = hashlib.sha256(body).hexdigest()
        key = None if fault else self._key(response, url, body, digest, media_type)
        if key and key.value in self._known_keys:
            return self._add_repeat(response, key, digest)
        problems_before = len(self.problems)
        complain = partial(
            self.add_problem, shared["warc_path"], shared["warc_offset"], shared["url"]
        )
        # Whatever an error's body is labelled, it is no document.
        read_as = (
            "text/html"
            if _failed(shared) and media_type not in (*HTML_TYPES, PDF_TYPE)
            else media_type
        )
        may_defer = not (self._completer or fault or _failed(shared))
        try:
            selectors = self._context.ignore_selectors
            page = read_page(body, read_as, content_type, url, selectors, may_defer)
        except UnreadableError as error:
            page, fault = Page(), fault or str(error)
        reading, is_scan = Reading(page), page.text_source == ocr.WAITING
        served = Served(url, shared["capture_timestamp"], body, content_type, page)
        if not (fault or _failed(shared)):
            if self._completer and is_scan:
                reading = self._completer.scan(served, complain)
            elif self._completer and read_as in HTML_TYPES:
                reading = self._completer.web_page(served, response.rendered_html, complain)
            elif is_scan or page.data:
                return self.defer(response.capture_id)
        if fault:
            complain(fault)
        if not (body or _failed(shared)):
            fault = fault or "an empty response"
        self._add_page(response, reading, media_type, digest, fault)
        if key and not page.data and len(self.problems) == problems_before:
            self._note_reading(response, key, reading.page)
        return None

    def _key(
        self, response: Response, url: str, body: bytes, digest: str, media_type: str
    ) -> ReadingKey | None:
        shared, header = response.shared, response.message.get
        if shared["status_code"] != 200:
            return None
        facts = self._rules, url, media_type, header("content-type"), header("content-language")
        if media_type not in HTML_TYPES:
            return document_key(facts, digest) if media_type in media_types.DOCUMENT_TYPES else None
        if response.rendered_html is not None:
            return web_page_key((facts, RENDERED), url, body + b"\0" + response.rendered_html)
        if self._completer and self._completer.has_text(url, shared["capture_timestamp"]):
            return None
        return web_page_key(facts, url, body)

    def _note_reading(self, response: Response, key: ReadingKey, page: Page) -> None:
        """Offer the last snapshot to later captures, if its key alone accounts for it."""
        is_rendered = page.text_source == RENDERED
        if (
            self._snapshots[-1]["page_state"] == page_state.OK
            and page.text_source != ocr.WAITING
            and is_rendered == (response.rendered_html is not None)
            and set(page.requisites).issuperset(key.requisites)
        ):
            others = [url for url in page.requisites if url not in key.requisites]
            self._readings.append(
                {"snapshot_id": response.capture_id, "reading_key": key.value, "requisites": others}
            )

    def _add_repeat(self, response: Response, key: ReadingKey, digest: str) -> None:
        row = {**response.shared, "snapshot_id": response.capture_id}
        row.update(content_hash=digest, reading_key=key.value)
        if response.rendered_html is not None:
            row["capture_fidelity"] = "rendered"
        self.repeats.append(row)
        self._requisites.update(key.requisites)

    def _add_page(
        self, response: Response, reading: Reading, media_type: str, digest: str, fault: str | None
    ) -> None:
        page, served = reading.page, reading.served
        row = {**response.shared, "snapshot_id": response.capture_id, "mime_type": media_type}
        row.update(page_columns(page, response.message.get("content-language")))
        if page.refresh_url and self._group(page.refresh_url) != row["normalized_url_group"]:
            row["redirect_url_group"] = row["redirect_url_group"] or self._group(page.refresh_url)
        state, reason = _state(row, page, fault)
        if served and served.text_source == page.text_source:
            served = None
        if page.text_source in (RENDERED, BROWSER_TEXT):
            row["capture_fidelity"] = "rendered"
        row.update(
            page_state=state,
            state_reason=reason,
            content_hash=digest,
            translation_url_group=self._group(page.translation_url),
            text_source=page.text_source,
            served_title=served and served.title,
        )
        self._blocks.append(page.every_block)
        self._served_blocks.append(served.every_block if served else None)
        links = page.links
        for target in [target for target in links if "?" in target]:
            in_content, group = links.pop(target), urls.page_group(target, self._context.drop_query)
            links[group] = in_content or links.get(group, False)
        self._snapshots.append(row)
        self._link_sources += [row["snapshot_id"]] * len(links)
        self._link_targets += links
        self._link_in_content += links.values()
        self._requisites.update(page.requisites if state == page_state.OK else ())
        self.text_length += len(row["text"])

    def take(self) -> dict[str, pa.Table]:
        """Everything collected so far, by table."""
        nested = {
            "blocks": blocks_column(self._blocks),
            "served_blocks": _optional(self._served_blocks),
        }
        flat = pa.schema(field for field in SCHEMAS["snapshots"] if field.name not in nested)
        snapshots = pa.Table.from_pylist(self._snapshots, flat)
        for name, column in nested.items():
            snapshots = snapshots.append_column(name, column)
        links = [self._link_sources, self._link_targets, self._link_in_content]
        requisites = [
            {"url": url, "surt": urls.surt_key(url), "pages": pages}
            for url, pages in self._requisites.items()
        ]
        tables = {
            "snapshots": snapshots,
            "deferred": pa.Table.from_pylist(self._deferred, SCHEMAS["deferred"]),
            "readings": pa.Table.from_pylist(self._readings, SCHEMAS["readings"]),
            "links": pa.table(links, schema=SCHEMAS["links"]),
            "requisites": pa.Table.from_pylist(requisites, SCHEMAS["requisites"]),
            "captures": pa.Table.from_pylist(self.captures, SCHEMAS["captures"]),
            "problems": pa.Table.from_pylist(self.problems, SCHEMAS["problems"]),
        }
        self._reset()
        return tables

    def _group(self, url: str | None) -> str | None:
        return url and urls.page_group(url, self._context.drop_query)

    def _time(self, record: Record, message: Message, path: str) -> datetime:
        if moment := parse_date(record.headers.get("warc-date", "")):
            return moment
        self.add_problem(path, record.offset, record.url, "the record has no readable date")
        try:
            return parsedate_to_datetime(message.get("date")).replace(tzinfo=None)
        except ValueError:
            return datetime(self._context.year, 1, 1)  # noqa: DTZ001


def _failed(shared: Row) -> bool:
    return bool((shared["status_code"] or 200) >= 300)


def _media_type(response: Response, opening: bytes) -> str | None:
    message, url = response.message, response.shared["url"]
    found = page_type(message, url, opening)
    if response.is_linked:
        return found or message.mime_type or media_types.BYTES
    by_browser = response.shared["capture_fidelity"] == "rendered" and not _failed(response.shared)
    return None if found and by_browser and is_script_traffic(message, url, found) else found


def _state(row: Row, page: Page, fault: str | None) -> tuple[str, str | None]:
    # A scan or an unread file has no text to be judged by.
    if (
        row["mime_type"] not in HTML_TYPES
        and row["status_code"] in (200, None)
        and not row["text"].strip()
    ):
        state, reason = page_state.OK, None
    else:
        state, reason = page_state.judge(
            row["status_code"], page, row["text"], row["redirect_url_group"]
        )
    is_hidden_by_fault = state == page_state.OK or reason == page_state.EMPTY
    return (page_state.ERROR, fault) if fault and is_hidden_by_fault else (state, reason)


def _optional(pages: list[list[Block] | None]) -> pa.Array:
    column = blocks_column([blocks or [] for blocks in pages])
    return column.take(
        pa.array([None if b is None else n for n, b in enumerate(pages)], pa.int32())
    )
