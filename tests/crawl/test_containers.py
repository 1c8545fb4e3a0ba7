import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from healtharchive_assets.crawl import opening, running
from healtharchive_assets.crawl.supervisor import CrawlFailedError
from resources.crawlers.backend import Job
from resources.crawlers.containers import SHARD_LABEL, container_name
from resources.ledger import shards
from tests.support import engine, parts
from tests.support.chain import (
    COMMAND,
    QUICK,
    column,
    environment,
    finish,
    free_port,
    new_archive,
    pairs,
    run,
    started,
    wait_for,
)
from tests.support.site import links, page

pytestmark = pytest.mark.slow
# Where the recordings were made. The playback fetches nothing from it.
RECORDED = "http://127.0.0.1:8765"


@pytest.fixture(scope="module")
def player(tmp_path_factory):
    context = tmp_path_factory.mktemp("player")
    shutil.copytree(Path(__file__).with_name("player"), context, dirs_exist_ok=True)
    shutil.copytree(parts.samples() / "browsertrix", context / "recordings")
    engine.client("healtharchive-base").images.build(
        path=str(context), tag="healtharchive-player", rm=True
    )
    return {"browsertrix_image": "healtharchive-player", "zimit_image": "healtharchive-player"}


def recorded_job(archive, recording, seed, **options):
    crawl = {
        **QUICK,
        "backend": "browsertrix",
        "fallbacks": [],
        "user_agent": f"Test {recording}",
        **options,
    }
    source = archive.ensure_source(
        "site",
        {"name": "Site", "seeds": [seed], "scope": {"prefixes": [f"{RECORDED}/"]}, "crawl": crawl},
    )
    return opening.open_job(archive, source, 2026, "site", "site", {})


def container_of(archive, shard):
    name = container_name(Job(shard.id, archive.root, archive.settings))
    return next(
        iter(
            engine.client().containers.list(all=True, filters={"name": name}, ignore_removed=True)
        ),
        None,
    )


@pytest.mark.parametrize("backend", ["browsertrix", "zimit"])
def test_a_finished_crawl_is_accepted_with_its_gap_and_even_if_packaging_fails(
    root, player, backend
):
    archive = new_archive(root, **player)
    shard = recorded_job(archive, "finished", f"{RECORDED}/en/index.html", backend=backend)
    running.crawl(archive, shard, print)
    said_by_crawler = (archive.work_folder(shard) / "crawl.log").read_text()
    shard = finish(archive, shard)
    outcomes = pairs(archive, "SELECT parse_filename(url), outcome FROM coverage")
    assert [
        outcomes[f"{name}.html"] for name in ("measles", "old", "missing", "broken", "slow")
    ] == [*("captured", "redirected", "gone", "failed", "missing")]
    assert set(
        column(archive, "SELECT capture_backend || ' ' || capture_fidelity FROM snapshots")
    ) == {f"{backend} rendered"}
    assert "found no WARCs" not in said_by_crawler
    assert shard.acceptance == "needs_review" and container_of(archive, shard) is None


@pytest.mark.parametrize("backend", ["browsertrix", "zimit"])
def test_a_stall_is_stopped_gently_and_resumed_from_the_saved_state(root, player, backend):
    archive, said = new_archive(root, rotate_command=f"touch '{root}/rotated'", **player), []
    shard = recorded_job(
        archive,
        "interrupted-then-resumed",
        f"{RECORDED}/many/0.html",
        stall_seconds=4,
        workers=2,
        backend=backend,
    )
    running.crawl(archive, shard, said.append)
    log = (archive.work_folder(shard) / "crawl.log").read_text()
    assert (
        "started with 2 workers" in log
        and "SIGTERM received" in log
        and "started with 1 workers" in log
    )
    assert any("stalled" in line for line in said) and (root / "rotated").exists()
    finish(archive, shard)
    found = column(archive, "SELECT url FROM snapshots WHERE status_code = 200")
    assert sorted(found) == sorted(f"{RECORDED}/many/{n}.html" for n in range(12))


