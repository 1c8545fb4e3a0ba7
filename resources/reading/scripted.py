"""A page with what its scripts wrote, from a browser's copy of it or from a browser's text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from selectolax.lexbor import LexborHTMLParser

from resources.reading.page import ASIDE, ROW, Block, Page, one_line
from resources.reading.page_data import DataFile, with_blocks, with_data

RENDERED, BROWSER_TEXT = "rendered", "browser_text"


def as_rendered(served: Page, rendered: Page, data: Sequence[DataFile]) -> Page | None:
    """None if the scripts left nothing to read, as when one fails after clearing the page."""
    if not rendered.text.strip():
        return None
    page = replace(
        rendered,
        text_source=RENDERED,
        # These are set against other captures', which may have had no browser.
        is_archived=served.is_archived,
        refresh_url=served.refresh_url,
        links=served.links | rendered.links,
    )
    cells = {cell for block in page.blocks if block.kind == ROW for cell in block.text.split("\t")}
    return with_data(page, [(url, blocks and _further_rows(blocks, cells)) for url, blocks in data])


def _further_rows(blocks: list[Block], shown_cells: set[str]) -> list[Block]:
    """The rest of a table of which a script shows one screenful at a time."""
    rows = [block for block in blocks if block.kind == ROW]
    further = [row for row in rows if row.text.partition("\t")[0] not in shown_cells]
    return further if len(further) < len(rows) else []


def text_lines(tree: LexborHTMLParser) -> list[str]:
    """Each run of text between two tags, which is how Browsertrix cuts a page."""
    tree.strip_tags(["script", "style"])
    return _lines(tree.root.text(separator="\n") if tree.root else "")


def with_browser_text(served: Page, text: str, known: list[str]) -> Page:
    """The served page, then the lines of a browser's text that are not among those `known`."""
    unseen = Counter(known) | Counter(one_line(block.text) for block in served.every_block)
    written = []
    for line in _lines(text):
        unseen[line] -= 1
        if unseen[line] < 0:
            # Where it stood is not known, so the rest of the site decides whether it is a menu's.
            written.append(Block("p", line, region=ASIDE))
    return replace(with_blocks(served, written), text_source=BROWSER_TEXT)


def _lines(text: str) -> list[str]:
    return list(filter(None, map(one_line, text.splitlines())))
