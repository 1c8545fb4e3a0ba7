"""An edition's digest and its site edits, as one caller may see them."""

from dataclasses import dataclass, replace

from api.queries.change_index import index_of
from api.queries.changes import events_with_ids
from api.queries.listing import facet_counts, list_page
from api.queries.selection import Facet, Feed, chosen_editions
from api.queries.sources import extents
from api.schemas.changes import ChangeEventSchema
from api.service import View
from resources.errors import NotFoundError
from resources.news.digest import Digest, SiteEdit, Word
from resources.news.reasons import IMPORTANT, ROUTINE

MAX_SITE_EDITS = 500
_LEADING = 3


@dataclass(frozen=True)
class FrontPage:
    """An edition's digest, with its stories as events and its counts as the list would give them."""

    digest: Digest
    is_first_edition: bool
    # By importance: an edit to a banner on every page can outrank any one page's.
    stories: list[ChangeEventSchema | SiteEdit]
    withdrawn: list[ChangeEventSchema]
    # Those that no story tells already.
    site_edits: list[SiteEdit]
    counts: dict[Facet, dict[str, int]]


def front_page(view: View, source: str, year: int) -> FrontPage:
    told, feed = digest_of(view, source, year), Feed(edition_id=view.editions[source, year].id)
    in_stories = {story.site_edit_id for story in told.stories}
    site_edits = [edit for edit in told.site_edits if edit.site_edit_id not in in_stories]
    stories: list[ChangeEventSchema | SiteEdit] = [
        *(edit for edit in site_edits if edit.importance >= IMPORTANT),
        *events_with_ids(view, [story.change_id for story in told.stories]),
    ]

    def words(facet: Facet, chosen: list[Word]) -> dict[str, int]:
        return facet_counts(view, feed, facet, [each.word for each in chosen])

    return FrontPage(
        digest=told,
        is_first_edition=year == min(y for code, y in extents(view) if code == source and y),
        stories=sorted(stories, key=lambda story: -(story.importance or 0)),
        withdrawn=events_with_ids(view, [story.change_id for story in told.withdrawn]),
        site_edits=[edit for edit in site_edits if edit.importance < IMPORTANT],
        counts={
            "type": facet_counts(view, feed, "type"),
            "signal": facet_counts(view, feed, "signal"),
            "lost": words("lost", told.words_lost),
            "gained": words("gained", told.words_gained),
        },
    )


def leading(view: View) -> list[ChangeEventSchema]:
    """The first few important changes in every source's latest edition."""
    if not view.settings.change_tracking_enabled:
        return []
    feed = Feed(sort="importance", min_importance=IMPORTANT)
    return events_with_ids(view, list_page(view, feed, 0, _LEADING, fold=True).change_ids)


def template_edits(view: View, feed: Feed) -> list[SiteEdit]:
    """Those worth telling, if the selection is of whole editions.

    They leave every page `unchanged`, so a list of changes would otherwise never show them.
    """
    if feed != Feed(feed.source, feed.edition_id, feed.latest, sort=feed.sort):
        return []
    edits = (e for key in chosen_editions(view, feed) for e in digest_of(view, *key).site_edits)
    worth_telling = (edit for edit in edits if edit.in_template and edit.importance >= ROUTINE)
    return sorted(worth_telling, key=lambda edit: -edit.importance)


def digest_of(view: View, source: str, year: int, limit: int = 10) -> Digest:
    """Its site edits are fit to show. Its stories give ids only: `events_with_ids` tells them."""

    def build() -> Digest:
        found = index_of(view, source, year).digest(view.visibility.changes_sql(), limit)
        found = replace(found, site_edits=[_disclosed(view, each) for each in found.site_edits])
        if view.visibility.shows_content:
            return found
        return replace(found, words_lost=[], words_gained=[])

    return view.visibility.memo(("digest", source, year, limit), build)


def site_edit(view: View, site_edit_id: int) -> SiteEdit:
    """One that stands on no page that the caller may see is not found."""
    found = view.rows(
        f"""SELECT site_edit_id, host, region, in_template, before_text AS before, after_text AS after,
            seen.pages, seen.example_change_id, importance, reasons
        FROM site_edits, (
            SELECT count(DISTINCT normalized_url_group) AS pages, min(change_id) AS example_change_id
            FROM changes WHERE {view.visibility.changes_sql()}
                AND change_id IN (SELECT change_id FROM site_edit_pages WHERE site_edit_id = $id)
        ) seen WHERE site_edit_id = $id AND seen.pages > 0""",
        {"id": site_edit_id},
    )
    if not found:
        raise NotFoundError("Site edit not found")
    return _disclosed(view, SiteEdit(**found[0]))


def _disclosed(view: View, edit: SiteEdit) -> SiteEdit:
    if not view.visibility.shows_content:
        return replace(edit, before=None, after=None)
    redact = view.visibility.blocklist.redact
    return replace(
        edit, before=edit.before and redact(edit.before), after=edit.after and redact(edit.after)
    )
