"""What the supervisor needs from a way of crawling."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Protocol

from resources.crawlers.spec import CrawlSpec
from resources.settings import Settings


class Ending(StrEnum):
    COMPLETE = "complete"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    TOO_MANY_ERRORS = "too many errors"
    LOW_DISK = "low disk"
    STORAGE_FAULT = "storage fault"
    CONFIGURATION_FAULT = "configuration fault"


@dataclass
class Progress:
    done: int = 0
    queued: int = 0
    failed: int = 0
    # Errors since the last page that succeeded.
    errors: int = 0


@dataclass(frozen=True)
class Job:
    shard_id: int
    work: Path
    settings: Settings


class Running(Protocol):
    def lines(self) -> Iterator[str]:
        """Its output, until it ends."""

    def exit_code(self) -> int | None: ...

    def stop(self, grace_seconds: float) -> int:
        """Ask it to stop, force it after the grace, clear up, and return its exit code."""


class Backend(Protocol):
    name: str
    # Something to tell the operator about how it will run.
    notice: str | None

    @property
    def place(self) -> str:
        """Where it runs, to follow "in". It is settled once `obstacle` has been asked."""

    def obstacle(self) -> str | None:
        """Why it cannot run on this machine, if it cannot."""

    def start(self, spec: CrawlSpec) -> Running:
        """Start, or resume from whatever an earlier attempt saved."""

    def read_line(self, line: str, progress: Progress) -> bool:
        """Update the progress, and say whether the line is worth keeping in the log."""

    def ending(self, exit_code: int, progress: Progress) -> Ending: ...

    def account(self, spec: CrawlSpec) -> None:
        """Bring the frontier up to date with what the crawler did."""
