"""Messages that are only text: alerts to operators, notices to subscribers, and replies to complainants.

Each function that records one takes the exclusive transaction that causes it.
"""

import hashlib
from functools import partial

import sqlalchemy as sa

from valuation_core.publishing.delivery import chat, outbox
from valuation_core.publishing.delivery.channels import Channel, Dispatch, Mailer, NotNeeded, to_address
from valuation_core.publishing.delivery.subscriptions import subscription_of
from valuation_core.publishing.delivery.transport import envelope
from valuation_core.runtime.config import Config
from valuation_core.storage.database import subscriptions

OPERATORS = "operators"
COMPLAINANT = "complainant"


def tell_subscribers(connection: sa.Connection, topic: str, subject: str, body: str) -> None:
    """Each subscriber is told once on each topic."""
    active = sa.select(subscriptions.c.institution).where(subscriptions.c.active).order_by(subscriptions.c.id)
    for institution in connection.scalars(active).all():
        outbox.add(connection, "notice", topic, institution, subject, body=body)


def tell_complainant(connection: sa.Connection, topic: str, address: str, subject: str, body: str) -> None:
    outbox.add(connection, "reply", topic, COMPLAINANT, subject, body=body, address=address)


def tell_operators(connection: sa.Connection, subject: str, body: str) -> None:
    """They are told once for each text."""
    subject, body = as_alert(subject, body)
    outbox.add(connection, "alert", f"alert {_token(subject, body)}", OPERATORS, subject, body=body)


def as_alert(subject: str, body: str) -> tuple[str, str]:
    return f"[bondval] {subject}", f"{body}\n\nThe runbook, docs/guides/runbook.md, says what to do.\n"


def prepare(config: Config, engine: sa.Engine, mailer: Mailer, message: outbox.Message) -> Dispatch | NotNeeded:
    emails = _emails(config, engine, message)
    robots = config.chat_robots if message.kind == "alert" else ()
    if not emails and not robots:
        return NotNeeded("cancelled", "there is no address to send it to")
    name = f"{message.kind}_{_token(message.topic, message.party, message.body, str(message.copy))}"
    message_id = message.message_id or mailer.message_id(name)
    # Chat goes first, since a mail server that is down takes a minute to say so.
    chats = _chat_channels(config, message.subject, message.body) if robots else []
    channels = [channel for channel in chats if channel.name not in message.reached]
    waiting = [email for email in emails if email not in message.reached]
    if waiting:
        compose = partial(envelope, config, message.subject, emails, message.body)
        channels.append(mailer.channel(compose, waiting, name, message_id))
    return Dispatch(message_id, channels)


def unrecorded_alert(config: Config, mailer: Mailer, subject: str, body: str) -> list[Channel]:
    """The channels of an alert that cannot go through the outbox, because the database is down."""
    subject, body = as_alert(subject, body)
    channels = _chat_channels(config, subject, body)
    emails = list(config.operator_emails)
    if emails:
        name = f"alert_{_token(subject, body)}"
        compose = partial(envelope, config, subject, emails, body)
        channels.append(mailer.channel(compose, emails, name, mailer.message_id(name)))
    return channels


def _chat_channels(config: Config, subject: str, body: str) -> list[Channel]:
    text = f"{subject}\n{body}"
    return [to_address(f"chat:{robot.service}", partial(chat.post, robot, text)) for robot in config.chat_robots]


def _emails(config: Config, engine: sa.Engine, message: outbox.Message) -> list[str]:
    """As they stand now, so that a message follows an address that has been put right."""
    if message.kind == "alert":
        return list(config.operator_emails)
    if message.address:
        return [message.address]
    subscription = subscription_of(engine, message.party)
    return subscription.emails if subscription else []


def _token(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]
