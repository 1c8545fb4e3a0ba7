"""The lines that a page has from its data files, and which of them two captures can compare.

Each file's lines follow the page's own, under a block that names the file and shows nothing.
"""

from collections.abc import Iterator

from resources.reading.page import Block

DATA, MISSING_DATA = "data", "missing_data"
_OPENINGS = (DATA, MISSING_DATA)


def data_section(url: str, blocks: list[Block] | None) -> list[Block]:
    """`blocks` is None for a file that was not captured, or could not be read."""
    # The query is left out, since it so often only defeats caches.
    name = (url.partition("?")[0],)
    return [Block(MISSING_DATA, "", name)] if blocks is None else [Block(DATA, "", name), *blocks]


def shared_data(before: list[Block], after: list[Block]) -> tuple[list[Block], list[Block]]:
    """Both versions without the files that either lacks: an uncaptured file is not an empty one."""
    openings = [block for side in (before, after) for block in side if block.kind in _OPENINGS]
    if not openings:
        return before, after
    missing = {block.links for block in openings if block.kind == MISSING_DATA}
    if missing:
        # A file may have been renamed, so beside a missing one only namesakes are compared.
        old, new = ({b.links for b in side if b.kind == DATA} for side in (before, after))
        missing |= old ^ new
    return list(_without(before, missing)), list(_without(after, missing))


def _without(blocks: list[Block], missing: set[tuple[str, ...]]) -> Iterator[Block]:
    is_kept = True
    for block in blocks:
        if block.kind in _OPENINGS:
            is_kept = block.links not in missing
        elif is_kept:
            yield block
