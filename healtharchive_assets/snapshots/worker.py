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
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from healtharchive_assets.snapshots.companions import Companions
from healtharchive_assets.snapshots.completing import Completer
from healtharchive_assets.snapshots.reading_keys import REPEATS, KnownKeys
from healtharchive_assets.snapshots.rows import HTML_TYPES, Context, Response, Rows
from resources.errors import NotFoundError
from resources.lake.tables import TableFile
from resources.ledger.ids import capture_id
from resources.reading.documents.ocr import Recogniser
from resources.settings import Settings
from resources.warc import reader
from resources.warc.payload import (
    MAX_DECODED_BYTES,
    LimitError,
    merge_messages,
    parse_message,
)
from resources.warc.reader import CAPTURE_TYPES, Damage, Record
from resources.warc.requests import with_requests
from resources.warc.stored import Place, read_record

MEMORY_LIMIT_BYTES = 2 * 2**30
OCR_FOLDER = "ocr"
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
    # The shard holds a browser's text of its pages, in records of their own.
    has_texts: bool = False


@dataclass(frozen=True)
class Chosen:
    """A capture for the second pass, and where its body and its rendered page lie."""

    capture_id: int
    backend: str
    place: Place
    body: Place
    rendered: Place | None
    is_linked: bool


@dataclass
class Task:
    settings: Settings
    context: Context
    work: Stretch | list[Chosen]
    # Where each table's rows go; a table that is left out is not wanted.
    outputs: dict[str, Path]
    # Where to note the pages that the lake has read before, and the file of their keys.
    repeats: Path
    known_keys: Path | None
    refused: dict[int, str] = field(default_factory=dict)
    # For the second pass: the listing of the shard's captures, and when OCR must stop.
    companions: Path | None = None
    ocr_deadline: float = 0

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
            completer = None
            if task.companions:
                companions = stack.enter_context(
                    closing(Companions(task.settings, task.companions))
                )
                folder = task.settings.archive_root / OCR_FOLDER
                recogniser = Recogniser(folder, task.ocr_deadline, self._start_clock)
                completer = Completer(companions, recogniser, task.context.ignore_selectors)
            known_keys = KnownKeys(task.known_keys) if task.known_keys else ()
            self._rows = Rows(task.context, completer, known_keys)
            work = task.work
            for _ in self._stretch(work) if isinstance(work, Stretch) else self._chosen(work):
                if self._rows.text_length > _FLUSH_AT_TEXT_LENGTH:
                    self._flush(files)
            self._flush(files)
        if self._rows.repeats:
            pq.write_table(pa.Table.from_pylist(self._rows.repeats, REPEATS), task.repeats)

    def _flush(self, files: dict[str, TableFile]) -> None:
        for table, data in self._rows.take().items():
            if table in files:
                files[table].write(data)

    def _stretch(self, stretch: Stretch) -> Iterator[None]:
        rows, path = self._rows, stretch.path
        with reader.mapped(self._task.settings.archive_root / path) as buffer:
            records = reader.scan(buffer, MAX_DECODED_BYTES, stretch.start, stretch.end)
            for found, request_key, rendering in _with_renderings(with_requests(records)):
                if isinstance(found, Damage):
                    rows.add_problem(path, found.offset, found.url, found.reason)
                    continue
                if found.flaw:
                    rows.add_problem(path, found.offset, found.url or None, found.flaw)
                if found.type in CAPTURE_TYPES and found.offset in stretch.ordinals:
                    self._capture(found, stretch, request_key, rendering)
                    yield
                elif found.type in (*CAPTURE_TYPES, ""):
                    reason = "the file has changed since it was sealed"
                    rows.add_problem(
                        path, found.offset, None, reason if found.type else "the record has no type"
                    )

    def _capture(
        self, record: Record, stretch: Stretch, request_key: str | None, rendering: Record | None
    ) -> None:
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
        elif "snapshots" not in self._task.outputs:
            return
        elif rendering or (stretch.has_texts and message.mime_type in HTML_TYPES):
            self._rows.defer(number, rendering)
        elif record.type != "revisit":
            self._page(Response(number, shared, message, record, message))

    def _chosen(self, captures: list[Chosen]) -> Iterator[None]:
        settings = self._task.settings
        for chosen in captures:
            place = chosen.place
            try:
                record = read_record(settings, place)
                holder = record if chosen.body == place else read_record(settings, chosen.body)
                rendered = read_record(settings, chosen.rendered).block if chosen.rendered else None
            except NotFoundError as error:
                self._rows.add_problem(place.path, place.offset, None, str(error))
                continue
            record.offset, record.length = place.offset, place.length
            held = parse_message(holder)
            message = merge_messages(parse_message(record), held)
            # The first pass has already said what is wrong with the record itself.
            shared = Rows(self._task.context).describe(record, message, place.path, chosen.backend)
            self._page(
                Response(
                    chosen.capture_id, shared, message, holder, held, rendered, chosen.is_linked
                )
            )
            yield

    def _page(self, response: Response) -> None:
        shared, reason = response.shared, self._task.refused.get(response.capture_id)
        try:
            if reason is None:
                with self._watched(response.capture_id):
                    self._rows.add_snapshot(response)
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
        self._start_clock()
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            os.pwrite(self._marker, bytes(8), 0)

    def _start_clock(self) -> None:
        # Unhandled, the signal ends the process even inside C code.
        signal.setitimer(signal.ITIMER_PROF, self._task.settings.record_cpu_seconds)


def _with_renderings(
    records: Iterable[tuple[Record | Damage, str | None]],
) -> Iterator[tuple[Record | Damage, str | None, Record | None]]:
    """Each capture comes with the page as a browser rendered it, if that follows before the next."""
    held: tuple[Record, str | None] | None = None
    for found, request_key in records:
        if isinstance(found, Record) and found.type in CAPTURE_TYPES:
            if held:
                yield *held, None
            held = found, request_key
        elif held and isinstance(found, Record) and _is_rendering_of(found, held[0]):
            yield *held, found
            held = None
        else:
            yield found, request_key, None
    if held:
        yield *held, None


def _is_rendering_of(record: Record, capture: Record) -> bool:
    return (
        record.type == "conversion"
        and record.headers.get("content-type", "").startswith("text/html")
        and record.headers.get("warc-refers-to") == capture.headers.get("warc-record-id")
    )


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
