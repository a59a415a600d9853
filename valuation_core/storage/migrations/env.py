"""Alembic's entry point. `open_database` hands it the connection."""

from alembic import context

# A version table of our own, so that the database can be shared with another Alembic user such as Airflow.
context.configure(connection=context.config.attributes["connection"], version_table="bondval_version")
with context.begin_transaction():
    context.run_migrations()
