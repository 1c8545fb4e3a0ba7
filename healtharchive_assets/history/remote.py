"""The other archive: where it is, and what it may be asked about."""

import hashlib
import re
import socket
from dataclasses import dataclass
from functools import cached_property, lru_cache

from resources.errors import UserError
from resources.settings import Settings
from resources.warc.provenance import archive_name, is_wayback_machine
from resources.web import urls
from resources.web.addresses import is_public

# The kind and the name of its shards, and the backend of their captures.
HISTORY = "history"
_CDX_SETTING, _REPLAY_SETTING = "HEALTHARCHIVE_HISTORY_CDX_URL", "HEALTHARCHIVE_HISTORY_REPLAY_URL"
_PRIVATE_ENDINGS = (
    *(".localhost", ".local", ".localdomain", ".internal", ".intranet", ".private"),
    *(".lan", ".home", ".corp", ".arpa", ".test", ".invalid"),
)


@dataclass(frozen=True)
class OtherArchive:
    cdx_url: str
    replay_template: str

    @property
    def name(self) -> str:
        return archive_name(self.replay_template)

    @property
    def key(self) -> str:
        """Names what is remembered about this archive on disk."""
        return hashlib.sha256(f"{self.cdx_url} {self.replay_template}".encode()).hexdigest()[:12]

    def replay_url(self, timestamp: str, url: str) -> str:
        return self.replay_template.replace("{timestamp}", timestamp).replace("{url}", url)

    def capture_named_by(self, location: str) -> tuple[str, str] | None:
        """The time and URL in one of the archive's own replay addresses, whole or relative."""
        found = self._replay_address.match(location)
        # Proxies merge the slashes of a URL within a path.
        url = found and urls.normalise(re.sub(r"^(https?:)/*", r"\1//", found["url"]))
        return (found["timestamp"], url) if found and url else None

    def withholds(self, url: str) -> bool:
        """Asking a public archive about a private address would tell it that there is one."""
        return is_wayback_machine(self.cdx_url) and is_private(urls.host_of(url))

    @cached_property
    def _replay_address(self) -> re.Pattern[str]:
        path = re.escape(
            re.sub(r"(?<=\{timestamp\})id_", "", "/" + self.replay_template.split("/", 3)[3])
        )
        path = path.replace(r"\{timestamp\}", r"(?P<timestamp>\d{14})\d*(?:[a-z]{2}_)?", 1)
        return re.compile(
            r"(?:(?:https?:)?//[^/]+)?" + path.replace(r"\{url\}", "(?P<url>http.+)", 1)
        )


def other_archive(settings: Settings) -> OtherArchive:
    cdx_url, template = settings.history_cdx_url.strip(), settings.history_replay_url.strip()
    path = "".join(template.split("/", 3)[3:])
    if "{timestamp}" not in path or "{url}" not in path:
        raise UserError(
            f"{_REPLAY_SETTING} needs {{timestamp}} and {{url}} in its path. Write it as in "
            "https://archive.example.org/web/{timestamp}id_/{url}."
        )
    for name, address in ((_CDX_SETTING, cdx_url), (_REPLAY_SETTING, template)):
        try:
            urls.require_url(address)
        except UserError as error:
            raise UserError(f"{name}: {error}") from None
    if is_wayback_machine(cdx_url) != is_wayback_machine(template):
        raise UserError(
            f"Only one of {_CDX_SETTING} and {_REPLAY_SETTING} names another archive than the "
            "Wayback Machine. Set both."
        )
    return OtherArchive(urls.require_url(cdx_url), template)


def require_askable(remote: OtherArchive, url: str) -> None:
    if remote.withholds(url):
        raise UserError(
            f"{urls.host_of(url)} is a private address, which the {remote.name} cannot hold and is "
            f"never asked about. Set {_CDX_SETTING} and {_REPLAY_SETTING} to an archive that holds it."
        )


@lru_cache(maxsize=4096)
def is_private(host: str) -> bool:
    """A name that no longer resolves is not private: dead sites are what archives are for."""
    host = host.rstrip(".")
    if ":" in host or re.fullmatch(r"[\d.]+", host):
        return not is_public(host)
    if "." not in host or host.endswith(_PRIVATE_ENDINGS):
        return True
    try:
        answers = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return False
    return not any(is_public(str(answer[4][0])) for answer in answers)
