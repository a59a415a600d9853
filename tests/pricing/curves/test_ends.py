"""The two ends of the curves: long treasuries, and NCDs over a turn. The markets are made up, with known curves."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.support import DAYS, Replay, bond, fair, market_bonds, market_prices, price, with_settings
from valuation_core.pricing.curves.spline import Curve
from valuation_core.pricing.curves.tables import curves_from_parameters, parameters_table
from valuation_core.schema.day_state import CURVE_PARAMETERS

KNOTS_TO_30 = (0, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 5, 6, 7, 10, 15, 20, 30)
OLD_TERMS = range(22, 30)


def long_yield(years):
    """A line that flattens, from the 10-year point on."""
    return fair(10) + 0.45 * (1 - np.exp(-(years - 10) / 14))


def long_market(without=()):
    """One new 30-year benchmark and one 50-year bond. The 30-year bonds of earlier years yield 10 to 16 bp more."""
    bonds = [row for row in market_bonds() if not row["bond_code"].endswith("15")]
    bonds += [bond("T30", 30), bond("T50", 50)]
    bonds += [bond(f"TOLD{n}", n, value_date=f"{1994 + n}-01-15") for n in OLD_TERMS]
    prices = market_prices(without=["T15", "K15"])
    prices += [price("T30", long_yield(30), face_amount=2e10), price("T50", long_yield(50))]
    prices += [price(f"TOLD{n}", long_yield(n) + 0.17 - 0.07 / (30 - n)) for n in OLD_TERMS]
    return bonds, [row for row in prices if row["bond_code"] not in without]


def test_old_long_treasuries_do_not_bend_the_curve_which_is_published_to_50_years():
    bonds, prices = long_market()
    replay = Replay(bonds)
    for _ in range(4):
        replay.day(prices)
    tenors = np.array([15, 20, 30, 40, 50])
    assert replay.rates().loc[tenors, "treasury"].to_numpy() == pytest.approx(long_yield(tenors), abs=0.04)
    assert replay.hermites["treasury"].par(tenors) == pytest.approx(long_yield(tenors) / 100, abs=0.0004)
    assert replay.rates("forward").loc[10:, "treasury"].between(2.5, 3.5).all()
    assert replay.curves["treasury"].long_age_premium_bp > 8
    assert replay.valuations.loc["TOLD22", "yield_pct"] == pytest.approx(long_yield(22) + 0.161, abs=0.005)


@pytest.mark.parametrize("settings", [with_settings(), with_settings(curves={"knots_years": KNOTS_TO_30})])
def test_stored_curves_come_back_on_their_own_knots(settings):
    replay = Replay(settings=settings).day(market_prices())
    stored = curves_from_parameters(parameters_table(replay.curves))["treasury"].curve
    assert stored.basis is settings.curves.basis
    assert replay.rates().index.max() == settings.curves.knots_years[-1]


def test_new_knots_do_not_move_a_bond_that_has_no_price():
    bonds, prices = long_market()
    replay = Replay(bonds, with_settings(curves={"knots_years": KNOTS_TO_30, "roughness": ((1.5, 0.05), (30, 1))}))
    before = replay.day(prices).day(prices).valuations["yield_pct"]
    replay.settings = with_settings()
    after = replay.day(long_market(without=["TOLD22", "T50"])[1]).valuations["yield_pct"]
    assert (after - before)[["TOLD22", "T50"]].abs().max() < 0.01


def test_a_curve_that_has_gone_astray_does_not_fail_the_next_fit():
    def status_after_a_wild_day(retry_stiffness):
        replay = Replay(settings=with_settings(curves={"retry_stiffness": retry_stiffness})).day(market_prices())
        built = replay.curves["treasury"]
        wild = np.append(built.curve.coefficients[:-1], -9.0)
        replay.curves["treasury"] = replace(built, curve=Curve(wild, built.curve.basis), status="failed")
        replay.tables.save(CURVE_PARAMETERS, parameters_table(replay.curves))
        return replay.day(market_prices()).curves["treasury"]

    assert status_after_a_wild_day(0).status == "failed"
    recovered = status_after_a_wild_day(100)
    assert recovered.status == "fitted"
    assert "fitted again" in recovered.note
    assert 100 * recovered.curve.par(np.array([10.0]), 1)[0] == pytest.approx(fair(10), abs=0.03)


def test_the_ncd_curve_shows_a_turn_on_the_day_and_its_long_end_stays():
    days = [*range(10, 64, 3), *range(70, 360, 15)]
    terms = {"bond_type": "ncd", "rating": "AAA", "coupon_type": "zero", "issue_price": 98}
    bonds = [bond(f"N{n}", maturity_date=DAYS[2] + timedelta(n), issuer=f"bank {n % 7}", **terms) for n in days]

    def prices(turn_pct):
        return market_prices() + [price(f"N{n}", 2.1 + 0.3 * n / 365 + (turn_pct if n <= 35 else 0)) for n in days]

    replay = Replay(market_bonds() + bonds, with_settings(ratings={"curves_follow": "agency"}))
    replay.day(prices(0)).day(prices(0))
    before = replay.rates()["ncd_aaa"]
    moves = (replay.day(prices(0.5)).rates()["ncd_aaa"] - before).dropna()
    assert moves.iloc[:2].between(0.35, 0.6).all()
    assert moves.loc[0.25:].abs().max() < 0.05
    assert (replay.day(prices(0)).day(prices(0)).rates()["ncd_aaa"] - before).abs().max() < 0.1


def test_the_slope_of_the_last_samples_is_not_carried_on_to_50_years():
    yields = {1: 2.04, 2: 2.08, 3: 2.12, 5: 2.2, 7: 2.28, 10: 2.4, 20: 2.42, 26: 2.6, 29: 2.68}
    day = Replay([bond(f"T{n}", n) for n in yields]).day([price(f"T{n}", level) for n, level in yields.items()])
    assert np.ptp(day.rates("forward").loc[30:, "treasury"]) < 0.02
    assert day.rates().loc[50, "treasury"] < 2.9
