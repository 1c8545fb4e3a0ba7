"""Checking files against their recorded hashes, in the root and on each replica, and mending them."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime

from healtharchive_assets.preservation.replication import (
    UP,
    BadCopyError,
    connect,
    note_failure,
    place,
)
from healtharchive_assets.snapshots.ingest import was_read_damaged
from healtharchive_assets.snapshots.pool import worker_count
from resources.archive import Archive, Report, no_report
from resources.ledger import copies, shards
from resources.ledger.claims import claim
from resources.ledger.copies import CORRUPT, GOOD, LOCAL, MISSING, UNEXPECTED, UNREADABLE
from resources.ledger.shards import Shard
from resources.storage.holdings import Holding, holdings_of, sealed_shards, trusted_manifest
from resources.storage.replicas import ColdError, Replica, public_name
from resources.upkeep.needs import find_needs
from resources.warc.manifest import MANIFEST

_NEVER = datetime.min.replace(tzinfo=UTC)
_WAIT_SECONDS = 3600
COLD = "cold"


@dataclass
class Finding:
    location: str
    path: str
    state: str
    remedy: str = ""
    repaired: bool = False


@dataclass
class Audit:
    files: int = 0
    bytes_read: int = 0
    findings: list[Finding] = field(default_factory=list)
    # Files in cold storage, of which only the size was checked.
    cold: int = 0
    # Kinds of derived data. Once it is found, the daemon or the next command makes it again.
    damaged: list[str] = field(default_factory=list)

    @property
    def outstanding(self) -> list[Finding]:
        return [finding for finding in self.findings if not finding.repaired]


def verify(
    archive: Archive,
    repair: bool = False,
    budget_bytes: int | None = None,
    report: Report = no_report,
) -> Audit:
    """With a budget, only the sealed copies that have gone longest unchecked are read."""
    audit = Audit()
    holdings = _holdings(archive, audit)
    places = _reachable(archive, audit)
    due = _due(archive, places, holdings, budget_bytes)
    total = sum(holding.size for _, holding in due)
    faulty: list[tuple[Finding, Holding]] = []
    with ThreadPoolExecutor(worker_count(archive.settings.ingest_workers)) as threads:
        states = threads.map(lambda check: _state(places[check[0]], check[1]), due)
        for (name, holding), (state, cause) in zip(due, states, strict=True):
            audit.files, audit.bytes_read = audit.files + 1, audit.bytes_read + holding.size
            report("Checking files", audit.bytes_read, total)
            audit.cold += state == COLD
            if state in (GOOD, COLD):
                copies.record(archive.ledger, name, holding.path, GOOD, holding.sha256)
            else:
                faulty.append((Finding(name, holding.path, state, cause), holding))
    # A replica that went away during the check has lost nothing.
    places = {name: at for name, at in _reachable(archive, audit).items() if name in places}
    for finding, holding in faulty:
        if finding.location in places:
            copies.record(archive.ledger, finding.location, finding.path, finding.state)
            audit.findings.append(finding)
            if repair and finding.state != UNREADABLE:
                _repair(archive, places, finding, holding)
    _find_unexpected(archive, places, holdings, audit)
    audit.damaged = find_needs(archive, thorough=True).damaged()
    return audit


def mended_shards(archive: Archive, audit: Audit) -> list[Shard]:
    """Those that could not be read whole before this repair, and now can be."""

    def folders(findings: list[Finding]) -> set[str]:
        return {
            f.path.rpartition("/")[0]
            for f in findings
            if f.location == LOCAL and f.state != UNEXPECTED
        }

    whole_again = folders(audit.findings) - folders(audit.outstanding)
    return [
        shard
        for shard in sealed_shards(archive)
        if shard.folder in whole_again
        and (shard.status != "indexed" or was_read_damaged(archive, shard))
    ]


def _holdings(archive: Archive, audit: Audit) -> list[Holding]:
    found = []
    for shard in sealed_shards(archive):
        path = f"{shard.folder}/{MANIFEST}"
        if manifest := trusted_manifest(archive, shard):
            found += holdings_of(shard.folder, manifest)
        else:
            state = CORRUPT if (archive.root / path).exists() else MISSING
            copies.record(archive.ledger, LOCAL, path, state)
            audit.findings.append(Finding(LOCAL, path, state, "no good copy exists"))
    return found


def _reachable(archive: Archive, audit: Audit) -> dict[str, Replica]:
    places = {LOCAL: Replica(str(archive.root))}
    for location in archive.settings.replicas:
        name = public_name(location)
        try:
            places[name] = connect(archive, location)
            copies.record_replica(archive.ledger, name, UP)
        except OSError as error:
            state, _, cause = note_failure(archive, location, error).partition(": ")
            if not any(finding.location == name and not finding.path for finding in audit.findings):
                audit.findings.append(Finding(name, "", state, cause))
    return places


def _due(
    archive: Archive, places: dict[str, Replica], holdings: list[Holding], budget_bytes: int | None
) -> list[tuple[str, Holding]]:
    checks = [(name, holding) for name in places for holding in holdings]
    if budget_bytes is None:
        return checks
    known = {name: copies.at(archive.ledger, name) for name in places}
    checks.sort(key=lambda check: known[check[0]].get(check[1].path, {}).get("checked_at", _NEVER))
    due: list[tuple[str, Holding]] = []
    for name, holding in checks:
        budget_bytes -= holding.size
        # The first is always read, or a file larger than the budget would never be.
        if due and budget_bytes < 0:
            break
        due.append((name, holding))
    return due


def _state(replica: Replica, holding: Holding) -> tuple[str, str]:
    """The copy's state, and what to do if it could not be read."""
    try:
        try:
            found = replica.sha256(holding.path)
        except ColdError:
            return COLD if replica.size(holding.path) == holding.size else CORRUPT, ""
    except OSError as error:
        return UNREADABLE, _try_again(error)
    return MISSING if found is None else GOOD if found == holding.sha256 else CORRUPT, ""


