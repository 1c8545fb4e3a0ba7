"""An archive on loopback that answers as the Wayback Machine's CDX API and raw replay are documented to."""

import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import format_datetime
from urllib.parse import parse_qsl, quote_plus, urljoin

from healtharchive_assets.demo.site import Reply, replies
from resources.web import urls
from tests.support.site import Site, file
from tests.support.warcs import as_bytes, digest

FIELDS = ["urlkey", "timestamp", "original", "mimetype", "statuscode", "digest", "length"]


@dataclass
class Capture:
    url: str
    timestamp: str
    body: bytes | str = ""
    status: int = 200
    kind: str = "text/html"
    headers: dict = field(default_factory=dict)
    # Listed as `warc/revisit`, with no status.
    is_revisit: bool = False
    # What replay answers instead: a Reply, or a function of the request that gives one or None.
    fault: object = None

    def __post_init__(self):
        self.timestamp += "00000101000000"[len(self.timestamp) :]
        self.key = urls.surt_key(self.url)

    @property
    def line(self):
        kind, status = ("warc/revisit", "-") if self.is_revisit else (self.kind, str(self.status))
        return [
            self.key,
            self.timestamp,
            self.url,
            kind,
            status,
            digest(self.body)[5:],
            str(len(self.body) + 400),
        ]


def moment(timestamp):
    return datetime.strptime(timestamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC)


class Wayback(Site):
    def __init__(self, captures=(), most_rows=150_000):
        super().__init__({"/cdx/search/cdx": self.index, "*": self.replay})
        self.captures, self.most_rows, self.excluded = list(captures), most_rows, ()
        self.settings = {
            "history_cdx_url": f"{self.url}/cdx/search/cdx",
            "history_replay_url": self.url + "/web/{timestamp}id_/{url}",
            "history_index_per_minute": 60_000,
            "history_replay_per_minute": 60_000,
        }

    @property
    def replayed(self):
        return [path.partition("id_/")[2] for path in self.asked if path.startswith("/web/")]

    def index(self, request):
        query = dict(parse_qsl(request.path.partition("?")[2]))
        if query["url"].startswith(self.excluded):
            return file(
                "org.archive.wayback.exception.AdministrativeAccessControlException: Blocked Site Error",
                "text/plain",
                403,
            )
        key, is_prefix = urls.surt_key(query["url"]), query["matchType"] == "prefix"
        lines = sorted(
            each.line
            for each in self.captures
            if (each.key.startswith(key) if is_prefix else each.key == key)
            and query["from"] <= each.timestamp <= query["to"]
            and f"{each.key} {each.timestamp}!" > query.get("resumeKey", "")
        )
        shown = lines[: min(int(query["limit"]), self.most_rows)]
        has_more = len(shown) < len(lines) and query.get("showResumeKey") == "true"
        resume = [[], [quote_plus(f"{shown[-1][0]} {shown[-1][1]}!")]] if has_more else []
        return file(json.dumps([FIELDS, *shown, *resume] if shown else []), "application/json")

    def replay(self, request):
        timestamp, url = re.fullmatch(r"/web/(\d{14})id_/(.*)", request.path).groups()
        key = urls.surt_key(url)
        found = [
            each
            for each in self.captures
            # It never replays a redirect that would lead back to itself.
            if each.key == key
            and (
                "Location" not in each.headers
                or urls.surt_key(urljoin(each.url, each.headers["Location"])) != key
            )
        ]
        if not found:
            return file("<h1>The Wayback Machine has not archived that URL.</h1>", "text/html", 404)
        nearest = min(found, key=lambda each: abs(moment(each.timestamp) - moment(timestamp)))
        if nearest.timestamp != timestamp:
            return self.elsewhen(nearest)
        fault = nearest.fault(request) if callable(nearest.fault) else nearest.fault
        return fault or self.memento(nearest)

    def elsewhen(self, capture):
        location = f"{self.url}/web/{capture.timestamp}id_/{capture.url}"
        return Reply(
            302,
            {
                "Location": location,
                "X-Archive-Redirect-Reason": f"found capture at {capture.timestamp}",
            },
        )

    def memento(self, capture):
        date, body = format_datetime(moment(capture.timestamp), usegmt=True), as_bytes(capture.body)
        original = {"Date": date, "Content-Length": len(body), **capture.headers}
        headers = {
            "Content-Type": capture.kind,
            "Memento-Datetime": date,
            "Link": f'<{capture.url.replace("&", "&amp;")}>; rel="original", <{self.url}/web/{capture.url}>; rel="timegate"',
            "Content-Security-Policy": "default-src 'self'",
            "X-Archive-Src": "somewhere.warc.gz",
        }
        if location := original.pop("Location", None):
            headers["Location"] = f"/web/{capture.timestamp}id_/{urljoin(capture.url, location)}"
        if coding := original.pop("Content-Encoding", None):
            headers["Content-Encoding"] = coding
        renamed = {f"x-archive-orig-{name.lower()}": value for name, value in original.items()}
        return Reply(capture.status, headers | renamed, body)


def exampleland(origin, years):
    """The demo's site in each year: edited after the first, and then left alone."""
    home = {"/": Reply(301, {"Location": "/en/"})}
    return [
        Capture(
            origin + path,
            f"{year}0314",
            reply.body,
            reply.status,
            reply.headers.get("Content-Type", "text/html"),
            {name: value for name, value in reply.headers.items() if name == "Location"},
        )
        for year in years
        for path, reply in (home | replies(years[0], year > years[0])).items()
    ]
