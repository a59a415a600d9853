from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import METHODOLOGY, as_csv
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.history import TENORS
from valuation_core.risk.backtest import kupiec_p_value
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var import bond_var, make_scenarios, summed_losses

SETTINGS = METHODOLOGY.settings.var


def plain_loop(amounts, years, rates, changes_bp, horizon, rank):
    """The published formula, word for word."""

    def price(shift_bp):
        return (amounts / (1 + rates + np.interp(years, TENORS, shift_bp) / 1e4) ** years).sum()

    losses = []
    today = price(0 * TENORS)
    for k in range(250):
        path = changes_bp[len(changes_bp) - k - horizon :][:horizon]
        losses.append(max(max(today - price(path[: i + 1].sum(axis=0)), 0) for i in range(horizon)))
    worst = sorted(losses, reverse=True)[:rank]
    return worst[-1], sum(worst) / rank


def figures(amounts, years, rates, changes_bp):
    flows = TimedFlows(np.array([0, len(years)]), years, amounts, np.ones(1, dtype=np.int64), amounts)
    return np.array(bond_var(flows, rates, make_scenarios(changes_bp, SETTINGS)))[:, 0]


@settings(max_examples=20)
@given(st.floats(0.001, 50), st.floats(0, 9), st.floats(-0.01, 2), st.sampled_from([0.5, 3, 30]), st.integers(0, 99))
def test_var_equals_a_plain_loop_over_the_formula(term, coupon, rate, daily_bp, seed):
    rng = np.random.default_rng(seed)
    years = np.arange(term, 0, -1)[::-1].copy()
    changes = daily_bp * (rng.standard_t(4, (270, 1)) + rng.normal(0, 0.4, (270, len(TENORS))))
    bond = coupon + 100.0 * (years == term), years, rate + years / 2000
    expected = [[plain_loop(*bond, changes, horizon, rank) for rank in (12, 2)] for horizon in (1, 5, 10)]
    assert figures(*bond, changes) == pytest.approx(np.moveaxis(expected, 2, 0), abs=1e-7, rel=0)


@given(
    st.lists(st.tuples(st.floats(-100, 100), st.floats(0.001, 60), st.floats(-0.01, 2)), min_size=1, max_size=5),
    st.sampled_from([0.1, 1, 5, 30, 100]),
)
def test_every_loss_is_within_a_billionth_for_each_flow(flows, daily_bp):
    scenarios = make_scenarios(np.random.default_rng(1).normal(0, daily_bp, (259, len(TENORS))), SETTINGS)
    exact = 0
    for amount, years, rate in flows:
        shift = np.array([np.interp(years, TENORS, unit) for unit in np.eye(len(TENORS))]) @ scenarios.shifts
        exact += amount * ((1 + rate) ** -years - (1 + rate + shift) ** -years)
    losses = summed_losses(*np.array(flows).T.copy(), scenarios)
    assert losses == pytest.approx(exact, abs=1e-9 * len(flows), rel=1e-12)


@settings(max_examples=20)
@given(st.lists(st.floats(0.01, 30), min_size=2, max_size=30), st.sampled_from([-3, 0, 3]), st.integers(0, 99))
def test_a_bonds_figures_do_not_depend_on_the_bonds_before_it(terms, drift_bp, seed):
    """Whole basis points make ties, and a falling market makes few losses."""
    changes = np.random.default_rng(seed).normal(drift_bp, 2, (270, len(TENORS))).round()
    years = np.array(terms)
    amounts = np.full(len(terms), 100.0)
    rates = np.full(len(terms), 0.02)
    flows = TimedFlows(np.arange(len(terms) + 1), years, amounts, np.ones(len(terms), dtype=np.int64), amounts)
    together = np.array(bond_var(flows, rates, make_scenarios(changes, SETTINGS)))
    for n in range(len(terms)):
        assert (together[:, n] == figures(amounts[:1], years[n : n + 1], rates[:1], changes)).all()


def test_var_is_the_12th_and_the_2nd_worst_loss_of_250():
    rises = np.random.default_rng(0).permutation(np.arange(1.0, 251))
    var, cvar = figures(np.array([100.0]), np.array([1.0]), np.array([0.0]), np.outer(rises, np.ones(len(TENORS))))[
        :, 0
    ]
    assert var == pytest.approx([100 - 100 / 1.0239, 100 - 100 / 1.0249])
    assert cvar[1] == pytest.approx(100 - 50 / 1.0249 - 50 / 1.025)
    assert VarSettings(scenarios=1000, confidence_pct=[90, 99.9], horizon_days=[1]).ranks == [100, 1]


def test_the_worst_day_of_a_path_counts_though_the_curve_comes_back():
    changes = np.zeros((259, len(TENORS)))
    changes[100] = 50
    changes[101] = -50
    var, _ = figures(np.array([100.0]), np.array([1.0]), np.array([0.0]), changes)
    assert var[:, 1] == pytest.approx([0, 100 - 100 / 1.005, 100 - 100 / 1.005])


@pytest.mark.parametrize(("changes", "horizons"), [(249, []), (250, [1]), (258, [1, 5]), (259, [1, 5, 10])])
def test_a_horizon_of_m_days_needs_250_plus_m_curves(changes, horizons):
    assert make_scenarios(np.zeros((changes, len(TENORS))), SETTINGS).horizons.tolist() == horizons


def test_kupiecs_regions():
    """At 95% on 255 days, 7 to 20 exceptions are not rejected (Kupiec, 1995)."""
    assert [n for n in range(40) if kupiec_p_value(n, 255, 0.05) > 0.05] == list(range(7, 21))


def test_the_backtest_passes_a_steady_market_and_fails_one_that_grows_ever_wilder(bondval, tmp_path):
    days = METHODOLOGY.calendar.business_days(date(2020, 1, 1), date(2024, 12, 31))
    moves = np.random.default_rng(3).normal(0, 0.01, len(days))
    paths = {"steady": moves, "wild": moves * np.geomspace(0.002, 5, len(days))}
    rows = [
        {"date": day, "curve_code": code, "tenor_years": tenor, "rate_pct": rate}
        for code, path in paths.items()
        for day, rate in zip(days, 4 + path.cumsum(), strict=True)
        for tenor in (1, 5)
    ]
    (tmp_path / "history.csv").write_text(as_csv(rows, curve_type="spot"))
    table = bondval("risk", "backtest", tmp_path / "history.csv", "--term", 5, "--term", 10).table
    daily = table.query("horizon_days == 1 and confidence_pct == 95").set_index("curve_code")
    # With parallel moves, an exception is a rise above the 12th largest of the 250 before it.
    rises = pd.Series(moves[1:])
    assert (
        daily.loc["steady", "exceptions"]
        == (rises > rises.rolling(250).apply(lambda past: np.sort(past)[-12]).shift()).sum()
    )
    assert daily.loc["steady", "kupiec_p_value"] > 0.05 > daily.loc["wild", "kupiec_p_value"]
    assert table.query("horizon_days == 10")["periods"].unique().tolist() == [(len(days) - 260) // 10]
    (tmp_path / "history.csv").write_text(as_csv(rows[:200], curve_type="par"))
    assert "on 252 business days" in bondval("risk", "backtest", tmp_path / "history.csv", expect=2).err
