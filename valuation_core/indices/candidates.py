"""The bonds that indices choose from on a day, with their index prices and payments. It takes only published tables,
so that a stored day can be calculated again.
"""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import SHORTEST_MONTH_DAYS, day_numbers
from valuation_core.conventions.filters import FILTERED
from valuation_core.conventions.models import ON_CURVE_MODELS, Model
from valuation_core.indices.definitions import IndexSettings
from valuation_core.pricing.bonds.agency_ratings import effective_ratings, issuer_ratings
from valuation_core.pricing.bonds.cashflows import paid_between
from valuation_core.pricing.bonds.kinds import is_perpetual
from valuation_core.pricing.bonds.terms import FAR_MATURITY, make_terms
from valuation_core.pricing.models.securitised import Payments
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import places, rows_for, rows_where

_HORIZON_DAYS = 400  # terms are cut short here to spare work; it is over a year, so no current period is changed


def index_prices(valuations: pd.DataFrame, settings: IndexSettings) -> pd.DataFrame:
    """Index prices (指数取价): the market price where it is close to the valuation, else the valuation.

    A floater's duration and convexity are the sums of its rate and spread figures. A convertible can be chosen once it
    has had a close, and its duration is its model's.
    """
    has_traded = (valuations["model"] == Model.CONVERTIBLE) & valuations["last_price_date"].notna()
    valuations = rows_where(valuations, valuations["model"].isin(ON_CURVE_MODELS) | has_traded)
    gap_bp = 100 * (valuations["market_yield_pct"] - valuations["yield_pct"]).abs()
    reasonable = gap_bp <= settings.market_price_within_bp
    prices = valuations[["bond_code", "model", "term_years", "remaining_principal", "coupon_pct"]].assign(
        price_source=valuations["price_source"].where(reasonable, "valuation")
    )
    for name in ("clean_price", "dirty_price", "yield_pct", "modified_duration", "convexity", "bpv"):
        prices[name] = valuations[f"market_{name}"].where(reasonable, valuations[name])
    for name, kind in (("modified_duration", "duration"), ("convexity", "convexity")):
        prices[name] = prices[name].fillna(valuations[f"rate_{kind}"] + valuations[f"spread_{kind}"])
    prices["modified_duration"] = prices["modified_duration"].fillna(valuations["effective_duration"])
    return prices.reset_index(drop=True)


def with_ratings(prices: pd.DataFrame, ratings: pd.DataFrame) -> pd.DataFrame:
    return prices.assign(implied_rating=rows_for(ratings, prices["bond_code"])["implied_rating"])


def candidates(
    feed: pd.DataFrame, prices: pd.DataFrame, before: pd.DataFrame, day: date, previous_day: date
) -> pd.DataFrame:
    """Make a row for each of today's ``prices``, which come `with_ratings`, as yesterday's ``before`` do.

    Each has what filters read, ``same_as``, ``units``, ``interest_paid`` and ``principal_paid`` since the previous day,
    and yesterday's figures as ``previous_``.
    """
    if feed["bond_code"].is_unique:
        feed = feed.assign(is_whole=_has_whole_balance(feed))
    else:
        feed = feed.drop_duplicates(["bond_code", "market"])
        feed = _one_row_for_each_code(feed.assign(is_whole=_has_whole_balance(feed)))
    bonds = feed.iloc[places(prices["bond_code"], feed["bond_code"])].reset_index(drop=True)
    kept = ["clean_price", "dirty_price", "coupon_pct", "implied_rating"]
    previous = rows_for(before[["bond_code", *kept]], prices["bond_code"])[kept]
    due = _may_pay(bonds, previous_day, day)
    interest = np.zeros(len(bonds))
    principal = np.zeros(len(bonds))
    interest[due], principal[due] = _payments(
        bonds[due], prices["model"][due], previous["coupon_pct"][due], previous_day, day
    )
    face = prices["remaining_principal"].where(bonds["coupon_type"] != "zero", 100)
    rating = effective_ratings(bonds)
    described = bonds[[name for name in FILTERED if name not in prices]].assign(
        has_option=(prices["model"] == Model.TREE).to_numpy(),
        perpetual=is_perpetual(bonds),
        rating=rating,
        issuer_rating=issuer_ratings(bonds).fillna(rating),
        value_date=bonds["value_date"],
        same_as=_whole_balances(bonds),
        delisted=bonds["delisting_date"] <= pd.Timestamp(day),
        units=(bonds["outstanding"] / face).where(face > 0, 0),
        interest_paid=interest,
        principal_paid=principal,
    )
    return pd.concat([prices, described, previous.add_prefix("previous_")], axis=1)


