"""Pictures and videos by their captured bytes, which settle what their addresses cannot."""

from collections.abc import Mapping

from healtharchive_assets.changes.sameness import picture_key
from resources.reading.page import EMBED, IMAGE, Block

# For each of `pages` (id, year, captured, embeds): the digest of each embed, as it was captured
# nearest in time within that edition. Frames are left out, since their bytes differ at every visit.
DIGESTS = """
WITH shown AS (
    SELECT id, year, captured, unnest(embeds) AS address FROM ({pages})
), files AS (
    SELECT year, normalized_url_group AS address, capture_timestamp AS captured,
        coalesce(mime_type, '') || ' ' || lower(regexp_replace(payload_digest, '^[^:]*:|=+$', '', 'g'))
            AS digest
    FROM {captures}
    WHERE status_code = 200 AND NOT coalesce(not_modified, false) AND payload_digest IS NOT NULL
        AND regexp_matches(mime_type, '^(image|video|audio)/')
        AND normalized_url_group IN (SELECT address FROM shown)
), nearest AS (
    SELECT s.id, s.address, CASE
        WHEN earlier.digest IS NULL OR later.captured - s.captured <= s.captured - earlier.captured
        THEN later.digest ELSE earlier.digest END AS digest
    FROM (FROM shown WHERE address IN (SELECT address FROM files)) s
    ASOF LEFT JOIN files later
        ON later.year = s.year AND later.address = s.address AND later.captured >= s.captured
    ASOF LEFT JOIN files earlier
        ON earlier.year = s.year AND earlier.address = s.address AND earlier.captured < s.captured
)
SELECT id, map_from_entries(list((address, digest) ORDER BY address)) AS digests
FROM nearest WHERE digest IS NOT NULL GROUP BY id
"""
_SHOWN_LENGTH = 8

Digests = Mapping[str, str]


def by_their_bytes(
    before: list[Block], after: list[Block], was: Digests | None, now: Digests | None
) -> tuple[list[Block], list[Block]]:
    """A renamed picture takes its new address. One replaced in place gains its digest."""
    if not (was and now):
        return before, after
    by_digest = {digest: address for address, digest in now.items()}
    by_key = {picture_key(address): address for address in now}
    old_names, new_names = {}, {}
    for address, digest in was.items():
        successor = address if address in now else by_key.get(picture_key(address))
        if successor and now[successor] == digest:
            continue
        if successor and _are_comparable(digest, now[successor]):
            old_names[address] = _with_digest(address, digest)
            new_names[successor] = _with_digest(successor, now[successor])
        elif digest in by_digest:
            old_names[address] = by_digest[digest]
    return _renamed(before, old_names), _renamed(after, new_names)


def _are_comparable(a: str, b: str) -> bool:
    """Crawlers hash in different ways, and servers send each the format that it asks for."""
    return len(a) == len(b) and a.partition(" ")[0] == b.partition(" ")[0]


def _with_digest(address: str, digest: str) -> str:
    return f"{address}#{digest.partition(' ')[2][:_SHOWN_LENGTH]}"


def _renamed(blocks: list[Block], names: dict[str, str]) -> list[Block]:
    if not names:
        return blocks
    return [
        block.with_links(tuple(names.get(link, link) for link in block.links))
        if block.kind in (IMAGE, EMBED)
        else block
        for block in blocks
    ]
