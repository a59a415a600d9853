"""Rehearsing on a copy of the database, for a version of bondval that is not yet the one that publishes."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import Config
from valuation_core.storage.database import metadata


@contextmanager
def rehearsal_on_a_copy(config: Config) -> Iterator[Installation]:
    """As `Installation.rehearsal`, with a copy of the database too.

    Opening the database itself would migrate it, and the version that still publishes each day would then refuse it.
    """
    with tempfile.TemporaryDirectory(prefix="bondval-") as folder:
        installation = Installation(replace(config, database_url=f"sqlite:///{Path(folder, 'copy.db')}"))
        installation.store = Installation(config).store
        with installation.database.begin() as copy:
            _copy_rows(config.database_url, copy)
        with installation.rehearsal() as rehearsal:
            yield rehearsal


def _copy_rows(url: str, copy: sa.Connection) -> None:
    """Migrations only add tables and columns, so an older database's rows fit the present schema as they are."""
    try:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as source:
            inspector = sa.inspect(source)
            for table in metadata.sorted_tables:
                if not inspector.has_table(table.name):
                    continue
                stored = {column["name"] for column in inspector.get_columns(table.name)}
                query = sa.select(*(column for column in table.columns if column.name in stored))
                rows = [dict(row) for row in source.execute(query).mappings()]
                if rows:
                    copy.execute(table.insert(), rows)
    except sa.exc.DBAPIError as error:
        raise BondvalError(f"the database cannot be read: {error.orig}") from None
    except (sa.exc.ArgumentError, ValueError, ImportError):
        # The cause is not chained, since its text may hold the password.
        raise BondvalError("BONDVAL_DATABASE_URL is not a SQLAlchemy URL, or its driver is missing") from None
