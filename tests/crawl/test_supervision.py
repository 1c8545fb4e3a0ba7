import random
import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from fastapi.testclient import TestClient

from api.app import create_app
from healtharchive_assets.coverage.decisions import accept_gap
from healtharchive_assets.crawl import opening, running, supervisor
from healtharchive_assets.warcs.sealing import clean_up
from resources.errors import UserError
from resources.ledger import lifecycle, shards
from tests.support import parts
from tests.support.chain import (
    COMMAND,
    QUICK,
    column,
    crawl,
    environment,
    finish,
    kill_tree,
    new_archive,
    open_crawl,
    pairs,
    rows,
    run,
    started,
    wait_for,
)
from tests.support.site import DROP, file, links, page


def numbered(count):
    return {
        "/": page(links(*map(str, range(count)))),
        **{f"/{n}": page(f"Page {n}") for n in range(count)},
    }


def test_a_stall_restarts_the_crawl_with_fewer_workers(archive, site):
    site.routes, said, hung = numbered(3), [], []

    def hang_once(_request):
        hung.append(True)
        time.sleep(12 * (len(hung) == 1))
        return page("at last")

    site.routes["/1"] = hang_once
    shard = crawl(archive, site.url, said=said, stall_seconds=4, timeout_seconds=60, workers=3)
    assert "The crawl was stalled; restart 1, with 2 workers." in said and any(
        line.startswith("Progress") for line in said
    )
    assert shard.indexed_pages == 4 and site.asked.count("/0") == 1


def test_an_outage_spends_the_budget_and_what_was_fetched_can_be_accepted(root, site):
    archive = new_archive(root, retry_limit=1, retry_backoff_seconds=100)
    site.routes = {**numbered(40), **{f"/{n}": DROP for n in range(2, 40)}}
    shard = open_crawl(archive, site.url, error_threshold=5, max_restarts=1, attempts=20)
    for status, retries in (("retryable", 1), ("failed", 1)):
        with pytest.raises(UserError, match="too many errors"):
            running.crawl(archive, shard, print)
        shard = shards.get(archive.ledger, shard.id)
        assert (shard.status, shard.retry_count, bool(shard.retry_at)) == (
            status,
            retries,
            status == "retryable",
        )
    with pytest.raises(UserError, match="needs its files"):
        clean_up(archive, shard)
    shard = finish(archive, accept_gap(archive, shard, "The site is down for good"))
    assert (shard.indexed_pages, shard.acceptance) == (3, "accepted_gap")
    assert sum(pairs(archive, "SELECT outcome, count(*) FROM coverage GROUP BY 1").values()) == 41


def test_a_storage_fault_spends_no_budget_and_a_configuration_fault_fails_at_once(archive, site):
    site.routes = numbered(1)
    shard = open_crawl(archive, site.url)
    (archive.work_folder(shard) / "output").mkdir(parents=True)
    (archive.work_folder(shard) / "output" / "http").write_text("a file, where a folder must go")
    with pytest.raises(UserError, match="could not write"):
        running.crawl(archive, shard, print)
    assert [(s.status, s.retry_count) for s in shards.listing(archive.ledger)] == [("retryable", 0)]
    shard = lifecycle.reconfigure(archive.ledger, shard, options={"workers": 0})
    site.log.clear()
    with pytest.raises(UserError, match="workers=0"):
        running.crawl(archive, shard, print)
    assert shards.get(archive.ledger, shard.id).status == "failed" and not site.log


def test_low_disk_pauses_the_crawl(archive, site, monkeypatch):
    site.routes, said, disk = numbered(12), [], SimpleNamespace(free=2**40)
    monkeypatch.setattr(supervisor, "shutil", SimpleNamespace(disk_usage=lambda _: disk))
    shard = open_crawl(archive, site.url, delay_seconds=0.4, max_restarts=0)
    with ThreadPoolExecutor() as threads:
        crawling = threads.submit(running.crawl, archive, shard, said.append)
        wait_for(lambda: "/0" in site.asked)
        disk.free = 0
        wait_for(lambda: any(line.startswith("Paused") for line in said))
        asked = len(site.log)
        time.sleep(1)
        assert len(site.log) == asked
        disk.free = 2**40
        assert crawling.result()["captured"] == 13


