"""Let an entry's URL be longer than a row of PostgreSQL's usual index."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.drop_index("ix_entries_identity", "entries")
    op.create_index("ix_entries_identity", "entries", ["identity"], postgresql_using="hash")
