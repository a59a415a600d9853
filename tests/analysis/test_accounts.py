"""A portfolio's accounts on four published days, around a month that ends on a Sunday."""

import io
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from tests.portal.support import Browser
from tests.support import METHODOLOGY, Desk, as_csv, bond, fair, market_bonds, market_prices, price, text_of
from valuation_core import load_product, value_at_risk
from valuation_core.analysis.portfolios.accounts.closing import Accounts, Policy
from valuation_core.errors import InputError
from valuation_core.feeds.frames import frame_cells
from valuation_core.operations.month_end import close_month
from valuation_core.operations.runner import run_day
from valuation_core.publishing import access
from valuation_core.publishing.access import Reader
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.holders import OPERATOR
from valuation_core.schema import accounts as tables
from valuation_core.web.portal.app import create_portal

WEDNESDAY, THURSDAY, FRIDAY, MONDAY = DAYS = METHODOLOGY.calendar.business_days(date(2024, 3, 27), date(2024, 4, 1))
SATURDAY = date(2024, 3, 30)
SUNDAY = date(2024, 3, 31)
FACE = 10_000_000
RISE_BP = 10  # of every yield, on Friday
LADDER = {"AAA": 0.4, "AA": 1.0, "A+": 3.0}
CALLED = {"call_schedule": "2024-03-29:101", "exercise_date": "2024-03-29", "exercise_result": "exercised"}
FLOATING = {"coupon_type": "floating", "benchmark": "SHIBOR3M", "margin_bp": 20, "frequency": 4}
CODES = ["T5", "K3", "KPAYS", "KHALF", "KENDS", "KCALLED", "KPUT", "KFLOAT", "AA3", "FALLS", "FAILS"]


def bonds_of(day):
    """KENDS leaves the feed once it is repaid. FALLS is cut to A+ on Thursday, and FAILS defaults on Friday."""
    old = {"value_date": "2023-03-30", "maturity_date": "2026-03-30", "coupon_pct": 3.66}
    bonds = [
        *market_bonds(),
        *(bond(f"{rating}{years}", years, rating=rating) for rating in LADDER for years in range(1, 7)),
        bond("KPAYS", **old),
        bond("KHALF", **old, redemptions="2024-03-30:50"),
        bond("KCALLED", value_date="2023-03-29", maturity_date="2026-03-29", **CALLED),
        bond("KPUT", 5, put_schedule="2027-01-15:100"),
        bond(
            "KFLOAT",
            value_date="2023-12-29",
            maturity_date="2026-12-29",
            **FLOATING,
            coupon_pct=2.4 + 0.4 * (day >= FRIDAY),
        ),
        bond("FALLS", rating="AA" if day == WEDNESDAY else "A+"),
        bond("FAILS", rating="AA", default_date=FRIDAY if day >= FRIDAY else None),
    ]
    if day < FRIDAY:
        bonds.append(bond("KENDS", value_date="2023-03-29", maturity_date="2024-03-29"))
    return bonds


@pytest.fixture(scope="module")
def month_end(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("accounts"), None)
    calendar = METHODOLOGY.calendar
    past = calendar.business_days(calendar.shift(WEDNESDAY, -262), calendar.shift(WEDNESDAY, -1))
    levels = (2 + np.random.default_rng(2).normal(0, 0.02, len(past)).cumsum()).round(4)
    history = [
        {"date": day, "curve_code": code, "tenor_years": tenor, "rate_pct": rate}
        for code in ("treasury", "cdb")
        for day, rate in zip(past, levels, strict=True)
        for tenor in (1, 10)
    ]
    desk.write("curve_history.csv", as_csv(history, curve_type="spot"))
    for day in DAYS:
        rise = RISE_BP / 100 * (day >= FRIDAY)
        credit = [price(f"{name}{n}", fair(n) + over + rise) for name, over in LADDER.items() for n in range(1, 7)]
        falls = [
            price("FALLS", fair(3) + rise + (1 if day == WEDNESDAY else 3), source=s) for s in ("trade", "broker_trade")
        ]
        desk.feed(day, bonds_of(day), [*market_prices(100 * rise), *credit, *falls])
        run_day(desk.installation, str(desk.inbox), day, release_reason="a test")
    desk.catalogue = CachedCatalogue(desk.installation.store)
    desk.past = pd.Series(levels, past)
    return desk


