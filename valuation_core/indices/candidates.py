"""The bonds that indices choose from on a day, with their index prices and payments. It takes only published tables,
so that a stored day can be calculated again.
"""

from datetime import date

import numpy as np

from valuation_core.conventions.dates import DAY, SHORTEST_MONTH_DAYS, as_date, day_numbers
from valuation_core.conventions.models import ON_CURVE_MODELS, Model
from valuation_core.indices.definitions import IndexSettings
from valuation_core.pricing.bonds.agency_ratings import effective_ratings, issuer_ratings
from valuation_core.pricing.bonds.cashflows import paid_between
from valuation_core.pricing.bonds.kinds import is_perpetual
from valuation_core.pricing.bonds.terms import FAR_MATURITY, make_terms
from valuation_core.pricing.models.securitised import Payments
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan
from valuation_core.runtime.frames import (
    fill_gaps,
)
from valuation_core.runtime.groups import Groups, first_of_each, groups_by
from valuation_core.runtime.rows import Rows

_HORIZON_DAYS = 400  # terms are cut short here to spare work; it is over a year, so no current period is changed


def index_prices(valuations: Rows, settings: IndexSettings) -> Rows:
    """Index prices (指数取价): the market price where it is close to the valuation, else the valuation.

    A floater's duration and convexity are the sums of its rate and spread figures. A convertible can be chosen once it
    has had a close, and its duration is its model's.
    """
    has_traded = valuations.is_in("model", Model.CONVERTIBLE) & valuations.has("last_price_date")
    valuations = valuations.where(valuations.is_in("model", ON_CURVE_MODELS) | has_traded)
    gap_bp = 100 * np.abs(valuations["market_yield_pct"] - valuations["yield_pct"])
    reasonable = gap_bp <= settings.market_price_within_bp
    names = ("clean_price", "dirty_price", "yield_pct", "modified_duration", "convexity", "bpv")
    figures = {name: np.where(reasonable, valuations[f"market_{name}"], valuations[name]) for name in names}
    for name, kind in (("modified_duration", "duration"), ("convexity", "convexity")):
        figures[name] = fill_nan(figures[name], valuations[f"rate_{kind}"] + valuations[f"spread_{kind}"])
    figures["modified_duration"] = fill_nan(figures["modified_duration"], valuations["effective_duration"])
    prices = valuations.select(["bond_code", "model", "term_years", "remaining_principal", "coupon_pct"]).labelled()
    return prices.assign(price_source=np.where(reasonable, valuations["price_source"], "valuation"), **figures)


def with_ratings(prices: Rows, ratings: Rows) -> Rows:
    return prices.assign(implied_rating=ratings.lookup(prices.column("bond_code")).column("implied_rating"))


def candidates(feed: Rows, prices: Rows, before: Rows, day: date, previous_day: date) -> Rows:
    """Make a row for each of today's ``prices``, which come `with_ratings`, as yesterday's ``before`` do.

    Each has what filters read, ``same_as``, ``units``, ``interest_paid`` and ``principal_paid`` since the previous day,
    and yesterday's figures as ``previous_``.
    """
    if groups_by(feed, "bond_code").count == len(feed):
        feed = feed.assign(is_whole=_has_whole_balance(feed))
    else:
        feed = first_of_each(feed, "bond_code", "market")
        feed = _one_row_for_each_code(feed.assign(is_whole=_has_whole_balance(feed)))
    bonds = feed.lookup(prices.column("bond_code"))
    previous = before.lookup(prices.column("bond_code"))
    due = _may_pay(bonds, previous_day, day)
    interest = np.zeros(len(bonds))
    principal = np.zeros(len(bonds))
    is_tranche = prices.is_in("model", Model.ABS)[due]
    interest[due], principal[due] = _payments(
        bonds.where(due), is_tranche, previous["coupon_pct"][due], previous_day, day
    )
    face = np.where(bonds.is_in("coupon_type", "zero"), 100, prices["remaining_principal"])
    rating = effective_ratings(bonds)
    return bonds.beside(prices).assign(
        has_option=prices.is_in("model", Model.TREE),
        perpetual=is_perpetual(bonds),
        rating=rating,
        issuer_rating=fill_gaps(issuer_ratings(bonds), rating),
        same_as=_whole_balances(bonds),
        delisted=bonds["delisting_date"] <= as_date(day),
        units=np.divide(bonds["outstanding"], face, out=np.zeros(len(bonds)), where=face > 0),
        interest_paid=interest,
        principal_paid=principal,
        **{f"previous_{name}": previous.column(name) for name in ("clean_price", "dirty_price", "implied_rating")},
    )


