"""An edition's ranked edits as rows. SQL then finds those that pages share, and each page's first."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from healtharchive_assets.changes.pairing import PageChange, TemplateEdit
from healtharchive_assets.changes.ranking.figures import GUIDING
from healtharchive_assets.changes.ranking.judging import judge
from healtharchive_assets.changes.ranking.pages import RankedEdit, RankedPage, rank_edit
from healtharchive_assets.changes.ranking.sentences import Place
from healtharchive_assets.changes.summaries import quotation
from resources.lake.column_types import COUNT, FLAG, ID, TEXT, TEXTS
from resources.lake.generation import quote
from resources.news.lexicon import lexicon_with

_SHARING = Path(__file__).with_name("sharing.sql").read_text()
# How many pages must make a replacement, in different lines, for it to be one edit. Changes of
# advice need more, since they mean something else in each sentence.
_PAGES_FOR_A_PHRASE, _PAGES_FOR_ADVICE = 5, 20
_OF_ADVICE = frozenset((*GUIDING, "unit", "reversed", "weakened", "strengthened"))
_BATCH_ROWS = 20_000
_STAGED = pa.schema(
    {
        **dict.fromkeys(("host", "operation", "section", "region", "label"), TEXT),
        **dict.fromkeys(("before_text", "after_text", "phrase_before", "phrase_after"), TEXT),
        **dict.fromkeys(("quote_before", "quote_after", "told", "told_fr"), TEXT),
        **dict.fromkeys(("position", "importance", "phrase_pages"), COUNT),
        "change_id": ID,
        "reasons": TEXTS,
        "in_template": FLAG,
        "shown_on": pa.list_(ID),
    }
)
Words = Mapping[str, Sequence[str]]


class EditionEdits:
    """Collects edits in a file, so that memory does not grow with the edition."""

    def __init__(self, path: Path) -> None:
        self._path, self._writer = path, pq.ParquetWriter(path, _STAGED)
        self._rows: list[dict[str, Any]] = []

    def add_page(self, change: PageChange, page: RankedPage) -> None:
        place = {"change_id": change.change_id, "host": change.host, "in_template": False}
        self._rows += [_row(each) | place | {"position": n} for n, each in enumerate(page.edits, 1)]
        if len(self._rows) >= _BATCH_ROWS:
            self._flush()

    def add_template(self, shared: TemplateEdit, words: Words) -> None:
        place = {"host": shared.host, "in_template": True, "shown_on": shared.change_ids}
        self._rows.append(_row(rank_edit(shared.edit, words)) | place)

    def share(self, cursor: duckdb.DuckDBPyConnection, edition_key: str) -> None:
        """Needs the temporary table `judged`, and leaves those that `sharing.sql` makes."""
        self._flush()
        self._writer.close()
        staged = f"read_parquet({quote(self._path)}, hive_partitioning = false)"
        cursor.execute("SET VARIABLE edition = ?", [edition_key])
        cursor.execute(f"CREATE TEMP VIEW staged AS FROM {staged}; {_SHARING}")

    def _flush(self) -> None:
        self._writer.write_table(pa.Table.from_pylist(self._rows, _STAGED))
        self._rows = []


def _row(ranked: RankedEdit) -> dict[str, Any]:
    edit, phrase = ranked.edit, ranked.phrase
    english, french = quotation(ranked)
    return {
        "operation": edit.operation,
        "section": edit.section,
        "region": edit.region,
        "label": edit.row_label or None,
        "before_text": edit.shown_before or None,
        "after_text": edit.shown_after or None,
        "importance": ranked.importance,
        "reasons": ranked.reasons,
        "quote_before": ranked.quote.before or None,
        "quote_after": ranked.quote.after or None,
        "told": english,
        "told_fr": french,
        "phrase_before": phrase and phrase[0],
        "phrase_after": phrase and phrase[1],
        "phrase_pages": phrase and _pages_to_share(ranked.reasons[0], phrase),
    }


def _pages_to_share(reason: str, phrase: tuple[str, str]) -> int | None:
    # On different pages, counts and dates go from 3 to 4 by chance, and sentences gain a "not".
    if reason in ("count", "figure", "date") or (reason == "reversed" and not all(phrase)):
        return None
    return _PAGES_FOR_ADVICE if reason in _OF_ADVICE else _PAGES_FOR_A_PHRASE


def quantity_rows(change_id: int, page: RankedPage) -> Iterator[dict[str, Any]]:
    """A range gives a row for each end that changed."""
    for position, ranked in enumerate(page.edits, 1):
        for place, (was, now, kind) in ranked.figures:
            old, new = was.values, now.values
            ends = dict.fromkeys([(old[0], new[0]), (old[-1], new[-1])])
            for before, after in [end for end in ends if end[0] != end[1]] or list(ends)[:1]:
                yield {
                    "change_id": change_id,
                    "position": position,
                    "section": ranked.edit.section,
                    "line": ranked.edit.after,
                    "label": ranked.edit.row_label or None,
                    "column_heading": place.column or None,
                    "kind": kind,
                    "before_text": was.written,
                    "after_text": now.written,
                    "before_value": before,
                    "after_value": after,
                    "before_unit": was.unit or place.unit,
                    "after_unit": now.unit or place.unit,
                }


def note_new_pages(cursor: duckdb.DuckDBPyConnection, words: Words, is_first_edition: bool) -> None:
    """Leaves the temporary table `announcements`: new pages whose title is a recall or a warning."""
    query = "SELECT id, title[:300] FROM events WHERE change_type = 'new_page' AND state = 'ok' AND title <> ''"
    titles = [] if is_first_edition else cursor.execute(query).fetchall()
    cursor.execute("CREATE TEMP TABLE announcements (id BIGINT, importance INT, reason TEXT)")
    lexicon = lexicon_with(words)
    verdicts = ((n, judge("", title, Place(is_title=True), lexicon)) for n, title in titles)
    found = [
        {"id": n, "importance": verdict.importance, "reason": verdict.reasons[0]}
        for n, verdict in verdicts
        if verdict.reasons[0] in ("recall_added", "warning_added", "watched_word")
    ]
    if found:
        cursor.from_arrow(pa.Table.from_pylist(found)).insert_into("announcements")
