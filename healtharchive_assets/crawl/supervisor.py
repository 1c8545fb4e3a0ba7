"""Seeing a crawl through: watching, restarting, and falling back to the next backend."""

import re
import shlex
import shutil
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

from resources.archive import Archive, Report
from resources.crawlers import landings
from resources.crawlers.backend import Backend, Ending, Job, Progress, Running
from resources.crawlers.browsertrix import Browsertrix, Zimit
from resources.crawlers.frontier import Frontier
from resources.crawlers.own_backends import OwnCrawler
from resources.crawlers.spec import LOG_FILE, CrawlSpec
from resources.errors import UserError
from resources.ledger import lifecycle
from resources.ledger.claims import Claim
from resources.ledger.shards import Shard

_PAUSE = re.compile(r'^\{"pause_seconds": ([\d.]+)')
_POLL_SECONDS = 0.1
_LEDGER_EVERY_SECONDS = 2
_LOG_EVERY_SECONDS = 30
_ROTATE_SECONDS = 300
# A backend that has fetched no page gets this many tries, each of this many time-outs at most.
_FRUITLESS_TRIES, _FRUITLESS_TIMEOUTS = 2, 5
_FRUITLESS_BACKOFF_SECONDS = 60


class CrawlFailedError(UserError):
    """Every backend has been tried. A later retry may do better."""


class StorageFaultError(UserError):
    """The disk is at fault and not the site, so no budget is spent."""


def make_backend(name: str, job: Job) -> Backend:
    if name in ("http", "browser"):
        return OwnCrawler(name, job)
    return Zimit(job) if name == "zimit" else Browsertrix(job)


