"""Finding videos with yt-dlp, and fetching each one's file, thumbnail, subtitles and metadata."""

import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from yt_dlp.downloader.dash import DashSegmentsFD
from yt_dlp.downloader.hls import HlsFD
from yt_dlp.extractor import gen_extractor_classes
from yt_dlp.networking import Request
from yt_dlp.utils import YoutubeDLError, determine_protocol

from resources.platforms.artifacts import MAX_TEXT_BYTES, Artifact, extension_of, text_of
from resources.platforms.guarded_yt_dlp import GuardedYoutubeDL, Line
from resources.platforms.model import CaptureError, Client
from resources.reading.subtitles import transcript
from resources.warc.writer import Exchange
from resources.web.fetching import FetchError

Info = dict[str, Any]

# One file that a browser plays, if there is one; else a stream; else picture and sound apart.
_FORMAT = "b[protocol^=http][protocol!*=dash]/b/bv*+ba/b*"
_STREAMS = {"m3u8": HlsFD, "m3u8_native": HlsFD, "http_dash_segments": DashSegmentsFD}
# These two find a video in any page, so their ids say nothing.
_GENERIC = ("Generic", "HTML5MediaEmbed")
_PLAYLISTS = ("playlist", "multi_video")
# A channel holds tabs, which hold playlists.
_MAX_DEPTH = 3
_MAX_LANGUAGES = 40
# They hold cookies, and the address of whoever asked.
_NOT_METADATA = (
    "formats",
    "requested_formats",
    "fragments",
    "http_headers",
    "cookies",
    "url",
    "entries",
    "automatic_captions",
    "epoch",
)


@dataclass
class Found:
    playlist: Info | None
    videos: list[Info]


@dataclass
class Video:
    title: str | None
    description: str | None
    author: str | None
    page_url: str
    # The platform's own, where it has one.
    identity: str | None
    artifacts: list[Artifact]
    transcripts: list[str] = field(default_factory=list)


@cache
def _extractor_of(url: str) -> Any:
    known = (each for each in gen_extractor_classes() if each.ie_key() not in _GENERIC)
    return next((each for each in known if each.suitable(url)), None)


def is_known(url: str) -> bool:
    return _extractor_of(url) is not None


def is_one_video(url: str) -> bool:
    return is_known(url) and bool(_extractor_of(url).is_single_video(url))


