"""Amortising bonds and tranches that are quoted per 100 of what is left, and perpetuals that are never called."""

import pandas as pd
import pytest

import valuation_core
from tests.support import DAYS, Replay, bond, fair, market_bonds, market_prices, price, typed
from valuation_core.schema.credit import OPENING_VALUATIONS

SINKER = {
    "coupon_type": "fixed",
    "coupon_pct": 4.0,
    "frequency": 1,
    "value_date": "2021-03-04",
    "maturity_date": "2026-03-04",
    "redemptions": "2023-03-04:20;2024-03-04:20",
    "date": "2024-03-04",
}
TRANCHE = SINKER | {
    "bond_type": "abs",
    "redemptions": None,
    "expected_cash_flows": "2024-03-04:4:40;2025-03-04:2.4:0;2026-03-04:2.4:60",
}


def calculated(*rows):
    return valuation_core.calculate(pd.DataFrame(rows), strike="same-day")


@pytest.mark.parametrize("terms", [SINKER, TRANCHE])
def test_par_on_what_is_left_yields_the_coupon_if_the_row_says_so_and_is_refused_if_not(terms):
    quotes = [("remaining", 100.0), (None, 60.0), (None, 100.0), (None, 66.0)]
    table = calculated(*(terms | {"quoted_per": per, "clean_price": clean} for per, clean in quotes))
    assert table["yield_pct"][:2].tolist() == pytest.approx([4, 4])
    assert table["clean_price"][:2].tolist() == pytest.approx([60, 60])
    assert "row 4, column clean_price: '100.0' can only be per 100 of the face that is left" in table["error"][2]
    assert table["yield_pct"][3] < 0


def test_a_days_prices_are_converted_or_dropped_likewise():
    sinkers = [bond(code, 3, redemptions="2024-02-15:50") for code in ("KSAID", "KUNSAID")]
    trades = [price(code, None, clean_price=100.2) for code in ("KSAID", "KUNSAID")]
    trades[0]["quoted_per"] = "remaining"
    prices = Replay(market_bonds() + sinkers).day([*market_prices(), *trades]).prices.set_index("bond_code")
    assert prices.loc["KSAID", "clean_price"] == pytest.approx(50.1)
    assert prices.loc["KSAID", "yield_pct"] == pytest.approx(2.43, abs=0.02)
    assert prices.loc["KUNSAID", "reason"] == "per_remaining_face"


def test_an_opening_valuation_is_converted_or_left_out_likewise():
    replay = Replay(market_bonds() + [bond(code, 3, redemptions="2024-02-15:50") for code in ("KSAID", "KUNSAID")])
    openings = [{"bond_code": "KSAID", "quoted_per": "remaining"}, {"bond_code": "KUNSAID", "quoted_per": None}]
    replay.openings = typed(openings, OPENING_VALUATIONS, date=DAYS[0], clean_price=99.0)
    valuations = replay.day(market_prices()).valuations
    assert valuations.loc["KSAID", "clean_price"] == pytest.approx(49.5, abs=0.02)
    assert valuations.loc["KUNSAID", "yield_pct"] == pytest.approx(valuations.loc["K3", "yield_pct"], abs=0.2)


PERPETUAL = {"coupon_type": "fixed", "coupon_pct": 6.0, "frequency": 2, "value_date": "2019-05-10", "perpetual": True}
PERPETUAL |= {"maturity_date": None, "date": "2024-05-10", "clean_price": 80.0}


@pytest.mark.parametrize("more", [{"currency": "USD"}, {"currency": "CNY", "has_option": False}])
def test_a_perpetual_that_is_never_called_yields_its_coupon_over_its_price(more):
    row = calculated(PERPETUAL | more).iloc[0]
    assert row["yield_pct"] == pytest.approx(7.5, abs=5e-4)
    assert row["modified_duration"] == pytest.approx(1 / 0.075, abs=0.01)


@pytest.mark.parametrize("more", [{"currency": "CNY"}, {"currency": "USD", "has_option": True}])
def test_a_perpetual_whose_call_is_probably_only_missing_is_refused(more):
    assert "call_schedule" in calculated(PERPETUAL | more)["error"][0]


def test_a_perpetual_that_is_never_called_is_valued_on_a_curve():
    perpetual = bond("KPERP", 3, coupon_pct=3, maturity_date=None, perpetual=True, has_option=False)
    day = Replay([*market_bonds(), perpetual]).day([*market_prices(), price("KPERP", fair(30))])
    row = day.valuations.loc["KPERP"]
    assert row["clean_price"] == pytest.approx(100 * 3 / row["yield_pct"], rel=0.01)
