"""Running tasks on worker processes, and carrying on when a record kills one."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

from healtharchive_assets.snapshots.worker import Task
from resources.archive import Report

# Plain subprocesses work everywhere; `multiprocessing` is refused inside Celery's workers.
_COMMAND = [
    sys.executable,
    "-P",
    "-c",
    "from healtharchive_assets.snapshots.worker import main; main()",
]
_ENVIRONMENT = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}


def worker_count(configured: int) -> int:
    if configured:
        return configured
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class _Worker:
    def __init__(self, marker: Path) -> None:
        self._marker = marker
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, task: Task) -> None:
        while True:
            process = self._process = self._process or self._start()
            assert process.stdin and process.stdout
            try:
                process.stdin.write(pickle.dumps(task))
                process.stdin.flush()
                error = pickle.load(process.stdout)
            except (EOFError, BrokenPipeError):
                self._refuse_culprit(task, process.wait())
                continue
            if error:
                raise error
            return

    def stop(self) -> None:
        if process := self._process:
            process.kill()
            with suppress(BrokenPipeError, ValueError):
                process.communicate()

    def _start(self) -> subprocess.Popen[bytes]:
        self._marker.write_bytes(bytes(8))
        return subprocess.Popen(
            [*_COMMAND, str(self._marker)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
        )

    def _refuse_culprit(self, task: Task, exit_code: int) -> None:
        culprit = int.from_bytes(self._marker.read_bytes())
        # A worker that was killed from outside says nothing about the record it was reading.
        if not culprit or -exit_code in (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP):
            raise ChildProcessError(f"a reading process ended with code {exit_code}")
        self.stop()
        self._process = None
        task.refused[culprit] = (
            f"refused: it took more than {task.settings.record_cpu_seconds:g} seconds to read"
            if -exit_code == signal.SIGPROF
            else f"refused: it crashed the reader (code {exit_code})"
        )


def run_tasks(tasks: Sequence[Task], report: Report) -> None:
    if not tasks:
        return
    count = min(worker_count(tasks[0].settings.ingest_workers), len(tasks))
    total, done = sum(task.size for task in tasks), 0
    idle: SimpleQueue[_Worker] = SimpleQueue()

    def run(task: Task) -> int:
        worker = idle.get()
        try:
            worker.run(task)
        finally:
            idle.put(worker)
        return task.size

    with tempfile.TemporaryDirectory() as markers, ThreadPoolExecutor(count) as threads:
        workers = [_Worker(Path(markers, str(number))) for number in range(count)]
        for worker in workers:
            idle.put(worker)
        try:
            report("Reading records", 0, total)
            for finished in as_completed([threads.submit(run, task) for task in tasks]):
                done += finished.result()
                report("Reading records", done, total)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.stop()