@pytest.fixture
def market(desk, month_end):
    shutil.copytree(month_end.root, desk.root, dirs_exist_ok=True)
    return desk


def trade(code, face=FACE, day="2024-01-15", clean_price=100, **more):
    return {
        "date": day,
        "bond_code": code,
        "face_amount": face,
        "clean_price": clean_price,
        "accounting_class": "AC",
    } | more


def close(desk, rows, first=THURSDAY, last=SUNDAY, opening=None, reader=OPERATOR, **policy):
    traded = frame_cells(pd.DataFrame(rows), "trades", tables.TRANSACTIONS) if rows else None
    held = None if opening is None else frame_cells(pd.DataFrame(opening), "held", tables.OPENING_HOLDINGS)
    return Accounts(desk.catalogue, (first, last), traded, held, Policy(**policy), reader)


def by_bond(accounts, name="holdings"):
    return accounts.table(name).set_index("bond_code")


def published(desk, day):
    rows = load_product(desk.home, "valuations", day).query("method == 'shch' and recommended")
    return rows.set_index("bond_code")


@pytest.fixture(scope="module")
def everything(month_end):
    return close(month_end, [trade(code) for code in CODES], index="treasury", stress=(FRIDAY, FRIDAY), tax_pct=20)


def test_coupons_instalments_calls_and_maturities_come_from_the_terms(everything):
    rows = by_bond(everything)
    cash = {"KPAYS": 366_000, "KHALF": 5_366_000, "KENDS": 10_250_000, "KCALLED": 10_350_000, "KFLOAT": 60_000}
    assert rows["cash"][rows["cash"] != 0].to_dict() == cash
    assert rows.loc[["KENDS", "KCALLED"], ["face_amount", "closing_value", "amortised_cost"]].eq(0).all(axis=None)
    assert rows.loc["KPAYS", "coupon_income"] == pytest.approx(2 * 1000 + 2 * 366_000 / 365, abs=0.01)
    assert everything.errors == []
    calendar = everything.table("calendar").groupby(["bond_code", "status"])[["interest", "principal"]].sum()
    assert calendar.loc[("KHALF", "paid")].tolist() == [366_000, 5_000_000]
    assert calendar.loc[("KHALF", "due")].tolist() == [183_000, 0]
    assert calendar.loc["KFLOAT", "interest"].to_dict() == {"paid": 60_000, "due": 70_000, "estimated": 210_000}
    assert "FAILS" not in calendar.index


def test_a_day_with_no_market_has_the_last_clean_price_with_interest_to_that_day(month_end, everything):
    rows = by_bond(everything)
    clean = published(month_end, FRIDAY)["clean_price"]
    expected = {
        "T5": clean["T5"] + 2.5 * 77 / 366,
        "KHALF": clean["KHALF"] / 2 + 1.83 * 2 / 365,
        "FAILS": clean["FAILS"],
    }
    assert rows["closing_value"][list(expected)].to_dict() == pytest.approx(
        {k: v * FACE / 100 for k, v in expected.items()}, abs=0.01
    )
    assert any("2024-03-31 has no market" in note for note in everything.notes)
    with pytest.raises(InputError, match="nothing is published for 2024-04-02"):
        close(month_end, [trade("T5")], last=date(2024, 4, 2))
    with pytest.raises(InputError, match="close of 2024-03-26 needs a value"):
        close(month_end, [trade("T5")], first=WEDNESDAY)
    assert by_bond(close(month_end, [trade("T5", day=WEDNESDAY)], first=WEDNESDAY))["opening_value"].item() == 0


def test_holders_files_are_carried_to_a_day_with_no_market_too(market, everything):
    file = market.root / "held.csv"
    file.write_text(as_csv([{"bond_code": code, "face_amount": FACE} for code in ("T5", "KHALF", "FAILS", "AA3")]))
    rows = market.export("valuations", SUNDAY, "--bonds", file, "--layout", "booking").set_index("bond_code")
    assert set(rows["date"]) == {"2024-03-31"}
    assert rows["dirty_price_eod"].tolist() == pytest.approx(
        by_bond(everything)["closing_value"][rows.index] / 1e5, abs=1e-4
    )
    assert rows.loc["KHALF", "remaining_principal"] == 50
    asked = f"/api/v1/valuations?date={SUNDAY}&layout=booking&bond_code=KHALF"
    answer = Browser(create_portal(market.installation)).get(asked).json()
    assert (answer["date"], answer["data"][0]["dirty_price"]) == ("2024-03-31", rows.loc["KHALF", "dirty_price"])
    exposure = market.do("risk", "ecl", file, "--date", SUNDAY).table.set_index("bond_code")["exposure"]
    assert exposure["AA3"] == pytest.approx(FACE * (1 + 0.025 * 76 / 366), abs=0.01)


