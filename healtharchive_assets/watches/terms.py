"""Looking for watched terms in edits, whichever crawl found them."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import Any

from resources.access.visibility import HIDDEN_SOURCE
from resources.archive import Archive
from resources.campaign.watch_agenda import changes_mark
from resources.lake.generation import Generation
from resources.ledger import watch_events, watches
from resources.ledger.watch_events import Event
from resources.ledger.watches import Watch
from resources.search.compiling import spellings
from resources.search.index import LANGUAGES, tokens
from resources.search.language import Term

# An edit that many pages share is told once. A withdrawn page loses all of its text.
_EDITS = f"""
WITH told AS (
    SELECT source, change_id, site_edit_id, before_text, after_text, importance, reasons FROM edits
    WHERE change_id > $after AND operation <> 'moved'
    QUALIFY site_edit_id IS NULL
        OR row_number() OVER (PARTITION BY site_edit_id, after_text, before_text ORDER BY change_id) = 1
    UNION ALL
    SELECT source, example_change_id, site_edit_id, before_text, after_text, importance, reasons
    FROM site_edits WHERE in_template AND example_change_id > $after
    UNION ALL
    SELECT c.source, change_id, NULL, text, NULL, importance, reasons
    FROM changes c JOIN snapshots ON snapshot_id = from_snapshot_id
    WHERE change_id > $after AND change_type = 'removed'
)
SELECT t.*, normalized_url_group AS url, title, change_type, from_snapshot_id, summary, summary_fr,
    to_capture_timestamp
FROM told t JOIN changes USING (change_id) WHERE t.source <> '{HIDDEN_SOURCE}'
ORDER BY t.importance DESC, change_id
"""
_MAX_QUOTE = 300


class Terms:
    """A term is found as search finds it: in any of its forms, and its words in a row."""

    def __init__(self, sought: Sequence[Watch]) -> None:
        self._runs = [
            (watch, language, _spaced(run))
            for watch in sought
            for language in LANGUAGES
            for run in spellings(Term(watch.subject), language)
        ]

    def watches_of(self, *texts: str | None) -> list[Watch]:
        read = {
            language: "".join(_spaced(tokens(language, text)) for text in texts if text)
            for language in LANGUAGES
        }
        found = {watch.id: watch for watch, language, run in self._runs if run in read[language]}
        return list(found.values())


def _spaced(words: list[str]) -> str:
    return f" {' '.join(words)} "


def watches_mentioned(archive: Archive, finder: Watch, lines: Sequence[str]) -> list[Watch]:
    """Of what is not public, a term hears only if it is private itself, and its owner's."""
    allowed = [
        watch
        for watch in watches.listing(archive.ledger)
        if watch.kind == "term"
        and (
            finder.visibility == "public"
            or (watch.visibility == "private" and watch.owner == finder.owner)
        )
    ]
    return Terms(allowed).watches_of(*lines) if allowed else []


def examine_editions(archive: Archive) -> None:
    ledger, generation = archive.ledger, archive.lake.current()
    mark = changes_mark(generation)
    behind = [w for w in watches.listing(ledger) if w.kind == "term" and w.examined != mark]
    terms = Terms(behind)
    for edit in _edits(generation, min(w.after_snapshot_id for w in behind)) if behind else ():
        found = [
            watch.id
            for watch in terms.watches_of(edit["before_text"], edit["after_text"])
            if edit["change_id"] > watch.after_snapshot_id
            and edit["importance"] >= watch.least_importance
        ]
        for watch_id in found:
            watch_events.record(ledger, _event(edit, watch_id), [watch_id])
    for watch in behind:
        watches.note_examined(ledger, watch, mark)


def _edits(generation: Generation, after: int) -> Iterator[dict[str, Any]]:
    with generation.cursor() as cursor:
        for batch in cursor.sql(_EDITS, params={"after": after}).to_arrow_reader(2000):
            yield from batch.to_pylist()


def _event(edit: dict[str, Any], watch_id: str) -> Event:
    """It quotes the most important edit that has the term, and so is each watch's own."""
    sides = [side[:_MAX_QUOTE] for side in (edit["before_text"], edit["after_text"]) if side]
    if edit["change_type"] == "removed":
        english, french = edit["summary"], edit["summary_fr"]
    else:
        words = ("Edited", "Modifié") if len(sides) > 1 else ("Added", "Ajouté")
        words = words if edit["after_text"] else ("Removed", "Retiré")
        english = f"{words[0]}: " + " → ".join(f"“{side}”" for side in sides)
        french = f"{words[1]} : " + " → ".join(f"« {side} »" for side in sides)
    what = f"site-{edit['site_edit_id']}" if edit["site_edit_id"] else edit["change_id"]
    return Event(
        id=f"{hashlib.sha256(watch_id.encode()).hexdigest()[:12]}-{what}",
        source=edit["source"],
        is_public=False,
        url=edit["url"],
        title=edit["title"],
        change_type="removed" if edit["change_type"] == "removed" else "updated",
        from_snapshot_id=edit["from_snapshot_id"],
        to_snapshot_id=edit["change_id"],
        moved_to=None,
        summary=english,
        summary_fr=french,
        importance=edit["importance"],
        reasons=edit["reasons"],
        happened_at=edit["to_capture_timestamp"].replace(tzinfo=UTC),
    )