def _has_whole_balance(feed: pd.DataFrame) -> pd.Series:
    """Tell the listings that each carry their bond's whole balance from those that carry their market's part.

    Unequal balances are parts. Equal ones may be either, so ``outstanding_of`` decides. Where that is empty, they are
    parts if the balances of most of the feed's bonds with several listings are unequal, since a feed keeps to one way.
    """
    bond = feed["primary_code"].fillna(feed["bond_code"])
    listings = feed[["outstanding", "outstanding_of"]].assign(bond=bond)[bond.duplicated(keep=False)]
    is_even = listings.groupby("bond")["outstanding"].transform("nunique") == 1
    usual = "bond" if is_even[~listings["bond"].duplicated()].mean() > 0.5 else "market"
    said = listings.groupby("bond")["outstanding_of"].transform("first").fillna(usual)
    return (is_even & (said == "bond")).reindex(feed.index, fill_value=False)


def _one_row_for_each_code(feed: pd.DataFrame) -> pd.DataFrame:
    """A code that stands in several markets is one bond, in the interbank market if it is there."""
    feed = feed.sort_values("market", key=lambda market: market != "interbank", kind="stable")
    total = feed.groupby("bond_code")["outstanding"].transform("sum")
    return feed.assign(outstanding=feed["outstanding"].where(feed["is_whole"], total)).drop_duplicates("bond_code")


def _whole_balances(bonds: pd.DataFrame) -> Ints:
    """Give the row of the leading listing to those that each carry their bond's whole balance, and -1 to others."""
    same_as = np.full(len(bonds), -1)
    whole = bonds[bonds["is_whole"]]
    linked = whole[["bond_code"]].assign(bond=whole["primary_code"].fillna(whole["bond_code"]), row=whole.index)
    linked = linked[linked.duplicated("bond", keep=False)]
    leaders_first = linked.iloc[np.argsort((linked["bond_code"] != linked["bond"]).to_numpy(), kind="stable")]
    same_as[leaders_first.index] = leaders_first.groupby("bond")["row"].transform("first")
    return same_as


def _may_pay(bonds: pd.DataFrame, after: date, through: date) -> Bools:
    """A coupon falls on the day of the month of one of the bond's dates, or on the last day of a shorter month."""
    days = pd.date_range(after, through, inclusive="right")
    numbers = [*days.day, *(range(SHORTEST_MONTH_DAYS, 32) if days.is_month_end.any() else ())]
    dated = [
        bonds[name].dt.day.isin(numbers)
        for name in ("value_date", "first_coupon_date", "last_coupon_date", "maturity_date")
    ]
    listed = bonds[["redemptions", "expected_cash_flows", "legal_cash_flows"]]
    named = [cells.str.contains("|".join(days.strftime("%Y-%m-%d")), na=False) for _, cells in listed.items()]
    return np.any([*dated, *named], axis=0)


def _payments(
    bonds: pd.DataFrame, model: pd.Series, last_coupon: pd.Series, after: date, through: date
) -> tuple[Floats, Floats]:
    """A floater pays at the coupon that was current the day before."""
    paid = np.zeros((2, len(bonds)))
    tranche = (model == Model.ABS).to_numpy()
    floats = bonds["coupon_type"] == "floating"
    rest = bonds.assign(
        maturity_date=bonds["maturity_date"].fillna(FAR_MATURITY),
        coupon_pct=bonds["coupon_pct"].mask(floats, last_coupon.fillna(0)),
        coupon_steps=bonds["coupon_steps"].mask(floats),
    )[~tranche]
    first = np.full(len(bonds), day_numbers(after))
    last = np.full(len(bonds), day_numbers(through))
    terms = make_terms(rest).ending(last[~tranche] + _HORIZON_DAYS, np.full(len(rest), 100.0))
    paid[:, ~tranche] = paid_between(terms, first[~tranche], last[~tranche])
    if tranche.any():
        expected = Payments.read(bonds[tranche], "expected_cash_flows")
        legal = Payments.read(bonds[tranche], "legal_cash_flows")
        period = (first[tranche], last[tranche])
        on_time = expected.interest.last_day() > last[tranche]
        paid[:, tranche] = np.where(on_time, expected.between(*period), legal.between(*period))
    return paid[0], paid[1]