def test_each_effect_is_what_its_cause_is_worth(month_end, everything):
    rows = by_bond(everything)
    before = published(month_end, WEDNESDAY)
    after = published(month_end, FRIDAY)
    value = rows["opening_value"]
    for code in ("T5", "K3", "KPUT", "KFLOAT"):
        mean_yield_pct = (before["yield_pct"][code] + after["yield_pct"][code]) / 2
        earned = value[code] * np.log1p(mean_yield_pct / 100) * 4 / 365
        assert rows.loc[code, "carry_effect"] == pytest.approx(earned, rel=0.1 if code == "KFLOAT" else 0.01)
    loss = -value["T5"] * before["modified_duration"]["T5"] * RISE_BP / 1e4
    assert rows.loc["T5", "treasury_effect"] == pytest.approx(loss, rel=0.05)
    assert abs(rows.loc["T5", "spread_effect"]) < 0.05 * -loss
    slope = (fair(5) - fair(4)) / 100
    assert rows.loc["T5", "roll_down_effect"] == pytest.approx(value["T5"] * 4.5 * slope * 4 / 365, rel=0.25)
    assert abs(rows.loc["KFLOAT", "treasury_effect"]) < 0.02 * -loss
    assert rows.loc["FALLS", "spread_effect"] < -0.02 * FACE
    assert rows["default_effect"][rows["default_effect"] != 0].index.tolist() == ["FAILS"]
    assert rows.loc["FAILS", "default_effect"] == pytest.approx(rows.loc["FAILS", "profit"], rel=0.01)
    assert rows["trading_effect"].abs().max() <= 0.03


def test_trading_is_the_price_against_the_day_s_valuation_less_the_fee(month_end):
    clean = published(month_end, FRIDAY)["clean_price"]["T5"]
    row = by_bond(close(month_end, [trade("T5", day=FRIDAY, clean_price=clean - 0.1, fee=300)], last=FRIDAY)).iloc[0]
    assert row["trading_effect"] == pytest.approx(10_000 - 300, abs=0.03)
    assert row["carry_effect"] == pytest.approx(250_000 / 366, abs=0.03)


def test_money_that_comes_in_at_the_valuation_hardly_changes_the_time_weighted_return(month_end):
    prices = [published(month_end, day).loc["T10"] for day in (WEDNESDAY, THURSDAY, FRIDAY)]
    rows = [trade("T10"), trade("T10", 9 * FACE, FRIDAY, prices[1]["clean_price"])]
    accounts = close(month_end, rows, last=FRIDAY)
    own = 100 * (prices[2]["dirty_price_eod"] / prices[0]["dirty_price_eod"] - 1)
    assert accounts.table("totals")["return_pct"][0] == pytest.approx(own, abs=1e-6)


@settings(max_examples=3)
@given(
    cost=st.sampled_from(["average", "fifo"]),
    moves=st.lists(
        st.tuples(st.sampled_from(CODES), st.integers(-6, 9).filter(bool), st.integers(27, 31), st.floats(97, 103)),
        min_size=3,
        max_size=12,
    ),
)
def test_any_trades_add_up_to_the_fen_and_two_periods_add_up_to_one(month_end, cost, moves):
    rows = [trade(code, 9e7, clean_price=99.3, fee=77) for code in CODES]
    rows += [
        trade(code, size * 1_111_111.11, f"2024-03-{day}", round(level, 4), fee=13.37)
        for code, size, day, level in moves
    ]
    spans = ((THURSDAY, MONDAY), (THURSDAY, SATURDAY), (SUNDAY, MONDAY))
    whole, early, late = (close(month_end, rows, *span, cost=cost, index="treasury") for span in spans)
    held = by_bond(whole)
    sums = (
        held["closing_value"] - held["opening_value"] + held["cash"],
        held[["interest_income", "realised_gain", "unrealised_gain"]].sum(axis=1),
        held.filter(regex="_effect$").sum(axis=1),
    )
    assert all((total - held["profit"]).abs().max() < 1e-4 for total in sums)
    total = whole.table("totals").iloc[0]
    assert whole.table("attribution")["contribution_pct"].sum() == pytest.approx(total["return_pct"], abs=1e-9)
    versus = whole.table("against_index").iloc[0]
    excess = total["return_pct"] - versus["index_return_pct"]
    assert versus["allocation_pct"] + versus["selection_pct"] == pytest.approx(excess, abs=1e-9)

    before, after = by_bond(early), by_bond(late).dropna(subset="profit")
    for closing, opening in (
        ("closing_value", "opening_value"),
        ("amortised_cost", "opening_amortised_cost"),
        ("closing_ecl", "opening_ecl"),
    ):
        assert before[closing][after.index].tolist() == after[opening].tolist()
    for name in ("cash", "interest_income", "realised_gain"):
        assert before[name].add(after[name], fill_value=0).tolist() == pytest.approx(held[name].tolist(), abs=0.011)


