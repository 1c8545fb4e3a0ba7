"""Answering a search: Tantivy finds and scores the matches; grouping and counting are array work."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import tantivy
from tantivy import Query

from resources.lake.row_index import Array
from resources.search import language, spelling
from resources.search.compiling import Options, any_of, compile_query
from resources.search.directory import DAY_MICROSECONDS, ORDINARY_RANKS, Authority, Directory
from resources.search.documents import Documents, documents_of
from resources.search.index import LANGUAGES, SCHEMA, tokens
from resources.search.preference import language_weights
from resources.search.records import Version
from resources.web import urls

# Links, depth and the archived flag reorder the best text matches, a window at a time. The
# windows never depend on the page asked for, so paging is stable.
_FIRST_WINDOW, _WINDOW_GROWTH = 300, 8
# Where filters leave no more documents than this, Tantivy is told which.
_FEW_DOCUMENTS = 3000
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Request:
    text: str = ""
    source: str | None = None
    by_relevance: bool = True
    view: Literal["snapshots", "pages"] = "snapshots"
    any_status: bool = False
    keep_duplicates: bool = False
    first_day: date | None = None
    last_day: date | None = None
    language: str | None = None
    media_types: tuple[str, ...] = ()
    offset: int = 0
    limit: int = 20
    reader_language: str = "en"
    year: int | None = None
    # Only pages that have since lost the words, or been withdrawn.
    no_longer: bool = False


@dataclass(frozen=True)
class Hit:
    position: int
    # The factors whose product orders a search by relevance.
    scores: dict[str, float] = field(default_factory=dict)


@dataclass
class Answer:
    mode: str
    total: int
    hits: list[Hit]
    query: Query | None = None
    corrected: str | None = None


@dataclass(frozen=True)
class Found:
    """What a text matches, before any filter."""

    mode: str
    rows: Array
    query: Query | None = None
    corrected: str | None = None


@dataclass(frozen=True)
class Search:
    searcher: tantivy.Searcher
    directory: Directory
    authority: Authority
    # Which rows the caller may see, and which of those the index holds so far.
    searchable: Array
    # Sources whose page groups leave out the query string.
    query_dropping: frozenset[str] = frozenset()
    # The rows at which a page was found to be withdrawn. Only `no_longer` needs them.
    withdrawn: Array | None = None

    @cached_property
    def documents(self) -> Documents:
        return documents_of(self.searcher, self.directory)

    def run(self, request: Request) -> Answer:
        return self.answer(self.find(request), request)

    def find(self, request: Request) -> Found:
        text = request.text.strip()
        if not text:
            return Found("newest", self.searchable)
        if url := language.lookup_url(text):
            at_url = self._at_url(url) & self.searchable
            if at_url.any() or language.is_full_url(text):
                return Found("url", at_url)
        found = self._text(text, request)
        if url or found.rows.any():
            return found
        corrected = spelling.correct(text, self._has_match, self._closest_texts)
        if corrected and self.filtered(second := self._text(corrected, request), request).any():
            return replace(second, mode="relevance_fuzzy", corrected=corrected)
        return found

    def answer(self, found: Found, request: Request) -> Answer:
        matches = self.filtered(found, request)
        shown = self.collapse(matches, request)
        hits: list[Hit] = []
        for rank, offset, limit in self._shares(shown, request):
            wanted = shown & (self.directory.columns["status_rank"] == rank)
            if found.query and request.by_relevance:
                hits += self._best(found.query, matches, wanted, offset, limit, request)
            else:
                newest = self.directory.newest_first[wanted[self.directory.newest_first]]
                hits += map(Hit, newest[offset : offset + limit].tolist())
        return Answer(found.mode, int(np.count_nonzero(shown)), hits, found.query, found.corrected)

    def filtered(self, found: Found, request: Request) -> Array:
        directory, mask = self.directory, found.rows.copy()
        columns = directory.columns
        if request.language:
            mask &= columns["language"] == int.from_bytes(request.language.encode()[:4])
        if request.media_types:
            kinds = (
                Query.term_query(SCHEMA, "media_type", t, "basic") for t in request.media_types
            )
            mask &= self.documents.matching_rows(any_of(*kinds))
        if request.source:
            known = request.source in directory.sources
            mask &= directory.source_of == (
                directory.sources.index(request.source) if known else -1
            )
        if request.year:
            mask &= directory.year_of == request.year
        if not request.any_status:
            ranks = columns["status_rank"]
            mask &= (ranks == ORDINARY_RANKS[0]) | (ranks == ORDINARY_RANKS[1])
        if request.first_day or request.last_day:
            start, end = _time_range(request)
            mask &= (columns["captured"] >= start) & (columns["captured"] < end)
        return mask & self._lapsed(found.rows) if request.no_longer else mask

    def collapse(self, matches: Array, request: Request) -> Array:
        if request.view == "pages":
            return self.directory.newest_of_each_page(matches)
        return matches if request.keep_duplicates else self.directory.without_duplicates(matches)

    def breadth(self, request: Request) -> int:
        """About how many documents the search will visit."""
        if not request.text.strip() or language.is_full_url(request.text.strip()):
            return 0
        node = language.parse(request.text)
        visits = sum(
            self.searcher.doc_freq(f"body_{code}", stem)
            for term in language.all_terms(node)
            for code in LANGUAGES
            for stem in tokens(code, term.text)
        )
        is_open = any(term.field == "url" for term in language.all_terms(node))
        return visits + self.searcher.num_docs * (is_open or not any(language.wanted_terms(node)))

    def document(self, position: int) -> tantivy.Document:
        """The version under the names that format 1 stored."""
        version = self.version(position)
        stored = version._asdict()
        stored[f"title_{version.stemmed_as}"] = stored.pop("title")
        stored[f"body_{version.stemmed_as}"] = stored.pop("text")
        return tantivy.Document(**stored, source=self.directory.source(position))

    def version(self, position: int) -> Version:
        return self.documents.version(int(self.documents.number_of[position]))

    def _text(self, text: str, request: Request) -> Found:
        node, documents = language.parse(text), self.documents
        weights = language_weights(documents, node, request.reader_language)
        query = compile_query(node, Options(weights, documents.has_exact_fields))
        query = query or Query.empty_query()
        mode = "boolean" if re.search(r"[()]|\b(AND|OR|NOT)\b|(^|\s)-\w", text) else "relevance_fts"
        return Found(mode, documents.matching_rows(query) & self.searchable, query)

    def _lapsed(self, matching: Array) -> Array:
        """The captures of pages whose latest state lacks the match. An error or a move is no state."""
        directory, columns = self.directory, self.directory.columns
        ended = (
            columns["is_gone"] if self.withdrawn is None else columns["is_gone"] | self.withdrawn
        )
        latest = directory.newest_of_each_page(self.searchable & (columns["is_ok"] | ended))
        lapsed = np.zeros(len(directory), bool)
        lapsed[directory.pages[latest & (ended | ~matching)]] = True
        rows: Array = lapsed[directory.pages] & columns["is_ok"] & ~ended
        return rows

    def _shares(self, shown: Array, request: Request) -> Iterator[tuple[int, int, int]]:
        """Better statuses come first: which stretch of each status rank the page of results needs."""
        ranks, offset, limit = self.directory.columns["status_rank"], request.offset, request.limit
        for rank in range(4):
            count = int(np.count_nonzero(shown & (ranks == rank)))
            if (taken := min(count - offset, limit)) > 0:
                yield rank, offset, taken
                limit -= taken
            offset = max(offset - count, 0)

    def _best(
        self, query: Query, matches: Array, wanted: Array, offset: int, limit: int, request: Request
    ) -> list[Hit]:
        directory, columns, documents = self.directory, self.directory.columns, self.documents
        # In the pages view, a page is scored by its best capture and shown by its newest.
        positions: Array = np.flatnonzero(wanted)
        scored = positions
        if request.view == "pages":
            shown_for = np.full(len(directory), -1, np.int32)
            shown_for[directory.pages[positions]] = positions
            scored = np.flatnonzero(matches)
            positions = shown_for.take(directory.pages[scored])
            scored, positions = scored[positions >= 0], positions[positions >= 0]
        numbers = documents.number_of[scored]
        is_listed, hits = np.zeros(len(directory), bool), list[Hit]()
        for best, best_scores in self._windows(self._narrowed(query, numbers)):
            score_of = np.full(len(documents.no_documents()), -1, np.float32)
            score_of[best] = best_scores
            scores = score_of.take(numbers)
            reached = np.flatnonzero(scores >= 0)
            reached = reached[~is_listed[positions[reached]]]
            reached = reached[np.argsort(-scores[reached], kind="stable")]
            rows, firsts = np.unique(positions[reached], return_index=True)
            is_listed[rows] = True
            factors = {
                "text": scores[reached[firsts]],
                "authority": 1 + 0.1 * np.log1p(self.authority.inbound(columns["group"][rows])),
                "depth": 1 / (1 + 0.04 * columns["depth"][rows]),
                "archived": np.where(columns["is_demoted"][rows], 0.5, 1),
            }
            score = np.prod(list(factors.values()), axis=0)
            ties = -directory.ids[rows], -columns["captured"][rows], columns["url_length"][rows]
            for i in np.lexsort((*ties, -score))[offset : offset + limit - len(hits)]:
                hits.append(Hit(int(rows[i]), {name: float(f[i]) for name, f in factors.items()}))
            offset = max(offset - len(rows), 0)
            if len(hits) == limit:
                break
        return hits

    def _narrowed(self, query: Query, numbers: Array) -> Query:
        wanted = self.documents.no_documents()
        wanted[numbers] = True
        if np.count_nonzero(wanted) > _FEW_DOCUMENTS:
            return query
        return query.and_must_match(
            Query.const_score_query(self.documents.one_of(np.flatnonzero(wanted)), 0)
        )

    def _windows(self, query: Query) -> Iterator[tuple[Array, Array]]:
        """Ever longer lists of the best documents' numbers and text scores."""
        size = _FIRST_WINDOW
        while True:
            numbers, scores = self.documents.best(query, size)
            yield numbers, scores
            if len(numbers) < size:
                return
            size = min(size * _WINDOW_GROWTH, self.searcher.num_docs + 1)

    def _at_url(self, url: str) -> Array:
        directory, mask = self.directory, np.zeros(len(self.directory), bool)
        for variant in urls.host_variants(url):
            mask[directory.in_group(urls.page_group(variant))] = True
            for position in directory.in_group(urls.page_group(variant, drop_query=True)):
                mask[position] |= directory.source(position) in self.query_dropping
        return mask

    def _has_match(self, word: str) -> bool:
        query = compile_query(language.Term(word))
        return query is None or any(self._closest_texts(query, 1))

    def _closest_texts(self, query: Query, count: int) -> Iterator[str]:
        """The text of the best matches that the caller may see, so that no hidden word is suggested."""
        allowed = self.documents.no_documents()
        allowed[self.documents.number_of[self.searchable]] = True
        for numbers, _ in self._windows(query):
            visible = numbers[(numbers >= 0) & allowed[numbers]][:count]
            for version in map(self.documents.version, visible):
                yield f"{version.title} {version.text} {version.url}"
            if len(visible):
                return


def matching_rows(searcher: tantivy.Searcher, directory: Directory, query: Query) -> Array:
    return documents_of(searcher, directory).matching_rows(query)


def _time_range(request: Request) -> tuple[int, int]:
    first, last = request.first_day or date.min, request.last_day or date.max
    return (first - _EPOCH).days * DAY_MICROSECONDS, ((last - _EPOCH).days + 1) * DAY_MICROSECONDS
