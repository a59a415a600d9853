"""Every kind of bond through the command: feeds in, tables out."""

import numpy as np
import pandas as pd
import pytest

import valuation_core
from tests.support import DAYS, METHODOLOGY, as_csv, bond, fair, market_bonds, market_prices, price
from tests.valuation.methods.test_defaulted import FAILED, report

FIRST, SECOND, THIRD = DAYS[:3]
CALL = "2026-01-15:100"
FLOATER = {"coupon_type": "floating", "coupon_pct": None, "frequency": 4, "benchmark": "FR007", "margin_bp": 40}
BAD_TERMS = {
    "call_schedule is empty, and so is put_schedule": {"has_option": True},
    "call_schedule has a date outside": {"call_schedule": "2030-01-15:100"},
    "call_schedule has a figure that is not between 50": {"call_schedule": "2026-01-15:1"},
    "put_schedule has a price above": {"call_schedule": CALL, "put_schedule": "2026-01-15:101"},
    "coupon_reset needs a put_schedule": {"call_schedule": CALL, "coupon_reset": "issuer"},
    "reset_margin_bp is empty": {"call_schedule": CALL, "coupon_reset": "benchmark"},
    "coupon_steps lacks the coupon": {"put_schedule": "2024-02-15:100", "coupon_reset": "issuer"},
    "exercise_date is not a call or put": {
        "call_schedule": CALL,
        "exercise_date": "2026-01-16",
        "exercise_result": "lapsed",
    },
    "exercise_result is empty": {"call_schedule": CALL, "exercise_date": "2026-01-15"},
    "maturity_date must be empty": {"perpetual": True, "call_schedule": CALL},
    "benchmark is empty": FLOATER | {"benchmark": None},
    "floor_pct is above cap_pct": FLOATER | {"cap_pct": 2, "floor_pct": 3},
    "frequency must be": FLOATER | {"frequency": None},
    "reset_months is not a whole number": FLOATER | {"reset_months": 1},
    "coupon_pct is empty, and no fixing": FLOATER,
    "expected_cash_flows is empty": {"bond_type": "abs"},
    "expected_cash_flows has principal that does not add up": {
        "bond_type": "abn",
        "expected_cash_flows": "2025-01-15:3:60",
    },
    "premium_type is empty": {"bond_type": "crmw"},
    "default_payments has a date before": {
        "default_date": "2024-02-15",
        "default_payments": "2024-02-01:5",
        "issuer": "x",
    },
    "maturity_date differs from that of the bond in primary_code": {"primary_code": "K5"},
}


def test_missing_or_contradictory_terms_quarantine_that_bond_alone(desk):
    bad = [bond(f"KBAD{n:02d}", **terms) for n, terms in enumerate(BAD_TERMS.values())]
    desk.feed(FIRST, [*market_bonds(), *bad, bond("SHARES", bond_type="convertible")])
    desk.run(FIRST)
    assert len(desk.recommended(FIRST)) == len(market_bonds())
    unvalued = desk.export("unvalued", FIRST)
    quarantine = desk.export("quarantine", FIRST)
    assert unvalued["cause"].tolist() == ["quarantined"] * len(bad) + ["no_market_data"]
    for expected, reason in zip(BAD_TERMS, unvalued["reason"], strict=False):
        assert reason.startswith(expected)
    assert quarantine["row"].unique().tolist() == list(range(22, 22 + len(bad)))
    assert quarantine.loc[1, ["file", "column", "value"]].tolist() == [
        f"{FIRST}/bonds.csv",
        "call_schedule",
        "2030-01-15:100",
    ]


