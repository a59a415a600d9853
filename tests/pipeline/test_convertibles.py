"""Convertibles through whole days, and in all that is asked of a published one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import valuation_core
from tests.portal.support import Browser, english_in
from tests.support import DAYS, Desk, as_csv, bond, market_bonds, market_prices
from valuation_core.operations.runner import run_day
from valuation_core.risk.convertibles import var_contributions, with_convertibles
from valuation_core.risk.settings import VarSettings
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store
from valuation_core.web.portal.app import create_portal

TERMS = {"bond_type": "convertible", "market": "sse", "coupon_pct": 1, "rating": "AA", "outstanding": 7e8}
TERMS |= {"value_date": "2022-06-15", "maturity_date": "2028-06-15", "redemptions": "2028-06-15:110"}
TERMS |= {"call_trigger_pct": 130, "reset_trigger_pct": 85, "put_trigger_pct": 70}
CODES = ["C1.SH", "C2.SH", "C3.SH", "C4.SH"]


def feed(desk, day, closes, shares):
    convertibles = [bond(code, **TERMS, share_code=f"60000{n}.SH") for n, code in enumerate(CODES)]
    rows = [
        {"bond_code": code, "source": "close", "dirty_price": abs(close), "face_amount": 1e7 * (close > 0)}
        for code, close in zip(CODES, closes, strict=True)
    ]
    desk.feed(day, market_bonds() + convertibles, market_prices() + rows)
    rows = [{"share_code": f"60000{n}.SH", "close": close} for n, close in enumerate(shares)]
    desk.write(f"{day}/share_prices.csv", as_csv(rows, date=day))
    rows = [{"bond_code": code, "conversion_price": 10} for code in CODES]
    desk.write(f"{day}/conversion_terms.csv", as_csv(rows, date=day))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """On the second day C1 rises by a fifth, and C2's close has no volume."""
    desk = Desk(tmp_path_factory.mktemp("convertibles"), None)
    feed(desk, DAYS[0], [125, 125, 125, 1200], [10, 10, 10, 110])
    run_day(desk.installation, str(desk.inbox), DAYS[0])
    feed(desk, DAYS[1], [150, -125, 126, 1210], [11, 10.5, 10.1, 111])
    run_day(desk.installation, str(desk.inbox), DAYS[1])
    return desk.root


@pytest.fixture
def valued(published, bondval):
    return Desk(published, bondval)


def test_they_are_booked_attributed_and_indexed_and_fail_sppi(valued):
    rows = valued.recommended(DAYS[1]).loc[CODES]
    assert rows["fair_value_level"].tolist() == [1, 3, 1, 1]
    assert rows["dirty_price"].drop("C2.SH").tolist() == [150, 126, 1210]
    assert 126 < rows["dirty_price"]["C2.SH"] < 129
    changes = valued.export("price_changes", DAYS[1]).set_index("bond_code")
    assert changes["share_effect"]["C2.SH"] == pytest.approx(changes["change"]["C2.SH"], rel=0.3)
    held = valued.export("constituents", DAYS[1]).query("bond_code in @CODES")
    assert set(held["index_code"]) == {"convertible"}
    index = valued.export("indices", DAYS[1]).query("index_code == 'convertible' and index_type == 'total_return'")
    assert index["level"].item() == pytest.approx(100 * rows["dirty_price"].sum() / 1575, abs=1e-3)
    assert valued.export("sppi", DAYS[1]).query("bond_code in @CODES")["result"].tolist() == ["fail"] * 4
    assert "its last, moved with its share" in valued.do("explain", "C2.SH", "--date", DAYS[1]).out


def test_the_portal_and_a_holders_file_show_them(valued):
    page = Browser(create_portal(valued.installation)).get("/bonds/C2.SH")
    assert (page.status_code, "Conversion and clauses" in page.text) == (200, True)
    chinese = Browser(create_portal(valued.installation), **{"accept-language": "zh"}).get("/bonds/C2.SH").text
    assert "转股与条款" in chinese
    assert english_in(chinese.replace("issuer of", "")) == set()  # that is its issuer's name
    (valued.root / "bonds.csv").write_text("bond_code\nC1.SH\n")
    booking = valued.export("valuations", DAYS[1], "--bonds", valued.root / "bonds.csv", "--layout", "booking")
    assert 150 in booking.iloc[0].tolist()


def test_a_portfolios_profit_on_them_is_interest_and_conversion(valued):
    (valued.root / "trades.csv").write_text(f"date,bond_code,face_amount,clean_price\n{DAYS[0]},C1.SH,1000000,124\n")
    row = valued.do("portfolio", valued.root / "trades.csv", "--from", DAYS[1], "--to", DAYS[1]).table.iloc[0]
    assert row["profit"] == pytest.approx(250_000)
    assert (row["carry_effect"], row["spread_effect"]) == pytest.approx((1e4 / 366, 0), abs=0.01)


def test_their_prices_move_no_curve(valued, desk):
    desk.feed(DAYS[0])
    desk.run(DAYS[0])
    assert desk.tables(DAYS[0])["curves.parquet"] == valued.tables(DAYS[0])["curves.parquet"]
    assert "convertibles.parquet" not in desk.tables(DAYS[0])


