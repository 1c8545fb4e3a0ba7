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


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    # These say where the package came from and where it went.
    local = ("RECORD", "direct_url.json", "uv_cache.json", "uv_build.json", "healtharchive")
    return {path.relative_to(folder): path.read_bytes() for path in files if path.name not in local}


def test_the_main_commands_work_from_a_clean_install(tmp_path, root, site):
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

    # The wheel and the git URL install the same files, so one run of the commands tries both.
    call("git", "clone", "--quiet", parts.PROJECT, "clone")
    call(
        "git",
        "-C",
        "clone",
        "checkout",
        "--quiet",
        call("git", "-C", parts.PROJECT, "rev-parse", "HEAD").strip(),
    )
    call(uv, "build", "--wheel", "--out-dir", tmp_path, "clone")
    call(uv, "venv", "--python", sys.executable, "venv")
    install, wheel = (
        (uv, "pip", "install", "--python", "venv/bin/python"),
        next(tmp_path.glob("*.whl")),
    )
    for folder, package in (("wheel", wheel), ("git", f"git+{(tmp_path / 'clone').as_uri()}")):
        call(*install, "--no-deps", "--target", folder, package)
    assert contents(tmp_path / "wheel") == contents(tmp_path / "git") != {}
    call(*install, wheel)
    recipe = "from resources.crawlers import image; print(image._recipe_folder())"
    assert (Path(call("venv/bin/python", "-c", recipe).strip()) / "deploy/Dockerfile").exists()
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