def test_listings_share_their_prices_and_one_valuation(desk):
    more = [
        bond("TX", 5),
        bond("TX", 5, market="szse", outstanding=1e8),
        bond("TX.SH", 5, market="sse", primary_code="TX"),
    ]
    desk.feed(FIRST, market_bonds() + more, [*market_prices(), price("TX.SH", fair(5) - 0.2)])
    desk.run(FIRST)
    rows = desk.export("valuations", FIRST).query("bond_code.str.startswith('TX')")
    assert rows.groupby("method")["market"].agg(sorted).tolist() == [["interbank", "sse", "szse"]] * 2
    assert rows["yield_pct"].tolist() == [round(fair(5) - 0.2, 4)] * 6
    assert desk.export("ratings", FIRST)["bond_code"].value_counts().loc[["TX", "TX.SH"]].tolist() == [1, 1]
    assert desk.export("quarantine", FIRST).empty


def test_floaters_take_past_fixings_from_the_feed_and_then_remember_them(desk):
    quotes = [{"benchmark": "FR007", "tenor": tenor, "rate_pct": rate} for tenor, rate in (("1Y", 2), ("5Y", 2.6))]
    for day, fixings in ((FIRST, {"2024-01-12": 1.7, "2024-01-15": 1.9, FIRST: 1.8}), (SECOND, {SECOND: 1.85})):
        desk.feed(day, [*market_bonds(), bond("KF", **FLOATER)])
        desk.write(f"{day}/swap_quotes.csv", as_csv(quotes, date=day))
        desk.write(
            f"{day}/fixings.csv", as_csv([{"date": d, "benchmark": "FR007", "rate_pct": r} for d, r in fixings.items()])
        )
        desk.run(day)
        row = desk.recommended(day).loc["KF"]
        assert (row.model, row.coupon_pct, pd.isna(row.note)) == ("floater", 2.1, True)
        assert row.clean_price > 101


def test_a_report_stands_until_a_whole_later_one_replaces_it(desk):
    reports = {
        FIRST: report(),
        SECOND: report(day=SECOND, cash="lots", fixed_assets=600),
        THIRD: report(day=THIRD, fixed_assets=600),
    }
    found = []
    for day, rows in reports.items():
        desk.feed(day, [*market_bonds(), FAILED])
        desk.write(f"{day}/financials.csv", as_csv(rows))
        desk.run(day)
        found.append(desk.export("recoveries", day).loc[0, ["report_date", "best_pct"]].tolist())
    assert found == [["2024-02-01", 34], ["2024-02-01", 34], [str(THIRD), 18]]
    assert desk.export("quarantine", SECOND)[["table", "column", "value"]].to_numpy().tolist() == [
        ["financials", "amount", "lots"]
    ]
    assert desk.report(THIRD)["recoveries"][0]["bond_code"] == "BAD"


def test_volatility_is_estimated_from_curve_history_or_set(desk):
    days = METHODOLOGY.calendar.business_days(
        METHODOLOGY.calendar.shift(FIRST, -101), METHODOLOGY.calendar.shift(FIRST, -1)
    )
    levels = 5 + 0.02 * (np.arange(len(days)) % 2)  # far from the day's own curve, which must not count as a move
    rows = [
        {"date": d, "curve_code": "treasury", "tenor_years": t, "rate_pct": r}
        for d, r in zip(days, levels, strict=True)
        for t in (1, 10)
    ]
    desk.write("curve_history.csv", as_csv(rows, curve_type="spot"))
    for day in (FIRST, SECOND):
        desk.feed(
            day, [*market_bonds(), bond("KC", call_schedule=CALL), bond("KV", call_schedule=CALL, volatility_bp=80)]
        )
        desk.run(day)
        assert desk.recommended(day).loc[["KC", "KV"], "volatility_bp"].tolist() == pytest.approx(
            [2 * np.sqrt(250), 80], abs=0.2
        )
    assert {feed["feed"]: feed["rows"] for feed in desk.report(SECOND)["feeds"]}["curve_history"] == 0
    assert desk.report(SECOND)["method_gaps"][0]["bond_code"] in ("KC", "KV")


