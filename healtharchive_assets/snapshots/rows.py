"""One record into the rows that it gives."""

import base64
import hashlib
import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any

import pyarrow as pa

from resources.lake.tables import BLOCK, SCHEMAS
from resources.reading import page_state
from resources.reading.html_page import read_html
from resources.reading.page import STRUCK, Block, Page, language_of, snippet_of
from resources.reading.pdf_page import UnreadableError, read_pdf
from resources.warc.charsets import decode_text
from resources.warc.payload import MAX_DECODED_BYTES, LimitError, Message, decode_body, is_binary
from resources.warc.reader import Record, clean_uri, parse_date
from resources.web import urls

HTML_TYPES = ("text/html", "application/xhtml+xml")
PDF_TYPE = "application/pdf"
FIDELITY = {"http": "static", "browser": "rendered", "browsertrix": "rendered", "zimit": "rendered"}
_VAGUE_TYPES = (
    None,
    "application/octet-stream",
    "binary/octet-stream",
    "no-type",
    "unknown",
    "unk",
)
_HTML_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*<(?:!doctype|!--|html|head|body|title|meta|p|h1|div"
    rb"|\?xml[^>]*>\s*<(?:!doctype )?html)",
    re.I,
)
# In XHTML these are whole elements; to an HTML parser each would swallow the rest of the page.
_SELF_CLOSED = re.compile(r"(<(script|style|title|textarea|iframe)(?:\s[^<>]*)?)/>")

Row = dict[str, Any]


@dataclass(frozen=True)
class Context:
    """What the rows of one shard have in common."""

    shard: str
    shard_id: int
    year: int
    drop_query: bool
    ignore_selectors: tuple[str, ...]


def page_type(message: Message, url: str, opening: bytes) -> str | None:
    """The media type to read the response as, or None if it is not a page."""
    declared, status = message.mime_type, message.status or 200
    if status == 304:
        return None
    if opening.startswith(b"%PDF-") or declared in (PDF_TYPE, "application/x-pdf"):
        return "text/html" if _HTML_OPENING.match(opening) else PDF_TYPE
    if declared in HTML_TYPES:
        return declared
    if status >= 300:
        return None if urls.looks_like_requisite(url) else declared or "text/html"
    return "text/html" if declared in _VAGUE_TYPES and _HTML_OPENING.match(opening) else None


def read_page(
    body: bytes, media_type: str, content_type: str, url: str, selectors: tuple[str, ...] = ()
) -> Page:
    if not body:
        return Page()
    if media_type == PDF_TYPE:
        return read_pdf(body)
    if is_binary(body):
        raise UnreadableError("the body is not text, in any known compression")
    html = decode_text(body, content_type)
    return read_html(
        _SELF_CLOSED.sub(r"\1></\2>", html) if "xhtml" in media_type else html, url, selectors
    )


