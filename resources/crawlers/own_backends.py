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

from resources.crawlers.backend import Ending, Job, Progress, Running
from resources.crawlers.containers import RunningContainer, image_obstacle
from resources.crawlers.frontier import Frontier
from resources.crawlers.spec import EXIT_CONFIGURATION, EXIT_STORAGE, SPEC_FILE, CrawlSpec
from resources.settings import Settings
from resources.storage.files import write_atomically

_CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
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
        self._image = job.settings.crawler_image if name == "http" else None
        self.notice: str | None = None

    def obstacle(self) -> str | None:
        if self._image and (obstacle := image_obstacle(self._job.settings, self._image)):
            self._image, self.notice = None, f"The http crawler runs locally: {obstacle}."
        return browser_obstacle(self._job.settings) if self.name == "browser" else None

    def start(self, spec: CrawlSpec) -> Running:
        work = self._job.work
        spec = spec.model_copy(update={"chromium_path": find_chromium(self._job.settings)})
        write_atomically(work / SPEC_FILE, spec.model_dump_json(indent=1))
        module = ["-P", "-m", "resources.crawlers"]
        if self._image:
            command = ["python", *module, "/crawl", self.name]
            return RunningContainer(self._job, spec, self._image, command, work, "/crawl", True)
        return RunningProcess([sys.executable, *module, str(work), self.name, str(os.getpid())])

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
