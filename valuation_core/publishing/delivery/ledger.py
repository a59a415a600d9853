"""Sending under a ledger that keeps a retry from reaching anyone twice, by mail or by any other channel.

An entry is ``sending`` while a run holds it, then ``sent``, ``refused`` (for good, by the server) or ``failed``
(to be tried again, for the addresses not yet reached). A run that dies while sending cannot know whether the server
took the message. It is tried again after a lease, with the same Message-ID, and marked ``possible_duplicate``.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, parseaddr
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing.delivery import transport
from valuation_core.runtime.config import Config
from valuation_core.storage.database import utc_now

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=2 * transport.TIMEOUT_SECONDS)
SETTLED = ("sent", "refused", "unaffected")


def envelope(config: Config, subject: str, recipients: Sequence[str], body: str) -> EmailMessage:
    message = EmailMessage(SMTP)
    message["Subject"] = " ".join(subject.split())
    message["From"] = config.mail_from
    message["To"] = ", ".join(recipients)
    message["Date"] = formatdate(usegmt=True)
    message.set_content(body, cte="base64")
    return message


class Attempt(NamedTuple):
    """What came of trying one channel."""

    reached: Sequence[str] = ()
    problem: str = ""
    may_succeed_later: bool = False
    is_unconfirmed: bool = False  # it may have arrived all the same


def attempt(address: str, send: Callable[[], None]) -> Attempt:
    """Try a channel that has one address. Whatever goes wrong may be mended, and so is tried again."""
    try:
        send()
    except transport.Unconfirmed as error:
        return Attempt(problem=f"{address}: {error}", may_succeed_later=True, is_unconfirmed=True)
    except (OSError, ValueError, BondvalError) as error:
        return Attempt(problem=f"{address}: {str(error) or type(error).__name__}", may_succeed_later=True)
    return Attempt(reached=[address])


class Entry:
    """One party's message in a ledger ``table``. It is made if there is none. ``token`` goes into its Message-ID."""

    def __init__(self, config: Config, engine: sa.Engine, table: sa.Table, key: dict[str, Any], token: str) -> None:
        self._config = config
        self._engine = engine
        self._table = table
        self._key = key
        self.outcome = "sending"  # until this run settles it; another may hold it
        self.detail = ""  # of this run's attempt
        message_id = f"<{token}@{parseaddr(config.mail_from)[1].rpartition('@')[2] or 'localhost'}>"
        fresh = {"status": "pending", "attempts": 0, "reached": [], "possible_duplicate": False, "detail": ""}
        with suppress(sa.exc.IntegrityError), engine.begin() as connection:
            connection.execute(table.insert().values(**key, **fresh, message_id=message_id, updated_at=utc_now()))
        with engine.connect() as connection:
            self.row = connection.execute(table.select().filter_by(**key)).mappings().one()

    def waiting(self, emails: Sequence[str], *, again: bool = False) -> list[str]:
        """The addresses that are still to have it. ``again`` also counts those refused, or added since."""
        return [
            email
            for email in emails
            if email not in self.row["reached"] and (again or self.row["status"] not in SETTLED)
        ]

    def send(self, compose: Callable[[], EmailMessage], waiting: list[str], name: str) -> str:
        """By mail alone. Returns the `outcome`."""
        self.deliver([partial(self.mail, compose, waiting, name)])
        return self.outcome

    def deliver(self, channels: Sequence[Callable[[], Attempt]]) -> None:
        """Try each channel in turn, unless another run has the entry."""
        if not self._claim():
            return
        reached = list(self.row["reached"])
        attempts: list[Attempt] = []
        for channel in channels:
            if attempts:
                self._update(reached=reached)  # so that a crash repeats no channel but the last, and the lease holds
            attempts.append(channel())
            reached += attempts[-1].reached
        status = "sent" if reached else "refused"
        if any(made.may_succeed_later for made in attempts):
            status = "failed"
        doubt = {"possible_duplicate": True} if any(made.is_unconfirmed for made in attempts) else {}
        detail = "; ".join(made.problem for made in attempts if made.problem)
        self.settle(status=status, reached=reached, detail=detail, **doubt)
        if detail:
            log.warning("a message is %s: %s", status, detail)

    def mail(self, compose: Callable[[], EmailMessage], waiting: list[str], name: str) -> Attempt:
        """The channel of mail, for `deliver`. ``name`` is the message's file in the outbox."""
        if self.row["reached"]:
            name = f"{name}_{self.row['attempts']}"
        try:
            message = compose()
            message["Message-ID"] = self.row["message_id"]
            refused = transport.send(self._config, message, waiting, name)
        except transport.Unconfirmed as error:
            return Attempt(problem=str(error), may_succeed_later=True, is_unconfirmed=True)
        except (OSError, ValueError, BondvalError) as error:
            return Attempt(problem=f"{type(error).__name__}: {error}", may_succeed_later=True)
        replies = [f"{email}: {code} {reply.decode(errors='replace')}" for email, (code, reply) in refused.items()]
        return Attempt(
            reached=[email for email in waiting if email not in refused],
            problem="; ".join(replies),
            may_succeed_later=not all(transport.is_permanent(code, reply) for code, reply in refused.values()),
        )

    def settle(self, status: str, **result: Any) -> None:
        self._update(status=status, **result)
        self.outcome = status
        self.detail = result.get("detail", "")

    def _update(self, **values: Any) -> None:
        with self._engine.begin() as connection:
            connection.execute(self._table.update().filter_by(**self._key).values(**values, updated_at=utc_now()))

    def _claim(self) -> bool:
        """Take it, unless another run has it or has touched it since it was read."""
        row = self.row
        interrupted = row["status"] == "sending"
        if interrupted and utc_now() - row["updated_at"] < LEASE:
            return False
        claim = self._table.update().filter_by(**self._key, attempts=row["attempts"], status=row["status"])
        doubt = row["possible_duplicate"] or interrupted
        claim = claim.values(
            status="sending", attempts=row["attempts"] + 1, possible_duplicate=doubt, updated_at=utc_now()
        )
        with self._engine.begin() as connection:
            return connection.execute(claim).rowcount == 1
