"""VaR, ECL and holders' files through the command."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.risk.test_var import plain_loop
from tests.support import DAYS, METHODOLOGY, Desk, as_csv, bond, fair, market_bonds, market_prices, price
from valuation_core import load_product
from valuation_core.operations.runner import run_day
from valuation_core.pricing.curves.history import TENORS

FIRST, SECOND = DAYS[:2]
PAST = METHODOLOGY.calendar.business_days(
    METHODOLOGY.calendar.shift(FIRST, -260), METHODOLOGY.calendar.shift(FIRST, -1)
)
LEVELS = (2 + np.random.default_rng(2).normal(0, 0.02, (260, 2)).cumsum(axis=0)).round(4)  # at 1 and 10 years
LADDER = {"AAA": 0.4, "AA": 1.0, "A+": 3.0}


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    """The two curves have one history, but for cdb's first days. FALLS is cut to A+ on the second day."""
    desk = Desk(tmp_path_factory.mktemp("risk"), None)
    history = [
        {"date": day, "curve_code": code, "tenor_years": tenor, "rate_pct": rate}
        for code, skipped in (("treasury", 0), ("cdb", 4))
        for day, rates in zip(PAST[skipped:], LEVELS[skipped:], strict=True)
        for tenor, rate in zip((1, 10), rates, strict=True)
    ]
    desk.write("curve_history.csv", as_csv(history, curve_type="spot"))
    ladder = [bond(f"{rating}{n}", n, rating=rating) for rating in LADDER for n in range(1, 7)]
    prices = market_prices() + [price(f"{r}{n}", fair(n) + over) for r, over in LADDER.items() for n in range(1, 7)]
    more = [
        bond("KC", call_schedule="2025-01-15:100"),
        bond("BAD", default_date="2024-02-15", issuer="x"),
        bond("RICH", rating="AAA"),
    ]
    more.append(bond("W", bond_type="crmw", premium_type="upfront", reference_bond="AA3"))
    for day, rating, over in ((FIRST, "AA", 1), (SECOND, "A+", 3)):
        own = [
            price(code, fair(3) + y, source=s)
            for code, y in (("FALLS", over), ("RICH", -0.1))
            for s in ("trade", "broker_trade")
        ]
        desk.feed(day, [*market_bonds(), *ladder, *more, bond("FALLS", rating=rating)], prices + own)
        run_day(desk.installation, str(desk.inbox), day)
    return desk.root


@pytest.fixture
def published(desk, two_days):
    shutil.copytree(two_days, desk.root, dirs_exist_ok=True)
    return desk


def holdings(desk, command, rows, *more, expect=0):
    (desk.root / "holdings.csv").write_text(as_csv(rows))
    return desk.bondval("risk", command, desk.root / "holdings.csv", "--home", desk.home, *more, expect=expect)


def test_a_new_installation_has_var_on_its_first_day_from_imported_history(published):
    var = (
        load_product(published.home, "var", FIRST)
        .set_index(["bond_code", "horizon_days", "confidence_pct"])
        .sort_index()
    )
    row = load_product(published.home, "valuations", FIRST).query("bond_code == 'T3'").iloc[0]
    spot = load_product(published.home, "curves", FIRST).query(
        "method == 'shch' and curve_code == 'treasury' and curve_type == 'spot'"
    )
    years = 316 / 366 + np.arange(3)
    changes = [np.interp(TENORS, [1, 10], moves) for moves in 100 * np.diff(LEVELS, axis=0)]
    rates = np.interp(years, spot["tenor_years"], spot["rate_pct"]) / 100 + row.spread_bp / 1e4
    expected = plain_loop(np.array([2.5, 2.5, 102.5]), years, rates, np.array(changes), 10, 2)
    assert var.loc[("T3", 10, 99), ["var", "cvar"]].tolist() == pytest.approx(expected, rel=1e-4)
    assert var.loc["K3"].index.unique("horizon_days").tolist() == [1, 5]
    gaps = published.export("risk_gaps", FIRST).set_index(["product", "bond_code"])["reason"]
    assert gaps["var", "K3"] == "cdb has 255 daily changes on record, and VaR over 10 or more days needs 259"
    assert set(var.loc["AA3", "curve_code"]) == {"cdb"}
    assert var.loc["AA3", "note"].str.startswith("mtn_aa has too little history").all()
    assert (var.loc["KC", "var"] < var.loc["K3", "var"]).all()
    assert published.export("var", SECOND)["history_from"].max() > published.export("var", FIRST)["history_from"].max()


