from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.pricing.swaps.oracle import quantlib_discounts
from tests.support import METHODOLOGY
from valuation_core.pricing.swaps.bootstrap import BootstrapError, build_swap_curve

BENCHMARKS = {benchmark.code: benchmark for benchmark in METHODOLOGY.swaps.benchmarks}
QUOTES = {"6M": 2.05, "9M": 2.02, "1Y": 2.1, "2Y": 2.3, "3Y": 2.42, "4Y": 2.55, "5Y": 2.62}
DAY = date(2020, 3, 5)


def build(code, quotes=QUOTES, fixing=2.2, before=None, day=DAY):
    return build_swap_curve(
        day, BENCHMARKS[code], METHODOLOGY.calendar, quotes, fixing, before.levels if before else {}
    )


@pytest.mark.parametrize("code", ["FR007", "SHIBOR3M"])
@pytest.mark.parametrize("day", ["2020-03-05", "2019-09-30", "2019-01-30", "2020-05-09", "2021-04-29", "2019-11-28"])
def test_discount_factors_agree_with_quantlib(code, day):
    """On the eve of long holidays, at month ends and on a working Saturday."""
    day = date.fromisoformat(day)
    table = build(code, day=day).table.query("tenor not in ['7Y', '10Y']")
    expected = quantlib_discounts(code, day, QUOTES, 2.2, table["maturity_date"])
    assert table["discount_factor"].tolist() == pytest.approx(expected, abs=1e-9)


def test_the_overnight_curve_agrees_with_quantlibs_ois_bootstrap():
    day = ql.Date.from_date(DAY)
    calendar = ql.China(ql.China.IB)
    quotes = {"1M": 1.9, "6M": 2.0, "1Y": 2.1, "3Y": 2.4}
    ql.Settings.instance().evaluationDate = day
    index = ql.OvernightIndex("ON", 0, ql.CNYCurrency(), calendar, ql.Actual360())
    helpers = [ql.DepositRateHelper(0.018, index)] + [
        # Its fixed leg is on the index's A/360.
        ql.OISRateHelper(0, ql.Period(tenor), rate / 100 * 360 / 365, index, paymentFrequency=ql.Quarterly)
        for tenor, rate in quotes.items()
    ]
    curve = ql.PiecewiseLogLinearDiscount(day, helpers, ql.Actual365Fixed())
    table = build("SHIBORON", quotes, 1.8).table
    expected = [curve.discount(ql.Date.from_date(when)) for when in table["maturity_date"]]
    assert table["discount_factor"].tolist() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("code", "first"), [("LPR1Y", "3M"), ("DEPO1Y", "1Y"), ("SHIBOR3M", "3M")])
def test_a_benchmark_expected_to_stay_put_has_flat_forwards(code, first):
    """A/360 floating at 3.6% is worth A/365 fixed at 3.65%."""
    table = build(code, {"2Y": 3.65, "5Y": 3.65}, 3.6).table.set_index("tenor").loc[first:]
    assert table["par_rate_pct"].to_numpy() == pytest.approx(3.65, abs=1e-3)
    assert table["forward_rate_pct"].to_numpy() == pytest.approx(3.6, abs=2e-3)
    days = np.array([(when - DAY).days for when in table["maturity_date"]])
    assert (1 + table["spot_rate_pct"].to_numpy() / 100) ** (-days / 365) == pytest.approx(
        table["discount_factor"].to_numpy()
    )


@settings(max_examples=40)
@given(st.sampled_from(list(BENCHMARKS)), st.dates(date(2018, 1, 1), date(2030, 1, 1)), st.floats(-0.5, 8), st.data())
def test_every_input_reprices(code, day, level, data):
    tenors = data.draw(st.sets(st.sampled_from(BENCHMARKS[code].tenors), min_size=1))
    quotes = {tenor: level + data.draw(st.floats(-0.2, 0.2)) for tenor in sorted(tenors)}
    built = build(code, quotes, level, day=day)
    par = built.table.set_index("tenor")["par_rate_pct"]
    assert par[list(quotes)].tolist() == pytest.approx(list(quotes.values()), abs=1e-5)


def test_a_missing_tenor_moves_with_its_neighbours_and_is_marked():
    today = {"1Y": 2.1 + 0.04, "5Y": 2.62 + 0.08}
    rows = build("FR007", today, fixing=4.0, before=build("FR007"), day=date(2020, 3, 6)).table.set_index("tenor")
    assert rows.loc[["6M", "2Y", "4Y"], "par_rate_pct"].tolist() == pytest.approx(
        [2.05 + 0.04, 2.3 + 0.05, 2.55 + 0.07]
    )
    sources = ["fixing", "interpolated", "filled", "quoted", "extrapolated"]
    assert rows.loc[["1W", "3M", "2Y", "5Y", "10Y"], "source"].tolist() == sources
    assert rows.loc["2Y", "last_quoted_date"] == DAY


def test_a_missing_fixing_is_filled_unless_it_stands():
    moved = {tenor: rate + 0.1 for tenor, rate in QUOTES.items()}
    levels = {code: build(code, moved, None, build(code)).levels["fixing"] for code in ("SHIBOR3M", "LPR1Y")}
    assert levels["SHIBOR3M"][:2] == (pytest.approx(2.3), "filled")
    assert levels["LPR1Y"][:2] == (2.2, "fixing")


def test_with_no_quote_the_curve_is_carried():
    rows = build("FR007", {}, None, build("FR007")).table.set_index("tenor").loc[list(QUOTES)]
    assert (set(rows["source"]), rows["par_rate_pct"].tolist()) == ({"carried"}, pytest.approx(list(QUOTES.values())))


def test_impossible_quotes_give_no_curve():
    with pytest.raises(BootstrapError):
        build("SHIBOR3M", {"9Y": 0.5, "10Y": 19})
