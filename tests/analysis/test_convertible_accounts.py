"""A fund's convertibles through a coupon, a call, a change of conversion price and a halt."""

import pandas as pd
import pytest

import valuation_core
from tests.support import DAYS, Desk, as_csv, bond, market_bonds, market_prices
from valuation_core.operations.runner import run_day

TERMS = {"bond_type": "convertible", "market": "sse", "coupon_pct": 2, "rating": "AA", "outstanding": 7e8}
TERMS |= {"value_date": "2022-06-15", "maturity_date": "2028-06-15", "call_trigger_pct": 130}
CALL_DAY = DAYS[3]
# On each of four days: the close, the share's price and the conversion price.
MARKET = {
    "COUPON.SH": [(122, 10, 10), (122, 10, 10), (120, 10, 10), (121, 10.1, 10)],
    "CALLED.SH": [(141, 14, 10), (140, 14, 10), (140, 14, 10), None],
    "SPLIT.SH": [(130, 12, 10), (130, 12, 10), (130, 6, 5), (133, 6.2, 5)],
    "HALTED.SH": [(125, 11, 10), (None, 11.5, 10), (None, 12, 10), (131, 12, 10)],
}
PAYS_ON_THE_THIRD_DAY = {"value_date": DAYS[2].replace(2022), "maturity_date": DAYS[2].replace(2028)}
CALLED_INTEREST = 2 * (CALL_DAY - pd.Timestamp("2023-06-15").date()).days / 366


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The call is announced on the second day, and the bond has left the feeds by the day that it is repaid."""
    desk = Desk(tmp_path_factory.mktemp("convertible_accounts"), None)
    for number, day in enumerate(DAYS[:4]):
        bonds, closes, shares, terms = [], [], [], []
        for place, (code, days) in enumerate(MARKET.items()):
            if days[number] is None:
                continue
            close, share_price, conversion_price = days[number]
            own = PAYS_ON_THE_THIRD_DAY if code == "COUPON.SH" else {}
            bonds.append(bond(code, **TERMS | own, share_code=f"60000{place}.SH"))
            if close:
                closes.append({"bond_code": code, "source": "close", "dirty_price": close, "face_amount": 1e7})
            shares.append({"share_code": f"60000{place}.SH", "close": share_price})
            called_for = CALL_DAY if code == "CALLED.SH" and number else None
            terms.append({"bond_code": code, "conversion_price": conversion_price, "redemption_date": called_for})
        desk.feed(day, market_bonds() + bonds, market_prices(shift_bp=number) + closes)
        desk.write(f"{day}/share_prices.csv", as_csv(shares, date=day))
        desk.write(f"{day}/conversion_terms.csv", as_csv(terms, date=day))
        run_day(desk.installation, str(desk.inbox), day)
    return desk.home


def closed(home, last, *more_trades, **options):
    """A million of each is bought on the first day, at its close."""
    trades = [
        {"date": DAYS[0], "bond_code": code, "face_amount": 1e6, "dirty_price": days[0][0], "side": "buy"}
        for code, days in MARKET.items()
    ]
    tables = valuation_core.close_portfolio(pd.DataFrame([*trades, *more_trades]), home, DAYS[0], last, **options)
    return {name: rows.set_index("bond_code") if "bond_code" in rows else rows for name, rows in tables.items()}


def test_profit_is_the_change_of_the_close_and_what_was_paid(home):
    rows = closed(home, DAYS[3])["holdings"]
    a_days_interest = 2e4 / 366  # a value is of the end of the day
    expected = {
        "COUPON.SH": -10_000 + 20_000 + a_days_interest,
        "CALLED.SH": -410_000 + 1e4 * CALLED_INTEREST,
        "SPLIT.SH": 30_000 + a_days_interest,
        "HALTED.SH": 60_000 + a_days_interest,
    }
    assert rows["profit"].to_dict() == pytest.approx(expected, abs=0.2)
    assert rows["cash"]["SPLIT.SH"] == -1_300_000
    assert rows["carry_effect"].between(2.9 * a_days_interest, 4.1 * a_days_interest).all()
    assert rows["interest_income"].tolist() == pytest.approx(rows["carry_effect"].tolist(), abs=0.02)
    assert rows["conversion_effect"].tolist() == pytest.approx(
        (rows["profit"] - rows["carry_effect"]).tolist(), abs=0.02
    )
    assert "book any conversion as a sale" in rows["note"]["CALLED.SH"]
    assert not rows["note"].drop("CALLED.SH").str.contains("conversion").any()


def test_a_conversion_brings_the_shares_value_and_forfeits_the_interest(home):
    conversion = {"date": DAYS[2], "bond_code": "CALLED.SH", "face_amount": 1e6, "side": "转股"}
    row = closed(home, DAYS[3], conversion | {"dirty_price": 140, "accrued_amount": 0})["holdings"].loc["CALLED.SH"]
    assert row["profit"] == -10_000
    assert row["coupon_income"] < 0
    assert pd.isna(row["note"])


def test_a_halt_changes_the_level_and_the_calendar_knows_of_the_call(home):
    tables = closed(home, DAYS[2])
    halted = tables["holdings"].loc["HALTED.SH"]
    assert halted["fair_value_level"] > 1
    assert 1_270_000 < halted["closing_value"] < 1_340_000
    due = tables["calendar"].loc[["CALLED.SH"]]
    assert due["payment_date"].dt.date.tolist() == [CALL_DAY]
    assert (due["principal"].item(), due["interest"].item()) == pytest.approx((1e6, 1e4 * CALLED_INTEREST), abs=0.01)


def test_the_accounts_risk_covers_them_as_the_holders_commands_do(home):
    tables = closed(home, DAYS[2], stress=(DAYS[1], DAYS[1]))
    risk = tables["risk"]
    var = valuation_core.value_at_risk(pd.DataFrame({"bond_code": list(MARKET), "face_amount": 1e6}), home, DAYS[2])
    assert risk["var_contribution"].sum() == pytest.approx(var["var"][0])
    assert risk["spread_duration"].notna().all()
    assert tables["key_rates"]["bpv_amount"].sum() == pytest.approx(risk["bpv_amount"].sum(), rel=0.05)
    assert tables["stress"]["change_pct"]["CALLED.SH"] == pytest.approx(-100 / 141, abs=0.01)


def test_a_holders_file_says_that_a_bond_was_called(home):
    (error,) = valuation_core.key_rate_durations("called", home, DAYS[3], tenors_years=[1])["error"]
    assert f"it was called for {CALL_DAY}, and is repaid" in error
