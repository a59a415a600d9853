"""Made-up bonds, under the headers that Jisilu, East Money and akshare give."""

import pandas as pd
import pytest

from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import parse_cells
from valuation_core.schema.convertibles import CONVERSION_TERMS, SHARE_PRICES
from valuation_core.schema.feeds import PRICES

TABLES = {
    "akshare's Jisilu": """\
,代码,转债名称,现价,涨跌幅,正股代码,正股名称,正股价,转股价,转股溢价率,到期时间,剩余规模,成交额,到期税前收益
0,113001,甲转债,125.0,0.5,600001,甲,11.0,10.0,13.64,2028-03-07,7.0,2500.0,-1.9
1,127002,乙转债,110.0,0.0,2,乙,4.0,8.0,120.0,2028-03-07,3.0,0.0,1.2
2,123003,丙转债,100.0,0.0,300003,丙,20.0,20.0,0.0,2030-03-01,5.0,,2.4
""",
    "Jisilu's page": """行号,代码,转债名称,现价,涨跌幅,正股代码,正股价,转股价,转股溢价率,成交额(万元)
1,113001,甲转债!,125.000,0.50%,sh600001,11.00,10.00*,13.64%,"2,500.00"
2,127002,乙转债,110.000,0.00%,sz000002,4.00,8.00,120.00%,0.00
3,123003,丙转债,100.000,-,sz300003,20.00,20.00,0.00%,-
""",
    "East Money's": """序号,转债代码,转债名称,转债最新价,正股代码,正股最新价,转股价,纯债价值
1,113001,甲转债,125.0,600001,11.0,10.0,99
2,127002,乙转债,110.0,000002,4.0,8.0,98
3,123003,丙转债,-,300003,20.0,20.0,90
""",
}


def read(text, table):
    rows, problems = parse_cells(read_cells(text.encode("gb18030"), "2024-03-04/saved.csv", table).rows, table)
    assert problems.empty
    assert (rows["date"] == pd.Timestamp("2024-03-04")).all()
    return rows


@pytest.mark.parametrize("name", TABLES)
def test_one_table_gives_closes_share_prices_and_conversion_prices(name):
    prices = read(TABLES[name], PRICES)
    assert prices[["bond_code", "source", "dirty_price"]].to_numpy().tolist() == [
        ["113001.SH", "close", 125],
        ["127002.SZ", "close", 110],
    ]
    assert prices[["yield_pct", "clean_price"]].isna().all(axis=None)
    if "Jisilu" in name:
        assert prices["face_amount"].tolist() == [2e7, 0]
    shares = read(TABLES[name], SHARE_PRICES).set_index("share_code")["close"]
    assert shares.to_dict() == {"600001.SH": 11, "000002.SZ": 4, "300003.SZ": 20}
    assert read(TABLES[name], CONVERSION_TERMS)["conversion_price"].tolist() == [10, 8, 20]


def test_an_announced_call_is_paid_four_business_days_after_trading_ends():
    text = """代码,名称,现价,正股代码,最后交易日,到期日,转股价,正股价,强赎状态
113001,甲转债,150,600001,2024-03-12,2028-03-07,10,15,已公告强赎
113002,乙转债,150,600002,,2028-03-07,10,15,公告不强赎
"""
    assert read(text, CONVERSION_TERMS)["redemption_date"].tolist() == [pd.Timestamp("2024-03-18"), pd.NaT]


def test_a_plain_close_is_dirty_for_a_convertible_and_clean_for_any_other_bond():
    rows = read("证券代码,收盘价,source\n113001.SH,125,close\n019701.SH,101,close\n", PRICES)
    assert rows[["dirty_price", "clean_price"]].fillna(0).to_numpy().tolist() == [[125, 0], [0, 101]]
