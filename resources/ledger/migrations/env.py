"""Alembic's entry point. The ledger passes in a connection that already holds the write lock."""

from alembic import context

from resources.ledger.database import VERSION_TABLE

connection = context.config.attributes["connection"]
context.configure(connection=connection, version_table=VERSION_TABLE, render_as_batch=True)
context.run_migrations()
