"""The `crawl` asset, and the jobs that open editions and extra crawls."""

import dagster as dg
from pydantic import Field

from healtharchive_assets.crawl import launching, opening, running
from healtharchive_assets.partitions import Partitions
from resources.bindings import ArchiveParam, WatcherParam, about_rows, announce_opened
from resources.ledger import shards
from sensors.retries import shard_outlook

_SCHEDULED = "Set by schedules, whose year is that of their tick."


def build_crawl(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(partitions_def=partitions.shards, group_name="shard", pool="crawl", kinds={"docker"})
    def crawl(
        context: dg.AssetExecutionContext, archive: ArchiveParam, watcher: WatcherParam
    ) -> dg.MaterializeResult:
        """Fetches a shard's pages into WARCs: from the site, or for a `history` shard from another archive.

        It resumes where it stopped. A finished shard is never fetched again.
        """

        def say(message: str) -> None:
            (context.log.warning if message.startswith("Warning") else context.log.info)(message)
            watcher.say(message)

        shard = shards.by_key(archive.ledger, context.partition_key)
        if not watcher.is_present and "dagster/sensor_name" not in context.run.tags:
            launching.require_its_time(shard)
        try:
            figures = running.crawl(archive, shard, say, watcher.report)
        except Exception as error:
            error.add_note(shard_outlook(archive, shards.get(archive.ledger, shard.id)) or "")
            raise
        return dg.MaterializeResult(
            metadata=figures | about_rows(archive, shard.edition_id, figures.get("done", 0))
        )

    return crawl


class EditionConfig(dg.Config):
    year: int = Field(description="This year is crawled. A past one comes from another archive.")
    source: str | None = Field(default=None, description="A source's code.")
    requested: bool = Field(
        default=True,
        description="Start at once, even if campaigns are not enabled. If false, a past year waits "
        "to be materialized, and a future one for 1 January.",
    )
    last_year: int | None = Field(default=None, description="Opens every year up to this one too.")
    url: str | None = Field(
        default=None, description="A site that is not a source yet. Its folder is the scope."
    )
    max_pages: int | None = Field(default=None, description="Pages in each past edition, at most.")
    # With None for a default, the Launchpad does not come with them filled in.
    every_source: bool | None = Field(
        default=None, description="Every enabled source, the built-in government sites among them."
    )
    scheduled: bool | None = Field(default=None, description=_SCHEDULED)


@dg.op
def open_editions(
    context: dg.OpExecutionContext, config: EditionConfig, archive: ArchiveParam
) -> None:
    announce_opened(
        context,
        archive,
        launching.open_order(archive, launching.Order(**config.model_dump(exclude_none=True))),
    )


@dg.job
def open_edition_job() -> None:
    """Opens editions of a `source` or a `url`. This year is crawled; past years come from another archive."""
    open_editions()


class ExtraCrawlConfig(dg.Config):
    source: str
    year: int
    scheduled: bool | None = Field(default=None, description=_SCHEDULED)


@dg.op
def open_extra_crawl(
    context: dg.OpExecutionContext, config: ExtraCrawlConfig, archive: ArchiveParam
) -> None:
    if not config.scheduled:
        launching.require_this_year(config.year)
    shard = opening.open_extra(archive, archive.known_source(config.source), config.year)
    announce_opened(context, archive, [shard])


@dg.job
def extra_crawl_job() -> None:
    """Queues one more crawl of a source within this year's edition."""
    open_extra_crawl()
