"""Subscriptions (订阅): which institution gets which products, of which bonds, in what form and by which channels."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing.access import check_institution
from valuation_core.publishing.delivery import webhooks
from valuation_core.publishing.extracts import FORMATS
from valuation_core.publishing.layouts import BOOKING, FULL
from valuation_core.runtime.messages import message
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage import delivery_tables
from valuation_core.storage.audit import Audited, audited
from valuation_core.storage.database import api_keys, entitlements, rows_of, subscriptions, utc_now, watchlists
from valuation_core.storage.delivery_tables import subscription_options
from valuation_core.valuation.methods.daily import METHODS, SHCH

# The others hold suppliers' raw prices or operators' records.
MAILED_PRODUCTS = tuple(name for name in PRODUCTS if name not in ("runs", "prices", "quarantine"))
DEFAULT_PRODUCTS = ("curves", "valuations", "indices")

_ATOM = r"[A-Za-z0-9#$&'*+/=^_`{}~-]+"
_LABEL = r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"
_ADDRESS = re.compile(rf"{_ATOM}(?:\.{_ATOM})*@{_LABEL}(?:\.{_LABEL})*")
_CONNECTION_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")


@dataclass(frozen=True)
class Options:
    """What a subscriber's files hold, and where they go besides mail. The defaults are a new subscriber's."""

    bonds: Literal["all", "list", "watchlist"] = "all"
    bond_codes: tuple[str, ...] = ()  # of the list, as they were given
    method: str | None = SHCH  # None for both, which only the full layout can hold
    layout: str = BOOKING
    file_format: str | None = None  # None for a layout's own text, and xlsx for all else
    sftp_connection: str | None = None
    webhook_url: str | None = None


WHOLE_PRODUCTS = Options(method=None, layout=FULL)  # of a subscription that was made before there were options


@dataclass(frozen=True)
class Subscription:
    id: int
    institution: str
    contact: str | None
    emails: list[str]
    products: list[str]
    active: bool
    active_since: datetime
    options: Options = WHOLE_PRODUCTS

    @property
    def sftp_address(self) -> str | None:
        name = self.options.sftp_connection
        return name and f"sftp:{name}"

    @property
    def webhook_address(self) -> str | None:
        url = self.options.webhook_url
        return url and f"webhook:{webhooks.origin(url)}"

    @property
    def addresses(self) -> list[str]:
        """On every channel, as the outbox names them."""
        return [*self.emails, *filter(None, (self.sftp_address, self.webhook_address))]


def check_address(email: str) -> None:
    if len(email) > 254 or not _ADDRESS.fullmatch(email):
        raise InputError(message("{address!r} is not a mail address like desk@example.com", address=email[:300]))


def subscribe(
    engine: sa.Engine,
    actor: str,
    institution: str,
    emails: Sequence[str],
    products: Sequence[str],
    contact: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> bool:
    """Add the institution's subscription, or replace its addresses, products and contact. True if it is new.

    ``changes`` has fields of `Options`. The others stay as they are, or for a new subscriber take their defaults.
    """
    institution = check_institution(institution)
    for email in emails:
        check_address(email)
    unknown = [product for product in products if product not in MAILED_PRODUCTS]
    if unknown:
        raise InputError(f"{unknown[0]!r} is not a product that is mailed; choose from {', '.join(MAILED_PRODUCTS)}")
    had = subscription_of(engine, institution)
    options = _changed(had.options if had else Options(), changes or {})
    if not (emails or options.sftp_connection or options.webhook_url):
        raise InputError("give at least one address")
    if (changes or {}).get("webhook_url"):
        webhooks.approved(engine, institution, str(options.webhook_url))
    values = {
        "contact": contact,
        "emails": list({email.lower(): email for email in emails}.values()),
        "products": list(dict.fromkeys(products or DEFAULT_PRODUCTS)),
        "active": True,
    }
    with audited(engine, actor) as change:
        change.record("subscribe", institution, products=values["products"], **_described(options))
        return _store(change, institution, values, options)


def unsubscribe(engine: sa.Engine, actor: str, institution: str) -> None:
    """Stop its deliveries. The row stays, since the delivery ledger refers to it."""
    ended = existing_subscription(engine, institution)
    with audited(engine, actor) as change:
        change.record("unsubscribe", ended.institution)
        change.connection.execute(subscriptions.update().filter_by(id=ended.id).values(active=False))


def listed(engine: sa.Engine) -> list[dict[str, Any]]:
    return [
        vars(row) | {"emails": " ".join(row.emails), "products": " ".join(row.products)} | _described(row.options)
        for row in active_subscriptions(engine)
    ]


def active_subscriptions(engine: sa.Engine) -> list[Subscription]:
    return _read(engine, subscriptions.c.active)


def subscription_of(engine: sa.Engine, institution: str) -> Subscription | None:
    found = _read(engine, subscriptions.c.active & (subscriptions.c.institution == institution.strip()))
    return found[0] if found else None


def existing_subscription(engine: sa.Engine, institution: str) -> Subscription:
    found = subscription_of(engine, institution)
    if found is None:
        raise InputError(f"{institution!r} has no subscription; see `bondval subscriptions list`")
    return found


def names_alike(engine: sa.Engine, institution: str) -> list[str]:
    """For a name that is new, the known ones that differ from it only in case, spacing or the width of characters."""

    def folded(name: str) -> str:
        return "".join(unicodedata.normalize("NFKC", name).casefold().split())

    tables = (subscriptions, entitlements, api_keys, delivery_tables.webhooks)
    with engine.connect() as connection:
        known = set(connection.scalars(sa.union(*(sa.select(table.c.institution) for table in tables))))
    if institution.strip() in known:
        return []
    return sorted(name for name in known if folded(name) == folded(institution))


def watchlist_of(engine: sa.Engine, institution: str) -> list[str]:
    return [row["bond_code"] for row in rows_of(engine, watchlists, institution=institution)]


def codes_of(engine: sa.Engine, subscription: Subscription) -> Sequence[str] | None:
    """The bonds that it asks for now; None for the whole market."""
    if subscription.options.bonds == "watchlist":
        return watchlist_of(engine, subscription.institution)
    return subscription.options.bond_codes if subscription.options.bonds == "list" else None


def holdings_by_institution(engine: sa.Engine) -> dict[str, Sequence[str]]:
    """The codes, as they were given, of each subscriber that has bonds of its own."""
    own = {row.institution: codes_of(engine, row) for row in active_subscriptions(engine)}
    return {institution: codes for institution, codes in own.items() if codes is not None}


def _changed(options: Options, changes: Mapping[str, Any]) -> Options:
    options = replace(options, **changes)
    if options.method is None and options.layout != FULL:
        if "method" in changes:
            raise InputError(f"the layout {options.layout} has one row a bond, and so one method")
        options = replace(options, method=SHCH)
    if options.method not in (*METHODS, None):
        raise InputError(f"the method must be one of {', '.join(METHODS)}")
    if options.file_format not in (*FORMATS, None):
        raise InputError(f"the format must be one of {', '.join(FORMATS)}")
    if options.bonds == "list" and not options.bond_codes:
        raise InputError("the list of bonds is empty")
    if options.sftp_connection is not None and not _CONNECTION_NAME.fullmatch(options.sftp_connection):
        # The text is not repeated, since it may be a URL with a password.
        raise InputError(
            "give the name of an SFTP connection, such as some_fund; its URL goes in BONDVAL_CONN_SOME_FUND"
        )
    return replace(options, bond_codes=tuple(options.bond_codes) if options.bonds == "list" else ())


def _described(options: Options) -> dict[str, Any]:
    """For lists and the audit log, which show neither a holder's bonds nor a webhook's path."""
    return {
        "bonds": options.bonds,
        "bond_count": len(options.bond_codes) or None,
        "method": options.method,
        "layout": options.layout,
        "format": options.file_format,
        "sftp": options.sftp_connection,
        "webhook": options.webhook_url and webhooks.origin(options.webhook_url),
    }


def _store(change: Audited, institution: str, values: dict[str, Any], options: Options) -> bool:
    connection = change.connection
    since = sa.case((subscriptions.c.active, subscriptions.c.active_since), else_=utc_now())
    update = subscriptions.update().filter_by(institution=institution).values(**values, active_since=since)
    number = connection.scalar(update.returning(subscriptions.c.id))
    is_new = number is None
    if is_new:
        insert = subscriptions.insert().values(**values, institution=institution, active_since=utc_now())
        number = connection.scalar(insert.returning(subscriptions.c.id))
    connection.execute(subscription_options.delete().filter_by(subscription_id=number))
    connection.execute(subscription_options.insert().values(subscription_id=number, **asdict(options)))
    return is_new


def _read(engine: sa.Engine, condition: sa.ColumnElement[bool]) -> list[Subscription]:
    query = sa.select(subscriptions, subscription_options).outerjoin(subscription_options).where(condition)
    with engine.connect() as connection:
        rows = connection.execute(query.order_by(subscriptions.c.id)).mappings().all()
    return [
        Subscription(**{column.name: row[column.name] for column in subscriptions.columns}, options=_options(row))
        for row in rows
    ]


def _options(row: sa.RowMapping) -> Options:
    if row["subscription_id"] is None:
        return WHOLE_PRODUCTS
    stored = {field.name: row[field.name] for field in fields(Options)}
    return replace(Options(**stored), bond_codes=tuple(row["bond_codes"]))
