"""Importing what has been dropped into `inbox/SOURCE/`. Nothing there is ever deleted."""

from healtharchive_assets.warcs.intake import take_in
from resources.archive import Archive
from resources.campaign import agenda
from resources.errors import UserError
from resources.ledger.database import now


def import_inbox(archive: Archive) -> list[str]:
    """Each item moves on to `.imported` or `.refused` beside it. Returns what became of each."""
    notes = []
    for path in agenda.inbox_due(archive):
        try:
            intake = take_in(archive, [str(path)], path.parent.name)
            outcome, note = ".imported", intake.shard.key if intake.shard else "held already"
        except UserError as error:
            outcome, note = ".refused", str(error)
        (path.parent / outcome).mkdir(exist_ok=True)
        path.rename(path.parent / outcome / f"{now():%Y%m%dT%H%M%S}-{path.name}")
        notes.append(f"{path.name}: {note}")
    return notes
