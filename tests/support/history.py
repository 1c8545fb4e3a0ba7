"""Past editions without Dagster."""

from healtharchive_assets.crawl import running
from healtharchive_assets.history.opening import check_request, open_history
from tests.support.chain import QUICK, finish, new_archive

SITE = "https://health.example/en/"


def archive_over(root, wayback, seed=SITE, **settings):
    archive = new_archive(root, **{**wayback.settings, **settings})
    archive.ensure_source("site", {"name": "Site", "seeds": [seed], "crawl": QUICK})
    return archive


def fetch(archive, year, max_pages=None, said=None):
    shard = open_history(archive, check_request(archive, None, "site", max_pages), year)
    running.crawl(archive, shard, (said if said is not None else []).append)
    return shard


def take(archive, *years, **options):
    return [finish(archive, fetch(archive, year, **options)) for year in years][-1]
