"""Past editions without Dagster."""

from healtharchive_assets.crawl import running
from healtharchive_assets.history.opening import check_request, open_history
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.warcs.sealing import seal
from resources.ledger import shards
from tests.support.chain import QUICK, new_archive, refresh

SITE = "https://health.example/en/"


def archive_over(root, wayback, seed=SITE, **settings):
    archive = new_archive(root, **{**wayback.settings, **settings})
    archive.ensure_source("site", {"name": "Site", "seeds": [seed], "crawl": QUICK})
    return archive


def fetch(archive, year, max_pages=None, said=None):
    shard = open_history(archive, check_request(archive, None, "site", max_pages), year)
    running.crawl(archive, shard, (said if said is not None else []).append)
    return shard


def read(archive, *years, **options):
    """As far as `snapshots`."""
    for year in years:
        seal(archive, shard := fetch(archive, year, **options))
        ingest(archive, shard)
    return shards.get(archive.ledger, shard.id)


def take(archive, *years, **options):
    shard = read(archive, *years, **options)
    refresh(archive)
    return shard
