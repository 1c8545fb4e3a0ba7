"""What a snapshot's row holds of its `Page`."""

import hashlib
from collections.abc import Sequence
from itertools import accumulate, chain
from operator import attrgetter
from typing import Any

import pyarrow as pa

from resources.lake.tables import PLACED_BLOCK
from resources.reading.page import (
    EMBED,
    IMAGE,
    NAVIGATION,
    NOISE,
    STRUCK,
    Block,
    Page,
    language_of,
    snippet_of,
)


def page_columns(page: Page, language_header: str = "") -> dict[str, Any]:
    """Every column that depends on the page alone, but for `blocks`."""
    text = page.text
    compared = [block for block in page.every_block if block.region not in (NAVIGATION, NOISE)]
    navigation = [block for block in page.every_block if block.region == NAVIGATION]
    embeds = [block.links[0] for block in compared if block.kind in (IMAGE, EMBED) and block.links]
    return {
        "title": page.title,
        "snippet": snippet_of(page),
        "language": language_of(page, language_header, text),
        "text": text,
        "text_hash": hashlib.sha256(text.encode()).hexdigest(),
        "blocks_hash": _hash_of([Block("title", page.title or ""), *compared]),
        "navigation_hash": _hash_of(navigation)[:16],
        "embeds": list(dict.fromkeys(embeds)),
        "date_modified": page.date_modified,
        "shown_date": page.shown_date,
        "is_archived": page.is_archived,
        "translation_url": page.translation_url,
    }


def blocks_column(pages: Sequence[Sequence[Block]]) -> pa.Array:
    """The `blocks` of many snapshots, from each page's `every_block`.

    Arrow takes in columns far faster than nested objects.
    """
    blocks = list(chain.from_iterable(pages))
    fields = [
        pa.array(list(map(attrgetter(field.name), blocks)), field.type) for field in PLACED_BLOCK
    ]
    return pa.ListArray.from_arrays(
        pa.array(accumulate(map(len, pages), initial=0), pa.int32()),
        pa.StructArray.from_arrays(fields, fields=list(PLACED_BLOCK)),
    )


def _hash_of(blocks: list[Block]) -> str:
    lines = []
    for kind, text, links in blocks:
        lines.append(text)
        lines += links
        if kind == STRUCK:
            lines[-1] += "\0"
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
