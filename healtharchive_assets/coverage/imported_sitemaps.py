"""The pages listed by sitemaps that another crawler captured. Ours report their own."""

import re
from collections.abc import Iterator
from contextlib import suppress

import duckdb

from resources.crawlers.frontier import Lead
from resources.crawlers.sitemaps import is_sitemap, sitemap_leads
from resources.errors import NotFoundError
from resources.settings import Settings
from resources.warc.payload import LimitError, Message
from resources.warc.stored import Place, read_body
from resources.web import urls

_NEWEST_BODIES = """
SELECT url, coalesce(body_path, warc_path), coalesce(body_offset, warc_offset),
    coalesce(body_length, warc_length)
FROM {captures} LEFT JOIN {revisits} USING (capture_id)
WHERE coalesce(status_code, 200) = 200 AND coalesce(capture_backend, '') NOT IN ('http', 'browser')
    AND (record_type <> 'revisit' OR body_path IS NOT NULL)
    AND (regexp_matches(url, $pattern, 'i') OR url IN $named)
QUALIFY row_number() OVER (PARTITION BY url ORDER BY capture_timestamp DESC) = 1
"""
_NAMED = re.compile(rb"^\s*sitemap\s*:\s*(\S+)", re.I | re.M)


def listed_pages(
    settings: Settings, cursor: duckdb.DuckDBPyConnection, scans: dict[str, str]
) -> Iterator[list[str]]:
    """Each sitemap's pages. One is known by its name, or by robots.txt or an index naming it."""

    def bodies(pattern: str, named: list[str]) -> Iterator[tuple[str, Message, bytes]]:
        wanted = {"pattern": pattern, "named": named or [""]}
        for url, *place in cursor.execute(_NEWEST_BODIES.format(**scans), wanted).fetchall():
            # A record that cannot be read is reported as that elsewhere.
            with suppress(NotFoundError, LimitError):
                yield (url, *read_body(settings, Place(*place)))

    named = [
        urls.normalise(written.decode(errors="replace"), url) or ""
        for url, _, body in bodies(r"^[^/]*//[^/]*/robots\.txt$", [])
        for written in _NAMED.findall(body)
    ]
    pattern, read = r"sitemap[^?]*\.(xml|txt|gz)(\?|$)", set()
    while pattern != "^$" or named:
        found, named, pattern = bodies(pattern, named), [], "^$"
        for url, message, body in found:
            if url in read or not is_sitemap(message, body[: 2**14]):
                continue
            read.add(url)
            with suppress(LimitError):
                leads = list(sitemap_leads(Lead(url, "sitemap", "robots"), body))
                named += [lead.url for lead in leads if lead.kind == "sitemap"]
                yield [lead.url for lead in leads if lead.kind == "page"]
