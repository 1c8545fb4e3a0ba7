"""Finding the original of each revisit, wherever and whenever it arrived."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from healtharchive_assets.snapshots.rows import HTML_TYPES, PDF_TYPE, Row
from resources.catalogue.model import ENTRIES_SOURCE
from resources.lake.generation import Generation, Part, quote
from resources.lake.publishing import Draft
from resources.lake.tables import TableFile
from resources.ledger.shards import Shard

_EMPTY_DIGESTS = (
    "3I42H3S6NNFQ2MSVX7XZKYAYSCX5QBYJ",
    hashlib.sha1().hexdigest().upper(),
    hashlib.sha256().hexdigest().upper(),
)

# Ways to an original, best first. A referred URL and time alone can also name a redirect.
_PAIRS = """
WITH keyed AS NOT MATERIALIZED (
    SELECT *, upper(rtrim(regexp_replace(payload_digest, '^[^:]*:', ''), '=')) AS digest
    FROM ({captures})
), r AS (
    SELECT * FROM keyed WHERE record_type = 'revisit' AND shard_id = $shard
), o AS NOT MATERIALIZED (
    SELECT * FROM keyed WHERE record_type <> 'revisit'
), by_digest AS (
    SELECT digest, surt, min(capture_id) AS capture_id FROM o SEMI JOIN r USING (digest) GROUP BY ALL
), found AS (
    SELECT r.capture_id, 1 AS way, d.capture_id AS original_id FROM r JOIN by_digest d
        ON d.digest = r.digest AND d.surt = coalesce(r.refers_to_surt, r.surt) WHERE NOT r.not_modified
    UNION ALL SELECT r.capture_id, 2, d.capture_id FROM r
        JOIN (SELECT digest, min(capture_id) AS capture_id FROM by_digest GROUP BY ALL) d
        USING (digest) WHERE NOT r.not_modified
    UNION ALL SELECT r.capture_id, 3, o.capture_id FROM r
        JOIN o ON o.warc_record_id = r.refers_to_record_id
    UNION ALL SELECT r.capture_id, 4, o.capture_id FROM r JOIN o
        ON o.surt = coalesce(r.refers_to_surt, r.surt)
        AND date_trunc('second', o.capture_timestamp) = date_trunc('second', r.refers_to_timestamp)
        WHERE o.redirect_url_group IS NULL
        AND (r.not_modified OR length(o.digest) IS DISTINCT FROM length(r.digest))
    UNION ALL SELECT r.capture_id, 5, o.capture_id FROM (FROM r WHERE not_modified) r
        ASOF JOIN (FROM o SEMI JOIN r USING (surt) WHERE status_code = 200) o
        ON o.surt = r.surt AND o.capture_timestamp <= r.capture_timestamp
    UNION ALL SELECT capture_id, 6, capture_id FROM r
        WHERE NOT not_modified AND digest IN $empty_digests
), best AS (
    SELECT capture_id, arg_min(original_id, (way, original_id)) AS original_id
    FROM found GROUP BY ALL
)
SELECT r.capture_id, r.shard_id, r.url, r.capture_backend, r.warc_path, r.warc_offset,
    r.warc_length, best.original_id, o.warc_path AS body_path, o.warc_offset AS body_offset,
    o.warc_length AS body_length, o.payload_bytes AS saved_bytes,
    coalesce(r.mime_type, o.mime_type) AS mime_type, r.status_code, r.request_key
FROM r LEFT JOIN best USING (capture_id) LEFT JOIN keyed o ON o.capture_id = best.original_id
ORDER BY r.capture_id
"""


def part_name(shard: Shard) -> str:
    return f"revisits-{shard.id}"


def find_originals(
    generation: Generation, shard: Shard, published: Iterable[Part], drafted: list[Path]
) -> list[Row]:
    """One row for each of the shard's revisits, over published parts and files not yet published."""
    # What was captured on request may be private, so it lends its bodies to nothing else.
    parts = [
        part for part in published if part.source != ENTRIES_SOURCE or part.source == shard.source
    ]
    scans = [
        f"SELECT * EXCLUDE (source, year) FROM {generation.scan(table, parts)}"
        for table in ("captures", "excluded_captures")
    ]
    if drafted:
        files = ", ".join(quote(path) for path in drafted)
        scans.append(f"FROM read_parquet([{files}], hive_partitioning = false)")
    captures = " UNION ALL BY NAME ".join(scans)
    probe = f"FROM ({captures}) WHERE record_type = 'revisit' AND shard_id = ? LIMIT 1"
    if not generation.rows(probe, [shard.id]):
        return []
    parameters = {"shard": shard.id, "empty_digests": list(_EMPTY_DIGESTS)}
    return generation.rows(_PAIRS.format(captures=captures), parameters)


def stamp_of(pairs: list[Row], rules_stamp: str) -> str:
    found = [(pair["capture_id"], pair["original_id"]) for pair in pairs]
    return hashlib.sha256(repr((rules_stamp, found)).encode()).hexdigest()[:16]


def write_pairs(draft: Draft, part: Part, pairs: list[Row]) -> None:
    with TableFile("revisits", draft.new_file(part, "revisits")) as file:
        file.write_rows(pairs)
    reason = "the original of this revisit is not in the archive; import it to see the body"
    with TableFile("problems", draft.new_file(part, "problems")) as file:
        file.write_rows({**pair, "reason": reason} for pair in pairs if not pair["original_id"])


def may_be_page(pair: Row) -> bool:
    if pair["request_key"] and pair["capture_backend"] == "browser":
        return False
    media_type = pair["mime_type"] or ""
    never = ("image/", "font/", "video/", "audio/", "text/css", "text/javascript")
    if media_type in (*HTML_TYPES, PDF_TYPE) or (pair["status_code"] or 0) >= 300:
        return True
    return not media_type.startswith(never)
