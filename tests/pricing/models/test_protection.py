import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation_core
from tests.support import Replay, bond, fair, market_bonds, market_prices, price

TERMS = {"bond_type": "crmw", "coupon_type": "fixed", "coupon_pct": 1.5, "frequency": 1, "value_date": "2025-01-15"}
TERMS |= {"maturity_date": "2028-01-15", "date": "2025-01-15", "discount_rate_pct": 3, "premium_type": "upfront"}
RATE = np.log(1.03)


def calculated(**changes):
    row = valuation_core.calculate(pd.DataFrame([TERMS | changes]), strike="same-day").iloc[0]
    assert pd.isna(row.error), row.error
    return row


def protection(hazard, years=3, loss=75):
    return loss * hazard / (hazard + RATE) * (1 - np.exp(-(hazard + RATE) * years))


@pytest.mark.parametrize("hazard", [0, 0.004, 0.08, 0.9])
def test_an_upfront_premium_leaves_the_protection_leg_in_closed_form(hazard):
    row = calculated(hazard_rate_pct=100 * hazard, reference_ratio_pct=90, final_ratio_pct=30)
    assert row.dirty_price == row.clean_price == pytest.approx(protection(hazard, loss=60), abs=1e-9)
    assert row.yield_pct == pytest.approx(row.dirty_price / 3)


def test_running_premiums_and_the_second_yield_formula_in_closed_form():
    row = calculated(hazard_rate_pct=4, premium_type="running", date="2025-07-15")
    stub = 184 / 365
    weights = np.exp(-(0.04 + RATE) * (stub + np.arange(2)))
    assert row.dirty_price == pytest.approx(protection(0.04, 2 + stub) - 1.5 * weights.sum(), abs=1e-9)
    assert row.yield_pct == pytest.approx(protection(0.04, 2 + stub) / (stub + weights.sum()))


def test_once_every_premium_is_paid_the_first_yield_formula_applies():
    row = calculated(hazard_rate_pct=4, premium_type="running", date="2027-07-15")
    assert (row.dirty_price, row.yield_pct) == pytest.approx((protection(0.04, 184 / 365), row.dirty_price * 365 / 184))


@pytest.mark.parametrize("hazard", [0.005, 0.06])
def test_both_legs_agree_with_quantlibs_cds_engine(hazard):
    """A premium paid in advance for the next year is one paid in arrears for the last, without accrual on default."""
    today = ql.Date(15, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    count = ql.Actual365Fixed()
    survival = ql.DefaultProbabilityTermStructureHandle(ql.FlatHazardRate(today, ql.makeQuoteHandle(hazard), count))
    engine = ql.IntegralCdsEngine(
        ql.Period("1D"), survival, 0.25, ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count))
    )
    swaps = []
    for years in (3, 2):
        schedule = ql.MakeSchedule(today, today + ql.Period(years, ql.Years), ql.Period("1Y"))
        swaps.append(ql.CreditDefaultSwap(ql.Protection.Buyer, 100, 0.015, schedule, ql.Unadjusted, count, False, True))
        swaps[-1].setPricingEngine(engine)
    expected = swaps[0].defaultLegNPV() + swaps[1].couponLegNPV()
    assert calculated(hazard_rate_pct=100 * hazard, premium_type="running").dirty_price == pytest.approx(
        expected, abs=2e-3
    )


def test_a_credit_linked_note_in_closed_form():
    row = calculated(bond_type="cln", coupon_pct=5, premium_type=None, hazard_rate_pct=3)
    survived = np.array([5, 5, 105]) @ np.exp(-(0.03 + RATE) * np.arange(1, 4))
    assert row.dirty_price == pytest.approx(survived + protection(0.03, loss=25), abs=1e-9)
    assert calculated(bond_type="cln", coupon_pct=5, hazard_rate_pct=0).yield_pct == pytest.approx(3)


@settings(max_examples=12)
@given(st.lists(st.floats(0.01, 60), min_size=5, max_size=20), st.sampled_from(["dirty_price", "yield_pct"]))
def test_the_hazard_rate_is_found_again_from_a_price_or_a_yield(hazards_pct, level):
    terms = TERMS | {"premium_type": "running", "date": "2025-09-01"}
    bonds = pd.DataFrame([terms | {"bond_type": kind} for kind in ("crmw", "cln") for _ in hazards_pct])
    priced = valuation_core.calculate(bonds.assign(hazard_rate_pct=2 * hazards_pct), strike="same-day")
    solved = valuation_core.calculate(bonds.assign(**{level: priced[level]}), strike="same-day")
    assert pd.concat([priced["error"], solved["error"]]).dropna().tolist() == []
    assert solved["hazard_rate_pct"].tolist() == pytest.approx(2 * hazards_pct, rel=1e-7)


def market(*more, **changes):
    warrant = {"bond_type": "crmw", "premium_type": "upfront", "reference_entity": "firm"} | changes
    firm = [bond(code, years, issuer="firm", rating="AA") for code, years in (("SHORT", 1), ("LONG", 5))]
    prices = [
        *market_prices(),
        price("SHORT", fair(1) + 1),
        price("LONG", fair(5) + 3),
        price("W", None, clean_price=9),
    ]
    return Replay([*market_bonds(), *firm, bond("W", 4, **warrant), *more]).day(prices)


def test_the_hazard_rate_is_the_reference_entitys():
    """By the credit triangle, spread ≈ hazard rate × loss."""
    nearest = market()
    named = market(reference_bond="SHORT")
    for replay, spread_pct in ((nearest, 3), (named, 1)):
        assert replay.valuations.loc["W", "hazard_rate_pct"] == pytest.approx(spread_pct / 0.75, rel=0.06)
    assert nearest.valuations.loc["W", "note"] == "the hazard rate is that of LONG"
    assert nearest.chinabond.loc["W", "clean_price"] == nearest.valuations.loc["W", "clean_price"]
    assert nearest.outcomes("W") == ["valued_from_reference"]


def test_protection_on_an_unknown_entity_is_unvalued_and_on_a_defaulted_one_pays_out():
    assert "reference_entity" in market(reference_entity="nobody").unvalued.loc["W", "reason"]
    failed = bond("BAD", issuer="firm", default_date="2024-03-01")
    assert market(failed).valuations.loc["W", ["basis", "clean_price"]].tolist() == ["recovery", 75]
    note = market(failed, bond_type="cln", rating="AA", final_ratio_pct=40)
    assert note.valuations.loc["W", "clean_price"] == pytest.approx(40)
