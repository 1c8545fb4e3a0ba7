"""The takedown list: one URL, or one regular expression, on each line of `blocklist.txt`."""

import logging
import re
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

import re2

from resources.access.rules import (
    ANY_SITE,
    BadLineError,
    Rule,
    compile_pattern,
    read_rule,
    site_key,
)
from resources.archive import Archive
from resources.errors import UserError
from resources.lake.generation import quote
from resources.ledger import editions
from resources.storage.files import read_user_text, write_atomically
from resources.text.typed_urls import has_scheme, without_invisibles
from resources.web import urls

log = logging.getLogger(__name__)

IN_FORCE = "blocklist.in-force.txt"
MAX_PATTERNS = 10_000
REMOVED = "[removed]"
# Valid in Python and in RE2, so that Arrow can pick out the texts worth a closer look.
URL_IN_TEXT = r"""(?i)(?:https?://|\b(?:[\w-]{1,63}\.){1,8}[a-z]{2,24}/)[^\s<>"“”«»]*"""
_URL_IN_TEXT = re.compile(URL_IN_TEXT)
# Patterns written for CDXJ tools, such as `^ca,canada\)/en/`, see the start of an index line.
_CAPTURES = """SELECT capture_id AS id, url, normalized_url_group AS page,
    surt || strftime(capture_timestamp, ' %Y%m%d%H%M%S') || ' {"url": "' || url || '"' AS line
    FROM captures"""
# DuckDB gives RE2 a fixed budget of memory for each expression.
_EXPRESSION_LENGTH = 30_000


@dataclass(frozen=True)
class Blocklist:
    patterns: tuple[str, ...] = ()
    # Why the file was refused, when these are the patterns from before it broke.
    fault: str | None = None

    def __hash__(self) -> int:
        # It is part of a cache key in every request, and the list can be long.
        return len(self.patterns)

    def blocked_captures_sql(self) -> str:
        """Selects the id and page group of every blocked capture, and of revisits of their bodies."""
        if not self.patterns:
            return "SELECT NULL::BIGINT AS id, NULL::VARCHAR AS page WHERE false"
        found = [
            f"SELECT id, page FROM keyed ASOF JOIN {_table(self._prefixes)} ON key >= listed "
            "WHERE starts_with(key, listed)",
            f"SELECT id, page FROM keyed SEMI JOIN {_table(self._pages)} ON key = listed",
        ]
        # `regexp_matches` would have the optimiser compile each expression several times more.
        if tests := [f"regexp_extract(subject, {quote(x)}) <> ''" for x in self._expressions]:
            subjects = "list_distinct([url, page, try(url_decode(url)), line])"
            found.append(
                f"SELECT id, page FROM (SELECT id, page, unnest({subjects}) AS subject FROM taken) "
                f"WHERE {' OR '.join(tests)}"
            )
        return f"""WITH taken AS NOT MATERIALIZED ({_CAPTURES}), keyed AS (
            SELECT id, page, regexp_replace(unnest(list_distinct([url, page])), '^{ANY_SITE}', '') AS key
            FROM taken
        ), named AS MATERIALIZED ({" UNION ".join(found)})
        FROM named UNION SELECT capture_id, NULL FROM revisits JOIN named ON original_id = id"""

    def blocks(self, url: str | None) -> bool:
        """Whether the list covers a URL, captured or not."""
        normal = (
            url and self.patterns and urls.normalise(url if has_scheme(url) else f"https://{url}")
        )
        if not normal:
            return False
        spellings = {normal, urls.page_group(normal)}
        for key in map(site_key, spellings):
            place = bisect_right(self._prefixes, key)
            if key in self._pages or (place and key.startswith(self._prefixes[place - 1])):
                return True
        if not self._expressions:
            return False
        subjects = {*spellings, unquote(normal), f"{urls.surt_key(normal)} "}
        return any(each.search(subject) for each in self._compiled for subject in subjects)

    def redact(self, text: str) -> str:
        """The text with `REMOVED` in place of each blocked URL."""
        return _URL_IN_TEXT.sub(self._redacted, text) if self.patterns and "/" in text else text

    def _redacted(self, found: re.Match[str]) -> str:
        bare = found[0].rstrip(".,;:!?)]'’…")
        if self.blocks(bare) or (found[0][len(bare) :].startswith("…") and self._begins_one(bare)):
            return REMOVED + found[0][len(bare) :]
        return REMOVED if bare != found[0] and self.blocks(found[0]) else found[0]

    def _begins_one(self, cut_url: str) -> bool:
        """A quotation can end in the middle of a URL."""
        key = site_key(cut_url)
        place = bisect_right(self._prefixes, key)
        return any(
            each.startswith(key) for each in (*self._prefixes[place : place + 1], *self._pages)
        )

    @cached_property
    def _rules(self) -> list[Rule]:
        rules = []
        for line in self.patterns:
            # A list that an earlier release put in force may hold a line that is now refused.
            with suppress(BadLineError):
                rules.append(read_rule(line))
        return rules

    @cached_property
    def _prefixes(self) -> list[str]:
        """Sorted, and none begins another: only the last one before a URL can then begin it."""
        kept: list[str] = []
        for prefix in sorted(prefix for rule in self._rules for prefix in rule.prefixes):
            if not kept or not prefix.startswith(kept[-1]):
                kept.append(prefix)
        return kept

    @cached_property
    def _pages(self) -> frozenset[str]:
        return frozenset(page for rule in self._rules for page in rule.pages)

    @cached_property
    def _expressions(self) -> list[str]:
        """Sorted, so that RE2 shares the beginnings of neighbours."""
        groups: list[list[str]] = []
        length = _EXPRESSION_LENGTH
        for pattern in sorted({rule.pattern for rule in self._rules if rule.pattern}):
            if length + len(pattern) > _EXPRESSION_LENGTH:
                groups.append([])
                length = 0
            groups[-1].append(f"(?:{pattern})")
            length += len(pattern)
        return ["|".join(group) for group in groups]

    @cached_property
    def _compiled(self) -> list[re2._Regexp]:
        return [compile_pattern(expression) for expression in self._expressions]


