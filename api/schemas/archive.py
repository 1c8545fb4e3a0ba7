"""Sources, editions, snapshots and search."""

from datetime import date, datetime
from enum import StrEnum
from typing import Any, Literal

from pydantic import Field

from api.schemas import Schema, Timestamp


class HealthSchema(Schema):
    status: Literal["ok", "error"]
    checks: dict[str, Any]


class ArchiveStatsSchema(Schema):
    snapshots_total: int
    pages_total: int
    sources_total: int
    latest_capture_date: date | None
    latest_capture_age_days: int | None


class SourceSummarySchema(Schema):
    source_code: str
    source_name: str
    base_url: str | None
    description: str | None
    record_count: int
    first_capture: date
    last_capture: date
    latest_record_id: int | None
    entry_record_id: int | None
    entry_browse_url: str | None
    entry_preview_url: str | None


class SourceEditionSchema(Schema):
    job_id: int
    job_name: str
    source_code: str
    source_name: str
    year: int
    status: str
    record_count: int
    first_capture: date
    last_capture: date
    entry_browse_url: str | None
    coverage: dict[str, Any] | None = Field(description="The public part of the coverage report.")


class SearchSort(StrEnum):
    RELEVANCE = "relevance"
    NEWEST = "newest"


class SearchView(StrEnum):
    SNAPSHOTS = "snapshots"
    PAGES = "pages"


class PassageSchema(Schema):
    text: str
    highlights: list[tuple[int, int]] = Field(
        description="Start and end in `text`, in code points."
    )


class StandingSchema(Schema):
    """What became of a page after one of its captures."""

    state: Literal["withdrawn", "moved", "superseded"]
    capture_date: date
    snapshot_id: int = Field(description="The capture that shows it.")
    moved_to: str | None


class _Snapshot(Schema):
    id: int
    title: str | None
    source_code: str
    source_name: str
    language: str | None
    capture_date: date
    capture_timestamp: Timestamp
    job_id: int
    original_url: str
    snippet: str | None
    mime_type: str | None
    raw_snapshot_url: str
    browse_url: str | None


class SnapshotSummarySchema(_Snapshot):
    page_snapshots_count: int | None
    passage: PassageSchema | None


class OriginSchema(Schema):
    archive: str
    url: str


class SnapshotDetailSchema(_Snapshot):
    status_code: int | None
    job_name: str
    content_hash: str = Field(description="SHA-256 of the decoded body.")
    date_modified: date | None
    is_archived: bool
    capture_backend: str
    capture_fidelity: str
    text_source: str | None = Field(None, description="How the text was read, such as `ocr`.")
    origin: OriginSchema | None = Field(None, description="The archive that it came from, if any.")


class SearchResponseSchema(Schema):
    results: list[SnapshotSummarySchema]
    total: int
    page: int
    page_size: int
    corrected_query: str | None = Field(description="What was searched for, if it was respelt.")


class SnapshotLatestSchema(Schema):
    found: bool
    snapshot_id: int | None = None
    capture_timestamp: Timestamp | None = None
    mime_type: str | None = None


class SnapshotTimelineItemSchema(Schema):
    snapshot_id: int
    capture_date: date
    capture_timestamp: Timestamp
    job_id: int
    job_name: str
    title: str | None
    status_code: int | None
    compare_from_snapshot_id: int | None
    browse_url: str | None
    change_type: str | None
    summary: str | None
    summary_fr: str | None


class SnapshotTimelineSchema(Schema):
    source_code: str
    source_name: str
    normalized_url_group: str
    snapshots: list[SnapshotTimelineItemSchema]
    truncated: bool = Field(description="Whether older captures were left out.")


class ReplayResolveSchema(SnapshotLatestSchema):
    resolved_url: str | None = None
    browse_url: str | None = None


class UsageCountsSchema(Schema):
    search_requests: int = 0
    snapshot_detail_views: int = 0
    raw_snapshot_views: int = 0
    report_submissions: int = 0


class UsageDaySchema(UsageCountsSchema):
    day: date = Field(serialization_alias="date")


class UsageMetricsSchema(Schema):
    enabled: bool
    window_days: int
    totals: UsageCountsSchema
    daily: list[UsageDaySchema]


class ExportResourceSchema(Schema):
    path: str
    description: str
    formats: list[str]


class ExportManifestSchema(Schema):
    enabled: bool
    formats: list[str]
    default_limit: int
    max_limit: int
    data_dictionary_url: str | None
    snapshots: ExportResourceSchema
    changes: ExportResourceSchema


class IssueReportCreateSchema(Schema):
    category: Literal[
        "broken_snapshot", "incorrect_metadata", "missing_snapshot", "takedown", "general_feedback"
    ]
    description: str = Field(min_length=20, max_length=4000)
    snapshot_id: int | None = Field(None, ge=1, lt=2**53)
    original_url: str | None = Field(None, max_length=4096)
    reporter_email: str | None = Field(None, max_length=255)
    page_url: str | None = Field(None, max_length=4096)
    website: str | None = Field(
        None, max_length=200, description="A trap for bots. Leave it empty."
    )


class IssueReportReceiptSchema(Schema):
    report_id: int | None
    status: str
    received_at: datetime
