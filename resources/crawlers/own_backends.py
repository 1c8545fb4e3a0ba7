"""The `http` and `browser` backends: our crawler as a local process, or in our image."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.request import getproxies_environment

from resources.crawlers.backend import Ending, Job, Progress, Running
from resources.crawlers.containers import RunningContainer, image_obstacle, needs_loopback
from resources.crawlers.frontier import Frontier
from resources.crawlers.image import find_own_image, has_browser
from resources.crawlers.spec import EXIT_CONFIGURATION, EXIT_STORAGE, SPEC_FILE, CrawlSpec
from resources.errors import UserError
from resources.settings import Settings
from resources.storage.files import write_atomically

_CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_MOUNT_POINT, _CERTIFICATES = "/crawl", "certificates.pem"
_ENDINGS = {
    0: Ending.COMPLETE,
    EXIT_STORAGE: Ending.STORAGE_FAULT,
    EXIT_CONFIGURATION: Ending.CONFIGURATION_FAULT,
}


def find_chromium(settings: Settings) -> str | None:
    names = [settings.chromium_path] if settings.chromium_path else _CHROMIUM_NAMES
    return next(filter(None, map(shutil.which, names)), None)


def browser_obstacle(settings: Settings) -> str | None:
    if importlib.util.find_spec("playwright") is None:
        return "Playwright is missing; install 'healtharchive[browser]'"
    return None if find_chromium(settings) else "no Chromium was found; install it"


class RunningProcess:
    def __init__(self, command: list[str]) -> None:
        # In a session of its own, Ctrl-C reaches only the supervisor, which then stops it gently.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )

    def lines(self) -> Iterator[str]:
        assert self._process.stdout
        with self._process.stdout as output:
            yield from (line.rstrip("\n") for line in output)

    def exit_code(self) -> int | None:
        return self._process.poll()

    def stop(self, grace_seconds: float) -> int:
        self._process.terminate()
        try:
            return self._process.wait(grace_seconds)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            return self._process.wait()


class OwnCrawler:
    def __init__(self, name: str, job: Job) -> None:
        self.name, self._job = name, job
        self._image: str | None = None
        self.notice: str | None = None

    @property
    def place(self) -> str:
        return f"Docker image {self._image}" if self._image else "a local process"

    def obstacle(self) -> str | None:
        self._image = self._choose_image()
        is_local_browser = self.name == "browser" and not self._image
        return browser_obstacle(self._job.settings) if is_local_browser else None

    def _choose_image(self) -> str | None:
        named = self._job.settings.crawler_image
        if not named or named.lower() == "none":
            return None if named else find_own_image()
        obstacle = image_obstacle(self._job.settings, named)
        if not obstacle and self.name == "browser" and not has_browser(named):
            obstacle = f"{named} has no Chromium"
        if obstacle:
            self.notice = f"The {self.name} crawler runs locally: {obstacle}."
        return None if obstacle else named

    def start(self, spec: CrawlSpec) -> Running:
        work, settings = self._job.work, self._job.settings
        # Only on Linux does a container share this machine's loopback.
        if needs_loopback(spec) and sys.platform != "linux":
            self._image = None
        chromium = _chromium_in(self._image) if self._image else find_chromium(settings)
        spec = spec.model_copy(update={"chromium_path": chromium})
        write_atomically(work / SPEC_FILE, spec.model_dump_json(indent=1))
        module = ["-P", "-m", "resources.crawlers"]
        if not self._image:
            return RunningProcess([sys.executable, *module, str(work), self.name, str(os.getpid())])
        command = ["python", *module, _MOUNT_POINT, self.name]
        return RunningContainer(
            self._job, spec, self._image, command, work, _MOUNT_POINT, True, _environment(work)
        )

    def read_line(self, line: str, progress: Progress) -> bool:
        if not line.startswith('{"progress"'):
            return True
        with suppress(ValueError):
            told = json.loads(line)["progress"]
            progress.done, progress.queued = told["done"], told["queued"]
            progress.failed, progress.errors = told["failed"], told["errors"]
        return False

    def ending(self, exit_code: int, progress: Progress) -> Ending:
        return _ENDINGS.get(exit_code, Ending.INTERRUPTED)

    def account(self, spec: CrawlSpec) -> None:
        with Frontier(self._job.work) as frontier:
            frontier.recover(self._job.work / "output" / self.name)


def _chromium_in(image: str) -> str | None:
    return "/usr/bin/chromium" if has_browser(image) else None


def _environment(work: Path) -> dict[str, str]:
    """The proxies and certificates that the crawler would find if it ran outside the container."""
    variables = {f"{kind}_proxy": value for kind, value in getproxies_environment().items()}
    if trusted := os.environ.get("SSL_CERT_FILE"):
        try:
            shutil.copyfile(trusted, work / _CERTIFICATES)
        except FileNotFoundError:
            raise UserError(
                f"SSL_CERT_FILE names {trusted}, which is missing. Correct it."
            ) from None
        variables["SSL_CERT_FILE"] = f"{_MOUNT_POINT}/{_CERTIFICATES}"
    return variables
