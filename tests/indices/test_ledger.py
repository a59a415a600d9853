"""Levels against a plain ledger of units and cash, over a made-up year."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.indices.support import SETTINGS, define
from tests.support import METHODOLOGY, bond, typed
from valuation_core.indices.candidates import candidates, index_prices
from valuation_core.indices.family import compute_indices
from valuation_core.indices.universe import IndexDay
from valuation_core.runtime.rows import Rows
from valuation_core.schema import feeds, indices, products

YEAR = METHODOLOGY.calendar.business_days(date(2024, 1, 2), date(2024, 12, 31))
DEFAULT_DAY = date(2024, 7, 17)
# Coupon, value date, maturity, and principal repaid before it. A, B and C pay on holidays.
TERMS = {
    "A": (3.0, date(2021, 10, 3), date(2031, 10, 3), {}),
    "B": (4.0, date(2022, 2, 12), date(2027, 2, 12), {date(2024, 2, 12): 25}),
    "C": (2.5, date(2021, 5, 1), date(2024, 5, 1), {}),
    "D": (6.0, date(2023, 3, 29), date(2028, 3, 29), {date(2024, 3, 29): 40}),  # defaults
    "E": (2.2, date(2024, 6, 14), date(2029, 6, 14), {}),
    "F": (3.3, date(2020, 11, 20), date(2024, 11, 20), {}),
    "G": (2.8, date(2023, 8, 30), date(2030, 8, 30), {}),
}
REOPENINGS = {date(2024, 4, 10): ("A", 1.5), date(2024, 8, 30): ("G", 2), date(2024, 9, 5): ("B", 0.6)}
RULES = {
    "daily": {},
    "monthly": {"rebalance": "monthly"},
    "equal": {"weighting": "equal"},
    "equal_quarterly": {"weighting": "equal", "rebalance": "quarterly"},
    "duration": {"weighting": "constant_duration", "target_duration": 3, "rebalance": "monthly"},
}


def face(code, day):
    return 100 - sum(amount for when, amount in TERMS[code][3].items() if when <= day)


def paid(code, after, through):
    """Interest and principal, on 100."""
    coupon, start, _, instalments = TERMS[code]
    due = start.replace(year=2024)
    return (coupon, instalments.get(due, 0)) if after < due <= through and due > start else (0, 0)


@pytest.fixture(scope="module")
def year():
    """Each day's clean price, dirty price and units of each bond that is valued; and the indices on them."""
    rng = np.random.default_rng(4)
    market = {}
    tables = {}
    day_before = YEAR[0]
    quote = dict.fromkeys(TERMS, 1.0)
    units = {code: 1e6 * (n + 1) for n, code in enumerate(TERMS)}
    rows = [
        bond(
            code,
            coupon_pct=coupon,
            value_date=start,
            maturity_date=end,
            redemptions=";".join(f"{d}:{a}" for d, a in early.items()),
        )
        for code, (coupon, start, end, early) in TERMS.items()
    ]
    feed = typed(rows, feeds.BONDS)
    definitions = [define(code=code, bonds={}, **rules) for code, rules in RULES.items()]
    levels = indices.INDICES.no_rows()
    held = indices.CONSTITUENTS.no_rows()
    prices = None
    for day in YEAR:
        if day in REOPENINGS:
            units[REOPENINGS[day][0]] *= REOPENINGS[day][1]
        market[day] = {}
        valuations = []
        for code, (coupon, start, end, _) in TERMS.items():
            if start <= day < end and not (code == "D" and day >= DEFAULT_DAY):
                quote[code] *= rng.lognormal(0, 0.001)
                last = max(due for due in (start.replace(year=2023), start.replace(year=2024)) if due <= day)
                clean = quote[code] * face(code, day)
                term = (end - day).days / 365
                dirty = clean + coupon * face(code, day) / 100 * (day - last).days / 366
                market[day][code] = clean, dirty, units[code]
                valuations.append((code, "dcf", clean, dirty, face(code, day), term, 0.9 * term))
        names = [
            "bond_code",
            "model",
            "clean_price",
            "dirty_price",
            "remaining_principal",
            "term_years",
            "modified_duration",
        ]
        today = index_prices(
            Rows.of(products.VALUATIONS.pad(pd.DataFrame(valuations, columns=names))), SETTINGS
        ).assign(implied_rating="AA")
        feed["outstanding"] = [units[code] * face(code, day) for code in TERMS]
        bonds = candidates(
            Rows.of(feed), today, today.take(np.arange(0)) if prices is None else prices, day, day_before
        )
        result = compute_indices(
            definitions, IndexDay(day, day_before, METHODOLOGY.calendar, bonds, levels, held), SETTINGS
        )
        levels = result.indices
        held = result.constituents
        prices = today
        day_before = day
        tables[day] = levels.frame().set_index(["index_code", "index_type"])
    return market, tables


