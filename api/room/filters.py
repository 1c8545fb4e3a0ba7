"""The reading room's form fields, and the choices that the list of changes offers."""

from typing import Annotated, NamedTuple

from fastapi import Query
from pydantic import BeforeValidator

from api.queries.listing import edition_counts, facet_counts
from api.queries.selection import Facet, Feed
from api.queries.sources import source_name
from api.room.wording import translations
from api.service import View
from resources.news.reasons import REASONS

# A form sends its empty fields too.
BLANK = BeforeValidator(lambda value: value or None)
Text = Annotated[str, Query(max_length=256)]
LongText = Annotated[str, Query(max_length=2048)]


class Choice(NamedTuple):
    value: str
    label: str
    changes: int


def offered(view: View, feed: Feed, language: str) -> dict[str, list[Choice]]:
    """By the name of each filter. A choice that would leave nothing is not offered."""
    words = translations(language)

    def choices(facet: Facet, labels: dict[str, str]) -> list[Choice]:
        counts = facet_counts(view, feed, facet)
        return [Choice(value, labels.get(value, value), count) for value, count in counts.items()]

    def weight(choice: Choice) -> int:
        return REASONS[choice.value].weight if choice.value in REASONS else 0

    by_edition = sorted(edition_counts(view, feed).items(), key=lambda e: (e[0][0], -e[0][1]))
    found = {
        "edition": [
            Choice(
                str(view.editions[code, year].id),
                f"{year} · {source_name(view, code, language)}",
                count,
            )
            for (code, year), count in by_edition
            if count and feed.source in (None, code)
        ],
        "type": choices("type", words["types"]),
        "signal": choices("signal", words["signals"]),
        "reason": sorted(choices("reason", words["reasons"]), key=weight, reverse=True),
        "section": choices("section", {}),
        "language": choices("language", words["languages"] | {"und": words["no_language"]}),
    }
    if view.visibility.shows_content:
        found |= {"lost": choices("lost", {}), "gained": choices("gained", {})}
    return found


def feed_query(feed: Feed) -> dict[str, object]:
    """The parameters that give the same selection in the API's feed and CSV."""
    return {
        "source": feed.source,
        "jobId": feed.edition_id,
        "type": feed.types,
        "signal": feed.signals,
        "added": feed.added,
        "removed": feed.removed,
        "reason": feed.reason,
        "section": feed.section,
        "language": feed.language,
        "lost": feed.lost,
        "gained": feed.gained,
        "siteEditId": feed.site_edit_id,
        "url": feed.url,
        "sort": feed.sort,
    }
