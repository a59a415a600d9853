"""Sending a message under a ledger that keeps a retry from mailing anyone twice.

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
from typing import Any

import sqlalchemy as sa

from valuation_core.config import Config
from valuation_core.errors import InputError
from valuation_core.publishing import transport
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


class Entry:
    """One party's message in a ledger ``table``. It is made if there is none. ``token`` goes into its Message-ID."""

    def __init__(self, config: Config, engine: sa.Engine, table: sa.Table, key: dict[str, Any], token: str) -> None:
        self._config, self._engine, self._table, self._key = config, engine, table, key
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
        """The outcome; ``sending`` if another run has it. ``name`` is its file's in the outbox."""
        if not self._claim():
            return "sending"
        result = self._try(compose, waiting, name + (f"_{self.row['attempts']}" if self.row["reached"] else ""))
        self.settle(**result)
        if result["detail"]:
            log.warning("mail to %s %s: %s", ", ".join(waiting), result["status"], result["detail"])
        return result["status"]

    def settle(self, **result: Any) -> None:
        with self._engine.begin() as connection:
            connection.execute(self._table.update().filter_by(**self._key).values(**result, updated_at=utc_now()))

    def _claim(self) -> bool:
        """Take it, unless another run has it or has touched it since it was read."""
        row, interrupted = self.row, self.row["status"] == "sending"
        if interrupted and utc_now() - row["updated_at"] < LEASE:
            return False
        claim = self._table.update().filter_by(**self._key, attempts=row["attempts"], status=row["status"])
        doubt = row["possible_duplicate"] or interrupted
        claim = claim.values(
            status="sending", attempts=row["attempts"] + 1, possible_duplicate=doubt, updated_at=utc_now()
        )
        with self._engine.begin() as connection:
            return connection.execute(claim).rowcount == 1

    def _try(self, compose: Callable[[], EmailMessage], waiting: list[str], name: str) -> dict[str, Any]:
        try:
            message = compose()
            message["Message-ID"] = self.row["message_id"]
            refused = transport.send(self._config, message, waiting, name)
        except transport.Unconfirmed as error:
            return {"status": "failed", "detail": str(error), "possible_duplicate": True}
        except (OSError, ValueError, InputError) as error:
            return {"status": "failed", "detail": f"{type(error).__name__}: {error}"}
        reached = [*self.row["reached"], *(email for email in waiting if email not in refused)]
        for_now = any(code < 500 for code, _ in refused.values())
        detail = "; ".join(
            f"{email}: {code} {reply.decode(errors='replace')}" for email, (code, reply) in refused.items()
        )
        return {
            "status": "failed" if for_now else "sent" if reached else "refused",
            "reached": reached,
            "detail": detail,
        }
