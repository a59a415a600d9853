import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from tests.indices.support import SETTINGS, run
from tests.support import DAYS
from valuation_core.indices import weights
from valuation_core.indices.candidates import index_prices
from valuation_core.runtime.rows import Rows
from valuation_core.schema.products import VALUATIONS

WEIGHTINGS = [
    {},
    {"weighting": "equal"},
    {"weighting": "issuer_capped", "issuer_cap_pct": 40, "rebalance": "monthly"},
    {"weighting": "constant_duration", "target_duration": 2},
    {"weighting": "supplied", "weights": {DAYS[0]: {"A": 1, "B": 3}, DAYS[2]: {"A": 1, "C": 1}}},
]
SIZE = st.floats(0.1, 100)


@settings(max_examples=30)
@given(
    st.lists(st.tuples(SIZE, SIZE, st.sampled_from([2.0, 5.0])), min_size=2, max_size=5), st.sampled_from(WEIGHTINGS)
)
def test_with_prices_unchanged_no_rebalance_reopening_or_cancellation_moves_a_level(changes, rules):
    days = [
        {
            "A": {"dirty_price": 103.0, "units": a},
            "B": {"dirty_price": 88.0, "units": b, "term_years": t, "modified_duration": 2.5},
            "C": {"modified_duration": 3.0},
        }
        for a, b, t in changes
    ]
    for day in run(days, **rules):
        assert day["levels"]["level"].to_numpy() == pytest.approx(100, abs=1e-10)
        assert day["held"][["weight", "opening_weight"]].sum().tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize("rules", WEIGHTINGS[:2])
def test_a_payment_moves_no_level_even_with_a_reopening(rules):
    paid = {"dirty_price": 80.0, "clean_price": 80.0, "interest_paid": 4.0, "principal_paid": 20.0, "units": 3.0}
    levels = run([{"A": {"dirty_price": 104.0, "clean_price": 100.0}}, {"A": paid}], **rules)[1]["levels"]
    assert levels["level"].to_numpy() == pytest.approx(100)
    assert levels.loc["total_return", ["cash", "market_value"]].tolist() == pytest.approx([72, 312])


def test_each_change_of_a_divisor_has_its_cause():
    later = {
        "A": {"units": 3.0, "dirty_price": 75.0, "interest_paid": 5.0, "principal_paid": 20.0},
        "C": {"units": 7.0},
    }
    day = run([{"A": {}, "B": {"units": 4.0}, "C": {"term_years": 9.0}}, later])[1]
    changes = day["divisor_changes"].set_index(["index_type", "cause"])
    expected = {"removed": -400, "added": 700, "amount_changed": 200, "interest_paid": -15, "principal_paid": -60}
    assert changes.loc["full_price", "value_change"].to_dict() == expected
    assert list(changes.loc["total_return"].index) == list(expected)[:3]
    assert changes.groupby("index_type")["divisor_after"].last().to_dict() == day["levels"]["divisor"].to_dict()


def test_an_empty_index_keeps_its_level_and_goes_on_from_it():
    days = [
        {"A": {"dirty_price": p, "term_years": t}} for p, t in ((100.0, 2.0), (110.0, 2.0), (50.0, 9.0), (55.0, 2.0))
    ]
    for rules in WEIGHTINGS[:2]:
        rows = [day["levels"].loc["full_price"] for day in run(days, **rules)]
        assert [row.level for row in rows] == pytest.approx([100, 110, 110, 121])
        assert [row.index_status for row in rows] == ["base", "computed", "empty", "computed"]


def test_custom_weights_start_the_day_on_target_and_drift_until_the_next_rebalance():
    days = [{"A": {"dirty_price": 100.0 + 10 * min(n, 2), "units": 9.0}, "B": {}} for n in range(21)]
    opening = [day["held"].loc["A", "opening_weight"] for day in run(days, weighting="equal", rebalance="monthly")]
    assert opening == pytest.approx([1 / 2, 1 / 2, 11 / 21, *[12 / 22] * 17, 1 / 2])


@given(st.lists(st.tuples(SIZE, st.integers(0, 7)), min_size=1, max_size=25), st.floats(0.05, 1))
def test_issuer_caps_equal_capping_again_and_again(bonds, cap):
    values, issuers = map(np.array, zip(*bonds, strict=True))
    shares = pd.Series(values).groupby(issuers).sum() / values.sum()
    limit = max(cap, 1 / len(shares))
    while (shares > limit + 1e-13).any():
        free = shares < limit
        shares = (shares * (1 - limit * (~free).sum()) / shares[free].sum()).where(free, limit)
    expected = values * (shares / pd.Series(values).groupby(issuers).sum())[issuers].to_numpy()
    assert weights.issuer_capped(values, issuers, cap) == pytest.approx(expected)


def test_constant_duration_weights_are_the_nearest_to_market_value_that_have_it():
    values = np.array([5.0, 1, 3, 2])
    durations = np.array([0.5, 2, 4, 8])
    constraints = [{"type": "eq", "fun": lambda w: [w.sum() - 1, w @ durations - 2]}]
    nearest = optimize.minimize(
        lambda w: w @ np.log(w / values), np.full(4, 0.25), bounds=[(1e-6, 1)] * 4, constraints=constraints, tol=1e-14
    )
    assert weights.constant_duration(values, durations, 2) == pytest.approx(nearest.x, abs=1e-5)


@pytest.mark.parametrize(
    ("rules", "note"),
    [
        ({"weighting": "constant_duration", "target_duration": 3}, "its duration is 1.00, against a target of 3"),
        ({"weighting": "issuer_capped", "issuer_cap_pct": 10}, "too few issuers"),
        ({"weighting": "supplied", "weights": {DAYS[0]: {"A": 1, "Z": 1}}}, "cannot hold: Z"),
    ],
)
def test_a_rebalance_that_falls_short_says_so(rules, note):
    assert note in run([{"A": {}, "B": {}}], **rules)[0]["levels"]["note"].iloc[0]


def test_a_market_price_is_used_only_near_the_valuation_and_a_floater_adds_its_durations():
    figures = {"bond_code": list("abcd"), "model": ["dcf", "tree", "floater", "default"], "price_source": "trade"}
    figures |= {
        "yield_pct": 2,
        "market_yield_pct": [2.01, 2.2, np.nan, 2],
        "dirty_price": 100,
        "market_dirty_price": 99,
    }
    figures |= {
        "modified_duration": [1, 1, np.nan, 1],
        "market_modified_duration": 2,
        "rate_duration": -2.5,
        "spread_duration": 3,
    }
    prices = index_prices(Rows.of(VALUATIONS.pad(pd.DataFrame(figures))), SETTINGS).frame()
    assert prices[["dirty_price", "modified_duration"]].to_numpy().tolist() == [[99, 2], [100, 1], [100, 0.5]]
    assert prices["price_source"].tolist() == ["trade", "valuation", "valuation"]