def test_portfolio_var_scales_hedges_and_names_what_it_leaves_out(published):
    own = published.export("var", FIRST).query("bond_code == 'T5'")
    alone = holdings(published, "var", [{"bond_code": "T5", "face_amount": 1e6}] * 2, "--date", FIRST).table
    assert alone[["var", "cvar"]].to_numpy() == pytest.approx(2e4 * own[["var", "cvar"]].to_numpy(), abs=0.02)
    assert alone["market_value"][0] == pytest.approx(2e4 * published.recommended(FIRST).loc["T5", "dirty_price"], abs=1)
    rows = [("T5", 1e6), ("K5", -1e6), ("BAD", 1e6), ("nothing", 1e6), ("T1", "lots")]
    hedged = holdings(
        published, "var", [{"bond_code": code, "face_amount": face} for code, face in rows], "--date", FIRST, expect=2
    )
    assert hedged.table["horizon_days"].unique().tolist() == [1, 5]
    assert (hedged.table["var"] < 0.01 * hedged.table["undiversified_var"]).all()
    assert set(hedged.table["rows_left_out"]) == {3}
    for cause in (
        "row 4, column bond_code: 'BAD' is not valued on a curve",
        "'nothing' has no valuation",
        "'lots' is not a number",
    ):
        assert cause in hedged.err
    borrowing = holdings(published, "var", [{"bond_code": "AA3", "face_amount": 1e6}], "--date", FIRST).table
    assert borrowing["note"][0].startswith("mtn_aa has too little history, so it moves as cdb did")


def test_ecl_by_stage_with_priors_marked(published):
    rows = load_product(published.home, "ecl", SECOND).set_index("bond_code")
    assert rows["stage"][["T5", "AA3", "A+3", "FALLS", "BAD"]].tolist() == [1, 1, 1, 2, 3]
    assert rows["pd_pct"][["T5", "RICH", "BAD"]].tolist() == pytest.approx([0, 0.3 * 0.03, 100], rel=1e-3)
    assert rows.loc["BAD", "ecl_pct"] == 75
    assert rows.loc["AA3", "hazard_rate_pct"] == pytest.approx((1 - 0.15) / 0.75, rel=0.05)  # CDB pays 15 bp
    assert rows.loc["FALLS", "ecl_pct"] == pytest.approx(2.8 * rows.loc["A+3", "ecl_pct"], rel=0.03)
    assert rows.loc["AA3", "priors"] == "recovery adjustment"
    assert rows.loc["KC", "hazard_rate_pct"] == pytest.approx(rows.loc["K1", "hazard_rate_pct"], abs=0.05)
    assert published.export("risk_gaps", SECOND).query("product == 'ecl'")["bond_code"].tolist() == ["W"]


def test_a_holder_is_staged_against_the_rating_that_it_bought_at(published):
    bought = [{"purchase_date": day} for day in (FIRST, SECOND, "2020-01-01", DAYS[5], None)]
    bought += [{"purchase_rating": "A", "carrying_amount": 5e5}, {"bond_code": "BAD", "purchase_date": FIRST}]
    result = holdings(published, "ecl", [{"bond_code": "FALLS", "face_amount": 1e6} | row for row in bought], expect=2)
    table = result.table
    ecl = published.export("ecl", SECOND).set_index("bond_code")["ecl_pct"]
    assert table["stage"].fillna(0).tolist() == [2, 1, 2, 0, 2, 1, 3]
    assert table["rating_source"][[0, 2, 4, 5]].tolist() == [
        "published",
        "first_on_record",
        "first_on_record",
        "holder",
    ]
    assert table["provision"][0] == pytest.approx(ecl["FALLS"] * 1e2 * (100 + 2.5 * 50 / 366), abs=0.01)
    assert table["provision"][5] == pytest.approx(table["ecl_pct"][1] * 5e3, abs=0.01)
    assert table["provision"][6] == pytest.approx(0.75e4 * (100 + 2.5 * 31 / 366), abs=0.01)
    assert "is after" in table["error"][3]
    assert "rating at purchase is not known" in table["note"][4]
    assert pd.isna(table["error"][0])