def test_one_crawl_at_a_time_for_a_host(archive, site):
    site.routes, said = numbered(4), []
    opened = [
        open_crawl(archive, site.url, year, delay_seconds=0.1, user_agent=str(year))
        for year in (2024, 2025)
    ]
    site.log.clear()
    threads = [
        threading.Thread(target=running.crawl, args=(archive, shard, said.append))
        for shard in opened
    ]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    agents = [headers["User-Agent"] for *_, headers in site.log]
    assert len(set(agents)) == 2 and agents == sorted(agents, key=agents.index)


def test_without_docker_it_says_so_and_falls_back(archive, site, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{archive.root}/no-engine")
    site.routes, said = numbered(1), []
    assert crawl(archive, site.url, said=said, backend="browsertrix").backend == "http"
    assert "Skipping the browsertrix backend: no Docker engine answers." in said


def test_a_backend_that_fetches_no_page_is_given_up_after_two_tries(root, site):
    archive, said = new_archive(root, chromium_path=parts.program("false")), []
    site.routes = numbered(1)
    shard = crawl(archive, site.url, said=said, backend="browser", max_restarts=30)
    assert (shard.backend, shard.indexed_pages) == ("http", 2)
    assert sum("; restart" in line for line in said) == 1
    assert any("no page in two tries (Chromium did not start" in line for line in said)


def test_the_built_in_sources_begin_with_the_browser(archive):
    for code in ("hc", "phac", "cihr"):
        options = archive.source(code).crawl
        assert [options.backend, *options.fallbacks] == ["browser", "browsertrix", "http"]


def test_cleaning_up_never_removes_the_only_copy_of_a_warc(archive, site):
    site.routes = numbered(1)
    shard = crawl(archive, site.url)
    (output := archive.work_folder(shard) / "output" / "http").mkdir(parents=True)
    shutil.copy(next((archive.root / shard.folder).glob("site*.gz")), output)
    (output / "only.warc.gz").write_bytes(b"never sealed")
    with pytest.raises(UserError, match="no good sealed copy"):
        clean_up(archive, shard)
    (output / "only.warc.gz").unlink()
    clean_up(archive, shard)
    assert not archive.work_folder(shard).exists()


@pytest.mark.slow
def test_after_kill_9_only_what_was_in_flight_is_fetched_again(archive, site):
    site.routes, chance = numbered(240), random.Random(7)
    command = ["archive", site.url, "--source", "site", "--delay", "0.01", "--workers", "4"]
    for _ in range(3):
        wanted = len(site.log) + chance.randint(20, 60)
        with started(
            [COMMAND, *command], env=environment(archive.root), stderr=subprocess.DEVNULL
        ) as process:
            wait_for(lambda wanted=wanted: len(site.log) >= wanted)
            kill_tree(process)
    run(archive.root, *command)
    assert sorted(column(archive, "SELECT url FROM snapshots")) == sorted(
        site.url + path for path in site.routes
    )
    assert len([path for path in site.asked if path[1:].isdecimal()]) <= 240 + 3 * 4
    assert rows(archive, "FROM problems") == [] and len(shards.listing(archive.ledger)) == 1


@pytest.mark.slow
def test_the_browser_captures_what_scripts_load_and_takes_a_preview(archive, site):
    parts.program("chromium")
    script = """<script>fetch("/da" + "ta.json").then(r => r.json()).then(d =>
        document.body.insertAdjacentHTML("beforeend", `<a href="${d.next}">next</a>`))</script>"""
    site.routes = {
        "/": page(script + links("old", "file.csv") + '<img src="http://real.example/x.png">'),
        "/data.json": file('{"next": "/scripted"}', "application/json"),
        "/scripted": page("found by script"),
        "/old": file("", "text/html", 301, Location="/new"),
        "/new": page("new"),
        "/file.csv": file("1,2", "text/csv"),
    }
    source = archive.ensure_source(
        "site",
        {
            "name": "Site",
            "seeds": [site.url],
            "crawl": {**QUICK, "backend": "browser", "fallbacks": []},
        },
    )
    shard = opening.open_job(archive, source, 2025, "site", "site", {})
    running.crawl(archive, shard, print)
    finish(archive, shard)
    captured = column(archive, "SELECT url FROM captures")
    assert sorted(captured) == sorted(site.url + path for path in site.routes)
    assert set(column(archive, "SELECT capture_fidelity FROM snapshots")) == {"rendered"}
    client = TestClient(create_app(archive))
    assert (
        client.get(client.get("/api/sources").json()[0]["entryPreviewUrl"]).headers["content-type"]
        == "image/jpeg"
    )
