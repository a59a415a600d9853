import zlib

import pandas as pd
import pytest

from tests.support import DAYS, METHODOLOGY, as_csv, bond, fair, market_bonds, market_prices, price
from valuation_core import calculate, value_bonds
from valuation_core.analysis.bonds.comparison import VENDOR_VALUATIONS
from valuation_core.operations.reruns.backtest import Yardsticks, backtest
from valuation_core.operations.reruns.backtest import scores as score_table
from valuation_core.schema.history import CURVE_HISTORY
from valuation_core.storage.objects import open_store


def is_hidden(code, day):
    return zlib.crc32(f"{day}{code}".encode()) % 5 == 0


def codes_hidden_on_the_third_day_only(stem):
    codes = (f"{stem}{number}" for number in range(200))
    return (code for code in codes if [is_hidden(code, day) for day in DAYS[:3]] == [False, False, True])


def scores_of(desk, more_bonds, more_prices):
    """The made-up market stands still, and each day has its own further prices."""
    for day, prices in zip(DAYS, more_prices, strict=False):
        desk.feed(day, market_bonds() + more_bonds, market_prices() + prices)
    none = Yardsticks(CURVE_HISTORY.empty(), VENDOR_VALUATIONS.empty())
    table = score_table(backtest(open_store(str(desk.inbox)), METHODOLOGY, DAYS[0], DAYS[2], none, 2, str))
    return table.query("method == 'shch'").set_index(["subject", "group"])


def test_hidden_trades_never_reach_the_run_and_the_yardstick_is_only_compared(desk):
    """Every hidden trade of the scored day is 7 bp above a market that has not moved."""
    hidden = [
        row["bond_code"] for row in market_prices() if zlib.crc32(f"{DAYS[2]}{row['bond_code']}".encode()) % 5 == 0
    ]
    for day in DAYS[:3]:
        shifted = [
            row | {"yield_pct": row["yield_pct"] + 0.07 * (day == DAYS[2] and row["bond_code"] in hidden)}
            for row in market_prices()
        ]
        desk.feed(day, prices=shifted)
    yardstick = desk.root / "theirs.csv"
    yardstick.write_text(f"date,curve_code,curve_type,tenor_years,rate_pct\n{DAYS[2]},treasury,par,5,{fair(5) - 0.2}\n")
    words = "backtest", "--inbox", desk.inbox, "--from", DAYS[0], "--to", DAYS[2]
    scores = (
        desk.do(*words, "--warm-up", 2, "--yardstick", yardstick)
        .table.query("group == 'all'")
        .set_index(["subject", "method"])
    )
    assert scores["count"].tolist() == [len(hidden), 1] * 2
    assert scores["bias_bp"].tolist() == pytest.approx([-7, 20] * 2, abs=1)
    assert not desk.home.exists()
    assert "no days with prices after" in desk.do(*words, expect=2).err


def test_the_validation_report_has_the_vendor_every_tenor_and_each_miss_with_its_cause(desk):
    stranger = next(codes_hidden_on_the_third_day_only("C"))
    bonds = [*market_bonds(), bond(stranger, rating="AAA", bond_name="<b>odd</b>")]
    for day in DAYS[:3]:
        desk.feed(day, bonds, market_prices() + [price(stranger, 5)] * (day == DAYS[2]))
    vendor = desk.root / "vendor.csv"
    vendor.write_text(f"date,bond_code,yield_pct\n{DAYS[2]},{stranger},4.8766\n")
    yardstick = desk.root / "theirs.csv"
    yardstick.write_text(f"date,curve_code,curve_type,tenor_years,rate_pct\n{DAYS[2]},treasury,par,30,2.5\n")
    words = "backtest", "--inbox", desk.inbox, "--from", DAYS[0], "--to", DAYS[2], "--warm-up", 1, "--vendor", vendor

    desk.do(*words, "--yardstick", yardstick, "-o", desk.root / "report.html")

    page = (desk.root / "report.html").read_text(encoding="utf-8")
    assert "-12.34" in page  # the vendor's bias
    assert "Its issuer had had no price" in page
    assert '<td>treasury</td><td class="n">30</td>' in page
    assert "&lt;b&gt;odd" in page
    assert "<svg" in page
    assert "give -o FILE.html" in desk.do(*words, expect=2).err


