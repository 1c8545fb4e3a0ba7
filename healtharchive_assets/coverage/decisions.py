"""What a person can decide about a shard. Decisions live in the ledger, and outlast a rebuild."""

from healtharchive_assets.crawl.running import finish_as_it_is
from resources.archive import Archive
from resources.catalogue.model import require_code
from resources.errors import UserError
from resources.ledger import editions, lifecycle
from resources.ledger.claims import claim
from resources.ledger.shards import Shard
from resources.warc.manifest import load_manifest, save_manifest


def accept_gap(archive: Archive, shard: Shard, reason: str) -> Shard:
    """Accept the shard as it is. One whose crawl failed is closed with what it has fetched."""
    if shard.status in ("queued", "running"):
        raise UserError(f"Shard {shard.id} is {shard.status}. Review it when its crawl has ended.")
    decided = _decide(archive, shard, "accepted_gap", reason)
    if decided.has_output:
        return decided
    with claim(archive.ledger, shard.claim_name):
        return finish_as_it_is(archive, decided, "gap accepted")


def exclude(archive: Archive, shard: Shard, reason: str) -> Shard:
    """Take the shard out of every table. Its WARCs and ids stay, so this can be undone."""
    return _decide(archive, shard, "excluded", reason)


def include(archive: Archive, shard: Shard) -> Shard:
    if not shard.is_excluded:
        raise UserError(
            f"Shard {shard.id} is not excluded. `healtharchive shard list` shows which are."
        )
    return _decide(archive, shard, None, None)


def reassign(archive: Archive, shard: Shard, source: str | None, year: int | None) -> Shard:
    """Move a sealed shard to another edition. Its files stay where they are."""
    code, year = require_code(source or shard.source), editions.require_year(year or shard.year)
    if not shard.sealed_at:
        raise UserError(
            f"Shard {shard.id} is not sealed. Run `healtharchive shard run --id {shard.id}` first."
        )
    if (code, year) == (shard.source, shard.year):
        raise UserError(
            f"Shard {shard.id} is in {shard.edition_key} already. Give --source or --year."
        )
    with claim(archive.ledger, shard.claim_name):
        manifest = load_manifest(archive.root / shard.folder)
        archive.ensure_source(code, {"name": code})
        moved = lifecycle.move(archive.ledger, shard, code, year)
        manifest.source, manifest.year, manifest.shard = code, year, moved.name
        manifest.edition_id, manifest.revision = moved.edition_id, manifest.revision + 1
        save_manifest(archive.root / shard.folder, manifest)
        return lifecycle.read_again(archive.ledger, moved)


def _decide(archive: Archive, shard: Shard, decision: str | None, reason: str | None) -> Shard:
    if decision and not (reason or "").strip():
        raise UserError("A decision needs its reason on record. Give one with --reason.")
    with claim(archive.ledger, shard.claim_name):
        decided = lifecycle.decide(archive.ledger, shard, decision, reason)
    editions.mark_stale(archive.ledger, shard.source, shard.year, ["coverage_report"])
    return decided
