"""A capture as an HTTP response."""

import io
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from email.utils import format_datetime
from typing import Any
from urllib.parse import quote, urlsplit

from starlette.responses import HTMLResponse, Response, StreamingResponse
from warcio.bufferedreaders import ChunkedDataReader

from api.queries.links import replay_url, stamp
from api.queries.snapshots import describe, event_of, locate
from api.replay import lookup
from api.replay.lookup import Capture, Collection
from api.replay.rewriting import FRAMED, ORIGINAL, Rewriter, insert_after, rewrite_script
from api.room.rendering import TEMPLATES
from api.service import View, moment_at
from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE, page_type
from resources.errors import NotFoundError
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError, Message
from resources.warc.stored import STREAM_ABOVE_BYTES, read_body, stream_body
from resources.web import urls

_SANDBOX = (
    "sandbox allow-scripts allow-forms allow-downloads allow-top-navigation-by-user-activation"
)
# The raw page is not rewritten, so it may load its styles and pictures from where they were.
RAW_POLICY = (
    f"{_SANDBOX}; default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src * 'unsafe-inline'; img-src * data: blob:; font-src * data:; media-src *; frame-src *; "
    "connect-src *; object-src 'none'; base-uri 'self'; form-action 'self'"
)
CORS = {"Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "*"}
_HEADER_NAME = re.compile(r"[\w-]{1,100}", re.ASCII)
_MAX_HEADER_BYTES = 6000
_SNIFFED = ("", "text/plain", "application/octet-stream")
_REWRITTEN_TYPES = re.compile(r"html|css|javascript|ecmascript")


def contained(view: View) -> dict[str, str]:
    """The headers that keep an archived resource from the live web and from the API."""
    inside = f"{view.base_url}/replay/"
    policy = (
        f"{_SANDBOX}; default-src {inside} 'unsafe-inline' 'unsafe-eval' data: blob:; "
        f"form-action {inside}; base-uri {inside}"
    )
    return {
        **CORS,
        "Content-Security-Policy": policy,
        "X-DNS-Prefetch-Control": "off",
        "X-Robots-Tag": "noindex",
    }


def http_date(moment: datetime) -> str:
    return format_datetime(moment.replace(tzinfo=UTC), usegmt=True)


def header_url(url: str) -> str:
    return quote(url, safe="%/:?#[]@!$&'()*+,;=~")


def memento_link(view: View, collection: str, moment: datetime, url: str) -> str:
    address = header_url(replay_url(view, collection, moment, url))
    return f'<{address}>; rel="memento"; datetime="{http_date(moment)}"'


def memento_links(view: View, collection: Collection, url: str) -> list[str]:
    home, address = f"{view.base_url}/replay/{collection.name}", header_url(url)
    return [
        f'<{address}>; rel="original"',
        f'<{home}/{address}>; rel="timegate"',
        f'<{home}/timemap/link/{address}>; rel="timemap"; type="application/link-format"',
    ]


def replay(
    view: View, collection: Collection, capture: Capture, modifier: str, wanted_range: str | None
) -> Response:
    row = capture.row
    url, moment = urls.normalise(row["url"]) or row["url"], row["capture_timestamp"]
    prefix = f"{urlsplit(view.base_url).path}/replay/{collection.name}/{stamp(moment)}"
    memento = memento_link(view, collection.name, moment, url)
    headers = {
        "Memento-Datetime": http_date(moment),
        "Link": ", ".join([*memento_links(view, collection, url), memento]),
    }
    message, body = _open(view, capture)
    status = (
        message.status
        if message.status and 200 <= message.status < 600 and message.status not in (206, 304)
        else 200
    )
    if 300 <= status < 400 and message.get("location"):
        target = Rewriter(prefix, url).url(message.get("location"), modifier)
        headers |= {"Location": header_url(target)} if target.startswith(prefix) else {}
    headers |= _original_headers(message) | contained(view)
    if isinstance(body, bytes) and modifier != ORIGINAL and status not in (204, 205):
        # The frontend's frame may not steer the top window, and the room refuses an archived page's.
        target_of_links = {"": "_self", FRAMED: "_top"}.get(modifier)
        banner = target_of_links and _banner(
            view, row["capture_id"], url, moment, target=target_of_links
        )
        if rewritten := _rewrite(Rewriter(prefix, url), message, body, banner):
            return Response(
                rewritten[0].encode(errors="replace"),
                status,
                headers,
                f"{rewritten[1]}; charset=utf-8",
            )
    return _as_stored(message, b"" if status in (204, 205) else body, status, headers, wanted_range)


def download(view: View, capture: Capture, name: str, wanted_range: str | None) -> Response:
    headers = {
        **contained(view),
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
    }
    return _as_stored(*_open(view, capture), 200, headers, wanted_range)


def raw(view: View, snapshot_id: int, wanted_range: str | None) -> Response:
    snapshot = describe(view, locate(view, snapshot_id))
    view.service.tallies.count_use("raw_snapshot_views")
    headers = {"Content-Security-Policy": RAW_POLICY}
    if snapshot["mime_type"] == PDF_TYPE:
        opened = _open(view, lookup.capture_with_id(view, snapshot["id"]))
        return _as_stored(*opened, 200, {**headers, "Content-Type": PDF_TYPE}, wanted_range)
    message, body = lookup.body_of_snapshot(view, snapshot["id"])
    banner = _banner(
        view, snapshot["id"], snapshot["url"], snapshot["capture_timestamp"], snapshot["title"]
    )
    html = insert_after("body", decode_text(body, message.get("content-type")), banner)
    return HTMLResponse(html.encode(errors="replace"), headers=headers)


def missing(view: View, collection: Collection, url: str) -> Response:
    if collection.edition_id:
        view.service.tallies.count_miss(collection.edition_id, url)
    captures = view.service.captures.of(view.generation)
    found = {
        view.edition_at(captures, p).id: moment_at(captures, p)
        for p in lookup.positions_of(view, Collection(""), url)
    }
    elsewhere = [
        (moment, replay_url(view, f"job-{number}", moment, url))
        for number, moment in sorted(found.items())[-20:]
        if f"job-{number}" != collection.name
    ]
    page = TEMPLATES.get_template("missing.html").render(
        url=url, elsewhere=elsewhere, base=view.base_url
    )
    return HTMLResponse(page, 404, contained(view))


def _banner(
    view: View,
    capture_id: int,
    url: str,
    moment: datetime,
    title: str | None = None,
    target: str = "_self",
) -> str:
    position = view.directory.position_of(capture_id)
    event = event_of(view, capture_id, ("from_snapshot_id", "moved_to"))
    return TEMPLATES.get_template("banner.html").render(
        base=view.base_url,
        site=view.settings.public_site_url.rstrip("/"),
        id=None if position is None else capture_id,
        previous=event and event["from_snapshot_id"],
        url=url,
        title=title,
        target=target,
        moment=moment,
    )


def _rewrite(
    rewriter: Rewriter, message: Message, body: bytes, banner: str | None
) -> tuple[str, str] | None:
    declared = message.mime_type or ""
    try:
        if page_type(message, rewriter.base, body[:1024]) in HTML_TYPES:
            return rewriter.html(
                decode_text(body, message.get("content-type")), banner
            ), "text/html"
    except LimitError:
        return None
    if declared == "text/css":
        return rewriter.css(decode_text(body, message.get("content-type"))), declared
    # The site may have relied on sniffing, which we forbid.
    is_mislabelled = declared in _SNIFFED and urlsplit(rewriter.base).path.endswith(".js")
    if is_mislabelled or (declared.endswith(("javascript", "ecmascript")) and b"location" in body):
        return rewrite_script(decode_text(body, message.get("content-type"))), "text/javascript"
    return None


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._held = pieces, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or next(filter(None, self._pieces), b"")
        taken, self._held = self._held[: len(buffer)], self._held[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


Stream = tuple[int | None, Iterator[bytes]]


def _open(view: View, capture: Capture) -> tuple[Message, bytes | Stream]:
    """The head, and the decoded body: whole if it is small or may need rewriting, else as a stream."""
    if capture.body_bytes > STREAM_ABOVE_BYTES:
        held, size, pieces = stream_body(view.settings, capture.body)
        is_coded = held.get("transfer-encoding") or held.get("content-encoding")
        if capture.body_bytes > 8 * STREAM_ABOVE_BYTES or not (
            is_coded or _REWRITTEN_TYPES.search(held.mime_type or "")
        ):
            return lookup.head_of(view, capture, held), (
                None,
                _decoded(held, pieces),
            ) if is_coded else (size, pieces)
    try:
        held, body = read_body(view.settings, capture.body)
    except LimitError as error:
        raise NotFoundError(f"The record cannot be served: {error}") from None
    return lookup.head_of(view, capture, held), body


def _decoded(held: Message, pieces: Iterator[bytes]) -> Iterator[bytes]:
    coding = held.get("content-encoding").lower()
    known = coding if coding in ChunkedDataReader.get_supported_decompressors() else None
    reader = ChunkedDataReader(io.BufferedReader(_Pieces(pieces)), decomp_type=known)
    return iter(lambda: reader.read(2**18), b"")


def _as_stored(
    message: Message,
    body: bytes | Stream,
    status: int,
    headers: dict[str, str],
    wanted_range: str | None,
) -> Response:
    size, pieces = (len(body), iter([body])) if isinstance(body, bytes) else body
    headers.setdefault(
        "Content-Type", _header_value(message.get("content-type")) or "application/octet-stream"
    )
    if size is not None and status not in (204, 205):
        asked = (
            re.fullmatch(r"bytes=(\d{0,18})-(\d{0,18})", wanted_range or "")
            if status == 200
            else None
        )
        start, end = 0, size
        if asked and (asked[1] or asked[2]):
            start = int(asked[1]) if asked[1] else max(size - int(asked[2]), 0)
            end = min(int(asked[2]) + 1, size) if asked[1] and asked[2] else size
            if start >= end:
                return Response(None, 416, {**headers, "Content-Range": f"bytes */{size}"})
            status, headers["Content-Range"] = 206, f"bytes {start}-{end - 1}/{size}"
        headers |= {"Accept-Ranges": "bytes", "Content-Length": str(end - start)}
        pieces = _between(pieces, start, end)
    if isinstance(body, bytes):
        return Response(b"".join(pieces), status, headers)
    return StreamingResponse(pieces, status, headers)


def _between(pieces: Iterator[bytes], start: int, end: int) -> Iterator[bytes]:
    position = 0
    for piece in pieces:
        if position + len(piece) > start:
            yield piece[max(start - position, 0) : end - position]
        if (position := position + len(piece)) >= end:
            return


def _header_value(value: str) -> str:
    return re.sub(r"[^ -~]+", " ", value)[:1000].strip()


def _original_headers(message: Message) -> dict[str, str]:
    """Under other names, so that none of them acts; and few enough for a proxy's buffer."""
    kept, room = {}, _MAX_HEADER_BYTES
    for name, value in message.headers:
        room -= len(name) + len(value[:1000]) + 20
        if room > 0 and _HEADER_NAME.fullmatch(name) and name.lower() != "set-cookie":
            kept["X-Archive-Orig-" + name.removeprefix("X-Archive-Orig-")] = _header_value(value)
    return kept
