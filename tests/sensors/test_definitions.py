from datetime import UTC, datetime

import dagster as dg
import pytest

from healtharchive_assets.crawl import planning
from healtharchive_assets.definitions import build_definitions
from healtharchive_assets.watches.adding import Asker, Wanted, add_watch
from resources.bindings import Watcher
from resources.campaign import agenda
from resources.campaign.notifications import send_pending
from resources.ledger import lifecycle, shards
from tests.support.chain import column, load, new_archive
from tests.support.site import file, page
from tests.support.warcs import response


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


def tick(archive, instance, name):
    definitions = build_definitions(archive)
    context = dg.build_sensor_context(instance, definitions=definitions)
    return definitions.resolve_sensor_def(name).evaluate_tick(context).run_requests


def fire(archive, instance, schedule, moment):
    definitions = build_definitions(archive, Watcher())
    found = definitions.resolve_schedule_def(schedule)
    context = dg.build_schedule_context(
        instance, scheduled_execution_time=moment, repository_def=definitions.get_repository_def()
    )
    [request] = found.evaluate_tick(context).run_requests
    return definitions.resolve_job_def(found.job_name).execute_in_process(
        request.run_config, instance
    )


def test_new_year_opens_each_edition_once_and_government_sites_wait_to_be_enabled(
    archive, instance
):
    archive.sources_path.write_text(
        "[sources.cihr]\nenabled = false\n[sources.mine]\nseeds = ['http://127.0.0.1:9/']\ncron = '0 3 1 * *'"
    )
    for _ in range(2):
        fire(archive, instance, "annual_editions", datetime(2027, 1, 1, 0, 5, tzinfo=UTC))
        fire(archive, instance, "extra_crawls_of_mine", datetime(2027, 2, 1, 3, tzinfo=UTC))
    keys = [shard.key for shard in shards.listing(archive.ledger)]
    assert (
        keys[:5] == ["hc/2027/en", "hc/2027/fr", "phac/2027/en", "phac/2027/fr", "mine/2027/site"]
        and len(keys) == 6
    )
    # These are only requests: nothing launches them.
    assert [r.partition_key for r in tick(archive, instance, "start_crawls")] == ["mine/2027/site"]
    enabled = new_archive(archive.root, campaigns_enabled=True)
    assert [r.partition_key for r in tick(enabled, instance, "start_crawls")] == [
        "hc/2027/en",
        "mine/2027/site",
    ]


def test_all_the_watches_that_are_due_share_one_run(archive, instance, site):
    site.routes = {"*": page("Advice")}
    assert tick(archive, instance, "start_watches") == []
    for name in "ab":
        add_watch(archive, Wanted(f"{site.url}/{name}"), Asker())
    [request] = tick(archive, instance, "start_watches")
    job = build_definitions(archive, Watcher()).resolve_job_def("watch_job")
    assert job.execute_in_process(request.run_config, instance).success
    assert {"/a", "/b"} <= set(site.asked) and tick(archive, instance, "start_watches") == []


def test_a_failed_shard_waits_longer_each_time_and_is_then_reported_once(root, instance, site):
    site.routes = {"/hook": file("", "text/plain")}
    archive = new_archive(root, notify_urls=[f"json://127.0.0.1:{site.server_port}/hook"])
    [shard] = planning.open_edition(
        archive, archive.ensure_source("mine", {"name": "Mine", "seeds": [site.url]}), 2027
    )
    waits = []
    for _ in range(2):
        shard = lifecycle.record_failure(archive.ledger, shard, "down", 2, 100)
        waits.append(round((shard.retry_at - shard.updated_at).total_seconds()))
        assert tick(archive, instance, "start_crawls") == []
    assert waits == [100, 200]
    lifecycle.postpone(archive.ledger, shard, "down", 0)
    assert len(tick(archive, instance, "start_crawls")) == 1
    assert lifecycle.record_failure(archive.ledger, shard, "down", 2, 100).status == "failed"
    assert [send_pending(archive), send_pending(archive)] == [
        ["mine/2027/site has failed"],
        [],
    ] and site.asked == ["/hook"]


def test_dropped_files_are_imported_replicated_and_audited(root, instance, tmp_path, monkeypatch):
    archive = new_archive(root, replicas=[str(tmp_path / "copy")])
    (inbox := root / "inbox" / "mine").mkdir(parents=True)
    (inbox / "a.warc").write_bytes(response("http://a.ca/", page("dropped")))
    assert tick(archive, instance, "import_dropped_files") == []
    monkeypatch.setattr(agenda, "INBOX_QUIET_SECONDS", 0)
    for sensor, job in (
        ("import_dropped_files", "inbox_job"),
        ("catch_up_replicas", "replicate_job"),
        ("index_finished_shards", "index_job"),
        ("refresh_editions", "edition_job"),
    ):
        [request] = tick(archive, instance, sensor)
        build_definitions(archive, Watcher()).resolve_job_def(job).execute_in_process(
            instance=instance, partition_key=request.partition_key
        )
        assert tick(archive, instance, sensor) == []
    assert (
        column(archive, "SELECT outcome FROM coverage") == ["captured"]
        and len(list(inbox.glob(".imported/*"))) == 1
    )
    next((tmp_path / "copy").glob("warcs/**/a.warc")).write_text("rot")
    result = fire(archive, instance, "nightly_audit", datetime(2027, 1, 1, 3, 30, tzinfo=UTC))
    assert [check.passed for check in result.get_asset_check_evaluations()] == [False]


def test_every_asset_is_described_and_only_the_lack_of_a_replica_is_amber(archive, instance):
    shard = load(archive, [response("http://a.ca/", page("x"))])
    definitions = build_definitions(archive, Watcher())
    results = [
        definitions.resolve_job_def(job).execute_in_process(instance=instance, partition_key=key)
        for job, key in (("shard_job", shard.key), ("edition_job", shard.edition_key))
    ]
    checks = [check for result in results for check in result.get_asset_check_evaluations()]
    assert len(checks) == 9
    assert [(check.check_name, check.severity.value) for check in checks if not check.passed] == [
        ("every_copy_is_good", "WARN")
    ]
    assert [bool(spec.description) for spec in definitions.resolve_all_asset_specs()] == [True] * 8
