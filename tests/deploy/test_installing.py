"""The package as a user installs it: outside the checkout, and without constraints.txt."""

import subprocess
import sys
from pathlib import Path

import httpx2
import pytest

from tests.support import dagster_ui, parts
from tests.support.chain import environment, free_port, started, wait_for
from tests.support.site import page
from tests.support.warcs import response

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_commands_work_from_a_clean_install(origin, tmp_path, root, site):
    uv = Path(sys.executable).with_name("uv")
    parts.need(
        uv.exists() and (parts.PROJECT / ".git").exists(),
        "this needs a git checkout that `make` set up",
    )

    def call(*command, **options):
        done = subprocess.run(
            list(map(str, command)), cwd=tmp_path, capture_output=True, text=True, **options
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    if origin == "wheel":
        call(uv, "build", "--wheel", "--out-dir", tmp_path, parts.PROJECT)
    package = next(tmp_path.glob("*.whl")) if origin == "wheel" else f"git+{parts.PROJECT.as_uri()}"
    call(uv, "venv", "--python", sys.executable, "venv")
    call(uv, "pip", "install", "--python", "venv/bin/python", package)
    program, settings = tmp_path / "venv/bin/healtharchive", environment(root)
    site.routes = {"/": page("Measles")}
    (tmp_path / "a.warc").write_bytes(response("http://a.ca/", page("Measles")))
    assert "10 mg → 20 mg" in call(program, "demo", "--root", "demo", env=settings)
    assert "research_ready" in call(program, "archive", site.url, "--delay", 0, env=settings)
    assert "with 1 snapshot." in call(program, "import", "a.warc", "--source", "old", env=settings)
    call(program, "export", "release", "--source", "old", env=settings)
    api, ui = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    command = [program, "up", "--port", api.rpartition(":")[2], "--ui-port", ui.rpartition(":")[2]]
    with started(command, f"{ui}/server_info", env=settings, cwd=tmp_path):
        wait_for(lambda: len(dagster_ui.partitions_of(ui, "crawl") or []) == 2, 120, every=1)
        assert "2 pages" in httpx2.get(f"{api}/?q=measles", timeout=60).text
