"""The register of complaints (质量投诉), each to be answered within three business days."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import sqlalchemy as sa

from valuation_core.conventions.calendar import Calendar
from valuation_core.errors import InputError
from valuation_core.publishing import attachments
from valuation_core.publishing.delivery import notices, outbox
from valuation_core.publishing.delivery.subscriptions import check_address
from valuation_core.runtime.messages import from_code, joined, message
from valuation_core.storage.audit import audited, digest_of, numbers_with_digest
from valuation_core.storage.database import complaints, exclusively, rows_of
from valuation_core.storage.objects import ObjectStore

FIELDS = ("name", "institution", "email", "phone", "product", "complaint", "grounds")

OPTIONAL = ("phone", "grounds")
_ACTION = "register_complaint"
_DAYS_TO_ANSWER = 3
_LONGEST = 20_000


def register(
    engine: sa.Engine,
    store: ObjectStore,
    calendar: Calendar,
    actor: str,
    given: Mapping[str, str | None],
    files: Mapping[str, bytes],
    received: date,
) -> tuple[int, date]:
    """Its number and due date. The same complaint again on the same day is the first one, and is not recorded twice.

    The complainant's details stay out of the audit log, which can never be changed.
    """
    fields = {name: (given.get(name) or "").strip() for name in FIELDS}
    bad = [
        name
        for name, text in fields.items()
        if (not text and name not in OPTIONAL) or len(text) > _LONGEST or "\0" in text
    ]
    if bad:
        raise InputError(
            message(
                "a complaint needs its {listed}, each as text of at most {longest:,} characters",
                listed=joined(", ", [from_code(name, {}) for name in bad]),
                longest=_LONGEST,
            )
        )
    check_address(fields["email"])
    keys = attachments.keep(store, "complaints", files)
    due = calendar.shift(received, _DAYS_TO_ANSWER)
    digest = digest_of(fields | {"attachments": keys, "received": received})
    with audited(engine, actor) as change:
        alike = numbers_with_digest(change.connection, _ACTION, digest)
        if alike:
            return alike[0], due
        number = change.insert(complaints, **fields, attachments=keys, received_date=received, due_date=due)
        change.record(_ACTION, f"complaint {number}", received=received, due=due, digest=digest)
        notices.tell_operators(change.connection, f"complaint {number} has come", f"An answer is due by {due}.")
    return number, due


def answer(engine: sa.Engine, actor: str, number: int, reply: str, today: date) -> None:
    """Record the reply and its mail. The same reply again only has the mail tried again, if it has not gone."""
    with audited(engine, actor) as change:
        row = change.connection.execute(complaints.select().filter_by(id=number)).first()
        if row is None or not reply.strip():
            raise InputError("give the number of a complaint from `bondval complaints list`, and a reply")
        if row.reply not in (None, reply):
            raise InputError(
                message(
                    "complaint {number} was answered on {replied_date}", number=number, replied_date=row.replied_date
                )
            )
        if row.reply is None:
            change.connection.execute(
                complaints.update().filter_by(id=number).values(reply=reply, replied_by=actor, replied_date=today)
            )
            change.record("answer_complaint", f"complaint {number}", late=today > row.due_date)
        opening = f"关于您 {row.received_date} 的投诉。On your complaint of {row.received_date}:"
        body = f"{row.name}：\n\n{opening}\n\n{reply}\n"
        topic = reply_topic(number)
        for earlier in outbox.read(change.connection, topic=topic):
            if earlier.status != "sent":
                outbox.reopen(change, earlier)
        notices.tell_complainant(change.connection, topic, row.email, f"bondval 投诉反馈 Complaint {number}", body)


def reply_topic(number: int) -> str:
    return f"complaint {number}"


def listed(engine: sa.Engine, today: date) -> list[dict[str, Any]]:
    unsent = {reply.topic for reply in outbox.with_status(engine, outbox.UNSENT, kind="reply")}
    rows = rows_of(engine, complaints)
    for row in rows:
        if row["reply"]:
            row["status"] = "unsent" if reply_topic(row["id"]) in unsent else "answered"
        else:
            row["status"] = "overdue" if row["due_date"] < today else "open"
    return rows


def remind(engine: sa.Engine, calendar: Calendar, today: date) -> list[str]:
    """Record an alert, once a day, of unanswered complaints that are due by the next business day."""
    unanswered = [row for row in listed(engine, today) if row["status"] != "answered"]
    pressing = [row for row in unanswered if row["due_date"] <= calendar.shift(today, 1)]
    lines = [f"complaint {row['id']} is {row['status']}, and due on {row['due_date']}" for row in pressing]
    if lines:
        with exclusively(engine) as connection:
            notices.tell_operators(connection, f"{today}: complaints await an answer", "\n".join(lines))
    return lines
