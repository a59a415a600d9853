"""Figures that are probably in another unit, or of another day, give no result until the user says what they are."""

from datetime import date

import pandas as pd
import pytest

from tests.support import bond
from valuation_core import calculate
from valuation_core.analysis.portfolios.bond_lists import holdings_cells
from valuation_core.errors import InputError
from valuation_core.feeds.frames import frame_cells
from valuation_core.feeds.inbox import collect_bonds
from valuation_core.feeds.reader import read_cells
from valuation_core.schema.feeds import BONDS, PRICES
from valuation_core.storage.objects import FolderStore

TERMS = {
    "coupon_type": "fixed",
    "frequency": 1,
    "value_date": "2020-03-10",
    "maturity_date": "2030-03-10",
    "date": "2020-07-28",
}


@pytest.mark.parametrize(
    "figures",
    [
        {"coupon_pct": 0.0307, "yield_pct": 0.034125},
        {"coupon_pct": 3.07, "yield_pct": 0.034125},
        {"coupon_pct": 0.0307, "clean_price": 90},
        {"coupon_pct": 0.03, "clean_price": 99},
        {"coupon_pct": 0.03, "yield_pct": 3.4},
    ],
)
def test_one_row_in_fractions_is_refused(figures):
    with pytest.raises(InputError, match="fraction"):
        calculate(pd.DataFrame([TERMS | figures]))


@pytest.mark.parametrize(
    "figures",
    [
        {"coupon_pct": 0.1, "clean_price": 80},
        {"coupon_pct": 0.125, "yield_pct": 2.5},
        {"coupon_pct": "0.03%", "yield_pct": "0.03%"},
    ],
)
def test_a_low_coupon_that_its_row_bears_out_is_taken(figures):
    assert calculate(pd.DataFrame([TERMS | figures]))["coupon_pct"].item() < 0.2


def test_a_low_coupon_beside_a_negative_yield_is_taken():
    assert calculate(pd.DataFrame([TERMS | {"coupon_pct": 0.1, "yield_pct": -0.2}]))["clean_price"].item() > 100


def test_one_yield_in_fractions_among_prices_stops_only_its_own_row():
    rows = pd.DataFrame({"bond_code": ["A", "B"], "clean_price": [99.5, None], "yield_pct": [None, 0.025]})
    faults = frame_cells(rows.assign(date="2024-08-30", source="trade"), "prices", PRICES).rows["fault"]
    assert faults.str.contains("fractions").tolist() == [False, True]


def test_one_holding_that_looks_like_tens_of_thousands_needs_its_unit():
    with pytest.raises(InputError, match="万元"):
        holdings_cells(pd.DataFrame({"债券代码": ["T5"], "持仓面额": [5000]}))
    cells = holdings_cells(pd.DataFrame({"债券代码": ["T5"], "持仓面额(万元)": [5000]}))
    assert float(cells.rows["face_amount"].item()) == 5e7


def test_the_latest_yield_of_cfets_runs_to_maturity():
    rows = pd.DataFrame({"债券代码": ["A"], "最新收益率": [2.1], "加权收益率": [2.1], "交易量": [3]})
    assert frame_cells(rows.assign(date="2024-08-30"), "prices", PRICES).rows["basis"].item() == "maturity"


@pytest.mark.parametrize("header", ["票面利率(发行时)", "Coupon Rate (at Issue)"])
def test_a_floater_s_coupon_at_issue_is_only_that_of_its_first_period(header):
    rows = pd.DataFrame([bond("F", coupon_type="浮动利率", coupon_pct=4.6), bond("G")])
    cells = frame_cells(rows.rename(columns={"coupon_pct": header}), "bonds", BONDS).rows
    assert cells["coupon_pct"].tolist() == ["", "2.5"]
    assert cells["coupon_steps"].tolist() == ["2024-01-15:4.6", ""]


def test_two_files_of_one_feed_are_taken_only_if_they_agree(tmp_path):
    rows = pd.DataFrame([bond("T5", 5)])
    rows.to_csv(tmp_path / "bonds.csv", index=False)
    rows.to_parquet(tmp_path / "bonds.parquet")
    assert len(collect_bonds(FolderStore(tmp_path), date(2024, 8, 30)).cells) == 1
    rows.assign(coupon_pct=2.6).to_parquet(tmp_path / "bonds.parquet")
    assert "they differ" in collect_bonds(FolderStore(tmp_path), date(2024, 8, 30)).fault


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "gb18030", "utf-16"])
def test_a_file_with_one_chinese_word_keeps_it(encoding):
    content = pd.DataFrame([bond("X", rating="超AAA")]).to_csv(index=False).encode(encoding)
    assert read_cells(content, "bonds.csv", BONDS).rows["rating"].item() == "超AAA"
