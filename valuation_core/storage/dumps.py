"""The whole database as plain rows, which either kind of database can take back."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from valuation_core.storage import delivery_tables
from valuation_core.storage.database import audit_log, metadata
from valuation_core.storage.migrations.ledgers import as_outbox_rows

Tables = dict[str, list[dict[str, Any]]]


def dump(connection: sa.Connection) -> Tables:
    tables = {}
    for table in metadata.sorted_tables:
        rows = connection.execute(table.select().order_by(*table.primary_key)).mappings()
        tables[table.name] = [dict(row) for row in rows]
    return tables


def load(connection: sa.Connection, tables: Tables) -> None:
    """In place of all that the database has. The rows are as JSON gives them back, with dates as text."""
    if delivery_tables.outbox.name not in tables:
        numbered = enumerate(as_outbox_rows(tables), start=1)
        tables = tables | {delivery_tables.outbox.name: [row | {"id": number} for number, row in numbered]}
    with _log_unlocked(connection):
        for table in reversed(metadata.sorted_tables):
            connection.execute(table.delete())
    for table in metadata.sorted_tables:
        _fill(connection, table, tables.get(table.name, []))


@contextmanager
def _log_unlocked(connection: sa.Connection) -> Iterator[None]:
    """Lift the refusal to delete audit entries. If the transaction fails, the refusal comes back with the rest."""
    if connection.dialect.name == "sqlite":
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        triggers = connection.exec_driver_sql(query, (audit_log.name,)).all()
        for name, _ in triggers:
            connection.exec_driver_sql(f"DROP TRIGGER {connection.dialect.identifier_preparer.quote(name)}")
        yield
        for _, definition in triggers:
            connection.exec_driver_sql(definition)
    else:
        connection.exec_driver_sql("ALTER TABLE audit_log DISABLE TRIGGER USER")
        yield
        connection.exec_driver_sql("ALTER TABLE audit_log ENABLE TRIGGER USER")


def _fill(connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    for column in table.columns:
        kind = {sa.Date: date, sa.DateTime: datetime}.get(type(column.type))
        if kind:
            rows = [row | {column.name: row.get(column.name) and kind.fromisoformat(row[column.name])} for row in rows]
    connection.execute(table.insert(), rows)
    if "id" in table.columns and connection.dialect.name == "postgresql":
        sequence = sa.func.pg_get_serial_sequence(table.name, "id")
        connection.execute(sa.select(sa.func.setval(sequence, max(row["id"] for row in rows))))