def _has_whole_balance(feed: Rows) -> Bools:
    """Tell the listings that each carry their bond's whole balance from those that carry their market's part.

    Unequal balances are parts. Equal ones may be either, so ``outstanding_of`` decides. Where that is empty, they are
    parts if the balances of most of the feed's bonds with several listings are unequal, since a feed keeps to one way.
    """
    bonds = Groups(feed.filled("primary_code", feed["bond_code"]))
    has_several = bonds.sizes() > 1
    is_even = has_several & (bonds.max(feed["outstanding"]) == bonds.min(feed["outstanding"]))
    usual = "bond" if is_even.sum() > has_several.sum() / 2 else "market"
    said = feed.take_or_empty(bonds.first_where(feed.has("outstanding_of"))).filled("outstanding_of", usual)
    return (is_even & (said == "bond"))[bonds.of_row]


def _one_row_for_each_code(feed: Rows) -> Rows:
    """A code that stands in several markets is one bond, in the interbank market if it is there."""
    feed = feed.take(np.argsort(~feed.is_in("market", "interbank"), kind="stable"))
    codes = groups_by(feed, "bond_code")
    total = codes.sum(feed["outstanding"])[codes.of_row]
    return feed.assign(outstanding=np.where(feed["is_whole"], feed["outstanding"], total)).take(codes.first_rows)


def _whole_balances(bonds: Rows) -> Ints:
    """Give the row of the leading listing to those that each carry their bond's whole balance, and -1 to others."""
    rows = np.flatnonzero(bonds["is_whole"])
    whole = bonds.take(rows)
    lead_code = whole.filled("primary_code", whole["bond_code"])
    linked = Groups(lead_code)
    leader = linked.first_where(whole["bond_code"] == lead_code)
    leader = np.where(leader >= 0, leader, linked.first_rows)
    same_as = np.full(len(bonds), -1)
    same_as[rows] = np.where(linked.sizes() > 1, rows[leader], -1)[linked.of_row]
    return same_as


def _may_pay(bonds: Rows, after: date, through: date) -> Bools:
    """A coupon falls on the day of the month of one of the bond's dates, or on the last day of a shorter month."""
    days = np.arange(np.datetime64(after) + 1, np.datetime64(through) + 1)
    ends_a_month = (_days_of_month(days + 1) == 1).any()
    numbers = [*_days_of_month(days), *(range(SHORTEST_MONTH_DAYS, 32) if ends_a_month else ())]
    may_pay = np.zeros(len(bonds), dtype=bool)
    for name in ("value_date", "first_coupon_date", "last_coupon_date", "maturity_date"):
        may_pay |= np.isin(_days_of_month(bonds[name]), numbers)
    written = days.astype(str).tolist()
    for name in ("redemptions", "expected_cash_flows", "legal_cash_flows"):
        may_pay |= bonds.column(name).mapped(lambda listed: any(day in listed for day in written), False, bool)
    return may_pay


def _days_of_month(dates: np.ndarray) -> Floats:
    return (dates - dates.astype("datetime64[M]")) / DAY + 1


def _payments(bonds: Rows, tranche: Bools, last_coupon: Floats, after: date, through: date) -> tuple[Floats, Floats]:
    """A floater pays at the coupon that was current the day before."""
    paid = np.zeros((2, len(bonds)))
    floats = bonds.is_in("coupon_type", "floating")
    rest = bonds.put(floats, coupon_pct=fill_nan(last_coupon, 0)[floats], coupon_steps=np.nan)
    rest = rest.assign(maturity_date=bonds.filled("maturity_date", as_date(FAR_MATURITY.date()))).where(~tranche)
    first = np.full(len(bonds), day_numbers(after))
    last = np.full(len(bonds), day_numbers(through))
    terms = make_terms(rest).ending(last[~tranche] + _HORIZON_DAYS, np.full(len(rest), 100.0))
    paid[:, ~tranche] = paid_between(terms, first[~tranche], last[~tranche])
    if tranche.any():
        expected = Payments.read(bonds.where(tranche), "expected_cash_flows")
        legal = Payments.read(bonds.where(tranche), "legal_cash_flows")
        period = (first[tranche], last[tranche])
        on_time = expected.interest.last_day() > last[tranche]
        paid[:, tranche] = np.where(on_time, expected.between(*period), legal.between(*period))
    return paid[0], paid[1]
