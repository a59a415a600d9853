"""Subscribers' transactions, kept for their month-end accounts."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "portfolios",
        sa.Column("institution", sa.Text, primary_key=True),
        sa.Column("transactions", sa.JSON, nullable=False),
        sa.Column("choices", sa.JSON, nullable=False),
        sa.Column("kept_date", sa.Date, nullable=False),
    )