def _try_again(error: OSError) -> str:
    return f"{error.strerror or error}; check again, and if it lasts move it away and repair"


def _repair(
    archive: Archive, places: dict[str, Replica], finding: Finding, holding: Holding
) -> None:
    finding.remedy = "no good copy exists"
    for name, source in places.items():
        if name == finding.location:
            continue
        try:
            with ExitStack() as stack:
                stack.enter_context(
                    claim(archive.ledger, f"replica {finding.location}", _WAIT_SECONDS)
                )
                place(
                    places[finding.location],
                    holding,
                    stack.enter_context(source.open(holding.path)),
                )
        except (BadCopyError, FileNotFoundError):
            continue
        except OSError as error:
            finding.remedy = f"could not be copied from {name}: {error}"
            continue
        copies.record(archive.ledger, finding.location, holding.path, GOOD, holding.sha256)
        finding.remedy, finding.repaired = f"repaired from {name}", True
        return


def _find_unexpected(
    archive: Archive, places: dict[str, Replica], holdings: list[Holding], audit: Audit
) -> None:
    expected = {holding.path for holding in holdings}
    # Without a manifest, yet or any more, nothing can be said of a folder's files.
    unknown = tuple(
        f"{shard.folder}/"
        for shard in shards.listing(archive.ledger)
        if f"{shard.folder}/{MANIFEST}" not in expected
    )
    for name, replica in places.items():
        try:
            present = replica.listing("warcs")
        except OSError as error:
            audit.findings.append(Finding(name, "warcs", UNREADABLE, _try_again(error)))
            continue
        copies.forget(archive.ledger, name, UNEXPECTED)
        for path in present:
            if path not in expected and not path.startswith(unknown):
                copies.record(archive.ledger, name, path, UNEXPECTED)
                audit.findings.append(Finding(name, path, UNEXPECTED, "import it, or move it away"))
