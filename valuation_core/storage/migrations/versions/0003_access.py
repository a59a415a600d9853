"""Licences, entitlements, keys, sessions, watchlists and requests to subscribe."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _keys(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, primary_key=True) for name in names]


def upgrade() -> None:
    op.create_table("licences", *_keys("product"), sa.Column("licensed", sa.Boolean, nullable=False))
    op.create_table("entitlements", *_keys("institution", "product"))
    op.create_table("watchlists", *_keys("institution", "bond_code"))
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("institution", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False, unique=True),
        sa.Column("issued_date", sa.Date, nullable=False),
        sa.Column("revoked_date", sa.Date),
    )
    op.create_table(
        "portal_sessions",
        *_keys("sha256"),
        sa.Column("key_id", sa.Integer, sa.ForeignKey("api_keys.id"), nullable=False),
        sa.Column("expires_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "subscription_requests",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("institution", "contact", "email", "status")),
        sa.Column("products", sa.JSON, nullable=False),
        sa.Column("received_date", sa.Date, nullable=False),
        sa.Column("decided_by", sa.Text),
    )
