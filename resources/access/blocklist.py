"""The takedown list: one regular expression, or one plain URL, on each line of `blocklist.txt`."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import duckdb

from resources.archive import Archive
from resources.errors import UserError
from resources.lake.generation import quote
from resources.ledger import editions
from resources.storage.files import read_user_text, write_atomically
from resources.web import urls

log = logging.getLogger(__name__)

IN_FORCE = "blocklist.in-force.txt"
MAX_PATTERNS = 10_000
# Patterns written for CDXJ tools, such as `^ca,canada\)/en/`, see the start of an index line.
_INDEX_LINE = (
    """surt || strftime(capture_timestamp, ' %Y%m%d%H%M%S') || ' {"url": "' || url || '"'"""
)
_SITE = re.compile(r"^(\^?)https?://(?:www\\?\.(?=\w))?(?=\w)")
_ANY_SITE = r"https?://(?:www\.)?"
_SUBJECTS = ("url", "normalized_url_group", "try(url_decode(url))", _INDEX_LINE)


@dataclass(frozen=True)
class Blocklist:
    patterns: tuple[str, ...] = ()
    # Why the file was refused, when these are the patterns from before it broke.
    fault: str | None = None

    def blocked_captures_sql(self) -> str:
        """Selects the id and page group of every blocked capture, and of revisits of their bodies."""
        if not self.patterns:
            return "SELECT NULL::BIGINT AS id, NULL::VARCHAR AS page WHERE false"
        # Look-ups take a site's four addresses for one, so a takedown must too.
        patterns = [_SITE.sub(lambda site: site[1] + _ANY_SITE, line) for line in self.patterns]
        tests = [
            f"regexp_matches({subject}, {quote('|'.join(f'(?:{p})' for p in patterns[i : i + 200]))})"
            for i in range(0, len(self.patterns), 200)
            for subject in _SUBJECTS
        ]
        # A pasted URL holds `?` and `+`, and would not match itself as a pattern.
        if pasted := [
            url for line in self.patterns if (url := urls.normalise(line.removesuffix("$")))
        ]:
            groups = (
                quote(each) for url in pasted for each in urls.host_variants(urls.page_group(url))
            )
            tests.append(f"normalized_url_group IN ({', '.join(groups)})")
        return f"""WITH named AS (
            SELECT capture_id AS id, normalized_url_group AS page FROM captures WHERE {" OR ".join(tests)}
        ) FROM named UNION SELECT capture_id, NULL FROM revisits JOIN named ON original_id = id"""


def read_patterns(path: Path) -> tuple[str, ...]:
    lines = read_user_text(path).split("\n") if path.exists() else []
    numbered = [(n, line.strip()) for n, line in enumerate(lines, 1) if line.strip()]
    patterns = [(number, line) for number, line in numbered if not line.startswith("#")]
    if len(patterns) > MAX_PATTERNS:
        raise UserError(f"{path} has more than {MAX_PATTERNS:,} patterns. Combine some.")
    if patterns:
        with duckdb.connect() as connection:
            for number, pattern in patterns:
                if fault := _fault(connection, pattern):
                    raise UserError(
                        f"{path}, line {number}: {pattern!r} {fault}. Correct it; until then the "
                        "previous list stays in force."
                    )
    return tuple(pattern for _, pattern in patterns)


def _fault(connection: duckdb.DuckDBPyConnection, pattern: str) -> str | None:
    try:
        tried = "SELECT regexp_matches('', $1) OR regexp_matches('', '(?:' || $1 || ')')"
        matches_nothing_at_all = connection.execute(tried, [pattern]).fetchall()[0][0]
    except duckdb.Error as error:
        return f"is not a regular expression ({str(error).partition(': ')[2].splitlines()[0]})"
    return "would block every URL" if matches_nothing_at_all else None


def in_force(archive: Archive) -> Blocklist:
    """The file's patterns or, if it is broken, the last ones that were whole."""
    kept = archive.root / IN_FORCE
    previous = tuple(kept.read_text("utf-8").split("\n")[:-1]) if kept.exists() else ()
    try:
        patterns = read_patterns(archive.blocklist_path)
    except UserError as error:
        log.error("%s", error)
        return Blocklist(previous, str(error))
    if patterns != previous:
        for edition in editions.listing(archive.ledger):
            editions.mark_stale(archive.ledger, edition.source, edition.year, ["replay_index"])
        write_atomically(kept, "".join(f"{pattern}\n" for pattern in patterns))
    return Blocklist(patterns)
