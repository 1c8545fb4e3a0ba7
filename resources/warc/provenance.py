"""Which other archive a capture was taken from, as its own record says."""

from dataclasses import dataclass

from resources.errors import NotFoundError
from resources.settings import Settings
from resources.warc import reader
from resources.warc.stored import Place, record_pieces
from resources.web import urls

SOURCE_HEADER = "WARC-Source-URI"


@dataclass(frozen=True)
class Origin:
    archive: str
    # The capture in that archive.
    url: str


def is_wayback_machine(url: str) -> bool:
    return f".{urls.host_of(url).rstrip('.')}".endswith(".archive.org")


def archive_name(url: str) -> str:
    if is_wayback_machine(url):
        return "Internet Archive Wayback Machine"
    return url.split("/")[2].rpartition("@")[2]


def origin_of(settings: Settings, place: Place) -> Origin | None:
    """None for a capture of the site itself, and for a record that cannot be read just now."""
    try:
        head = reader.parse_head(next(record_pieces(settings, place), b""))
    except NotFoundError:
        return None
    url = urls.normalise(reader.clean_uri(head[0].get(SOURCE_HEADER.lower(), ""))) if head else None
    return Origin(archive_name(url), url) if url else None
