"""The `replicas` asset, and the jobs that catch replicas up and audit them."""

from collections.abc import Iterator
from dataclasses import asdict

import dagster as dg

from healtharchive_assets.partitions import Partitions
from healtharchive_assets.preservation.fixity import verify
from healtharchive_assets.preservation.replication import UP, replicate
from resources.bindings import ArchiveParam, markdown_table
from resources.ledger import copies, shards

_CHECK = dg.AssetCheckSpec("every_copy_is_good", asset="replicas")


def build_replicas(partitions: Partitions) -> dg.AssetsDefinition:
    @dg.asset(
        partitions_def=partitions.shards,
        deps=["warc_set"],
        group_name="shard",
        check_specs=[_CHECK],
        # Last in its run, so that a replica that is down never holds up indexing.
        op_tags={"dagster/priority": -1},
    )
    def replicas(context: dg.AssetExecutionContext, archive: ArchiveParam) -> dg.MaterializeResult:
        """A shard's sealed files on every replica, each read back and checked."""
        shard = shards.by_key(archive.ledger, context.partition_key)
        results = replicate(archive, [shard])
        faults = [
            row
            for row in copies.faults(archive.ledger)
            if row["path"].startswith(f"{shard.folder}/")
        ]
        passed = not faults and all(result.startswith(UP) for result in results.values())
        check = dg.AssetCheckResult(passed=passed, severity=dg.AssetCheckSeverity.WARN)
        return dg.MaterializeResult(
            metadata={"replicas": len(results), **results}, check_results=[check]
        )

    return replicas


@dg.op
def catch_up_replicas(context: dg.OpExecutionContext, archive: ArchiveParam) -> None:
    context.add_output_metadata(replicate(archive))


@dg.job
def replicate_job() -> None:
    """Copies whatever the replicas lack, and a backup of the ledger."""
    catch_up_replicas()


@dg.op(out={})
def audit_copies(archive: ArchiveParam) -> Iterator[dg.AssetCheckEvaluation]:
    audit = verify(archive, budget_bytes=archive.settings.audit_budget_mb * 2**20)
    found = markdown_table([asdict(finding) for finding in audit.outstanding[:50]])
    yield dg.AssetCheckEvaluation(
        asset_key=_CHECK.asset_key,
        check_name=_CHECK.name,
        passed=not audit.outstanding and not copies.faults(archive.ledger),
        metadata={"files": dg.MetadataValue.int(audit.files), "findings": found},
    )


@dg.job
def audit_job() -> None:
    """Reads the copies that have gone longest unchecked, within the byte budget."""
    audit_copies()
