"""The database: gate decisions, subscriptions and the delivery ledger. Opening it migrates it."""

from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from valuation_core.errors import BondvalError, InputError

_MIGRATION_LOCK = 0x626F6E64  # PostgreSQL advisory lock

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
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("date", sa.Date, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("subscription_id", sa.Integer, sa.ForeignKey("subscriptions.id"), primary_key=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("message_id", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("reached", sa.JSON, nullable=False),
    sa.Column("possible_duplicate", sa.Boolean, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("updated_at", sa.DateTime, nullable=False),
)


def utc_now() -> datetime:
    """Times are stored in UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def open_database(url: str) -> sa.Engine:
    from alembic import command, config, util

    try:
        address = sa.make_url(url)
        embedded = address.get_backend_name() == "sqlite"
        engine = sa.create_engine(address, poolclass=sa.NullPool, connect_args={"timeout": 60} if embedded else {})
    except (sa.exc.ArgumentError, ValueError, ImportError) as error:
        # The cause is not chained, since its text may hold the password.
        cause = f"its driver is missing ({error})" if isinstance(error, ImportError) else "it is not a SQLAlchemy URL"
        raise InputError(f"BONDVAL_DATABASE_URL cannot be used: {cause}") from None
    if embedded and address.database:
        Path(address.database).parent.mkdir(parents=True, exist_ok=True)
    settings = config.Config()
    settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        with engine.begin() as connection:
            # One process migrates at a time, and a crash leaves no half of a migration.
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if embedded else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
            )
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")
    except sa.exc.DBAPIError as error:
        raise BondvalError(f"the database {address.render_as_string()} cannot be opened: {error.orig}") from None
    except util.CommandError as error:
        raise BondvalError(f"the database was written by a newer bondval; upgrade it ({error})") from error
    sa.event.listen(engine, "handle_error", _name_the_outage)
    return engine


def _name_the_outage(context: sa.engine.ExceptionContext) -> None:
    if isinstance(context.sqlalchemy_exception, sa.exc.OperationalError):
        raise BondvalError(f"the database failed: {context.original_exception}")
