from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import valuation_core
from tests.support import METHODOLOGY, Replay, bond, market_bonds, market_prices, price
from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.runtime.rows import Rows
from valuation_core.schema.history import FIXING_HISTORY
from valuation_core.valuation.prices.benchmarks import make_benchmarks

RULES = METHODOLOGY.settings.benchmarks
BENCHMARKS = [code for code, rule in RULES.items() if not rule.in_arrears]
DAYS = day_numbers(pd.bdate_range("2023-01-02", "2024-03-04"))
# The fixing of each day tells the day: 2.00 on the last, and 0.01 less for each calendar day before.
FIXINGS = 2 + (DAYS - DAYS[-1]) / 100


def valued(forward=None, prices=(), **terms):
    terms = {
        "coupon_type": "floating",
        "coupon_pct": None,
        "frequency": 4,
        "benchmark": "SHIBOR3M",
        "margin_bp": 50,
    } | terms
    replay = Replay([*market_bonds(), bond("KF", 2, **terms)])
    replay.benchmarks = {code: Benchmark(DAYS, FIXINGS, forward=forward) for code in BENCHMARKS}
    replay.day([*market_prices(), *prices])
    replay.flows = replay.universe.settled.flows.take(np.flatnonzero(replay.universe.bonds["bond_code"] == "KF"))
    return replay


def rising(days):
    return 2 + (days - DAYS[-1]) / 730


def test_chinabonds_published_floater_is_reproduced():
    """Bond 200218 on 2020-09-15."""
    terms = {"coupon_type": "floating", "frequency": 4, "value_date": "2020-06-09", "maturity_date": "2025-06-09"}
    terms |= {"benchmark": "LPR1Y", "benchmark_pct": 3.85, "margin_bp": -75, "date": "2020-09-15", "yield_pct": 3.7179}
    row = valuation_core.calculate(pd.DataFrame([terms]), strike="same-day", method="chinabond").iloc[0]
    figures = row[["dirty_price", "spread_duration", "spread_convexity", "rate_duration"]].tolist()
    assert figures == pytest.approx([97.3803, 4.3725, 21.0847, 0.1719], abs=2e-4)


def test_chinabonds_rate_figures_are_those_of_moving_coupons_and_yield_together():
    terms = {"coupon_type": "floating", "frequency": 2, "value_date": "2020-06-09", "maturity_date": "2027-06-09"}
    terms |= {"benchmark": "FR007", "coupon_pct": 2.6, "margin_bp": 60, "date": "2020-09-15"}
    rows = pd.DataFrame([terms | {"benchmark_pct": 2 + move, "yield_pct": 4 + move} for move in (-0.01, 0, 0.01)])
    result = valuation_core.calculate(rows, strike="same-day", method="chinabond")
    down, level, up = result["dirty_price"]
    assert result["rate_duration"][1] == pytest.approx((down - up) / 2e-4 / level, abs=1e-5)
    assert result["rate_convexity"][1] == pytest.approx((down + up - 2 * level) / 1e-8 / level, abs=1e-3)


@pytest.mark.parametrize("benchmark", BENCHMARKS)
def test_the_current_coupon_is_fixed_and_later_ones_follow_the_curve(benchmark):
    resets = day_numbers(pd.date_range("2024-04-01", periods=7, freq="3MS") + pd.Timedelta(days=14))
    coupons = np.append(2 - 0.52, rising(resets)) + 0.5  # the last fixing before 15 January is that of the 12th
    assert valued(rising, benchmark=benchmark).flows.amount == pytest.approx(coupons / 4 + np.eye(8)[-1] * 100)


def test_projected_coupons_agree_with_quantlibs():
    today = ql.Date(4, 3, 2024)
    ql.Settings.instance().evaluationDate = today
    curve = ql.ZeroCurve([today, today + 1500], [0.015, 0.035], ql.Actual365Fixed())
    index = ql.IborIndex(
        "x",
        ql.Period("3M"),
        0,
        ql.CNYCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        ql.Actual360(),
        ql.YieldTermStructureHandle(curve),
    )
    leg = ql.IborLeg(
        [100], ql.MakeSchedule(ql.Date(15, 4, 2024), ql.Date(15, 1, 2026), ql.Period("3M")), index, spreads=[0.005]
    )
    ends = pd.date_range("2024-03-11", periods=160, freq="7D")
    factors = [curve.discount(ql.Date.from_date(end)) for end in ends]
    points = pd.DataFrame({"benchmark": "SHIBOR3M", "maturity_date": ends, "discount_factor": factors})
    forward = make_benchmarks(date(2024, 3, 4), RULES, METHODOLOGY.swaps, Rows.of(points), FIXING_HISTORY.no_rows())[
        "SHIBOR3M"
    ].forward
    flows = valued(forward, accrual_rule="actual_360").flows
    assert (flows.amount - flows.principal)[1:] == pytest.approx([coupon.amount() for coupon in leg], abs=5e-4)


@pytest.mark.parametrize(
    ("terms", "first_three"),
    [
        ({"fixing_days": 3}, [1.97, 2.5 + 42 / 730, 2.5 + 133 / 730]),
        ({"cap_pct": 2.6, "floor_pct": 2.1}, [2.1, 2.5 + 42 / 730, 2.6]),
        ({"reset_months": 6}, [1.98, 1.98, 2.5 + 133 / 730]),
        ({"coupon_pct": 9, "coupon_steps": "2024-01-15:3;2024-04-15:3.2"}, [3, 3.2, 2.5 + 133 / 730]),
        ({"margin_bp": -210}, [0, 0, 133 / 730 - 0.1]),
    ],
)
def test_averages_caps_floors_slow_resets_and_announced_coupons(terms, first_three):
    assert 4 * valued(rising, **terms).flows.amount[:3] == pytest.approx(first_three)


