"""A comparison as hunks under their section headings, and as the frontend's HTML."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import groupby

from healtharchive_assets.changes.comparison import Comparison, Line, Span

CONTEXT_LINES = 3
MAX_HTML_LINES = 400


@dataclass
class Hunk:
    section: str
    lines: list[Line]


def hunks(comparison: Comparison) -> list[Hunk]:
    """Each change with a few lines around it, never reaching into another section."""
    found: list[Hunk] = []
    for section, members in groupby(comparison.lines(), comparison.section_of):
        lines, shown_until = list(members), -1
        for index in (n for n, line in enumerate(lines) if line.operation != "same"):
            start, end = max(index - CONTEXT_LINES, 0), index + CONTEXT_LINES + 1
            if start > shown_until:
                found.append(Hunk(section, []))
            found[-1].lines += lines[max(start, shown_until) : end]
            shown_until = end
    return found


def sides(comparison: Comparison, line: Line) -> tuple[list[Span], list[Span]]:
    """The old and new text of any line; a side that it lacks is empty."""
    if line.operation == "edited":
        return comparison.spans(line)
    old, new = comparison.texts(line)
    return [Span(old, False)] if old else [], [Span(new, False)] if new else []


def is_truncated(comparison: Comparison) -> bool:
    # A change takes at most a header, two lines and its context, so most need no counting.
    if len(comparison.changes) * (3 + 2 * CONTEXT_LINES) + 2 <= MAX_HTML_LINES:
        return False
    shown = [line for hunk in hunks(comparison) for line in [None, *hunk.lines]]
    return 2 + len(shown) + comparison.count("edited") > MAX_HTML_LINES


def diff_html(comparison: Comparison) -> str:
    """A flat run of `div`s, one for each line of a unified diff. All text is escaped."""
    rows = zip(range(MAX_HTML_LINES), _rows(comparison), strict=False)
    return "\n".join(
        f'<div class="ha-diff-line ha-diff-{kind}"><code>{content}</code></div>'
        for _, (kind, content) in (rows if comparison.changes else ())
    )


def _rows(comparison: Comparison) -> Iterator[tuple[str, str]]:
    yield "context", "--- "
    yield "context", "+++ "
    for hunk in hunks(comparison):
        old = [
            line.before
            for line in hunk.lines
            if line.before is not None and line.operation != "moved"
        ]
        new = [line.after for line in hunk.lines if line.after is not None]
        extent = f"-{min(old, default=-1) + 1},{len(old)} +{min(new, default=-1) + 1},{len(new)}"
        yield "hunk", f"@@ {extent} @@ {escape(hunk.section)}".rstrip()
        for line in hunk.lines:
            before, after = sides(comparison, line)
            if line.operation in ("removed", "edited"):
                yield "del", "-" + _marked(before, "removed")
            if line.operation in ("added", "edited"):
                yield "add", "+" + _marked(after, "added")
            if line.operation in ("same", "moved"):
                yield "context", " " + "[moved] " * (line.operation == "moved") + _marked(after, "")


def _marked(spans: list[Span], kind: str) -> str:
    texts = ((escape(span.text.replace("\t", " | ")), span.changed) for span in spans)
    return "".join(
        f'<span class="ha-diff-word-{kind}">{text}</span>' if changed else text
        for text, changed in texts
    )
