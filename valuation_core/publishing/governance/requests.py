"""Requests to subscribe (订阅申请). Anyone may make one, so it does nothing until an operator accepts it."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing import access
from valuation_core.publishing.delivery.notices import tell_operators
from valuation_core.publishing.delivery.subscriptions import (
    MAILED_PRODUCTS,
    check_address,
    subscribe,
    subscription_of,
)
from valuation_core.runtime.messages import message
from valuation_core.storage.audit import audited, digest_of, numbers_with_digest
from valuation_core.storage.database import rows_of, subscription_requests

_ACTION = "request_subscription"


def receive(engine: sa.Engine, institution: str, contact: str, email: str, products: Sequence[str], today: date) -> int:
    """Give its number. One that is the same as an open request is that request."""
    email = email.strip()
    check_address(email)
    contact = " ".join(contact.split())
    if not contact or not contact.isprintable() or len(contact) > 200:
        raise InputError(message("give a contact, in at most 200 characters"))
    if not products or not {*products} <= {*MAILED_PRODUCTS}:
        raise InputError(message("choose one or more of the products listed"))
    fields = {
        "institution": access.check_institution(institution),
        "contact": contact,
        "email": email,
        "products": list(dict.fromkeys(products)),
    }
    digest = digest_of(fields)
    with audited(engine, "portal") as change:
        alike = numbers_with_digest(change.connection, _ACTION, digest)
        still_open = sa.select(subscription_requests.c.id).filter_by(status="open")
        earlier = change.connection.scalar(still_open.where(subscription_requests.c.id.in_(alike)))
        if earlier is not None:
            return earlier
        number = change.insert(subscription_requests, **fields, status="open", received_date=today)
        change.record(_ACTION, f"request {number}", digest=digest)
        tell_operators(change.connection, f"request {number} to subscribe", "It waits on the operators' pages.")
    return number


def decide(engine: sa.Engine, actor: str, number: int, *, accept: bool) -> None:
    """Accepting adds the address and the products to any that the institution has. It grants no entitlement."""
    found = rows_of(engine, subscription_requests, id=number, status="open")
    if not found:
        raise InputError(f"there is no open request {number}")
    if accept:
        asked = found[0]
        had = subscription_of(engine, asked["institution"])
        emails = [*(had.emails if had else ()), asked["email"]]
        products = [*(had.products if had else ()), *asked["products"]]
        subscribe(engine, actor, asked["institution"], emails, products, (had and had.contact) or asked["contact"])
    with audited(engine, actor) as change:
        status = "accepted" if accept else "declined"
        change.connection.execute(
            subscription_requests.update().filter_by(id=number).values(status=status, decided_by=actor)
        )
        change.record("decide_request", f"request {number}", status=status)
