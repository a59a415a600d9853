import zlib

import pandas as pd
import pytest

from tests.support import DAYS, fair, market_bonds, market_prices, price
from valuation_core import value_bonds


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
    (yardstick := desk.root / "theirs.csv").write_text(
        f"date,curve_code,curve_type,tenor_years,rate_pct\n{DAYS[2]},treasury,par,5,{fair(5) - 0.2}\n"
    )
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
