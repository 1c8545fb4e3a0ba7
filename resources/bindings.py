"""The archive as Dagster resources. Nothing else in `resources` imports Dagster."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import dagster as dg

from resources.archive import Archive, Report, no_report
from resources.ledger.claims import claim
from resources.text.plain_text import markdown_text

RUN_CLAIM = "run "


@dataclass(frozen=True)
class Watcher:
    """Whoever is waiting at a terminal. In a daemon's runs nobody is."""

    report: Report = no_report
    say: Callable[[str], None] = lambda _message: None


def archive_resource(opened: Archive) -> dg.ResourceDefinition:
    @dg.resource(description="The archive: its ledger, lake, sources and WARC store.")
    @contextmanager
    def archive(context: dg.InitResourceContext) -> Iterator[Archive]:
        with ExitStack() as stack:
            # The run's heartbeat: a sensor fails a run whose claim has been abandoned.
            if context.run is not None:
                name = f"{RUN_CLAIM}{context.run.run_id} {uuid.uuid4().hex[:8]}"
                stack.enter_context(claim(opened.ledger, name))
            yield opened

    return archive


ArchiveParam = dg.ResourceParam[Archive]
WatcherParam = dg.ResourceParam[Watcher]


def markdown_table(rows: list[dict[str, object]]) -> dg.MetadataValue[str]:
    """Sample rows for the UI, with archived text kept as text."""
    if not rows:
        return dg.MetadataValue.text("none")
    lines = [
        list(rows[0]),
        ["---"] * len(rows[0]),
        *([markdown_text(v) for v in row.values()] for row in rows),
    ]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))
