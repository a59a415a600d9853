"""The members of quality control (质量控制), and the acts that take two people once there are any.

The audit log is the only record of both, so neither can be changed without a trace.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.runtime.config import Config
from valuation_core.storage.audit import Entry, audited, entries_of
from valuation_core.storage.database import utc_now

SUBJECT = "quality control"
CHANGE_OF_MEMBERS = "change_members"

_SET = "set_quality_control"
_REQUEST = "request"
_COUNTERSIGN = "countersign"
_LONGEST_NAME = 200
_LAPSES_AFTER = timedelta(days=7)  # so that nobody countersigns what was asked for and forgotten


class SecondPersonNeededError(InputError):
    """The act is on record as asked for, and is done once a member who did not ask for it does it too."""


def same_person(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()


def members(config: Config, engine: sa.Engine) -> tuple[str, ...]:
    """``BONDVAL_QUALITY_CONTROL`` gives the first list, and is not read again."""
    with engine.connect() as connection:
        lists = entries_of(connection, _SET)
    if not lists and config.quality_control:
        with audited(engine, "BONDVAL_QUALITY_CONTROL") as change:
            if not entries_of(change.connection, _SET):
                change.record(_SET, SUBJECT, members=config.quality_control)
            lists = entries_of(change.connection, _SET)
    return tuple(lists[-1].details["members"]) if lists else ()


def may_approve(team: Iterable[str], actor: str) -> bool:
    """Anybody may, where there are no members."""
    names = list(team)
    return not names or any(same_person(actor, name) for name in names)


def not_a_member(actor: str) -> str:
    return f"{actor} is not in BONDVAL_QUALITY_CONTROL as the database has it (`bondval quality-control list`)"


def set_members(config: Config, engine: sa.Engine, actor: str, names: Iterable[str]) -> None:
    """The first list is anybody's to set. A later one takes two people."""
    wanted = sorted({name.strip().casefold(): name.strip() for name in names}.values(), key=str.casefold)
    if not all(name and name.isprintable() and len(name) <= _LONGEST_NAME for name in wanted):
        raise InputError(f"a member's name is one line of 1 to {_LONGEST_NAME} characters")
    team = members(config, engine)
    folded = [name.casefold() for name in wanted]
    if folded == sorted(name.casefold() for name in team):
        return
    with engine.connect() as connection:
        # What was agreed for one list is not agreed for a later one.
        terms = {"members": folded, "changes_so_far": len(entries_of(connection, _SET))}
    require_two(engine, team, actor, CHANGE_OF_MEMBERS, SUBJECT, terms)
    with audited(engine, actor) as change:
        change.record(_SET, SUBJECT, members=wanted)


def require_two(
    engine: sa.Engine,
    team: tuple[str, ...],
    actor: str,
    act: str,
    subject: str,
    terms: Mapping[str, Any],
    *,
    reason: str | None = None,
    asked_by: str | None = None,
    evidence: Sequence[str] = (),
) -> None:
    """Return if there are no members, or if the actor is one and somebody else has asked for the same act.

    Otherwise record the actor's request, and raise `SecondPersonNeededError`. The act is the same if its ``terms`` are
    among those that were asked for, so what is left of one that was cut short needs no new approval. ``asked_by``
    names somebody who asked elsewhere, as by starting a DAG. ``evidence`` is what the second person is shown.
    """
    if not team:
        return
    with audited(engine, actor) as change:
        earlier = _recent(change.connection, subject)
        last = next((entry for entry in reversed(earlier) if entry.details["act"] == act), None)
        if last and any(last.details["terms"].get(name) != value for name, value in terms.items()):
            last = None
        if last and last.action == _COUNTERSIGN:
            return
        asker = asked_by or (last.actor if last else actor)
        if may_approve(team, actor) and not same_person(actor, asker):
            change.record(_COUNTERSIGN, subject, act=act, terms=terms, asked_by=asker)
            return
        if last is None:
            change.record(_REQUEST, subject, act=act, terms=terms, reason=reason, evidence=evidence)
    others = ", ".join(name for name in team if not same_person(name, asker))
    advice = (
        f"one of these must do the same: {others}" if others else "somebody else must ask, for the one member to do it"
    )
    raise SecondPersonNeededError(
        f"{subject}: nothing is changed yet, since this takes a second person. {asker} has asked for it, and {advice}"
    )


def open_requests(engine: sa.Engine) -> list[Entry]:
    """Those that no second person has countersigned, and no later request has replaced."""
    with engine.connect() as connection:
        entries = _recent(connection)
    latest = {(entry.subject, entry.details["act"]): entry for entry in entries}
    return [entry for entry in latest.values() if entry.action == _REQUEST]


def described(request: Entry) -> str:
    details = request.details
    if details["act"] == CHANGE_OF_MEMBERS:
        return f"{request.actor} asks that the members be: {', '.join(details['terms']['members']) or 'none'}"
    wish = f"the revocation of {request.subject}" if details["act"] == "revoke_override" else f"the {request.subject}"
    why = f": {details['reason']}" if details["reason"] else ""
    return f"{request.actor} asks for {wish}{why}"


def evidence_of(request: Entry) -> list[str]:
    return request.details.get("evidence", [])  # a request of an earlier release has none


def _recent(connection: sa.Connection, subject: str | None = None) -> list[Entry]:
    entries = entries_of(connection, _REQUEST, _COUNTERSIGN, subject=subject)
    return [entry for entry in entries if utc_now() - entry.at < _LAPSES_AFTER]
