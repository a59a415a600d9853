"""Kinds of file that could be misread without a word. Each is made up, in the layout of a real export."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import METHODOLOGY
from valuation_core.errors import InputError
from valuation_core.feeds.files.grids import read_grids
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.recognition import likely_table
from valuation_core.feeds.repeats import without_repeated_trades
from valuation_core.feeds.values import describe, parse_cells, sentences
from valuation_core.schema.feeds import BONDS, CALC_INPUT, PRICES
from valuation_core.schema.history import CURVE_HISTORY
from valuation_core.schema.rates import FIXINGS, SWAP_QUOTES, USD_RATES
from valuation_core.schema.risk import HOLDINGS


def cells_of(text, table, name="export.csv", **told):
    return read_cells(text.encode(), name, table, Reading(**told))


def read(text, table, columns_wanted, name="export.csv", **told):
    """The rows as lists, with dates as text and nothing as None."""
    cells = cells_of(text, table, name, **told)
    values, problems = parse_cells(cells.rows, table)
    assert not sentences(describe(problems, cells.rows))
    values = values[columns_wanted.split()]
    for column in values.select_dtypes("datetime"):
        values[column] = values[column].dt.strftime("%Y-%m-%d")
    return values.astype(object).where(values.notna(), None).to_numpy().tolist()


def kind(text, name="export.csv"):
    return likely_table(read_grids(text.encode(), name), name, lambda table: Reading())


def trades(header, *amounts):
    return f"date,bond_code,source,yield_pct,{header}\n" + "".join(f"2024-03-04,A,trade,2,{a}\n" for a in amounts)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("成交量(千万)", "3"),
        ("成交量/亿", "0.3"),
        ("成交量_万元", "3000"),
        ("成交量(单位：人民币百万元)", "30"),
        ("Volume (CNY mn)", "30"),
        ("Volume (in millions)", "30"),
        ("成交量(万张)", "30"),
        ("成交量", "3000万"),
        ("成交量(万元)", "0.3亿"),
    ],
)
def test_an_amount_is_in_the_unit_that_its_header_or_cell_has(header, cell):
    assert read(trades(header, cell), PRICES, "face_amount") == [[3e7]]


@pytest.mark.parametrize(
    ("text", "told", "message"),
    [
        (trades("成交量", 12.5, 3, 800), {}, "too small to be in yuan; add --unit face_amount=亿元"),
        (trades("成交量(亿元)", 3e7, 4e7, 5e7), {}, "too large; if they were in yuan already"),
        (
            trades("万元口径成交", 5e6),
            {"columns": {"face_amount": "万元口径成交"}},
            "unit of '万元口径成交' is not clear",
        ),
        (trades("成交数量", 5e6), {}, "unit of '成交数量' is not clear"),
    ],
)
def test_an_amount_whose_unit_is_in_doubt_is_refused_once_with_a_cure(text, told, message):
    with pytest.raises(InputError, match=message) as refusal:
        cells_of(text, PRICES, **told)
    assert len(str(refusal.value).splitlines()) == 1
    assert read(text, PRICES, "face_amount", units={"face_amount": "元"}, **told)


def test_the_trades_of_cfets_need_no_flag():
    text = "债券代码,成交净价,最新收益率,涨跌,加权收益率,交易量\nA,100.5,2.1,0.5,2.09,12.5\n"
    rows = read(text, PRICES, "date source yield_pct face_amount", "现券_20240304.csv")
    assert rows == [["2024-03-04", "trade", 2.1, 12.5e8]]


def test_prices_per_thousand():
    text = "date,bond_code,source,clean_price\n" + "2024-03-04,A,trade,1012.5\n" * 3
    with pytest.raises(InputError, match="ours are per 100; add --unit clean_price=per1000"):
        cells_of(text, PRICES)
    assert read(text, PRICES, "clean_price", units={"clean_price": "per1000"})[0] == [101.25]


def test_a_zero_is_no_price_and_a_trade_at_zero_is_left_to_be_refused():
    text = "date,bond_code,source,yield_pct,clean_price,face_amount\n"
    text += "2024-03-04,A,trade,0,0,\n2024-03-04,B,trade,0.0000,99,1e7\n2024-03-04,C,trade,0,,1e7\n"
    assert read(text, PRICES, "bond_code yield_pct clean_price") == [["B", None, 99], ["C", None, None]]


def test_a_yield_runs_to_what_its_header_or_cell_says():
    text = "日期,代码,source,到期收益率,行权收益率\n2024-03-04,A,trade,3.5,2.5\n2024-03-04,B,trade,3.1,--\n"
    assert read(text, PRICES, "yield_pct basis") == [[2.5, "exercise"], [3.1, "maturity"]]
    text = "日期,代码,source,收益率\n2024-03-04,A,trade,3.5(到期)\n2024-03-04,B,trade,3.1\n"
    assert read(text, PRICES, "yield_pct basis") == [[3.5, "maturity"], [3.1, None]]


def test_a_yield_to_exercise_does_not_replace_a_yield_under_our_own_header():
    text = "日期,代码,source,yield_pct,行权收益率(%)\n2024-03-04,A,trade,3.5,2.5\n"
    assert read(text, PRICES, "yield_pct basis") == [[3.5, None]]


def test_prices_with_a_column_for_each_bond():
    text = ",收盘到期收益率,收盘到期收益率\n日期,200001.IB,200002.IB\n2024-03-04,2.1,\n2024-03-05,2.2,2.6\n"
    rows = read(text, PRICES, "date bond_code yield_pct", values={"source": "trade"})
    assert rows == [
        ["2024-03-04", "200001.IB", 2.1],
        ["2024-03-05", "200001.IB", 2.2],
        ["2024-03-05", "200002.IB", 2.6],
    ]


CURVE = "date curve_code curve_type tenor_years rate_pct"


@pytest.mark.parametrize(
    "other",
    [
        "美国:国债收益率:10年",
        "日本:国债利率:10年",
        "智利共和国:国债收益率:10年",
        "US Treasury 10Y",
        "国债利差:10年",
        "中债可续期城投债到期收益率(AAA):3年",
        "中债国债到期收益率:10年:月均",
        "某种利率:10年",
    ],
)
def test_another_series_is_never_taken_for_one_of_our_curves(other):
    text = f"指标名称,中债国债到期收益率:1年,{other}\n2024-03-04,1.8,4.2\n"
    assert read(text, CURVE_HISTORY, CURVE, "国债.csv") == [["2024-03-04", "treasury", "par", 1, 1.8]]
    assert cells_of(text, CURVE_HISTORY).ignored_columns == [other]


def test_each_grade_of_a_curve_has_its_own_code():
    text = "日期,城投债(AA):1年,城投债(AA(2)):1年,城投债(AA-):1年,中短期票据(AAA+):1年\n2024-03-04,2,3,4,1\n"
    codes = [code for (code,) in read(text, CURVE_HISTORY, "curve_code")]
    assert codes == ["lgfv_aa", "lgfv_aa_2", "lgfv_aa_minus", "mtn_super_aaa"]
    assert set(codes) <= {node.code for node in METHODOLOGY.curves.nodes()}


def test_a_foreign_title_names_no_curve():
    with pytest.raises(InputError, match="missing: curve_code"):
        cells_of("日期,1Y,10Y\n2024-03-04,5,4.2\n", CURVE_HISTORY, "美国国债到期收益率.csv")


EDB = """国家,中国,中国
更新时间,2024-04-01,2024-04-01
指标名称,中债国开债到期收益率:6个月,中债地方政府债到期收益率(AAA-):3年
频度,日,日
单位,%,BP
指标代码,1000001,1000002
2024-03-01,1.9,245
2024-03-02,--,--
2024-03-04,1.8,0
数据来源：,某数据库
,www.example.com
"""


def test_rows_that_describe_a_series_are_not_data_and_give_its_unit():
    assert read(EDB, CURVE_HISTORY, CURVE) == [
        ["2024-03-01", "cdb", "par", 0.5, 1.9],
        ["2024-03-01", "local_government_aaa_minus", "par", 3, 2.45],
        ["2024-03-04", "cdb", "par", 0.5, 1.8],
    ]


def test_stacked_curves_keep_their_own_names_and_dates():
    text = "国债收益率曲线(即期),2024-03-04\n1年,1.8\n国开债收益率曲线(到期),2024-03-05\n1年,1.9\n"
    wanted = [["2024-03-04", "treasury", "spot", 1, 1.8], ["2024-03-05", "cdb", "par", 1, 1.9]]
    assert read(text, CURVE_HISTORY, CURVE) == wanted
    assert read("国债收益率曲线(即期),4-Mar-2024\n1年,1.8\n", CURVE_HISTORY, CURVE) == wanted[:1]
    text = "国债收益率曲线(即期),\n日期,1Y\n2024-03-04,1.8\n国开债收益率曲线(到期),\n日期,1Y\n2024-03-05,1.9\n"
    assert read(text, CURVE_HISTORY, CURVE) == wanted


def test_a_column_for_each_type_of_rate_and_the_curve_from_the_files_name():
    text = "日期,期限,到期收益率,即期收益率,远期收益率\n2024-03-04,2,2.0,2.1,---\n"
    rows = read(text, CURVE_HISTORY, "curve_code curve_type rate_pct", "中短期票据(AA+).csv")
    assert rows == [["mtn_aa_plus", "par", 2.0], ["mtn_aa_plus", "spot", 2.1]]


def history(days, *columns):
    lines = [",".join(map(str, row)) for row in zip(days, *columns, strict=True)]
    return "\n".join(["日期,国债到期收益率:5年,国债到期收益率:10年", *lines])


def test_history_that_has_slipped_is_doubted():
    days = pd.bdate_range("2024-03-04", periods=10)
    level = np.full(10, 2.0)
    assert cells_of(history(days.date, level, level), CURVE_HISTORY).doubts == []
    (early,) = cells_of(history((days - pd.Timedelta(days=1)).date, level, level), CURVE_HISTORY).doubts
    assert "closed on 2 dates" in early
    assert "lacks 1 business day (2024-03-08)" in early
    (jump,) = cells_of(history(days.date, level, np.where(days > "2024-03-10", 2.7, 2)), CURVE_HISTORY).doubts
    assert "on 2024-03-11 treasury moves +70 bp at 10 years" in jump


SHIBOR = "日期,O/N,1W,2W,1M,3M,6M,9M,1Y\n2024-03-04,1.7,1.8,1.9,2.0,2.1,2.2,2.3,2.4\n"


def test_shibor_is_no_dollar_curve():
    assert kind(SHIBOR) is FIXINGS
    assert kind(SHIBOR.replace("日期,O/N", ",1D")) is FIXINGS
    fixings = dict(read(SHIBOR, FIXINGS, "benchmark rate_pct"))
    assert (len(fixings), fixings["SHIBORON"], fixings["SHIBOR3M"]) == (8, 1.7, 2.1)
    with pytest.raises(InputError, match="look like rates in yuan"):
        cells_of(SHIBOR, USD_RATES)
    with pytest.raises(InputError, match="names rates in yuan"):
        cells_of("Shibor历史数据\n" + SHIBOR, USD_RATES, "usd_rates.csv")
    assert len(cells_of(SHIBOR, USD_RATES, "usd_rates.csv").rows) == 8
    assert kind(SHIBOR, "USD deposits.csv") is USD_RATES


def test_fixings_and_swaps_are_told_apart_by_their_names():
    text = ",SHIBOR:3个月,SHIBOR:6个月,FDR007.IR,FR007.IR,FR007S1Y.IR,SHI3MS5Y.IR\n2024-03-04,1,2,3,4,5,6\n"
    assert read(text, FIXINGS, "benchmark rate_pct") == [["SHIBOR3M", 1], ["SHIBOR6M", 2], ["FDR007", 3], ["FR007", 4]]
    assert read(text, SWAP_QUOTES, "benchmark tenor rate_pct") == [["FR007", "1Y", 5], ["SHIBOR3M", "5Y", 6]]
    assert read("日期,1Y,2Y\n2024-02-20,3.45,\n", FIXINGS, "benchmark", "LPR历史数据.csv") == [["LPR1Y"]]


def test_the_swap_curve_of_cfets_is_read_at_its_mean():
    text = "日期,曲线名称,时刻,价格类型,1M,1Y\n"
    for side, rate in (("报买", 1.9), ("均值", 2.0), ("报卖", 2.1)):
        text += f"2024-03-04,FR007利率互换收盘曲线,16:30,{side},{rate},---\n"
    assert kind(text) is SWAP_QUOTES
    assert read(text, SWAP_QUOTES, "benchmark tenor rate_pct") == [["FR007", "1M", 2.0]]


def test_a_blank_weekend_is_skipped_and_a_blank_business_day_is_not():
    text = "date,benchmark,rate_pct\n2024-03-01,FR007,2\n2024-03-02,FR007,\n2024-03-04,FR007,\n"
    assert read(text, FIXINGS, "date") == [["2024-03-01"], ["2024-03-04"]]


FUND = """估值表,,,,
科目代码,科目名称,数量,市价,市值
1102,股票投资,100,,1000
11020101600001,某股票,100,10,1000
1103,债券投资,"3,000",,
110301,上交所国债,"1,000",,
11030101,成本,"1,000",,
11030101019001,甲,"1,000",101,"101,000"
1103.51,银行间金融债,"2,000",,
1103.51.01.200205,乙,"2,000",99,"198,000"
1103.51.04,应计利息,,,
1103.51.04.200205,乙,"2,000",,50
1104.01.01.1890001 SZ,丙,500,100,"50,000"
资产类合计：,,,,
基金单位净值：,1.02,,,
"""


def test_a_funds_valuation_table():
    assert kind(FUND) is HOLDINGS
    wanted = [["019001.SH", 1e5], ["200205.IB", 2e5], ["1890001.SZ", 5e4]]
    assert read(FUND, HOLDINGS, "bond_code face_amount") == wanted
    assert "is skipped: rows 4 and 12" in cells_of(FUND, HOLDINGS).notes[1]
    assert read("科目代码,科目名称,数量,市价,市值\n1002,银行存款,,,5\n", HOLDINGS, "bond_code") == []
    in_yuan = "科目代码,科目名称,数量,市价,市值\n11035101200205,乙,200000,99,198000\n"
    assert read(in_yuan, HOLDINGS, "bond_code face_amount") == [["200205", 2e5]]


def test_holdings_with_totals_and_short_positions():
    text = '代码,持仓数量(张)\nA,"10,000"\nB,"（2,000）"\nC,−3000\n国债小计,5000\n合 计：,5000\n'
    assert read(text, HOLDINGS, "bond_code face_amount") == [["A", 1e6], ["B", -2e5], ["C", -3e5]]
    assert read("序号,面额,代码\n1,1e6,A\n2,1e6,合计\n", HOLDINGS, "bond_code") == [["A"]]


TERMS = "证券代码,债券类型,发行人,币种,利率类型,票面利率(当期),每年付息次数,起息日期,到期日期,债券余额(亿元),"
OPTIONS = "call_schedule put_schedule coupon_reset has_option"


def with_options(headers, cells, bond_type="一般公司债", maturity="2027-01-08"):
    return f"{TERMS}{headers}\nA.SH,{bond_type},甲,CNY,固定利率,4,1,2022-01-08,{maturity},5,{cells}\n"


@pytest.mark.parametrize(
    ("headers", "cells", "wanted"),
    [
        ("回售日,票面利率调整", "2025-01-08,是", [None, "2025-01-08:100", "issuer", False]),
        ("回售日,票面利率调整,赎回日", "1/13/2025,否,0", [None, "2025-01-08:100", None, False]),
        ("赎回日,赎回价格,回售日", "2025-01-08,101,--", ["2025-01-08:101", None, None, False]),
        ("下一行权日,特殊条款", '2025-01-08,"赎回,回售"', ["2025-01-08:100", "2025-01-08:100", None, False]),
        ("特殊期限,特殊条款", '2+2+1,"调整票面利率,回售"', [None, "2024-01-08:100;2026-01-08:100", "issuer", False]),
        ("特殊期限,回售日", "2+2+1,2024-01-08", [None, "2024-01-08:100;2026-01-08:100", None, False]),
        ("特殊期限", "3+2", [None, None, None, True]),
        ("特殊条款", "回售", [None, None, None, True]),
        ("下一行权日", "2025-01-08", [None, None, None, True]),
        ("特殊期限,特殊条款", "5,交叉违约", [None, None, None, False]),
        ("回售日,put_schedule", "2025-01-08,2026-01-08:99", [None, "2026-01-08:99", None, False]),
    ],
)
def test_a_vendors_option_columns(headers, cells, wanted):
    assert read(with_options(headers, cells), BONDS, OPTIONS) == [wanted]


def test_options_that_the_user_or_the_type_of_bond_tells():
    usual = {"usual_clauses": "回售,调整票面利率"}
    rows = read(with_options("特殊期限", "3+2"), BONDS, OPTIONS, values=usual)
    assert rows == [[None, "2025-01-08:100", "issuer", False]]
    rows = read(with_options("特殊期限", "5+5", "二级资本工具", "2032-01-08"), BONDS, OPTIONS, values=usual)
    assert rows == [["2027-01-08:100", None, None, False]]


def test_a_vendors_perpetual_ends_at_its_next_call_unless_its_reset_is_given():
    columns = "perpetual maturity_date call_schedule exercise_date special_terms"
    text = with_options("特殊期限,特殊条款", '5+N,"延期,利息递延权,赎回"')
    assert read(text, BONDS, columns) == [[True, None, "2027-01-08:100", "2027-01-08", "deferral"]]
    text = with_options("是否永续债,coupon_reset", "是,benchmark")
    assert read(text, BONDS, columns) == [[True, None, "2027-01-08:100", None, None]]
    calculation = read(with_options("特殊期限", "5+N"), CALC_INPUT, "exercise_date", values={"date": "2024-03-04"})
    assert calculation == [["2027-01-08"]]


def test_the_current_coupon_is_the_one_that_a_past_reset_set():
    text = with_options("回售日,票面利率调整", "2024-01-08,是")
    assert read(text, BONDS, "coupon_steps", "2024-03-04/bonds.csv") == [["2024-01-08:4"]]
    assert read(text, BONDS, "coupon_steps", "2024-01-05/bonds.csv") == [[None]]


def test_an_amortiser_without_its_instalments_or_with_an_unreadable_date_is_set_aside():
    for headers, cells, fault in (("特殊条款", "债券提前偿还", "instalments"), ("回售日", "明年", "put_date")):
        assert fault in cells_of(with_options(headers, cells), BONDS).rows["fault"][0]


def test_offshore_yuan():
    text = with_options("发行起始日期", "2022-01-06").replace("A.SH", "XS1").replace("CNY", "CNH")
    assert read(text, BONDS, "currency market issue_date") == [["CNY", "offshore", "2022-01-06"]]


def test_ratings_and_dashes():
    text = with_options("发行时主体评级,最新主体评级,最新债项评级,担保人,是否城投债", "AAA,AA–,——,---,是")
    assert read(text, BONDS, "issuer_rating rating guarantor issuer_type") == [["AA-", None, None, "lgfv"]]


def reports(*rows):
    frame = pd.DataFrame(rows, columns=["origin", "time", "yield_pct", "face_amount"], dtype="str")
    return frame.assign(date="2024-03-04", bond_code="A", source="trade", fault="")


@pytest.mark.parametrize(
    ("second", "count"),
    [
        (("b", "10:05", "2.50", "1e7"), 1),
        (("b", "", "2.5", ""), 1),
        (("a", "10:00", "2.5", "1e7"), 2),
        (("b", "14:00", "2.5", "1e7"), 2),
        (("b", "10:00", "2.5", "2e7"), 2),
        (("b", "10:00", "2.5025", "1e7"), 2),
    ],
)
def test_a_trade_that_two_origins_report_counts_once(second, count):
    assert len(without_repeated_trades(reports(("a", "10:00", "2.5", "1e7"), second))[0]) == count


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from(["2.1", "2.2"])), min_size=1, max_size=12))
def test_each_level_keeps_as_many_trades_as_its_busiest_origin_reports(made):
    rows = reports(*((origin, "", level, "1e7") for origin, level in made))
    busiest = rows.groupby(["yield_pct", "origin"]).size().groupby("yield_pct").max()
    assert without_repeated_trades(rows)[0].groupby("yield_pct").size().equals(busiest)
