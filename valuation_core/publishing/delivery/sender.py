"""The one sender of every message in the outbox.

It tries every message that it is given, whatever becomes of the others, and records what happened to each. Several
senders may work at once. One that dies while sending cannot know whether the server took the message. That message is
tried again once the lease has run out, with the same Message-ID, and is marked ``possible_duplicate``.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import BondvalError, UnsentError
from valuation_core.publishing.delivery import notices, outbox, statements
from valuation_core.publishing.delivery.channels import Attempt, Channel, Dispatch, Mailer, NotNeeded, try_channel
from valuation_core.publishing.delivery.courier import Courier
from valuation_core.publishing.delivery.outbox import Message, Status
from valuation_core.runtime.config import Config
from valuation_core.storage.database import exclusively, utc_now
from valuation_core.storage.objects import ObjectStore

log = logging.getLogger(__name__)

# Subscribers' own servers are tried side by side, so that one that hangs does not make the others late.
_SERVERS_AT_ONCE = 8
_TROUBLES: tuple[Status, ...] = ("failed", "refused", "incomplete", "expired")


class Sender:
    """Make a new one for each spell of sending. Each method returns the messages that it tried, as they then stand."""

    def __init__(self, config: Config, engine: sa.Engine, store: Callable[[], ObjectStore]) -> None:
        self._config = config
        self._engine = engine
        self._store = store  # opened only for a delivery, so that an alert goes out while the store is down
        self._mailer = Mailer(config)

    def send_due(self) -> list[Message]:
        """A round, which a schedule makes every few minutes: everything that is due to be tried."""
        now = utc_now()
        waiting = outbox.with_status(self._engine, outbox.TO_TRY)
        overdue = [message for message in waiting if message.expires_at <= now and not message.is_held]
        for message in overdue:
            self._update(message, status="expired")
        due = [message for message in waiting if message.expires_at > now and message.is_due]
        return [*self.send(due), *self._report(overdue)]

    def send_notices(self) -> list[Message]:
        """What has just been recorded, but for the deliveries, whose files are slow to make."""
        pending = outbox.with_status(self._engine, ["pending"])
        return self.send([message for message in pending if message.kind != "delivery"])

    def send_days(self, days: Collection[date], party: str | None = None) -> list[Message]:
        """The deliveries of some days that have yet to reach an address, whether or not they are due."""
        waiting = outbox.with_status(self._engine, (*outbox.TO_TRY, "expired"), kind="delivery")
        return self.send([message for message in waiting if message.date in days and party in (None, message.party)])

    def send(self, messages: Sequence[Message]) -> list[Message]:
        with ThreadPoolExecutor(_SERVERS_AT_ONCE) as pool:
            jobs = []
            for message in sorted(messages, key=lambda message: message.kind != "alert"):
                if message.is_held:
                    continue
                # Making the files is slow, and so is done before the lease starts.
                dispatch = self._prepare(message)
                if isinstance(dispatch, NotNeeded):
                    self._update(message, status=dispatch.status, detail=dispatch.detail)
                elif all(channel.name == "mail" for channel in dispatch.channels):
                    self._dispatch(message, dispatch)
                else:
                    jobs.append(pool.submit(self._dispatch, message, dispatch))
        for job in jobs:
            job.result()
        return self._report(messages)

    @cached_property
    def _courier(self) -> Courier:
        return Courier(self._config, self._engine, self._store(), self._mailer)

    def _prepare(self, message: Message) -> Dispatch | NotNeeded:
        if message.kind not in ("delivery", "accounts"):
            return notices.prepare(self._config, self._engine, self._mailer, message)
        try:
            if message.kind == "accounts":
                return statements.prepare(self._config, self._engine, self._store(), self._mailer, message)
            return self._courier.prepare(message)
        except Exception as error:  # a fault in one subscriber's files must not stop the others
            if not isinstance(error, BondvalError | OSError):
                log.exception("the files of %s could not be made", message.party)
            failure = Attempt(problem=f"its files could not be made: {error}", may_succeed_later=True)
            return Dispatch(message.message_id, [Channel("mail", lambda: failure)])

    def _dispatch(self, message: Message, dispatch: Dispatch) -> None:
        """Try each channel in turn, unless another sender has taken the message since it was read."""
        in_doubt = message.possible_duplicate or message.status == "sending"
        held = replace(message, status="sending", attempts=message.attempts + 1)
        claim = {"status": held.status, "attempts": held.attempts, "message_id": dispatch.message_id}
        if not self._update(message, **claim, possible_duplicate=in_doubt):
            return
        reached = list(message.reached)
        left_out = list(message.left_out)
        attempts: list[Attempt] = []
        for channel in dispatch.channels:
            if attempts:
                self._update(held, reached=reached, left_out=left_out)  # so that a crash repeats only one channel
            made = try_channel(channel, heartbeat=lambda: self._update(held))
            attempts.append(made)
            reached += made.reached
            left_out = list(made.left_out or left_out)
        problems = [made.problem for made in attempts if made.problem]
        if left_out:
            problems.append(f"too large to mail, with no link that opens: {', '.join(left_out)}")
        self._update(
            held,
            status=_outcome(attempts, left_out),
            reached=reached,
            left_out=left_out,
            detail="; ".join(problems),
            possible_duplicate=in_doubt or any(made.is_unconfirmed for made in attempts),
        )

    def _update(self, message: Message, **values: Any) -> bool:
        with self._engine.begin() as connection:
            return outbox.update(connection, message, **values)

    def _report(self, before: Sequence[Message]) -> list[Message]:
        """Log each trouble, and alert the operators to those that are new. Returns the messages as they now stand."""
        if not before:
            return []
        after = outbox.with_numbers(self._engine, [message.id for message in before])
        troubled = [message for message in after if message.status in _TROUBLES]
        for message in troubled:
            log.warning("%s", message)
        known = {(message.id, message.status) for message in before}
        news = [message for message in troubled if (message.id, message.status) not in known]
        news = [message for message in news if message.kind != "alert"]
        if news:
            self._alert(news)
        return after

    def _alert(self, troubled: list[Message]) -> None:
        topics = ", ".join(dict.fromkeys(message.topic for message in troubled))
        lines = [f"  - {message.party}: {message.detail} ({message.status})" for message in troubled]
        with exclusively(self._engine) as connection:
            notices.tell_operators(connection, f"{topics} has not reached everyone", "\n".join(lines))
        self.send(outbox.with_status(self._engine, ["pending"], kind="alert"))


def _outcome(attempts: list[Attempt], left_out: list[str]) -> Status:
    if any(made.may_succeed_later for made in attempts):
        return "failed"
    if any(made.is_saved for made in attempts):
        return "saved"
    if left_out:
        return "incomplete"
    return "refused" if any(made.problem for made in attempts) else "sent"


def require_sent(messages: Iterable[Message], done: str) -> None:
    """Raises `UnsentError` if a retry could still reach an address. ``done`` says what has succeeded all the same."""
    unsent = [message for message in messages if message.status in outbox.TO_TRY]
    if not unsent:
        return
    held = sum(message.status == "sending" for message in unsent)
    elsewhere = f" Another run holds {held}." if held else ""
    raise UnsentError(
        f"{done}, but {len(unsent)} of its messages have not gone out.{elsewhere} They stay in the outbox, and are "
        "tried again; `bondval outbox list` shows why."
    )


def alert_unrecorded(config: Config, subject: str, body: str) -> None:
    """Try once to tell the operators, without the database."""
    for channel in notices.unrecorded_alert(config, Mailer(config), subject, body):
        problem = try_channel(channel).problem
        if problem:
            log.error("the operators could not be alerted: %s", problem)
