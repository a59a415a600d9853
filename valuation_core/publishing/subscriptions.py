"""Subscriptions (订阅): which institution gets which products, at which addresses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing.access import check_institution
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage.audit import audited
from valuation_core.storage.database import subscriptions, utc_now

# The others hold suppliers' raw prices or operators' records.
MAILED_PRODUCTS = tuple(name for name in PRODUCTS if name not in ("runs", "prices", "quarantine"))
DEFAULT_PRODUCTS = ("curves", "valuations", "indices")

_ATOM, _LABEL = r"[A-Za-z0-9#$&'*+/=^_`{}~-]+", r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"
_ADDRESS = re.compile(rf"{_ATOM}(?:\.{_ATOM})*@{_LABEL}(?:\.{_LABEL})*")


@dataclass(frozen=True)
class Subscription:
    id: int
    institution: str
    contact: str | None
    emails: list[str]
    products: list[str]
    active: bool
    active_since: datetime


def check_address(email: str) -> None:
    if len(email) > 254 or not _ADDRESS.fullmatch(email):
        raise InputError(f"{email[:300]!r} is not a mail address like desk@example.com")


def subscribe(
    engine: sa.Engine,
    actor: str,
    institution: str,
    emails: Sequence[str],
    products: Sequence[str],
    contact: str | None = None,
) -> bool:
    """Add the institution's subscription, or replace it. True if it is new."""
    institution = check_institution(institution)
    if not emails:
        raise InputError("give at least one address")
    for email in emails:
        check_address(email)
    if unknown := [product for product in products if product not in MAILED_PRODUCTS]:
        raise InputError(f"{unknown[0]!r} is not a product that is mailed; choose from {', '.join(MAILED_PRODUCTS)}")
    values = {
        "contact": contact,
        "emails": list({email.lower(): email for email in emails}.values()),
        "products": list(dict.fromkeys(products or DEFAULT_PRODUCTS)),
        "active": True,
    }
    since = sa.case((subscriptions.c.active, subscriptions.c.active_since), else_=utc_now())
    with audited(engine, actor) as change:
        connection = change.connection
        change.record("subscribe", institution, products=values["products"])
        update = subscriptions.update().where(subscriptions.c.institution == institution)
        if connection.execute(update.values(**values, active_since=since)).rowcount:
            return False
        connection.execute(subscriptions.insert().values(**values, institution=institution, active_since=utc_now()))
        return True


def unsubscribe(engine: sa.Engine, actor: str, institution: str) -> None:
    """Stop the mail. The row stays, since the delivery ledger refers to it."""
    update = subscriptions.update().where(subscriptions.c.institution == institution.strip(), subscriptions.c.active)
    with audited(engine, actor) as change:
        change.record("unsubscribe", institution.strip())
        if not change.connection.execute(update.values(active=False)).rowcount:
            raise InputError(f"{institution!r} has no subscription; see `bondval subscriptions list`")


def listed(engine: sa.Engine) -> list[dict[str, Any]]:
    return [
        vars(row) | {"emails": " ".join(row.emails), "products": " ".join(row.products)}
        for row in active_subscriptions(engine)
    ]


def active_subscriptions(engine: sa.Engine) -> list[Subscription]:
    with engine.connect() as connection:
        rows = connection.execute(subscriptions.select().where(subscriptions.c.active).order_by(subscriptions.c.id))
        return [Subscription(**row) for row in rows.mappings()]
