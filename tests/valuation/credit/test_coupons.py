"""What coupons say of an obligor that has had no price, and how a wide obligor's spread runs with the term."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.valuation.credit.support import Stage, figure, over_cdb, twice
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.coupons import coupon_premiums_pct, usual_coupons

TODAY = pd.Timestamp("2024-03-04")
EXTRA_PCT = np.linspace(0, 1.2, 40)


def bonds_of(coupon_pct, age_days):
    age_years = np.asarray(age_days) / 365.25
    terms = {"currency": "CNY", "bond_type": "mtn", "coupon_type": "fixed", "offering": "public", "issued": True}
    bonds = pd.DataFrame({"coupon_pct": coupon_pct, "value_date": TODAY - pd.to_timedelta(age_days, "D"), **terms})
    return Rows.of(bonds).assign(age_years=age_years, term_years=3 - age_years, subordinated=False, perpetual=False)


def premiums(coupon_pct, age_days):
    bonds = bonds_of(coupon_pct, age_days)
    return coupon_premiums_pct(bonds, np.arange(len(bonds)), usual_coupons(bonds))


def test_a_coupon_is_judged_against_those_of_its_own_time():
    age_days = np.arange(200) * 5
    coupon_pct = np.where(age_days < 490, 2.5, 4.5)  # rates have fallen
    coupon_pct[[0, 146]] += 0.1
    found = premiums(coupon_pct, age_days)
    assert found[0] == pytest.approx(0.1, abs=0.001)
    assert found[146] == pytest.approx(0.1 / np.e, abs=0.001)  # it is two years old
    assert np.delete(found, [0, 146]) == pytest.approx(0)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 1000), st.floats(0.1, 5))
def test_premiums_do_not_depend_on_the_level_of_rates(seed, shift_pct):
    random = np.random.default_rng(seed)
    coupon_pct = random.uniform(3.5, 5, 60)
    age_days = random.integers(0, 1000, 60)
    assert premiums(coupon_pct + shift_pct, age_days) == pytest.approx(premiums(coupon_pct, age_days), abs=1e-9)


def test_a_bond_from_outside_the_feed_is_measured_against_the_feed():
    usual = usual_coupons(bonds_of(np.full(40, 3.0), np.arange(40) + 100))
    assert coupon_premiums_pct(bonds_of([3.1], [0]), np.arange(1), usual) == pytest.approx([0.1], abs=0.001)


def test_a_token_coupon_does_not_make_its_obligor_look_strong():
    assert premiums([0.1, *[3.0] * 39], np.arange(40))[0] == 0


def test_a_few_bonds_say_nothing_of_what_is_usual():
    assert not premiums(np.linspace(2, 7, 10), np.arange(10)).any()


def market(spreads_pct):
    """Forty obligors trade, and three that pay low, middling and high coupons do not."""
    stage = Stage(1)
    for number, (extra_pct, spread_pct) in enumerate(zip(EXTRA_PCT, spreads_pct, strict=True)):
        stage.bond(f"SEEN{number}", coupon_pct=2.8 + extra_pct)
        stage.trade(0, *twice(f"SEEN{number}", over_cdb(3, spread_pct)))
    for name, extra_pct in {"LOW": 0.1, "MIDDLE": 0.6, "HIGH": 1.1}.items():
        stage.bond(name, coupon_pct=2.8 + extra_pct)
    stage.bond("NEAR", issuer="issuer of SEEN30", maturity_date="2024-07-15")
    stage.bond("NEAR-PEER", issuer="issuer of SEEN10", maturity_date="2024-07-15")
    return stage.play()[0]


def test_an_unpriced_obligor_stands_where_others_with_its_coupon_trade():
    day = market(0.3 + 0.7 * EXTRA_PCT)
    for name, extra_pct in {"LOW": 0.1, "MIDDLE": 0.6, "HIGH": 1.1}.items():
        assert figure(day, name) == pytest.approx(over_cdb(3, 0.3 + 0.7 * extra_pct), abs=0.1)


def test_coupons_that_say_nothing_of_prices_move_no_valuation():
    day = market(np.tile([0.4, 0.5, 0.5, 0.4], 10))
    assert figure(day, "HIGH") == pytest.approx(figure(day, "LOW"), abs=0.03)


def test_obligors_differ_less_at_the_short_end():
    day = market(np.where(np.arange(40) == 30, 0.7, 0.45))
    assert 0.03 < figure(day, "NEAR") - figure(day, "NEAR-PEER") < 0.17  # they are 25 bp apart at three years
