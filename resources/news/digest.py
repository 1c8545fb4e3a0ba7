"""The few things to read first about an edition. Every report, page and message leads with these."""

from dataclasses import dataclass
from typing import Any

from resources.lake.generation import Generation, fetch_rows
from resources.news.reasons import IMPORTANT, ROUTINE

# Too common, in English or French, for their loss to tell anything.
COMMON_WORDS = (
    "the and for are you your with that this from have has can will was were not but any all its "
    "who how what when may also more other been they their our about such these than into "
    "les des une pour dans que qui sur aux vous votre vos par est sont avec pas plus ont son ses "
    "cette ces leur leurs être été nous mais comme "
    "does did had would which where while there here then them those some each only very out per via "
    "his her she him being because between through during including currently please now "
    "elle elles ils tout tous toute toutes dont lors afin ainsi aussi entre sera sous notre nos "
    "one two three four five six seven eight nine ten first second last deux trois quatre cinq "
    "monday tuesday wednesday thursday friday saturday sunday today yesterday "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "january february march april june july august september october november december "
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre"
)
_WORDS_SHOWN = 12
_SECTIONS_SHOWN = 12

_TOLD = """
SELECT change_id, from_snapshot_id, change_type, normalized_url_group AS url, title, summary, summary_fr,
    coalesce(importance, 0) AS importance, coalesce(reasons, []) AS reasons, quote_before AS before,
    quote_after AS after, quote_section AS section, site_edit_id, translation_drift
FROM shown WHERE change_id IN $ids ORDER BY importance DESC, url, change_id
"""
# A site edit stands once among the first, on one of its pages.
_FIRST = f"""
SELECT change_id FROM shown
WHERE change_type NOT IN ('unchanged', 'error', 'removed') AND coalesce(importance, {ROUTINE}) >= $least
    AND (change_type <> 'new_page' OR importance >= {ROUTINE})
QUALIFY site_edit_id IS NULL
    OR row_number() OVER (PARTITION BY site_edit_id ORDER BY importance DESC, change_id) = 1
ORDER BY importance DESC, normalized_url_group, change_id LIMIT $limit
"""
_WITHDRAWN = """
SELECT change_id FROM shown WHERE change_type = 'removed'
ORDER BY importance DESC, normalized_url_group, change_id LIMIT $limit
"""
_SITE_EDITS = """
SELECT site_edit_id, host, region, in_template, before_text AS before, after_text AS after, seen.pages,
    CASE WHEN seen.shows_example THEN example_change_id ELSE seen.first END AS example_change_id,
    importance, reasons, count(*) OVER () AS total
FROM {site_edits} JOIN (
    SELECT site_edit_id, count(DISTINCT normalized_url_group) AS pages, min(change_id) AS first,
        bool_or(change_id = example_change_id) AS shows_example
    FROM {site_edit_pages} JOIN {site_edits} USING (site_edit_id)
    JOIN (SELECT change_id, normalized_url_group FROM shown) USING (change_id) GROUP BY ALL
) seen USING (site_edit_id)
ORDER BY importance DESC, seen.pages DESC, site_edit_id LIMIT $limit
"""
_WORDS = f"""
SELECT word, count(DISTINCT page) AS pages
FROM (SELECT normalized_url_group AS page, unnest({{column}}) AS word FROM shown WHERE change_type <> 'removed')
GROUP BY ALL HAVING length(word) > 2 AND regexp_matches(word, '^\\pL') AND word NOT IN $common
ORDER BY pages DESC, word LIMIT {_WORDS_SHOWN}
"""
_SECTIONS = f"""
SELECT coalesce(site_section, '/') AS name, count(*) AS changes,
    count(*) FILTER (importance >= {IMPORTANT} AND change_type <> 'removed') AS important,
    count(*) FILTER (change_type = 'removed') AS withdrawn
FROM shown WHERE change_type NOT IN ('unchanged', 'error', 'new_page')
GROUP BY ALL ORDER BY important + withdrawn DESC, changes DESC, name
"""


@dataclass(frozen=True)
class Story:
    """One page's change. `before` and `after` quote its most important edit, if it has one."""

    change_id: int
    from_snapshot_id: int | None
    change_type: str
    url: str
    title: str | None
    summary: str
    summary_fr: str
    importance: int
    reasons: list[str]
    before: str | None
    after: str | None
    section: str | None
    site_edit_id: int | None
    translation_drift: bool


@dataclass(frozen=True)
class SiteEdit:
    site_edit_id: int
    host: str
    region: str
    in_template: bool
    before: str | None
    after: str | None
    pages: int
    example_change_id: int
    importance: int
    reasons: list[str]


@dataclass(frozen=True)
class Word:
    word: str
    pages: int


@dataclass(frozen=True)
class Section:
    name: str
    # Of its changes, `important` and `withdrawn` are separate parts.
    changes: int
    important: int
    withdrawn: int


@dataclass(frozen=True)
class Digest:
    stories: list[Story]
    site_edits: list[SiteEdit]
    withdrawn: list[Story]
    words_lost: list[Word]
    words_gained: list[Word]
    sections: list[Section]
    # Of the whole edition, where the lists above are cut.
    total_changes: int
    total_important: int
    total_withdrawn: int
    total_site_edits: int


def digest(
    generation: Generation, source: str, year: int, visible: str = "true", limit: int = 10
) -> Digest:
    """`visible` is a condition on `changes`; no word or count comes from a row that fails it."""
    parts = generation.select(source, year)
    scans = {name: generation.scan(name, parts) for name in ("site_edits", "site_edit_pages")}
    with generation.cursor() as cursor:

        def ask(sql: str, **values: object) -> list[dict[str, Any]]:
            return fetch_rows(cursor, sql, values)

        def stories(sql: str, **values: object) -> list[Story]:
            ids = [row["change_id"] for row in ask(sql, limit=limit, **values)]
            return [Story(**row) for row in ask(_TOLD, ids=ids)] if ids else []

        def words(column: str) -> list[Word]:
            rows = ask(_WORDS.format(column=column), common=COMMON_WORDS.split())
            return [Word(**row) for row in rows]

        changes = generation.scan("changes", parts)
        cursor.execute(f"CREATE TEMP VIEW shown AS FROM {changes} WHERE {visible}")
        site_edits = ask(_SITE_EDITS.format(**scans), limit=limit)
        totals = [row.pop("total") for row in site_edits]
        sections = [Section(**row) for row in ask(_SECTIONS)]
        return Digest(
            # Upkeep is told only when there is nothing else.
            stories=stories(_FIRST, least=ROUTINE) or stories(_FIRST, least=0),
            site_edits=[SiteEdit(**row) for row in site_edits],
            withdrawn=stories(_WITHDRAWN),
            words_lost=words("lost_words"),
            words_gained=words("gained_words"),
            sections=sections[:_SECTIONS_SHOWN],
            total_changes=sum(section.changes for section in sections),
            total_important=sum(section.important for section in sections),
            total_withdrawn=sum(section.withdrawn for section in sections),
            total_site_edits=max(totals, default=0),
        )
