"""Messages other than the day's products: alerts to operators, and notices to subscribers. Each is sent once."""

import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing.delivery import chat, transport
from valuation_core.publishing.delivery.ledger import Entry, envelope
from valuation_core.publishing.delivery.subscriptions import active_subscriptions
from valuation_core.runtime.config import ChatRobot, Config
from valuation_core.storage.database import notices, rows_of, utc_now

log = logging.getLogger(__name__)


def send_notice(
    config: Config, engine: sa.Engine, notice: str, parties: Mapping[str, Sequence[str]], subject: str, body: str
) -> None:
    """``notice`` names it in the ledger. Tries every party, and then fails if a retry could still reach one."""
    outcomes = _mail(config, engine, notice, parties, subject, body)
    entries = rows_of(engine, notices, notice=notice)
    refusals = {row["party"]: row["detail"] for row in entries if row["party"] in outcomes and row["detail"]}
    alert_on_refusals(config, engine, f"the notice '{notice}'", refusals)
    _require_sent(notice, outcomes)


def tell_subscribers(config: Config, engine: sa.Engine, notice: str, subject: str, body: str) -> None:
    parties = {subscription.institution: subscription.emails for subscription in active_subscriptions(engine)}
    send_notice(config, engine, notice, parties, subject, body)


def alert_on_refusals(config: Config, engine: sa.Engine, what: str, details: Mapping[str, str]) -> None:
    """Tell the operators who has not had ``what``. ``details`` has the server's answer for each such party."""
    if details:
        lines = [f"  - {party}: {detail}" for party, detail in details.items()]
        alert(config, lambda: engine, f"{what} has not reached everyone", "\n".join(["These were refused:", *lines]))


def alert(config: Config, database: Callable[[], sa.Engine], subject: str, body: str) -> None:
    """Tell the operators, by chat and by mail, once for each text.

    It never fails, and does without the ledger if the database is down.
    """
    if not config.operator_emails and not config.chat_robots:
        return
    subject = f"[bondval] {subject}"
    body = f"{body}\n\nThe runbook, docs/guides/runbook.md, says what to do.\n"
    try:
        engine = database()
        engine.connect().close()
    except (OSError, BondvalError):
        engine = None
    # Chat goes first, since a mail server that is down takes a minute to say so.
    channels = [partial(_alert_by_chat, robot) for robot in config.chat_robots]
    if config.operator_emails:
        channels.append(partial(_alert_by_mail, config))
    for channel in channels:
        try:
            channel(engine, subject, body)
        except (OSError, BondvalError, sa.exc.SQLAlchemyError) as error:
            log.error("the operators could not be alerted: %s", error)


def _alert_by_mail(config: Config, engine: sa.Engine | None, subject: str, body: str) -> None:
    if engine is None:
        message = envelope(config, subject, config.operator_emails, body)
        refused = transport.send(config, message, list(config.operator_emails), f"alert_{_token(subject, body)}")
        if refused:
            raise BondvalError(f"the mail server refused {', '.join(refused)}")
        return
    notice = f"{subject} {_token(body)}"
    _require_sent(notice, _mail(config, engine, notice, {"operators": config.operator_emails}, subject, body))


def _alert_by_chat(robot: ChatRobot, engine: sa.Engine | None, subject: str, body: str) -> None:
    """It enters the ledger once it has gone, so a crash can repeat an alert but never lose one."""
    key = {"notice": f"{subject} {_token(body)}", "party": robot.service}
    if engine is not None and rows_of(engine, notices, **key):
        return
    chat.post(robot, f"{subject}\n{body}")
    if engine is not None:
        sent = {"status": "sent", "attempts": 1, "reached": [robot.service], "possible_duplicate": False}
        with suppress(sa.exc.IntegrityError), engine.begin() as connection:
            connection.execute(notices.insert().values(**key, **sent, detail="", message_id="", updated_at=utc_now()))


def _mail(
    config: Config, engine: sa.Engine, notice: str, parties: Mapping[str, Sequence[str]], subject: str, body: str
) -> dict[str, str]:
    """The outcome for each party that was still to have it."""
    outcomes = {}
    for party, emails in parties.items():
        token = _token(notice, party)
        entry = Entry(config, engine, notices, {"notice": notice, "party": party}, token)
        waiting = entry.waiting(emails)
        if waiting:
            outcomes[party] = entry.send(partial(envelope, config, subject, emails, body), waiting, f"notice_{token}")
    return outcomes


def _require_sent(notice: str, outcomes: Mapping[str, str]) -> None:
    unsent = [party for party, outcome in outcomes.items() if outcome in ("failed", "sending")]
    if unsent:
        raise BondvalError(
            f"{len(unsent)} messages of the notice '{notice}' have not gone out; run it again to send only those"
        )


def _token(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]
