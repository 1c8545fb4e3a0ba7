"""The same few lines with which an edition's report, its notification and its commands open."""

from collections.abc import Mapping
from typing import Any, TypedDict

from rapidfuzz.distance import Prefix

from resources.lake.generation import Generation
from resources.news.digest import Digest, SiteEdit, Story, digest
from resources.news.reasons import REASONS

FEW = 5
# Withdrawn pages all weigh the same, and must not crowd out the edits.
_MOST_WITHDRAWN = 2
_QUOTED_LENGTH = 160


class Lead(TypedDict):
    """It is kept as JSON in the edition's summary."""

    importance: int
    why: str
    what: str
    # A page's URL, or how many pages of which host.
    where: str
    change_id: int


def leading(generation: Generation, source: str, year: int, blocked: str) -> list[Lead]:
    """`blocked` is a query for the `id` and `page` of captures that are taken down."""
    visible = (
        f"NOT EXISTS (FROM ({blocked}) WHERE id = to_snapshot_id) AND NOT EXISTS (FROM ({blocked}) "
        f"WHERE id = from_snapshot_id) AND NOT EXISTS (FROM ({blocked}) WHERE page = moved_to)"
    )
    return _first_of(digest(generation, source, year, visible))


def _first_of(digest: Digest) -> list[Lead]:
    shared = {edit.site_edit_id: edit for edit in digest.site_edits}
    leads = [
        _of_story(story, shared.pop(story.site_edit_id or 0, None)) for story in digest.stories
    ]
    leads += map(_of_site_edit, shared.values())
    room = max(_MOST_WITHDRAWN, FEW - len(leads))
    leads += (_of_story(story, None) for story in digest.withdrawn[:room])
    return sorted(leads, key=lambda lead: -lead["importance"])[:FEW]


def as_lines(summary: Mapping[str, Any]) -> list[str]:
    """From an edition's summary, which has none if it was written before edits were ranked."""
    lines = []
    for number, lead in enumerate(summary.get("leading", ()), 1):
        lines += [f"{number}. {lead['why']}: {lead['where']}", f"   {lead['what']}"]
    return lines


def _why(reasons: list[str]) -> str:
    told = [REASONS[reason].english for reason in reasons if REASONS[reason].weight][:2]
    told += [REASONS["silent"].english] * ("silent" in reasons)
    return ", ".join([*told[:1], *(each[0].lower() + each[1:] for each in told[1:])]) or "Changed"


def _of_story(story: Story, shared: SiteEdit | None) -> Lead:
    is_withdrawn = story.change_type == "removed" and story.title
    return Lead(
        importance=max(story.importance, shared.importance if shared else 0),
        why=_why(story.reasons) + ", translation left behind" * story.translation_drift,
        what=story.summary + (f". “{story.title}”" if is_withdrawn else ""),
        where=story.url
        + (f" and {shared.pages - 1:,} more" if shared and shared.pages > 1 else ""),
        change_id=story.change_id,
    )


def _of_site_edit(edit: SiteEdit) -> Lead:
    differs_at = Prefix.similarity(edit.before or "", edit.after or "")
    before, after = (_quoted(text or "", differs_at) for text in (edit.before, edit.after))
    alone = f"Removed: {before}" if before else f"Added: {after}"
    return Lead(
        importance=edit.importance,
        why=_why(edit.reasons),
        what=f"{before} → {after}" if before and after else alone,
        where=f"{edit.pages:,} page{'s' * (edit.pages != 1)} of {edit.host}",
        change_id=edit.example_change_id,
    )


def _quoted(text: str, around: int) -> str:
    """Cut between words, so that no address is shown in part."""
    if len(text) > _QUOTED_LENGTH and (start := text.rfind(" ", 0, max(around - 60, 0))) > 0:
        text = "…" + text[start + 1 :]
    if len(text) > _QUOTED_LENGTH:
        text = text[:_QUOTED_LENGTH].rpartition(" ")[0] + "…"
    return f"“{text}”".replace("\t", " | ") if text else ""
