from datetime import date, timedelta

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from tests.support import METHODOLOGY
from valuation_core.pricing.fx.dates import PairDates, settlement_days
from valuation_core.pricing.fx.forwards import ForwardCurve, implied_rates

BOOK = METHODOLOGY.fx
PAIRS = {pair.code: pair for pair in BOOK.pairs}
THEIRS = {
    "USD": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "EUR": ql.TARGET(),
    "GBP": ql.UnitedKingdom(),
    "AUD": ql.Australia(),
    "JPY": ql.Japan(),
    "HKD": ql.HongKong(),
}


def dates(code, day):
    return PairDates(date.fromisoformat(str(day)), PAIRS[code], BOOK, METHODOLOGY.calendar)


def forwards(code, day, spot, **points):
    curve = ForwardCurve(
        PAIRS[code], dates(code, day), spot, {name.lstrip("_"): value for name, value in points.items()}
    )
    return curve.table(BOOK.forward_tenors)


@pytest.mark.parametrize("currency", THEIRS)
def test_settlement_days_agree_with_quantlib(currency):
    is_open = settlement_days(currency, BOOK, METHODOLOGY.calendar)
    days = [date(2021, 1, 1) + timedelta(n) for n in range(1826)]
    differing = [str(day) for day in days if is_open(day) != THEIRS[currency].isBusinessDay(ql.Date.from_date(day))]
    # QuantLib lacks three Hong Kong days in lieu, after Easter Monday and Christmas.
    assert differing == (["2021-04-06", "2021-12-27", "2022-12-27"] if currency == "HKD" else [])


@pytest.mark.parametrize(
    ("code", "day", "spot", "short_tenors"),
    [
        ("EURUSD", "2024-03-07", "2024-03-11", ["ON", "TN"]),
        ("EURUSD", "2024-07-03", "2024-07-05", ["ON"]),  # a US holiday on T+1 does not delay spot
        ("EURUSD", "2024-07-02", "2024-07-05", ["ON", "TN"]),  # on T+2 it does
        ("EURUSD", "2024-07-04", "2024-07-08", ["TN"]),
        ("USDJPY", "2024-07-12", "2024-07-17", ["ON", "TN"]),  # a Japanese one on T+1 does
        ("USDCNY", "2024-09-27", "2024-10-08", ["ON", "TN"]),  # the working Sunday settles nothing
    ],
)
def test_spot_dates(code, day, spot, short_tenors):
    found = dates(code, day)
    assert (str(found.spot), [tenor for tenor in ("ON", "TN") if found.period(tenor)]) == (spot, short_tenors)


@given(
    st.sampled_from(["EURUSD", "GBPUSD", "USDJPY"]),
    st.dates(date(2021, 1, 1), date(2024, 12, 1)),
    st.sampled_from(BOOK.forward_tenors[4:15]),
)
def test_forward_dates_agree_with_quantlib_and_options_expire_a_spot_lag_before(code, day, tenor):
    found = dates(code, day)
    both = ql.JointCalendar(THEIRS["USD"], THEIRS[PAIRS[code].other])
    rule = ql.Following if tenor.endswith("W") else ql.ModifiedFollowing
    assert (
        found.period(tenor)[1]
        == both.advance(ql.Date.from_date(found.spot), ql.Period(tenor), rule, rule != ql.Following).to_date()
    )
    if rule != ql.Following:
        expiry = found.expiry(tenor)
        assert found.spot_of(expiry) <= found.period(tenor)[1] < found.spot_of(expiry + timedelta(7))


def test_points_before_spot_are_taken_off_and_yen_pips_are_hundredths():
    rows = forwards("USDJPY", "2024-03-05", 150, ON=-2, TN=-3, _1M=-66, _3M=-200).set_index("tenor")
    assert rows.loc[["ON", "TN", "SPOT", "1M"], "rate"].tolist() == pytest.approx([150.05, 150.03, 150, 149.34])
    assert rows.loc[["ON", "TN", "1M"], "value_date"].astype(str).tolist() == ["2024-03-05", "2024-03-06", "2024-04-08"]
    assert rows.loc["2M", ["swap_points", "source"]].tolist() == [pytest.approx(-66 - 134 * 29 / 60), "interpolated"]
    assert rows.index[-1] == "3M"


def test_missing_short_points_run_at_the_first_tenors_daily_rate():
    rows = forwards("EURUSD", "2024-03-08", 1.1, _1W=7).set_index("tenor")
    assert rows.loc[["ON", "TN", "SN"], "swap_points"].tolist() == pytest.approx([3, 1, 1])
    assert rows.loc["ON", "rate"] == pytest.approx(1.0996)


def test_implied_rates_follow_covered_interest_parity():
    """Points are made from known rates, which must come back. Spot is 2024-03-07."""
    cny = {"_3M": (1 + 0.02 * 92 / 365) / (1 + 0.05 * 92 / 360), "_2Y": 1.02 ** (732 / 365) / 1.05 ** (732 / 360)}
    eur = {"_3M": (1 + 0.05 * 92 / 360) / (1 + 0.02 * 92 / 360), "_2Y": (1.05 / 1.02) ** (732 / 360)}
    for code, spot, growth in (("USDCNY", 7.2, cny), ("EURUSD", 1.1, eur)):
        points = {tenor: spot * (factor - 1) * 1e4 for tenor, factor in growth.items()}
        points["ON"] = points["TN"] = points["_3M"] / 92
        rows = implied_rates(forwards(code, "2024-03-05", spot, **points), PAIRS[code], BOOK, {"1Y": 5})
        rates = rows.query("currency != 'USD'").set_index("tenor")["rate_pct"]
        assert rates[["3M", "2Y"]].tolist() == pytest.approx([2, 2])
        assert rates[["ON", "TN"]].tolist() == pytest.approx([2, 2], abs=0.05)
