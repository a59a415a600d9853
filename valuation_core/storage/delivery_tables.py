"""The database's tables of the outbox, of what each subscriber gets, of approved webhooks, and of research posts."""

import sqlalchemy as sa

from valuation_core.storage.database import metadata

# `publishing.delivery.outbox.Message` explains the columns.
outbox = sa.Table(
    "outbox",
    metadata,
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
# A subscription from before this table has no row in it, and gets the whole of each product by mail.
subscription_options = sa.Table(
    "subscription_options",
    metadata,
    sa.Column("subscription_id", sa.Integer, sa.ForeignKey("subscriptions.id"), primary_key=True, autoincrement=False),
    sa.Column("bonds", sa.Text, nullable=False),
    sa.Column("bond_codes", sa.JSON, nullable=False),
    sa.Column("method", sa.Text),
    sa.Column("layout", sa.Text, nullable=False),
    sa.Column("file_format", sa.Text),
    sa.Column("sftp_connection", sa.Text),
    sa.Column("webhook_url", sa.Text),
)
portfolios = sa.Table(
    "portfolios",
    metadata,
    sa.Column("institution", sa.Text, primary_key=True),
    sa.Column("transactions", sa.JSON, nullable=False),
    sa.Column("choices", sa.JSON, nullable=False),
    sa.Column("kept_date", sa.Date, nullable=False),
)
webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("institution", sa.Text, nullable=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("is_internal", sa.Boolean, nullable=False),
    sa.Column("secret", sa.Text, nullable=False),
    sa.Column("approved_by", sa.Text, nullable=False),
    sa.Column("approved_date", sa.Date, nullable=False),
    sa.Column("revoked_date", sa.Date),
)
research_posts = sa.Table(
    "research_posts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("title", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("attachments", sa.JSON, nullable=False),
    sa.Column("posted_by", sa.Text, nullable=False),
    sa.Column("posted_date", sa.Date, nullable=False),
    sa.Column("withdrawn_date", sa.Date),
)
