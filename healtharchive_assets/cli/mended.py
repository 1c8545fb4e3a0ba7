"""Opening the archive for a command that only reads it."""

from typing import TYPE_CHECKING

from healtharchive_assets.cli.console import open_archive

if TYPE_CHECKING:
    from resources.archive import Archive


def open_mended_archive(search: bool = False) -> "Archive":
    """Damage to the lake, or to the search index if that is wanted, is mended first."""
    archive = open_archive()
    is_damaged = bool(archive.lake.current().damage)
    if search and not is_damaged:
        from resources.upkeep.needs import find_needs

        is_damaged = find_needs(archive).search_is_damaged
    if is_damaged and not archive.is_read_only:
        from healtharchive_assets.cli.runner import pipeline

        with pipeline(archive):
            pass
    return archive
