import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from tests.support import TERMS, Replay, bond, fair, market_bonds, market_prices, price
from valuation_core.conventions.vocabulary import STANDARD_TENORS_YEARS
from valuation_core.pricing.curves.hermite import Hermite, node_slopes

TENORS = np.array(STANDARD_TENORS_YEARS, dtype=float)
# A vendor's copy of a ChinaBond curve.
NODES = [1.6331, 1.7937, 1.7605, 1.7310, 1.8726, 1.9906, 2.0446, 2.3498, 2.5672, 2.7567]
NODES += [2.9228, 3.0516, 3.1413, 3.2161, 3.2898, 3.4190, 3.6796, 3.7657, 3.8151]


def test_the_published_hermite_curve_is_reproduced():
    curve = Hermite(TENORS, np.array(NODES))
    assert curve.par(np.array([1.5, 2.5, 12.5, 17.5])) == pytest.approx([2.1861, 2.4695, 3.5994, 3.7444], abs=2e-4)
    assert curve.par(TENORS) == pytest.approx(NODES)


@given(st.lists(st.integers(100, 500), min_size=len(TENORS), max_size=len(TENORS)))
def test_the_curve_is_a_cubic_hermite_that_never_overshoots_its_nodes(nodes_bp):
    yields = np.array(nodes_bp) / 1e4
    years = np.linspace(0, 30, 1441)
    par = Hermite(TENORS, yields).par(years)
    left = np.minimum(np.searchsorted(TENORS, years, "right"), 18) - 1
    assert par == pytest.approx(CubicHermiteSpline(TENORS, yields, node_slopes(TENORS, yields))(years))
    assert ((par - yields[left]) * (par - yields[left + 1]) <= 1e-15).all()


@pytest.mark.parametrize("frequency", [1, 2])
def test_spot_rates_price_par_bonds_at_par_and_forwards_add_up_to_them(frequency):
    curve = Hermite(TENORS, np.array(NODES) / 100, frequency)
    for term in (1, 3, 10, 30):
        times = np.arange(1, term * frequency + 1) / frequency
        factors = (1 + curve.spot(times)) ** -times
        assert curve.par(np.array([term]))[0] / frequency * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-12)
    middles = (np.arange(6000) + 0.5) / 600
    assert curve.forward(middles).mean() == pytest.approx(np.log1p(curve.spot(np.array([10.0])))[0], abs=1e-6)
    assert curve.spot(np.array([0.0, 0.25])) == pytest.approx(
        [np.expm1(0.016331), (1 + 0.01731 / 4) ** 4 - 1], abs=1e-6
    )


def test_key_yields_favour_new_and_liquid_bonds():
    old = [bond(f"TOLD{n}", n, value_date="2019-01-15") for n in TERMS]
    prices = market_prices() + [price(f"TOLD{n}", fair(n) + 0.04, face_amount=2e7) for n in TERMS]
    curve = Replay(market_bonds() + old).day(prices).hermites["treasury"]
    terms = np.array([2, 5, 10])
    assert 100 * curve.par(terms - 50 / 366) == pytest.approx([fair(n) for n in terms], abs=0.004)


def test_a_valuation_is_the_curves_yield_plus_a_spread_that_an_untraded_bond_keeps():
    replay = Replay([*market_bonds(), bond("TX", 5, value_date="2019-01-15")]).day(
        [*market_prices(), price("TX", fair(5) - 0.2)]
    )
    first = replay.chinabond.loc["TX"]
    row = replay.day(market_prices(8)).chinabond.loc["TX"]
    assert row.spread_bp == row.liquidity_spread_bp == pytest.approx(-20, abs=1)
    assert row.spread_bp == pytest.approx(first.spread_bp, abs=0.1)
    assert row.yield_pct == pytest.approx(
        100 * replay.hermites["treasury"].par(np.array([4 + 315 / 366]))[0] + row.spread_bp / 100
    )
    assert row.yield_pct - first.yield_pct == pytest.approx(0.08, abs=0.005)


def test_the_spread_splits_into_the_issuers_credit_and_the_bonds_liquidity():
    peers = [bond(f"P{n}", n, rating="AAA") for n in TERMS]
    own = [bond(code, 5, rating="AAA", issuer="wide") for code in ("BUSY", "QUIET")]
    prices = [price(f"P{n}", fair(n) + 0.4) for n in TERMS]
    prices += [price("BUSY", fair(5) + 0.7), price("QUIET", fair(5) + 0.8, face_amount=1e7)]
    rows = Replay(market_bonds() + peers + own).day(market_prices() + prices).chinabond
    busy = rows.loc["BUSY"]
    quiet = rows.loc["QUIET"]
    assert busy.credit_spread_bp == pytest.approx(quiet.credit_spread_bp, abs=0.01)
    assert busy.credit_spread_bp == pytest.approx(32, abs=5)
    assert busy.liquidity_spread_bp < 0 < quiet.liquidity_spread_bp
    assert quiet.credit_spread_bp + quiet.liquidity_spread_bp == pytest.approx(quiet.spread_bp)


def test_each_method_recommends_one_row_of_a_bond_with_options():
    callable_ = bond("KC", 5, coupon_pct=6, call_schedule="2027-01-15:100")
    replay = Replay([*market_bonds(), callable_]).day([*market_prices(), price("KC", 2.4)])
    rows = replay.rows.query("bond_code == 'KC'").set_index(["method", "basis"])
    assert rows.index[rows["recommended"]].tolist() == [("shch", "option_adjusted"), ("chinabond", "exercise")]
    assert rows["yield_pct"][rows["recommended"]].tolist() == pytest.approx([2.4, 2.4])
    prices = rows.loc["shch", "clean_price"]
    assert rows["option_value"].dropna().item() == pytest.approx(prices["option_adjusted"] - prices["maturity"])
    assert rows["term_years"].round().tolist() == [3, 3, 5, 3, 5]
    to_maturity = Replay([*market_bonds(), callable_]).day([*market_prices(), price("KC", 3.7, basis="maturity")])
    plain = Replay([*market_bonds(), bond("KC", 5, coupon_pct=6)]).day([*market_prices(), price("KC", 3.7)])
    assert to_maturity.prices["clean_price"].iloc[-1] == plain.prices["clean_price"].iloc[-1]


def test_a_change_of_the_likelier_basis_does_not_make_the_price_jump():
    replay = Replay([*market_bonds(), bond("KC", 10, coupon_pct=2.95, call_schedule="2026-01-15:100")])
    prices = []
    bases = []
    for shift_bp in range(0, 48, 4):
        row = replay.day(market_prices(shift_bp)).chinabond.loc["KC"]
        prices.append(row.clean_price)
        bases.append(row.basis)
    assert (bases[0], bases[-1]) == ("exercise", "maturity")
    assert ((np.diff(prices) < 0) & (np.diff(prices) > -0.4)).all()