def test_settings_can_keep_to_agency_ratings_and_one_method(desk):
    (desk.home / "include").mkdir(parents=True)
    (desk.home / "include/settings.yaml").write_text("ratings: {curves_follow: agency}\nchinabond: {enabled: false}\n")
    ladder = [bond(f"{rating}{n}", n, rating=rating) for rating in ("AAA", "AA") for n in range(1, 7)]
    prices = [price(f"{rating}{n}", fair(n) + over) for rating, over in (("AAA", 0.4), ("AA", 1)) for n in range(1, 7)]
    for day in (FIRST, SECOND):
        desk.feed(
            day,
            [*market_bonds(), *ladder, bond("X", rating="AAA")],
            [*market_prices(), *prices, price("X", fair(3) + 1.1)],
        )
        desk.run(day)
    assert desk.export("ratings", SECOND).set_index("bond_code").loc["X", "implied_rating"] == "AA"
    assert desk.recommended(SECOND).loc["X", "curve_code"] == "mtn_aaa"
    assert set(desk.export("valuations", SECOND)["method"]) == set(desk.export("curves", SECOND)["method"]) == {"shch"}


def test_the_calculator_takes_every_kind_from_a_file_or_a_frame(bondval, tmp_path):
    kinds = [
        {"coupon_pct": 4, "put_schedule": CALL, "coupon_reset": "issuer", "yield_pct": 3},
        {"coupon_pct": 4, "call_schedule": CALL, "yield_pct": 3, "basis": "maturity"},
        {"maturity_date": None, "perpetual": True, "call_schedule": CALL, "call_every_months": 24, "clean_price": 99}
        | {"coupon_reset": "benchmark", "reset_margin_bp": 350, "benchmark_pct": 2},
        FLOATER | {"benchmark_pct": 2, "clean_price": 100},
        {"bond_type": "abs", "expected_cash_flows": "2025-01-15:3:50;2026-01-15:1.5:50", "yield_pct": 3},
        {"bond_type": "crmw", "premium_type": "upfront", "discount_rate_pct": 0, "yield_pct": 1},
        {"default_date": "2024-01-15", "recovery_pct": 30},
        {"bond_type": "offshore_usd", "frequency": 2, "clean_price": 100, "date": "2024-03-15"},
        {"has_option": True, "clean_price": 100},
    ]
    rows = [bond(f"B{n}", date="2024-01-15") | kind for n, kind in enumerate(kinds)]
    (tmp_path / "in.csv").write_text(as_csv(rows))
    table = bondval("calc", tmp_path / "in.csv", "--strike", "same-day", expect=2).table
    assert table["model"].fillna("").tolist() == ["tree"] * 3 + ["floater", "abs", "crmw", "default", "dcf", ""]
    assert table["clean_price"][:7].tolist() == [101.9135, 102.8286, 99, 100, 100, 3, 30]
    assert table.loc[0, ["basis", "likely_basis", "estimated_coupon_pct"]].tolist() == [
        "exercise",
        "exercise",
        pytest.approx(3, abs=0.01),
    ]
    assert table.loc[1, "maturity_yield_pct"] == 3 > table.loc[1, "exercise_yield_pct"]
    assert table.loc[2, ["likely_basis", "estimated_coupon_pct"]].tolist() == ["exercise", 5.5]
    assert table.loc[3, "yield_pct"] == 2.4
    assert table.loc[7, "accrued"] == round(2.5 * 60 / 360, 4)
    assert "row 10, column call_schedule: is empty" in table.loc[8, "error"]
    frame = valuation_core.calculate(pd.DataFrame(rows, index=list("abcdefghi")), strike="same-day")
    assert frame["clean_price"].round(4).set_axis(table.index).equals(table["clean_price"])
    assert frame.index[frame["error"].notna()].tolist() == ["i"]


def test_published_products_load_as_frames(started):
    curves = valuation_core.load_product(started.home, "curves", FIRST)
    assert curves["rate_pct"].to_numpy() == pytest.approx(
        started.export("curves", FIRST)["rate_pct"].to_numpy(), abs=5e-5
    )
    for arguments, message in (
        (("nothing", FIRST), "product must be one of"),
        (("curves", SECOND), "nothing is published"),
    ):
        with pytest.raises(valuation_core.BondvalError, match=message):
            valuation_core.load_product(started.home, *arguments)
