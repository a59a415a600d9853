"""The database: decisions, registers, ledgers and the audit log. Opening it migrates it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import BondvalError, InputError
from valuation_core.storage.privacy import make_private_file

_LOCK = 0x626F6E64  # PostgreSQL advisory lock
_MIGRATIONS = Path(__file__).with_name("migrations")
_VERSION = sa.table("bondval_version", sa.column("version_num"))


def _text(*names: str, nullable: bool = False) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=nullable) for name in names]


def _keys(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, primary_key=True) for name in names]


metadata = sa.MetaData()

gate_decisions = sa.Table(
    "gate_decisions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("date", sa.Date, nullable=False, index=True),
    sa.Column("run_id", sa.Text, nullable=False),
    sa.Column("gate", sa.Text, nullable=False),
    sa.Column("hold_reasons", sa.JSON, nullable=False),
    sa.Column("release_reason", sa.Text),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("report_key", sa.Text),
    sa.Column("decided_at", sa.DateTime, nullable=False),
)
subscriptions = sa.Table(
    "subscriptions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("institution", sa.Text, nullable=False, unique=True),
    sa.Column("contact", sa.Text),
    sa.Column("emails", sa.JSON, nullable=False),
    sa.Column("products", sa.JSON, nullable=False),
    sa.Column("active", sa.Boolean, nullable=False),
    sa.Column("active_since", sa.DateTime, nullable=False),
)
audit_log = sa.Table(
    "audit_log",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("at", sa.DateTime, nullable=False),
    *_text("actor", "action", "subject", "details", "sha256"),
    sa.Index("ix_audit_log_subject", "subject"),
    sa.Index("ix_audit_log_action", "action"),
)
overrides = sa.Table(
    "overrides",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("kind", "target", "reason", "status", "proposed_by"),
    *(sa.Column(name, sa.Float) for name in ("tenor_years", "value")),
    *_text("rating", "decided_by", nullable=True),
    *(sa.Column(name, sa.Date, nullable=False) for name in ("first_day", "last_day")),
    sa.Column("backdated", sa.Boolean, nullable=False),
    sa.Column("revoked_from", sa.Date),
)
announcements = sa.Table(
    "announcements",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("kind", "product", "reason", "announced_by"),
    *(sa.Column(name, sa.Date, nullable=False) for name in ("announced_date", "effective_date")),
    *_text("short_notice_reason", nullable=True),
    *(sa.Column(name, sa.JSON, nullable=False) for name in ("files", "changes")),
)
complaints = sa.Table(
    "complaints",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("name", "institution", "email", "phone", "product", "complaint", "grounds"),
    sa.Column("attachments", sa.JSON, nullable=False),
    *(sa.Column(name, sa.Date, nullable=False) for name in ("received_date", "due_date")),
    *_text("reply", "replied_by", nullable=True),
    sa.Column("replied_date", sa.Date),
)
consultations = sa.Table(
    "consultations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("title", "reason", "proposal", "opened_by"),
    sa.Column("opened_date", sa.Date, nullable=False),
    sa.Column("feedback_until", sa.Date, nullable=False),
    *_text("conclusion", "closed_by", nullable=True),
    sa.Column("closed_date", sa.Date),
    sa.Column("announcement_id", sa.Integer, sa.ForeignKey("announcements.id")),
)
consultation_feedback = sa.Table(
    "consultation_feedback",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("consultation_id", sa.Integer, sa.ForeignKey("consultations.id"), nullable=False),
    *_text("institution", "feedback", "recorded_by"),
    sa.Column("received_date", sa.Date, nullable=False),
)
conflicts = sa.Table(
    "conflicts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("person", "interest", "measure", "declared_by"),
    *_text("target", "disclosure", "ended_by", nullable=True),
    sa.Column("declared_date", sa.Date, nullable=False),
    sa.Column("ended_date", sa.Date),
)
licences = sa.Table("licences", metadata, *_keys("product"), sa.Column("licensed", sa.Boolean, nullable=False))
entitlements = sa.Table("entitlements", metadata, *_keys("institution", "product"))
watchlists = sa.Table("watchlists", metadata, *_keys("institution", "bond_code"))
api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("institution"),
    sa.Column("sha256", sa.Text, nullable=False, unique=True),
    sa.Column("issued_date", sa.Date, nullable=False),
    sa.Column("revoked_date", sa.Date),
)
sessions = sa.Table(
    "portal_sessions",
    metadata,
    *_keys("sha256"),
    sa.Column("key_id", sa.Integer, sa.ForeignKey("api_keys.id"), nullable=False),
    sa.Column("expires_at", sa.DateTime, nullable=False),
)
subscription_requests = sa.Table(
    "subscription_requests",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_text("institution", "contact", "email", "status"),
    sa.Column("products", sa.JSON, nullable=False),
    sa.Column("received_date", sa.Date, nullable=False),
    *_text("decided_by", nullable=True),
)


@contextmanager
def exclusively(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that waits for, and then keeps out, every other of its kind."""
    with engine.begin() as connection:
        embedded = engine.dialect.name == "sqlite"
        connection.exec_driver_sql("BEGIN IMMEDIATE" if embedded else f"SELECT pg_advisory_xact_lock({_LOCK})")
        yield connection


def rows_of(engine: sa.Engine, table: sa.Table, **where: Any) -> list[dict[str, Any]]:
    with engine.connect() as connection:
        query = table.select().filter_by(**where).order_by(*table.primary_key)
        return [dict(row) for row in connection.execute(query).mappings()]


def utc_now() -> datetime:
    """Times are stored in UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def open_database(url: str) -> sa.Engine:
    try:
        address = sa.make_url(url)
        embedded = address.get_backend_name() == "sqlite"
        engine = sa.create_engine(
            address, poolclass=sa.NullPool, connect_args={"timeout": 60} if embedded else {"connect_timeout": 10}
        )
    except (sa.exc.ArgumentError, ValueError, ImportError) as error:
        # The cause is not chained, since its text may hold the password.
        cause = f"its driver is missing ({error})" if isinstance(error, ImportError) else "it is not a SQLAlchemy URL"
        raise InputError(f"BONDVAL_DATABASE_URL cannot be used: {cause}") from None
    if embedded and address.database:
        make_private_file(Path(address.database))
    try:
        if not _is_current(engine):
            _migrate(engine)
    except sa.exc.DBAPIError as error:
        raise BondvalError(f"the database {address.render_as_string()} cannot be opened: {error.orig}") from None
    sa.event.listen(engine, "handle_error", _name_the_outage)
    return engine


def _is_current(engine: sa.Engine) -> bool:
    """This only reads, so a role that may not change the schema can open the database."""
    newest = max(path.name.partition("_")[0] for path in _MIGRATIONS.glob("versions/[0-9]*.py"))
    with engine.connect() as connection:
        if not sa.inspect(connection).has_table(_VERSION.name):
            return False
        return connection.scalar(sa.select(_VERSION.c.version_num)) == newest


def _migrate(engine: sa.Engine) -> None:
    from alembic import command, config, util

    settings = config.Config()
    settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    try:
        # One process migrates at a time, and a crash leaves no half of a migration.
        with exclusively(engine) as connection:
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")
    except util.CommandError as error:
        raise BondvalError(f"the database was written by a newer bondval; upgrade it ({error})") from error


def _name_the_outage(context: sa.engine.ExceptionContext) -> None:
    if isinstance(context.sqlalchemy_exception, sa.exc.OperationalError):
        raise BondvalError(f"the database failed: {context.original_exception}")
