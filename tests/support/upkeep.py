"""What the daemon's sensors would do, without Dagster."""

from healtharchive_assets.preservation.mending import mend
from healtharchive_assets.snapshots.ingest import ingest
from resources.campaign import agenda
from tests.support.chain import refresh


def catch_up(archive):
    for shard in agenda.indexing_due(archive):
        ingest(archive, shard)
    mend(archive)
    refresh(archive)
