"""What every reader of documents does last: a title, the links, and a stand-in for no text."""

import hashlib
import re
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter

from resources.reading.documents.limits import check_lines
from resources.reading.page import HEADER_ROW, ROW, Block, Page, language_code, one_line
from resources.web import urls

_TITLE_LENGTH = 200
# What programs put there when the author did not.
_PROGRAMS_TITLE = re.compile(
    r"^Microsoft \w+ - |\.(?:docx?|pdf|indd|qxd|pptx?|xlsx?|od[tsp])$"
    r"|^(?:untitled|sans titre|(?:word )?document|slide|diapositive|book|classeur) ?\d*$"
    r"|^(?:powerpoint presentation|présentation powerpoint)$",
    re.I,
)


def page_of(blocks: list[Block], title: str | None = None, language: str | None = None) -> Page:
    check_lines(len(blocks))
    title = one_line(title or "")
    if not title or _PROGRAMS_TITLE.search(title):
        title = next((b.text for b in blocks[:3] if b.text and not _has_cells(b)), "")
    targets = chain.from_iterable(filter(None, map(attrgetter("links"), blocks)))
    return Page(
        title=title[:_TITLE_LENGTH] or None,
        blocks=blocks,
        declared_language=language_code(language),
        links={link.partition("#")[0]: True for link in targets if link.startswith("http")},
    )


def _has_cells(block: Block) -> bool:
    return block.kind in (ROW, HEADER_ROW) and "\t" in block.text


def fingerprint(pieces: Iterable[bytes]) -> Block:
    """Stands for what has no text, so that a change in it is still a change."""
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest_block(f"sha256:{digest.hexdigest()}")


def digest_block(digest: str) -> Block:
    return Block("link", "", (digest,))


def link_target(written: str | None) -> str | None:
    """None for a place in the document itself, or on its author's disk."""
    written = (written or "").strip()
    if written.lower().startswith(("mailto:", "tel:")):
        return "".join(written.split())
    target = urls.normalise(written)
    return target and urls.page_group(target)
