"""The ledger's tables. A change here needs a migration; a test compares the two."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()


class UtcTime(sa.TypeDecorator[datetime]):
    """SQLite keeps no zone, so both databases store naive UTC."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def _key(name: str, kind: Any = sa.Text) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any = sa.Text, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _optional(name: str, kind: Any = sa.Text) -> sa.Column[Any]:
    return sa.Column(name, kind)


sequences = sa.Table("sequences", metadata, _key("name"), _required("last", sa.BigInteger))

editions = sa.Table(
    "editions",
    metadata,
    _key("id", sa.BigInteger),
    _required("source"),
    _required("year", sa.Integer),
    _required("created_at", UtcTime),
    _optional("summary", sa.JSON),
    sa.UniqueConstraint("source", "year", name="one_edition_a_year"),
)

shards = sa.Table(
    "shards",
    metadata,
    _key("id", sa.BigInteger),
    sa.Column("edition_id", sa.BigInteger, sa.ForeignKey("editions.id"), nullable=False),
    _required("name"),
    _required("kind"),
    _required("folder"),
    _required("config", sa.JSON),
    _required("status"),
    _required("review", default="pending"),
    _optional("review_reason"),
    _optional("decision"),
    _optional("decision_reason"),
    _required("retry_count", sa.Integer, default=0),
    _optional("retry_at", UtcTime),
    _optional("backend"),
    _optional("exit_code", sa.Integer),
    _optional("stop_reason"),
    _optional("error"),
    _optional("progress", sa.JSON),
    _required("indexed_pages", sa.BigInteger, default=0),
    _required("created_at", UtcTime),
    _required("updated_at", UtcTime),
    _optional("started_at", UtcTime),
    _optional("finished_at", UtcTime),
    _optional("sealed_at", UtcTime),
    _optional("cleaned_at", UtcTime),
    sa.UniqueConstraint("edition_id", "name", name="one_name_in_an_edition"),
)

warcs = sa.Table(
    "warcs",
    metadata,
    _key("serial", sa.BigInteger),
    _required("sha256", unique=True),
    sa.Column("shard_id", sa.BigInteger, sa.ForeignKey("shards.id"), nullable=False, index=True),
    _required("size", sa.BigInteger),
)

claims = sa.Table(
    "claims",
    metadata,
    _key("name"),
    _required("token"),
    _required("machine"),
    _required("pid", sa.Integer),
    _required("process_start", sa.Double),
    _required("expires_at", UtcTime),
)

stale = sa.Table(
    "stale", metadata, _key("edition_id", sa.BigInteger), _key("stage"), _required("token")
)

events = sa.Table("events", metadata, _key("name"), _required("happened_at", UtcTime))

copies = sa.Table(
    "copies",
    metadata,
    _key("location"),
    _key("path"),
    _required("state"),
    _optional("sha256"),
    _required("checked_at", UtcTime),
)

replicas = sa.Table(
    "replicas",
    metadata,
    _key("location"),
    _optional("is_marked", sa.Boolean),
    _optional("backup"),
    _required("state"),
    _optional("detail"),
    _required("checked_at", UtcTime),
)

issue_reports = sa.Table(
    "issue_reports",
    metadata,
    _key("id", sa.BigInteger),
    _required("category"),
    _required("status"),
    _required("description"),
    _optional("snapshot_id", sa.BigInteger),
    _optional("original_url"),
    _optional("page_url"),
    _optional("reporter_email"),
    _required("created_at", UtcTime),
    _optional("internal_notes"),
)

usage = sa.Table(
    "usage", metadata, _key("day", sa.Date), _key("event"), _required("count", sa.BigInteger)
)

legacy_ids = sa.Table(
    "legacy_ids",
    metadata,
    _key("legacy_id", sa.BigInteger),
    _required("url"),
    _required("captured_at", UtcTime, index=True),
    _optional("source"),
    sa.Column("job_id", sa.BigInteger, index=True),
)

legacy_changes = sa.Table(
    "legacy_changes",
    metadata,
    _key("change_id", sa.BigInteger),
    _optional("from_legacy_id", sa.BigInteger),
    _required("to_legacy_id", sa.BigInteger, index=True),
)

