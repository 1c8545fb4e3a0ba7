"""Change events and comparisons."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from api.schemas import Schema, Timestamp

ChangeType = Literal["new_page", "unchanged", "updated", "removed", "moved", "restored", "error"]
Signal = Literal["numbers_changed", "silent_edit", "newly_archived", "translation_drift"]
ChangeSort = Literal["newest", "importance"]


class NumberChangeSchema(Schema):
    before: str
    after: str


class QuoteSchema(Schema):
    """A page's most important edit. A line that was added or removed has only one side."""

    before: str | None
    after: str | None
    section: str | None


class ChangeEventSchema(Schema):
    change_id: int
    change_type: str
    summary: str | None
    summary_fr: str | None
    title: str | None
    high_noise: bool
    diff_available: bool
    source_code: str
    source_name: str
    normalized_url_group: str
    from_snapshot_id: int | None
    to_snapshot_id: int
    from_capture_timestamp: Timestamp | None
    to_capture_timestamp: Timestamp
    from_job_id: int | None
    to_job_id: int
    added_sections: int | None
    removed_sections: int | None
    changed_sections: int | None
    added_lines: int | None
    removed_lines: int | None
    moved_lines: int | None
    change_ratio: float | None
    moved_from: str | None
    moved_to: str | None
    numbers_changed: bool
    number_changes: list[NumberChangeSchema]
    silent_edit: bool
    newly_archived: bool
    translation_drift: bool
    importance: int | None = Field(None, description="A reading order, from 0 to 100.")
    reasons: list[str] = Field([], description="Why it has that importance, the main one first.")
    quote: QuoteSchema | None = None
    site_edit_id: int | None = Field(None, description="Set when many pages share that edit.")
    site_section: str | None = None
    language: str | None = None


class ChangeFeedSchema(Schema):
    enabled: bool
    total: int
    page: int
    page_size: int
    results: list[ChangeEventSchema]


class ChangeCompareSnapshotSchema(Schema):
    snapshot_id: int
    title: str | None
    capture_date: date
    capture_timestamp: Timestamp
    original_url: str
    job_id: int
    job_name: str


class DiffSchema(Schema):
    diff_format: str = "html"
    diff_html: str
    diff_truncated: bool
    diff_version: str
    normalization_version: str


class ChangeCompareSchema(DiffSchema):
    event: ChangeEventSchema
    from_snapshot: ChangeCompareSnapshotSchema | None
    to_snapshot: ChangeCompareSnapshotSchema


class LiveFetchSchema(Schema):
    requested_url: str
    final_url: str
    status_code: int
    content_type: str | None
    bytes_read: int
    fetched_at: datetime


class LiveStatsSchema(Schema):
    summary: str
    added_sections: int
    removed_sections: int
    changed_sections: int
    added_lines: int
    removed_lines: int
    change_ratio: float
    high_noise: bool


class RenderInstructionSchema(Schema):
    type: Literal["unchanged", "added", "removed", "replace"]
    line_index_a: int | None = None
    line_index_b: int | None = None


class RenderSchema(Schema):
    archived_lines: list[str]
    live_lines: list[str]
    render_instructions: list[RenderInstructionSchema]
    render_truncated: bool
    render_line_limit: int


class CompareLiveSchema(Schema):
    archived_snapshot: ChangeCompareSnapshotSchema
    live_fetch: LiveFetchSchema
    stats: LiveStatsSchema
    diff: DiffSchema
    render: RenderSchema
    text_mode_requested: str
    text_mode_used: str
    text_mode_fallback: bool
