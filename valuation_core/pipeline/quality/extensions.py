"""Telling an extension (展期) from a slip of the pen, when the feed puts off a bond's repayment."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import NO_DATE, day_numbers
from valuation_core.conventions.vocabulary import LATE_NEWS_DAYS, SECURITISED_TYPES, SOVEREIGN_TYPES
from valuation_core.pipeline.quality.term_rules import Comparison, coupon_in_force
from valuation_core.pricing.bonds.schedules import NEVER, parse_schedule
from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.rows import Rows

_HOLIDAY_DAYS = 10  # a date that moves no further may only have been adjusted for a holiday
_NEAR_DAYS = 90  # holders are asked for an extension within about this of the repayment


def find_extensions(bonds: Comparison, previous_day: date) -> pd.DataFrame:
    """Judge each bond whose terms have changed, under the comparison's index.

    An extension ``is_evident``, and needs no confirming, if a credit event or an ``extension_date`` comes with it, or
    if the old maturity has come and the feed still has the bond outstanding. It ``is_likely``, once confirmed, if the
    old maturity was near or the coupon is cut. Any other change of maturity is a correction.
    """
    old = bonds.old
    new = bonds.new
    today = bonds.today
    could_extend = ~old["bond_type"].isin([*SOVEREIGN_TYPES, *SECURITISED_TYPES]) & (new["outstanding"] > 0)
    later_days = (new["maturity_date"] - old["maturity_date"]).dt.days.where(new["maturity_date"] > today)
    since = np.full(len(new), day_numbers(previous_day))
    puts_since = np.maximum(since, day_numbers(new["exercise_date"]))  # a put whose result is known is not put off
    is_put_off = (later_days > 0) | (
        _next_repayments(new, since, puts_since) > _next_repayments(old, since, puts_since)
    )
    matures_later = could_extend & (later_days > _HOLIDAY_DAYS)

    has_event = (today - new["credit_event_date"]).dt.days.between(0, LATE_NEWS_DAYS)
    is_stated = new["extension_date"].notna() & (new["extension_date"] != old["extension_date"])
    days_left = (old["maturity_date"] - today).dt.days
    is_cut = _last_coupons(new) < _last_coupons(old)
    is_evident = could_extend & is_put_off & (has_event | is_stated)
    is_evident |= matures_later & (days_left <= 0)
    is_likely = matures_later & ((days_left <= _NEAR_DAYS) | is_cut)
    return pd.DataFrame(
        {"is_evident": is_evident, "is_likely": is_likely, "is_stated": is_stated, "concession": has_event | is_cut}
    )


def with_standing_extensions(bonds: Rows, standing: Rows) -> Rows:
    """Keep the extensions that were found on earlier days, which the feed itself may never state."""
    extended = standing.where(standing.has("extension_date"))
    if not len(extended):
        return bonds
    found = extended.lookup(bonds.column("bond_code"))
    latest_date = np.fmax(bonds["extension_date"], found["extension_date"])
    return bonds.assign(
        extension_date=latest_date, extension_kind=bonds.filled("extension_kind", found["extension_kind"])
    )


def _next_repayments(bonds: pd.DataFrame, since: Ints, puts_since: Ints) -> Ints:
    """Give the first instalment, put, announced exercise or maturity that is still to come."""
    put = parse_schedule(bonds["put_schedule"]).after(puts_since).first_day()
    instalment = parse_schedule(bonds["redemptions"]).after(since).first_day()
    end = day_numbers(bonds["exercise_date"].where(bonds["exercise_result"] == "exercised", bonds["maturity_date"]))
    return np.minimum.reduce([instalment, put, np.where(end == NO_DATE, NEVER, end)])


def _last_coupons(bonds: pd.DataFrame) -> np.ndarray:
    return coupon_in_force(bonds, np.full(len(bonds), NEVER))