class Rows:
    """Collects rows column by column, which Arrow takes in far faster than nested objects."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._reset()

    def _reset(self) -> None:
        self.text_length = 0
        self.captures: list[Row] = []
        self.problems: list[Row] = []
        self._snapshots: list[Row] = []
        self._blocks: list[Block] = []
        self._block_ends = [0]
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

    def add_snapshot(
        self, snapshot_id: int, shared: Row, message: Message, holder: Record, held: Message
    ) -> None:
        """Add the page, if it is one. `holder` has the body, and `held` is its head."""
        if shared["normalized_url_group"] is None:
            return
        stored, url = holder.block[held.body_start :], shared["url"]
        vague = message.mime_type in _VAGUE_TYPES
        if not vague and not page_type(message, url, stored[:1024]):
            return
        if len(holder.block) < holder.block_size:
            if page_type(message, url, stored[:1024]):
                raise LimitError(f"the record is larger than {MAX_DECODED_BYTES >> 20} MB")
            return
        body, cut_short = decode_body(held, stored)
        media_type = page_type(message, url, body[:1024])
        if media_type is None:
            return
        fault = _shortfall(holder, held, body, cut_short)
        try:
            normal, content_type = urls.normalise(url) or url, message.get("content-type")
            page = read_page(body, media_type, content_type, normal, self._context.ignore_selectors)
        except UnreadableError as error:
            page, fault = Page(), fault or str(error)
        if fault:
            self.add_problem(shared["warc_path"], shared["warc_offset"], url, fault)
        if not body and (shared["status_code"] or 200) < 300:
            fault = fault or "an empty response"
        row = {**shared, "snapshot_id": snapshot_id, "mime_type": media_type}
        self._add_page(row, page, message, body, fault)

    def _add_page(
        self, row: Row, page: Page, message: Message, body: bytes, fault: str | None
    ) -> None:
        text = "\n".join([block[1] for block in page.blocks])
        if page.refresh_url and self._group(page.refresh_url) != row["normalized_url_group"]:
            row["redirect_url_group"] = row["redirect_url_group"] or self._group(page.refresh_url)
        state, reason = page_state.judge(row["status_code"], page, text, row["redirect_url_group"])
        if fault and state == page_state.OK:
            state, reason = page_state.ERROR, fault
        text_hash = hashlib.sha256(text.encode())
        blocks_hash = text_hash.copy()
        targets = [" ".join(links) + "-" * (kind == STRUCK) for kind, _, links in page.blocks]
        blocks_hash.update("\n".join(["", page.title or "", *targets]).encode())
        row.update(
            page_state=state,
            state_reason=reason,
            title=page.title,
            snippet=snippet_of(page),
            language=language_of(page, message.get("content-language"), text),
            text=text,
            content_hash=hashlib.sha256(body).hexdigest(),
            text_hash=text_hash.hexdigest(),
            blocks_hash=blocks_hash.hexdigest(),
            date_modified=page.date_modified,
            is_archived=page.is_archived,
            translation_url=page.translation_url,
            translation_url_group=self._group(page.translation_url),
        )
        links = page.links
        for target in [target for target in links if "?" in target]:
            in_content, group = links.pop(target), urls.page_group(target, self._context.drop_query)
            links[group] = in_content or links.get(group, False)
        self._snapshots.append(row)
        self._blocks += page.blocks
        self._block_ends.append(len(self._blocks))
        self._link_sources += [row["snapshot_id"]] * len(links)
        self._link_targets += links
        self._link_in_content += links.values()
        self._requisites.update(page.requisites if state == page_state.OK else ())
        self.text_length += len(text)

    def take(self) -> dict[str, pa.Table]:
        """Everything collected so far, by table."""
        schema = SCHEMAS["snapshots"]
        flat = pa.Table.from_pylist(
            self._snapshots, schema.remove(schema.get_field_index("blocks"))
        )
        columns = list(zip(*self._blocks, strict=True)) or [(), (), ()]
        fields = [
            pa.array(column, field.type) for column, field in zip(columns, BLOCK, strict=True)
        ]
        blocks = pa.ListArray.from_arrays(
            pa.array(self._block_ends, pa.int32()),
            pa.StructArray.from_arrays(fields, fields=list(BLOCK)),
        )
        links = [self._link_sources, self._link_targets, self._link_in_content]
        requisites = [
            {"url": url, "surt": urls.surt_key(url), "pages": pages}
            for url, pages in self._requisites.items()
        ]
        tables = {
            "snapshots": flat.append_column("blocks", blocks),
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


def _shortfall(record: Record, message: Message, body: bytes, cut_short: bool) -> str | None:
    """Why the body is only part of the page, if it is."""
    ending = body[-2048:].lower()
    if b"</html>" in ending or b"%%eof" in ending:
        return None
    if "warc-segment-number" in record.headers:
        return "the body continues in other records, which are not joined"
    if "warc-truncated" in record.headers:
        return f"the crawler kept only part of the body ({record.headers['warc-truncated']})"
    declared = message.get("content-length")
    stored = record.block_size - message.body_start
    if cut_short or (declared.isdecimal() and 0 < stored == len(body) < int(declared[:18]) - 2):
        return "the body is cut short"
    return None
