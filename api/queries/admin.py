"""Jobs, editions and stored copies, for the operator."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from api.metrics import PREFIX
from api.queries.sources import extents
from api.schemas.admin import (
    AdminEditionSchema,
    JobDetailSchema,
    JobSnapshotSchema,
    JobSummarySchema,
    PreservationSchema,
)
from api.service import View
from resources.campaign.readiness import edition_status
from resources.catalogue.model import ENTRIES_SOURCE
from resources.crawlers.spec import FRONTIER_FILE, LOG_FILE
from resources.errors import NotFoundError
from resources.ledger import copies, editions, serials, shards
from resources.ledger.shards import Shard

_MAX_FAULTS = 500
_BY_SOURCE = {
    "jobs_pages_crawled_total": "pages_crawled",
    "jobs_pages_failed_total": "pages_failed",
    "jobs_warc_bytes_total": "warc_bytes_total",
    "jobs_output_bytes_total": "output_bytes_total",
    "jobs_tmp_bytes_total": "tmp_bytes_total",
    "jobs_tmp_non_warc_bytes_total": "tmp_non_warc_bytes_total",
}


def visible_shards(view: View, source: str | None = None, status: str | None = None) -> list[Shard]:
    """Admin routes can be open with no token at all, and that must not open anyone's entries."""
    found = shards.listing(view.archive.ledger, source, statuses=[status] if status else None)
    return [
        shard
        for shard in found[::-1]
        if shard.source != ENTRIES_SOURCE or view.visibility.viewer.is_admin
    ]


def find_shard(view: View, job_id: int) -> Shard:
    for shard in visible_shards(view):
        if shard.id == job_id:
            return shard
    raise NotFoundError("Job not found")


def summaries(view: View, found: list[Shard]) -> list[JobSummarySchema]:
    totals = serials.totals_by_shard(view.archive.ledger)
    return [
        JobSummarySchema(
            **{
                name: getattr(shard, name)
                for name in JobSummarySchema.model_fields
                if hasattr(shard, name)
            },
            source_code=shard.source,
            source_name=view.service.source(shard.source).name,
            queued_at=shard.created_at,
            cleanup_status="temp_cleaned" if shard.cleaned_at else "none",
            crawler_exit_code=shard.exit_code,
            crawler_status=shard.stop_reason,
            warc_file_count=totals.get(shard.id, (0, 0))[0],
            warc_bytes_total=totals.get(shard.id, (0, 0))[1],
            indexed_page_count=shard.indexed_pages,
            storage_scanned_at=shard.sealed_at,
            shard_key=shard.key,
            shard_kind=shard.kind,
            acceptance_state=shard.acceptance,
            acceptance_reason=shard.decision_reason or shard.review_reason,
        )
        for shard in found
    ]


def details(view: View, found: list[Shard]) -> Iterator[JobDetailSchema]:
    for shard, summary in zip(found, summaries(view, found), strict=True):
        work, progress, sizes = view.archive.work_folder(shard), shard.progress or {}, {}
        # A crawl may be writing and removing these very files.
        with suppress(OSError):
            sizes = {path: path.stat().st_size for path in work.rglob("*") if path.is_file()}
        yield JobDetailSchema(
            **summary.model_dump(),
            output_dir=str(view.archive.root / shard.folder),
            crawler_stage="sealed" if shard.sealed_at else shard.status,
            pages_crawled=progress.get("done", shard.indexed_pages),
            pages_total=sum(progress.get(name, 0) for name in ("done", "queued", "failed"))
            or shard.indexed_pages,
            pages_failed=progress.get("failed", 0),
            output_bytes_total=summary.warc_bytes_total + sum(sizes.values()),
            tmp_bytes_total=sum(sizes.values()),
            tmp_non_warc_bytes_total=sum(
                size for path, size in sizes.items() if ".warc" not in path.suffixes
            ),
            combined_log_path=str(work / LOG_FILE) if work / LOG_FILE in sizes else None,
            state_file_path=str(work / FRONTIER_FILE) if work / FRONTIER_FILE in sizes else None,
            config=shard.config,
            last_stats=shard.progress,
        )


