"""A root that cannot be written to, such as a mounted copy, is read and served all the same."""

import json
import os
import shutil
import subprocess

import httpx2
import pytest

from tests.support import chain, parts
from tests.support.furnished import answers, client_of, furnish

pytestmark = pytest.mark.slow


def test_sql_and_serve_answer_and_a_command_that_writes_says_why_not(tmp_path):
    archive, token = furnish(tmp_path / "root", tmp_path / "replica")
    port = chain.free_port()
    here = client_of(archive)
    here.base_url = url = f"http://127.0.0.1:{port}"
    right = answers(here, token)
    archive.ledger.engine.dispose()
    # Elsewhere, with new times and without hard links, as a backup would be.
    root = shutil.copytree(archive.root, tmp_path / "mounted", True, copy_function=shutil.copy)
    shutil.rmtree(archive.root)
    subprocess.run(["chmod", "-R", "a-w", root], check=True)
    # The superuser ignores permissions unless it gives that up.
    humble = [] if os.getuid() else [parts.program("setpriv"), "--bounding-set=-dac_override"]
    command, env = [*humble, chain.COMMAND], chain.environment(root)

    def run(*arguments):
        return subprocess.run([*command, *arguments], env=env, capture_output=True, text=True)

    try:
        counted = run("sql", "SELECT count(*) AS n FROM snapshots", "--format", "json")
        assert json.loads(counted.stdout or "null") == [{"n": 6}], counted.stderr
        assert "root is read-only" in run("switch", "public_content", "off").stderr
        with (
            chain.started([*command, "serve", "--port", port], f"{url}/api/health", env=env),
            httpx2.Client(base_url=url, trust_env=False, timeout=120) as client,
        ):
            assert client.get("/api/health").json()["status"] == "ok"
            assert answers(client, token) == right
    finally:
        subprocess.run(["chmod", "-R", "u+w", root], check=True)
