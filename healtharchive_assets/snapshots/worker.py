"""A process that reads records, so that one which hangs or crashes costs nothing but itself.

Tasks arrive pickled on standard input. Before each page, the worker notes its id in a file; if
the worker dies, that is how its parent knows which record to refuse.
"""

import gc
import os
import pickle
import resource
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from healtharchive_assets.snapshots.rows import Context, Row, Rows
from resources.errors import NotFoundError
from resources.lake.tables import TableFile
from resources.ledger.ids import capture_id
from resources.settings import Settings
from resources.warc import reader
from resources.warc.payload import (
    MAX_DECODED_BYTES,
    LimitError,
    Message,
    merge_messages,
    parse_message,
)
from resources.warc.reader import CAPTURE_TYPES, Damage, Record
from resources.warc.requests import with_requests
from resources.warc.stored import Place, read_record

MEMORY_LIMIT_BYTES = 2 * 2**30
_FLUSH_AT_TEXT_LENGTH = 24 * 2**20


@dataclass(frozen=True)
class Stretch:
    """The records of one file between two offsets."""

    path: str
    serial: int
    backend: str
    start: int
    end: int
    ordinals: dict[int, int]


@dataclass(frozen=True)
class Revisit:
    capture_id: int
    backend: str
    place: Place
    body: Place


@dataclass
class Task:
    settings: Settings
    context: Context
    work: Stretch | list[Revisit]
    # Where each table's rows go; a table that is left out is not wanted.
    outputs: dict[str, Path]
    refused: dict[int, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.work.ordinals if isinstance(self.work, Stretch) else self.work)


class _Reading:
    def __init__(self, task: Task, marker: int) -> None:
        self._task, self._marker, self._rows = task, marker, Rows(task.context)

    def run(self) -> None:
        task = self._task
        with ExitStack() as stack:
            files = {t: stack.enter_context(TableFile(t, path)) for t, path in task.outputs.items()}
            work = task.work
            for _ in self._stretch(work) if isinstance(work, Stretch) else self._revisits(work):
                if self._rows.text_length > _FLUSH_AT_TEXT_LENGTH:
                    self._flush(files)
            self._flush(files)

    def _flush(self, files: dict[str, TableFile]) -> None:
        for table, data in self._rows.take().items():
            if table in files:
                files[table].write(data)

    def _stretch(self, stretch: Stretch) -> Iterator[None]:
        rows, path = self._rows, stretch.path
        with reader.mapped(self._task.settings.archive_root / path) as buffer:
            records = reader.scan(buffer, MAX_DECODED_BYTES, stretch.start, stretch.end)
            for found, request_key in with_requests(records):
                if isinstance(found, Damage):
                    rows.add_problem(path, found.offset, found.url, found.reason)
                    continue
                if found.flaw:
                    rows.add_problem(path, found.offset, found.url or None, found.flaw)
                if found.type in CAPTURE_TYPES and found.offset in stretch.ordinals:
                    self._capture(found, stretch, request_key)
                    yield
                elif found.type in (*CAPTURE_TYPES, ""):
                    reason = "the file has changed since it was sealed"
                    rows.add_problem(
                        path, found.offset, None, reason if found.type else "the record has no type"
                    )

    def _capture(self, record: Record, stretch: Stretch, request_key: str | None) -> None:
        number = capture_id(stretch.serial, stretch.ordinals[record.offset])
        message = parse_message(record)
        shared = self._rows.describe(record, message, stretch.path, stretch.backend)
        self._rows.add_capture(number, shared, record, message, request_key)
        if not record.url:
            self._rows.add_problem(stretch.path, record.offset, None, "the record has no URL")
        elif shared["normalized_url_group"] is None and record.url.lower().startswith("http"):
            self._rows.add_problem(stretch.path, record.offset, record.url, "the URL is malformed")
        elif request_key and stretch.backend == "browser":
            return  # What a page's script posted for is no version of the page at that URL.
        elif record.type != "revisit" and "snapshots" in self._task.outputs:
            self._page(number, shared, message, record, message)

    def _revisits(self, revisits: list[Revisit]) -> Iterator[None]:
        for revisit in revisits:
            place = revisit.place
            try:
                record = read_record(self._task.settings, place)
                holder = read_record(self._task.settings, revisit.body)
            except NotFoundError as error:
                self._rows.add_problem(place.path, place.offset, None, str(error))
                continue
            record.offset, record.length = place.offset, place.length
            held = parse_message(holder)
            message = merge_messages(parse_message(record), held)
            shared = self._rows.describe(record, message, place.path, revisit.backend)
            self._page(revisit.capture_id, shared, message, holder, held)
            yield

    def _page(
        self, number: int, shared: Row, message: Message, holder: Record, held: Message
    ) -> None:
        reason = self._task.refused.get(number)
        try:
            if reason is None:
                with self._watched(number):
                    self._rows.add_snapshot(number, shared, message, holder, held)
        except LimitError as error:
            reason = f"refused: {error}"
        except MemoryError:
            reason = f"refused: it needs more than {MEMORY_LIMIT_BYTES >> 30} GB of memory"
        except Exception as error:
            reason = f"the page could not be read: {type(error).__name__}: {error}"
        if reason:
            self._rows.add_problem(
                shared["warc_path"], shared["warc_offset"], shared["url"], reason
            )

    @contextmanager
    def _watched(self, number: int) -> Iterator[None]:
        os.pwrite(self._marker, number.to_bytes(8), 0)
        # Unhandled, the signal ends the process even inside C code.
        signal.setitimer(signal.ITIMER_PROF, self._task.settings.record_cpu_seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            os.pwrite(self._marker, bytes(8), 0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT_BYTES, MEMORY_LIMIT_BYTES))
    marker = os.open(sys.argv[1], os.O_WRONLY)
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    gc.disable()  # Rows hold no cycles, and looking for some costs a tenth of the time.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        task = pickle.load(sys.stdin.buffer)
        try:
            _Reading(task, marker).run()
        except OSError as error:
            replies.write(pickle.dumps(error))
        else:
            replies.write(pickle.dumps(None))
        gc.collect()
