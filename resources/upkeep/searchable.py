"""Searching only an index that is whole."""

from contextlib import suppress

import tantivy

from resources.archive import Archive
from resources.lake.generation import Generation
from resources.search.index import FOLDER, Searchers
from resources.search.records import of_edition
from resources.storage.checks import REMEDY, DamagedError, folder_holds

# The stamp of an edition's `authority` part when it had no page to index.
NOTHING_TO_INDEX = "nothing to index"
_MAX_FILES = 60_000


class CheckedSearchers(Searchers):
    def __init__(self, archive: Archive) -> None:
        super().__init__(archive.root)
        self._archive = archive
        self._found_complete: tuple[Generation, tantivy.Searcher] | None = None

    def current(self) -> tantivy.Searcher:
        if earlier := self._of_format_1():
            return earlier
        # The lake is read first: an edition is in the index before it has an `authority` part.
        generation = self._archive.lake.current()
        searcher = self.readable()
        if searcher and self._found_complete == (generation, searcher):
            return searcher
        if searcher is None or not all(_holds(searcher, n) for n in _indexed_editions(generation)):
            raise DamagedError(f"The search index is lost or damaged. {REMEDY}")
        self._found_complete = generation, searcher
        return searcher

    def readable(self, thorough: bool = False) -> tantivy.Searcher | None:
        """None if the index's files are damaged. It may still lack editions."""
        if folder_holds(self._archive.root / FOLDER, thorough):
            with suppress(ValueError, OSError):
                return self._of(FOLDER)
        return None


def _holds(searcher: tantivy.Searcher, edition_id: int) -> bool:
    return bool(searcher.search(of_edition(edition_id), 1, count=False).hits)


def indexed_files(searcher: tantivy.Searcher, edition_id: int) -> set[str]:
    """The index is its own record of what it holds, so a crash cannot make the two disagree."""
    terms = {"field": "file", "size": _MAX_FILES, "segment_size": _MAX_FILES}
    found = searcher.aggregate(of_edition(edition_id), {"files": {"terms": terms}})
    return {bucket["key"] for bucket in found["files"]["buckets"]}


def _indexed_editions(generation: Generation) -> list[int]:
    parts = generation.parts.values()
    with_pages = {(part.source, part.year) for part in parts if "snapshots" in part.files}
    return [
        int(part.name.removeprefix("authority-"))
        for part in parts
        if part.name.startswith("authority-")
        and part.stamp != NOTHING_TO_INDEX
        and (part.source, part.year) in with_pages
    ]
