"""Search results, with a passage around each match."""

from functools import lru_cache
from typing import Any

from tantivy import Document, Query, Searcher, SnippetGenerator

from api.queries.snapshots import captures_of_page, common_fields
from api.schemas.admin import SearchDebugSchema
from api.schemas.archive import PassageSchema, SearchResponseSchema, SnapshotSummarySchema
from api.service import View
from resources.access.redaction import redact_values
from resources.lake.row_index import Array
from resources.search.directory import Directory
from resources.search.index import LANGUAGES, SCHEMA
from resources.search.searching import Request, Search, matching_rows
from resources.web import urls

PASSAGE_LENGTH = 220
_LEAD_BYTES = 90


@lru_cache(maxsize=2)
def _indexed(searcher: Searcher, directory: Directory) -> Array:
    """A shard is in the lake a little before it is in the index."""
    return matching_rows(searcher, directory, Query.all_query())


def _engine(view: View) -> Search:
    searcher, directory = view.service.searchers.current(), view.directory
    dropping = frozenset(code for code in directory.sources if view.service.source(code).drop_query)
    authority = view.service.authority.of(view.generation)
    return Search(
        searcher, directory, authority, view.visible & _indexed(searcher, directory), dropping
    )


def search(view: View, request: Request) -> SearchResponseSchema:
    engine = _engine(view)
    answer = engine.run(request)
    view.service.search_metrics.count_mode(answer.mode)
    view.service.tallies.count_use("search_requests")
    generators = {
        code: SnippetGenerator.create(engine.searcher, answer.query, SCHEMA, f"body_{code}")
        for code in LANGUAGES
        if answer.query and answer.hits and view.visibility.shows_content
    }
    results = []
    for hit in answer.hits:
        document = engine.document(hit.position)
        fields = _fields(view, hit.position, document, request)
        code = "fr" if fields["language"] == "fr" else "en"
        passage = _passage(view, generators[code], document, f"body_{code}") if generators else None
        results.append(SnapshotSummarySchema(**fields, passage=passage))
    return SearchResponseSchema(
        results=results,
        total=answer.total,
        page=request.offset // request.limit + 1,
        page_size=request.limit,
        corrected_query=answer.corrected,
    )


def explain(view: View, request: Request) -> SearchDebugSchema:
    engine = _engine(view)
    answer = engine.run(request)
    results = [
        {
            "id": int(view.directory.ids[hit.position]),
            "url": engine.document(hit.position).get_first("url"),
            "scores": hit.scores,
        }
        for hit in answer.hits
    ]
    return SearchDebugSchema(mode=answer.mode, total=answer.total, results=results)


def _fields(view: View, position: int, document: Document, request: Request) -> dict[str, Any]:
    url = str(document.get_first("url"))
    prose = {
        "title": document.get_first("title_en") or document.get_first("title_fr") or None,
        "snippet": (view.visibility.shows_content and document.get_first("snippet")) or None,
    }
    fields = common_fields(view, position, url) | {
        **redact_values(view.visibility.blocklist, prose),
        "language": document.get_first("language"),
        "mime_type": document.get_first("media_type"),
        "page_snapshots_count": None,
    }
    if request.view == "pages":
        drop_query = view.service.source(view.directory.source(position)).drop_query
        fields["original_url"] = urls.page_group(urls.normalise(url) or url, drop_query)
        fields["page_snapshots_count"] = len(captures_of_page(view, position))
    return fields


def _passage(
    view: View, generator: SnippetGenerator, document: Document, field: str
) -> PassageSchema | None:
    generator.set_max_num_chars(PASSAGE_LENGTH)
    best = generator.snippet_from_doc(document)
    if not best.highlighted():
        return None
    # Tantivy cuts a text into even pieces, and a match can fall at the very end of one.
    body, at = (
        str(document.get_first(field)).encode(),
        best.fragment_range().start + best.highlighted()[0].start,
    )
    lead = body[max(at - _LEAD_BYTES, 0) : at].decode(errors="ignore")
    lead = lead.rpartition("\n")[2] if "\n" in lead or at <= _LEAD_BYTES else lead.partition(" ")[2]
    rest = body[at : at + PASSAGE_LENGTH].decode(errors="ignore")
    text = lead + (rest.rsplit(maxsplit=1)[0] if at + PASSAGE_LENGTH < len(body) else rest)
    text = view.visibility.blocklist.redact(text)
    around = Document()
    around.add_text(field, text := text.replace("\n", " ").replace("\t", " "))
    generator.set_max_num_chars(2 * PASSAGE_LENGTH)
    snippet = generator.snippet_from_doc(around)
    encoded = text.encode()
    # Tantivy counts bytes.
    spans = {
        (len(encoded[: r.start].decode()), len(encoded[: r.end].decode()))
        for r in snippet.highlighted()
    }
    return PassageSchema(text=text, highlights=sorted(spans)) if spans else None
