"""Mailing a revision to its subscribers, once each."""

from collections import Counter
from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd
import sqlalchemy as sa

from valuation_core.config import Config
from valuation_core.publishing import access
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.ledger import Entry
from valuation_core.publishing.messages import Composer
from valuation_core.publishing.subscriptions import active_subscriptions
from valuation_core.storage.database import deliveries, subscriptions


def deliver(
    config: Config, engine: sa.Engine, catalogue: Catalogue, manifest: Manifest, *, on_request: bool = False
) -> Counter[str]:
    """Mail those who subscribed before the revision was published, and count the outcomes.

    A restatement goes only to those whose products it changes. ``on_request`` also mails the others and later
    subscribers, and tries again the addresses that were refused or have been added.
    """
    composer, outcomes = Composer(config, catalogue, manifest), Counter[str]()
    for subscription in active_subscriptions(engine):
        if subscription.active_since > manifest.published_at and not on_request:
            continue
        reader = access.reader(engine, subscription.institution)
        closed = [product for product in subscription.products if not reader.may_read(product)]
        subscription = replace(subscription, products=[name for name in subscription.products if name not in closed])
        key = {"date": manifest.date, "revision": manifest.revision, "subscription_id": subscription.id}
        entry = Entry(config, engine, deliveries, key, f"{manifest.digest[:20]}.{subscription.id}")
        if not (waiting := entry.waiting(subscription.emails, again=on_request)):
            continue
        if manifest.restated and not on_request and composer.changes(subscription).empty and _has_had(engine, key):
            entry.settle(status="unaffected")
            outcomes["unaffected"] += 1
            continue
        composer.prepare(subscription)  # slow, so it is done before the lease starts
        name = f"{manifest.date}_r{manifest.revision}_{subscription.id}"
        outcomes[entry.send(partial(composer.compose, subscription, closed), waiting, name)] += 1
    return outcomes


def ledger(engine: sa.Engine, first: date, last: date) -> pd.DataFrame:
    query = sa.select(deliveries, subscriptions.c.institution).join(subscriptions)
    query = query.where(deliveries.c.date.between(first, last)).order_by(*deliveries.primary_key)
    with engine.connect() as connection:
        return pd.DataFrame(
            [{**row, "reached": " ".join(row["reached"])} for row in connection.execute(query).mappings()]
        )


def _has_had(engine: sa.Engine, key: dict[str, object]) -> bool:
    """Whether the subscriber has the figures of the revision before, or has never been due any of the day's."""
    earlier = deliveries.select().filter_by(date=key["date"], subscription_id=key["subscription_id"])
    with engine.connect() as connection:
        rows = connection.execute(
            earlier.where(deliveries.c.revision < key["revision"]).order_by(deliveries.c.revision)
        ).all()
    return not rows or rows[-1].status in ("sent", "unaffected")
