"""Answering a search: Tantivy finds and scores the matches; grouping and counting are array work."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np
import tantivy
from tantivy import FieldType, Query

from resources.lake.row_index import Array
from resources.search import language, spelling
from resources.search.bitmaps import matched_bits
from resources.search.compiling import all_of, any_of, compile_query
from resources.search.directory import DAY_MICROSECONDS, ORDINARY_RANKS, Authority, Directory
from resources.search.index import SCHEMA
from resources.web import urls

# Links, depth and the archived flag reorder the best text matches, a window at a time. The
# windows never depend on the page asked for, so paging is stable.
_FIRST_WINDOW, _WINDOW_GROWTH = 300, 8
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
class Search:
    searcher: tantivy.Searcher
    directory: Directory
    authority: Authority
    # Which rows the caller may see, and which of those the index holds so far.
    searchable: Array
    # Sources whose page groups leave out the query string.
    query_dropping: frozenset[str] = frozenset()

    def run(self, request: Request) -> Answer:
        text = request.text.strip()
        if not text:
            return self._newest("newest", self._matches(None, request), request)
        if url := language.lookup_url(text):
            at_url = self._at_url(url) & self.searchable
            if at_url.any():
                return self._newest("url", at_url & self._matches(None, request), request)
        answer = self._text(text, request)
        if answer.total or url:
            return answer
        corrected = spelling.correct(text, self._has_match, self._closest_texts)
        second = self._text(corrected, request) if corrected else answer
        return (
            replace(second, mode="relevance_fuzzy", corrected=corrected) if second.total else answer
        )

    def document(self, position: int) -> tantivy.Document:
        query = Query.term_query(SCHEMA, "id", int(self.directory.ids[position]))
        return self.searcher.doc(self.searcher.search(query, 1, count=False).hits[0][1])

    def _text(self, text: str, request: Request) -> Answer:
        query = compile_query(language.parse(text)) or Query.empty_query()
        mode = "boolean" if re.search(r"[()]|\b(AND|OR|NOT)\b|(^|\s)-\w", text) else "relevance_fts"
        matches = self._matches(query, request)
        if not request.by_relevance:
            return replace(self._newest(mode, matches, request), query=query)
        shown = self._collapse(matches, request)
        hits: list[Hit] = []
        for rank, offset, limit in self._shares(shown, request):
            filters = [*_filters(request), *_status_filter(rank)]
            filtered = all_of(query, *(Query.const_score_query(each, 0) for each in filters))
            wanted = shown & (self.directory.columns["status_rank"] == rank)
            hits += self._best(
                filtered if filters else query, matches, wanted, offset, limit, request
            )
        return Answer(mode, int(shown.sum()), hits, query)

    def _matches(self, query: Query | None, request: Request) -> Array:
        directory, mask = self.directory, self.searchable.copy()
        queries = [*([query] if query else []), *_index_only_filters(request)]
        if queries:
            mask &= matching_rows(self.searcher, directory, all_of(*queries))
        if request.source:
            known = request.source in directory.sources
            mask &= directory.source_of == (
                directory.sources.index(request.source) if known else -1
            )
        if not request.any_status:
            ranks = directory.columns["status_rank"]
            mask &= (ranks == ORDINARY_RANKS[0]) | (ranks == ORDINARY_RANKS[1])
        if request.first_day or request.last_day:
            start, end = _time_range(request)
            mask &= (directory.columns["captured"] >= start) & (directory.columns["captured"] < end)
        return mask

    def _collapse(self, matches: Array, request: Request) -> Array:
        if request.view == "pages":
            return self.directory.newest_of_each_page(matches)
        return matches if request.keep_duplicates else self.directory.without_duplicates(matches)

    def _shares(self, shown: Array, request: Request) -> Iterator[tuple[int, int, int]]:
        """Better statuses come first: which stretch of each status rank the page of results needs."""
        counts = np.bincount(self.directory.columns["status_rank"][shown], minlength=4)
        offset, limit = request.offset, request.limit
        for rank, count in enumerate(map(int, counts)):
            if (taken := min(count - offset, limit)) > 0:
                yield rank, offset, taken
                limit -= taken
            offset = max(offset - count, 0)

    def _newest(self, mode: str, matches: Array, request: Request) -> Answer:
        shown, directory = self._collapse(matches, request), self.directory
        ordered = directory.newest_first[shown[directory.newest_first]]
        ranks = directory.columns["status_rank"][ordered]
        hits = [
            Hit(int(position))
            for rank, offset, limit in self._shares(shown, request)
            for position in ordered[ranks == rank][offset : offset + limit]
        ]
        return Answer(mode, len(ordered), hits)

    def _best(
        self, query: Query, matches: Array, wanted: Array, offset: int, limit: int, request: Request
    ) -> list[Hit]:
        directory, columns = self.directory, self.directory.columns
        # In the pages view, a page is scored by its best capture and shown by its newest.
        keys = directory.pages if request.view == "pages" else None
        shown_for = np.full(len(directory), -1, np.int32)
        positions = np.flatnonzero(wanted)
        shown_for[positions if keys is None else keys[positions]] = positions
        hits: list[Hit] = []
        for found, text_scores in self._windows(query):
            usable = (found >= 0) & matches[found]
            found_keys = found[usable] if keys is None else keys[found[usable]]
            firsts = np.unique(found_keys, return_index=True)[1]
            firsts = firsts[shown_for[found_keys[firsts]] >= 0]
            rows = shown_for[found_keys[firsts]]
            shown_for[found_keys] = -1
            factors = {
                "text": text_scores[usable][firsts],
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

    def _windows(self, query: Query) -> Iterator[tuple[Array, Array]]:
        """Ever longer lists of the best matches' positions and text scores."""
        size = _FIRST_WINDOW
        while True:
            hits = self.searcher.search(query, size, count=False).hits
            ids = self.searcher.fast_field_values("id", [address for _, address in hits])
            yield self.directory.positions_of(ids), np.array([score for score, _ in hits])
            if len(hits) < size:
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
        for found, _ in self._windows(query) if len(self.directory) else ():
            visible = found[(found >= 0) & self.searchable[found]][:count]
            for position in visible:
                stored = self.document(position).to_dict()
                yield " ".join(
                    str(stored[name][0])
                    for name in stored
                    if name.startswith(("title", "body", "url"))
                )
            if len(visible):
                return