def snapshots_of(view: View, shard: Shard, limit: int, offset: int) -> list[JobSnapshotSchema]:
    parts = [part for part in view.generation.parts.values() if part.shard_id == shard.id]
    rows = view.rows(
        "SELECT snapshot_id AS id, url, capture_timestamp, status_code, language, title "
        f"FROM {view.generation.scan('snapshots', parts)} ORDER BY id LIMIT {limit} OFFSET {offset}"
    )
    return [
        JobSnapshotSchema(
            **row | {"capture_timestamp": row["capture_timestamp"].replace(tzinfo=UTC)}
        )
        for row in rows
    ]


def list_editions(view: View) -> list[AdminEditionSchema]:
    everyone, found = visible_shards(view), []
    for edition in editions.listing(view.archive.ledger):
        members = [shard for shard in everyone if shard.edition_id == edition.id]
        if edition.source != ENTRIES_SOURCE:
            status = edition_status(members, edition.summary)
            found.append(
                AdminEditionSchema(
                    id=edition.id,
                    source_code=edition.source,
                    year=edition.year,
                    status=status,
                    report=edition.summary,
                    shards=summaries(view, members),
                )
            )
    return found


def preservation(view: View) -> PreservationSchema:
    ledger = view.archive.ledger
    hidden = () if view.visibility.viewer.is_admin else f"warcs/{ENTRIES_SOURCE}/"
    return PreservationSchema(
        files=copies.tally(ledger),
        replicas=[
            {k: row[k] for k in ("location", "state", "detail", "checked_at")}
            for row in copies.replica_states(ledger).values()
        ],
        faults=[row for row in copies.faults(ledger) if not row["path"].startswith(hidden)][
            :_MAX_FAULTS
        ],
    )


class _Collector:
    def __init__(self, view: View) -> None:
        self._view = view

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Prometheus keeps `_total` for counters, so the original's names each have a twin without."""
        for family in self._families():
            yield family
            if family.name.endswith("_total"):
                twin = GaugeMetricFamily(family.name.removesuffix("_total"), family.documentation)
                for sample in family.samples:
                    twin.add_sample(twin.name, sample.labels, sample.value)
                yield twin

    def _families(self) -> Iterator[GaugeMetricFamily]:
        view, ledger = self._view, self._view.archive.ledger
        jobs = list(details(view, visible_shards(view)))
        whole = {code: extent for (code, year), extent in extents(view).items() if year is None}
        statuses = dict.fromkeys(shards.STATUSES, 0) | Counter(job.status for job in jobs)
        yield _gauge("jobs_total", "status", statuses)
        yield _gauge(
            "jobs_cleanup_status_total",
            "cleanup_status",
            Counter(job.cleanup_status for job in jobs),
        )
        yield _gauge(
            "jobs_storage_scanned_total",
            None,
            {"": sum(bool(job.storage_scanned_at) for job in jobs)},
        )
        yield _gauge(
            "snapshots_total", "source", {code: e.snapshots for code, e in whole.items()}, True
        )
        yield _gauge("pages_total", "source", {code: e.pages for code, e in whole.items()}, True)
        for name, attribute in _BY_SOURCE.items():
            sums: Counter[str] = Counter()
            for job in jobs:
                sums[job.source_code] += getattr(job, attribute)
            yield _gauge(name, "source", sums, True)
        states = copies.replica_states(ledger)
        yield _gauge(
            "replica_up", "location", {name: row["state"] == "up" for name, row in states.items()}
        )
        yield _gauge("blocklist_valid", None, {"": not view.service.rule.blocklist().fault})
        needs = view.service.upkeep.needs()
        yield _gauge("derived_data_whole", None, {"": not needs.damaged()})
        yield _gauge("upgrade_shards_left", None, {"": needs.shards_to_upgrade})
        stored = GaugeMetricFamily(
            f"{PREFIX}stored_files", "Sealed files as last checked.", labels=["location", "state"]
        )
        for location, counts in copies.tally(ledger).items():
            for state in copies.STATES:
                stored.add_metric([location, state], counts.get(state, 0))
        yield stored


def _gauge(
    name: str, label: str | None, values: dict[str, Any], with_sum: bool = False
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(PREFIX + name, name.replace("_", " ").capitalize() + ".")
    if with_sum:
        family.add_sample(family.name, {}, sum(values.values()))
    for key, value in values.items():
        family.add_sample(family.name, {label: key} if label else {}, float(value))
    return family


def metrics_text(view: View) -> bytes:
    return generate_latest(_Collector(view)) + generate_latest(view.service.search_metrics.registry)
