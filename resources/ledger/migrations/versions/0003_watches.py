"""Watches, the pages that they follow, and what they found."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "watches",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("source", sa.Text),
        sa.Column("owner", sa.Text),
        sa.Column("visibility", sa.Text, nullable=False),
        sa.Column("is_guarded", sa.Boolean, nullable=False),
        sa.Column("is_operators", sa.Boolean, nullable=False),
        sa.Column("every_seconds", sa.Integer, nullable=False),
        sa.Column("least_importance", sa.Integer, nullable=False),
        sa.Column("notify", sa.JSON, nullable=False),
        sa.Column("after_snapshot_id", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("due_at", sa.DateTime),
        sa.Column("checked_at", sa.DateTime),
        sa.Column("examined", sa.Text),
        sa.Column("fault", sa.Text),
    )
    op.create_table(
        "watched_pages",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("audience", sa.Text, nullable=False, index=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("snapshot_id", sa.BigInteger),
        sa.Column("redirects_to", sa.Text),
        sa.Column("etag", sa.Text),
        sa.Column("last_modified", sa.Text),
        sa.Column("digest", sa.Text),
        sa.Column("failures", sa.Integer, nullable=False),
    )
    op.create_table(
        "watch_events",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("source", sa.Text),
        sa.Column("is_public", sa.Boolean, nullable=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("title", sa.Text),
        sa.Column("change_type", sa.Text, nullable=False),
        sa.Column("from_snapshot_id", sa.BigInteger),
        sa.Column("to_snapshot_id", sa.BigInteger),
        sa.Column("moved_to", sa.Text),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("summary_fr", sa.Text, nullable=False),
        sa.Column("importance", sa.Integer, nullable=False),
        sa.Column("reasons", sa.JSON, nullable=False),
        sa.Column("happened_at", sa.DateTime, nullable=False, index=True),
    )
    op.create_table(
        "watch_hits",
        sa.Column("watch_id", sa.Text, primary_key=True),
        sa.Column("event_id", sa.Text, primary_key=True),
        sa.Column("sent_to", sa.JSON, nullable=False),
        sa.Column("send_at", sa.DateTime, index=True),
    )
