"""The outbox (发件箱): a row for each message to each party, written in the transaction that causes the message.

Nothing here sends. `sender.Sender` works through the rows, and this module keeps the record of how each one stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Literal

import sqlalchemy as sa

from valuation_core.conventions.calendar import shanghai_time
from valuation_core.errors import InputError
from valuation_core.storage.audit import Audited, audited
from valuation_core.storage.database import utc_now
from valuation_core.storage.delivery_tables import outbox

Kind = Literal["delivery", "accounts", "notice", "reply", "alert"]
Status = Literal[
    "pending",  # not yet tried
    "sending",  # a sender holds it
    "failed",  # to be tried again, for the addresses not yet reached
    "refused",  # the mail server says that one of its addresses does not exist
    "saved",  # written to the outbox folder, since no mail server is set
    "incomplete",  # mailed without a file that was too large
    "expired",  # its deadline passed before it had reached everyone
    "sent",
    "unaffected",  # a correction that changes nothing of this subscriber's
    "cancelled",  # no longer of use, or given up by an operator
]

TO_TRY: tuple[Status, ...] = ("pending", "sending", "failed")
UNSENT: tuple[Status, ...] = (*TO_TRY, "refused", "saved", "incomplete", "expired")

# A sender renews its hold on a message while it works. One that has not done so for this long has died.
LEASE = timedelta(minutes=2)

# For how long each kind is tried. A Friday's delivery is still tried on Monday.
_LIFETIMES: dict[Kind, timedelta] = {
    "delivery": timedelta(days=3),
    "accounts": timedelta(days=7),
    "notice": timedelta(days=7),
    "reply": timedelta(days=7),
    "alert": timedelta(days=1),
}
# A message is tried in every round for this long, and then once in each such span.
_RETRY_SPAN = timedelta(hours=1)
# A round leaves a new delivery for this long to the run that has published it.
_HEAD_START = timedelta(minutes=10)


@dataclass(frozen=True)
class Message:
    """A row of the outbox. Its times are in UTC."""

    id: int
    kind: Kind
    topic: str  # what it is about; a party gets one message on each topic
    party: str  # a subscriber's name, "operators" or "complainant"
    address: str | None  # of a complainant; other parties' addresses are looked up at each attempt
    date: date | None  # of a delivery, as is the revision
    revision: int | None
    subject: str
    body: str  # empty for a delivery, which is made from the published files at each attempt
    status: Status
    attempts: int
    reached: list[str]  # the addresses that have had this copy
    left_out: list[str]  # the files that its mail lacked
    copy: int  # 1, and one more each time that an operator has it sent anew
    is_requested: bool  # an operator has asked for it, so it goes even if a correction changes nothing
    possible_duplicate: bool
    message_id: str
    detail: str
    queued_at: datetime
    updated_at: datetime
    expires_at: datetime

    @property
    def is_held(self) -> bool:
        return self.status == "sending" and utc_now() - self.updated_at < LEASE

    @property
    def is_due(self) -> bool:
        """Whether a round should try it now."""
        now = utc_now()
        if self.status == "pending":
            return self.kind != "delivery" or now - self.queued_at >= _HEAD_START
        if self.status == "failed":
            return now - self.queued_at < _RETRY_SPAN or now - self.updated_at >= _RETRY_SPAN
        return self.status == "sending" and not self.is_held

    def __str__(self) -> str:
        detail = f": {self.detail}" if self.detail else ""
        return f"message {self.id} to {self.party} is {self.status}{detail}"


def add(connection: sa.Connection, kind: Kind, topic: str, party: str, subject: str, **more: Any) -> None:
    """Record a message, unless the party has one on the topic. The transaction must be an exclusive one."""
    if connection.scalar(sa.select(outbox.c.id).filter_by(topic=topic, party=party)) is not None:
        return
    now = utc_now()
    values = {"topic": topic, "party": party, "subject": subject, "queued_at": now, "updated_at": now}
    values["expires_at"] = now + _LIFETIMES[kind]
    if kind != "alert":  # which is the column's default, and the only kind that the portal's role can write
        values["kind"] = kind
    connection.execute(outbox.insert().values(**values, **more))


def read(connection: sa.Connection, *conditions: sa.ColumnElement[bool], **where: Any) -> list[Message]:
    """Oldest first."""
    query = outbox.select().filter_by(**where).where(*conditions).order_by(outbox.c.id)
    return [Message(**row) for row in connection.execute(query).mappings()]


def find(engine: sa.Engine, *conditions: sa.ColumnElement[bool], **where: Any) -> list[Message]:
    with engine.connect() as connection:
        return read(connection, *conditions, **where)


def with_status(engine: sa.Engine, statuses: Sequence[Status], **where: Any) -> list[Message]:
    return find(engine, outbox.c.status.in_(statuses), **where)


def with_numbers(engine: sa.Engine, numbers: Sequence[int]) -> list[Message]:
    return find(engine, outbox.c.id.in_(numbers))


def last_settled(engine: sa.Engine, count: int) -> list[Message]:
    """The newest messages that need nothing more, newest first."""
    query = outbox.select().where(outbox.c.status.not_in(UNSENT)).order_by(outbox.c.id.desc()).limit(count)
    with engine.connect() as connection:
        return [Message(**row) for row in connection.execute(query).mappings()]


def listed(messages: Sequence[Message]) -> list[dict[str, Any]]:
    """As the rows of the table `OUTBOX`."""
    rows = []
    for message in messages:
        row = vars(message) | {"reached": " ".join(message.reached)}
        row["queued_at"] = shanghai_time(message.queued_at)
        row["expires_at"] = shanghai_time(message.expires_at) if message.status in TO_TRY else None
        rows.append(row)
    return rows


def update(connection: sa.Connection, message: Message, **values: Any) -> bool:
    """False, with nothing changed, if somebody else has dealt with the message since it was read."""
    as_read = outbox.update().filter_by(id=message.id, status=message.status, attempts=message.attempts)
    return connection.execute(as_read.values(**values, updated_at=utc_now())).rowcount == 1


def cancel(connection: sa.Connection, topic: str, reason: str) -> None:
    """Stop what has not gone out on a topic that events have overtaken."""
    for message in read(connection, outbox.c.status.in_(UNSENT), topic=topic):
        if not message.is_held:
            update(connection, message, status="cancelled", detail=reason)


def reopen(change: Audited, message: Message, *, anew: bool = False, **values: Any) -> None:
    """Have a message tried again, with a new deadline. ``anew`` sends another copy to those who have had it.

    A copy has an id of its own, since mail servers and webhooks' receivers drop a message that they have seen.
    """
    if message.is_held:
        return
    if message.kind != "delivery" and not message.body:
        raise InputError(f"message {message.id} is from a release that did not keep its text, so it cannot be sent")
    now = utc_now()
    values |= {"status": "pending", "queued_at": now, "expires_at": now + _LIFETIMES[message.kind]}
    values["possible_duplicate"] = message.possible_duplicate or message.status == "sending"
    if anew or message.left_out:
        # Only its mail lacked a file, and the names of other channels have a colon.
        kept = [] if anew else [address for address in message.reached if ":" in address]
        values |= {"copy": message.copy + 1, "reached": kept, "left_out": [], "message_id": ""}
        change.record("send_again", message.topic, party=message.party)
    update(change.connection, message, **values)


def send_again(engine: sa.Engine, actor: str, numbers: Sequence[int]) -> None:
    """Reopen the messages. One that was sent goes out anew."""
    with audited(engine, actor) as change:
        for message in _numbered(change.connection, numbers):
            reopen(change, message, anew=message.status == "sent", is_requested=True)


def give_up(engine: sa.Engine, actor: str, numbers: Sequence[int], reason: str) -> None:
    reason = " ".join(reason.split())
    if not reason:
        raise InputError("giving up a message needs a reason")
    with audited(engine, actor) as change:
        for message in _numbered(change.connection, numbers):
            if message.status not in UNSENT or message.is_held:
                raise InputError(f"message {message.id} is {message.status}, so it cannot be given up")
            update(change.connection, message, status="cancelled", detail=f"{actor}: {reason}")
            change.record("give_up_message", message.topic, party=message.party, reason=reason)


def _numbered(connection: sa.Connection, numbers: Sequence[int]) -> list[Message]:
    messages = read(connection, outbox.c.id.in_(numbers))
    missing = set(numbers) - {message.id for message in messages}
    if missing:
        raise InputError(f"there is no message {min(missing)}; see `bondval outbox list`")
    return messages
