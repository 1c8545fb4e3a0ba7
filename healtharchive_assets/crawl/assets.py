"""The `crawl` asset, and the jobs that open editions and extra crawls."""

import dagster as dg
from pydantic import Field

from healtharchive_assets.crawl import opening, planning, running
from healtharchive_assets.partitions import Partitions
from resources.bindings import ArchiveParam, WatcherParam
from resources.campaign.code_location import request_reload
from resources.ledger import shards


def build_crawl(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(partitions_def=partitions.shards, group_name="shard", pool="crawl", kinds={"docker"})
    def crawl(
        context: dg.AssetExecutionContext, archive: ArchiveParam, watcher: WatcherParam
    ) -> dg.MaterializeResult:
        """Fetches a shard's pages into WARCs, resuming where it stopped. A finished shard is never fetched again."""

        def say(message: str) -> None:
            context.log.info(message)
            watcher.say(message)

        shard = shards.by_key(archive.ledger, context.partition_key)
        return dg.MaterializeResult(metadata=running.crawl(archive, shard, say, watcher.report))

    return crawl


class EditionConfig(dg.Config):
    year: int = Field(description="The edition's year.")
    source: str | None = Field(
        default=None, description="A source's code. Default: every enabled source."
    )
    requested: bool = Field(default=True, description="Crawl even if campaigns are not enabled.")


@dg.op
def open_editions(
    context: dg.OpExecutionContext, config: EditionConfig, archive: ArchiveParam
) -> None:
    opened = planning.open_campaign(archive, config.year, config.source, config.requested)
    context.log.info("Shards: %s", ", ".join(shard.key for shard in opened))
    request_reload(archive)


@dg.job
def open_edition_job() -> None:
    """Plans an edition's shards and queues them. A sensor then crawls them."""
    open_editions()


class ExtraCrawlConfig(dg.Config):
    source: str
    year: int


@dg.op
def open_extra_crawl(
    context: dg.OpExecutionContext, config: ExtraCrawlConfig, archive: ArchiveParam
) -> None:
    shard = opening.open_extra(archive, archive.known_source(config.source), config.year)
    context.log.info("Shard: %s", shard.key)
    request_reload(archive)


@dg.job
def extra_crawl_job() -> None:
    """Queues one more crawl of a source within its edition."""
    open_extra_crawl()
