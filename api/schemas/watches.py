"""Watches, and what they found."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from api.schemas import Schema
from api.schemas.entries import EntryVisibility


class WatchRequestSchema(Schema):
    url: str | None = Field(None, max_length=4096, description="A folder if it ends in a slash.")
    term: str | None = Field(None, max_length=1000)
    is_folder: bool | None = None
    every: str = Field("1d", max_length=40)
    least_importance: int = Field(0, ge=0, le=100)
    visibility: EntryVisibility | None = Field(None, description="For a URL outside every source.")
    notify: list[Annotated[str, Field(max_length=2000)]] = Field(
        [], max_length=10, description="Apprise URLs. Only an admin may give any."
    )


class WatchSchema(Schema):
    id: str
    kind: Literal["page", "folder", "term"]
    subject: str
    source_code: str | None
    owner: str | None
    visibility: str
    every: str | None
    least_importance: int
    checked_at: datetime | None
    fault: str | None = Field(description="Why its last check failed.")
    feed_url: str


class WatchEventSchema(Schema):
    url: str
    title: str | None
    change_type: str = Field(description="As in the change feed. `error` is a page that is down.")
    summary: str
    summary_fr: str
    importance: int
    reasons: list[str]
    from_snapshot_id: int | None
    to_snapshot_id: int | None
    happened_at: datetime
    link: str
    guid: str


class WatchDetailSchema(WatchSchema):
    events: list[WatchEventSchema] = Field(description="The latest 200.")