def test_the_calculator_agrees_with_the_day_and_prices_from_a_volatility(valued):
    day = valued.export("convertibles", DAYS[1]).set_index("bond_code").loc["C3.SH"]
    given = bond("C3.SH", **TERMS) | {"date": str(DAYS[1])}
    given |= {name: day[name] for name in ("share_price", "conversion_price", "floor_yield_pct")}
    rows = [{"dirty_price": 126}, {"share_vol_pct": day.implied_vol_pct}, {"share_vol_pct": 30, "share_price": None}]
    found = valuation_core.calculate(pd.DataFrame([given | row for row in rows]))
    names = ["yield_pct", "parity", "premium_pct", "bond_floor"]
    assert found.loc[0, names].tolist() == pytest.approx(day[names].tolist(), abs=1e-3)
    assert found["dirty_price"][1] == pytest.approx(126, abs=0.2)
    assert "share_price" in found["error"][2]


def test_a_holders_scenarios_key_rates_and_var_cover_them(valued):
    holdings = pd.DataFrame({"bond_code": ["C3.SH"], "face_amount": [1e6]})
    day = valued.export("convertibles", DAYS[1]).set_index("bond_code").loc["C3.SH"]
    bpv = valued.recommended(DAYS[1])["bpv"]["C3.SH"]
    scenarios = {"shares": {"share_pct": -5}, "rates": {"curve_bp": 25}}
    moved = valuation_core.run_scenarios(holdings, valued.home, DAYS[1], scenarios=scenarios)
    assert moved["price_change"].tolist() == pytest.approx([-5.05 * day.delta, -25 * bpv], rel=0.08)
    durations = valuation_core.key_rate_durations(holdings, valued.home, DAYS[1])
    assert durations["bpv_amount"].sum() == pytest.approx(1e4 * bpv, rel=0.05)
    holdings.to_csv(valued.root / "held.csv", index=False)
    var = valued.do("risk", "var", valued.root / "held.csv", "--date", DAYS[1]).table.query("horizon_days == 1")["var"]
    daily = valued.export("var", DAYS[1]).query("horizon_days == 1").set_index("bond_code")["var"]
    assert var.tolist() == pytest.approx((1e4 * daily["C3.SH"]).tolist(), abs=0.02)
    assert set(daily.index) == set(CODES)
    assert (var > 1.5e4 * day.delta * 101 * day.share_vol_pct / 100 / np.sqrt(243)).all()


def test_their_var_is_that_of_a_t_distribution():
    settings = VarSettings(scenarios=250, confidence_pct=[99], horizon_days=[1])
    row = with_convertibles(None, np.array([3.0]), settings).iloc[0]
    losses = stats.t(5, scale=3 * np.sqrt(3 / 5))
    assert row["var"] == pytest.approx(losses.ppf(0.99))
    assert row["cvar"] == pytest.approx(losses.expect(lb=losses.ppf(0.99), conditional=True))


def test_the_worst_loss_of_ten_days_passes_their_var_about_as_often_as_it_should():
    settings = VarSettings(scenarios=250, confidence_pct=[95], horizon_days=[10])
    var = with_convertibles(None, np.array([1.0]), settings)["var"].item()
    walks = (np.random.default_rng(1).standard_t(5, (50_000, 10)) * np.sqrt(3 / 5)).cumsum(axis=1)
    assert 0.025 < (walks.max(axis=1) > var).mean() < 0.05


def test_contributions_to_var_are_its_slopes_in_each_position():
    settings = VarSettings(scenarios=250, confidence_pct=[95], horizon_days=[1])

    def var(sizes):
        of_rates = {"horizon_days": [1], "confidence_pct": 95, "var": 4 * sizes[0], "cvar": 0, "undiversified_var": 0}
        return with_convertibles(pd.DataFrame(of_rates), np.array([1.0, 3.0]) * sizes[1:], settings)["var"].item()

    slopes = [(var(1 + bump) - var(1 - bump)) / 2e-6 for bump in 1e-6 * np.eye(3)]
    assert var_contributions(np.array([4.0]), np.array([1.0, 3.0]), 1, 95) == pytest.approx(slopes)


def test_a_missed_split_and_a_lost_feed_hold_the_day(valued):
    feed(valued, DAYS[2], [150, 127, 126, 1210], [11, 10.5, 6.7, 111])
    assert "C3.SH (share 10.1 → 6.7, conversion price 10 → 10)" in valued.run(DAYS[2], expect=3).err
    (valued.inbox / f"{DAYS[2]}/share_prices.csv").unlink()
    assert "share_prices has no close" in valued.run(DAYS[2], expect=3).err


def test_simulated_ones_pass_the_gate_and_change_no_other_bond(desk, tmp_path):
    write_inbox(open_store(str(desk.inbox)), Market(DAYS[0], 60, 1, 20), DAYS[1], str)
    write_inbox(open_store(str(tmp_path / "plain")), Market(DAYS[0], 60, 1), DAYS[1], str)
    mixed, plain = (pd.read_csv(inbox / f"{DAYS[1]}/prices.csv") for inbox in (desk.inbox, tmp_path / "plain"))
    pd.testing.assert_frame_equal(mixed[plain.columns].head(len(plain)), plain, check_dtype=False)
    for day in DAYS[:2]:
        desk.run(day)
    rows = desk.export("convertibles", DAYS[1])
    assert len(rows) == 20
    assert rows["price_origin"][rows["bond_type"] == "exchangeable"].tolist() == ["peers"]