def test_a_portfolio_that_is_its_index_has_no_excess_and_one_that_is_not_has_allocation(month_end):
    members = load_product(month_end.home, "constituents", THURSDAY).query("index_code == 'treasury'")
    rows = [trade(code, 100 * units) for code, units in zip(members["bond_code"], members["units"], strict=True)]
    whole = close(month_end, rows, last=FRIDAY, index="treasury").table("against_index").iloc[0]
    levels = load_product(month_end.home, "indices", WEDNESDAY, to=FRIDAY).query(
        "index_code == 'treasury' and index_type == 'total_return'"
    )
    assert whole["index_return_pct"] == pytest.approx(100 * (levels["level"].iloc[-1] / levels["level"].iloc[0] - 1))
    assert whole["return_pct"] == pytest.approx(whole["index_return_pct"], abs=0.01)
    assert whole["tracking_error_pct"] < 0.15

    broad = load_product(month_end.home, "indices", THURSDAY).sort_values("constituent_count")["index_code"].iloc[-1]
    types = close(month_end, rows, last=THURSDAY, index=broad).table("against_index").set_index("bond_type")
    over = (types["weight_pct"] - types["index_weight_pct"]) / 100
    expected = over * (types["index_return_pct"] - types["index_return_pct"]["all"])
    assert types["allocation_pct"][1:].tolist() == pytest.approx(expected[1:].tolist())
    assert types["allocation_pct"]["all"] > 0  # it holds none of the note that falls
    with pytest.raises(InputError, match="did you mean treasury"):
        close(month_end, rows, index="tresury").table("against_index")


def test_provisions_move_by_sale_transfer_purchase_and_remeasurement(month_end):
    rows = [trade("FAILS"), trade("AA3"), trade("AA3", -0.25 * FACE, FRIDAY), trade("AA5", day=FRIDAY)]
    accounts = close(month_end, [*rows, trade("AA1", accounting_class="FVTPL")])
    held = by_bond(accounts)
    rates = load_product(month_end.home, "ecl", FRIDAY).set_index("bond_code")["ecl_pct"] / 100
    for code in ("AA3", "AA5"):
        assert held.loc[code, "closing_ecl"] == pytest.approx(rates[code] * held.loc[code, "amortised_cost"], abs=0.01)
    assert held.loc["FAILS", "book_value"] == pytest.approx(held.loc["FAILS", "closing_value"], abs=0.01)
    assert held.loc["AA1", ["opening_ecl", "closing_ecl"]].tolist() == [0, 0]
    assert "first rating on record" in held.loc["AA3", "note"]
    moves = accounts.table("provision_movement").set_index("stage").iloc[:, 3:]
    assert moves.loc[1, "sales"] == pytest.approx(-0.25 * held.loc["AA3", "opening_ecl"], abs=0.01)
    assert moves.loc[1, "purchases"] == held.loc["AA5", "closing_ecl"]
    assert moves.loc[3, "transfers_in"] == -moves.loc[1, "transfers_out"] == held.loc["FAILS", "opening_ecl"] > 0
    assert moves.iloc[:, :-1].sum(axis=1).tolist() == pytest.approx(moves["closing_ecl"].tolist())
    assert accounts.table("level_transfers").set_index("bond_code").loc["FAILS", "fair_value_level"] == 3


