"""Running a user's function over selected records, in parallel, into Parquet."""

import importlib
import runpy
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from healtharchive_assets.snapshots.pool import worker_count
from resources.archive import Archive, Report, no_report
from resources.errors import UserError
from resources.settings import Settings
from resources.storage.files import replacing
from resources.storage.scratch import scratch_folder
from resources.warc.charsets import decode_text
from resources.warc.payload import parse_message
from resources.warc.stored import Place, read_body, read_record

_RECORDS_PER_TASK = 500
_SELECTION = """
SELECT capture_id, source, year, url, capture_timestamp, status_code, mime_type, warc_path,
    warc_offset, warc_length, body_path, body_offset, body_length
FROM (FROM captures WHERE {where}) LEFT JOIN (SELECT * EXCLUDE (source, year) FROM revisits) USING (capture_id)
ORDER BY capture_id
"""


@dataclass(frozen=True)
class BatchRecord:
    """What the user's function receives. A revisit has its own headers and its original's body."""

    capture_id: int
    source: str
    year: int
    url: str
    capture_timestamp: datetime
    status_code: int | None
    mime_type: str | None
    headers: dict[str, str]
    body: bytes

    @property
    def text(self) -> str:
        return decode_text(self.body, self.headers.get("content-type", ""))


@cache
def load_function(name: str) -> Callable[[BatchRecord], Any]:
    home, _, attribute = name.rpartition(":")
    try:
        if home.endswith(".py"):
            function = runpy.run_path(home)[attribute]
        else:
            sys.path.append(str(Path.cwd()))
            function = getattr(importlib.import_module(home), attribute)
    except Exception as error:
        raise UserError(
            f"Cannot load {name!r} ({type(error).__name__}: {error}). Name it as FILE.py:FUNCTION "
            "or MODULE:FUNCTION."
        ) from None
    return function  # type: ignore[no-any-return]


def run_batch(
    archive: Archive, function: str, where: str, output: Path, report: Report = no_report
) -> dict[str, int]:
    load_function(function)
    generation = archive.lake.current()
    with scratch_folder(archive.root, archive.ledger) as scratch, generation.cursor() as cursor:
        try:
            selected = cursor.sql(_SELECTION.format(where=where)).to_arrow_table()
        except duckdb.Error as error:
            raise UserError(f"--where is not a condition on `captures`: {error}") from None
        tasks = [
            selected.slice(n, _RECORDS_PER_TASK) for n in range(0, len(selected), _RECORDS_PER_TASK)
        ]
        work = partial(_run_task, archive.settings, function, scratch)
        totals = {"records": 0, "rows": 0, "errors": 0}
        workers = worker_count(archive.settings.ingest_workers)
        with ProcessPoolExecutor(workers, get_context("spawn")) as processes:
            # A slice would be pickled with the whole table behind it.
            for counts in processes.map(
                work, (task.take(np.arange(len(task))) for task in tasks or [selected])
            ):
                totals = {name: totals[name] + counts[name] for name in totals}
                report("Running the function", totals["records"], len(selected))
        with replacing(output) as target:
            parts = cursor.read_parquet(
                sorted(map(str, scratch.glob("*.parquet"))),
                union_by_name=True,
                hive_partitioning=False,
            )
            parts.write_parquet(str(target))
    return totals


def _run_task(settings: Settings, function: str, scratch: Path, selected: Any) -> dict[str, int]:
    rows: list[dict[str, Any]] = []
    captures = selected.to_pylist()
    for capture in captures:
        known = {"capture_id": capture["capture_id"], "url": capture["url"], "error": None}
        try:
            result = load_function(function)(_record(settings, capture))
            results = (
                [] if result is None else [result] if isinstance(result, Mapping) else list(result)
            )
            rows += [known | dict(each) for each in results]
        except (Exception, SystemExit) as error:
            rows.append(known | {"error": f"{type(error).__name__}: {error}"})
    kinds = {"capture_id": pa.int64(), "url": pa.string(), "error": pa.string()}
    names = dict.fromkeys([*kinds, *(name for row in rows for name in row)])
    try:
        table = pa.table({n: pa.array([row.get(n) for row in rows], kinds.get(n)) for n in names})
    except (pa.ArrowException, TypeError) as error:
        raise UserError(
            f"The function's results do not fit in columns ({error}). Give each key one type."
        ) from None
    pq.write_table(table, scratch / f"{captures[0]['capture_id'] if captures else 0:020}.parquet")
    return {
        "records": len(captures),
        "rows": len(rows),
        "errors": sum(bool(row["error"]) for row in rows),
    }


def _record(settings: Settings, capture: dict[str, Any]) -> BatchRecord:
    own, body = (
        Place(*(capture.pop(f"{prefix}_{name}") for name in ("path", "offset", "length")))
        for prefix in ("warc", "body")
    )
    message, content = read_body(settings, body if body.path else own)
    if body.path:
        message = parse_message(read_record(settings, own))
    return BatchRecord(**capture, headers={n.lower(): v for n, v in message.headers}, body=content)
