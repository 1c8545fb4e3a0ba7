"""Asking trafilatura about a page that has no landmarks, and no siblings to learn from.

It never decides alone: it drops too much. It can only confirm what already looks like furniture.
"""

import re
import warnings
from collections.abc import Callable

from healtharchive_assets.changes.comparison import Comparison
from healtharchive_assets.changes.template import mark_of
from resources.reading.page import CONTENT, IMAGE, IN_MAIN, OUTSIDE, Block

# A shorter line may be found in the content by chance.
_TELLING_LENGTH = 30
_MENU_LENGTH = 4
_FILE = re.compile(r"\.(?:png|jpe?g|gif|svg|webp|pdf|docx?|xlsx?|pptx?|csv)(?:$|[?#])", re.I)


def furniture_in(comparison: Comparison, html_of: Callable[[int], str]) -> set[str]:
    """The marks of the changed lines, if none of them is content. `html_of` gives side 0 or 1."""
    sides = comparison.before, comparison.after
    changed = (
        [line.before for line in comparison.changes if line.before is not None],
        [line.after for line in comparison.changes if line.after is not None],
    )
    is_doubtful = all(_looks_like_furniture(sides[n], i) for n in (0, 1) for i in changed[n])
    if not is_doubtful or any(line.slot.startswith(IN_MAIN) for lines in sides for line in lines):
        return set()
    for side in (n for n in (0, 1) if changed[n]):
        content = _content_of(html_of(side), sides[side])
        if not content or any(index in content for index in changed[side]):
            return set()
    return {mark_of(sides[n][index]) for n in (0, 1) for index in changed[n]}


def _looks_like_furniture(lines: list[Block], index: int) -> bool:
    line = lines[index]
    if line.ground != OUTSIDE or line.region != CONTENT:
        return False
    if line.kind == IMAGE:
        # A banner leads to another page. A chart leads nowhere, or to a larger copy.
        return any(not _FILE.search(link) for link in line.links[1:])
    nearby = lines[max(index - _MENU_LENGTH + 1, 0) : index + _MENU_LENGTH]
    items = [each for each in nearby if each.slot == line.slot and _is_menu_item(each)]
    return line.kind == "li" and _is_menu_item(line) and len(items) >= _MENU_LENGTH


def _is_menu_item(line: Block) -> bool:
    is_link = len(line.links) == 1 and not _FILE.search(line.links[0])
    return is_link and line.text.count(" ") < 4 and not any(map(str.isdigit, line.text))


def _content_of(html: str, lines: list[Block]) -> range:
    """From the first line that trafilatura keeps to the last."""
    # It takes most of a second to import, and few editions need it.
    with warnings.catch_warnings():
        # Its downloader, which is not used, complains that it has no SOCKS.
        warnings.filterwarnings("ignore", "SOCKS support")
        import trafilatura

    kept = "".join((trafilatura.extract(html, include_comments=False) or "").split())
    found = [
        index
        for index, line in enumerate(lines)
        if line.slot and len(line.text) >= _TELLING_LENGTH and "".join(line.text.split()) in kept
    ]
    return range(found[0], found[-1] + 1) if found else range(0)