def test_forward_looking_scenarios_weight_the_provision_but_cannot_undo_a_default(month_end, everything):
    def weighted(weights):
        scenarios = pd.DataFrame({"weight_pct": weights, "pd_multiplier": [0.5, 1, 3]})
        cells = frame_cells(scenarios, "scenarios", tables.FORWARD_SCENARIOS)
        return by_bond(close(month_end, [trade("AA3"), trade("FAILS")], forward_looking=cells))["closing_ecl"]

    plain = by_bond(everything)["closing_ecl"]
    assert weighted([20, 50, 30]).tolist() == pytest.approx([1.5 * plain["AA3"], plain["FAILS"]], abs=0.02)
    with pytest.raises(InputError, match="add up to 90"):
        weighted([20, 50, 20])


def test_the_shadow_price_names_the_regulator_s_thresholds(month_end):
    rows = [trade("T10", day=WEDNESDAY, clean_price=published(month_end, WEDNESDAY)["clean_price"]["T10"])]
    days = close(month_end, rows, last=MONDAY).table("shadow_price")
    assert days["threshold"].fillna("").tolist() == ["", "", "below_0.5", "below_0.5_two_days"]
    assert close(month_end, rows).table("shadow_price")["threshold"].iloc[-1] == "below_0.5"
    diluted = close(month_end, rows, last=FRIDAY, net_assets={"default": 2.5 * FACE}).table("shadow_price").iloc[-1]
    assert diluted["deviation_pct"] == pytest.approx(
        100 * (diluted["closing_value"] - diluted["amortised_cost"]) / 2.5 / FACE
    )
    assert diluted["threshold"] == "below_0.25"


def test_shares_of_var_add_up_to_the_portfolio_s_and_key_rates_to_its_duration(month_end, everything):
    risk = by_bond(everything, "risk")
    held = pd.DataFrame({"bond_code": risk.index, "face_amount": FACE})
    with pytest.raises(InputError, match="would leave these rows out"):
        value_at_risk(held, month_end.home, SUNDAY)
    var = value_at_risk(held.query("bond_code != 'FAILS'"), month_end.home, SUNDAY).iloc[0]
    assert (var["horizon_days"], var["confidence_pct"]) == (1, 95)
    assert risk["var_contribution"].sum() == pytest.approx(var["var"], abs=0.01)
    assert risk["var_share_pct"]["T5"] / risk["var_share_pct"]["K3"] == pytest.approx(
        risk["bpv_amount"]["T5"] / risk["bpv_amount"]["K3"], rel=0.05
    )
    assert "moves as cdb did" in risk["note"]["AA3"]
    assert "not valued on a curve" in risk["note"]["FAILS"]
    assert risk["duration"]["KFLOAT"] < 0.3 < 2.5 < risk["spread_duration"]["KFLOAT"]
    duration = (risk["duration"] * risk["weight_pct"]).sum() / 100
    assert everything.table("key_rates")["duration_contribution"].sum() == pytest.approx(duration, rel=0.02)
    largest = everything.table("concentration").iloc[0]
    assert (largest["issuer"], largest["bond_count"]) == ("国家开发银行", 5)


@pytest.mark.parametrize("code", ["KFLOAT", "KPUT", "AA3"])
def test_a_bond_s_published_var_is_that_of_a_portfolio_of_it_alone(month_end, code):
    own = load_product(month_end.home, "var", FRIDAY).query("bond_code == @code")[["var", "cvar"]]
    assert len(own) == 6
    assert own.to_numpy() == pytest.approx(value_at_risk(code, month_end.home, FRIDAY)[["var", "cvar"]].to_numpy())


def test_a_stress_replays_published_days_or_imported_history(month_end, everything):
    duration = by_bond(everything, "risk")["duration"]["T5"]
    assert by_bond(everything, "stress")["change_pct"]["T5"] == pytest.approx(-duration * RISE_BP / 100, rel=0.05)
    rows = [trade("T5"), trade("AA3")]
    november = by_bond(close(month_end, rows, stress=(date(2023, 11, 1), date(2023, 11, 30))), "stress")
    move_pct = month_end.past[date(2023, 11, 30)] - month_end.past[date(2023, 10, 31)]
    assert november["change_pct"]["T5"] == pytest.approx(-duration * move_pct, rel=0.02)
    assert november["curve_code"].tolist() == ["cdb", "treasury"]
    with pytest.raises(InputError, match="the record begins on 2023-03"):
        close(month_end, rows, stress=(date(2022, 11, 1), date(2022, 11, 30))).table("stress")


