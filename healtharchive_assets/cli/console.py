"""Results go to standard output; progress, notes and errors to standard error."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Any

from resources.text.plain_text import printable

if TYPE_CHECKING:
    from resources.archive import Archive, Report


def result(text: str = "") -> None:
    print(printable(text), flush=True)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def complain(text: str) -> None:
    note(f"Error: {text}")


def show_table(rows: Sequence[Mapping[str, Any]], when_empty: str = "Nothing to show.") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return result(when_empty)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in rows[0]:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row.values()))
    # Piped output is for programs, which want each row on one line.
    return Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return "" if value is None else printable(str(value))


@contextmanager
def progress_bars() -> Iterator["Report"]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    tasks: dict[str, TaskID] = {}
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    hidden = not sys.stderr.isatty()
    bars = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=hidden,
    )

    def report(task: str, done: int, total: int | None) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        bars.update(tasks[task], completed=done, total=total)

    try:
        with bars:
            yield report
    except KeyboardInterrupt:
        note("Stopped. Nothing is lost: run the same command again to go on.")
        raise


@contextmanager
def backed_up_archive() -> Iterator["Archive"]:
    """For changing who may see what, which a restore must not undo."""
    from healtharchive_assets.preservation.replication import replicate

    yield (archive := open_archive())
    replicate(archive, [])


def open_archive() -> "Archive":
    from resources.archive import Archive

    return Archive()
