"""Capture requests, entries, topics and sign-in."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from api.schemas import Schema

EntryVisibility = Literal["private", "unlisted", "public"]
Topics = Annotated[list[Annotated[str, Field(max_length=300)]], Field(max_length=20)]


class CaptureRequestSchema(Schema):
    urls: list[Annotated[str, Field(min_length=1, max_length=4096)]] = Field(
        min_length=1, max_length=100
    )
    visibility: EntryVisibility | None = Field(
        None, description="Default: private, or unlisted for a stranger."
    )
    topics: Topics = Field(default_factory=list)
    bundle: bool = False


class CaptureItemSchema(Schema):
    url: str
    status: str
    detail: str | None
    entry_id: str | None


class CaptureRunSchema(Schema):
    id: str
    status: str
    visibility: str
    created_at: datetime
    finished_at: datetime | None
    requested: int
    completed: int
    failed: int
    items: list[CaptureItemSchema]


class ArtifactSchema(Schema):
    role: Literal["video", "audio", "thumbnail", "subtitles", "picture", "metadata"]
    path: str
    language: str | None
    mime_type: str | None
    size: int
    sha256: str
    content_url: str


class EntrySchema(Schema):
    id: str
    kind: Literal["page", "file", "dataset", "video", "playlist", "post", "watch"]
    identity: str
    url: str
    title: str | None
    visibility: EntryVisibility
    owner: str | None = Field(description="Shown only to the owner and to admins.")
    captured_at: datetime
    topics: list[str]
    snapshot_id: int | None
    browse_url: str | None
    content_url: str | None
    mime_type: str | None
    size: int | None
    sha256: str | None
    children: list["EntrySchema"]
    artifacts: list[ArtifactSchema] = Field(description="The files of a video or a post.")
    text: str | None = Field(description="A post's text, or a video's description.")
    author: str | None


class EntryChangeSchema(Schema):
    previous_entry_id: str
    previous_snapshot_id: int | None
    previous_captured_at: datetime
    changed: bool
    summary: str


class EntryDetailSchema(EntrySchema):
    platform: str | None
    version: str | None
    strategy: str | None
    manifest: list[dict[str, Any]]
    change: EntryChangeSchema | None


class EntryUpdateSchema(Schema):
    visibility: EntryVisibility | None = None
    topics: Topics | None = None


class TopicSchema(Schema):
    path: str
    entries: int


class SignInSchema(Schema):
    username: str = Field(max_length=64)
    password: str = Field(max_length=1000)


class SessionSchema(Schema):
    token: str
    expires_at: datetime
