"""Mailing a revision, under a ledger that keeps a retry from mailing anyone twice.

A delivery is ``sending`` while a run holds it, then ``sent``, ``refused`` (for good, by the server) or ``failed``
(to be tried again, for the addresses not yet reached). A run that dies while sending cannot know whether the server
took the message. It is tried again after a lease, with the same Message-ID, and marked ``possible_duplicate``.
"""

import logging
from collections import Counter
from datetime import date, timedelta
from email.utils import parseaddr
from typing import Any

import pandas as pd
import sqlalchemy as sa

from valuation_core.config import Config
from valuation_core.errors import InputError
from valuation_core.publishing import transport
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.messages import Composer
from valuation_core.publishing.subscriptions import Subscription, active_subscriptions
from valuation_core.storage.database import deliveries, subscriptions, utc_now

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=2 * transport.TIMEOUT_SECONDS)


def deliver(
    config: Config, engine: sa.Engine, catalogue: Catalogue, manifest: Manifest, *, on_request: bool = False
) -> Counter[str]:
    """Mail those who subscribed before the revision was published, and count the outcomes.

    ``on_request`` also mails later subscribers, and tries again the addresses that were refused or have been added.
    """
    composer, outcomes = Composer(config, catalogue, manifest), Counter[str]()
    domain = parseaddr(config.mail_from)[1].rpartition("@")[2] or "localhost"
    for subscription in active_subscriptions(engine):
        if subscription.active_since > manifest.published_at and not on_request:
            continue
        key = {"date": manifest.date, "revision": manifest.revision, "subscription_id": subscription.id}
        entry = _entry(engine, key, f"<{manifest.digest[:20]}.{subscription.id}@{domain}>")
        waiting = [email for email in subscription.emails if email not in entry["reached"]]
        if not waiting or (entry["status"] in ("sent", "refused") and not on_request):
            continue
        composer.prepare(subscription)  # slow, so it is done before the lease starts
        if not _claim(engine, key, entry):
            outcomes["sending"] += 1
            continue
        result = _send(config, composer, subscription, entry, waiting)
        with engine.begin() as connection:
            connection.execute(deliveries.update().filter_by(**key).values(**result, updated_at=utc_now()))
        if result["detail"]:
            log.warning(
                "%s: mail to %s %s: %s", manifest.date, subscription.institution, result["status"], result["detail"]
            )
        outcomes[result["status"]] += 1
    return outcomes


def ledger(engine: sa.Engine, first: date, last: date) -> pd.DataFrame:
    query = sa.select(deliveries, subscriptions.c.institution).join(subscriptions)
    query = query.where(deliveries.c.date.between(first, last)).order_by(*deliveries.primary_key)
    with engine.connect() as connection:
        return pd.DataFrame(
            [{**row, "reached": " ".join(row["reached"])} for row in connection.execute(query).mappings()]
        )


def _entry(engine: sa.Engine, key: dict[str, Any], message_id: str) -> sa.RowMapping:
    """The ledger's row, made if there is none."""
    fresh = {"status": "pending", "attempts": 0, "reached": [], "possible_duplicate": False, "detail": ""}
    try:
        with engine.begin() as connection:
            connection.execute(deliveries.insert().values(**key, **fresh, message_id=message_id, updated_at=utc_now()))
    except sa.exc.IntegrityError:
        pass
    with engine.connect() as connection:
        return connection.execute(deliveries.select().filter_by(**key)).mappings().one()


def _claim(engine: sa.Engine, key: dict[str, Any], entry: sa.RowMapping) -> bool:
    """Take the delivery, unless another run has it or has touched it since ``entry`` was read."""
    interrupted = entry["status"] == "sending"
    if interrupted and utc_now() - entry["updated_at"] < LEASE:
        return False
    claim = deliveries.update().filter_by(**key, attempts=entry["attempts"], status=entry["status"])
    claim = claim.values(
        status="sending",
        attempts=entry["attempts"] + 1,
        possible_duplicate=entry["possible_duplicate"] or interrupted,
        updated_at=utc_now(),
    )
    with engine.begin() as connection:
        return connection.execute(claim).rowcount == 1


def _send(
    config: Config, composer: Composer, subscription: Subscription, entry: sa.RowMapping, waiting: list[str]
) -> dict[str, Any]:
    name = f"{entry['date']}_r{entry['revision']}_{subscription.id}" + (
        f"_{entry['attempts']}" if entry["reached"] else ""
    )
    try:
        refused = transport.send(config, composer.compose(subscription, entry["message_id"]), waiting, name)
    except transport.Unconfirmed as error:
        return {"status": "failed", "detail": str(error), "possible_duplicate": True}
    except (OSError, ValueError, InputError) as error:
        return {"status": "failed", "detail": f"{type(error).__name__}: {error}"}
    reached = [*entry["reached"], *(email for email in waiting if email not in refused)]
    for_now = any(code < 500 for code, _ in refused.values())
    detail = "; ".join(f"{email}: {code} {reply.decode(errors='replace')}" for email, (code, reply) in refused.items())
    return {"status": "failed" if for_now else "sent" if reached else "refused", "reached": reached, "detail": detail}