def _table(keys: Iterable[str]) -> str:
    """One long string is parsed far faster than as many literals."""
    return (
        f"(FROM unnest(string_split({quote(' '.join(keys))}, ' ')) AS t(listed) WHERE listed <> '')"
    )


def is_rule(line: str) -> bool:
    return without_invisibles(line)[:1] not in ("", "#")


def read_patterns(path: Path) -> tuple[str, ...]:
    lines = read_user_text(path).split("\n") if path.exists() else []
    numbered = [(number, line.strip()) for number, line in enumerate(lines, 1) if is_rule(line)]
    if len(numbered) > MAX_PATTERNS:
        raise UserError(f"{path} has more than {MAX_PATTERNS:,} patterns. Combine some.")
    for number, line in numbered:
        try:
            read_rule(line)
        except BadLineError as fault:
            raise UserError(
                f"{path}, line {number}: {line!r} {fault}. Correct it; until then the previous "
                "list stays in force."
            ) from None
    return tuple(line for _, line in numbered)


def in_force(archive: Archive) -> Blocklist:
    """The file's patterns or, if it is broken or missing, the last ones that were whole."""
    kept, path = archive.root / IN_FORCE, archive.blocklist_path
    previous = tuple(kept.read_text("utf-8", "replace").split("\n")[:-1]) if kept.exists() else ()
    try:
        if previous and not path.exists():
            raise UserError(
                f"{path} is missing, so the previous list stays in force. Copy {IN_FORCE} in its "
                "place, or lift takedowns with `healtharchive takedown remove`."
            )
        patterns = read_patterns(path)
    except UserError as error:
        log.error("%s", error)
        return Blocklist(previous, str(error))
    if patterns != previous and not archive.is_read_only:
        for edition in editions.listing(archive.ledger):
            stages = ["replay_index", "coverage_report"]
            editions.mark_stale(archive.ledger, edition.source, edition.year, stages)
        write_atomically(kept, "".join(f"{pattern}\n" for pattern in patterns))
    return Blocklist(patterns)
