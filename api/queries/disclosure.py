"""What a caller is told of a change that they may know of.

No taken-down URL is named, and no text is quoted to someone who may not read the pages.
"""

import re
from dataclasses import replace
from typing import Any

from api.service import View
from healtharchive_assets.changes.comparison import Comparison, Edit
from resources.access.redaction import redact_values
from resources.reading.page import Block

_QUOTING = ("number_changes", "quote_before", "quote_after", "quote_section")
_COUNT = (
    r"(?:\d+ (?:lines? (?:edited|added|removed|moved)|lignes? (?:modifi|ajout|retir|déplac)ées?)"
    r"|(?:links changed in|liens modifiés dans) \d+)"
)
_COUNTS = re.compile(rf"{_COUNT}(?:, {_COUNT})*")


def without_quote(summary: str) -> str:
    """The headline and the counts. Whatever else a summary says is taken for a quote."""
    counts = _COUNTS.search(summary := re.split("[“«]", summary)[0])
    return summary[: counts.end()] if counts else summary.rstrip(" \xa0:,.")


def disclosed(view: View, change: dict[str, Any]) -> dict[str, Any]:
    """A row of `changes`, or some of its columns."""
    told: dict[str, Any] = redact_values(view.visibility.blocklist, change)
    if view.visibility.shows_content:
        return told
    counts = {n: without_quote(told[n]) for n in ("summary", "summary_fr") if told.get(n)}
    return told | counts | {name: None for name in _QUOTING if name in told}


def redacted(view: View, comparison: Comparison) -> Comparison:
    """URLs are struck out of whole lines, since none could be recognised once cut into words."""
    blocklist = view.visibility.blocklist
    if not blocklist.patterns:
        return comparison

    def block(line: Block) -> Block:
        links = tuple(map(blocklist.redact, line.links))
        return Block(line.kind, blocklist.redact(line.text), links, line.region, line.slot)

    def edit(line: Edit) -> Edit:
        texts = {name: text for name, text in line._asdict().items() if isinstance(text, str)}
        return line._replace(**redact_values(blocklist, texts))

    return replace(
        comparison,
        before=[*map(block, comparison.before)],
        after=[*map(block, comparison.after)],
        template_edits=[*map(edit, comparison.template_edits)],
    )
