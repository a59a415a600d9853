"""The register of expert judgement. An override applies once a second person has approved it."""

import math
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, get_args

import sqlalchemy as sa

from valuation_core.conventions.vocabulary import RATINGS
from valuation_core.errors import InputError
from valuation_core.publishing.delivery.notices import tell_operators
from valuation_core.publishing.governance import override_log
from valuation_core.publishing.governance.quality_control import same_person
from valuation_core.storage.audit import Audited, audited
from valuation_core.storage.database import overrides
from valuation_core.valuation.prices.judgement import Kind, Override

KINDS = get_args(Kind)

_LONGEST = timedelta(days=366)
_RANGES = {"price": (-100, 1000), "spread": (-2000, 1e6), "curve_point": (-3, 40)}


def propose(
    engine: sa.Engine,
    actor: str,
    *,
    kind: str,
    target: str,
    value: str | None,
    tenor_years: float | None,
    reason: str,
    first_day: date,
    last_day: date,
    next_day: date,
    describe: Callable[[dict[str, Any]], str],
) -> int:
    """Returns its number. A ``first_day`` before ``next_day``, the first not published, is for a restatement.

    ``describe`` puts its row into words, for the alert that asks for a second person.
    """
    if kind not in KINDS:
        raise InputError(f"the kind must be one of {', '.join(KINDS)}")
    if not reason.strip() or not target.strip():
        raise InputError("an override needs a target and a reason")
    if not first_day <= last_day <= first_day + _LONGEST:
        raise InputError(f"it must expire on {first_day}, its first day, or within a year after")
    if (kind == "curve_point") != (tenor_years is not None) or not 0 <= (tenor_years or 0) <= 30:
        raise InputError("a curve point needs a tenor from 0 to 30 years, and no other kind takes one")
    fields = {
        "kind": kind,
        "target": target.strip(),
        "tenor_years": tenor_years,
        **_figure(kind, value),
        "reason": " ".join(reason.split()),
    }
    fields |= {"first_day": first_day, "last_day": last_day, "backdated": first_day < next_day}
    with audited(engine, actor) as change:
        number = change.insert(overrides, **fields, status="proposed", proposed_by=actor)
        change.record("propose_override", f"override {number}", **fields)
        summary = describe(_row(change.connection, number)._asdict())
        tell_operators(
            change.connection, f"override {number} awaits approval", f"{actor} proposes: {summary}\nReason: {reason}"
        )
    return number


def decide(engine: sa.Engine, actor: str, number: int, *, approve: bool, next_day: date) -> None:
    """Days published while it waited stay as they are."""
    with audited(engine, actor) as change:
        row = _row(change.connection, number)
        status = "approved" if approve else "rejected"
        if (row.status, row.decided_by) == (status, actor):
            return
        in_force(change.connection, next_day)  # what is approved must be what was proposed
        if row.status != "proposed":
            raise InputError(f"override {number} is already {row.status}")
        if approve and same_person(actor, row.proposed_by):
            raise InputError(f"{actor} proposed override {number}, so another person must approve it")
        first_day = row.first_day if row.backdated else max(row.first_day, next_day)
        if approve and first_day > row.last_day:
            raise InputError(f"override {number} expired on {row.last_day}")
        _update(
            change,
            number,
            "approve_override" if approve else "reject_override",
            status=status,
            decided_by=actor,
            first_day=first_day,
        )


def revoke(engine: sa.Engine, actor: str, number: int, reason: str, from_day: date) -> None:
    with audited(engine, actor) as change:
        row = _row(change.connection, number)
        if row.status != "approved":
            raise InputError(f"override {number} is {row.status}, so it cannot be revoked")
        _update(change, number, "revoke_override", reason, status="revoked", revoked_from=from_day)


def in_force(connection: sa.Connection, day: date) -> list[Override]:
    """In an exclusive transaction. Raises `InputError` if the register is not what the audit log says it is."""
    stored, logged = override_log.stored_and_logged(connection)
    edits = override_log.edits(stored, logged)
    if edits:
        advice = "Find out who changed the database. `bondval overrides repair` then puts back what the log says."
        raise InputError("\n".join([*edits, advice]))
    return override_log.standing_on(logged, day)


def row_of(engine: sa.Engine, number: int) -> dict[str, Any]:
    with engine.connect() as connection:
        return _row(connection, number)._asdict()


def _figure(kind: str, value: str | None) -> dict[str, Any]:
    if kind == "exclude_sample":
        if value is not None:
            raise InputError("excluding a sample takes no value")
        return {}
    if kind == "rating":
        rating = (value or "").upper()
        if rating not in RATINGS[:-1]:
            raise InputError(f"the rating must be one of {', '.join(RATINGS[:-1])}")
        return {"rating": rating}
    try:
        figure = float(value or "")
    except ValueError:
        figure = math.nan
    if not _RANGES[kind][0] <= figure <= _RANGES[kind][1]:
        raise InputError(f"a {kind} needs a value from {_RANGES[kind][0]:,.0f} to {_RANGES[kind][1]:,.0f}")
    return {"value": figure}


def _row(connection: sa.Connection, number: int) -> sa.Row[Any]:
    row = connection.execute(overrides.select().filter_by(id=number)).first()
    if row is None:
        raise InputError(f"there is no override {number}; see `bondval overrides list`")
    return row


def _update(change: Audited, number: int, action: str, reason: str | None = None, **fields: Any) -> None:
    change.connection.execute(overrides.update().filter_by(id=number).values(**fields))
    change.record(action, f"override {number}", **fields, **({"reason": reason} if reason else {}))
