"""Convertibles for the grid, and QuantLib's price of one without clauses."""

import numpy as np
import pandas as pd
import QuantLib as ql

from tests.support import METHODOLOGY
from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.convertibles.contracts import make_contracts, settle, with_usual_clauses
from valuation_core.schema.feeds import BONDS

SETTINGS = METHODOLOGY.settings.convertibles
DAY = pd.Timestamp("2025-03-03")
COUPON_PCT = 1.5
REDEMPTION = 110
RISK_FREE = 0.025  # compounded continuously
CLAUSES = {"call_trigger_pct": 130, "reset_trigger_pct": 85, "put_trigger_pct": 70}


def contracts(count=1, years=4, credit=0.05, settings=SETTINGS, **changes):
    """Lay out equal bonds that have just paid a coupon, and can be converted at once."""
    maturity = DAY + pd.DateOffset(years=years)
    terms = {"coupon_type": "fixed", "coupon_pct": COUPON_PCT, "frequency": 1, "perpetual": False}
    terms |= {"value_date": DAY - pd.DateOffset(years=1), "maturity_date": maturity}
    terms["redemptions"] = f"{maturity:%Y-%m-%d}:{REDEMPTION}"
    facts = {"call_count": 0, "reset_count": 0, "put_count": 0}
    facts |= {"redemption_date": pd.NaT, "call_waived_until": pd.NaT}
    facts |= {"risk_free_pct": 100 * np.expm1(RISK_FREE), "floor_yield_pct": 100 * np.expm1(credit)}
    bonds = BONDS.pad(pd.DataFrame([terms | changes] * count))
    bonds = with_usual_clauses(bonds.assign(**{name: changes.get(name, value) for name, value in facts.items()}))
    days = np.full(count, day_numbers(DAY))
    return make_contracts(bonds, settle(bonds, days, "same-day"), days, settings)


def quantlib_bond(parity, volatility, years=4, credit=0.05, steps=400):
    """Give the bond under QuantLib's Tsiveriotis and Fernandes tree, with the quotes of its parity and volatility."""
    today = ql.Date(DAY.day, DAY.month, DAY.year)
    ql.Settings.instance().evaluationDate = today
    end = today + ql.Period(years, ql.Years)
    calendar = ql.NullCalendar()
    schedule = ql.MakeSchedule(today, end, ql.Period(1, ql.Years), calendar=calendar, convention=ql.Unadjusted)
    exercise = ql.AmericanExercise(today, end)
    coupons = [COUPON_PCT / 100]
    isma = ql.ActualActual(ql.ActualActual.ISMA)
    calls = ql.CallabilitySchedule()
    bond = ql.ConvertibleFixedCouponBond(exercise, 1.0, calls, today, 0, coupons, isma, schedule, REDEMPTION)

    def flat(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))

    spot = ql.SimpleQuote(parity)
    vol = ql.SimpleQuote(volatility)
    surface = ql.BlackConstantVol(today, calendar, ql.QuoteHandle(vol), ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot), flat(0.0), flat(RISK_FREE), ql.BlackVolTermStructureHandle(surface)
    )
    spread = ql.QuoteHandle(ql.SimpleQuote(credit - RISK_FREE))
    bond.setPricingEngine(ql.BinomialConvertibleEngine(process, "crr", steps, spread))
    return bond, spot, vol
