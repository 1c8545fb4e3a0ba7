"""`healtharchive up`, with its real daemon."""

import subprocess
import time
from collections import Counter
from contextlib import contextmanager

import httpx2
import psutil
import pytest

from healtharchive_assets.crawl import planning
from resources.campaign.readiness import edition_status
from resources.ledger import editions, shards
from tests.support import dagster_ui
from tests.support.chain import (
    COMMAND,
    QUICK,
    column,
    environment,
    free_port,
    kill_tree,
    started,
    wait_for,
)
from tests.support.site import DROP, file, links, page

pytestmark = pytest.mark.slow


@contextmanager
def up(archive, **settings):
    port, ui_port = free_port(), free_port()
    command, ui = (
        [COMMAND, "up", "--port", port, "--ui-port", ui_port],
        f"http://127.0.0.1:{ui_port}",
    )
    with started(
        command,
        f"{ui}/server_info",
        env=environment(archive.root, **settings),
        stdout=subprocess.DEVNULL,
    ) as process:
        yield process, f"http://127.0.0.1:{port}", ui


def bilingual(archive, site, enabled=True, **crawl):
    table = {lang: {"prefixes": [f"{site.url}/{lang}/"]} for lang in ("en", "fr")}
    seeds = [f"{site.url}/{lang}/" for lang in table]
    return archive.ensure_source(
        "site",
        {
            "name": "Site",
            "seeds": seeds,
            "shards": table,
            "crawl": QUICK | crawl,
            "enabled": enabled,
        },
    )


def test_one_backfill_takes_two_editions_from_crawl_to_report_in_order(archive, site, browser):
    site.routes = {"/en/": page("Hello"), "/fr/": page("Bonjour", lang="fr")}
    # A disabled source is left alone by the sensor, so only the backfill crawls.
    source = bilingual(archive, site, enabled=False)
    keys = [
        shard.key for year in (2025, 2026) for shard in planning.open_edition(archive, source, year)
    ]
    with up(archive, sensor_interval_seconds=3600) as (_, api, ui):
        wait_for(lambda: dagster_ui.partitions_of(ui, "crawl") == keys, 120, every=1)
        assets = ["crawl", "warc_set", "snapshots", "changes", "search_index", "coverage_report"]
        query = "mutation ($p: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $p) { ... on LaunchBackfillSuccess { backfillId } } }"
        backfill = dagster_ui.graphql(
            ui, query, p={"assetSelection": [{"path": [a]} for a in assets], "partitionNames": keys}
        )["backfillId"]

        def ended():
            assert httpx2.get(f"{api}/api/search").status_code == 200
            status = dagster_ui.graphql(
                ui,
                "query ($id: String!) { partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }",
                id=backfill,
            )["status"]
            return status != "REQUESTED" and status

        assert wait_for(ended, 400, every=2) == "COMPLETED_SUCCESS"
        by_key = {
            tag["value"]: run
            for run in dagster_ui.runs(ui)
            for tag in run["tags"]
            if tag["key"] == "dagster/partition"
        }
        assert by_key["site/2026"]["startTime"] > max(by_key[key]["endTime"] for key in keys) - 1
        assert httpx2.get(f"{api}/api/search?q=bonjour").json()["total"] >= 1
        tab = browser.new_page(viewport={"width": 1500, "height": 900})
        tab.goto(f"{ui}/assets/coverage_report?view=partitions&partition=site%2F2026")
        tab.wait_for_selector("text=research_ready", timeout=60_000)
    assert (
        column(archive, "SELECT change_type FROM changes ORDER BY year")
        == ["new_page"] * 2 + ["unchanged"] * 2
    )


@pytest.mark.xdist_group("campaign")
def test_a_campaign_against_a_hostile_site_finishes_by_itself_though_twice_killed(archive, site):
    paths, tries = [f"/{lang}/{n}" for lang in ("en", "fr") for n in range(24)], Counter()

    def hostile(request):
        tries[request.path] += 1
        number = int(request.path.rpartition("/")[2])
        if tries[request.path] == 1 and request.path == "/fr/20":
            time.sleep(40)
        faults = [DROP, file("", "text/html", 500), file("", "text/html", 429, Retry_After="1")]
        return (
            faults[number % 8]
            if tries[request.path] == 1 and number % 8 < 3
            else page(f"Page {request.path}")
        )

    site.routes = {
        **dict.fromkeys(paths, hostile),
        **{f"/{lang}/": page(links(*map(str, range(24)))) for lang in ("en", "fr")},
    }
    site.routes["/hook"] = file("", "text/plain")
    bilingual(archive, site, delay_seconds=0.2, stall_seconds=10, attempts=6, timeout_seconds=60)
    settings = {
        "sensor_interval_seconds": 5,
        "retry_backoff_seconds": 1,
        "notify_urls": f"json://127.0.0.1:{site.server_port}/hook",
    }
    with up(archive, **settings) as (deployment, _, ui):
        dagster_ui.launch(
            ui,
            "open_edition_job",
            {"ops": {"open_editions": {"config": {"source": "site", "year": 2026}}}},
        )
        wait_for(lambda: tries["/en/4"], 300, "for the crawl to start")
        [crawler] = [
            p
            for p in psutil.Process(deployment.pid).children(recursive=True)
            if p.is_running() and "resources.crawlers" in p.cmdline()
        ]
        crawler.kill()
        wait_for(lambda: tries["/en/14"], 90, "for the crawl to resume")
        kill_tree(deployment)
    with up(archive, **settings) as (_, api, ui):
        wait_for(lambda: "/hook" in site.asked, 500, "for the notification")
        edition = editions.by_key(archive.ledger, "site/2026")
        assert edition_status(shards.listing(archive.ledger), edition.summary) == "research_ready"
        assert httpx2.get(f"{api}/api/search?q=page&pageSize=100").json()["total"] == 50
        assert "FAILURE" in [run["status"] for run in dagster_ui.runs(ui)]
    assert sorted(column(archive, "SELECT url FROM snapshots")) == sorted(
        site.url + path for path in [*paths, "/en/", "/fr/"]
    )
    assert shards.by_key(archive.ledger, "site/2026/fr").progress["restarts"] >= 1
