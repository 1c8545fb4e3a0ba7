"""Which changes a list, a feed or a CSV is about, as conditions on the `changes` table."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple, get_args

from api.queries.sources import extents
from api.schemas.changes import ChangeSort, Signal
from api.service import View
from healtharchive_assets.changes.comparison import words_in
from resources.web import urls

SIGNALS: tuple[str, ...] = get_args(Signal)
Facet = Literal["type", "signal", "reason", "section", "language", "lost", "gained"]
# For each filter that is offered with counts, the list of the values that a change has.
FACET_VALUES: dict[Facet, str] = {
    "type": "[change_type]",
    "signal": "[" + ", ".join(f"CASE WHEN {name} THEN '{name}' END" for name in SIGNALS) + "]",
    "reason": "reasons",
    "section": "[site_section]",
    "language": "[language]",
    "lost": "lost_words",
    "gained": "gained_words",
}
# A page that was not captured, or a link that was always dead, is an `error`: nothing changed.
IS_CHANGE = "change_type NOT IN ('unchanged', 'error')"
ORDERS: dict[ChangeSort, str] = {
    "importance": "coalesce(importance, 0) DESC, source, year DESC, normalized_url_group, change_id",
    "newest": "to_capture_timestamp DESC, change_id DESC",
}


@dataclass(frozen=True)
class Feed:
    source: str | None = None
    edition_id: int | None = None
    latest: bool = False
    include_unchanged: bool = False
    first_day: date | None = None
    last_day: date | None = None
    types: list[str] = field(default_factory=list)
    signals: list[str] = field(default_factory=list)
    url_prefix: str | None = None
    added: str | None = None
    removed: str | None = None
    sort: ChangeSort = "newest"
    reason: str | None = None
    section: str | None = None
    language: str | None = None
    lost: str | None = None
    gained: str | None = None
    min_importance: int | None = None
    site_edit_id: int | None = None
    url: str | None = None


class Term(NamedTuple):
    """A value that a change has in a list. `lists` is SQL."""

    lists: str
    value: str
    ignores_accents: bool = False


class Condition(NamedTuple):
    sql: str
    values: tuple[object, ...] = ()
    # The filter that it stands for, if that is offered with counts.
    facet: Facet | None = None
    # The same condition, where an index can answer it.
    term: Term | None = None


def having(facet: Facet, value: str) -> Condition:
    lists = FACET_VALUES[facet]
    return Condition(f"list_contains({lists}, ?)", (value,), facet, Term(lists, value))


def chosen_editions(view: View, feed: Feed) -> list[tuple[str, int]]:
    if feed.source:
        view.require_source(feed.source)
    held = [(code, year) for code, year in extents(view) if year and feed.source in (None, code)]
    if feed.edition_id:
        named = view.edition_with_id(feed.edition_id)
        return [key for key in held if view.editions[key] == named]
    if feed.latest or not (feed.source or feed.first_day or feed.last_day or feed.site_edit_id):
        return list(dict(sorted(held)).items())
    return held


def conditions(view: View, feed: Feed) -> list[Condition]:
    """A change is selected if it meets them all. The first is that the caller may see it."""
    found = [Condition(view.visibility.changes_sql())]
    if len(feed.types) == 1:
        found.append(having("type", feed.types[0]))
    elif feed.types:
        found.append(Condition("list_contains(?, change_type)", (tuple(feed.types),), "type"))
    # A page is `unchanged` when only its site's template was edited.
    elif not feed.include_unchanged and not feed.site_edit_id:
        found.append(Condition(IS_CHANGE, facet="type"))
    found += [having("signal", name) for name in feed.signals]
    chosen: dict[Facet, str | None] = {
        "reason": feed.reason,
        "section": feed.section,
        "language": feed.language,
        "lost": feed.lost and feed.lost.lower(),
        "gained": feed.gained and feed.gained.lower(),
    }
    found += [having(facet, value) for facet, value in chosen.items() if value]
    for sql, value in (
        ("to_capture_timestamp::DATE >= ?", feed.first_day),
        ("to_capture_timestamp::DATE <= ?", feed.last_day),
        ("importance >= ?", feed.min_importance),
        ("change_id IN (SELECT change_id FROM site_edit_pages WHERE site_edit_id = ?)", feed.site_edit_id),
    ):  # fmt: skip
        if value:
            found.append(Condition(sql, (value,)))
    if feed.url:
        found.append(Condition("list_contains(?, normalized_url_group)", (_spellings(feed.url),)))
    if feed.url_prefix:
        test = "list_bool_or(list_transform(?, lambda p: starts_with(normalized_url_group, p)))"
        found.append(Condition(test, (_spellings(feed.url_prefix),)))
    if feed.added:
        found.append(_words("added_words", "added_text", feed.added))
    if feed.removed:
        # A withdrawn page has no diff, but has lost every word.
        found.append(_words("list_concat(removed_words, lost_words)", "removed_text", feed.removed))
    return found


def _spellings(typed: str) -> tuple[str, ...]:
    url = urls.normalise(typed if "://" in typed else f"https://{typed}")
    return tuple(urls.host_variants(url) if url else [typed])


def _words(words_sql: str, text_column: str, typed: str) -> Condition:
    held, wanted = (
        f"list_transform({each}, lambda w: strip_accents(w))" for each in (words_sql, "?")
    )
    words = tuple(words_in(typed) or [""])
    # Of a phrase such as "10 mg", only one word need be what changed.
    return Condition(
        f"(list_has_all({held}, {wanted}) OR (list_has_any({held}, {wanted}) "
        f"AND contains(strip_accents(lower({text_column})), strip_accents(lower(?)))))",
        (words, words, " ".join(typed.split())),
        term=Term(words_sql, words[0], ignores_accents=True) if len(words) == 1 else None,
    )
