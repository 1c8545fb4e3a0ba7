"""The archive as Dagster resources. Nothing else in `resources` imports Dagster."""

import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dagster as dg

from resources.archive import Archive, Report, no_report
from resources.campaign.code_location import require_reload, room_url
from resources.errors import UserError
from resources.lake.tables import SCHEMAS
from resources.ledger.claims import claim
from resources.ledger.shards import Shard
from resources.text.plain_text import markdown_text

RUN_CLAIM = "run "


@dataclass(frozen=True)
class Watcher:
    """Whoever is waiting at a terminal. In a daemon's runs nobody is."""

    report: Report = no_report
    say: Callable[[str], None] = lambda _message: None

    @property
    def is_present(self) -> bool:
        return self != Watcher()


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


def check_of_each(
    partitions: dg.PartitionsDefinition, asset: str, name: str, description: str
) -> dg.AssetCheckSpec:
    """With one result for the whole asset, the last partition to pass would hide one that failed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return dg.AssetCheckSpec(
            name, asset=asset, description=description, partitions_def=partitions
        )


def column_schema(table: str) -> dict[str, dg.TableSchema]:
    columns = [
        ("source", "string"),
        ("year", "int32"),
        *((f.name, str(f.type)) for f in SCHEMAS[table]),
    ]
    return {
        "dagster/column_schema": dg.TableSchema([dg.TableColumn(*column) for column in columns])
    }


def about_rows(
    archive: Archive, edition_id: int, rows: int, table: str | None = None
) -> dict[str, Any]:
    """A partition's row count and its place in the reading room; and its lake table's size and columns."""
    page = f"changes?edition={edition_id}" if table == "changes" else f"editions/{edition_id}"
    about = {
        "reading_room": dg.MetadataValue.url(f"{room_url(archive)}/{page}"),
        "dagster/partition_row_count": rows,
    }
    if table is None:
        return about
    # The rest of the table may be waiting to be mended.
    [whole] = archive.lake.to_build_on().rows(f"SELECT count(*) AS n FROM {table}")
    return about | {"dagster/row_count": whole["n"], **column_schema(table)}


def announce_opened(context: dg.OpExecutionContext, archive: Archive, opened: list[Shard]) -> None:
    """They become partitions at the next reload."""
    context.log.info("Shards: %s", ", ".join(shard.key for shard in opened))
    try:
        require_reload(archive)
    except UserError as error:
        context.log.warning("They are not partitions yet. %s", error)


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