legacy_usage = sa.Table(
    "legacy_usage", metadata, _key("day", sa.Date), _key("event"), _required("count", sa.BigInteger)
)

replay_misses = sa.Table(
    "replay_misses",
    metadata,
    _key("edition_id", sa.BigInteger),
    _key("url"),
    _required("count", sa.BigInteger),
)

switches = sa.Table("switches", metadata, _key("name"), _required("enabled", sa.Boolean))

users = sa.Table(
    "users",
    metadata,
    _key("name"),
    _required("role"),
    _required("password_hash"),
    _required("active", sa.Boolean),
    _required("created_at", UtcTime),
)

tokens = sa.Table(
    "tokens",
    metadata,
    _key("id"),
    _required("sha256", unique=True),
    sa.Column("user_name", sa.Text, sa.ForeignKey("users.name"), nullable=False),
    _required("label"),
    _required("created_at", UtcTime),
    _optional("expires_at", UtcTime),
)

capture_runs = sa.Table(
    "capture_runs",
    metadata,
    _key("id"),
    _required("shard_id", sa.BigInteger),
    _optional("owner"),
    _required("visibility"),
    _required("topics", sa.JSON),
    _required("options", sa.JSON),
    _required("status"),
    _required("created_at", UtcTime),
    _optional("finished_at", UtcTime),
)

capture_items = sa.Table(
    "capture_items",
    metadata,
    _key("run_id"),
    _key("position", sa.Integer),
    _required("url"),
    _required("status"),
    _optional("detail"),
    _optional("entry_id"),
)

entries = sa.Table(
    "entries",
    metadata,
    _key("id"),
    _required("run_id", index=True),
    _required("root_id", index=True),
    _required("identity"),
    _required("kind"),
    _required("url"),
    _optional("title"),
    _optional("owner"),
    _required("visibility"),
    _optional("warc_serial", sa.BigInteger),
    _required("captured_at", UtcTime),
    _required("details", sa.JSON),
    # A row of PostgreSQL's usual index holds 2,704 bytes, and a URL may be longer.
    sa.Index("ix_entries_identity", "identity", postgresql_using="hash"),
)

entry_topics = sa.Table("entry_topics", metadata, _key("entry_id"), _key("topic"))

watches = sa.Table(
    "watches",
    metadata,
    _key("id"),
    _required("kind"),
    _required("subject"),
    _optional("source"),
    _optional("owner"),
    _required("visibility"),
    _required("is_guarded", sa.Boolean),
    _required("is_operators", sa.Boolean),
    _required("every_seconds", sa.Integer),
    _required("least_importance", sa.Integer),
    _required("notify", sa.JSON),
    _required("after_snapshot_id", sa.BigInteger),
    _required("created_at", UtcTime),
    _optional("due_at", UtcTime),
    _optional("checked_at", UtcTime),
    _optional("examined"),
    _optional("fault"),
)

watched_pages = sa.Table(
    "watched_pages",
    metadata,
    _key("key"),
    _required("audience", index=True),
    _required("url"),
    _optional("snapshot_id", sa.BigInteger),
    _optional("redirects_to"),
    _optional("etag"),
    _optional("last_modified"),
    _optional("digest"),
    _required("failures", sa.Integer),
)

watch_events = sa.Table(
    "watch_events",
    metadata,
    _key("id"),
    _optional("source"),
    _required("is_public", sa.Boolean),
    _required("url"),
    _optional("title"),
    _required("change_type"),
    _optional("from_snapshot_id", sa.BigInteger),
    _optional("to_snapshot_id", sa.BigInteger),
    _optional("moved_to"),
    _required("summary"),
    _required("summary_fr"),
    _required("importance", sa.Integer),
    _required("reasons", sa.JSON),
    _required("happened_at", UtcTime, index=True),
)

watch_hits = sa.Table(
    "watch_hits",
    metadata,
    _key("watch_id"),
    _key("event_id"),
    _required("sent_to", sa.JSON),
    _optional("send_at", UtcTime),
    sa.Index("ix_watch_hits_send_at", "send_at"),
)
