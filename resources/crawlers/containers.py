"""A crawler in a Docker container, which is always stopped and removed again."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies_environment

import docker
from docker.errors import DockerException, ImageNotFound, NotFound
from requests import RequestException

from resources.crawlers.backend import Job
from resources.crawlers.spec import CrawlSpec
from resources.errors import UserError
from resources.settings import Settings
from resources.web.addresses import is_loopback

SHARD_LABEL = "ca.healtharchive.shard"
ENGINE_ERRORS = (DockerException, RequestException)


def engine_obstacle() -> str | None:
    try:
        docker.from_env(timeout=10).ping()
    except ENGINE_ERRORS:
        return "no Docker engine answers"
    return None


def image_obstacle(settings: Settings, image: str) -> str | None:
    if obstacle := engine_obstacle():
        return obstacle
    client = docker.from_env()
    try:
        client.images.get(image)
    except ImageNotFound:
        if not settings.pull_images:
            return f"Docker has no image {image}"
        try:
            client.images.pull(image)
        except ENGINE_ERRORS:
            return f"the image {image} could not be pulled"
    return None


def needs_loopback(spec: CrawlSpec) -> bool:
    """Whether the site, or a proxy on the way to it, listens only on this machine."""
    proxies = [url for kind, url in getproxies_environment().items() if kind != "no"]
    hosts = (urlsplit(url if "//" in url else f"//{url}").hostname or "" for url in proxies)
    return spec.reach == "loopback" or any(map(is_loopback, hosts))


def container_name(job: Job) -> str:
    # Two archives on one engine give out the same shard ids.
    root = job.settings.host_archive_root or job.settings.archive_root
    return f"healtharchive-{hashlib.sha256(bytes(root)).hexdigest()[:8]}-shard-{job.shard_id}"


def remove_survivor(job: Job, grace_seconds: float) -> bool:
    """Let a container that outlived its supervisor save its state, then remove it."""
    try:
        survivor = docker.from_env(timeout=10).containers.get(container_name(job))
    except ENGINE_ERRORS:
        return False
    survivor.stop(timeout=int(grace_seconds) + 1)
    survivor.remove(force=True)
    return True


class RunningContainer:
    def __init__(
        self,
        job: Job,
        spec: CrawlSpec,
        image: str,
        command: list[str],
        folder: Path,
        mount_point: str,
        as_operator: bool = False,
        environment: dict[str, str] | None = None,
    ) -> None:
        settings = job.settings
        folder.mkdir(parents=True, exist_ok=True)  # Docker would make it root's.
        host_root = settings.host_archive_root or settings.archive_root
        source = host_root / folder.relative_to(settings.archive_root)
        self._mounts = [docker.types.Mount(mount_point, str(source), type="bind")]
        self._folder, self._mount_point, self._image = folder, mount_point, image
        self._client = docker.from_env()
        local_network = "host" if needs_loopback(spec) else None
        options: dict[str, Any] = {
            "name": container_name(job),
            "labels": {SHARD_LABEL: spec.shard},
            "mounts": self._mounts,
            "mem_limit": f"{settings.container_memory_mb}m",
            "nano_cpus": int(min(settings.container_cpus, self._client.info()["NCPU"]) * 1e9),
            "shm_size": "1g",
            # Chromium leaves children behind, which only an init process collects.
            "init": as_operator,
            "environment": environment,
            "log_config": {"type": "json-file", "config": {"max-size": "20m", "max-file": "2"}},
            "network_mode": settings.container_network or local_network,
            "user": f"{os.getuid()}:{os.getgid()}" if as_operator else None,
        }
        try:
            self._container = self._client.containers.run(image, command, detach=True, **options)
        except DockerException as error:
            remove_survivor(job, 0)
            raise UserError(
                f"Docker could not start {image}: {getattr(error, 'explanation', error)}. "
                "Check the image and the HEALTHARCHIVE_CONTAINER_* settings."
            ) from None

    def lines(self) -> Iterator[str]:
        pending = b""
        with suppress(*ENGINE_ERRORS):
            for piece in self._container.logs(stream=True, follow=True):
                *whole, pending = (pending + piece).split(b"\n")
                yield from (line.decode(errors="replace") for line in whole)

    def exit_code(self) -> int | None:
        try:
            self._container.reload()
        except NotFound:
            return 137
        state = self._container.attrs["State"]
        return None if state["Running"] else int(state["ExitCode"])

    def stop(self, grace_seconds: float) -> int:
        with suppress(NotFound):
            self._container.stop(timeout=int(grace_seconds) + 1)
        code = self.exit_code()
        with suppress(NotFound):
            self._container.remove(force=True)
        self._hand_over_files()
        return 137 if code is None else code

    def _hand_over_files(self) -> None:
        """Some images write as root; only a container can give those files to the operator."""
        owner = self._folder.stat()
        if all(path.lstat().st_uid == owner.st_uid for path in self._folder.rglob("*")):
            return
        self._client.containers.run(
            self._image,
            ["-R", f"{owner.st_uid}:{owner.st_gid}", self._mount_point],
            entrypoint="chown",
            user="0",
            mounts=self._mounts,
            network_mode="none",
            remove=True,
        )