def ledger(market, rebalances, equal):
    """One investor's 100 yuan. Each morning the bonds are swapped, at last night's prices, for the day's mix."""
    members = list(market[YEAR[0]])
    levels = {"total_return": [100], "full_price": [100], "clean_price": [100]}
    units = {code: 100 / len(members) / market[YEAR[0]][code][1] for code in members}
    cash, pooled = dict.fromkeys(members, 0.0), 0.0  # under equal weights each holding keeps its own
    for yesterday, day in pairwise(YEAR):
        was = market[yesterday]
        now = market[day]
        wealth = levels["total_return"][-1]
        members = [code for code in (was if rebalances(yesterday, day) else members) if code in now]
        cash = {code: cash.get(code, 0.0) * (day.month == yesterday.month) for code in members}
        pooled *= day.month == yesterday.month
        if not equal:
            units = {code: now[code][2] for code in members}
        elif rebalances(yesterday, day):
            units = {code: 1 / (was[code][1] + cash[code]) for code in members}
        cost = {code: units[code] * (was[code][1] + cash[code]) for code in members}
        share = wealth / (sum(cost.values()) + pooled)
        growth = (1 + 0.0035 / 360) ** (day - yesterday).days
        pooled *= growth
        payments = {code: paid(code, yesterday, day) for code in members}
        for code in members:
            cash[code] = cash[code] * growth + equal * sum(payments[code])
            pooled += (not equal) * units[code] * sum(payments[code])
        levels["total_return"].append(
            share * (pooled + sum(units[code] * (now[code][1] + cash[code]) for code in members))
        )
        for kind, price, out in (("full_price", 1, sum), ("clean_price", 0, lambda payment: payment[1])):
            if equal:
                returns = (cost[c] * (now[c][price] + out(payments[c])) / was[c][price] for c in members)
                change = sum(returns) / sum(cost.values())
            else:
                change = sum(units[c] * now[c][price] for c in members)
                change /= sum(units[c] * (was[c][price] - out(payments[c])) for c in members)
            levels[kind].append(levels[kind][-1] * change)
    return levels


@pytest.mark.parametrize(("code", "months"), [("daily", 0), ("monthly", 1), ("equal", 0), ("equal_quarterly", 3)])
def test_levels_equal_the_ledgers(year, code, months):
    market, tables = year

    def rebalances(before, day):
        return not months or (before.month - 1) // months != (day.month - 1) // months

    for kind, expected in ledger(market, rebalances, "equal" in code).items():
        assert [tables[day].loc[(code, kind), "level"] for day in YEAR] == pytest.approx(expected, abs=1e-10, rel=0)


def test_constant_duration_is_on_target_at_each_rebalance(year):
    rows = pd.DataFrame([table.loc["duration", "total_return"] for table in year[1].values()])
    durations = rows["average_modified_duration"].groupby(rows["rebalanced"]).agg(list)
    assert durations[True] == pytest.approx([3] * 12, abs=0.01)
    assert min(durations[False]) < 2.95
