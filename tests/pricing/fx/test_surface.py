from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import METHODOLOGY
from valuation_core.pricing.fx.dates import PairDates
from valuation_core.pricing.fx.definitions import FxError, SmileConvention
from valuation_core.pricing.fx.forwards import ForwardCurve
from valuation_core.pricing.fx.surface import VolSurface, arbitrages, surface_pillars, vols_table

BOOK = METHODOLOGY.fx
DAY = date(2024, 3, 5)
CURVE = ForwardCurve(
    BOOK.pairs[0], PairDates(DAY, BOOK.pairs[0], BOOK, METHODOLOGY.calendar), 7.2, {"1M": -200, "3Y": -6000}
)
PLAIN = BOOK.pairs[0].smile
SMILE = {"rr25_pct": 0.4, "bf25_pct": 0.15, "rr10_pct": 0.7, "bf10_pct": 0.45}


def surface(atm, convention=PLAIN, **changes):
    quotes = pd.DataFrame({"tenor": list(atm), "atm_pct": list(atm.values()), **SMILE | changes})
    pillars = surface_pillars(quotes, CURVE, convention)
    return VolSurface(DAY, pillars), vols_table(pillars, CURVE, convention, BOOK.vol_tenors).set_index(
        ["tenor", "delta"]
    )


@settings(max_examples=25)
@given(st.sampled_from(["delta_neutral", "forward"]), st.booleans(), st.floats(3, 12), st.floats(-0.8, 0.8))
def test_quotes_come_back_at_quantlibs_strikes_under_every_convention(atm, adjusted, level, skew):
    convention = SmileConvention(atm=atm, premium_adjusted=adjusted)
    built, grid = surface({"ON": level, "1Y": level, "3Y": level}, convention, rr25_pct=skew, rr10_pct=1.8 * skew)
    assert len(grid) == 13 * 19
    for tenor in ("ON", "1Y", "3Y"):
        vol = grid.loc[tenor, "vol_pct"]
        quotes = [
            vol[0.5],
            vol[0.25] - vol[0.75],
            (vol[0.25] + vol[0.75]) / 2 - vol[0.5],
            vol[0.1] - vol[0.9],
            (vol[0.1] + vol[0.9]) / 2 - vol[0.5],
        ]
        assert quotes == pytest.approx([level, skew, 0.15, 1.8 * skew, 0.45], abs=1e-9)
    for (_, delta), row in grid.loc[["ON", "6M", "3Y"]].iterrows():
        deviation = row.vol_pct / 100 * np.sqrt((row.expiry_date - DAY).days / 365)
        kind = ql.DeltaVolQuote.PaFwd if adjusted else ql.DeltaVolQuote.Fwd
        theirs = ql.BlackDeltaCalculator(
            ql.Option.Call if delta < 0.5 else ql.Option.Put, kind, row.forward, 1, 1, deviation
        )
        at_the_money = ql.DeltaVolQuote.AtmFwd if atm == "forward" else ql.DeltaVolQuote.AtmDeltaNeutral
        strike = theirs.atmStrike(at_the_money) if delta == 0.5 else theirs.strikeFromDelta(delta - (delta > 0.5))
        assert row.strike == pytest.approx(strike, rel=1e-8)
        assert built.vol_pct(row.strike, row.expiry_date) == pytest.approx(row.vol_pct, abs=1e-8)


def test_total_variance_is_linear_between_expiries_and_nothing_is_offered_beyond():
    built, grid = surface({"1M": 4, "1Y": 6}, **dict.fromkeys(SMILE, 0))
    first, middle, last = ((grid.loc[(tenor, 0.5), "expiry_date"] - DAY).days for tenor in ("1M", "6M", "1Y"))
    expected = np.sqrt(np.interp(middle, [first, last], [16 * first, 36 * last]) / middle)
    assert built.vol_pct([5, 7.1, 9], grid.loc[("6M", 0.5), "expiry_date"]) == pytest.approx(expected)
    assert (built.vol_pct(7.2, "2024-03-06"), grid.loc[("6M", 0.5), "source"]) == (pytest.approx(4), "interpolated")
    assert grid.index[-1] == ("1Y", 0.95)
    for strike, expiry in ((7, "2026-01-01"), (7, DAY), (-1, "2024-06-01")):
        with pytest.raises(ValueError, match="must be"):
            built.vol_pct(strike, expiry)


def test_a_missing_10_delta_risk_reversal_is_estimated_and_marked():
    rows = surface({"1M": 5}, rr10_pct=np.nan)[1].loc["1M"]
    assert rows.loc[0.1, "vol_pct"] - rows.loc[0.9, "vol_pct"] == pytest.approx(0.4 * 1.9, abs=1e-4)
    assert rows.loc[[0.1, 0.25, 0.3], "source"].tolist() == ["estimated", "quoted", "interpolated"]


def test_arbitrage_is_found():
    assert arbitrages(surface({"1M": 5, "2M": 4, "1Y": 5})[0]) == []
    assert arbitrages(surface({"1M": 7, "2M": 4, "1Y": 5})[0]) == ["calendar arbitrage between 1M and 2M"]
    assert arbitrages(surface({"1M": 5}, bf25_pct=1.5, bf10_pct=1.6)[0]) == ["butterfly arbitrage at 1M"]


def test_quotes_that_give_a_negative_volatility_are_refused():
    with pytest.raises(FxError, match=r"at 1M.*not above zero"):
        surface({"1M": 1}, rr25_pct=3)
