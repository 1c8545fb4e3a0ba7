"""The `warc_set` asset, and the job that empties the inbox."""

import dagster as dg

from healtharchive_assets.partitions import Partitions
from healtharchive_assets.warcs.inbox import import_inbox
from healtharchive_assets.warcs.sealing import altered_files, seal
from resources.bindings import ArchiveParam, about_rows, check_of_each, markdown_table
from resources.campaign.code_location import request_reload
from resources.ledger import shards


def build_warc_set(partitions: Partitions) -> dg.AssetsDefinition:
    check = check_of_each(
        partitions.shards, "warc_set", "files_are_present", "Each has its sealed size."
    )

    @dg.asset(
        partitions_def=partitions.shards, deps=["crawl"], group_name="shard", check_specs=[check]
    )
    def warc_set(context: dg.AssetExecutionContext, archive: ArchiveParam) -> dg.MaterializeResult:
        """A shard's WARCs, hashed, numbered and sealed. They never change again."""
        shard = shards.by_key(archive.ledger, context.partition_key)
        manifest = seal(archive, shard)
        warcs, altered = manifest.with_role("warc"), altered_files(archive, shard, manifest)
        sample = [
            file.model_dump(include={"name", "serial", "size", "sha256"}) for file in warcs[:8]
        ]
        return dg.MaterializeResult(
            metadata={
                "files": len(warcs),
                "bytes": sum(file.size for file in warcs),
                "folder": shard.folder,
                "sample": markdown_table(sample),
                **about_rows(archive, shard.edition_id, len(warcs)),
            },
            check_results=[dg.AssetCheckResult(passed=not altered, metadata={"altered": altered})],
        )

    return warc_set


@dg.op
def take_in_inbox(context: dg.OpExecutionContext, archive: ArchiveParam) -> None:
    context.log.info("\n".join(import_inbox(archive)))
    request_reload(archive)


@dg.job
def inbox_job() -> None:
    """Opens a shard for each file or folder that was dropped into `inbox/SOURCE/`."""
    take_in_inbox()
