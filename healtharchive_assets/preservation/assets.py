"""The `replicas` asset, and the jobs that catch replicas up and audit them."""

from collections.abc import Iterator
from dataclasses import asdict

import dagster as dg

from healtharchive_assets.partitions import Partitions
from healtharchive_assets.preservation.fixity import verify
from healtharchive_assets.preservation.mending import mend
from healtharchive_assets.preservation.replication import UP, replicate
from resources.archive import Archive
from resources.bindings import ArchiveParam, about_rows, markdown_table
from resources.ledger import copies, shards

# Of the whole archive and not of a partition, since the nightly audit gives results for it too.
_CHECK = dg.AssetCheckSpec(
    "every_copy_is_good",
    asset="replicas",
    description="There is a replica, and no copy is known to be bad.",
)
_NO_REPLICA = "There is no replica, so this disk holds the only copy. Set HEALTHARCHIVE_REPLICAS."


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
        fault = _fault(archive) or next(
            (
                f"{name} is {result}"
                for name, result in results.items()
                if not result.startswith(UP)
            ),
            None,
        )
        check = dg.AssetCheckResult(
            passed=not fault, severity=dg.AssetCheckSeverity.WARN, description=fault
        )
        about = about_rows(archive, shard.edition_id, len(results))
        return dg.MaterializeResult(
            metadata={"replicas": len(results), **results, **about}, check_results=[check]
        )

    return replicas


def _fault(archive: Archive) -> str | None:
    if faults := copies.faults(archive.ledger):
        return f"Bad or missing copies: {len(faults):,}. Run `healtharchive verify --repair`."
    return None if archive.settings.replicas else _NO_REPLICA


@dg.op
def catch_up_replicas(context: dg.OpExecutionContext, archive: ArchiveParam) -> None:
    context.add_output_metadata(replicate(archive))


@dg.job
def replicate_job() -> None:
    """Copies whatever the replicas lack, and a backup of the ledger."""
    catch_up_replicas()


@dg.op
def mend_derived_data(context: dg.OpExecutionContext, archive: ArchiveParam) -> None:
    context.add_output_metadata(mend(archive))


@dg.job
def mend_job() -> None:
    """Makes again the entries' derived data and the catalogue, when damaged or outdated."""
    mend_derived_data()


@dg.op(out={})
def audit_copies(archive: ArchiveParam) -> Iterator[dg.AssetCheckEvaluation]:
    audit = verify(archive, budget_bytes=archive.settings.audit_budget_mb * 2**20)
    found = markdown_table([asdict(finding) for finding in audit.outstanding[:50]])
    fault = _fault(archive)
    is_damaged = audit.outstanding or fault != _NO_REPLICA
    yield dg.AssetCheckEvaluation(
        asset_key=_CHECK.asset_key,
        check_name=_CHECK.name,
        passed=not audit.outstanding and not fault,
        severity=dg.AssetCheckSeverity.ERROR if is_damaged else dg.AssetCheckSeverity.WARN,
        description=fault,
        metadata={"files": dg.MetadataValue.int(audit.files), "findings": found},
    )


@dg.job
def audit_job() -> None:
    """Reads the copies that have gone longest unchecked, within the byte budget."""
    audit_copies()
