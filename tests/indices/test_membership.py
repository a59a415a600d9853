from datetime import date

import pandas as pd
import pytest

from tests.indices.support import SETTINGS, define, run
from tests.support import DAYS, METHODOLOGY, bond, typed
from valuation_core.conventions.filters import BondFilter
from valuation_core.indices.sheets import methodology_sheet
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS

BUNDLED = {index.code: index for index in METHODOLOGY.indices}


def changes(day, table="constituent_changes"):
    return {row.bond_code: f"{row.change}: {row.reason}" for row in day[table].itertuples()}


@pytest.mark.parametrize(("rebalance", "joins"), [("daily", DAYS[2]), ("monthly", DAYS[20]), ("quarterly", DAYS[20])])
def test_a_new_bond_joins_at_the_first_rebalance_after_its_first_valuation(rebalance, joins):
    days = run([{"A": {}}] + [{"A": {}, "B": {"value_date": pd.Timestamp(DAYS[1])}}] * 21, rebalance=rebalance)
    assert DAYS[[len(day["held"]) for day in days].index(2)] == joins
    assert changes(days[DAYS.index(joins)]) == {"B": "added: it is newly issued"}
    assert days[1]["rebalance_preview"].loc[0, ["rebalance_date", "bond_code", "weight"]].tolist() == [
        pd.Timestamp(joins),
        "B",
        0.5,
    ]


@pytest.mark.parametrize(
    ("rules", "days"),
    [
        ({"rebalance": "monthly"}, ["2024-09-02", "2024-10-08", "2024-11-01"]),
        ({"rebalance": "quarterly"}, ["2024-10-08", "2025-01-02", "2025-04-01"]),
        ({"rebalance": "quarterly", "rebalance_business_day": -1}, ["2024-09-30", "2024-12-31", "2025-03-31"]),
        (
            {"rebalance": "custom", "rebalance_months": [9, 12], "rebalance_business_day": -2},
            ["2024-09-29", "2024-12-30", "2025-09-29"],
        ),
        (
            {"rebalance": "custom", "rebalance_dates": ["2024-10-01", "2024-08-01", "2024-09-03"]},
            ["2024-09-03", "2024-10-08", "None"],
        ),
    ],
)
def test_rebalance_days(rules, days):
    found = [date(2024, 8, 30)]
    for _ in days:
        found.append(define(**rules).next_rebalance(found[-1], METHODOLOGY.calendar))
    assert list(map(str, found[1:])) == days


def test_between_rebalances_only_bonds_that_are_gone_leave():
    later = {
        "KEPT": {},
        "AGED": {"term_years": 0.9},
        "FALLEN": {"implied_rating": "BBB"},
        "DELISTED": {"delisted": True},
    }
    days = run([{code: {} for code in (*later, "GONE")}] + [later] * 20, rebalance="monthly")
    assert changes(days[1]) == {"DELISTED": "removed: it is delisted", "GONE": "removed: it has no valuation"}
    leaving = {
        "AGED": "removed: it does not meet the rule term_years",
        "FALLEN": "removed: its implied rating is below BBB+",
    }
    assert changes(days[19], "rebalance_preview") == changes(days[20]) == leaving
    assert not any(map(changes, days[2:20]))


def test_a_downgraded_bond_shows_its_fall_and_leaves_the_next_day():
    fallen = {"A": {}, "B": {"implied_rating": "BBB", "dirty_price": 80.0}}
    days = run([{"A": {}, "B": {"implied_rating": "AA"}}, fallen, fallen])
    assert [(len(day["held"]), day["levels"]["level"].iloc[0]) for day in days] == [(2, 100), (2, 90), (1, 90)]
    assert len(run([fallen] * 2, lowest_implied_rating=None)[1]["held"]) == 2


def test_the_largest_issuers_and_the_base_date():
    bonds = {
        "A1": {"issuer": "a", "outstanding": 3.0},
        "A2": {"issuer": "a", "outstanding": 3.0},
        "B": {"outstanding": 5.0},
    }
    bonds |= {"C": {"outstanding": 4.0}, "C-LONG": {"issuer": "C", "outstanding": 9.0, "term_years": 9.0}}
    days = run([bonds, bonds, bonds | {"C": {"outstanding": 5.5}}], top_issuers=2, base_date=DAYS[1])
    assert [sorted(day["held"].index) for day in days] == [[], ["A1", "A2", "B"], ["A1", "A2", "C"]]
    assert changes(days[2])["B"] == "removed: its issuer is not among the largest"


WENZHOU = {
    "region": "浙江省温州市",
    "ownership": "地方国有企业",
    "rating": "AAA",
    "issuer_rating": "AA",
    "industry": "制造业",
    "tags": "绿色；Own-Theme",
}


def passes(rules, implied_rating="AA", **changes):
    return rules.matches(
        Rows.of(typed([bond("X", **WENZHOU | changes)], BONDS)).assign(implied_rating=implied_rating, term_years=0.01)
    )[0]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"offering": "private", "bond_type": "ppn"},
        {"perpetual": True},
        {"has_option": True},
        {"coupon_type": "zero"},
        {"market": "sse"},
        {"region": "浙江省乐清市"},
    ],
)
def test_wenzhou_takes(changes):
    assert passes(BUNDLED["SCH00510"].bonds, **changes)


@pytest.mark.parametrize(
    "changes",
    [
        *({"bond_type": kind} for kind in ("abs", "abn", "financial", "convertible", "exchangeable", "offshore_usd")),
        *({"region": region} for region in ("浙江省杭州市", None)),
        {"ownership": "private"},
        {"industry": "非银金融"},
        {"issuer_type": "financial"},
        {"issuer_rating": "AA-"},
        {"implied_rating": "AA-"},
        {"coupon_type": "floating"},
        {"subordinated": True},
        {"currency": "USD"},
        {"market": "offshore"},
    ],
)
def test_wenzhou_leaves_out(changes):
    assert not passes(BUNDLED["SCH00510"].bonds, **changes)


@pytest.mark.parametrize(
    ("name", "met", "unmet"),
    [
        ("tags", ["own-theme"], ["own"]),
        ("tags", "绿色", "carbon_neutral"),
        ("issuer", ["issuer of X"], ["issuer"]),
        ("bond_code", "X", "Y"),
        ("max_rating", "AAA", "AA-"),
        ("min_issuer_rating", "AA", "AA+"),
        ("max_issuer_rating", "AA", "AA(2)"),
        ("max_implied_rating", "AA+", "A"),
        ("min_outstanding", 1e10, 1.1e10),
        ("max_outstanding", 1e10, 9e9),
        ("guaranteed", False, True),
        ("exclude", {"region": "杭州"}, [{"region": "杭州"}, {"market": "interbank"}]),
    ],
)
def test_each_rule_picks_and_has_a_line_in_the_sheet(name, met, unmet):
    assert [passes(BondFilter(**{name: value})) for value in (met, unmet)] == [True, False]
    assert len(methodology_sheet(define(bonds={name: met}), SETTINGS)["Constituents"]) == 2


def test_the_manuals_indices_are_all_there_each_with_its_own_sheet():
    origins = pd.Series([index.rules_origin for index in BUNDLED.values()]).value_counts()
    assert origins.to_dict() == {"inferred": 84, "own": 4, "published": 1}
    assert len({str(methodology_sheet(index, SETTINGS)) for index in BUNDLED.values()}) == len(BUNDLED)
