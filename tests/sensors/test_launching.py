"""What can be launched from the Dagster UI, and what the UI then shows."""

import re
from datetime import timedelta

import dagster as dg
import pytest

from healtharchive_assets.crawl import launching, planning
from healtharchive_assets.crawl.launching import Order, open_order
from healtharchive_assets.definitions import build_definitions
from resources.campaign import holds
from resources.errors import UserError
from resources.ledger import shards
from resources.ledger.database import now
from sensors.retries import NEXT_TRY_TAG
from tests.sensors.test_definitions import tick
from tests.support.chain import QUICK, column, finish, new_archive
from tests.support.history import SITE, archive_over, read
from tests.support.site import file, page
from tests.support.wayback import Capture, Wayback

YEAR = now().year


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


def launch(archive, instance, job, key=None, assets=None, **configs):
    ops = {op: {"config": config} for op, config in configs.items()}
    return (
        build_definitions(archive)
        .resolve_job_def(job)
        .execute_in_process(
            {"ops": ops},
            instance,
            partition_key=key,
            asset_selection=assets and [dg.AssetKey(name) for name in assets],
            raise_on_error=False,
        )
    )


def started_by_the_sensor(archive, instance):
    return [request.partition_key for request in tick(archive, instance, "start_crawls")]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (Order(YEAR), "Say what to archive"),
        (Order(YEAR - 1), "Say what to archive"),
        (Order(YEAR, source="", url=""), "Say what to archive"),
        (Order(YEAR + 1, source="hc"), "has not begun"),
        (Order(YEAR - 1, YEAR + 1, url=SITE), "has not begun"),
        (Order(YEAR - 1, YEAR - 2, url=SITE), "Swap them"),
        (Order(YEAR, source="hc", every_source=True), "Leave one out"),
        (Order(YEAR - 1, source="nowhere"), "nowhere"),
        (Order(YEAR - 1, url=SITE, max_pages=-1), "max_pages"),
    ],
)
def test_an_order_that_is_unclear_or_early_opens_nothing(archive, order, message):
    with pytest.raises(UserError, match=message):
        open_order(archive, order)
    assert shards.listing(archive.ledger) == [] and "health-example" not in archive.sources()


def test_past_years_come_from_the_other_archive_one_at_a_time_and_this_year_is_crawled(
    archive, instance
):
    config = {"url": SITE, "source": "site", "year": YEAR - 2, "last_year": YEAR}
    assert launch(archive, instance, "open_edition_job", open_editions=config).success
    open_order(archive, Order(YEAR - 1, url="https://other.example/"))
    assert [shard.kind for shard in shards.listing(archive.ledger, "site")] == [
        "history",
        "history",
        "path-language",
    ]
    assert started_by_the_sensor(archive, instance) == [
        f"site/{YEAR - 2}/history",
        f"site/{YEAR}/site",
    ]


def test_a_planned_year_waits_for_its_time_or_to_be_materialized(
    archive, instance, site, monkeypatch
):
    for year in (YEAR - 1, YEAR + 1):
        open_order(archive, Order(year, url=site.url, source="site", requested=False))
    assert started_by_the_sensor(archive, instance) == []
    early = launch(archive, instance, "shard_job", f"site/{YEAR + 1}/site")
    assert "has not begun" in str(early.failure_data_for_node("crawl").error) and not site.asked
    monkeypatch.setattr(holds, "now", lambda: now().replace(year=YEAR + 1, month=1, day=1))
    assert started_by_the_sensor(archive, instance) == [f"site/{YEAR + 1}/site"]


def test_a_shard_that_missed_its_year_is_not_filled_with_a_later_site(archive, monkeypatch):
    [shard] = open_order(archive, Order(YEAR, url=SITE))
    monkeypatch.setattr(launching, "now", lambda: now() + timedelta(days=366))
    with pytest.raises(UserError, match="no longer that year's"):
        launching.require_its_time(shard)


