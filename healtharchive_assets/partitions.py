"""Shard and edition partitions, and how one maps to the other.

They are static lists, because only `StaticPartitionMapping` lets one backfill run the whole
chain in order. The price is a reload of the code location whenever a shard is opened.
"""

from dataclasses import dataclass

import dagster as dg

from resources.campaign.code_location import Shape


@dataclass(frozen=True)
class Partitions:
    shards: dg.StaticPartitionsDefinition
    editions: dg.StaticPartitionsDefinition
    own_snapshots: dg.AssetDep
    # An edition's diffs and coverage also wait for the source's earlier snapshots.
    snapshots_so_far: dg.AssetDep


def build_partitions(shape: Shape) -> Partitions:
    own = {key: key.rpartition("/")[0] for key in shape.shard_keys}
    onward = {
        key: [
            e for e in shape.edition_keys if e >= edition and e.split("/")[0] == key.split("/")[0]
        ]
        for key, edition in own.items()
    }
    return Partitions(
        dg.StaticPartitionsDefinition(shape.shard_keys),
        dg.StaticPartitionsDefinition(shape.edition_keys),
        dg.AssetDep("snapshots", partition_mapping=dg.StaticPartitionMapping(own)),
        dg.AssetDep("snapshots", partition_mapping=dg.StaticPartitionMapping(onward)),
    )
