"""An edition's digest and its site edits, as one caller may see them."""

from dataclasses import replace

from api.service import View
from resources.errors import NotFoundError
from resources.news.digest import Digest, SiteEdit, digest

MAX_SITE_EDITS = 500


def digest_of(view: View, source: str, year: int, limit: int = 10) -> Digest:
    """Its site edits are fit to show. Its stories give ids only: `events_with_ids` tells them."""

    def build() -> Digest:
        found = digest(view.generation, source, year, view.visibility.changes_sql(), limit)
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