def test_tax_spares_treasuries(everything):
    rows = by_bond(everything)
    assert (rows["accrued_after_tax"] / rows["accrued_interest"])[["T5", "AA3"]].tolist() == pytest.approx([1, 0.8])


def test_a_bad_row_is_named_and_the_totals_say_that_they_lack_it(month_end):
    rows = [
        trade("T5"),
        trade("T5", -2 * FACE, THURSDAY),
        trade("T5", -0.4 * FACE, FRIDAY),
        trade("NOBODY"),
        trade("K3", clean_price="par"),
        trade("KENDS", day=SATURDAY),
        trade("GONE"),
        trade("GONE", -FACE, "2024-02-01"),
        trade("T1", day=MONDAY),
        trade("NOBODY", portfolio="B"),
    ]
    accounts = close(month_end, rows)
    causes = (
        "row 3, column face_amount: '-20000000' is a sale of more than the 10,000,000.00",
        "row 5, column bond_code: 'NOBODY' cannot be booked: no bond has this code",
        "row 6, column clean_price: 'par' is not a number",
        "row 7, column bond_code: 'KENDS' was repaid on 2024-03-29",
        "row 11",
    )
    for cause, error in zip(causes, accounts.errors, strict=True):
        assert cause in error
    held = by_bond(accounts).query("portfolio == 'default'")
    assert held["face_amount"].dropna().to_dict() == {"T5": 0.6 * FACE}
    assert sorted(held["error"].dropna().index) == ["K3", "KENDS", "NOBODY", "T5"]
    assert accounts.table("totals").groupby("portfolio")["rows_left_out"].max().to_dict() == {"B": 1, "default": 4}
    assert any("1 of the transactions are not used" in note for note in accounts.notes)


def test_last_period_s_result_serves_as_opening_holdings(month_end):
    rows = [trade("K3", clean_price=97), trade("KHALF", clean_price=101), trade("K3", -0.5 * FACE, MONDAY)]
    earlier = close(month_end, rows, last=FRIDAY).table("holdings")
    opened = close(month_end, rows, SATURDAY, MONDAY, opening=earlier)
    names = ["opening_amortised_cost", "amortised_cost", "realised_gain", "interest_income", "cash"]
    expected = by_bond(close(month_end, rows, SATURDAY, MONDAY))[names]
    assert by_bond(opened)[names].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.02)
    uncosted = by_bond(close(month_end, None, opening=[{"bond_code": "K3", "face_amount": FACE}])).iloc[0]
    assert uncosted["opening_amortised_cost"] == uncosted["opening_value"]
    assert "its cost is the opening value" in uncosted["note"]


def test_a_licence_that_is_lacking_keeps_its_figures_out(month_end):
    accounts = close(month_end, [trade("AA3")], reader=Reader("a fund", frozenset({"ecl", "var"})))
    assert not {"provision_movement", "risk"} & set(accounts.names)
    assert accounts.table("holdings")[["closing_ecl", "book_value", "stage"]].isna().all(axis=None)
    assert accounts.table("totals")["closing_ecl"].isna().all()


def test_the_command_reads_a_blotter_as_it_is_saved_and_writes_each_form(market):
    name = "<b>=甲"
    text = (
        "成交流水\n成交日期,结算日,组合名称,资产分类,债券代码,交易方向,券面总额(万元),成交净价,手续费\n"
        f'2024/3/26,2024/3/27,{name},债权投资,aa3,买入,"1,000",99.5,20\n'
        f"2024/3/28,2024/3/29,{name},债权投资,AA3,卖出,400,99.8,\n"
    )
    file = market.root / "流水.csv"
    file.write_bytes(text.encode("gb18030"))
    words = ("portfolio", file, "--from", THURSDAY, "--to", SUNDAY)
    row = market.do(*words).table.iloc[0]
    assert (row["accounting_class"], row["face_amount"]) == ("AC", 6e6)
    assert row["cash"] == pytest.approx(4e4 * (99.8 + 2.5 * 74 / 366), abs=0.01)
    assert market.do(*words, "--table", "totals").table["profit"][0] == row["profit"]

    market.do(*words, "-o", market.root / "march.xlsx")
    book = CalamineWorkbook.from_filelike(io.BytesIO((market.root / "march.xlsx").read_bytes()))
    header, cells = book.get_sheet_by_name("持仓核算").to_python()
    assert (cells[0], cells[header.index("损益")]) == (name, row["profit"])
    assert {"汇总", "减值准备变动", "付息兑付日历", "风险贡献"} <= set(book.sheet_names)
    market.do(*words, "-o", market.root / "march.html", "--index", "treasury")
    page = (market.root / "march.html").read_text()
    assert "<svg" in page and f"{row['profit']:,.2f}" in page and name not in page
    assert "needs --index" in market.do(*words, "--table", "against_index", expect=2).err


