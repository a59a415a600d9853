"""Locks between processes: on a file, and in PostgreSQL for a store that cannot refuse to overwrite an object."""

import fcntl
import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from valuation_core.errors import BondvalError

NamedLock = Callable[[str], AbstractContextManager[None]]

_CONNECT_SECONDS = 10


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """One holder at a time, among threads and processes. A holder that dies lets go."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def shared_lock(database_url: str) -> NamedLock | None:
    """Gives each name to one holder at a time, among all who use that database.

    There is none with SQLite, since two homes on one store would each have a database of their own.
    """
    return partial(_holding, database_url) if database_url.startswith("postgresql") else None


@contextmanager
def _holding(database_url: str, name: str) -> Iterator[None]:
    number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
    engine = sa.create_engine(database_url, poolclass=sa.NullPool, connect_args={"connect_timeout": _CONNECT_SECONDS})
    try:
        with engine.begin() as connection:
            connection.execute(sa.text("SELECT pg_advisory_xact_lock(CAST(:number AS bigint))"), {"number": number})
            yield
    except sa.exc.DBAPIError as error:
        raise BondvalError(f"the database failed: {error.orig}") from None
