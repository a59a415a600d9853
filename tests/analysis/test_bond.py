from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation_core as vc
from valuation_core import Bond

TERMS = {
    "coupon_type": "fixed",
    "coupon_pct": 3,
    "frequency": 1,
    "value_date": "2024-01-31",
    "maturity_date": "2029-01-31",
}
PLAIN = [
    {},
    {"frequency": 2},
    {"frequency": 2, "currency": "USD"},
    {"frequency": 4, "accrual_rule": "actual_365"},
    {"coupon_type": "bullet"},
    {"coupon_type": "zero", "issue_price": 88},
    {"redemptions": "2027-01-31:30;2028-01-31:30", "coupon_steps": "2026-01-31:4"},
]


@pytest.mark.filterwarnings("ignore:.*yields over")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    change=st.sampled_from(PLAIN),
    days=st.integers(0, 1826) | st.sampled_from([365, 366, 1825, 1826]),
    level=st.sampled_from([{"clean_price": 98.5}, {"dirty_price": 101}, {"yield_pct": 2.2}, {"yield_pct": 30.0}]),
    strike=st.sampled_from(["same-day", "end-of-day"]),
)
def test_a_bond_gives_the_figures_of_calculate(change, days, level, strike):
    day = date(2024, 1, 31) + timedelta(days)
    expected = vc.calculate(pd.DataFrame([TERMS | change | level | {"date": day}]), strike=strike).iloc[0]
    bond = Bond(**TERMS | change)
    if pd.notna(expected["error"]):
        with pytest.raises(vc.BondvalError):
            bond.at(day, strike=strike, **level)
        return
    figures = bond.at(day, strike=strike, **level)
    found = pd.Series({name: getattr(figures, name) for name in expected.index}, name=0)
    pd.testing.assert_series_equal(found, expected, rtol=1e-12)


def test_a_plain_bond_needs_no_frame_for_its_main_figures(monkeypatch):
    bond = Bond(**TERMS, issuer="某银行", outstanding=1e9, bond_type="mtn")
    monkeypatch.delattr(Bond, "_calculated")
    for day in ("2025-01-31", date(2025, 1, 31), pd.Timestamp("2025-01-31 10:00")):
        assert bond.at(day, clean_price=np.float64(100), strike="same-day").yield_pct == pytest.approx(3)


def test_what_calc_warns_of_is_a_warning_in_python():
    with pytest.warns(UserWarning, match="give its redemptions"):
        Bond(**TERMS).at("2027-03-05", clean_price=60)
    with pytest.warns(UserWarning, match="the last period is taken to be short"):
        Bond(**TERMS | {"maturity_date": "2029-03-15"})
    with pytest.warns(UserWarning, match="(?s)^bonds, row 2: yields over 8%.*and 2 more$"):
        vc.calculate(pd.DataFrame([TERMS | {"date": "2027-03-05", "clean_price": 60}] * 7))


def test_a_bond_with_a_put_yields_to_it_unless_told_otherwise():
    bond = Bond(**TERMS, put_schedule="2027-01-31:100")
    to_put = bond.at("2026-01-31", yield_pct=2, strike="same-day")
    assert (to_put.model, to_put.basis, to_put.clean_price) == ("tree", "exercise", pytest.approx(103 / 1.02))
    assert bond.at("2026-01-31", yield_pct=2, basis="maturity").term_years == 3
    assert bond.cash_flows()["amount"].tolist() == [3, 3, 3, 3, 103]
    assert bond.cash_flows("2025-01-31", to="exercise")["amount"].tolist() == [3, 103]


def test_cash_flows_follow_the_instalments():
    bond = Bond(**TERMS | PLAIN[-1])
    flows = bond.cash_flows()
    assert flows["payment_date"].tolist() == [pd.Timestamp(year, 1, 31) for year in range(2025, 2030)]
    assert flows["principal"].tolist() == [0, 0, 30, 30, 40]
    assert flows["interest"].tolist() == pytest.approx([3, 3, 4, 2.8, 1.6])
    assert bond.cash_flows("2029-01-31").empty


def test_a_perpetual_pays_to_its_next_call():
    terms = TERMS | {"maturity_date": None, "perpetual": True, "call_schedule": "2026-01-31:100"}
    assert Bond(**terms).cash_flows()["amount"].tolist() == [3, 103]


def test_it_prints_as_the_call_that_makes_it():
    bond = Bond(**TERMS | {"value_date": pd.Timestamp("2024-01-31"), "coupon_pct": np.float64(3.25)})
    assert eval(repr(bond)).terms == TERMS | {"coupon_pct": 3.25}
    assert "yield_pct            3.2500" in repr(bond.at("2024-01-31", clean_price=100, strike="same-day"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coupon": 3}, r"coupon is not a term of a bond \(did you mean coupon_pct"),
        ({"clean_price": 99}, "give it to Bond.at"),
        ({"value_date": "soon"}, "^value_date 'soon' is not a date"),
        ({"value_date": None}, "^value_date is empty"),
        ({"maturity_date": "2020-01-01"}, "^maturity_date is not after value_date"),
        ({"coupon_type": "floating"}, "benchmark is empty, and a floater needs it"),
    ],
)
def test_bad_terms_are_refused_at_once(change, message):
    with pytest.raises(vc.BondvalError, match=message):
        Bond(**TERMS | change)


@pytest.mark.parametrize(
    ("day", "more", "message"),
    [
        ("2029-01-31", {"clean_price": 99}, "^date: '2029-01-31' is not before maturity_date"),
        ("2024-01-30", {"clean_price": 99}, "is before value_date"),
        ("someday", {"clean_price": 99}, "is not a date"),
        ("2025-03-05", {}, "give one of"),
        ("2025-03-05", {"clean_price": -99}, "has no solution"),
        ("2025-03-05", {"clean_price": 99, "yield_pct": 9}, "does not agree"),
        ("2025-03-05", {"clean_price": 99, "strike": "T+1"}, "strike must be one of"),
        ("2025-03-05", {"price": 99}, "takes no price"),
    ],
)
def test_a_bad_day_or_price_is_refused(day, more, message):
    with pytest.raises(vc.BondvalError, match=message):
        Bond(**TERMS).at(day, **more)
