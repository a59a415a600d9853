"""One outbox, which takes over the rows of the ledgers of deliveries and of notices."""

import sqlalchemy as sa
from alembic import op

from valuation_core.storage.migrations.ledgers import as_outbox_rows

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    outbox = op.create_table(
        "outbox",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False, server_default="alert"),
        sa.Column("topic", sa.Text, nullable=False),
        sa.Column("party", sa.Text, nullable=False),
        sa.Column("address", sa.Text),
        sa.Column("date", sa.Date, index=True),
        sa.Column("revision", sa.Integer),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False, server_default=""),
        sa.Column("status", sa.Text, nullable=False, server_default="pending", index=True),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("reached", sa.JSON, nullable=False, server_default="[]"),
        sa.Column("left_out", sa.JSON, nullable=False, server_default="[]"),
        sa.Column("copy", sa.Integer, nullable=False, server_default="1"),
        sa.Column("is_requested", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("possible_duplicate", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("message_id", sa.Text, nullable=False, server_default=""),
        sa.Column("detail", sa.Text, nullable=False, server_default=""),
        sa.Column("queued_at", sa.DateTime, nullable=False),
        sa.Column("updated_at", sa.DateTime, nullable=False),
        sa.Column("expires_at", sa.DateTime, nullable=False),
        sa.UniqueConstraint("topic", "party"),
    )
    connection = op.get_bind()
    tables = {}
    for name in ("deliveries", "notices", "subscriptions", "complaints"):
        table = sa.Table(name, sa.MetaData(), autoload_with=connection)
        rows = connection.execute(table.select().order_by(*table.primary_key))
        tables[name] = [dict(row) for row in rows.mappings()]
    op.bulk_insert(outbox, as_outbox_rows(tables))
    op.drop_table("deliveries")
    op.drop_table("notices")
