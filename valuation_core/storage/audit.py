"""The audit log. Each entry's hash covers the one before, and the database refuses to change or delete any."""

import hashlib
import json
import os
import pwd
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from valuation_core.storage.database import audit_log, exclusively, rows_of, utc_now


def system_user() -> str:
    """From the process's user id, which unlike ``$USER`` its owner cannot choose."""
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return f"uid {os.geteuid()}"


class Audited:
    """A transaction that no other audited one overlaps, so a change and its entry are made together or not at all."""

    def __init__(self, connection: sa.Connection, actor: str) -> None:
        self.connection, self._actor = connection, actor

    def record(self, action: str, subject: str, **details: Any) -> None:
        last = self.connection.execute(audit_log.select().order_by(audit_log.c.number.desc()).limit(1)).first()
        text = json.dumps(details, ensure_ascii=False, sort_keys=True, default=str)
        entry = {"number": last.number + 1 if last else 1, "at": utc_now(), "actor": self._actor}
        entry |= {"action": action, "subject": subject, "details": text}
        self.connection.execute(audit_log.insert().values(**entry, sha256=_hash(last.sha256 if last else "", entry)))

    def has(self, action: str, subject: str) -> bool:
        return self.connection.execute(audit_log.select().filter_by(action=action, subject=subject)).first() is not None


@contextmanager
def audited(engine: sa.Engine, actor: str) -> Iterator[Audited]:
    with exclusively(engine) as connection:
        yield Audited(connection, actor)


def entries(engine: sa.Engine) -> list[dict[str, Any]]:
    return rows_of(engine, audit_log)


def listed(log: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [entry | {"at": entry["at"].isoformat(timespec="seconds")} for entry in log]


def head(engine: sa.Engine) -> str | None:
    """The last entry's hash. A manifest keeps it, so that cutting the log short shows too."""
    with engine.connect() as connection:
        return connection.scalar(sa.select(audit_log.c.sha256).order_by(audit_log.c.number.desc()).limit(1))


def first_broken(log: list[dict[str, Any]]) -> int | None:
    """The number of the first entry that is not as it was written, or that follows a missing one."""
    links = zip(["", *(entry["sha256"] for entry in log)], log, strict=False)
    return next((entry["number"] for before, entry in links if _hash(before, entry) != entry["sha256"]), None)


def _hash(before: str, entry: Mapping[str, Any]) -> str:
    fields = [before, *(str(entry[name]) for name in ("number", "at", "actor", "action", "subject", "details"))]
    return hashlib.sha256(json.dumps(fields).encode()).hexdigest()
