"""Telling the operator, once, about what needs them and what has finished."""

import hashlib
import logging
from collections.abc import Iterator

from resources.archive import Archive
from resources.campaign.readiness import edition_status
from resources.catalogue.model import ENTRIES_SOURCE
from resources.ledger import copies, editions, events, shards
from resources.ledger.database import now
from resources.news.leading import as_lines
from resources.storage.replicas import public_name
from resources.text.plain_text import printable

log = logging.getLogger(__name__)


def send_pending(archive: Archive) -> list[str]:
    """Returns the titles sent. One that could not be delivered is tried again next time."""
    if not archive.settings.notify_urls:
        return []
    # Every run loads the sensors, and this is slow to load.
    import apprise

    notifier, done, sent = (
        apprise.Apprise(archive.settings.notify_urls),
        events.have_happened(archive.ledger),
        [],
    )
    for name, title, body in _news(archive):
        if name in done:
            continue
        if notifier.notify(body, f"HealthArchive: {title}", body_format=apprise.NotifyFormat.TEXT):
            events.record(archive.ledger, name)
            sent.append(title)
        else:
            log.warning("Could not send %r. Check HEALTHARCHIVE_NOTIFY_URLS.", title)
    return sent


def _news(archive: Archive) -> Iterator[tuple[str, str, str]]:
    ledger = archive.ledger
    for shard in shards.listing(ledger, statuses=["failed", "index_failed"]):
        if shard.retry_at is None:
            advice = f"{shard.error}\nWhen it is mended, run `healtharchive shard retry --id {shard.id}`."
            yield (
                f"failed {shard.id} {shard.status} {shard.error}",
                f"{shard.key} has failed",
                advice,
            )
    stale = editions.stale_stages(ledger)
    for edition in editions.listing(ledger):
        if edition.source == ENTRIES_SOURCE or edition.id in stale or not edition.summary:
            continue
        members = shards.listing(ledger, edition.source, edition.year)
        status = edition_status(members, edition.summary)
        if status not in ("planned", "in_progress"):
            title = f"{edition.key} " + (
                "needs review" if status == "needs_review" else "is complete"
            )
            captured = (
                f"{edition.summary['outcomes']['captured']:,} of {edition.summary['intended']:,}"
            )
            command = (
                f"healtharchive edition report --source {edition.source} --year {edition.year}"
            )
            closing = f"{captured} URLs captured ({status}). See `{command}`."
            news = as_lines(edition.summary)
            body = "\n".join(["What changed:", *news, "", closing]) if news else closing
            yield f"{status} {edition.id} {len(members)}", title, printable(body)
    if faults := copies.faults(ledger):
        listed = "\n".join(
            f"{row['state']}: {row['path']} in {row['location']}" for row in faults[:20]
        )
        name = f"fixity {hashlib.sha256(listed.encode()).hexdigest()} {now():%G-%V}"
        yield (
            name,
            f"{len(faults)} stored files need attention",
            f"{listed}\nRun `healtharchive verify --repair`.",
        )
    for location, replica in copies.replica_states(ledger).items():
        if replica["state"] != "up" and location in map(public_name, archive.settings.replicas):
            name = f"replica {location} {replica['state']} {now():%F}"
            yield name, f"a replica is {replica['state']}", f"{location}: {replica['detail']}"