def matching_rows(searcher: tantivy.Searcher, directory: Directory, query: Query) -> Array:
    keys, places = directory.runs
    bitmap = matched_bits(searcher, SCHEMA, query, keys).astype("<u8").view(np.uint8)
    return np.unpackbits(bitmap, bitorder="little").view(bool).take(places)


def _time_range(request: Request) -> tuple[int, int]:
    first, last = request.first_day or date.min, request.last_day or date.max
    return (first - _EPOCH).days * DAY_MICROSECONDS, ((last - _EPOCH).days + 1) * DAY_MICROSECONDS


def _index_only_filters(request: Request) -> Iterator[Query]:
    if request.language:
        yield Query.term_query(SCHEMA, "language", request.language, "basic")
    if request.media_types:
        yield any_of(
            *(Query.term_query(SCHEMA, "media_type", t, "basic") for t in request.media_types)
        )


def _filters(request: Request) -> Iterator[Query]:
    yield from _index_only_filters(request)
    if request.source:
        yield Query.term_query(SCHEMA, "source", request.source, "basic")
    if request.first_day or request.last_day:
        start, end = _time_range(request)
        yield Query.range_query(SCHEMA, "captured", FieldType.Integer, start, end, True, False)


def _status_filter(rank: int) -> list[Query]:
    # Nearly everything is a success, so only the other ranks are worth narrowing to.
    return [Query.term_query(SCHEMA, "status_rank", rank, "basic")] if rank else []
