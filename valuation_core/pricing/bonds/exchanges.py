"""Accrued interest as the exchanges settle it (交易所应计利息), which is not how valuations accrue it."""

import numpy as np

from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.cashflows import face_outstanding, period_starts
from valuation_core.pricing.bonds.terms import ZERO, Terms
from valuation_core.runtime.arrays import Floats, Ints

_MARCH_FIRSTS = np.arange("1950-03", "2250-03", 12, dtype="datetime64[M]")
_FEBRUARY_LENGTHS = day_numbers(_MARCH_FIRSTS) - day_numbers(_MARCH_FIRSTS - 1)
_LEAP_DAYS = day_numbers(_MARCH_FIRSTS)[_FEBRUARY_LENGTHS == 29] - 1


def exchange_accrued(terms: Terms, days: Ints) -> Floats:
    """Give the interest that a buyer pays on each day, per 100 of original face. The trade's own day counts.

    A coupon earns a 365th a day, and nothing on 29 February. A discount is earned evenly over every day.
    """
    starts = period_starts(terms, days)
    elapsed = np.maximum(days + 1 - starts, 0)
    leap_days = np.searchsorted(_LEAP_DAYS, starts + elapsed) - np.searchsorted(_LEAP_DAYS, starts)
    of_coupon = face_outstanding(terms, days) / 100 * terms.coupon_on(days) * (elapsed - leap_days) / 365
    of_discount = (100 - terms.issue_price) * elapsed / (terms.maturity_day - terms.value_day)
    return np.where(terms.kind == ZERO, of_discount, of_coupon)