class Videos:
    """Made on the client's event loop. `find` and `download` block, so they need a thread."""

    def __init__(self, client: Client, page: list[Exchange], max_bytes: int, folder: Path) -> None:
        self._line, self._limit = Line(client.fetcher, page, max_bytes), client.max_files
        self._folder = folder
        options = {
            "format": _FORMAT,
            "noplaylist": True,
            "extract_flat": "in_playlist",
            "playlistend": client.max_files + 1,
            "skip_unavailable_fragments": False,
            "fragment_retries": 2,
        }
        self._ydl = GuardedYoutubeDL(self._line, options)

    def __enter__(self) -> "Videos":
        return self

    def __exit__(self, *_: object) -> None:
        self._ydl.close()

    def find(self, url: str) -> Found:
        with self._failing_as("no-video"):
            info = self._ydl.extract_info(url, download=False)
            if info.get("_type") not in _PLAYLISTS:
                return Found(None, [info])
            videos = []
            for video in self._members(info, 1):
                videos.append(video)
                if len(videos) > self._limit:
                    raise CaptureError("too-many-files", f"it has more than {self._limit} videos")
        if not videos:
            raise CaptureError("no-video", "it lists none")
        return Found(info, videos)

    def _members(self, playlist: Info, depth: int) -> Iterator[Info]:
        for entry in filter(None, playlist.get("entries") or []):
            if entry.get("_type") not in _PLAYLISTS:
                yield entry
            elif depth < _MAX_DEPTH:
                yield from self._members(entry, depth + 1)

    def download(self, listed: Info) -> Video:
        with self._failing_as("media-error"):
            is_resolved = listed.get("_type", "video") == "video"
            info = listed if is_resolved else self._ydl.process_ie_result(listed, download=False)
            if info.get("_type") in _PLAYLISTS:
                raise CaptureError("platform-scope", "it is a playlist itself; capture it alone")
            if info.get("is_live"):
                raise CaptureError("media-error", "it is live; capture it when it has ended")
            video = self.describe(info)
            files = [
                self._file("audio" if part.get("vcodec") == "none" else "video", info | part)
                for part in info.get("requested_formats") or [info]
            ]
            subtitles = list(self._subtitles(info))
        video.artifacts = [*files, *self._thumbnail(info), *subtitles, *video.artifacts]
        video.transcripts = [transcript(_read(each)) for each in subtitles]
        return video

    def describe(self, info: Info) -> Video:
        """With its metadata as the only artifact."""
        kept = {key: value for key, value in info.items() if key not in _NOT_METADATA}
        metadata = json.dumps(self._ydl.sanitize_info(kept, True), ensure_ascii=False, indent=1)
        made = io.BytesIO(metadata.encode(errors="replace"))
        platform = info.get("extractor_key") or _GENERIC[0]
        title, description, author = (
            str(info[name]).replace("\0", "") if info.get(name) else None
            for name in ("title", "description", "uploader")
        )
        identity = None if platform in _GENERIC else f"{platform.lower()}:{info.get('id')}"
        artifacts = [Artifact("metadata", "json", made=made)]
        return Video(title, description, author, info.get("webpage_url", ""), identity, artifacts)

    def _subtitles(self, info: Info) -> Iterator[Artifact]:
        # Machines' captions come translated into every language. Only the spoken one is the video's.
        heard = (info.get("automatic_captions") or {}).items()
        tracks = {
            name.removesuffix("-orig"): forms for name, forms in heard if name.endswith("-orig")
        }
        tracks |= info.get("subtitles") or {}
        for language, forms in list(tracks.items())[:_MAX_LANGUAGES]:
            readable = [
                form for kind in ("vtt", "srt") for form in forms if form.get("ext") == kind
            ]
            for form in readable[:1]:
                # A missing track must not cost the video.
                with suppress(CaptureError, FetchError, YoutubeDLError):
                    artifact = self._file(
                        "subtitles", {"http_headers": info.get("http_headers")} | form
                    )
                    artifact.language = language
                    yield artifact

    def _thumbnail(self, info: Info) -> Iterator[Artifact]:
        for each in (info.get("thumbnails") or [])[::-1][:5]:
            with suppress(CaptureError, FetchError, YoutubeDLError):
                hops = self._fetch(each)
                yield Artifact("thumbnail", extension_of(hops[-1]), hops)
                return

    def _file(self, role: str, part: Info) -> Artifact:
        extension = part.get("ext") or "bin"
        if part.get("data") is not None:
            return Artifact(role, extension, made=io.BytesIO(part["data"].encode(errors="replace")))
        protocol = determine_protocol(part)
        if protocol in ("http", "https"):
            return Artifact(role, extension, self._fetch(part))
        if protocol not in _STREAMS:
            raise CaptureError("media-error", f"it is sent by {protocol}, which we cannot guard")
        with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            path = Path(scratch) / "stream"
            alone = {key: value for key, value in part.items() if key != "requested_formats"}
            if not _STREAMS[protocol](self._ydl, self._ydl.params).download(str(path), alone)[0]:
                raise CaptureError("media-error", "its stream could not be joined")
            return Artifact(role, extension, made=path.open("rb"))

    def _fetch(self, part: Info) -> list[Exchange]:
        asked = Request(part["url"], headers=part.get("http_headers"))
        hops = self._line.follow(asked, self._ydl.cookiejar)
        if hops[-1].status != 200:
            raise CaptureError("terminal-bad-status", f"its file answers HTTP {hops[-1].status}")
        return hops

    @contextmanager
    def _failing_as(self, status: str) -> Iterator[None]:
        self._line.refusal = None
        try:
            yield
        except (CaptureError, FetchError):
            raise
        # An extractor may raise anything at a page that has changed, and other URLs are waiting.
        except Exception as error:
            told = str(error).removeprefix("ERROR: ").partition("; please report")[0][:300]
            raise self._line.refusal or CaptureError(status, told) from None


def _read(subtitles: Artifact) -> str:
    if subtitles.made is None:
        return text_of(subtitles.hops[-1])
    return subtitles.made.read(MAX_TEXT_BYTES).decode(errors="replace")
