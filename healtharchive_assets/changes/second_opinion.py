"""Asking trafilatura about a page that has no landmarks, and no siblings to learn from.

It never decides alone: it drops too much. It can only confirm what already looks like furniture.
"""

from collections.abc import Callable

from healtharchive_assets.changes.comparison import Comparison
from healtharchive_assets.changes.template import mark_of
from resources.reading.page import CONTENT, IMAGE, IN_MAIN, OUTSIDE, Block
from resources.web import urls

# A shorter line may be found in the content by chance.
_TELLING_LENGTH = 30


def furniture_in(comparison: Comparison, html_of: Callable[[int], str]) -> set[str]:
    """The marks of changed lines that are no content. `html_of` gives side 0 or 1."""
    sides = comparison.before, comparison.after
    if any(line.slot.startswith(IN_MAIN) for lines in sides for line in lines):
        return set()
    marks = set()
    for side, lines in enumerate(sides):
        changed = (line.after if side else line.before for line in comparison.changes)
        doubtful = [n for n in changed if n is not None and _looks_like_a_banner(lines[n])]
        if doubtful and (content := _content_of(html_of(side), lines)):
            marks |= {mark_of(lines[index]) for index in doubtful if index not in content}
    return marks


def _looks_like_a_banner(line: Block) -> bool:
    """A picture that leads to another page. A chart leads nowhere, or to a larger copy."""
    leads_away = any(not urls.looks_like_requisite(link) for link in line.links[1:])
    is_loose = line.ground == OUTSIDE and line.region == CONTENT
    return is_loose and line.kind == IMAGE and leads_away


def _content_of(html: str, lines: list[Block]) -> range:
    """From the first line that trafilatura keeps to the last."""
    # It takes most of a second to import, and few editions need it.
    import trafilatura

    kept = "".join((trafilatura.extract(html, include_comments=False) or "").split())
    found = [
        index
        for index, line in enumerate(lines)
        if line.slot and len(line.text) >= _TELLING_LENGTH and "".join(line.text.split()) in kept
    ]
    return range(found[0], found[-1] + 1) if found else range(0)