def test_a_bond_day_counts_once_in_its_sector_beside_the_last_trade_that_was_seen(desk):
    codes = codes_hidden_on_the_third_day_only("C")
    known, sibling, stranger, unlisted = (next(codes) for _ in range(4))
    listing = next(code for code in (f"L{number}" for number in range(20)) if not is_hidden(code, DAYS[2]))
    bonds = [
        bond(known, issuer="known", rating="AAA"),
        bond(listing, issuer="known", rating="AAA", market="sse", primary_code=known),
        bond(sibling, 4, issuer="known", rating="AAA"),
        bond(stranger, rating="AAA"),
    ]
    second = [price(known, 2.61, time="15:00"), price(known, 2.59, time="10:00"), price(known, 1, face_amount=1000)]
    third = [
        price(known, 2.64),
        price(known, 2.9),
        price(listing, 2.65),
        price(known, 1, face_amount=1000),
        price(known, 1, non_market=True),
        price(sibling, 2.7),
        price(stranger, 3.4),
        price(unlisted, 3),
    ]

    scores = scores_of(desk, bonds, [[price(known, 2.6)], second, third])

    rates = sum(is_hidden(row["bond_code"], DAYS[2]) for row in market_prices())
    assert scores.loc["sectors", "count"].to_dict() == {"rates": rates, "credit": 2, "unseen_issuer": 1}
    assert scores.loc[("valuations", "all"), ["count", "missing"]].tolist() == [rates + 4, 1]
    assert scores.loc[("valuations", "mtn"), "count"] == 3
    credit = scores.loc[("sectors", "credit")]
    assert credit["paired_count"] == 1
    assert credit["last_trade_median_bp"] == pytest.approx(4)  # 2.61 against the median, 2.65
    assert credit["paired_median_bp"] == pytest.approx(5, abs=1.5)
    assert scores.loc[("sectors", "rates"), "last_trade_p90_bp"] == 0


def test_opening_valuations_reach_the_replay_and_a_trade_far_from_one_is_outside_the_band(desk):
    """Neither bond has had a price, so only its opening valuation puts it at 6%."""
    codes = codes_hidden_on_the_third_day_only("C")
    bonds = [bond(next(codes), rating="AAA", bond_type=kind, coupon_pct=6) for kind in ("mtn", "corporate")]
    opening = [{"bond_code": row["bond_code"], "yield_pct": 6} for row in bonds]
    desk.write("opening_valuations.csv", as_csv(opening, date=DAYS[0]))
    hidden = [price(bonds[0]["bond_code"], 6.01), price(bonds[1]["bond_code"], 8)]

    scores = scores_of(desk, bonds, [[], [], hidden])

    by_type = scores.loc["valuations"].loc[["mtn", "corporate"]]
    assert by_type["bias_bp"].tolist() == pytest.approx([-1, -200], abs=5)
    assert by_type["inside_band_pct"].tolist() == [100, 0]
    assert scores.loc[("sectors", "unseen_issuer"), "inside_band_pct"] == 50


def test_a_bond_with_options_is_scored_on_the_basis_of_its_trade(desk):
    """Three like bonds trade at one price throughout. Their yields to the put and to maturity are far apart."""
    codes = codes_hidden_on_the_third_day_only("P")
    terms = {"rating": "AAA", "coupon_pct": 4.5, "put_schedule": "2026-01-15:100", "coupon_reset": "issuer"}
    bonds = [bond(next(codes), 7, bond_type=kind, **terms) for kind in ("mtn", "corporate", "enterprise")]
    figures = calculate(pd.DataFrame([bonds[0] | {"date": DAYS[2], "clean_price": 103}])).iloc[0]
    assert figures["maturity_yield_pct"] - figures["exercise_yield_pct"] > 1
    seen = [price(row["bond_code"], None, clean_price=103) for row in bonds]
    hidden = [
        price(bonds[0]["bond_code"], round(figures["exercise_yield_pct"], 4)),
        price(bonds[1]["bond_code"], round(figures["maturity_yield_pct"], 4), basis="maturity"),
        seen[2],
    ]

    scores = scores_of(desk, bonds, [seen, seen, hidden])

    assert scores.loc[("sectors", "options"), ["count", "missing"]].tolist() == [3, 0]
    by_type = scores.loc["valuations"].loc[["mtn", "corporate", "enterprise"]]
    assert by_type["median_bp"].max() < 2
    assert by_type["paired_count"].tolist() == [1, 0, 1]  # no trade to maturity was seen


def test_an_inbox_that_needs_a_mapping_scores_as_one_that_does_not(desk):
    words = "backtest", "--inbox", desk.inbox, "--from", DAYS[0], "--to", DAYS[2], "--warm-up", 2
    for day in DAYS[:3]:
        desk.feed(day)
    plain = desk.do(*words).table
    for path in desk.inbox.glob("*/*.csv"):
        path.write_text(path.read_text().replace("bond_code", "papier"))
    desk.write("mapping.yaml", "bonds: {columns: {bond_code: papier}}\nprices: {columns: {bond_code: papier}}\n")
    assert plain["missing"].sum() == 0
    pd.testing.assert_frame_equal(desk.do(*words).table, plain)


def test_the_python_api_gives_the_daily_runs_figures_and_warns_of_what_it_left_out(started):
    prices = pd.DataFrame([*market_prices(), price("T5", "high")]).assign(date=DAYS[0])
    with pytest.warns(UserWarning, match="prices.csv, row 22, column yield_pct: 'high'"):
        rows = value_bonds(pd.DataFrame(market_bonds()), prices)
    assert rows["clean_price"].round(4).tolist() == started.export("valuations", DAYS[0])["clean_price"].tolist()
