"""The register of consultations (意见征询) before a change of method, with their feedback."""

from collections import Counter
from datetime import date
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing.delivery.notices import tell_subscribers
from valuation_core.publishing.governance.texts import one_line, paragraphs
from valuation_core.runtime.templating import render
from valuation_core.storage.audit import Audited, audited
from valuation_core.storage.database import consultation_feedback, consultations, rows_of


def open_consultation(
    engine: sa.Engine, actor: str, *, title: str, reason: str, proposal: str, feedback_until: date, today: date
) -> int:
    """Returns its number."""
    if feedback_until < today:
        raise InputError(f"the time for feedback cannot end before today, {today}")
    fields = {
        "title": one_line("a title", title),
        "reason": paragraphs("the reason", reason),
        "proposal": paragraphs("the proposal", proposal),
        "feedback_until": feedback_until,
    }
    with audited(engine, actor) as change:
        number = change.insert(consultations, **fields, opened_by=actor, opened_date=today)
        change.record("open_consultation", f"consultation {number}", **fields)
        queue_current(change.connection, today)
    return number


def add_feedback(engine: sa.Engine, actor: str, number: int, institution: str, feedback: str, received: date) -> None:
    """Feedback that comes late is kept too, until the consultation is closed."""
    fields = {"institution": one_line("the institution", institution), "feedback": paragraphs("the feedback", feedback)}
    with audited(engine, actor) as change:
        closed_date = _row(change.connection, number).closed_date
        if closed_date:
            raise InputError(f"consultation {number} was closed on {closed_date}")
        change.insert(
            consultation_feedback, **fields, consultation_id=number, received_date=received, recorded_by=actor
        )
        change.record("record_feedback", f"consultation {number}", received=received)


def close(engine: sa.Engine, actor: str, number: int, conclusion: str, today: date) -> None:
    """``conclusion`` answers the feedback in sum. The same one again changes nothing."""
    conclusion = paragraphs("the conclusion", conclusion)
    with audited(engine, actor) as change:
        row = _row(change.connection, number)
        if row.conclusion == conclusion:
            return
        if row.closed_date:
            raise InputError(f"consultation {number} was closed on {row.closed_date}")
        if today < row.feedback_until:
            raise InputError(f"consultation {number} takes feedback until {row.feedback_until}")
        closing = consultations.update().filter_by(id=number)
        change.connection.execute(closing.values(conclusion=conclusion, closed_by=actor, closed_date=today))
        change.record("close_consultation", f"consultation {number}", conclusion=conclusion)
        queue_current(change.connection, today)


def require_concluded(connection: sa.Connection, number: int) -> None:
    """An announcement can follow only from a consultation that is closed, and has led to no other."""
    row = _row(connection, number)
    if not row.closed_date:
        raise InputError(f"consultation {number} is still open; close it with its conclusion first")
    if row.announcement_id:
        raise InputError(f"consultation {number} has led to announcement {row.announcement_id} already")


def link_announcement(change: Audited, number: int, announcement_id: int) -> None:
    require_concluded(change.connection, number)
    change.connection.execute(consultations.update().filter_by(id=number).values(announcement_id=announcement_id))


def listed(engine: sa.Engine) -> list[dict[str, Any]]:
    counts = Counter(row["consultation_id"] for row in rows_of(engine, consultation_feedback))
    return [
        row | {"status": "closed" if row["closed_date"] else "open", "feedback_count": counts[row["id"]]}
        for row in rows_of(engine, consultations)
    ]


def feedback_on(engine: sa.Engine, number: int) -> list[dict[str, Any]]:
    if not rows_of(engine, consultations, id=number):
        raise _unknown(number)
    return rows_of(engine, consultation_feedback, consultation_id=number)


def queue_current(connection: sa.Connection, today: date) -> None:
    """Each that takes feedback, and each conclusion of today, for the subscribers who have not had it."""
    for row in connection.execute(consultations.select().order_by(consultations.c.id)).mappings().all():
        last_day = row["closed_date"] or row["feedback_until"]
        if last_day >= today:
            status = "closed" if row["closed_date"] else "open"
            heading = "意见征询结果 Outcome of consultation" if row["closed_date"] else "意见征询 Consultation"
            subject = f"bondval {heading} {row['id']}: {row['title']}"
            feedback = connection.execute(consultation_feedback.select().filter_by(consultation_id=row["id"])).all()
            body = render("consultation.txt", heading=heading, feedback_count=len(feedback), **row)
            tell_subscribers(connection, f"consultation {row['id']} {status}", subject, body)


def _row(connection: sa.Connection, number: int) -> sa.Row[Any]:
    row = connection.execute(consultations.select().filter_by(id=number)).first()
    if row is None:
        raise _unknown(number)
    return row


def _unknown(number: int) -> InputError:
    return InputError(f"there is no consultation {number}; see `bondval consultations list`")