def test_when_its_budget_is_spent_the_next_backend_takes_over(root, player, site):
    archive, site.routes = new_archive(root, **player), {"/": page(links("a")), "/a": page("a")}
    shard = recorded_job(archive, "dead-seed", f"{site.url}/", max_restarts=1)
    with pytest.raises(CrawlFailedError):
        running.crawl(archive, shard, print)
    shard = shards.get(archive.ledger, shard.id)
    assert shard.status == "retryable" and shard.exit_code == 9
    log = (archive.work_folder(shard) / "crawl.log").read_text()
    assert log.count("will not ask again for []") == 2
    archive.sources_path.write_text(
        archive.sources_path.read_text().replace("fallbacks = []", "fallbacks = ['http']")
    )
    # The recording's own seed is no part of this site.
    archive.sources_path.write_text(archive.sources_path.read_text().replace(RECORDED, site.url))
    shutil.rmtree(archive.work_folder(shard))
    running.crawl(archive, shard, print)
    assert (
        finish(archive, shard).indexed_pages == 2
        and shards.get(archive.ledger, shard.id).backend == "http"
    )


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_our_crawler_in_our_image_is_labelled_limited_and_never_left_behind(archive, site, stop):
    engine.client(engine.IMAGE)
    site.routes = {
        "/": page(links(*map(str, range(25)))),
        **{f"/{n}": page(str(n)) for n in range(25)},
    }
    command, settings = (
        ["archive", site.url, "--source", "site", "--delay", "0.3"],
        {"crawler_image": engine.IMAGE},
    )
    with started(
        [COMMAND, *command], env=environment(archive.root, **settings), stderr=subprocess.DEVNULL
    ) as process:
        wait_for(lambda: "/3" in site.asked, 120)
        [shard] = shards.listing(archive.ledger)
        container = container_of(archive, shard)
        assert container.labels[SHARD_LABEL] == shard.key
        assert (
            container.attrs["HostConfig"]["Memory"] == 4 * 2**30
            and container.attrs["HostConfig"]["NanoCpus"]
            and container.attrs["HostConfig"]["LogConfig"]["Config"]["max-size"]
        )
        process.send_signal(stop)
        process.wait(60)
    assert (container_of(archive, shard) is None) == (stop == signal.SIGTERM)
    run(archive.root, *command[:-1], "0", **settings)
    assert container_of(archive, shard) is None
    assert sorted(column(archive, "SELECT url FROM snapshots")) == sorted(
        site.url + path for path in site.routes
    )
    assert {path.stat().st_uid for path in archive.root.glob("warcs/**/*")} == {os.getuid()}


@pytest.mark.parametrize("way", ["certificate", "proxy"])
def test_the_browser_runs_in_our_image_with_our_certificates_and_proxy(
    root, secure, site, monkeypatch, way
):
    engine.client(engine.IMAGE)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    scripted = page(
        "<p>Advice</p><script>document.querySelector('p').append(' on ' + 'ticks')</script>"
    )
    if way == "certificate":
        url, secure[0].routes = secure[0].url + "/", {"/": scripted}
        monkeypatch.setenv("SSL_CERT_FILE", str(secure[1]))
    else:
        site.routes = {(url := f"http://127.0.0.1:{free_port()}/"): scripted}
        monkeypatch.setenv("HTTP_PROXY", site.url)
    said = run(root, "archive", url, "--backend", "browser", crawler_image=engine.IMAGE).stdout
    assert f"crawled by browser, in Docker image {engine.IMAGE}" in said
    assert column(new_archive(root), "SELECT text FROM snapshots") == ["Advice on ticks"]


def test_files_that_an_image_writes_as_root_go_to_the_operator(root, player):
    parts.need(os.getuid() == 0, "only root can make a folder for another user")
    archive = new_archive(root, **player)
    shard = recorded_job(archive, "finished", f"{RECORDED}/en/index.html", backend="zimit")
    (folder := archive.work_folder(shard) / "output" / "zimit").mkdir(parents=True)
    os.chown(folder, 1234, 1234)
    running.crawl(archive, shard, print)
    assert {path.stat().st_uid for path in folder.rglob("*")} == {1234}
