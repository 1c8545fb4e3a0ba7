"""Search results, with a passage around each match, and their counts."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from api.lanes import slow_lane
from api.queries.snapshots import captures_of_page, common_fields
from api.schemas.admin import SearchDebugSchema
from api.schemas.archive import PassageSchema, SearchResponseSchema, SnapshotSummarySchema
from api.schemas.search import EditionShareSchema, SearchCountsSchema
from api.service import View
from resources.access.redaction import redact_values
from resources.lake.row_index import Array
from resources.search import facets, language
from resources.search.documents import documents_of
from resources.search.passages import Passages, highlights
from resources.search.records import Version
from resources.search.searching import Answer, Found, Request, Search
from resources.web import urls

# A search that may visit this many documents takes about a tenth of a second.
BROAD_DOCUMENTS = 150_000


def search(view: View, request: Request) -> SearchResponseSchema:
    engine = _engine(view, request)
    with _lane(engine, request):
        answer = engine.run(request)
    return _results(view, engine, answer, request)


def count(view: View, request: Request) -> SearchCountsSchema:
    engine = _engine(view, request)
    with _lane(engine, request):
        return _counts(view, engine, engine.find(request), request)


def search_and_count(
    view: View, request: Request
) -> tuple[SearchResponseSchema, SearchCountsSchema]:
    engine = _engine(view, request)
    with _lane(engine, request):
        found = engine.find(request)
        answer, counts = engine.answer(found, request), _counts(view, engine, found, request)
    return _results(view, engine, answer, request), counts


def explain(view: View, request: Request) -> SearchDebugSchema:
    engine = _engine(view, request)
    answer = engine.run(request)
    results = [
        {
            "id": int(view.directory.ids[hit.position]),
            "url": engine.version(hit.position).url,
            "scores": hit.scores,
        }
        for hit in answer.hits
    ]
    return SearchDebugSchema(mode=answer.mode, total=answer.total, results=results)


def _engine(view: View, request: Request) -> Search:
    searcher, directory = view.service.searchers.current(), view.directory
    dropping = frozenset(code for code in directory.sources if view.service.source(code).drop_query)
    authority = view.service.authority.of(view.generation)
    # A shard is in the lake a little before it is in the index.
    searchable = view.visible & documents_of(searcher, directory).is_indexed
    withdrawn = (
        view.generation.derived(_withdrawn, lambda: _withdrawn(view)) if request.no_longer else None
    )
    return Search(searcher, directory, authority, searchable, dropping, withdrawn)


def _withdrawn(view: View) -> Array:
    removals = view.rows("SELECT to_snapshot_id AS id FROM changes WHERE change_type = 'removed'")
    return np.isin(view.directory.ids, [row["id"] for row in removals if row["id"]])


def _lane(engine: Search, request: Request) -> AbstractContextManager[None]:
    return slow_lane() if engine.breadth(request) > BROAD_DOCUMENTS else nullcontext()


def _results(view: View, engine: Search, answer: Answer, request: Request) -> SearchResponseSchema:
    view.service.search_metrics.count_mode(answer.mode)
    view.service.tallies.count_use("search_requests")
    quotes = answer.query and view.visibility.shows_content
    passages = Passages(language.parse(answer.corrected or request.text)) if quotes else None
    seen: dict[Version, PassageSchema | None] = {}
    results = []
    for hit in answer.hits:
        version = engine.version(hit.position)
        if version not in seen:
            seen[version] = _passage(view, passages, version) if passages else None
        fields = _fields(view, hit.position, version, request)
        results.append(SnapshotSummarySchema(**fields, passage=seen[version]))
    return SearchResponseSchema(
        results=results,
        total=answer.total,
        page=request.offset // request.limit + 1,
        page_size=request.limit,
        corrected_query=answer.corrected,
    )


def _fields(view: View, position: int, version: Version, request: Request) -> dict[str, Any]:
    url = version.url
    prose = {
        "title": version.title or None,
        "snippet": (view.visibility.shows_content and version.snippet) or None,
    }
    fields = common_fields(view, position, url) | {
        **redact_values(view.visibility.blocklist, prose),
        "language": version.language,
        "mime_type": version.media_type,
        "page_snapshots_count": None,
    }
    if request.view == "pages":
        drop_query = view.service.source(view.directory.source(position)).drop_query
        fields["original_url"] = urls.page_group(urls.normalise(url) or url, drop_query)
        fields["page_snapshots_count"] = len(captures_of_page(view, position))
    return fields


def _passage(view: View, passages: Passages, version: Version) -> PassageSchema | None:
    text = passages.best(view.visibility.blocklist.redact(version.text), version.stemmed_as)
    spans = highlights(passages.matches(text, version.stemmed_as))
    return PassageSchema(text=text, highlights=spans) if spans else None


def _counts(view: View, engine: Search, found: Found, request: Request) -> SearchCountsSchema:
    directory, by_page = view.directory, request.view == "pages"
    # A facet's own choice is left out, so that the others can still be chosen.
    widened = {
        "source": replace(request, source=None),
        "year": replace(request, year=None),
        "language": replace(request, language=None),
        "format": replace(request, media_types=()),
    }
    counts = {}
    for facet, asked in widened.items():
        matches = engine.filtered(found, asked)
        rows = matches if by_page else engine.collapse(matches, asked)
        counts[facet] = facets.counts(directory, facet, rows, by_page)
    ever = replace(request, year=None, first_day=None, last_day=None, no_longer=False)
    matching = facets.pages_by_edition(directory, engine.filtered(found, ever))
    held = facets.pages_by_edition(directory, engine.filtered(Found("", engine.searchable), ever))
    sources = {source for source, _ in matching}
    shares = [
        EditionShareSchema(
            source_code=source,
            year=year,
            matching_pages=matching.get((source, year), 0),
            pages=pages,
        )
        for (source, year), pages in held.items()
        if source in sources
    ]
    return SearchCountsSchema(counts=counts, editions=shares)
