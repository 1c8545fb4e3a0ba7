"""The real command, as a user runs it."""

import shutil
import signal
import socket
import subprocess
import sys

import duckdb
import pytest

from resources.errors import UserError
from tests.support.chain import (
    COMMAND,
    environment,
    free_port,
    new_archive,
    run,
    sql,
    started,
    wait_for,
)
from tests.support.site import links, page
from tests.support.warcs import gzipped, response

pytestmark = pytest.mark.slow


def test_help_loads_nothing_heavy():
    script = "import sys, healtharchive_assets.cli.main; print({'dagster', 'duckdb', 'pyarrow', 'sqlalchemy'} & set(sys.modules))"
    assert (
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True
        ).stdout.strip()
        == "set()"
    )


def test_a_mistake_gives_one_message_and_makes_nothing(root, site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, told in (
            (["archive", f"http://127.0.0.1:{free_port()}/"], "does not answer"),
            (["archive", "not a url"], "not a web address"),
            (["archive", site.url, "--source", "../x"], "not a valid source code"),
            (["archive", site.url, "--backend", "lynx"], "backend='lynx'"),
            (["archive", site.url, "--year", "26"], "cannot be an edition's year"),
            (["import", root / "absent", "--source", "a"], "does not exist"),
            (["sql", "SELECT nope"], "The query failed"),
            (["show-job", "--id", "7"], "There is no shard 7"),
            (["serve", "--port", taken.getsockname()[1]], "another with --port"),
        ):
            done = run(root, *arguments, succeeds=False)
            assert done.stderr.startswith("Error: ") and told in done.stderr and not done.stdout
    assert (
        "There are no editions" in run(root, "editions").stdout
        and not (root / "sources.toml").exists()
    )
    assert (
        "HEALTHARCHIVE_RETRY_LIMIT='x'"
        in run(root, "editions", succeeds=False, retry_limit="x").stderr
    )


def test_a_read_only_root_with_no_archive_is_refused(root, monkeypatch):
    root.mkdir()
    # Root may write anywhere, so the answer has to be imposed.
    monkeypatch.setattr("resources.archive.os.access", lambda *_: False)
    with pytest.raises(UserError, match=r"read-only.*HEALTHARCHIVE_ARCHIVE_ROOT"):
        new_archive(root)


def test_two_imports_at_once_then_a_move_and_a_rebuild(root, tmp_path):
    for year in (2024, 2025):
        (tmp_path / f"{year}.warc.gz").write_bytes(
            gzipped([response("http://a.ca/", page(f"In {year}", "=é"), date=f"{year}-01-01")])
        )
    commands = [
        [COMMAND, "import", tmp_path / f"{year}.warc.gz", "--source", "a"] for year in (2025, 2024)
    ]
    both = [
        subprocess.Popen(
            command,
            env=environment(root),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for command in commands
    ]
    assert [(process.communicate()[1], process.returncode) for process in both] == [("", 0)] * 2
    query = "SELECT snapshot_id, s.year, change_type FROM snapshots s JOIN changes ON change_id = snapshot_id ORDER BY 2"
    before = sql(root, query)
    assert [row["change_type"] for row in before] == ["new_page", "updated"]
    moved = root.rename(tmp_path / "l'autre dossier [é]")
    assert (
        run(moved, "sql", "SELECT DISTINCT title FROM snapshots", "--format", "csv").stdout
        == "title\n'=é\n"
    )
    with duckdb.connect(moved / "catalog.duckdb", read_only=True) as catalog:
        assert catalog.sql("SELECT count(*) FROM coverage").fetchall() == [(2,)]
    for name in ("lake", "search", "reports", "collections"):
        shutil.rmtree(moved / name)
    assert "2 snapshots" in run(moved, "rebuild").stdout and sql(moved, query) == before
    assert (moved / "reports/a/2025/coverage-report.html").exists()


def test_ctrl_c_leaves_something_that_resumes(root, site):
    site.routes = {"/": page(links(*"abcdefgh")), **{f"/{name}": page(name) for name in "abcdefgh"}}
    command = [COMMAND, "archive", site.url, "--delay", "0.7"]
    with started(command, env=environment(root), stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: "/a" in site.asked)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert (
        process.returncode == 130
        and "run the same command again" in said
        and "Traceback" not in said
    )
    assert (
        "(127-0-0-1/" in (done := run(root, "archive", site.url, "--delay", "0").stdout)
        and "9 snapshots" in done
    )
    assert site.asked.count("/a") == 1


def test_the_operators_commands(root, site, tmp_path):
    site.routes = {"/": page(links("a")), "/a": page("a")}
    root.mkdir()
    (root / "sources.toml").write_text(
        f"[sources.site]\nseeds = ['{site.url}/']\ncrawl.delay_seconds = 0\n"
    )
    (job := tmp_path / "old/site/20240101T000500Z__site-20240101/warcs").mkdir(parents=True)
    (job / "warc-000001.warc").write_bytes(response(f"{site.url}/lost", page("lost")))
    for arguments, told in (
        ("check-env", "Archive root"),
        ("check-db", "is OK"),
        ("check-archive-tool", "http:"),
        ("seed-sources", "Health Canada"),
        ("create-job --source site --year 2025", "Created job 1001"),
        ("run-db-job --id 1001 --no-index", "is completed"),
        ("reconcile-completed-indexing", "2 snapshots"),
        ("cleanup-job --id 1001 --mode temp --force", "no scratch"),
        ("replay-index-job --id 1001", "indexes 2 captures"),
        ("plan-annual-shards --year 2026", "hc/2026/fr"),
        ("plan-annual-shards --year 2026 --apply", "Government sites wait"),
        ("start-worker --once", "Worked through 1 job."),
        ("list-jobs --status queued", "cihr/2026/en"),
        (
            f"salvage-annual-edition --year 2024 --source site --jobs-root {tmp_path}/old",
            "site/2024/site-20240101",
        ),
        ("fill-gaps site/2025", "1 gone"),
        ("accept-annual-shard-gap --job-id 1001 --reason Reviewed", "accepted_gap"),
        ("compute-changes --source site --year 2025", "1 removed"),
        ("annual-edition-report --source site --year 2025", "| accepted_gap | Reviewed |"),
        (
            f"run-job --name Extra --seeds {site.url}/ {site.url}/a --initial-workers 1 --source site --year 2025",
            "site/2025/extra",
        ),
        ("show-job --id 1001", "site/2025/site"),
    ):
        assert told in run(root, *arguments.split()).stdout, arguments
    assert "Only a failed shard" in run(root, "retry-job", "--id", 1001, succeeds=False).stderr


def test_capture_users_and_tokens(root, site, tmp_path):
    site.routes = {"/a": page("Take 10 mg")}
    run(root, "users", "add", "ada", stdin="correct horse\n")
    assert run(root, "tokens", "create", "ada").stdout.startswith("ha_")
    (tmp_path / "list.csv").write_text(f"url;note\n{site.url}/gone;x\n{site.url}/a;y\n")
    first = run(
        root,
        "capture",
        "--file",
        tmp_path / "list.csv",
        "--topic",
        "/a/b",
        "--owner",
        "ada",
        succeeds=False,
    ).stdout
    assert "terminal-bad-status" in first and "Captured 1 of 2, as private" in first
    site.routes = {"/a": page("Take 20 mg")}
    assert "10 mg → 20 mg" in run(root, "capture", f"{site.url}/a", "--visibility", "public").stdout
    [line] = [
        line
        for line in run(root, "entries", "list", "--topic", "/a").stdout.splitlines()
        if "ada" in line
    ]
    assert (
        "unlisted"
        in run(root, "entries", "set", line.split()[0], "--visibility", "unlisted").stdout
    )
    assert "off" in run(root, "switch", "public_index", "off").stdout.splitlines()[2]
