"""Units, decimal marks and layouts that hold in every feed. All figures are made up."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds.test_layouts import cells_of, read
from valuation_core.conventions.text import decode
from valuation_core.errors import InputError
from valuation_core.feeds.vendors.series import read_tenor
from valuation_core.schema.feeds import CALC_INPUT, PRICES
from valuation_core.schema.history import CURVE_HISTORY
from valuation_core.schema.indices import CARBON_DAILY
from valuation_core.schema.rates import FIXINGS, FX_QUOTES, SWAP_QUOTES
from valuation_core.schema.risk import HOLDINGS


def volumes(header, *cells):
    return f"date,bond_code,source,yield_pct,{header}\n" + "".join(f"2024-03-04,A,trade,2,{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("header", "cell", "told"),
    [
        ("成交量(手)", "40000", {}),
        ("成交量/手", "40000", {}),
        ("成交量万手", "4", {}),
        ("成交量", "4万手", {}),
        ("成交量", "40000", {"units": {"face_amount": "手"}}),
    ],
)
def test_a_lot_is_a_thousand_of_face(header, cell, told):
    assert read(volumes(header, cell), PRICES, "face_amount", **told) == [[4e7]]


@pytest.mark.parametrize("cells", [(20_000, 150_000, 400_000), (1_234_567, 2_000_001, 3_456_780)])
def test_volumes_that_no_market_trades_in_need_a_unit(cells):
    with pytest.raises(InputError, match="--unit face_amount=手"):
        cells_of(volumes("成交量", *cells), PRICES)


@pytest.mark.parametrize(
    ("rows", "amounts"),
    [
        ("A;5.000;101,25\n", [5e7]),
        ("A;(5.000);0,125\nB;2.500,5;1\n", [-5e7, 25_005_000]),
        ("A;5.000;x\nB;1.250.000;y\n", [5e7, 1.25e10]),
        ("A;5.000;101.25\n", [5e4]),
    ],
)
def test_any_column_settles_what_a_point_means(rows, amounts):
    assert read("bond_code;持仓面额(万元);cost\n" + rows, HOLDINGS, "face_amount") == [[amount] for amount in amounts]


def test_a_point_that_nothing_settles_is_refused():
    with pytest.raises(InputError, match=r"5\.000, may mark thousands or decimals"):
        cells_of("bond_code;持仓面额(万元)\nA;5.000\n", HOLDINGS)


def test_the_rows_that_describe_a_series_are_no_data_in_any_feed():
    text = "指标名称,挂牌协议成交量,挂牌协议成交额\n频率,日,日\n单位,吨,万元\n指标ID,S1,S2\n2024-03-04,1000,8.2\n"
    assert read(text, CARBON_DAILY, "listed_volume listed_amount") == [[1000, 82_000]]
    bad_date = "date,bond_code,source,yield_pct\nsoon,A,trade,2\n2024-03-04,A,trade,2\n"
    assert len(cells_of(bad_date, PRICES).rows) == 2


@pytest.mark.parametrize(
    ("header", "years"),
    [
        *dict.fromkeys(("yld6m", "6 Mo", "6M yield", "month_6", "六个月", "0,5年", "YTM(6M)"), "0.5").items(),
        *dict.fromkeys(("cgb10y", "10 Years", "10yr", "十年期", "收益率10年"), "10").items(),
        *dict.fromkeys(("10y2y", "2024年8月", "近1年", "col3", "s0059749")).items(),
    ],
)
def test_tenors_in_headers(header, years):
    assert read_tenor(header, "tenor_years") == years


def test_benchmarks_with_their_tenors_in_words():
    text = "published,lpr_1_year,year_5_lpr,Shibor Overnight,shibor_3_months\n2024-03-20,3.45,3.95,1.7,2.1\n"
    rows = read(text, FIXINGS, "benchmark rate_pct")
    assert rows == [["LPR1Y", 3.45], ["LPR5Y", 3.95], ["SHIBORON", 1.7], ["SHIBOR3M", 2.1]]


def test_a_column_that_is_left_out_but_looks_like_the_others_is_warned_of():
    text = "date,yld_1y,yld_5y,yld_lg,count\n2024-03-04,1.8,2.2,2.4,2\n"
    cells = cells_of(text, CURVE_HISTORY, values={"curve_code": "cdb", "curve_type": "par"})
    assert [doubt.split()[0] for doubt in cells.doubts] == ["'yld_lg'"]


@pytest.mark.parametrize("word", ["无固定期限", "永续", "Perpetual", "PERP", "9999-12-31"])
def test_a_word_for_no_maturity_makes_a_perpetual(word):
    text = f"date,coupon_type,value_date,maturity_date,call_schedule\n2024-03-04,fixed,2022-01-05,{word},2027-01-05:100"
    assert read(text, CALC_INPUT, "perpetual maturity_date") == [[True, None]]


def test_of_a_days_swap_curves_the_close_is_taken_and_midday_never():
    header = "日期,曲线名称,时刻,价格类型,1Y\n"
    curves = [("04", "16:30", 2.01), ("04", "12:00", 2.09), ("05", "12:00", 2.05)]
    lines = [f"2024-03-{day},FR007利率互换曲线,{time},均值,{rate}\n" for day, time, rate in curves]
    rows = cells_of(header + "".join(lines), SWAP_QUOTES).rows
    assert rows["rate_pct"].tolist() == ["2.01", "2.05"]
    assert ["before the close" in fault for fault in rows["fault"]] == [False, True]


def test_fx_quotes_with_a_column_for_each_tenor():
    text = "日期,美元兑人民币:即期汇率,USD/CNY:掉期点:1个月,USDCNY:NDF:1年\n2024-03-04,7.1985,-152.5,7.02\n"
    rows = read(text, FX_QUOTES, "pair tenor rate swap_points")
    assert rows == [["USDCNY", "SPOT", 7.1985, None], ["USDCNY", "1M", None, -152.5]]


def test_too_many_columns_are_refused_before_any_header_is_judged(monkeypatch):
    monkeypatch.setattr("valuation_core.feeds.reader.header_score", None)
    with pytest.raises(InputError, match="more than 2,000 columns"):
        cells_of(",".join(f"c{number}" for number in range(300_000)), PRICES)


NAMES = st.lists(
    st.sampled_from(["国债", "浙江温州", "是", "中期票据(AA+)", "衢州", "—", "２.５"]), min_size=1, max_size=4
)


@given(NAMES, st.sampled_from(["utf-8", "utf-8-sig", "gb18030", "utf-16"]), st.sampled_from(",\t;|"))
def test_a_short_chinese_file_is_decoded_as_it_was_saved(names, encoding, separator):
    text = f"bond_code{separator}债券简称\r\n" + "".join(f"240004.IB{separator}{name}\r\n" for name in names)
    assert decode(text.encode(encoding), "file")[0] == text


def test_a_series_that_starts_with_another_countrys_letters_is_not_ours():
    text = "date,us10y,cn10y\n2024-03-04,4.2,2.35\n"
    assert read(text, CURVE_HISTORY, "rate_pct", values={"curve_code": "treasury", "curve_type": "par"}) == [[2.35]]


@pytest.mark.parametrize("day", ["20.03.2024", "20-Mar-2024", "45371"])
def test_dates_under_an_unknown_header_are_found_in_any_place_and_form(day):
    assert read(f"LPR1Y,published\n3.45,{day}\n", FIXINGS, "date") == [["2024-03-20"]]
    assert read(f"时间,bond_code,source,yield_pct\n{day},A,trade,2\n", PRICES, "date") == [["2024-03-20"]]