@dataclass
class Supervisor:
    archive: Archive
    shard: Shard
    spec: CrawlSpec
    job: Job
    claim: Claim
    say: Callable[[str], None]
    report: Report
    restarts: int = 0
    _paused_until: float = 0
    _places: dict[str, str] = field(default_factory=dict)
    _last_lines: deque[str] = field(default_factory=lambda: deque(maxlen=3))

    def run(self) -> None:
        """Returns once some backend has finished and nothing that another could fetch is left."""
        options, finished, cause = self.spec.options, False, "no backend can run on this machine"
        for name in dict.fromkeys([options.backend, *options.fallbacks]):
            backend = make_backend(name, self.job)
            if obstacle := backend.obstacle():
                self.say(f"Skipping the {name} backend: {obstacle}.")
                continue
            if backend.notice:
                self.say(backend.notice)
            ending = self._crawl_with(backend)
            with Frontier(self.job.work) as frontier:
                counts = frontier.counts()
                finished |= ending == Ending.COMPLETE and counts["captured"] > 0
                if not counts["queued"] and (counts["captured"] or self._is_fill()):
                    return
                cause = ending.value if counts["captured"] else frontier.first_refusal()
                frontier.requeue("failed", *([] if counts["captured"] else ["gone"]))
            self.say(f"The {name} backend leaves {counts['queued']:,} URLs ({cause}).")
        if not finished:
            raise CrawlFailedError(
                f"The crawl of {self.shard.key} did not finish ({cause}). Check the site with "
                f"`healtharchive probe {self.shard.source}` and read {self.job.work / LOG_FILE}, "
                f"then run `healtharchive shard run --id {self.shard.id}`."
            )

    def _is_fill(self) -> bool:
        return self.shard.kind == "fallback-fill"

    def _crawl_with(self, backend: Backend) -> Ending:
        spec, restarts = self.spec, 0
        while True:
            self._wait_for_disk()
            is_proven = self._is_proven(backend)
            ending = self._attempt(backend, spec, is_proven)
            is_proven = self._is_proven(backend)
            detail = "; ".join(self._last_lines)[-300:]
            if ending == Ending.STORAGE_FAULT:
                raise StorageFaultError(f"The crawler could not write ({detail}). Check the disk.")
            if ending == Ending.CONFIGURATION_FAULT:
                raise UserError(
                    f"The {backend.name} crawler refuses its options ({detail}). Mend them."
                )
            if ending == Ending.LOW_DISK:
                continue
            if ending == Ending.COMPLETE or restarts >= spec.options.max_restarts:
                return ending
            if not is_proven and restarts + 1 >= _FRUITLESS_TRIES:
                self.say(f"Giving up the {backend.name} backend: no page in two tries ({detail}).")
                return ending
            restarts, self.restarts = restarts + 1, self.restarts + 1
            workers = max(spec.options.workers - (ending != Ending.INTERRUPTED), 1)
            self.say(f"The crawl was {ending.value}; restart {restarts}, with {workers} workers.")
            options = spec.options.model_copy(update={"workers": workers})
            spec = self.spec.model_copy(update={"options": options})
            self._recover_from(ending, is_proven)

    def _is_proven(self, backend: Backend) -> bool:
        """Whether it has ever fetched a page of this shard."""
        with Frontier(self.job.work) as frontier:
            fetched = frontier.counts()["done" if self._is_fill() else "captured"]
            # Whatever is new was fetched by the backend that ran last, even if that was killed.
            last, _, before = (frontier.note("last try") or " 0").partition(" ")
            if fetched > int(before):
                frontier.set_note(f"proven {last}", True)
            frontier.set_note("last try", f"{backend.name} {fetched}")
            return frontier.note(f"proven {backend.name}") is not None

    def _recover_from(self, ending: Ending, is_proven: bool) -> None:
        if ending == Ending.INTERRUPTED:
            # The site did nothing wrong, so there is no need to keep away from it for long.
            time.sleep(min(self.spec.options.backoff_seconds, 2))
            return
        if ending == Ending.TOO_MANY_ERRORS:
            with Frontier(self.job.work) as frontier:
                frontier.requeue("failed")
        if command := self.archive.settings.rotate_command:
            try:
                subprocess.run(shlex.split(command), check=True, timeout=_ROTATE_SECONDS)
            except (OSError, ValueError, subprocess.SubprocessError) as error:
                self.say(f"The rotate command failed: {error}")
        seconds = self.spec.options.backoff_seconds
        time.sleep(seconds if is_proven else min(seconds, _FRUITLESS_BACKOFF_SECONDS))

    def _attempt(self, backend: Backend, spec: CrawlSpec, is_proven: bool) -> Ending:
        progress = Progress()
        self.shard = lifecycle.note_backend(self.archive.ledger, self.shard, backend.name)
        running = backend.start(spec)
        listener = threading.Thread(
            target=self._listen, args=(backend, running, progress), daemon=True
        )
        listener.start()
        try:
            self._note_place(backend)
            stopped_for = self._watch(running, progress, is_proven)
            listener.join(0 if stopped_for else 10)
        finally:
            # Also on Terminate and Ctrl-C, which are not Exceptions.
            exit_code = running.stop(spec.options.grace_seconds)
            listener.join(10)
        backend.account(spec)
        self._tell_landings()
        lifecycle.note_exit(self.archive.ledger, self.shard, exit_code)
        ending = backend.ending(exit_code, progress)
        return stopped_for if stopped_for and ending != Ending.COMPLETE else ending

    def _note_place(self, backend: Backend) -> None:
        if self._places.get(backend.name) != backend.place:
            self.say(f"Crawling with the {backend.name} backend, in {backend.place}.")
        self._places[backend.name] = backend.place
        self._note_progress({})

    def _note_progress(self, told: dict[str, float]) -> None:
        ran_in = " and ".join(dict.fromkeys(self._places.values()))
        progress = {**(self.shard.progress or {}), **told, "ran_in": ran_in}
        self.shard = lifecycle.note_progress(self.archive.ledger, self.shard, progress)

    def _tell_landings(self) -> None:
        with Frontier(self.job.work) as frontier:
            found = frontier.notes("landing")
        for seed, landing in found.items():
            if seed not in self.spec.landings:
                self.spec.land(seed, landing)
                if seed in self.spec.landings and (told := landings.describe(seed, landing)):
                    self.say(f"Note: {told}.")

    def _listen(self, backend: Backend, running: Running, progress: Progress) -> None:
        for line in running.lines():
            if asked := _PAUSE.search(line):
                self._paused_until = max(self._paused_until, time.time() + float(asked[1]))
            if backend.read_line(line, progress):
                self._last_lines.append(line)
                try:
                    with (self.job.work / LOG_FILE).open("a", encoding="utf-8") as log:
                        log.write(line + "\n")
                except OSError:
                    continue  # The output must be drained even when the disk is full.

    def _watch(self, running: Running, progress: Progress, is_proven: bool) -> Ending | None:
        """Wait for the crawler to end, or return the reason to stop it."""
        options, clock = self.spec.options, time.monotonic
        began = advanced = logged = clock()
        saved, settled, first_done = 0.0, 0, None
        while running.exit_code() is None:
            time.sleep(_POLL_SECONDS)
            if progress.done + progress.failed > settled:
                settled, advanced = progress.done + progress.failed, clock()
                first_done = progress.done if first_done is None else first_done
            self.report("Crawling", settled, settled + progress.queued)
            if clock() - saved > _LEDGER_EVERY_SECONDS:
                saved = clock()
                self.claim.renew()
                rate = 60 * (progress.done - (first_done or 0)) / (clock() - began)
                told = asdict(progress) | {"per_minute": round(rate, 1), "restarts": self.restarts}
                self._note_progress(told)
                if settled and clock() - logged > min(_LOG_EVERY_SECONDS, (clock() - began) / 2):
                    logged = clock()
                    self.say(f"Progress: {', '.join(f'{k} {v}' for k, v in told.items())}.")
                if self._disk_is_low():
                    return Ending.LOW_DISK
            patience = options.stall_seconds
            if not is_proven and not progress.done:
                patience = min(patience, _FRUITLESS_TIMEOUTS * max(options.timeout_seconds, 12))
            # A wait that the site has asked for is no stall.
            advanced = clock() if time.time() < self._paused_until else advanced
            if clock() - advanced > patience:
                return Ending.STALLED
            if progress.errors >= options.error_threshold:
                return Ending.TOO_MANY_ERRORS
        return None

    def _disk_is_low(self) -> bool:
        return (
            shutil.disk_usage(self.job.work).free < self.archive.settings.min_free_disk_mb * 2**20
        )

    def _wait_for_disk(self) -> None:
        if self._disk_is_low():
            needed = self.archive.settings.min_free_disk_mb
            self.say(f"Paused: under {needed:,} MB is free. The crawl goes on when there is room.")
        while self._disk_is_low():
            time.sleep(_LEDGER_EVERY_SECONDS)
