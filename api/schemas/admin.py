"""What the admin routes give and take. A job is a shard."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from api.schemas import Schema

Item = TypeVar("Item")


class Paged(Schema, Generic[Item]):
    items: list[Item]
    total: int
    limit: int
    offset: int


class JobSummarySchema(Schema):
    id: int
    source_code: str
    source_name: str
    name: str
    status: str
    retry_count: int
    created_at: datetime
    queued_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    cleanup_status: str
    cleaned_at: datetime | None
    crawler_exit_code: int | None
    crawler_status: str | None
    warc_file_count: int
    warc_bytes_total: int
    indexed_page_count: int
    storage_scanned_at: datetime | None
    edition_id: int
    shard_key: str
    shard_kind: str
    backend: str | None
    acceptance_state: str
    acceptance_reason: str | None
    error: str | None
    retry_at: datetime | None


class JobDetailSchema(JobSummarySchema):
    output_dir: str
    crawler_stage: str
    pages_crawled: int
    pages_total: int
    pages_failed: int
    output_bytes_total: int
    tmp_bytes_total: int
    tmp_non_warc_bytes_total: int
    final_zim_path: None = None
    combined_log_path: str | None
    state_file_path: str | None
    config: dict[str, Any]
    last_stats: dict[str, Any] | None


class JobStatusCountsSchema(Schema):
    counts: dict[str, int]


class JobSnapshotSchema(Schema):
    id: int
    url: str
    capture_timestamp: datetime
    status_code: int | None
    language: str | None
    title: str | None


class AdminEditionSchema(Schema):
    id: int
    source_code: str
    year: int
    status: str
    report: dict[str, Any] | None
    shards: list[JobSummarySchema]


class AcceptanceSchema(Schema):
    reason: str = Field(min_length=1, max_length=2000, pattern=r"^[^\x00]*\S[^\x00]*$")


class IssueReportSummarySchema(Schema):
    id: int
    category: str
    status: str
    created_at: datetime
    snapshot_id: int | None
    original_url: str | None
    page_url: str | None


class IssueReportDetailSchema(IssueReportSummarySchema):
    updated_at: datetime
    reporter_email: str | None
    description: str
    internal_notes: str | None = None


class SearchDebugSchema(Schema):
    mode: str
    total: int
    results: list[dict[str, Any]]


class PreservationSchema(Schema):
    files: dict[str, dict[str, int]] = Field(description="Counts by location and state.")
    replicas: list[dict[str, Any]]
    faults: list[dict[str, Any]]


class UserSchema(Schema):
    name: str
    role: Literal["admin", "user"]
    active: bool


class SwitchesSchema(Schema):
    public_index: bool
    public_content: bool
    public_submission: bool
