"""A source's scope in the terms of an index: which prefixes to list, and which page a URL is."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from re import _parser  # type: ignore[attr-defined]
from typing import Any

from healtharchive_assets.crawl.leads import crawl_options
from healtharchive_assets.history.index import Listed
from resources.catalogue.model import Source
from resources.crawlers.spec import CrawlSpec
from resources.web import urls

_MAX_PREFIXES_OF_A_RULE = 16
_NOT_A_PAGE = re.compile(r"^(?:image|font|audio|video)/|^text/plain|/xml$|css|script|json|font")
_FOR_ROBOTS = re.compile(r"/(?:robots\.txt|sitemap[^/]*\.xml(?:\.gz)?)$")


@dataclass(frozen=True)
class Territory:
    spec: CrawlSpec
    drop_query: bool

    @cached_property
    def prefixes(self) -> list[str]:
        """Between them they hold every page in scope, and none holds another."""
        scope, found = self.spec.scope, {}
        for rule in scope.include:
            starts = _literal_starts(rule)
            names_hosts = all(re.match(r"https?://[^/]+/", start) for start in starts)
            for start in starts if names_hosts else (f"{origin}/" for origin in self._origins):
                found[urls.surt_key(start)] = start
        found |= {urls.surt_key(prefix): prefix for prefix in scope.prefixes}
        # An index files a folder's own page without the last slash.
        return [
            url.removesuffix("/") if url.count("/") > 3 else url
            for key, url in sorted(found.items())
            if not any(key != other and key.startswith(other) for other in found)
        ]

    def is_listed(self, url: str) -> bool:
        return urls.surt_key(url).startswith(self._prefix_keys)

    def own_spelling(self, url: str) -> str:
        """Under the source's own scheme and host name. Archives hold all four spellings of a site."""
        if urls.origin_of(url) in self._origins:
            return url
        return next((v for v in urls.host_variants(url) if urls.origin_of(v) in self._origins), url)

    def identity(self, url: str) -> str:
        """What the captures that can stand for one another have in common."""
        own = self.own_spelling(url)
        return own if urls.looks_like_requisite(own) else urls.page_group(own, self.drop_query)

    def is_page(self, row: Listed, identity: str) -> bool:
        """Whether it is taken for its own sake, and not only when a page needs it or links to it."""
        if urls.looks_like_requisite(identity) or _FOR_ROBOTS.search(identity):
            return False
        is_file = (row.status or 200) < 300 and _NOT_A_PAGE.search(row.mime_type)
        return not is_file and self.spec.page_refusal(identity) is None

    @cached_property
    def _origins(self) -> frozenset[str]:
        return frozenset(map(urls.origin_of, [*self.spec.seeds, *self.spec.scope.prefixes]))

    @cached_property
    def _prefix_keys(self) -> tuple[str, ...]:
        return tuple(map(urls.surt_key, self.prefixes))


def territory_of(source: Source, seeds: list[str], options: dict[str, Any]) -> Territory:
    # Pages come from the index, so none is at any depth.
    checked = crawl_options(source.crawl, options | {"max_depth": None})
    scope = source.effective_scope([*source.seeds, *seeds])
    spec = CrawlSpec(shard=source.code, seeds=seeds, scope=scope, options=checked)
    return Territory(spec, source.drop_query)


def _literal_starts(pattern: str) -> list[str]:
    """Texts of which every match begins with one."""
    return [start for start, _ in _expand(_parser.parse(pattern))]


def _expand(items: Iterable[tuple[Any, Any]]) -> list[tuple[str, bool]]:
    """Each literal start of a parsed pattern, and whether it is the whole of its alternative."""
    starts = [("", True)]
    for operation, argument in items:
        options = _alternatives(str(operation), argument)
        if len(starts) * len(options) > _MAX_PREFIXES_OF_A_RULE:
            options = [("", False)]
        starts = [
            grown
            for start, is_whole in starts
            for grown in (
                [(start + more, whole) for more, whole in options] if is_whole else [(start, False)]
            )
        ]
    return starts


def _alternatives(operation: str, argument: Any) -> list[tuple[str, bool]]:
    if operation == "LITERAL":
        return [(chr(argument), True)]
    if operation == "AT":
        return [("", True)]
    if operation == "SUBPATTERN":
        return _expand(argument[-1])
    if operation == "BRANCH":
        return [start for branch in argument[1] for start in _expand(branch)]
    if operation == "MAX_REPEAT" and argument[:2] == (0, 1):
        return [("", True), *_expand(argument[2])]
    return [("", False)]
