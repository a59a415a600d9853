"""One bond under several codes, and what each listing has of its own."""

import numpy as np
import pytest

from tests.indices.support import SETTINGS, define
from tests.pricing.bonds.test_arithmetic import terms_of
from tests.support import DAYS, METHODOLOGY, Replay, bond, fair, market_bonds, market_prices, price, typed
from valuation_core.conventions.dates import day_numbers
from valuation_core.indices.candidates import candidates, index_prices
from valuation_core.indices.family import compute_indices
from valuation_core.indices.universe import IndexDay
from valuation_core.pricing.bonds.exchanges import exchange_accrued
from valuation_core.pricing.bonds.twins import link_advice, suggested_links
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.products import PRODUCTS
from valuation_core.valuation.methods.daily import recommended_rows

NOTE = {"bond_type": "enterprise", "issuer": "An issuer", "rating": "AAA"}


def listed(code, market, **terms):
    return bond(code, market=market, **NOTE | terms)


def held(listings, **rules):
    """The units of each code in an index, on its first day."""
    day = Replay(market_bonds() + listings).day(market_prices())
    prices = index_prices(recommended_rows(Rows.of(day.rows)), SETTINGS).assign(implied_rating="AAA")
    bonds = candidates(Rows.of(typed(day.bonds, BONDS)), prices, prices.take(np.arange(0)), DAYS[0], DAYS[0])
    past = PRODUCTS["indices"].no_rows(), PRODUCTS["constituents"].no_rows()
    index = define(bonds={"bond_type": "enterprise"} | rules)
    result = compute_indices([index], IndexDay(DAYS[0], DAYS[0], METHODOLOGY.calendar, bonds, *past), SETTINGS)
    return result.constituents.frame().set_index("bond_code")["units"].to_dict()


WHOLE = [
    listed("A.SH", "sse", primary_code="Z.IB"),
    listed("B.SZ", "szse", primary_code="Z.IB"),
    listed("Z.IB", "interbank"),
]
PARTS = [listed("A.SH", "sse", primary_code="Z.IB", outstanding=2e9), listed("Z.IB", "interbank", outstanding=8e9)]
EVEN = [listed("E.SH", "sse", primary_code="E.IB", outstanding=3e9), listed("E.IB", "interbank", outstanding=3e9)]
SAID_EVEN = [listing | {"outstanding_of": "market"} for listing in EVEN]


@pytest.mark.parametrize(
    ("listings", "rules", "expected"),
    [
        (WHOLE, {}, {"Z.IB": 1e8}),
        (WHOLE, {"market": ["sse", "szse"]}, {"A.SH": 1e8}),
        (WHOLE[:2], {}, {"A.SH": 1e8}),
        (PARTS, {}, {"A.SH": 2e7, "Z.IB": 8e7}),
        ([listed("Z", "sse"), listed("Z", "interbank")], {}, {"Z": 1e8}),
        ([*PARTS, *EVEN], {}, {"A.SH": 2e7, "Z.IB": 8e7, "E.SH": 3e7, "E.IB": 3e7}),
        (
            [*PARTS, listed("B.SZ", "szse", primary_code="Z.IB", outstanding=2e9)],
            {},
            {"A.SH": 2e7, "B.SZ": 2e7, "Z.IB": 8e7},
        ),
        (SAID_EVEN, {}, {"E.SH": 3e7, "E.IB": 3e7}),
        ([listed("Z", market, outstanding_of="market") for market in ("sse", "interbank")], {}, {"Z": 2e8}),
    ],
)
def test_a_bond_counts_once_in_an_index(listings, rules, expected):
    assert held(listings, **rules) == pytest.approx(expected)


def test_listings_share_a_price_even_when_the_code_that_they_name_is_absent():
    day = Replay(market_bonds() + WHOLE[:2]).day([*market_prices(), price("B.SZ", fair(3) + 1)])
    assert day.valuations.loc["A.SH", "clean_price"] == day.valuations.loc["B.SZ", "clean_price"]
    assert day.valuations.loc["A.SH", "yield_pct"] == pytest.approx(fair(3) + 1, abs=0.1)


def test_each_listing_has_its_custodian_and_only_an_exchanges_has_its_accrued_interest():
    listings = [*WHOLE, listed("S", "sse"), listed("S", "interbank", custodian="上海清算所")]
    rows = Replay(market_bonds() + listings).day(market_prices()).rows
    for _, of_method in rows.groupby("method"):
        found = of_method.set_index(["bond_code", "market"]).sort_index()
        keys = [("A.SH", "sse"), ("Z.IB", "interbank"), ("S", "sse"), ("S", "interbank"), ("K3", "interbank")]
        assert found.loc[keys, "custodian"].fillna("").tolist() == [
            "中国结算",
            "中央结算公司",
            "中国结算",
            "上海清算所",
            "",
        ]
        days_49 = 2.5 * 49 / 365  # 15 January to 4 March, both counted, less 29 February
        assert found.loc[keys, "accrued_exchange"].fillna(0).tolist() == pytest.approx([days_49, 0, days_49, 0, 0])


@pytest.mark.parametrize(
    ("day", "terms", "expected"),
    [
        ("2023-06-01", {}, 0.01),
        ("2024-02-28", {}, 2.73),
        ("2024-02-29", {}, 2.73),
        ("2024-05-31", {}, 3.65),
        ("2024-06-10", {"redemptions": "2024-06-01:40"}, 0.06),
        ("2024-06-10", {"coupon_type": "bullet"}, 3.75),
        ("2024-02-29", {"coupon_type": "zero", "issue_price": 92.69}, 2.74),
    ],
)
def test_the_exchanges_count_both_ends_and_skip_29_february(day, terms, expected):
    bonds = terms_of("2023-06-01", "2025-06-01", coupon_pct=3.65, **terms)
    assert exchange_accrued(bonds, day_numbers([day]))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([listed("A.SH", "sse", outstanding=1e9), listed("Z.IB", "interbank")], {"A.SH": "Z.IB"}),
        (WHOLE, {}),
        ([listed("A.IB", "interbank"), listed("B.IB", "interbank")], {}),
        ([listed("A.SH", "sse", coupon_pct=2.6), listed("Z.IB", "interbank")], {}),
        ([listed("A.SH", "sse", issuer="Another"), listed("Z.IB", "interbank")], {}),
        (
            [listed("A.SH", "sse"), listed("Y.IB", "interbank", outstanding=1e9), listed("Z.IB", "interbank")],
            {"A.SH": "Z.IB"},
        ),
        ([listed("A.SH", "sse"), listed("Y.IB", "interbank"), listed("Z.IB", "interbank")], {}),
    ],
)
def test_a_link_is_suggested_only_where_it_is_plain_which_bond_is_meant(rows, expected):
    bonds = typed(rows, BONDS)
    assert dict(suggested_links(bonds).to_numpy()) == expected
    assert ("A.SH to Z.IB" in link_advice(bonds)) == bool(expected)
