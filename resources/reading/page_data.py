"""The lines that a page has from its data files, and which of them two captures can compare.

Each file's lines follow the page's own, under a block that names the file and shows nothing.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from resources.reading.documents import media_types
from resources.reading.documents.delimited import read_delimited, read_text
from resources.reading.documents.json_data import json_blocks
from resources.reading.documents.limits import UnreadableError
from resources.reading.html_page import read_html
from resources.reading.markup import parse_html
from resources.reading.named_data import DATA_FILE, NamedData
from resources.reading.page import Block, Page
from resources.warc.charsets import decode_text
from resources.warc.payload import LimitError

DATA, MISSING_DATA = "data", "missing_data"
MAX_DATA_LINES = 50_000
_OPENINGS = (DATA, MISSING_DATA)
_TABLE_PART = re.compile(r"\s*<(?:tr|tbody|thead)\b", re.I)
_JSON_OPENING = re.compile(r"""\s*(?:\{\s*["}]|\[\s*[-\d"{\[\]])""")

# A file's URL and its lines; None for a file that was not captured, or could not be read.
DataFile = tuple[str, list[Block] | None]


def read_data(named: NamedData, body: bytes, content_type: str) -> list[Block]:
    text, declared = decode_text(body, content_type), content_type.partition(";")[0].strip().lower()
    is_markup = text.lstrip().startswith("<")
    if is_markup and DATA_FILE.search(named.url):
        raise UnreadableError("the server answered with a web page")
    if "json" in declared or _JSON_OPENING.match(text):
        blocks = json_blocks(text) if text.strip() else []
    elif media_types.claimed_type(declared, named.url) in (media_types.CSV, media_types.TSV):
        blocks = read_delimited(body, content_type).blocks
    elif is_markup or declared in media_types.HTML_TYPES:
        blocks = _fragment_blocks(text, named)
    else:
        blocks = read_text(body, content_type).blocks
    if len(blocks) > MAX_DATA_LINES:
        raise LimitError(f"it has more than {MAX_DATA_LINES:,} lines")
    return blocks


def _fragment_blocks(html: str, named: NamedData) -> list[Block]:
    # Outside a table, a parser drops the tags of rows and cells.
    html = f"<table>{html}</table>" if _TABLE_PART.match(html) else html
    if re.fullmatch(r"[#.]?[a-zA-Z_][\w-]*", named.selector):
        chosen = "".join(node.html or "" for node in parse_html(html).css(named.selector))
        return _fragment_blocks(chosen, NamedData(named.url))
    return read_html(html, named.url).blocks


def with_data(page: Page, files: Sequence[DataFile]) -> Page:
    added: list[Block] = []
    for url, blocks in files:
        # The query is left out, since it so often only defeats caches.
        added.append(Block(MISSING_DATA if blocks is None else DATA, "", (url.partition("?")[0],)))
        added += blocks or []
    return with_blocks(page, added)


def with_blocks(page: Page, added: list[Block]) -> Page:
    if not added:
        return page
    targets = (link for b in added if b.text for link in b.links if link.startswith("http"))
    return replace(
        page,
        blocks=page.blocks + [block for block in added if block.text],
        layout=page.every_block + added,
        links=page.links | {target.partition("#")[0]: True for target in targets},
    )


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
