"""Mail other than the day's products: alerts to operators, and notices to subscribers. Each is sent once."""

import hashlib
import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import sqlalchemy as sa

from valuation_core.config import Config
from valuation_core.errors import BondvalError
from valuation_core.publishing import transport
from valuation_core.publishing.ledger import Entry, envelope
from valuation_core.publishing.subscriptions import active_subscriptions
from valuation_core.storage.database import notices

log = logging.getLogger(__name__)


def send_notice(
    config: Config, engine: sa.Engine, notice: str, parties: Mapping[str, Sequence[str]], subject: str, body: str
) -> None:
    """``notice`` names it in the ledger. Tries every party, and then fails if a retry could still reach one."""
    outcomes = Counter[str]()
    for party, emails in parties.items():
        token = _token(notice, party)
        entry = Entry(config, engine, notices, {"notice": notice, "party": party}, token)
        if waiting := entry.waiting(emails):
            outcomes[entry.send(partial(envelope, config, subject, emails, body), waiting, f"notice_{token}")] += 1
    if unsent := outcomes["failed"] + outcomes["sending"]:
        raise BondvalError(
            f"{unsent} messages of the notice '{notice}' have not gone out; run it again to send only those"
        )


def tell_subscribers(config: Config, engine: sa.Engine, notice: str, subject: str, body: str) -> None:
    parties = {subscription.institution: subscription.emails for subscription in active_subscriptions(engine)}
    send_notice(config, engine, notice, parties, subject, body)


def alert(config: Config, database: Callable[[], sa.Engine], subject: str, body: str) -> None:
    """Tell the operators, once for each text. It never fails, and does without the ledger if the database is down."""
    subject, body = f"[bondval] {subject}", f"{body}\n\nThe runbook, docs/runbook.md, says what to do.\n"
    if not config.operator_emails:
        return
    try:
        try:
            engine = database()
            engine.connect().close()
        except BondvalError:
            message = envelope(config, subject, config.operator_emails, body)
            transport.send(config, message, list(config.operator_emails), f"alert_{_token(subject, body)}")
        else:
            send_notice(
                config, engine, f"{subject} {_token(body)}", {"operators": config.operator_emails}, subject, body
            )
    except (OSError, BondvalError) as error:
        log.error("the operators could not be alerted: %s", error)


def _token(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]
