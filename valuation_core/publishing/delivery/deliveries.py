"""Deliveries (数据发送): who is due a revision, and the ledger of who has had it."""

from datetime import date

import pandas as pd
import sqlalchemy as sa

from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import outbox
from valuation_core.publishing.delivery.subscriptions import (
    Subscription,
    active_subscriptions,
    existing_subscription,
)
from valuation_core.runtime.config import Config
from valuation_core.storage import delivery_tables
from valuation_core.storage.audit import audited
from valuation_core.storage.database import subscriptions


def delay_topic(day: date) -> str:
    return f"delay {day}"


def queue(connection: sa.Connection, manifest: Manifest) -> None:
    """Record a delivery for each who subscribed before the revision was published, in an exclusive transaction."""
    is_due = subscriptions.c.active & (subscriptions.c.active_since <= manifest.published_at)
    due = sa.select(subscriptions.c.institution).where(is_due).order_by(subscriptions.c.id)
    for institution in connection.scalars(due).all():
        _add(connection, manifest, institution)
    outbox.cancel(connection, delay_topic(manifest.date), "the day has been published since")


def request_for_all(config: Config, engine: sa.Engine, actor: str, manifest: Manifest) -> None:
    """Have a revision go to every subscribed address that lacks its figures: new, refused and saved ones too."""
    active = active_subscriptions(engine)
    with audited(engine, actor) as change:
        for subscription in active:
            is_up_to_date = bool(has_had(config, change.connection, manifest, subscription.institution))
            message = _add(change.connection, manifest, subscription.institution)
            if message.status == "unaffected" and is_up_to_date:
                continue
            if _lacks_something(config, message, subscription):
                outbox.reopen(change, message, is_requested=message.is_requested or not is_up_to_date)


def request_for_one(engine: sa.Engine, actor: str, manifest: Manifest, institution: str) -> None:
    """Have a revision go to all of one subscriber's addresses, whether or not they have had it."""
    subscription = existing_subscription(engine, institution)
    with audited(engine, actor) as change:
        message = _add(change.connection, manifest, subscription.institution)
        outbox.reopen(change, message, anew=bool(message.reached), is_requested=True)


def has_had(config: Config, connection: sa.Connection, manifest: Manifest, institution: str) -> bool | None:
    """Whether a subscriber has the figures of the revision before. None if it was never due any of the day's."""
    is_earlier = delivery_tables.outbox.c.revision < manifest.revision
    earlier = outbox.read(connection, is_earlier, date=manifest.date, party=institution)
    changing = [message for message in earlier if message.status != "unaffected"]
    if not changing:
        return None
    last = max(changing, key=lambda message: message.revision or 0)
    if last.status == "saved":
        return config.smtp_url is None
    return last.status in ("sent", "refused") and bool(last.reached)


def ledger(engine: sa.Engine, first: date, last: date) -> pd.DataFrame:
    messages = outbox.find(engine, delivery_tables.outbox.c.date.between(first, last))
    messages.sort(key=lambda message: (message.date, message.revision))
    return pd.DataFrame([row | {"institution": row["party"]} for row in outbox.listed(messages)])


def _add(connection: sa.Connection, manifest: Manifest, institution: str) -> outbox.Message:
    label = manifest.label
    outbox.add(connection, "delivery", label, institution, label, date=manifest.date, revision=manifest.revision)
    return outbox.read(connection, topic=label, party=institution)[0]


def _lacks_something(config: Config, message: outbox.Message, subscription: Subscription) -> bool:
    waiting = set(subscription.addresses) - set(message.reached)
    if message.status == "saved" and config.smtp_url is None:
        waiting -= set(subscription.emails)  # saving its mail again would change nothing
    return bool(waiting or message.left_out)
