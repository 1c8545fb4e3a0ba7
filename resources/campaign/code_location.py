"""What Dagster's definitions are built from, and asking Dagster to build them again."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import requests

from resources.archive import Archive
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import editions, shards

LOCATION = "healtharchive"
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


def request_reload(archive: Archive) -> None:
    """Does not wait for it. If no UI is running, the next one loads the new shape anyway."""
    with suppress(OSError):
        url = archive.settings.dagster_url or address_file(archive).read_text()
        with requests.Session() as session:
            session.trust_env = False
            session.post(
                f"{url}/graphql",
                json={"query": _RELOAD, "variables": {"name": LOCATION}},
                timeout=(2, 0.5),
            )
