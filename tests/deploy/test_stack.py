"""deploy/compose.yaml, brought up on the real Docker engine."""

import os
import shutil
import subprocess
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx2
import pytest
from docker.errors import APIError

from tests.support import dagster_ui, engine, parts
from tests.support.chain import answers, free_port, wait_for
from tests.support.site import links, page

pytestmark = pytest.mark.slow
PAGES = 12
ADMIN = {"X-Admin-Token": "admin"}
SOURCES = """
[sources.site]
seeds = ["http://site:8000/en/", "http://site:8000/fr/"]
crawl.delay_seconds = {delay}
shards.en.prefixes = ["http://site:8000/en/"]
shards.fr.prefixes = ["http://site:8000/fr/"]
"""


@contextmanager
def stack(folder, files, delay, *options, **settings):
    docker = engine.client(engine.IMAGE, "healtharchive-services")
    docker.images.build(path=str(Path(__file__).parent), tag="healtharchive-stand-in", rm=True)
    project, api_port, ui_port = f"hatest{uuid.uuid4().hex[:8]}", free_port(), free_port()
    deploy = shutil.copytree(
        parts.PROJECT / "deploy", folder / "deploy", ignore=shutil.ignore_patterns("wheels")
    )
    for language in ("en", "fr"):
        (pages := folder / "site" / language).mkdir(parents=True)
        (pages / "index.html").write_text(page(links(*(f"{n}.html" for n in range(PAGES)))))
        for number in range(PAGES):
            (pages / f"{number}.html").write_text(page("Measles", lang=language))
    owner = os.getuid() or 1000
    (root := folder / "archive").mkdir()
    (root / "sources.toml").write_text(SOURCES.format(delay=delay))
    os.chown(root, owner, -1)
    given = {
        **{
            "ARCHIVE_FOLDER": root,
            "ARCHIVE_OWNER": f"{owner}:{owner}",
            "DOCKER_GID": Path("/var/run/docker.sock").stat().st_gid,
        },
        **{
            "POSTGRES_PASSWORD": "one",
            "BROKER_PASSWORD": "two",
            "HEALTHARCHIVE_ADMIN_TOKEN": "admin",
        },
        **{
            "POSTGRES_IMAGE": "healtharchive-stand-in",
            "REDIS_IMAGE": "healtharchive-stand-in",
            "HEALTHARCHIVE_IMAGE": engine.IMAGE,
        },
        **{
            "COMPOSE_PROJECT_NAME": project,
            "API_ADDRESS": f"127.0.0.1:{api_port}",
            "UI_PORT": ui_port,
        },
        **{f"HEALTHARCHIVE_{name.upper()}": value for name, value in settings.items()},
        **{
            "HEALTHARCHIVE_CONTAINER_NETWORK": project,
            "HEALTHARCHIVE_SENSOR_INTERVAL_SECONDS": 10,
            "HEALTHARCHIVE_PULL_IMAGES": "false",
        },
    }
    (deploy / ".env").write_text("".join(f"{name}={value}\n" for name, value in given.items()))
    program = [found] if (found := shutil.which("docker-compose")) else ["docker", "compose"]

    def compose(*arguments):
        done = subprocess.run(
            [*program, *(f"--file={name}" for name in files), *arguments],
            cwd=deploy,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    try:
        compose("up", "--detach", "--no-build", *options)
        server = "python -m http.server -d /site 8000"
        site = docker.containers.create(
            engine.IMAGE, server, network=project, volumes=[f"{folder / 'site'}:/site"]
        )
        docker.networks.get(project).disconnect(site)
        docker.networks.get(project).connect(site, aliases=["site"])
        site.start()
        api, ui = f"http://127.0.0.1:{api_port}", f"http://127.0.0.1:{ui_port}"
        wait_for(
            lambda: answers(f"{api}/api/health") and answers(f"{ui}/server_info"),
            300,
            "for the stack",
        )
        dagster_ui.launch(
            ui,
            "open_edition_job",
            {"ops": {"open_editions": {"config": {"source": "site", "year": 2026}}}},
        )
        yield docker, project, api, ui
    except BaseException:
        print(compose("logs", "--tail=40"))
        raise
    finally:
        for container in docker.containers.list(
            all=True, filters={"network": project}, ignore_removed=True
        ):
            with suppress(APIError):
                container.remove(force=True)
        compose("down", "--volumes", "--timeout=1")


def wait_for_the_edition(api):
    def is_ready():
        return [e["status"] for e in httpx2.get(f"{api}/api/editions", timeout=60).json()] == [
            "research_ready"
        ]

    wait_for(is_ready, 700, "for the edition", every=3)
    wait_for(
        lambda: httpx2.get(f"{api}/api/search?q=measles", timeout=60).json()["total"] == 2 * PAGES,
        90,
        every=3,
    )
    assert httpx2.get(f"{api}/api/stats").json()["snapshotsTotal"] == 2 * PAGES + 2


def test_a_two_shard_edition_reaches_search_with_each_run_and_crawl_in_a_container(tmp_path):
    with stack(tmp_path, ["compose.yaml"], 0) as (docker, project, api, ui):
        wait_for_the_edition(api)
        assert all(
            any(tag["key"] == "docker/container_id" for tag in run["tags"])
            for run in dagster_ui.runs(ui)
            if run["endTime"]
        )
        assert (
            httpx2.get(f"{api}/metrics").status_code == 403
            and httpx2.get(f"{api}/metrics", headers=ADMIN).status_code == 200
        )
        services = docker.containers.list(
            filters={"label": f"com.docker.compose.project={project}"}
        )
        assert len(services) == 5 and all(
            c.attrs["Config"]["User"] not in ("", "0", "root") for c in services
        )
        assert {
            port["HostIp"] for c in services for ports in c.ports.values() for port in ports or []
        } == {"127.0.0.1"}
        assert all(c.health != "unhealthy" for c in services)


def test_two_celery_workers_finish_the_edition_though_one_is_killed_in_mid_shard(tmp_path):
    files, settings = (
        ["compose.yaml", "compose.celery.yaml"],
        {"executor": "celery", "lease_seconds": 30, "retry_backoff_seconds": 1},
    )
    with stack(tmp_path, files, 1, "--scale=worker=2", **settings) as (docker, project, api, _):

        def pages_crawled():
            return (
                httpx2.get(f"{api}/api/admin/jobs/1001", headers=ADMIN, timeout=60)
                .json()
                .get("pagesCrawled", 0)
            )

        wait_for(lambda: pages_crawled() >= 2, 400, "for the crawl to start", every=1)
        workers = docker.containers.list(filters={"name": f"{project}.worker"})
        [busy] = [
            w
            for w in workers
            if any("resources.crawlers" in line[-1] for line in w.top()["Processes"])
        ]
        assert len(workers) == 2 and pages_crawled() <= PAGES
        busy.kill()
        wait_for_the_edition(api)
