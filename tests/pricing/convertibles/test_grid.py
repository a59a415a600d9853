import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from tests.pricing.convertibles.paths import path_value
from tests.pricing.convertibles.support import (
    CLAUSES,
    COUPON_PCT,
    DAY,
    REDEMPTION,
    RISK_FREE,
    SETTINGS,
    contracts,
    quantlib_bond,
)
from valuation_core.pricing.convertibles.analytics import explained_volatility, greeks, imply_volatility, model_prices


def value(parity, volatility_pct=35.0, **changes):
    return model_prices(contracts(**changes), np.array([parity]), np.array([volatility_pct]), SETTINGS)[0]


def choosing(call=0, reset=0):
    chances = {"call_probability_pct": call, "reset_probability_pct": reset, "put_reset_probability_pct": 0}
    return SETTINGS.model_copy(update=chances)


def black_scholes(parity, volatility, years, cash, credit):
    """Give the share part and the cash part of a right to take the shares or the cash at the end."""
    width = volatility * np.sqrt(years)
    d1 = (np.log(parity / cash) + RISK_FREE * years) / width + width / 2
    return parity * norm.cdf(d1), cash * np.exp(-credit * years) * norm.cdf(width - d1)


@pytest.mark.parametrize(("parity", "volatility"), [(60, 0.5), (100, 0.3), (150, 0.2)])
def test_conversion_at_maturity_alone_has_both_parts_in_closed_form(parity, volatility):
    bond = contracts(coupon_pct=0, conversion_from=DAY + pd.DateOffset(years=4), credit=0.08)
    share, cash = black_scholes(parity, volatility, 1461 / 365, REDEMPTION, 0.08)
    found = greeks(bond, np.array([parity]), np.array([100 * volatility]), SETTINGS)
    assert found.price[0] == pytest.approx(share + cash, abs=0.1)
    assert found.cash_part[0] == pytest.approx(cash, abs=0.15)


def test_a_worthless_share_leaves_the_payments_and_a_dear_one_the_parity():
    years = np.array([365, 730, 1096, 1461]) / 365
    payments = COUPON_PCT + np.array([0, 0, 0, REDEMPTION])
    assert value(1) == pytest.approx(payments @ np.exp(-0.05 * years), abs=1e-3)
    assert value(500, settings=choosing(call=100), call_count=15, **CLAUSES) == pytest.approx(500, abs=0.01)


def test_an_announced_call_is_a_short_option_on_par_and_interest():
    expected = sum(black_scholes(102, 0.35, 20 / 365, 100 + COUPON_PCT * 20 / 365, RISK_FREE))
    called = value(102, redemption_date=DAY + pd.Timedelta(days=20), credit=RISK_FREE, **CLAUSES)
    assert called == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("parity", [60, 100, 140])
@pytest.mark.parametrize(("credit", "within"), [(RISK_FREE, 0.15), (0.04, 0.5)])
def test_without_clauses_it_agrees_with_quantlib(parity, credit, within):
    # QuantLib blends the two rates at each node in place of keeping two parts, so a spread leaves a small gap.
    theirs = quantlib_bond(parity, 0.35, credit=credit)[0].NPV()
    assert value(parity, credit=credit) == pytest.approx(theirs, abs=within)


PATH_CASES = {
    "a sure call": (110, 0.04, {"call": (130, 15, 30, 0, 1)}),
    "a sure call, nearly due": (133, 0.04, {"call": (130, 15, 30, 13, 1)}),
    "a call that is mostly waived": (133, 0.04, {"call": (130, 15, 30, 0, 0.3)}),
    "a reset": (70, 0.04, {"reset": (85, 15, 30, 5, 0.1)}),
    "a put": (65, 0.14, {"put": (70, 30, 30, 0, 0)}),
    "all three": (90, 0.14, {"call": (130, 15, 30, 0, 0.3), "reset": (85, 15, 30, 0, 0.1), "put": (70, 30, 30, 0, 0)}),
}


@pytest.mark.parametrize("case", PATH_CASES)
def test_it_agrees_with_paths_that_count_the_days(case):
    parity, credit, clauses = PATH_CASES[case]
    terms = {f"{name}_trigger_pct": clause[0] for name, clause in clauses.items()}
    terms |= {f"{name}_count": clause[3] for name, clause in clauses.items()}
    chances = choosing(**{name: 100 * clause[4] for name, clause in clauses.items() if name != "put"})
    ours = value(parity, years=3, credit=credit, settings=chances, **terms)
    theirs = path_value(parity, 0.35, [COUPON_PCT] * 3, REDEMPTION, RISK_FREE, credit, clauses)
    assert ours == pytest.approx(theirs, rel=0.005)
    assert abs(value(parity, years=3, credit=credit) - theirs) > 4 * abs(ours - theirs)


def test_counted_days_bring_a_call_nearer_and_a_waiver_puts_it_off():
    waived = value(135, call_waived_until=DAY + pd.Timedelta(days=180), **CLAUSES)
    assert 135 < value(135, call_count=14, **CLAUSES) < value(135, **CLAUSES) < waived


@pytest.mark.parametrize("parity", [60.0, 105.0, 155.0])
def test_the_greeks_are_the_slopes_of_the_price(parity):
    found = greeks(contracts(**CLAUSES), np.array([parity]), np.array([35.0]), SETTINGS)
    down, middle, up = (value(parity + step, **CLAUSES) for step in (-10, 0, 10))
    assert found.delta[0] == pytest.approx((up - down) / 20, abs=0.01)
    assert found.gamma[0] == pytest.approx((up - 2 * middle + down) / 100, abs=0.002)
    assert found.vega[0] == pytest.approx((value(parity, 38, **CLAUSES) - value(parity, 33, **CLAUSES)) / 5, abs=0.02)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(parity=st.floats(40, 140), volatility_pct=st.floats(20, 120), years=st.integers(1, 6))
def test_a_price_gives_back_its_volatility_and_is_above_parity(parity, volatility_pct, years):
    bond = contracts(years=years, **CLAUSES)
    parities = np.array([parity])
    price = model_prices(bond, parities, np.array([volatility_pct]), SETTINGS)
    implied = imply_volatility(bond, parities, price, np.array([np.nan]), SETTINGS)
    assert price[0] >= parity
    assert implied.volatility_pct[0] == pytest.approx(volatility_pct, abs=0.05)


def test_a_price_that_no_volatility_explains_keeps_the_rest_as_its_excess():
    bonds = contracts(3, **CLAUSES)
    parity = np.array([100.0, 100.0, np.nan])
    price = np.array([500.0, 90.0, 120.0])
    implied = imply_volatility(bonds, parity, price, np.full(3, np.nan), SETTINGS)
    assert np.isnan(explained_volatility(implied, SETTINGS)).all()
    repriced = model_prices(bonds, parity, implied.volatility_pct, SETTINGS) + implied.excess
    np.testing.assert_allclose(repriced, [500, 90, np.nan])
