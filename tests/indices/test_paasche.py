from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import DAYS, METHODOLOGY
from valuation_core.indices.definitions import IndexDefinition
from valuation_core.indices.paasche import IndexDay, compute_indices, index_prices
from valuation_core.schema.products import CONSTITUENTS, INDICES

SETTINGS = METHODOLOGY.settings.indices
DEFAULTS = {"units": 1.0, "interest_paid": 0.0, "principal_paid": 0.0, "term_years": 2.0, "price_source": "valuation"}
RISK = dict.fromkeys(["yield_pct", "modified_duration", "convexity", "bpv"], 1.0)


def run(days, rebalance="daily"):
    """``days`` holds, for each day, the columns of each bond. Returns each day's levels and constituents."""
    definition = IndexDefinition(code="x", name="x", rebalance=rebalance, bonds={"term_years": (1, 3)})
    levels, held, before, results = INDICES.empty(), CONSTITUENTS.empty(), {}, []
    for number, bonds in enumerate(days):
        rows = [
            {"bond_code": code, "clean_price": row["dirty_price"], **DEFAULTS, **RISK, **row}
            | {f"previous_{name}": before.get(code, {}).get(name, np.nan) for name in ("clean_price", "dirty_price")}
            for code, row in bonds.items()
        ]
        day = IndexDay(DAYS[number], DAYS[max(number - 1, 0)], pd.DataFrame(rows), levels, held)
        levels, held = compute_indices((definition,), day, SETTINGS)
        before = {row["bond_code"]: row for row in rows}
        results.append((levels.set_index("index_type"), held))
    return results


def test_total_return_equals_a_ledger_of_units_and_cash():
    """The ledger buys the market's mix at each close, and puts its cash back in at each month's end."""
    rng, days, prices, units = np.random.default_rng(1), [], np.full(4, 100.0), np.array([1.0, 2, 3, 4])
    for _ in DAYS:
        interest, principal = 3.0 * (rng.random(4) < 0.1), 10.0 * (rng.random(4) < 0.03)
        prices = prices + rng.normal(0, 0.2, 4) - interest - principal
        units = units * np.where(rng.random(4) < 0.1, rng.uniform(0.7, 1.5, 4), 1)
        columns = {"dirty_price": prices, "units": units, "interest_paid": interest, "principal_paid": principal}
        days.append({f"B{i}": {name: values[i] for name, values in columns.items()} for i in range(4)})

    invested, cash, ledger = 100.0, 0.0, [100.0]
    for (before, yesterday), (day, today) in pairwise(zip(DAYS, days, strict=True)):
        if day.month != before.month:
            invested, cash = invested + cash, 0.0
        # New units are paid for by new holders, so each holder's share of the cash thins with them.
        cost = sum(today[code]["units"] * yesterday[code]["dirty_price"] for code in today)
        pool = sum(yesterday[code]["units"] * yesterday[code]["dirty_price"] for code in today)
        share = (invested + cash) / (cost + cash * pool / invested)
        cash = share * cash * pool / invested * (1 + 0.0035 / 360) ** (day - before).days
        cash += sum(share * row["units"] * (row["interest_paid"] + row["principal_paid"]) for row in today.values())
        invested = sum(share * row["units"] * row["dirty_price"] for row in today.values())
        ledger.append(invested + cash)
    assert [levels.loc["total_return", "level"] for levels, _ in run(days)] == pytest.approx(ledger, abs=1e-10)


@given(
    st.lists(st.tuples(st.floats(0.1, 100), st.floats(0.1, 100), st.sampled_from([2.0, 5.0])), min_size=2, max_size=5)
)
def test_with_prices_unchanged_no_reopening_or_rebalance_moves_a_level(changes):
    days = [
        {"A": {"dirty_price": 103.0, "units": a}, "B": {"dirty_price": 88.0, "units": b, "term_years": t}}
        for a, b, t in changes
    ]
    for levels, held in run(days):
        assert levels["level"].to_numpy() == pytest.approx(100)
        assert held["weight"].sum() == pytest.approx(1)


def test_a_payment_moves_no_level_even_with_a_reopening():
    paid = {"dirty_price": 80.0, "clean_price": 80.0, "interest_paid": 4.0, "principal_paid": 20.0, "units": 3.0}
    levels, _ = run([{"A": {"dirty_price": 104.0, "clean_price": 100.0}}, {"A": paid}])[1]
    assert levels["level"].to_numpy() == pytest.approx(100)
    assert levels.loc["total_return", ["cash", "market_value", "divisor"]].tolist() == pytest.approx([72, 312, 312])


@pytest.mark.parametrize(("rebalance", "joins"), [("daily", DAYS[2]), ("monthly", DAYS[20]), ("quarterly", DAYS[20])])
def test_a_new_bond_joins_at_the_first_rebalance_after_its_first_valuation(rebalance, joins):
    days = [{"A": {"dirty_price": 100.0}}] + [{"A": {"dirty_price": 100.0}, "B": {"dirty_price": 99.0}}] * 22
    assert DAYS[[len(held) for _, held in run(days, rebalance)].index(2)] == joins


def test_an_empty_index_keeps_its_level_and_goes_on_from_it():
    days = [
        {"A": {"dirty_price": p, "term_years": t}} for p, t in ((100.0, 2.0), (110.0, 2.0), (50.0, 9.0), (55.0, 2.0))
    ]
    rows = [levels.loc["full_price"] for levels, _ in run(days)]
    assert [row.level for row in rows] == pytest.approx([100, 110, 110, 121])
    assert [row.index_status for row in rows] == ["base", "computed", "empty", "computed"]


def test_a_market_price_is_used_only_near_the_valuation():
    names = ["clean_price", "dirty_price", "modified_duration", "convexity", "bpv"]
    valuations = pd.DataFrame(
        {
            "bond_code": list("abc"),
            "term_years": 1,
            "price_source": "trade",
            "yield_pct": 2,
            "market_yield_pct": [2.01, 2.2, np.nan],
        }
    ).assign(**dict.fromkeys(names, 100.0), **{f"market_{name}": 99.0 for name in names})
    prices = index_prices(valuations, SETTINGS)
    assert prices["dirty_price"].tolist() == [99, 100, 100]
    assert prices["price_source"].tolist() == ["trade", "valuation", "valuation"]
