"""The register of overrides as the audit log tells it, against which the register itself is checked."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import sqlalchemy as sa

from valuation_core.storage.audit import Entry, audited, entries_of
from valuation_core.storage.database import overrides
from valuation_core.valuation.prices.judgement import Override

ACTIONS = ("propose_override", "approve_override", "reject_override", "revoke_override")

_DECIDED = ("status", "decided_by", "first_day", "revoked_from")
_DATES = ("first_day", "last_day", "revoked_from")

Register = dict[int, dict[str, Any]]


def replayed(entries: Iterable[Entry]) -> Register:
    """Each override's row, by its number."""
    register: Register = {}
    for entry in entries:
        number = int(entry.subject.removeprefix("override "))
        fields = {name: date.fromisoformat(value) if name in _DATES else value for name, value in entry.details.items()}
        if entry.action == "propose_override":
            blank = dict.fromkeys(overrides.columns.keys())
            register[number] = blank | fields | {"id": number, "status": "proposed", "proposed_by": entry.actor}
        elif number in register:
            register[number] |= {name: fields[name] for name in _DECIDED if name in fields}
    return register


def standing_on(register: Register, day: date) -> list[Override]:
    def stands(row: Mapping[str, Any]) -> bool:
        approved = row["status"] == "approved" or (row["revoked_from"] or date.min) > day
        return approved and row["first_day"] <= day <= row["last_day"]

    return [Override.model_validate(row) for _, row in sorted(register.items()) if stands(row)]


def stored_and_logged(connection: sa.Connection) -> tuple[Register, Register]:
    stored = {row["id"]: dict(row) for row in connection.execute(overrides.select()).mappings()}
    return stored, replayed(entries_of(connection, *ACTIONS))


def edits(stored: Register, logged: Register) -> list[str]:
    """How the register differs from the log, in a sentence for each override."""
    found = []
    for number in sorted(stored | logged):
        row = stored.get(number)
        true = logged.get(number)
        if true is None:
            found.append(f"override {number} is in the register, and the audit log has no proposal of it")
        elif row is None:
            found.append(f"override {number} is in the audit log, and has gone from the register")
        elif row != true:
            cells = (f"{name} is {row[name]}, not {true[name]}" for name in row if row[name] != true[name])
            found.append(f"override {number} is not as the audit log has it: {'; '.join(cells)}")
    return found


def repair(engine: sa.Engine, actor: str) -> list[str]:
    """Make the register what the log says, and return what was wrong. The log keeps that too."""
    with audited(engine, actor) as change:
        stored, logged = stored_and_logged(change.connection)
        found = edits(stored, logged)
        if found:
            change.connection.execute(overrides.delete())
            for row in logged.values():
                change.connection.execute(overrides.insert().values(**row))
            change.record("repair_overrides", "overrides", found=found)
    return found
