import numpy as np
import pytest

from tests.pricing.models.test_tree import PERPETUAL, Priced
from tests.support import DAYS, Desk, bond, market_bonds
from valuation_core import load_product
from valuation_core.operations.runner import run_day
from valuation_core.risk.sppi import purchase_limits

FLOATER = {"coupon_type": "floating", "frequency": 4, "benchmark": "SHIBOR3M", "margin_bp": 30}
TRANCHE = {"bond_type": "abs", "expected_cash_flows": "2025-01-15:3:100", "pool_assets": "lending", "tranche": "senior"}
SLOW = FLOATER | {"benchmark": "FR007", "reset_months": 60, "years": 30}
CALL, PUT = ({name: "2026-01-15:100", "years": 10} for name in ("call_schedule", "put_schedule"))
PASS = "basic lending"
CASES = {
    "plain": ({}, "pass", PASS),
    "stepped": ({"coupon_steps": "2025-01-15:4"}, "pass", PASS),
    "unknown terms": ({"special_terms": None}, "undetermined", "special_terms is empty"),
    "standard type": ({"special_terms": None, "bond_type": "scp"}, "pass", PASS),
    "matched floater": (FLOATER | {"cap_pct": 5}, "pass", PASS),
    "slight mismatch": (FLOATER | {"benchmark": "LPR1Y"}, "pass", PASS),
    "great mismatch": (SLOW, "fail", "interest: its time value"),
    "floater without a curve": (SLOW | {"currency": "EUR"}, "undetermined", "time value could not be tested"),
    **{term: ({"special_terms": term}, "fail", "interest:") for term in ("index_linked", "leveraged", "inverse")},
    "deferral with interest": ({"special_terms": "deferral"}, "pass", PASS),
    "deferral without": ({"special_terms": "deferral_without_interest"}, "fail", "deferred without interest"),
    "slight call": (CALL, "pass", PASS),
    "deep call": (CALL | {"coupon_pct": 5}, "fail", "prepayment:"),
    "slight put": (PUT | {"coupon_pct": 3.2}, "pass", PASS),
    "deep put": (PUT | {"coupon_pct": 1}, "fail", "prepayment:"),
    "put with a reset": (PUT | {"coupon_pct": 1, "coupon_reset": "issuer"}, "pass", PASS),
    "put above a coupon's floor": (PUT | {"coupon_pct": 7, "coupon_reset": "issuer", "reset_down_bp": 0}, "pass", PASS),
    "perpetual": (PERPETUAL | {"coupon_pct": 6}, "pass", PASS),
    "perpetual equity": (PERPETUAL | {"special_terms": "deferral;equity"}, "fail", "its issuer's equity"),
    "perpetual liability": (PERPETUAL | {"special_terms": "deferral;liability"}, "pass", PASS),
    "deferring perpetual": (PERPETUAL | {"special_terms": "deferral"}, "undetermined", "equity or liability"),
    "junior perpetual": (PERPETUAL | {"special_terms": "deferral", "subordinated": True}, "fail", "issuer's equity"),
    "option without a curve": (CALL | {"currency": "EUR"}, "undetermined", "option could not be valued"),
    "option without a schedule": ({"has_option": True}, "undetermined", "quarantine"),
    "unreadable": ({"value_date": "soon"}, "undetermined", "quarantine"),
    "senior": (TRANCHE, "pass", PASS),
    "pool of other assets": (TRANCHE | {"pool_assets": "other"}, "fail", "its pool is not"),
    "unknown pool": (TRANCHE | {"pool_assets": None}, "undetermined", "pool_assets is empty"),
    "junior": (TRANCHE | {"tranche": "junior"}, "fail", "more credit risk"),
    "safe mezzanine": (TRANCHE | {"tranche": "mezzanine", "pool_rating": "AA"}, "pass", PASS),
    "risky mezzanine": (
        TRANCHE | {"tranche": "mezzanine", "pool_rating": "AAA", "rating": "AA"},
        "fail",
        "more credit risk",
    ),
    "unknown mezzanine": (TRANCHE | {"tranche": "mezzanine"}, "undetermined", "is unknown"),
    "two terms": ({"special_terms": "减记、转股"}, "fail", "written down; other: it may be turned into shares"),
    "tier 2": ({"bond_type": "tier2", "special_terms": None}, "fail", "written down"),
    "convertible": ({"bond_type": "convertible", "special_terms": None}, "fail", "shares"),
    "note": ({"bond_type": "cln", "reference_entity": "issuer of plain"}, "fail", "another party's credit"),
    "other": ({"special_terms": "other"}, "fail", "foreign to basic lending"),
    "new": (CALL | {"value_date": DAYS[3], "issue_price": 99.5}, "pass", PASS),
    "far off": ({"value_date": "2024-09-02"}, "pass", PASS),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("sppi"), None)
    bonds = [bond(name, **{"special_terms": "none", "rating": "AAA"} | terms) for name, (terms, _, _) in CASES.items()]
    desk.feed(DAYS[0], [*market_bonds(), *bonds, bond("repaid", value_date="2020-01-01", maturity_date="2021-01-01")])
    run_day(desk.installation, str(desk.inbox), DAYS[0], release_reason="its credit curves are assumed")
    return load_product(desk.home, "sppi", DAYS[0]).set_index("bond_code")


@pytest.mark.parametrize("name", CASES)
def test_each_rule(results, name):
    _, result, reason = CASES[name]
    assert results.loc[name, ["result", "passes"]].tolist() == [result, result == "pass"]
    assert reason in results.loc[name, "reason"]


def test_the_figures_behind_the_results(results):
    assert len(results) == len(CASES) + len(market_bonds())
    assert results.index[results["new_issue"].fillna(False)].tolist() == ["far off", "new"]
    assert results.loc["new", "purchase_price"] == pytest.approx(99.5)
    assert results.loc["matched floater", "time_value_gap_pct"] == 0
    # Three quarters of a year of mismatch at 30 bp, and a little slope, on 2.75 years of coupons, over 107.5 in all.
    assert results.loc["slight mismatch", "time_value_gap_pct"] == pytest.approx(
        (0.225 + 0.08) * 2.75 / 1.075, abs=0.12
    )
    call = results.loc["deep call"]
    put = results.loc["deep put"]
    assert call.option_value < -5 < 5 < put.option_value
    assert call.max_purchase_price < call.purchase_price and put.purchase_price < put.min_purchase_price
    assert np.isnan([call.min_purchase_price, put.max_purchase_price]).all()


CAPPED_RESET = PUT | {"coupon_reset": "issuer", "reset_up_bp": 100}


@pytest.mark.parametrize(("terms", "side"), [(CALL, -1), (PUT, 1), (CAPPED_RESET, 1)])
def test_at_the_limit_of_the_range_the_option_is_worth_just_five_percent(terms, side):
    priced = Priced(**terms)
    lowest, highest = purchase_limits(priced.made.options, priced.market, 0.05)
    limit, other_limit = (lowest, highest)[::side]
    there = Priced(spread=priced.made.options.spreads(priced.market, limit)[0], **terms)
    assert there.option_value / there.tree == pytest.approx(0.05 * side, abs=1e-6)
    assert np.isnan(other_limit)
