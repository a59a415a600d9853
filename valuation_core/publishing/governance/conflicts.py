"""The register of conflicts of interest (利益冲突). One may keep its person away from a bond or an issuer."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing.codes import may_mean
from valuation_core.publishing.delivery.notices import tell_subscribers
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.governance.texts import one_line, paragraphs
from valuation_core.runtime.config import Config
from valuation_core.storage.audit import audited
from valuation_core.storage.database import conflicts, rows_of


def declare(
    engine: sa.Engine,
    actor: str,
    *,
    person: str,
    interest: str,
    measure: str,
    target: str | None,
    disclosure: str | None,
    today: date,
) -> int:
    """Returns its number. A material conflict has a ``disclosure``, which is all that subscribers are told of it."""
    fields = {
        "person": one_line("the person", person),
        "interest": paragraphs("the interest", interest),
        "measure": paragraphs("the measure", measure),
        "target": one_line("the bond or issuer", target) if target else None,
        "disclosure": paragraphs("the disclosure", disclosure) if disclosure else None,
    }
    with audited(engine, actor) as change:
        number = change.insert(conflicts, **fields, declared_by=actor, declared_date=today)
        # The interest itself is personal, and the log can never be changed.
        logged = {name: fields[name] for name in ("person", "target", "disclosure")}
        change.record("declare_conflict", f"conflict {number}", **logged)
        queue_disclosures(change.connection)
    return number


def end(config: Config, engine: sa.Engine, actor: str, number: int, today: date) -> None:
    team = quality_control.members(config, engine)
    with audited(engine, actor) as change:
        row = change.connection.execute(conflicts.select().filter_by(id=number, ended_date=None)).first()
        if row is None:
            raise InputError(f"there is no open conflict {number}; see `bondval conflicts list`")
        if team and quality_control.same_person(actor, row.person):
            raise InputError(f"conflict {number} is {actor}'s own, so another person must end it")
        if not quality_control.may_approve(team, actor):
            raise InputError(f"{quality_control.not_a_member(actor)}, and so cannot end it")
        change.connection.execute(conflicts.update().filter_by(id=number).values(ended_date=today, ended_by=actor))
        change.record("end_conflict", f"conflict {number}")


def listed(engine: sa.Engine) -> list[dict[str, Any]]:
    return [row | {"status": "ended" if row["ended_date"] else "open"} for row in rows_of(engine, conflicts)]


def refuse_conflicted(engine: sa.Engine, actor: str, targets: Callable[[], Iterable[str]]) -> None:
    """``targets`` gives the codes and issuers that an act bears on. It is called only if the actor has a conflict."""
    own = [
        row
        for row in rows_of(engine, conflicts, ended_date=None)
        if row["target"] and quality_control.same_person(actor, row["person"])
    ]
    touched = set(targets()) if own else set()
    for row in own:
        if any(may_mean(row["target"], target) for target in touched):
            raise InputError(
                f"{actor} has declared an interest in {row['target']} (conflict {row['id']}), so another must act"
            )


def queue_disclosures(connection: sa.Connection) -> None:
    """Each open material conflict, for the subscribers who have not had it."""
    for row in connection.execute(conflicts.select().filter_by(ended_date=None).order_by(conflicts.c.id)).all():
        if row.disclosure:
            title = f"利益冲突披露 Disclosure of a conflict of interest, {row.declared_date}"
            tell_subscribers(connection, f"conflict {row.id}", f"bondval {title}", f"{title}\n\n{row.disclosure}\n")
