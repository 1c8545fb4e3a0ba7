"""What Dagster's definitions are built from, and asking Dagster to build them again."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import requests

from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.errors import UserError
from resources.ledger import editions, shards

LOCATION = "healtharchive"
RELOAD_ADVICE = (
    "Set HEALTHARCHIVE_DAGSTER_URL to the UI's address, or press Reload under Deployment."
)
_DEFAULT_ROOM = "http://127.0.0.1:8001"
_RELOAD = "mutation ($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"


@dataclass(frozen=True)
class Shape:
    """Partitions are static lists, so any change in this calls for a reload."""

    shard_keys: tuple[str, ...]
    edition_keys: tuple[str, ...]
    crons: tuple[tuple[str, str], ...]


def shape_of(archive: Archive) -> Shape:
    # Shards first: an edition that opens in between is then still listed.
    shard_keys = sorted(s.key for s in shards.listing(archive.ledger) if s.source != ENTRIES_SOURCE)
    return Shape(
        tuple(shard_keys),
        tuple(e.key for e in editions.listing(archive.ledger) if e.source != ENTRIES_SOURCE),
        tuple((s.code, s.cron) for s in archive.sources().values() if s.cron and s.enabled),
    )


def address_file(archive: Archive) -> Path:
    """Where `up` notes its UI's address while it runs."""
    return archive.root / "work" / "dagster-url"


def room_address_file(archive: Archive) -> Path:
    """Where `up` notes its reading room's address while it runs."""
    return archive.root / "work" / "room-url"


def room_url(archive: Archive) -> str:
    with suppress(OSError):
        return (archive.settings.public_api_url or room_address_file(archive).read_text()).rstrip(
            "/"
        )
    return _DEFAULT_ROOM


def request_reload(archive: Archive) -> None:
    """Does not wait for it. If no UI is running, the next one loads the new shape anyway."""
    with suppress(UserError):
        require_reload(archive)


def require_reload(archive: Archive) -> str:
    """Returns the address of the UI that took the request, without waiting for it to finish."""
    url = _ui_address(archive)
    if url is None:
        raise UserError(f"The address of the Dagster UI is not known. {RELOAD_ADVICE}")
    try:
        with requests.Session() as session:
            session.trust_env = False
            body = {"query": _RELOAD, "variables": {"name": LOCATION}}
            answer = session.post(f"{url}/graphql", json=body, timeout=(2, 0.5))
            answer.raise_for_status()
            outcome = answer.json()["data"]["reloadRepositoryLocation"]["__typename"]
    except requests.ReadTimeout:
        return url
    except requests.ConnectionError:
        outcome = "nothing answers there"
    except (OSError, ValueError, LookupError, TypeError):
        outcome = "it does not answer as Dagster does"
    if outcome != "WorkspaceLocationEntry":
        raise UserError(
            f"The Dagster UI at {url} did not reload {LOCATION!r}: {outcome}. {RELOAD_ADVICE}"
        )
    return url


def _ui_address(archive: Archive) -> str | None:
    if url := archive.settings.dagster_url or _dev_address():
        return url.rstrip("/")
    with suppress(OSError):
        return address_file(archive).read_text()
    return None


def _dev_address() -> str | None:
    """`dagster dev` tells nobody its port, but its webserver is a child of one of our parents."""
    if not os.environ.get("DAGSTER_IS_DEV_CLI"):
        return None
    for parent in psutil.Process().parents():
        with suppress(psutil.Error):
            if "dev" not in parent.cmdline():
                continue
            for child in parent.children():
                is_webserver = "dagster_webserver" in child.cmdline()
                for each in child.net_connections("tcp") if is_webserver else []:
                    if each.status == psutil.CONN_LISTEN and each.laddr:
                        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(
                            each.laddr.ip, each.laddr.ip
                        )
                        return f"http://{f'[{host}]' if ':' in host else host}:{each.laddr.port}"
    return None
