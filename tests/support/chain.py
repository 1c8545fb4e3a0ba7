"""The chain without Dagster, for speed; and the real command, for everything else."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx2
import psutil

from healtharchive_assets.changes.computing import compute_changes
from healtharchive_assets.coverage.reporting import write_report
from healtharchive_assets.crawl import opening, running
from healtharchive_assets.indexes.replay_index import build_collection
from healtharchive_assets.indexes.search_index import index_edition
from healtharchive_assets.snapshots.ingest import ingest
from healtharchive_assets.warcs.intake import take_in
from healtharchive_assets.warcs.sealing import seal
from resources.archive import Archive
from resources.campaign import agenda
from resources.ledger import shards
from resources.settings import Settings
from tests.support import warcs, warm

COMMAND = str(Path(sys.executable).with_name("healtharchive"))
STAGES = {
    "changes": compute_changes,
    "search_index": index_edition,
    "replay_index": build_collection,
    "coverage_report": write_report,
}
QUICK = {"delay_seconds": 0, "backoff_seconds": 0, "attempts": 2, "timeout_seconds": 10}


def new_archive(root, **settings):
    return Archive(Settings(archive_root=root, **settings))


def refresh(archive):
    while due := agenda.editions_due(archive):
        edition, stale = due[0]
        for stage in stale:
            STAGES[stage](archive, edition)


def finish(archive, shard):
    seal(archive, shard)
    ingest(archive, shard)
    refresh(archive)
    return shards.get(archive.ledger, shard.id)


def load_files(archive, paths, source="site", year=None):
    return finish(archive, take_in(archive, [str(path) for path in paths], source, year).shard)


def load(archive, records, source="site", year=None):
    """Import records, or a file's whole bytes."""
    path = archive.root.parent / f"{uuid.uuid4().hex[:8]}.warc.gz"
    path.write_bytes(records if isinstance(records, bytes) else warcs.gzipped(records))
    return load_files(archive, [path], source, year)


def open_crawl(archive, url, year=2025, **options):
    return opening.open_site(archive, url, "site", year, QUICK | options)


def crawl(archive, url, year=2025, said=None, **options):
    shard = open_crawl(archive, url, year, **options)
    running.crawl(archive, shard, (said if said is not None else []).append)
    return finish(archive, shard)


def rows(archive, sql, *parameters):
    return archive.lake.current().rows(sql, parameters)


def column(archive, sql, *parameters):
    return [next(iter(row.values())) for row in rows(archive, sql, *parameters)]


def pairs(archive, sql, *parameters):
    return dict(tuple(row.values()) for row in rows(archive, sql, *parameters))


def environment(root, **settings):
    named = {f"HEALTHARCHIVE_{name.upper()}": str(value) for name, value in settings.items()}
    return {**os.environ, "HEALTHARCHIVE_ARCHIVE_ROOT": str(root), **named}


def run(root, *arguments, succeeds=True, stdin="", **settings):
    done = warm.run([COMMAND, *map(str, arguments)], environment(root, **settings), stdin, 400)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done


def sql(root, query, **settings):
    return json.loads(run(root, "sql", query, "--format", "json", **settings).stdout)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=60, what="", every=0.1):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting {what or condition}"
        time.sleep(every)
    return found


def answers(url):
    with suppress(httpx2.HTTPError):
        return httpx2.get(url, trust_env=False).status_code < 500
    return False


def kill_tree(process):
    """`kill -9` on a process that the test started, and on all that it started."""
    with suppress(psutil.NoSuchProcess):
        family = [
            psutil.Process(process.pid),
            *psutil.Process(process.pid).children(recursive=True),
        ]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


@contextmanager
def started(command, ready_url=None, **options):
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        if ready_url:
            wait_for(
                lambda: process.poll() is not None or answers(ready_url), 180, f"for {ready_url}"
            )
            assert process.poll() is None
        yield process
    finally:
        if process.poll() is None:
            process.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
        if process.poll() is None:
            kill_tree(process)


@contextmanager
def serving(root, **settings):
    url = f"http://127.0.0.1:{(port := free_port())}"
    with started(
        [COMMAND, "serve", "--port", port], f"{url}/api/health", env=environment(root, **settings)
    ):
        yield url
