"""Timing and weighing processes, and stating a figure against its target."""

import os
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from statistics import fmean

import psutil


@dataclass
class Figure:
    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_met(self):
        return (self.at_least or 0) <= self.value <= (self.at_most or self.value)

    def __str__(self):
        target = (
            f">= {self.at_least:.3g}"
            if self.at_least
            else f"<= {self.at_most:.4g}"
            if self.at_most
            else ""
        )
        verdict = "" if not target else "met" if self.is_met else "MISSED"
        return f"  {self.name:<72}{self.value:>10,.2f}  {target:<9}{verdict}".rstrip()


@dataclass
class Cost:
    wall_seconds: float
    cpu_seconds: float
    # Peak resident megabytes, by command line.
    memory: dict

    def peak(self, word=""):
        return max(megabytes for command, megabytes in self.memory.items() if word in command)


def measured(command, cores=None, **options):
    """Run a command to its end. CPU time counts every process that it started."""
    pinned = (
        ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]
        if cores
        else []
    )
    began, memory = time.perf_counter(), {}
    process = subprocess.Popen([*pinned, *map(str, command)], stdout=subprocess.DEVNULL, **options)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            for each in [parent := psutil.Process(process.pid), *parent.children(recursive=True)]:
                line = " ".join(each.cmdline())
                memory[line] = max(memory.get(line, 0), each.memory_info().rss / 2**20)
        time.sleep(min((time.perf_counter() - began) / 200, 0.25))
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    assert process.returncode == 0, command
    return Cost(time.perf_counter() - began, ended[2].ru_utime + ended[2].ru_stime, memory)


def seconds(work, clock=time.perf_counter):
    began = clock()
    work()
    return clock() - began


@contextmanager
def machine_pace():
    """The CPU seconds that a fixed job takes, twice a second. Shared machines drift within minutes."""
    samples, done = [], threading.Event()

    def sample():
        while not done.wait(0.5):
            samples.append(seconds(lambda: sorted(map(str, range(20_000))), time.thread_time))

    (sampler := threading.Thread(target=sample)).start()
    try:
        yield samples
    finally:
        done.set()
        sampler.join()


def growth(small_seconds, small_pace, large_seconds, large_pace):
    """How a job ten times the size compares; 1 is linear."""
    by_clock = large_seconds / small_seconds / 10
    drift = fmean(large_pace) / fmean(small_pace) if small_pace and large_pace else 1
    yield Figure("time for ten times the pages, over ten times the time", by_clock)
    yield Figure("that, less the machine's own drift", by_clock / drift, at_most=1.15)


def percentile(values, share):
    return sorted(values)[min(int(len(values) * share), len(values) - 1)]