def subscribe(market, name, rows, *choices):
    market.do("subscriptions", "add", name, "--email", f"{name}@example.com")
    if rows:
        (market.root / f"{name}.csv").write_text(as_csv(rows))
        market.do("subscriptions", "portfolio", name, market.root / f"{name}.csv", *choices)


def mailed_accounts(market):
    """Each mail of accounts, as its address, its text, and the holdings in its workbook."""
    found = []
    for mail in market.mail():
        if "组合核算" in mail["Subject"]:
            (book,) = (part for part in mail.iter_attachments() if part.get_filename().endswith(".xlsx"))
            header, *rows = (
                CalamineWorkbook.from_filelike(io.BytesIO(book.get_content())).get_sheet_by_index(0).to_python()
            )
            found.append((mail["To"], text_of(mail), pd.DataFrame(rows, columns=header).set_index("债券代码")))
    return found


def test_each_subscriber_is_sent_its_own_accounts_once_on_the_month_s_last_business_day(market, everything):
    subscribe(market, "broken", [trade("NOBODY")])
    subscribe(market, "first", [trade("T5"), trade("UNKNOWN")], "--cost", "fifo")
    subscribe(market, "second", [trade("AA3")])
    subscribe(market, "none", None)
    installation = market.installation
    close_month(installation, installation.catalogue.latest(THURSDAY))
    assert mailed_accounts(market) == []
    for _ in range(2):
        market.run(FRIDAY)
    (first, first_text, first_rows), (second, _, second_rows) = mailed_accounts(market)
    assert (first, first_rows.index.tolist()) == ("first@example.com", ["T5", "UNKNOWN"])
    assert (second, second_rows.index.tolist()) == ("second@example.com", ["AA3"])
    assert first_rows.loc["T5", "期末市值"] == by_bond(everything)["closing_value"]["T5"]
    assert "first.csv, row 3, column bond_code: 'UNKNOWN'" in first_text

    assert "no bond has this code" in market.do("subscriptions", "send-accounts", "broken", "2024-03", expect=2).err
    assert "on record" in market.do("subscriptions", "send-accounts", "second", "2024-03").err
    subscribe(market, "second", [trade("AA3"), trade("K3", day=FRIDAY)])
    market.do("subscriptions", "send-accounts", "second", "2024-03")
    assert mailed_accounts(market)[-1][2].index.tolist() == ["AA3", "K3"]


def test_the_portal_shows_a_signed_in_institution_its_own_accounts_and_no_other_s(market, everything):
    subscribe(market, "first", None)
    subscribe(market, "second", None)
    app = create_portal(market.installation)
    keys = (access.issue_key(market.installation.database, "a test", name)[1] for name in ("first", "second"))
    first, second = (Browser(app, **{"x-api-key": key}) for key in keys)
    assert Browser(app).get("/accounts").status_code == 401
    span = {"from": str(THURSDAY), "to": str(SUNDAY)}
    upload = {"transactions": ("mine.csv", as_csv([trade("KHALF", portfolio="<i>mine")]))}
    page = first.submit("/accounts", files=upload, action="keep", index="treasury", **span)
    assert f"{by_bond(everything)['profit']['KHALF']:,.2f}" in page.text
    assert "&lt;i&gt;mine" in page.text and "<i>mine" not in page.text
    assert "KHALF" in first.submit("/accounts", action="html", **span).text
    assert second.submit("/accounts", action="show", institution="first", **span).status_code == 400
    assert second.submit("/accounts", action="forget").status_code == 400
    assert "rows kept" in first.get("/accounts").text
    assert "rows kept" not in first.submit("/accounts", action="forget").text