def test_a_live_crawl_under_a_past_year_warns_and_is_amber(archive, instance, site):
    site.routes = {"/": page("Today")}
    source = archive.ensure_source("site", {"name": "Site", "seeds": [site.url], "crawl": QUICK})
    [shard] = planning.open_edition(archive, source, YEAR - 1)
    crawled = launch(archive, instance, "shard_job", shard.key, ["crawl"])
    assert any("crawls the live site" in e.user_message for e in instance.all_logs(crawled.run_id))
    finish(archive, shards.get(archive.ledger, shard.id))
    check = checks_of(archive, instance, shard.edition_key)["captured_in_its_year"]
    assert (check.passed, check.severity.value) == (False, "WARN")
    assert f"{now():%Y-%m-}" in check.description


def checks_of(archive, instance, key):
    result = launch(archive, instance, "edition_job", key, ["changes", "coverage_report"])
    return {check.check_name: check for check in result.get_asset_check_evaluations()}


def test_an_edition_is_red_until_its_gaps_are_filled_or_accepted(root, instance):
    pages = [Capture(SITE + name, "2019", page(f"About {name}")) for name in ("", *"abcd")]
    with Wayback([*pages, Capture(SITE, "2020", page("About "))]) as wayback:
        archive = archive_over(root, wayback)
        read(archive, 2019, 2020)
        assert checks_of(archive, instance, "site/2019")["ready_for_research"].passed
        check = checks_of(archive, instance, "site/2020")["ready_for_research"]
        assert (check.passed, check.severity.value, check.partition) == (
            False,
            "ERROR",
            "site/2020",
        )
        assert "against 5 in 2019" in check.description and "accept_gap_job" in check.description

        wayback.captures.append(Capture(SITE + "a", "2020", page("About a")))
        for _ in range(2):
            launch(archive, instance, "fill_gaps_job", fill_gaps={"edition": "site/2020"})
        assert started_by_the_sensor(archive, instance) == ["site/2020/history-2"]
        read(archive, 2020)
    assert column(archive, "SELECT url FROM snapshots WHERE year = 2020 ORDER BY 1") == [
        SITE,
        SITE + "a",
    ]
    for name in ("history", "history-2"):
        config = {"shard": f"site/2020/{name}", "reason": "Never captured"}
        assert launch(archive, instance, "accept_gap_job", accept_gap=config).success
    assert "site/2020" in [r.partition_key for r in tick(archive, instance, "refresh_editions")]
    result = launch(archive, instance, "edition_job", "site/2020", ["changes", "coverage_report"])
    assert all(check.passed for check in result.get_asset_check_evaluations())
    [shown] = (each.metadata for each in result.asset_materializations_for_node("changes"))
    assert shown["dagster/partition_row_count"].value == 2
    assert shown["dagster/row_count"].value == 7
    assert "change_type" in [c.name for c in shown["dagster/column_schema"].value.columns]
    assert shown["reading_room"].value.startswith("http://127.0.0.1:8001/changes?edition=")


def test_a_failed_run_says_when_it_is_tried_again_or_that_it_is_not(root, instance):
    archive = new_archive(root, retry_limit=1)
    archive.ensure_source("site", {"name": "Site", "seeds": [SITE], "crawl": QUICK})
    [shard] = open_order(archive, Order(2019, source="site"))
    said = []
    for _ in range(2):
        result = launch(archive, instance, "shard_job", shard.key)
        said.append(instance.get_run_by_id(result.run_id).tags[NEXT_TRY_TAG])
    assert re.fullmatch(r"It will be tried again at [\d :-]+ UTC \(retry 1 of 1\)\.", said[0])
    assert "will not be tried again" in said[1]


@pytest.mark.parametrize(
    ("answer", "message"),
    [(None, "is not known"), (file("<html>", "text/html"), "does not answer as Dagster does")],
)
def test_a_reload_that_fails_fails_the_sensors_tick(root, instance, site, answer, message):
    site.routes = {"/graphql": answer}
    archive = new_archive(root, dagster_url=answer and site.url)
    sensor = build_definitions(archive).resolve_sensor_def("load_new_partitions")
    open_order(archive, Order(2019, url=SITE))
    with pytest.raises(UserError, match=message):
        sensor.evaluate_tick(dg.build_sensor_context(instance))
