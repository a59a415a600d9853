"""Closing the month (月末核算) for each subscriber that keeps a portfolio with us."""

import logging
from datetime import date, timedelta

from valuation_core.analysis.portfolios.accounts.closing import Accounts, policy_of
from valuation_core.analysis.portfolios.accounts.report import as_page, as_workbook
from valuation_core.errors import BondvalError, InputError
from valuation_core.operations.periodicals import span_of
from valuation_core.publishing import access
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256
from valuation_core.publishing.delivery import outbox, portfolios, statements
from valuation_core.publishing.delivery.subscriptions import active_subscriptions, subscription_of
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.templating import render
from valuation_core.schema.products import VALUATIONS

log = logging.getLogger(__name__)

_SHOWN_ERRORS = 10  # the files have them all


def close_month(installation: Installation, manifest: Manifest) -> None:
    """On a month's last business day, record and send each subscriber's accounts. One's fault stops no other's."""
    if installation.methodology.calendar.shift(manifest.date, 1).month == manifest.date.month:
        return
    month = f"{manifest.date:%Y-%m}"
    catalogue = CachedCatalogue(installation.store)
    for subscription in active_subscriptions(installation.database):
        if portfolios.kept_by(installation.database, subscription.institution) is None:
            continue
        try:
            queue_accounts(installation, catalogue, subscription.institution, month)
        except Exception as error:
            is_a_surprise = not isinstance(error, BondvalError | OSError)
            log.warning("the accounts of %s could not be made", subscription.institution, exc_info=is_a_surprise)
            # The cause may name the holder's bonds, and an alert may go to a group's chat.
            advice = (
                f"`bondval subscriptions send-accounts NAME {month}` gives the cause, and sends them once it is mended."
            )
            installation.alert(f"the accounts of {subscription.institution} for {month} could not be made", advice)
    installation.send_notices()


def queue_accounts(installation: Installation, catalogue: Catalogue, institution: str, month: str) -> outbox.Message:
    """Record a month's accounts for sending, unless the very same figures have been."""
    engine = installation.database
    subscription = subscription_of(engine, institution)
    kept = portfolios.kept_by(engine, institution)
    if subscription is None or kept is None:
        raise InputError(f"{institution!r} has no subscription with a portfolio")
    reader = access.reader(engine, subscription.institution)
    if not reader.may_read(VALUATIONS.name):
        raise InputError(f"{institution!r} is not entitled to the valuations")
    policy = policy_of(kept.choices, subscription.options.method)
    accounts = Accounts(catalogue, _span(catalogue, month), kept.transactions, None, policy, reader)
    page = as_page(accounts)
    figures = accounts.table("holdings").to_csv().encode()
    topic = f"accounts {month} {sha256(page + figures)[:12]}"
    errors = accounts.errors
    body = render(
        "accounts.txt",
        institution=subscription.institution,
        period=accounts.period,
        kept_date=kept.kept_date,
        notes=accounts.notes,
        errors=errors[:_SHOWN_ERRORS],
        error_count=len(errors),
    )
    mark = "[模拟 simulated] " if accounts.period.closing.simulated else ""
    files = {f"bondval_accounts_{month}.xlsx": as_workbook(accounts), f"bondval_accounts_{month}.html": page}
    text = f"{mark}bondval 组合核算 accounts {month}", body
    statements.queue(engine, installation.store, topic, subscription.institution, text, files)
    return outbox.find(engine, topic=topic, party=subscription.institution)[0]


def _span(catalogue: Catalogue, month: str) -> tuple[date, date]:
    """A home's first month opens at the close of its first day."""
    first, last = span_of(month)
    return max([first, *(day + timedelta(days=1) for day in catalogue.days()[:1])]), last
