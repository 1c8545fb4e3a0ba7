"""Gathering the edits to a template, so that each is told once for all the pages that show it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from healtharchive_assets.changes.comparison import Edit, compare
from healtharchive_assets.changes.learning import Difference
from healtharchive_assets.changes.template import Template, mark_of, site_names
from resources.reading import vocabulary
from resources.reading.page import ASIDE, NAVIGATION, OUTSIDE, Block

# More edits than this to a page's menus are one new design.
_MAX_MENU_EDITS = 20


class TemplateEdit(NamedTuple):
    """An edit to a host's template, and the snapshots that show it."""

    host: str
    edit: Edit
    change_ids: list[int]


class TemplateEdits:
    def __init__(self, ignore: Sequence[re.Pattern[str]]) -> None:
        self._ignore = ignore
        self._found: dict[tuple[str, ...], TemplateEdit] = {}
        self._between = lru_cache(maxsize=256)(self._compare_menus)

    def add(self, host: str, change_id: int, edits: list[Edit]) -> None:
        edits = list(map(_without_the_pages_name, edits))
        for key, edit in {(host, *_identity(edit)): edit for edit in edits}.items():
            found = self._found.setdefault(key, TemplateEdit(host, edit, []))
            found.change_ids.append(change_id)
            # The first page gives the example, in whatever order the pages come.
            if change_id < (ids := found.change_ids)[0]:
                ids[0], ids[-1] = change_id, ids[0]
                self._found[key] = found._replace(edit=edit)

    def listed(self) -> list[TemplateEdit]:
        found = (self._found[key] for key in sorted(self._found))
        return [each._replace(change_ids=sorted(each.change_ids)) for each in found]

    def in_menus(self, difference: Difference, template: Template) -> list[Edit]:
        """What the template changed in a page's menus and footer."""
        lost, gained = (
            tuple(line for line in lines if line.region == NAVIGATION and mark_of(line) in marks)
            for lines, marks in zip(difference, (template.lost, template.gained), strict=True)
        )
        return self._between(lost, gained) if lost or gained else []

    def _compare_menus(self, lost: tuple[Block, ...], gained: tuple[Block, ...]) -> list[Edit]:
        before, after = (
            [Block(*line, ASIDE, OUTSIDE) for line in lines if not vocabulary.is_weather(line.text)]
            for lines in (lost, gained)
        )
        edits = compare(before, after, self._ignore).edits
        if len(edits) > _MAX_MENU_EDITS:
            was = " | ".join(edit.before for edit in edits if edit.before)
            now = " | ".join(edit.after for edit in edits if edit.after)
            operation = "edited" if was and now else edits[0].operation
            edits = [Edit(operation, "", NAVIGATION, "p", was, now, was, now, edits[0].line)]
        return [edit._replace(region=NAVIGATION, section="") for edit in edits]


def _without_the_pages_name(edit: Edit) -> Edit:
    if edit.kind != "title" or not (names := site_names(edit.before, edit.after)):
        return edit
    was, now = (name.text for name in names)
    return edit._replace(region=ASIDE, before=was, after=now, shown_before=was, shown_after=now)


def _identity(edit: Edit) -> tuple[str, ...]:
    """Links may name the page that they stand on, so they count only where there is no text."""
    texts = edit.before or edit.shown_before, edit.after or edit.shown_after
    return edit.region, edit.operation, *texts
