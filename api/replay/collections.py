"""What a collection's name in an address means."""

import re

from api.queries import entries
from api.replay.lookup import Collection, edition_collection
from api.service import View
from resources.catalogue.model import ENTRIES_SOURCE


def entry_named(name: str) -> str | None:
    """Whoever has an unlisted entry's id may see it, so the view is made with this."""
    return name.removeprefix("entry-") if name.startswith("entry-") else None


def collection_named(view: View, name: str) -> Collection:
    """`job-ID`, `entry-ID` or `all`."""
    if name == "all":
        return Collection(name)
    if (entry_id := entry_named(name)) is not None:
        return Collection(
            name, ENTRIES_SOURCE, serial=entries.find(view, entry_id).warc_serial or -1
        )
    job = re.fullmatch(r"job-([0-9]{1,16})", name)
    return edition_collection(view, int(job[1]) if job else 0)
