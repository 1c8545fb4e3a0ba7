"""The URLs that a fallback-fill shard should fetch."""

from resources.archive import Archive
from resources.ledger import misses
from resources.ledger.editions import Edition
from resources.web import urls


def unfetched(archive: Archive, edition: Edition) -> list[str]:
    """Missing and failed pages, and the scripts and data that captured pages lack."""
    generation = archive.lake.current()
    scan = generation.scan("coverage", generation.select(edition.source, edition.year))
    rows = generation.rows(
        f"SELECT url FROM {scan} WHERE outcome IN ('missing', 'failed') ORDER BY 1"
    )
    # One that is taken down stands there without its address.
    lacking = filter(None, map(urls.normalise, (edition.summary or {}).get("lacking", [])))
    return list(dict.fromkeys([*(row["url"] for row in rows), *lacking]))


def fillable_misses(archive: Archive, edition: Edition) -> list[str]:
    """Anyone can ask replay for any URL, so only hosts that the edition's own pages use are fetched."""
    generation = archive.lake.current()
    parts = generation.select(edition.source, edition.year)
    used = " UNION ".join(
        f"SELECT split_part(url, '/', 3) AS host FROM {generation.scan(table, parts)}"
        for table in ("captures", "requisites")
    )
    hosts = {row["host"] for row in generation.rows(used)}
    return [
        row["url"]
        for row in misses.listing(archive.ledger, edition.id)
        if row["url"].split("/")[2] in hosts
    ]
