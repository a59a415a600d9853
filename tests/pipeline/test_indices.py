"""Indices through the command."""

import numpy as np
import pandas as pd
import pytest

from tests.support import DAYS, as_csv, bond, fair, market_bonds, market_prices, price
from valuation_core import load_product

FIRST, SECOND, THIRD = DAYS[:3]
OWN = "format_version: 1\nindices:\n  - {code: mine, name: '<b>|mine', bonds: {term_years: [2, 9]}, weighting: equal}\n"


def test_the_days_return_is_split_by_its_causes(desk):
    bonds = [*market_bonds(), bond("TX", 5, value_date="2019-03-05", maturity_date="2029-03-05", outstanding=1e11)]
    for day, shift, over in ((FIRST, 0, -0.1), (SECOND, 0, -0.1), (THIRD, 6, -0.04), (DAYS[3], 6, -0.4)):
        own = [price("TX", fair(5) + over, source=source) for source in ("trade", "broker_trade")]
        desk.feed(day, bonds, market_prices(shift) + own)
        desk.run(day, "--release-held", "the market moves more evenly than a real one")
    rows = load_product(desk.home, "index_returns", SECOND, to=DAYS[3]).query("index_code == 'treasury'")
    index = load_product(desk.home, "indices", THIRD).query("index_code == 'treasury'").iloc[0]
    parts = rows[["carry_pct", "curve_pct", "spread_pct"]].to_numpy()
    assert parts[:, 0] == pytest.approx(index.average_yield_pct / 365, abs=0.001)  # with TX's coupon on the first
    expected = [[0, 0], [-0.06 * index.average_modified_duration, 0], [0, 0.36 * 4.66 / 2]]
    assert parts[:, 1:] == pytest.approx(np.array(expected), abs=0.025)
    assert (rows["total_pct"] - parts.sum(axis=1)).tolist() == pytest.approx(rows["residual_pct"].tolist())
    assert rows["residual_pct"].abs().max() < 0.02


def test_bonds_leave_with_reasons_and_the_report_states_the_loss_that_a_default_hides(desk):
    more = [bond("BAD", rating="AA"), bond("DUE", rating="AA", maturity_date=SECOND), bond("SOUND", rating="AA")]
    for day, changes in ((FIRST, {}), (SECOND, {"default_date": SECOND})):
        desk.feed(day, [*market_bonds(), more[0] | changes, *more[1:]])
        desk.run(day, "--release-held", "its credit curves are assumed")
    changes = desk.export("constituent_changes", SECOND).query("index_code == 'credit'")
    assert dict(changes[["bond_code", "reason"]].to_numpy()) == {"BAD": "it is in default", "DUE": "it is repaid"}
    before = desk.export("constituents", FIRST).query("index_code == 'credit'").iloc[0]
    now = desk.recommended(SECOND).loc["BAD"]
    row = next(row for row in desk.report(SECOND)["indices"] if row["index_code"] == "credit")
    assert row["default_loss_pct"] == pytest.approx(
        100 * before.weight * (1 - now.dirty_price / before.dirty_price), abs=1e-3
    )
    assert abs(row["change_pct"]) < 0.1
    assert any("would have been" in finding["message"] for finding in desk.report(SECOND)["findings"])


def test_floaters_tranches_and_perpetuals_pay_into_the_index_without_a_jump(desk):
    start = {"value_date": "2023-03-05", "maturity_date": "2026-03-05", "rating": "AAA"}
    floater = bond("KF", coupon_type="floating", benchmark="LPR1Y", margin_bp=0, **start)
    tranche = bond("ABS", bond_type="abs", expected_cash_flows="2024-03-05:3:40;2025-03-05:1.5:60", **start)
    perpetual = bond("KP", perpetual=True, call_schedule="2026-03-05:100", **start | {"maturity_date": None})
    for day, coupon, outstanding in ((FIRST, 2.4, 1e10), (SECOND, 2.2, 6e9)):
        desk.feed(
            day, [*market_bonds(), floater | {"coupon_pct": coupon}, tranche | {"outstanding": outstanding}, perpetual]
        )
        desk.run(day)
    row = desk.export("indices", SECOND).query("index_code == 'composite'").iloc[0]
    assert (row.constituent_count, row.cash) == (23, 1e8 * (2.4 + 43 + 2.5))
    assert abs(row.change_pct) < 0.02


