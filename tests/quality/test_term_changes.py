"""Which changes of terms are taken, and which leave a bond on yesterday's."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import METHODOLOGY, bond, typed
from valuation_core.pipeline.inputs import Confirmation
from valuation_core.pipeline.quality import term_changes
from valuation_core.pipeline.quality.term_changes import Approved, Yesterday
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.governance import STANDING_TERMS, TERM_CHANGES

EVE = date(2025, 3, 3)
DAY = date(2025, 3, 4)
LIMITS = METHODOLOGY.settings.gate
PUTTABLE = {"has_option": True, "put_schedule": "2026-01-15:100", "coupon_reset": "issuer"}
PUT_NOW = PUTTABLE | {"put_schedule": "2025-03-10:100"}
PUT_PAST = PUTTABLE | {"put_schedule": "2025-01-15:100"}
FLOATER = {"coupon_type": "floating", "benchmark": "FR007", "margin_bp": 10}
AMORTISER = {"redemptions": "2026-01-15:50;2027-01-15:50"}
DEFAULTED = {"default_date": "2024-11-01"}
EXERCISED = {"exercise_date": "2025-03-10", "exercise_result": "exercised"}


def compare(old, new, approved=None, unvalued=()):
    standing = STANDING_TERMS.conform(typed(old, BONDS).assign(listed=True))
    yesterday = Yesterday(standing, TERM_CHANGES.empty(), pd.Series(unvalued, dtype="str"), EVE)
    guarded = term_changes.guard_terms(typed(new, BONDS), yesterday, approved or Approved(), DAY, LIMITS)
    changes = term_changes.dated_changes(guarded.changes, yesterday, DAY)
    findings = term_changes.term_findings(changes, guarded.bonds, yesterday, DAY, LIMITS)
    return guarded.bonds, changes, {finding.check for finding in findings if finding.holds}


@pytest.mark.parametrize(
    ("terms", "change", "reason"),
    [
        ({}, {"coupon_pct": 25}, "fixed_term"),
        ({}, {"maturity_date": "2037-01-15"}, "fixed_term"),
        ({}, {"maturity_date": "2025-01-15"}, "fixed_term"),
        ({}, {"frequency": 2}, "fixed_term"),
        ({}, {"issuer": "another"}, "fixed_term"),
        ({}, {"market": "sse"}, "fixed_term"),
        ({}, {"has_option": True, "call_schedule": "2026-01-15:100"}, "fixed_term"),
        ({}, {"outstanding": 100}, "balance_jump"),
        ({}, {"outstanding": 1e11}, "balance_jump"),
        ({"bond_type": "treasury"}, {"outstanding": 1e11}, "balance_jump"),
        ({}, {"outstanding": 1e9}, "balance_jump"),
        ({}, {"outstanding": 0}, "balance_jump"),
        ({}, {"default_date": "2052-03-04"}, "future_date"),
        ({"rating": "AA"}, {"rating": ""}, "vanished"),
        ({"guaranteed": True}, {"guaranteed": ""}, "vanished"),
        ({"issuer_type": "lgfv"}, {"issuer_type": ""}, "vanished"),
        (DEFAULTED, {"default_date": ""}, "default_vanished"),
        (DEFAULTED, {"default_date": "2034-11-01"}, "default_vanished"),
        (DEFAULTED | {"cure_date": "2025-01-02"}, {"cure_date": ""}, "vanished"),
        (DEFAULTED | {"default_payments": "2025-01-02:5"}, {"default_payments": ""}, "vanished"),
        (PUTTABLE, {"put_schedule": "", "has_option": ""}, "option_lost"),
        (PUTTABLE, {"put_schedule": "2026-01-15:10"}, "fixed_term"),
        (PUTTABLE, {"coupon_pct": 3.5}, "fixed_term"),
        ({"outstanding": 2e9}, {"redemptions": "2025-02-25:50"}, "fixed_term"),
        ({}, {"coupon_steps": "2026-01-15:4.5"}, "fixed_term"),
        (PUT_NOW, {"outstanding": 1e6}, "balance_jump"),
        (PUT_NOW | EXERCISED, {"exercise_date": "", "exercise_result": ""}, "vanished"),
        (PUT_PAST | {"coupon_steps": "2025-01-15:1.5"}, {"coupon_steps": ""}, "vanished"),
        (AMORTISER, {"redemptions": ""}, "vanished"),
        (AMORTISER, {"redemptions": "2026-01-15:5;2027-01-15:95"}, "fixed_term"),
        (FLOATER, {"coupon_pct": 25}, "fixed_term"),
        (FLOATER, {"margin_bp": 100}, "fixed_term"),
    ],
)
def test_a_doubtful_change_leaves_the_bond_on_yesterdays_terms(terms, change, reason):
    old = [bond("M1", **terms), bond("M2")]
    bonds, changes, holds = compare(old, [old[0] | change, old[1]])
    pd.testing.assert_frame_equal(bonds, typed(old, BONDS))
    assert set(changes["term"]) == set(change)
    assert (set(changes["status"]), holds) == ({"doubtful"}, set())
    assert reason in set(changes["reason"])


@pytest.mark.parametrize(
    ("terms", "change"),
    [
        ({"rating": "AA"}, {"rating": "BBB", "credit_event_date": "2025-03-04"}),
        ({}, {"bond_name": "renamed", "industry": "steel"}),
        ({}, {"default_date": "2025-03-04"}),
        ({}, {"outstanding": 2e9}),
        ({}, {"redemptions": "2025-03-20:40;2027-01-15:60"}),
        ({"bond_type": "policy_bank"}, {"outstanding": 1.2e11}),
        ({"value_date": "2025-03-04"}, {"coupon_pct": 3.1, "outstanding": 1e8}),
        ({"maturity_date": "2025-03-04"}, {"outstanding": 0}),
        (DEFAULTED, {"cure_date": "2025-03-04", "default_date": ""}),
        (DEFAULTED, {"default_payments": "2025-03-04:5"}),
        (PUTTABLE, {"coupon_steps": "2026-01-15:1.5"}),
        (PUT_NOW, {"coupon_pct": 1.5}),
        (PUT_NOW, EXERCISED | {"put_schedule": "", "has_option": False}),
        (PUT_NOW, {"outstanding": 1e7}),
        (PUT_PAST, {"put_schedule": "", "has_option": False}),
        (PUT_PAST | {"coupon_steps": "2025-01-15:1.5"}, {"coupon_steps": "", "coupon_pct": 1.5}),
        (AMORTISER, {"redemptions": "2025-04-01:20;2026-01-15:40;2027-01-15:40"}),
        ({"outstanding": 2e9}, {"redemptions": "2025-02-25:50", "outstanding": 1e9}),
        (FLOATER, {"coupon_pct": 2.1}),
        (FLOATER, {"coupon_pct": ""}),
    ],
)
def test_a_routine_change_is_taken_and_listed(terms, change):
    old = [bond("M1", **terms)]
    new = [old[0] | change]
    bonds, changes, _ = compare(old, new)
    pd.testing.assert_frame_equal(bonds, typed(new, BONDS))
    assert changes.set_index("term")["status"].to_dict() == dict.fromkeys(change, "routine")


def test_a_doubt_keeps_all_the_payments_as_they_were_and_lets_credit_news_through():
    change = {"maturity_date": "2029-01-15", "redemptions": "2026-01-15:40", "rating": "B"}
    bonds, changes, _ = compare([bond("M1", rating="AA")], [bond("M1", **change)])
    assert changes.set_index("term")["reason"].fillna("").to_dict() == {
        "maturity_date": "fixed_term",
        "redemptions": "waits",
        "rating": "",
    }
    assert (bonds["redemptions"].isna().item(), bonds["rating"].item()) == (True, "B")


@pytest.mark.parametrize(("confirmed", "used"), [("3.5", 3.5), ("3.4", 2.5)])
def test_a_confirmation_is_of_one_value(confirmed, used):
    approved = Approved([Confirmation(bond_code="M1", term="coupon_pct", value=confirmed)])
    assert compare([bond("M1")], [bond("M1", coupon_pct=3.5)], approved)[0]["coupon_pct"].item() == used


def test_terms_that_gave_no_valuation_may_be_mended():
    mended = bond("M1", has_option=True, call_schedule="2026-01-15:100", coupon_pct=3)
    assert set(compare([bond("M1", has_option=True)], [mended], unvalued=["M1"])[1]["status"]) == {"routine"}


def test_each_listing_of_a_code_keeps_its_own_balance():
    old = [bond("M1"), bond("M1", market="sse", outstanding=1e7)]
    assert compare(old, [*old[::-1], bond("M1", market="szse", outstanding=1e6)])[1].empty


@pytest.mark.parametrize(
    ("change", "holds"),
    [
        ({"default_date": ""}, {"terms", "lost_column"}),
        ({"outstanding": 100}, {"terms", "changed_unit"}),
        ({"coupon_pct": 0.025}, {"terms"}),
        ({"outstanding": 9e9}, set()),
    ],
)
def test_many_doubts_at_once_hold_the_day(change, holds):
    old = [bond(f"M{n}", **DEFAULTED) for n in range(4)] + [bond(f"N{n}") for n in range(30)]
    assert compare(old, [row | change for row in old[:4]] + old[4:])[2] == holds


@pytest.mark.parametrize(
    ("change", "few", "many"), [({"rating": "A"}, 10, 11), ({"outstanding": 5e9}, 40, 60), (DEFAULTED, 2, 3)]
)
def test_routine_changes_hold_the_day_only_in_a_mass(change, few, many):
    old = [bond(f"M{n}", rating="AA") for n in range(100)]
    assert [compare(old, [row | change for row in old[:n]] + old[n:])[2] for n in (few, many)] == [set(), {"terms"}]


def test_a_column_that_only_two_bonds_had_is_still_missed():
    old = [bond("M1", **DEFAULTED), bond("M2", **DEFAULTED), bond("M3")]
    assert compare(old, [row | {"default_date": ""} for row in old])[2] == {"lost_column"}


def test_a_file_that_has_lost_its_end_is_told_from_bonds_that_have_left():
    old = [bond(f"M{n}") for n in range(9)]
    assert (compare(old, old[:6])[2], compare(old, old[3:])[2]) == ({"short_file"}, set())


@settings(max_examples=15)
@given(st.permutations(range(6)), st.lists(st.sampled_from([2.5, 3, 25]), min_size=6, max_size=6))
def test_no_order_of_rows_lets_an_unconfirmed_coupon_through(order, coupons):
    old = [bond(f"M{n}", coupon_pct=2 + n / 10) for n in range(6)]
    bonds = compare(old, [old[n] | {"coupon_pct": coupons[n]} for n in order])[0]
    assert bonds["coupon_pct"].tolist() == [old[n]["coupon_pct"] for n in order]
