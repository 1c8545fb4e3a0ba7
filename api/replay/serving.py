"""A capture as an HTTP response from the API's own host, in a sandbox."""

from datetime import UTC, datetime
from email.utils import format_datetime
from urllib.parse import quote, unquote, urlsplit

from starlette.responses import HTMLResponse, Response

from api.queries.links import replay_url, stamp
from api.queries.snapshots import describe, locate
from api.replay import banner, lookup, tags
from api.replay.adapting import Adapter, Use
from api.replay.adapting import header_url as header_url
from api.replay.bodies import as_stored, open_body
from api.replay.lookup import Capture, Collection
from api.replay.rewriting import DATA, FRAMED, ORIGINAL, Rewriter
from api.room.rendering import TEMPLATES
from api.service import View, moment_at
from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE
from resources.warc.charsets import decode_text

# After the timestamp, this asks for the sandboxed page even where there is a replay origin.
SANDBOXED = "sb_"
_ALLOWED = "allow-forms allow-downloads allow-top-navigation-by-user-activation"
# The raw page is not rewritten, so it may load its styles and pictures from where they were. A
# script could use those to send what it likes, and could always navigate, so none runs.
RAW_POLICY = (
    f"sandbox {_ALLOWED}; default-src 'none'; style-src * 'unsafe-inline'; img-src * data:; "
    "font-src * data:; media-src *; base-uri 'self'; form-action 'self'"
)
CORS = {
    f"Access-Control-{name}": "*"
    for name in ("Allow-Origin", "Allow-Headers", "Allow-Methods", "Expose-Headers")
}


def contained(view: View) -> dict[str, str]:
    """The headers that keep an archived resource from the live web and from the API."""
    inside = f"{view.base_url}/replay/"
    policy = (
        f"sandbox allow-scripts allow-modals {_ALLOWED}; "
        f"default-src {inside} 'unsafe-inline' 'unsafe-eval' data: blob:; "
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


def memento_headers(view: View, collection: Collection, capture: Capture) -> dict[str, str]:
    memento = memento_link(view, collection.name, capture.moment, capture.url)
    return {
        "Memento-Datetime": http_date(capture.moment),
        "Link": ", ".join([*memento_links(view, collection, capture.url), memento]),
    }


def replay(
    view: View,
    collection: Collection,
    capture: Capture,
    modifier: str,
    wanted_range: str | None,
    asked_url: str = "",
    destination: str = "",
) -> Response:
    """`destination` is the browser's `Sec-Fetch-Dest`."""
    prefix = f"{urlsplit(view.base_url).path}/replay/{collection.name}/{stamp(capture.moment)}"
    # The frontend's frame may not steer the top window, and the room refuses an archived page's.
    target = {"": "_self", SANDBOXED: "_self", FRAMED: "_top"}.get(modifier)
    adapter = Adapter(
        Rewriter(prefix, capture.url, {"embedded": target != "_self"}),
        {ORIGINAL: Use.ORIGINAL, DATA: Use.DATA}.get(modifier) or Use.of(destination),
        asked_url,
        lambda: target and banner.inline(view, capture, target),
        modifier,
    )
    headers = memento_headers(view, collection, capture) | contained(view)
    return adapter.respond(view, capture, headers, wanted_range)


def download(view: View, capture: Capture, name: str, wanted_range: str | None) -> Response:
    headers = {
        **contained(view),
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
    }
    return as_stored(*open_body(view, capture), 200, headers, wanted_range)


def raw(view: View, snapshot_id: int, wanted_range: str | None) -> Response:
    snapshot = describe(view, locate(view, snapshot_id))
    view.service.tallies.count_use("raw_snapshot_views")
    headers = {"Content-Security-Policy": RAW_POLICY}
    capture = lookup.capture_with_id(view, snapshot["id"])
    if snapshot["mime_type"] == PDF_TYPE:
        opened = open_body(view, capture)
        return as_stored(*opened, 200, {**headers, "Content-Type": PDF_TYPE}, wanted_range)
    # Whatever an error's body is labelled, it is a page.
    if snapshot["mime_type"] not in HTML_TYPES and (snapshot["status_code"] or 200) < 300:
        name = unquote(urlsplit(capture.url).path).rpartition("/")[2]
        return download(view, capture, name or f"snapshot-{snapshot['id']}", wanted_range)
    message, body = lookup.body_of_snapshot(view, snapshot["id"])
    notice = banner.inline(view, capture, "_self", snapshot["title"] or "")
    html = tags.at_top_of_body(decode_text(body, message.get("content-type")), notice)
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