def test_an_index_of_ones_own_is_back_calculated_as_it_would_have_been_published(desk):
    (desk.home / "include/indices").mkdir(parents=True)
    file = desk.home / "include/indices/mine.yaml"
    file.write_text(OWN + "  - {code: green, name: my own green, bonds: {issuer: 国家开发银行}}\n")
    for number, day in enumerate(DAYS[:3]):
        desk.feed(day, prices=market_prices(2 * number))
        desk.run(day)
    span = ("--home", desk.home, "--from", FIRST, "--to", THIRD)
    for product in ("indices", "constituents"):
        published = desk.bondval("export", product, *span).table.query("index_code in ['mine', 'green']")
        again = desk.bondval("index", "backfill", file, "--home", desk.home, "--product", product)
        pd.testing.assert_frame_equal(again.table, published.reset_index(drop=True), check_dtype=False)
    later = desk.bondval("index", "backfill", "mine", "--home", desk.home, "--from", SECOND).table
    assert later["level"].iloc[:3].tolist() == [100] * 3
    assert "no bond met the rules of ppn" in desk.bondval("index", "backfill", "ppn", "--home", desk.home).err
    sheet = desk.bondval("index", "sheet", "mine", "--home", desk.home).out
    assert "Above 2 years, up to 9" in sheet and "Equal at each rebalance" in sheet and r"\<b\>\|mine" in sheet
    assert desk.bondval("index", "list", "--home", desk.home).table["index_code"].value_counts()[
        ["mine", "green"]
    ].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("typed", "mistyped", "message"),
    [
        ("term_years", "term_year", "indices.mine.bonds.term_year: is not a known key (did you mean term_years?)"),
        ("term_years: [2, 9]", "bond_type: [tresury]", "(did you mean treasury?)"),
        ("weighting: equal", "min_rating: AA", "indices.mine.min_rating: is in the wrong place"),
        ("equal", "issuer_capped", "issuer_cap_pct and `weighting: issuer_capped` go together"),
        ("weighting: equal", "rebalance: custom", "goes together with rebalance_months"),
        ("term_years: [2, 9]", "min_rating: AAA, max_rating: AA", "min_rating AAA is better than max_rating AA"),
        ("[2, 9]", "[2, 9", "line 3"),
    ],
)
def test_a_mistyped_rule_gets_a_clear_error(desk, typed, mistyped, message):
    (desk.root / "mine.yaml").write_text(OWN.replace(typed, mistyped))
    error = desk.bondval("index", "sheet", desk.root / "mine.yaml", expect=2).err
    assert "mine.yaml" in error and message in error


def test_the_carbon_index_follows_listed_trades_and_is_carried_without_any(desk):
    trading = [(FIRST, 1000, 60000), (SECOND, 0, 0), (THIRD, 500, 31500)]
    rows = [
        {"date": day, "listed_volume": volume, "listed_amount": amount, "block_amount": 9e9}
        for day, volume, amount in trading
    ]
    desk.write("carbon_daily.csv", as_csv(rows))
    for day in DAYS[:4]:
        desk.feed(day)
    span = ("--home", desk.home, "--from", FIRST, "--to", THIRD)
    desk.bondval("run", "--inbox", desk.inbox, *span)
    levels = desk.bondval("export", "carbon_index", *span).table
    assert levels[["level", "index_status"]].to_numpy().tolist() == [[100, "base"], [100, "carried"], [105, "computed"]]
    desk.write("carbon_daily.csv", as_csv([*rows, rows[0] | {"date": DAYS[3], "listed_amount": 6}]))
    assert "published without carbon_index" in desk.run(DAYS[3], expect=1).err
    (desk.inbox / "carbon_daily.csv").unlink()
    desk.feed(DAYS[4])
    desk.run(DAYS[4], expect=1)
    assert any("there is no carbon_daily feed" in finding["message"] for finding in desk.report(DAYS[4])["findings"])
