"""Overrides, the audit log, announcements, complaints, and the ledger of notices."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _text(*names: str, nullable: bool = False) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=nullable) for name in names]


def upgrade() -> None:
    op.create_table(
        "audit_log",
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("at", sa.DateTime, nullable=False),
        *_text("actor", "action", "subject", "details", "sha256"),
    )
    op.create_index("ix_audit_log_subject", "audit_log", ["subject"])
    op.create_table(
        "overrides",
        sa.Column("id", sa.Integer, primary_key=True),
        *_text("kind", "target", "reason", "status", "proposed_by"),
        *(sa.Column(name, sa.Float) for name in ("tenor_years", "value")),
        *_text("rating", "decided_by", nullable=True),
        *(sa.Column(name, sa.Date, nullable=False) for name in ("first_day", "last_day")),
        sa.Column("backdated", sa.Boolean, nullable=False),
        sa.Column("revoked_from", sa.Date),
    )
    op.create_table(
        "announcements",
        sa.Column("id", sa.Integer, primary_key=True),
        *_text("kind", "product", "reason", "announced_by"),
        *(sa.Column(name, sa.Date, nullable=False) for name in ("announced_date", "effective_date")),
        *_text("short_notice_reason", nullable=True),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("files", "changes")),
    )
    op.create_table(
        "complaints",
        sa.Column("id", sa.Integer, primary_key=True),
        *_text("name", "institution", "email", "phone", "product", "complaint", "grounds"),
        sa.Column("attachments", sa.JSON, nullable=False),
        *(sa.Column(name, sa.Date, nullable=False) for name in ("received_date", "due_date")),
        *_text("reply", "replied_by", nullable=True),
        sa.Column("replied_date", sa.Date),
    )
    op.create_table(
        "notices",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("notice", "party")),
        *_text("status", "message_id", "detail"),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("reached", sa.JSON, nullable=False),
        sa.Column("possible_duplicate", sa.Boolean, nullable=False),
        sa.Column("updated_at", sa.DateTime, nullable=False),
    )
    refusal = "'the audit log is append-only'"
    if op.get_bind().dialect.name == "sqlite":
        for change in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER audit_{change} BEFORE {change} ON audit_log BEGIN SELECT RAISE(ABORT, {refusal}); END"
            )
    else:
        op.execute(
            f"CREATE FUNCTION bondval_refuse() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE {refusal}; END$$"
        )
        op.execute(
            "CREATE TRIGGER audit_kept BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_log "
            "EXECUTE FUNCTION bondval_refuse()"
        )
