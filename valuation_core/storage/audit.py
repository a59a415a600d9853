"""The audit log. Each entry's hash covers the one before, and the database refuses to change or delete any."""

import hashlib
import json
import os
import pwd
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.storage.database import audit_log, exclusively, rows_of, utc_now

PUBLISH = "publish"
START_AFRESH = "start_afresh"


class Entry(NamedTuple):
    number: int
    at: datetime  # UTC
    actor: str
    action: str
    subject: str
    details: dict[str, Any]


def system_user() -> str:
    """From the process's user id, which unlike ``$USER`` its owner cannot choose."""
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return f"uid {os.geteuid()}"


class Audited:
    """A transaction that no other audited one overlaps, so a change and its entry are made together or not at all."""

    def __init__(self, connection: sa.Connection, actor: str) -> None:
        self.connection = connection
        self._actor = actor

    def insert(self, table: sa.Table, **values: Any) -> int:
        """Add a row to a register, and give its number."""
        return self.connection.execute(table.insert().values(**values).returning(table.c.id)).scalar_one()

    def record(self, action: str, subject: str, **details: Any) -> None:
        last = self.connection.execute(audit_log.select().order_by(audit_log.c.number.desc()).limit(1)).first()
        text = json.dumps(details, ensure_ascii=False, sort_keys=True, default=str)
        entry = {"number": last.number + 1 if last else 1, "at": utc_now(), "actor": self._actor}
        entry |= {"action": action, "subject": subject, "details": text}
        self.connection.execute(audit_log.insert().values(**entry, sha256=_hash(last.sha256 if last else "", entry)))


@contextmanager
def audited(engine: sa.Engine, actor: str) -> Iterator[Audited]:
    with exclusively(engine) as connection:
        yield Audited(connection, actor)


def entries(engine: sa.Engine) -> list[dict[str, Any]]:
    return rows_of(engine, audit_log)


def entries_of(connection: sa.Connection, *actions: str, subject: str | None = None) -> list[Entry]:
    """The entries of some actions, oldest first. Decisions rest on them, so one that has been edited is an error."""
    before = audit_log.alias("before")
    pairs = audit_log.outerjoin(before, before.c.number == audit_log.c.number - 1)
    query = sa.select(audit_log, before.c.sha256.label("hash_before")).select_from(pairs)
    query = query.where(audit_log.c.action.in_(actions)).order_by(audit_log.c.number)
    if subject is not None:
        query = query.where(audit_log.c.subject == subject)
    rows = [dict(row) for row in connection.execute(query).mappings()]
    for row in rows:
        if _hash(row["hash_before"] or "", row) != row["sha256"]:
            raise BondvalError(
                f"the audit log has been changed, at or just before entry {row['number']}. "
                "Find out by whom, and then run `bondval restore PLACE --replace-database`"
            )
    return [parsed(row) for row in rows]


def parsed(row: Mapping[str, Any]) -> Entry:
    return Entry(row["number"], row["at"], row["actor"], row["action"], row["subject"], json.loads(row["details"]))


def digest_of(form: Mapping[str, Any]) -> str:
    """By this the portal knows a form that comes again, although it may not read what the earlier ones said."""
    return hashlib.sha256(json.dumps(form, sort_keys=True, default=str).encode()).hexdigest()


def numbers_with_digest(connection: sa.Connection, action: str, digest: str) -> list[int]:
    """Of the records, such as ``complaint 7``, whose entries of that action have that digest."""
    entries = entries_of(connection, action)
    return [int(entry.subject.split()[-1]) for entry in entries if entry.details.get("digest") == digest]


def publications(connection: sa.Connection, only: str | None = None) -> dict[str, str]:
    """The hash of each published revision's manifest, by its label, or ``only`` that of one label.

    Those that a fresh start gave up are left out.
    """
    query = audit_log.select().where(audit_log.c.action.in_((PUBLISH, START_AFRESH))).order_by(audit_log.c.number)
    if only:
        query = query.where((audit_log.c.subject == only) | (audit_log.c.action == START_AFRESH))
    hashes: dict[str, str] = {}
    for row in connection.execute(query):
        details = json.loads(row.details)
        if row.action == PUBLISH:
            hashes[row.subject] = details["manifest_sha256"]
        for label in details.get("forgotten", ()):
            hashes.pop(label, None)
    return hashes


def has_hash(connection: sa.Connection, sha256: str) -> bool:
    return connection.execute(audit_log.select().filter_by(sha256=sha256)).first() is not None


def listed(log: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [entry | {"at": entry["at"].isoformat(timespec="seconds")} for entry in log]


def head(connection: sa.Connection) -> str | None:
    """The last entry's hash. A manifest keeps it, so that cutting the log short shows too."""
    return connection.scalar(sa.select(audit_log.c.sha256).order_by(audit_log.c.number.desc()).limit(1))


def first_broken(log: list[dict[str, Any]]) -> int | None:
    """The number of the first entry that is not as it was written, or that follows a missing one."""
    links = zip(["", *(entry["sha256"] for entry in log)], log, strict=False)
    return next((entry["number"] for before, entry in links if _hash(before, entry) != entry["sha256"]), None)


def _hash(before: str, entry: Mapping[str, Any]) -> str:
    fields = [before, *(str(entry[name]) for name in ("number", "at", "actor", "action", "subject", "details"))]
    return hashlib.sha256(json.dumps(fields).encode()).hexdigest()
