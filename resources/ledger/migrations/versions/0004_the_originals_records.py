"""Keep the original HealthArchive's job ids, change ids, usage counts and notes on reports."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("legacy_ids", sa.Column("job_id", sa.BigInteger))
    op.create_index("ix_legacy_ids_job_id", "legacy_ids", ["job_id"])
    op.create_index("ix_legacy_ids_captured_at", "legacy_ids", ["captured_at"])
    op.add_column("issue_reports", sa.Column("internal_notes", sa.Text))
    op.create_table(
        "legacy_changes",
        sa.Column("change_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("from_legacy_id", sa.BigInteger),
        sa.Column("to_legacy_id", sa.BigInteger, nullable=False, index=True),
    )
    op.create_table(
        "legacy_usage",
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("event", sa.Text, primary_key=True),
        sa.Column("count", sa.BigInteger, nullable=False),
    )