def test_shchs_durations_are_the_slopes_of_the_price_and_add_up_to_the_time_to_reset():
    base = valued(rising, margin_bp=0)
    row = base.valuations.loc["KF"]
    flows = base.flows
    rates = base.curves["cdb"].curve.spot(flows.years) + row.spread_bp / 1e4
    up, level, down = (flows.amount @ (1 + rates + move) ** -flows.years for move in (1e-4, 0, -1e-4))
    assert level == pytest.approx(row.dirty_price_eod)
    assert row.spread_duration == pytest.approx((down - up) / 2e-4 / level, rel=1e-6)
    assert row.spread_convexity == pytest.approx((down + up - 2 * level) / 1e-8 / level, rel=1e-5)
    raised = valued(lambda days: rising(days) + 0.01, margin_bp=0).valuations.loc["KF", "dirty_price_eod"]
    assert row.rate_duration == pytest.approx((level - raised) / 1e-4 / level, rel=1e-6)
    assert row.rate_duration + row.spread_duration == pytest.approx(41 / 365, abs=0.03)
    assert row.bpv == pytest.approx(row.spread_duration * level / 1e4)
    assert np.isnan(row.modified_duration)


def test_a_coupon_held_by_its_cap_has_no_rate_duration():
    assert valued(rising, cap_pct=2).valuations.loc["KF", "rate_duration"] == 0


def test_a_traded_yield_is_read_with_the_benchmark_held_flat():
    replay = valued(rising, [price("KF", 2.4)])
    assert replay.chinabond.loc["KF", "yield_pct"] == pytest.approx(2.4)
    assert replay.valuations.loc["KF", "clean_price"] == pytest.approx(replay.chinabond.loc["KF", "clean_price"])
    for table in (replay.valuations, replay.chinabond):
        assert table.loc["KF", ["yield_pct", "market_yield_pct"]].tolist() == pytest.approx([2.4, 2.4])


def with_fixings(**rates):
    """The benchmarks of a day with rising swap curves, and ten days of fixings."""
    ends = pd.date_range("2024-03-11", periods=160, freq="7D")
    years = (ends - pd.Timestamp("2024-03-04")).days / 365
    curve = pd.DataFrame({"maturity_date": ends, "discount_factor": np.exp(-(0.02 + 0.002 * years) * years)})
    curves = pd.concat([curve.assign(benchmark=code) for code in ("FR007", "LPR1Y")])
    days = pd.bdate_range(end="2024-03-04", periods=10)
    fixings = pd.concat(
        pd.DataFrame({"benchmark": code, "fixing_date": days, "rate_pct": rate}) for code, rate in rates.items()
    )
    return make_benchmarks(date(2024, 3, 4), RULES, METHODOLOGY.swaps, Rows.of(curves), Rows.of(fixings))


def test_dr007_and_the_five_year_lpr_keep_their_gap_to_the_benchmark_that_has_swaps():
    benchmarks = with_fixings(FR007=2.0, DR007=[1.9, 1.7] * 5, LPR1Y=3.45, LPR5Y=[4.2] * 9 + [3.95])
    starts = np.array([19_900, 20_400])
    for code, leader, gap in (("DR007", "FR007", -0.2), ("LPR5Y", "LPR1Y", 0.5)):
        assert benchmarks[code].forward(starts) == pytest.approx(benchmarks[leader].forward(starts) + gap)
    assert with_fixings(FR007=2.0)["DR007"].forward is None


@pytest.mark.parametrize(("benchmark", "fixing"), [("DR007", 1.8), ("LPR5Y", 3.95)])
def test_floaters_on_dr007_and_the_five_year_lpr_are_valued_at_their_fixings(benchmark, fixing):
    terms = {"coupon_type": "floating", "frequency": 4, "margin_bp": 10, "value_date": "2024-03-01"}
    replay = Replay([*market_bonds(), bond("KF", benchmark=benchmark, maturity_date="2026-03-01", **terms)])
    replay.benchmarks = with_fixings(FR007=2.0, DR007=1.8, LPR1Y=3.45, LPR5Y=3.95)
    traded = round(replay.day(market_prices()).valuations.loc["KF", "yield_pct"] + 0.03, 4)
    row = replay.day([*market_prices(), price("KF", traded)]).valuations.loc["KF"]
    assert row[["coupon_pct", "market_yield_pct"]].tolist() == pytest.approx([fixing + 0.1, traded])
    assert pd.isna(row["note"])


def test_what_is_assumed_without_fixings_or_a_curve_is_noted():
    assert valued(rising).valuations["note"].isna().all()
    assert valued().valuations.loc["KF", "note"] == "no swap curve, so the benchmark is held flat"
    old = {"value_date": "2022-01-15", "reset_months": 36}
    assert "so it is coupon_pct" in valued(rising, coupon_pct=3, **old).valuations.loc["KF", "note"]
    assert "no fixing is on record" in valued(rising, **old).universe.problems["reason"].item()
